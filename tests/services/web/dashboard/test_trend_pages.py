"""Trends and reviews through the API and in a browser, for each role."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect

from stopmargin.models.store.auth import tokens
from stopmargin.services.settings import Settings
from stopmargin.services.web.app import create_app
from support.api import Api, serving
from support.browser import chromium, visit
from support.simulated.monitored import (
    add_contact,
    add_file,
    add_fleet,
    add_landings,
    end_id,
    usual,
)

pytestmark = pytest.mark.xdist_group("trend_pages")
COMMENT = "=1+1 <img src=x onerror=alert(1)>\nCaptain Smith"


@pytest.fixture(scope="module")
def site(new_database):
    """The operator north has a year of simulated landings, south has one, and west has none."""
    app, rng = create_app(Settings(), new_database()), np.random.default_rng(0)
    with app.state.engine.begin() as db:
        north, end = add_fleet(db, operator="north"), end_id(db)
        for month in (0, *range(202501, 202505), *range(202506, 202513)):
            add_landings(db, north, end, month, usual(40, rng, 760 if month == 202512 else 520))
        add_contact(db, add_file(db, north), "2025-12")
        add_landings(db, add_fleet(db, operator="south"), end, 202506, usual(1, rng, 2000))
        holders = [(role, "north") for role in tokens.ROLES] + [
            ("analyst", "south"),
            ("viewer", "west"),
        ]
        made = {holder: tokens.create(db, *holder, "Ada")[1] for holder in holders}
    with serving(app) as url:
        apis = {holder: Api(f"{url}/api/v1", token) for holder, token in made.items()}
        yield SimpleNamespace(url=url, tokens=made, apis=apis)
        for api in apis.values():
            api.close()


def test_the_api_gives_each_role_its_own_and_no_more(site):
    viewer, analyst, south = (
        site.apis[one] for one in (("viewer", "north"), ("analyst", "north"), ("analyst", "south"))
    )
    rows, events = viewer.items("/trends", limit=5), analyst.items("/events")
    assert [row["landings"] for row in rows] == [40] * 4 + [0] + [40] * 8
    assert sum(row["events"] + row["left_out"] for row in rows) == len(events)
    assert [row["landings"] for row in south.items("/trends", by="year")] == [1]
    assert len(viewer.get("/trends?format=csv&measurement=mass_kg").text.splitlines()) == 14
    for query in ("by=day", "from_month=2025-06-25", "event=x", "measurement=air_temperature_c"):
        viewer.ok("GET", f"/trends?{query}", 422)
    assert "as 2025-06" in viewer.ok("GET", "/trends?to_month=2025-13", 422)["detail"]
    viewer.ok("GET", "/trends?operator=south", 403)

    [contact] = (e for e in events if e["event"] == "hard_landing" and e["landing"] is None)
    path, verdict = f"/events/{contact['event_id']}", {"state": "data_fault", "comment": COMMENT}
    viewer.ok("POST", f"{path}/review", 403, json=verdict)
    south.ok("POST", f"{path}/review", 404, json=verdict)
    analyst.ok("POST", f"{path}/review", 422, json={"state": "open", "comment": "x" * 2001})
    for wrong in ("1-long_landing", "x", f"{10**30}-tailwind", contact["event_id"] + "x"):
        analyst.ok("POST", f"/events/{wrong}/review", 404, json=verdict)
    reviewed = analyst.ok("POST", f"{path}/review", json=verdict)
    assert reviewed == analyst.ok("GET", path)
    assert (reviewed["comment"], reviewed["file"], reviewed["time"]) == (COMMENT, None, None)
    assert re.fullmatch(r"Ada \(token \d+\)", reviewed["reviewed_by"])
    assert site.apis["admin", "north"].ok("GET", path)["file"] == "D-AIXY.dat"
    assert [one["event_id"] for one in analyst.items("/reviews", state="data_fault")] == [
        contact["event_id"]
    ]
    assert "\"'=1+1 <img" in analyst.get("/reviews?format=csv").text
    assert south.items("/reviews") == []
    assert viewer.items("/trends", event="hard_landing")[-2]["left_out"] == 1
    for refused in (path, "/reviews"):
        viewer.ok("GET", refused, 403)
    for form in ("json", "csv"):
        seen = viewer.get("/events", params={"format": form, "limit": 1000}).text
        assert "data_fault" in seen
        assert not re.search("Smith|Ada", seen)


def test_from_a_trend_to_a_review_in_a_browser(site):
    def sign_in(page, *holder):
        page.context.clear_cookies()
        page.goto(f"/sign-in?next=/trends#{site.tokens[holder]}")
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()
        page.wait_for_load_state()

    def fits(page):
        page.wait_for_load_state()
        return page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    with chromium() as browser, visit(browser, site.url, width=375) as page:
        sign_in(page, "analyst", "north")
        first = page.locator("#event-rates tr").nth(1)
        expect(first).to_contain_text("Long landing ▲ Up")
        first.get_by_role("link").click()
        rows = site.apis["viewer", "north"].items("/trends", event="long_landing")
        expect(page.locator("#periods tbody td:nth-child(3)")).to_have_text(
            [str(row["events"]) for row in (*rows[-2::-1], rows[-1])]
        )
        expect(page.locator("#trend-chart circle")).to_have_count(11)
        assert fits(page)
        page.get_by_role("link", name="Measurements").click()
        expect(page.locator("#periods tbody th").first).to_have_text("2025-12 ▲ Up")

        page.goto("/landings")
        with page.expect_navigation():  # which waits for the script that posts the form
            page.get_by_role("link", name="Open: review this event").first.click()
        page.get_by_label("Verdict").select_option("confirmed")
        page.get_by_label("Comment").fill(COMMENT)
        page.get_by_role("button", name="Save the review").click()
        expect(page.locator("#history .comment")).to_have_text(COMMENT)
        assert fits(page)
        page.get_by_role("link", name="All reviews").click()
        expect(page.locator("#reviews tbody tr").first).to_contain_text("Confirmed")
        assert page.locator("img[src=x]").count() == 0

        sign_in(page, "viewer", "north")
        page.goto("/landings")
        expect(page.locator("#found")).to_contain_text("Confirmed")
        assert not re.search("Smith|Ada|/events/", page.content())
        sign_in(page, "analyst", "south")
        expect(page.locator("#trend-chart circle")).to_have_count(1)
        sign_in(page, "viewer", "west")
        expect(page.locator("#trend")).to_have_count(0)
