"""Two runways and two periods are compared by the command, and on the page by each role."""

import csv
import io

import pytest
from playwright.sync_api import expect

from stopmargin.models.store.auth import tokens
from stopmargin.services.settings import Settings
from stopmargin.services.web.app import create_app
from support import flights, landing_tables
from support.api import serving
from support.browser import chromium, visit
from support.windy import PLAIN

PERIODS = {"to_month": "2025-06", "other_from_month": "2025-07"}


def landings():
    """Return a table of two runways, on which crews touch down 200 m later from July on."""
    table = [landing_tables.NAMES]
    for seed, (airport, runway, july) in enumerate(
        (*place, july) for place in (("EDDH", "23"), ("EGJJ", "26")) for july in (0, 1)
    ):
        for row in landing_tables.rows(60, seed)[1:]:
            row[0], row[2:4] = row[0].replace("-06-", f"-0{6 + july}-"), (airport, runway)
            row[7], row[9] = row[7] + 200 * july, row[9] + 200 * july
            table.append(row)
    return flights.text(table)


def test_runways_and_periods_are_compared(stopmargin, commands_db):
    stopmargin.set(**{f"assumptions__{name}": 0 for name in PLAIN})  # fewer scenarios, for speed
    (stopmargin.folder / "a.csv").write_text(landings())
    stopmargin("assess", "a.csv", "--fleet=one", "--aircraft=A320")
    results = {one["airport"]: one["probability"] for one in stopmargin.json("results")}

    runways = ("compare", "--airport=EDDH", "--other-airport=egjj")
    [found] = stopmargin.json(*runways)
    assert found["ratio"] == pytest.approx(results["EGJJ"] / results["EDDH"])
    assert (found["verdict"], found["second"]["runway"]) == ("higher", "26")
    assert found["other_factor"] > 10  # the runway's length, and not how the crews fly
    assert "The second risk is higher" in stopmargin(*runways).stdout
    rows = list(csv.DictReader(io.StringIO(stopmargin(*runways, "--format=csv").stdout)))
    assert {(row["second_airport"], float(row["ratio"])) for row in rows} == {
        ("EGJJ", found["ratio"])
    }
    assert "sides are the same" in stopmargin("compare", status=2).stderr
    assert "as 2025-06" in stopmargin("compare", "--to-month=2025-13", status=2).stderr

    options = [f"--{key.replace('_', '-')}={month}" for key, month in PERIODS.items()]
    total, *each = stopmargin.json("compare", *options)
    assert [one["airport"] for one in (total, *each)] == [None, "EDDH", "EGJJ"]
    assert (total["first"]["landings"], total["second"]["landings"]) == (120, 120)
    assert total["ratio"] > 1
    assert each[1]["inputs"][0]["input"] == "touchdown_distance_m"

    made = {role: tokens.create(commands_db, role, None, role)[1] for role in ("viewer", "analyst")}
    commands_db.commit()
    app = create_app(Settings(), stopmargin.env["STOPMARGIN_DATABASE_URL"])
    with serving(app) as url, chromium() as browser:
        for role, width in (("viewer", 375), ("analyst", 1280)):
            with visit(browser, url, width) as page:
                page.goto(f"/sign-in?next=/compare#{made[role]}")
                expect(page.get_by_text("Name two runways")).to_be_visible()
                for name, month in PERIODS.items():
                    page.fill(f"[name={name}]", month)
                with page.expect_navigation():
                    page.get_by_role("button", name="Compare").click()
                expect(page.locator("#distributions img")).to_have_count(2)
                expect(page.locator("#quantiles td:nth-child(2)")).to_have_text(["120", "120"])
                shown = page.locator("#answer > .scroll data").last.get_attribute("value")
                assert float(shown) == total["second"]["probability"]
                page.get_by_text("one at EGJJ 26:").click()
                expect(page.locator("details[open] .factors")).to_contain_text("Touchdown")
                assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

                page.goto("/compare?airport=EGJJ&runway=26&other_airport=EDDH&other_runway=23")
                expect(page.locator("#published")).to_contain_text("The second risk is lower")
                compute = page.get_by_role("button", name="Compute")
                assert compute.is_enabled() == (role == "analyst")
                if role == "analyst":
                    compute.click()
                    expect(page.locator("#answer [data-busy]")).to_be_visible()
                page.goto("/compare?fleet=one&other_fleet=<b>none")
                expect(page.locator("#quantiles td:nth-child(2)")).to_have_text(["240", "0"])
