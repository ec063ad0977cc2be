"""From an empty installation to the report, as an analyst would go."""

import base64
import contextlib
import csv
import json
import os
import pty
import re
import signal
import subprocess
from types import SimpleNamespace

import httpx
import openpyxl
import pytest
import sqlalchemy as sa
from playwright.sync_api import expect
from pyarrow import parquet

from stopmargin.models.risk.questions import Compare
from stopmargin.models.risk.results.ratio import ratio_of
from stopmargin.models.serialisation import dump
from stopmargin.models.store.auth import tokens
from stopmargin.models.store.database import engine_for
from stopmargin.services.demo.airline import runway_end
from stopmargin.services.demo.recorder import LAYOUT_FILE
from stopmargin.services.presentation import study_tables, units
from stopmargin.services.settings import Settings
from stopmargin.services.web import app
from stopmargin.services.web.dashboard import wording
from support import flights
from support.api import Api, Service, serving
from support.browser import chromium, visit
from support.cli import PROGRAM, Stopmargin, eventually
from support.windy import PLAIN

pytestmark = pytest.mark.xdist_group("dashboard")
OPERATOR, FLEET = "<script>alert(1)</script> & Co", '=1+1 "><img src=x onerror=alert(2)> $\\x$'
NOTHING_RARE = {f"assumptions__{name}": 0 for name in list(PLAIN)[:-2]}
IDENTIFYING = re.compile("D-AIXY|2025-06-25")
TOUCHDOWN = "touchdown_distance_m"
# Gives the operator "many" a fleet with a copy of one result and of one landing at 500 airports.
MANY = """
WITH one AS (
    SELECT * FROM results WHERE operator = :operator AND level = 'runway' ORDER BY id LIMIT 1
), ends AS (
    SELECT DISTINCT ON (md5(airport)) * FROM runway_ends WHERE landing_distance_m > 3000
    ORDER BY md5(airport) LIMIT 500
), made AS (
    INSERT INTO current_runs SELECT 'many', incident, run_id, now() FROM one
), fleet AS (
    INSERT INTO fleets (operator, name, aircraft) SELECT 'many', fleet, 'A320' FROM one RETURNING id
), file AS (
    INSERT INTO files (operator, fleet_id, name, sha256, size, state)
    SELECT 'many', id, 'many.dat', 'many', 1, 'read' FROM fleet RETURNING id, fleet_id
), flown AS (
    INSERT INTO landings (
        file_id, fleet_id, runway_end_id, month, touchdown_s, touchdown_sd_s, cue, measurements,
        reasons, warnings, method_version, series, likeness
    )
    SELECT file.id, file.fleet_id, ends.id, 202501 + row_number() OVER by_airport % 10,
        600 * row_number() OVER by_airport, touchdown_sd_s, cue, measurements, reasons, warnings,
        method_version, '', ''
    FROM file, ends, (
        SELECT * FROM landings WHERE (measurements ->> 'touchdown_distance_m')::float > 1000 LIMIT 1
    ) long WINDOW by_airport AS (ORDER BY ends.airport)
)
INSERT INTO results
    (run_id, level, operator, incident, fleet, airport, runway_end_id, summary, document)
SELECT run_id, level, 'many', incident, one.fleet, ends.airport, ends.id, summary,
    (document::jsonb || jsonb_build_object('operator', 'many', 'airport', ends.airport))::json
FROM one, ends
"""
# Gives it the answers of a comparison of two periods on each, of which a few are clear.
COMPARED = """
WITH study AS (
    INSERT INTO studies (run_id, operator, question)
    SELECT run_id, operator, :question FROM current_runs WHERE operator = 'many' RETURNING id
)
INSERT INTO jobs (kind, state, study_id, unit, outcome)
SELECT 'study', 'done', study.id, one -> 'unit', one -> 'outcome'
FROM study, json_array_elements(:answers) one
"""
DROP = """(zone, files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files))
    dataTransfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))], name));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def site(tmp_path_factory, new_database, browser):
    """It is filled through its own pages."""
    url = new_database()
    cli = Stopmargin(
        tmp_path_factory.mktemp("site"), database_url=url, target_cov=0.3, **NOTHING_RARE
    )
    cli.set(target_probability=1e-9, refresh_cron="off")
    service, engine = (
        Service([PROGRAM, "serve", "--port=0"], cli.env, cli.folder / "log"),
        engine_for(url),
    )

    def token(role, operator=OPERATOR):
        with engine.begin() as db:
            return tokens.create(db, role, operator, None)[1]

    try:
        root = eventually(service.urls)[0]
        with Api(root, token("analyst")) as api:
            site = SimpleNamespace(
                url=root.removesuffix("/api/v1"), token=token, api=api, cli=cli, engine=engine
            )
            fill(browser, site)
            yield site
    finally:
        service.process.terminate()
        service.process.wait()
        engine.dispose()


def sign_in(page, token):
    page.goto(f"/sign-in#{token}")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()
    page.wait_for_load_state()


def follow(link):
    """Click, and wait for the whole of the next page, with its script and its pictures."""
    with link.page.expect_navigation():
        link.click()


def fill(browser, site):
    short, long = flights.many(32, runway_end("EGJJ", "26")), flights.fly(touchdown_m=1100)
    files = {
        "D-AIXY <b>1.csv": flights.csv(short),
        "D-AIXY 2.csv": flights.csv(long),
        "D-AIXY.txt": b"Dear all",
    }
    with visit(browser, site.url, refusals=1) as page:
        page.goto("/")
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
        page.get_by_label("Token").fill(site.token("analyst"))
        page.keyboard.press("Enter")
        follow(page.get_by_role("link", name="Upload recorder files"))
        page.get_by_label("Fleet", exact=True).fill(FLEET)
        page.get_by_label("Aircraft").select_option("A320")
        page.locator(".drop").evaluate(
            DROP, {n: base64.b64encode(c).decode() for n, c in files.items()}
        )
        expect(page.locator("#files tbody tr").filter(has_text="Read")).to_have_count(2)
        expect(page.locator("#files tbody tr").filter(has_text="Quarantined")).to_contain_text(
            "Try again"
        )
        for run in (1, 2):
            page.get_by_role("button", name="Refresh the risk").click()
            expect(page.locator("#runs").get_by_text("2 figures", exact=True)).to_have_count(run)


def is_sound(page):
    """Hostile names are text, and nothing is wider than the window."""
    page.wait_for_load_state()
    assert page.locator("img[src=x], main script").count() == 0
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_numbers_are_those_of_the_api_from_the_network_to_the_report(browser, site, tmp_path):
    results = sorted(
        site.api.items("/results", incident="overrun"), key=lambda r: -r["probability"]
    )
    worst = results[0]
    with visit(browser, site.url) as page:
        sign_in(page, site.token("analyst"))
        assert "#" not in page.url
        expect(page.locator("h1")).to_have_text(f"Overrun risk of {OPERATOR}")
        shown = page.locator(".ranking .chance")
        assert [float(one.get_attribute("value")) for one in shown.all()] == [
            r["probability"] for r in results
        ]
        count = float(
            shown.first.inner_text()
            .removeprefix("1 in ")
            .replace(",", "")
            .replace(" million", "e6")
        )
        assert count == pytest.approx(1 / worst["probability"], rel=0.05)
        expect(page.locator(".alerts")).to_contain_text("Above target")
        assert is_sound(page)

        page.get_by_label("Airport").select_option("EGJJ")
        page.get_by_label("Rank by").select_option("share")
        page.get_by_role("button", name="Apply").click()
        page.wait_for_url(re.compile("airport=EGJJ&rank=share"))
        page.reload()
        expect(page.locator(".ranking tbody tr")).to_have_count(1)
        follow(page.get_by_role("link", name="Network"))

        follow(page.locator(".ranking tbody a").first)
        expect(page.locator(".headline")).to_contain_text(
            wording.between(worst["credible_interval"])
        )
        assert (
            page.locator("img").evaluate_all("all => all.map(one => one.naturalWidth > 0)")
            == [True] * 2
        )
        expect(page.locator("main")).to_contain_text("begins with the second month's refresh")
        expect(page.locator(".headline")).to_contain_text(wording.between(worst["data_interval"]))
        knots = worst["severity"]["end_speed_mps"]["0.9"] * 3600 / 1852
        expect(page.locator("#severity")).to_contain_text(f"one in ten at over {knots:.0f} kt")
        assert is_sound(page)

        follow(page.get_by_role("link", name="What would lower it?"))
        page.get_by_label("Maximum touchdown distance").fill("600")
        page.keyboard.press("Enter")
        expect(page.locator("#ratio")).to_contain_text("lower")
        [answer] = site.api.ok("GET", f"/studies/{page.url.split('study=')[1]}")["items"]
        assert float(page.locator("#ratio").get_attribute("value")) == answer["ratio"] < 1
        expect(page.get_by_label("Maximum touchdown distance")).to_have_value("600")
        page.wait_for_load_state()
        page.get_by_label("Groove the runway").check()
        page.get_by_label("Flap setting").select_option("3")
        page.get_by_label("Reverse thrust policy").select_option("full if wet")
        page.get_by_label("long or fast landings").fill("0.9")
        page.keyboard.press("Enter")
        expect(page.locator("#answer")).to_contain_text(
            "full reverse if wet; 90% of long or fast landings go around; runway grooved or "
            "restored; flaps 3"
        )
        expect(page.get_by_label("Groove the runway")).to_be_checked()
        expect(page.get_by_label("Flap setting")).to_have_value("3")
        page.wait_for_load_state()
        page.get_by_role("button", name="Rank the mitigations").click()
        expect(page.locator("#mitigations tbody tr")).to_have_count(10)

        follow(page.get_by_role("link", name="Network"))
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the report").click()
        download.value.save_as(tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        for text in (
            wording.chance(worst["probability"], worst["status"], worst["credible_interval"]),
            "Run 2 of",
            "seed 0",
            "Braking coefficient",
            FLEET,
            "What would lower it",
        ):
            expect(page.locator("main")).to_contain_text(text)
        assert not IDENTIFYING.search(page.content())
        assert is_sound(page)


def test_landings_by_keyboard_on_a_tablet_and_only_an_admin_sees_who_flew(browser, site):
    with visit(browser, site.url, width=768) as page:
        sign_in(page, site.token("analyst"))
        assert is_sound(page)
        for _ in range(6):  # the skip link, and the first five pages
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#found")).to_contain_text("Long landing")
        follow(page.get_by_role("link", name="Risky flights"))
        page.get_by_role("button", name="Find the risky flights").click()
        expect(page.locator("#found tbody tr")).to_have_count(32)
        follow(page.locator("#found tbody a").first)
        expect(page.locator("main")).to_contain_text("80 kt")
        expect(page.locator("#traces .band")).to_have_count(6)
        assert page.locator("img").evaluate("friction => friction.naturalWidth > 0")
        assert is_sound(page)
        landing = page.url.removeprefix(site.url)
    for role in ("viewer", "analyst", "admin"):
        with Api(site.url, site.token(role)) as client:
            before = role == "admin" and len(client.items("/api/v1/identified-reads"))
            for path in (landing, "/landings", "/landings?show=all", "/operations"):
                assert bool(IDENTIFYING.search(client.get(path).raise_for_status().text)) == (
                    role == "admin"
                )
            if role == "admin":
                assert len(client.items("/api/v1/identified-reads")) == before + 4


def test_another_operator_and_a_stranger_see_nothing(site):
    [r] = site.api.items("/results", incident="overrun", airport="EGJJ")
    place = httpx.QueryParams({key: r[key] for key in ("fleet", "airport", "runway")})
    landing = site.api.items("/landings")[0]["id"]
    paths = [
        "/",
        "/what-if?study=1",
        "/landings",
        "/operations",
        "/report",
        f"/runway?{place}",
        f"/landings/{landing}",
    ]
    with Api(site.url, site.token("admin", "another")) as other, Api(site.url) as stranger:
        for path in paths:
            assert not re.search("EGJJ|alert.1|onerror|D-AIXY", other.get(path).text)
            assert stranger.get(path).headers["location"].startswith("/sign-in?next=")
        assert other.get("/", params={"operator": OPERATOR}).status_code == 403
    with Api(site.url, site.token("viewer")) as viewer:
        for path in ("/?page=x", "/?fleet=%00", "/runway", "/what-if?study=99999", "/nowhere"):
            answer = viewer.get(path)
            assert (answer.status_code // 100, answer.headers["content-type"][:9]) == (
                4,
                "text/html",
            )
        assert "No runway matches" in viewer.get("/?airport=ZZZZ&page=7").text


def test_the_cookie_is_safe_and_no_other_site_can_use_it(site):
    token = site.token("analyst")
    with Api(site.url) as client:
        foreign = client.post(
            "/sign-in", json={"token": token}, headers={"Sec-Fetch-Site": "cross-site"}
        )
        assert foreign.status_code == 403
        secure = client.post(
            "/sign-in", json={"token": token}, headers={"X-Forwarded-Proto": "https"}
        )
        assert {"HttpOnly", "SameSite=lax", "Secure"} <= set(
            secure.headers["set-cookie"].split("; ")
        )
        assert token not in secure.headers["set-cookie"]
        for leave in ("signs out", "is revoked"):
            client.post("/sign-in", json={"token": token})
            page, cookies = client.get("/"), dict(client.cookies)
            assert "script-src 'self';" in page.headers["content-security-policy"]
            proof = {"X-CSRF-Token": re.search('name="csrf" content="(.*?)"', page.text)[1]}
            assert client.post("/api/v1/runs/1/cancel").status_code == 403
            assert client.post("/api/v1/runs/1/cancel", headers=proof).status_code == 409
            if leave == "signs out":
                client.post("/sign-out", headers=proof)
            else:
                with site.engine.begin() as db:
                    tokens.revoke(db, token)
            client.cookies.update(cookies)
            assert client.get("/api/v1/results").status_code == 401
            client.cookies.clear()


def test_exports_and_the_report_from_the_command_line(site):
    cli, folder, results = site.cli, site.cli.folder, site.api.items("/results")
    expected = [(FLEET, r["probability"], r["credible_interval"][1]) for r in results]
    own = "--operator", OPERATOR
    keys = ("fleet", "probability", "credible_interval_high")
    cli("export", "--output", "r.xlsx", *own)
    names, *rows = openpyxl.load_workbook(folder / "r.xlsx").active.rows
    cells = [[row[[name.value for name in names].index(key)] for key in keys] for row in rows]
    assert [(a.value, b.value, c.value) for a, b, c in cells] == [
        pytest.approx(row) for row in expected
    ]
    assert cells[0][0].data_type == "s"
    cli("export", "landings", "--output", "l.parquet", *own)
    table = parquet.read_table(folder / "l.parquet")
    assert (table.num_rows, str(table["mass_kg"].type), str(table["mass_estimated"].type)) == (
        33,
        "double",
        "bool",
    )
    cli("export", "events", "--output", "events", "--format", "csv", *own)
    with (folder / "events").open() as file:
        assert {row["fleet"] for row in csv.DictReader(file)} == {f"'{FLEET}"}
    assert "cannot be written" in cli("report", "--output", "nowhere/r.html", status=2).stderr
    cli("report", "--output", "r.html", *own)
    text = (folder / "r.html").read_text()
    assert "Overrun risk" in text and "Touchdown zone" in text
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", text)


def test_every_incident_goes_from_a_recording_to_its_pages(browser, site):
    cli, runway = site.cli, runway_end("EGJJ", "26")
    landings = [
        flights.fly(i, runway=runway, sink_mps=0.4 + 0.15 * i, pitch_deg=4 + 0.5 * i)
        for i in range(8)
    ]
    (cli.folder / "a.dat").write_bytes(flights.arinc(flights.joined(landings)))
    fleet = "--operator=second", "--fleet=one", "--aircraft=A320", "--layout", LAYOUT_FILE
    cli.set(incidents="")
    try:
        said = cli("assess", "a.dat", *fleet).stdout  # on the workers that are running already
    finally:
        cli.set(incidents="overrun")
    with visit(browser, site.url) as page:
        sign_in(page, site.token("viewer", "second"))
        for incident in ("Overrun", "Veer-off", "Low energy", "Hard landing", "Tail strike"):
            assert f"{incident} risk" in said
            follow(page.get_by_role("link", name=incident))
            expect(page.locator(".ranking .range")).to_have_count(1)
            follow(page.locator(".ranking tbody a").first)
            expect(page.locator("#why .answer")).to_contain_text("on this runway comes from")
            expect(page.locator("#why details")).to_contain_text("The typical incident")
            follow(page.get_by_role("link", name="Network"))
    cli("report", "--output=r.html", "--operator=second", "--incident=hard_landing")
    text = (cli.folder / "r.html").read_text()
    assert "Hard landing risk" in text and "Overrun risk" not in text


def runway_page(airport, runway):
    return f"/runway?{httpx.QueryParams(fleet=FLEET, airport=airport, runway=runway)}"


@pytest.mark.parametrize(("role", "width"), [("viewer", 360), ("admin", 1280)])
def test_a_point_leads_to_its_landing_by_mouse_and_by_keyboard(browser, site, role, width):
    token = site.token(role)
    with Api(f"{site.url}/api/v1", token) as api:
        flown = sorted(api.items("/landings", airport="EGJJ"), key=lambda one: one[TOUCHDOWN])
    with visit(browser, site.url, width) as page:
        sign_in(page, token)
        assert is_sound(page)
        follow(page.locator("#map a", has_text="EGJJ 26").locator("circle, path"))
        points = page.locator(".touchdowns a")
        expect(points).to_have_count(32)
        # They have the ids that this role sees, and are in order of place and not of time.
        links = points.evaluate_all("all => all.map(one => one.getAttribute('href'))")
        assert links == [f"/landings/{one['id']}" for one in flown]
        pavement, mark = (
            page.locator(part).last.bounding_box() for part in (".pavement", ".touchdowns circle")
        )
        start = page.locator(".zone").bounding_box()["x"]
        share = (mark["x"] + mark["width"] / 2 - start) / (
            pavement["x"] + pavement["width"] - start
        )
        length = runway_end("EGJJ", "26").landing_distance_m
        assert share * length == pytest.approx(flown[-1][TOUCHDOWN], abs=5)
        assert is_sound(page)
        if role == "admin":  # only that role sees two refreshes of one month
            expect(page.locator("main")).to_contain_text("There is no clear change")
            assert page.get_by_alt_text("2 refreshes").evaluate("one => one.naturalWidth > 0")

        page.locator("#why summary").focus()
        page.keyboard.press("Tab")
        page.keyboard.press("ArrowRight")
        expect(page.locator(".readout")).to_contain_text(f"at {flown[1][TOUCHDOWN]:,.0f} m")
        page.keyboard.press("Tab")  # all the touchdowns take one
        expect(page.locator(".readout")).to_contain_text("down to 80 kt")
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text(f"Landing {flown[1]['id']} ")
        expect(page.locator("#traces")).to_contain_text("24 other landings of this fleet on this")
        assert ("airspeed" in page.locator("#traces").text_content()) == (role == "admin")
        assert is_sound(page)

        page.goto(runway_page("EDDH", "23"))
        expect(page.locator("#plan")).to_contain_text("The one touchdown is at 1,")
        page.locator(".touchdowns circle").click()
        expect(page.locator("#traces")).to_contain_text("on any runway")


def test_a_data_fault_leaves_the_picture_until_it_is_taken_back(site):
    event = site.api.items("/events", airport="EDDH")[0]["event_id"]
    with Api(site.url, site.token("viewer")) as viewer:
        for state, drawn in (("data_fault", False), ("open", True)):
            site.api.ok("POST", f"/events/{event}/review", json={"state": state})
            assert ("touches down at" in viewer.get(runway_page("EDDH", "23")).text) == drawn


def test_explain_gives_the_answer_of_the_page(browser, site, capsys):
    study = site.api.ok("POST", "/studies", 202, json={"kind": "explain", "airport": "EGJJ"})
    [answer] = eventually(lambda: site.api.ok("GET", f"/studies/{study['id']}")["items"])
    study_tables.show("explain", [answer], "table")
    said = capsys.readouterr().out
    with visit(browser, site.url) as page:
        sign_in(page, site.token("viewer"))
        page.goto(runway_page("EGJJ", "26"))
        assert page.locator(".answer").inner_text() in " ".join(said.split())
        rows = page.locator(".causes tr:not(.group)").evaluate_all(
            "all => all.map(row => [row.cells[0].innerText, row.cells[1].firstChild.data.trim()])"
        )
        expect(page.get_by_text("Sobol index")).to_be_hidden()
    listed = re.findall(r"^(\d)  (\w.*?)  ", said.partition("Details")[0], re.MULTILINE)
    assert listed == [(rank, cause.lower()) for rank, cause in rows] != []


@contextlib.contextmanager
def served_in_feet(site):
    """Serve the site's database a second time, from this process, and yield the URL."""
    made = app.create_app(Settings(distance_unit="ft"), site.cli.env["STOPMARGIN_DATABASE_URL"])
    try:
        with serving(made) as url:
            yield url
    finally:
        units.show_distances_in("m")


def test_with_feet_no_page_shows_metres_and_the_api_keeps_them(browser, site):
    [one] = site.api.items("/landings", airport="EDDH")
    with served_in_feet(site) as url, visit(browser, url) as page:
        sign_in(page, token := site.token("analyst"))
        with Api(url, token) as client:
            assert client.items("/api/v1/landings", airport="EDDH") == [one]
            paths = runway_page("EGJJ", "26"), "/landings", f"/landings/{one['id']}", "/report"
            paths += f"/trends?measurement={TOUCHDOWN}", "/compare?airport=EDDH&other_airport=EGJJ"
            for path in paths:
                text = client.get(path).raise_for_status().text
                charts = map(base64.b64decode, re.findall(r'base64,(.*?)"', text))
                words = re.sub(r"<[^>]*>", " ", text + b"".join(charts).decode())
                assert not re.findall(r".{20}[\d,] m\b(?!/)", words), path
            assert (
                f"at {one[TOUCHDOWN] / 0.3048:,.0f} ft"
                in client.get(runway_page("EDDH", "23")).text
            )
        page.goto("/what-if")
        page.route("**/studies", lambda route: route.fulfill(json={}))
        page.get_by_label("Maximum touchdown distance from the threshold, ft").fill("2000")
        with page.expect_request("**/studies") as sent:
            page.keyboard.press("Enter")
        assert sent.value.post_data_json["go_around_beyond_m"] == pytest.approx(609.6)


def test_one_landing_is_compared_with_caution(browser, site):
    with visit(browser, site.url, width=360) as page:
        sign_in(page, site.token("analyst"))
        page.goto(runway_page("EDDH", "23"))
        follow(page.get_by_role("link", name="Compare it"))
        page.fill("[name=other_airport]", "jer ")
        page.fill("[name=other_runway]", "26 ")
        follow(page.get_by_role("button", name="Compare"))
        caution = "the first side has only 1 landing"
        expect(page.locator("#published")).to_contain_text(caution)
        expect(page.locator("#quantiles tbody tr").first.locator("td")).to_have_text(
            ["1", "-", re.compile(r"1,\d{3}"), "-", "-"]
        )
        page.get_by_role("button", name="Compute").click()
        expect(page.locator("#answer .answer")).to_contain_text(caution)
        expect(page.locator("#published")).to_be_empty()
        for width in (360, 1280):
            page.set_viewport_size({"width": width, "height": 900})
            assert is_sound(page)
            assert page.locator(".factors").evaluate(
                "t => t.offsetWidth <= t.parentNode.clientWidth"
            )
        page.goto("/compare?airport=EDDH&to_month=2025-05&other_from_month=2025-06")
        expect(page.locator("#distributions")).to_contain_text("The first side has no landing")
        page.goto("/compare?from_month=2025-09&to_month=2025-01&other_airport=EDDH")
        expect(page.get_by_role("alert")).to_contain_text("Swap them")


def compared(place, ratio):
    """Return the job that found the risk at `place` to be `ratio` times as high from June on."""
    first, second = (
        place
        | {"from_month": start, "to_month": end, "landings": landings, "status": "ok"}
        | {"probability": risk, "data_interval": [risk / 2, risk * 2]}
        for start, end, landings, risk in (
            (None, "2025-05", 1, 1e-6),
            ("2025-06", None, 40, ratio * 1e-6),
        )
    )
    wind = {"input": "headwind_mps", "first_median": 4.1, "second_median": 4.1, "factor": 2}
    outcome = {"first": first, "second": second, **ratio_of(first, second), "other_factor": 1}
    outcome["inputs"] = [wind | {"beyond_chance": False}]
    return {"unit": {"names": place | {"incident": "overrun", "landings": 41}}, "outcome": outcome}


@pytest.fixture(scope="module")
def many(site):
    """The 500 airports of the operator "many". The risk has changed at the last two."""
    question = Compare(operator="many", to_month="2025-05", other_from_month="2025-06")
    with site.engine.begin() as db:
        db.execute(sa.text(MANY), {"operator": OPERATOR})
        codes = db.scalars(sa.text("SELECT airport FROM results WHERE operator = 'many'")).all()
        answers = [
            compared({"fleet": FLEET, "airport": code, "runway": "09"}, ratio)
            for code, ratio in zip(codes, [*[1.1] * 498, 10, 0.01], strict=True)
        ]
        texts = {"question": json.dumps(dump(question)), "answers": json.dumps(answers)}
        db.execute(sa.text(COMPARED), texts)
    return codes


@pytest.mark.parametrize(("role", "width"), [("viewer", 360), ("analyst", 768), ("admin", 1280)])
def test_trends_and_a_comparison_of_500_runways(browser, site, many, role, width):
    with visit(browser, site.url, width) as page:
        page.set_extra_http_headers({"Authorization": f"Bearer {site.token(role, 'many')}"})
        page.goto("/trends")
        expect(page.locator("#periods tbody td:nth-child(2)")).to_have_text(["50"] * 10)
        assert page.get_by_label("Airport").evaluate("field => field.list.options.length") == 500
        assert is_sound(page)
        page.get_by_label("Airport").fill(many[7].lower())
        follow(page.get_by_role("button", name="Apply"))
        expect(page.locator("#periods tbody td:nth-child(2)")).to_have_text(["1"])

        page.goto("/compare?to_month=2025-05&other_from_month=2025-06")
        expect(page.locator("#quantiles td:nth-child(2)")).to_have_text(["250", "250"])
        expect(page.locator("#answer")).to_contain_text("total of the 500 runways")
        expect(page.locator("#answer")).to_contain_text("there are 480 more")
        listed = page.locator("#answer summary")
        assert [text.partition(" at ")[2] for text in listed.all_inner_texts()[:2]] == [
            f"{many[-1]} 09: lower, 0.010 times",
            f"{many[-2]} 09: higher, 10 times",
        ]
        listed.first.click()
        # The wind of a period with one landing would help to date it.
        winds = page.locator("details[open] .factors tbody tr").first.locator("td")
        expect(winds).to_have_text(["8" if role == "admin" else "10", "8", "× 2.0"])
        assert is_sound(page)


def test_a_phone_shows_no_data_and_500_runways(browser, site, many):
    with visit(browser, site.url, width=360) as page:
        sign_in(page, site.token("viewer", "many"))
        expect(page.locator(".pages")).to_contain_text("1 to 50 of 500")
        expect(page.locator("#map a")).to_have_count(500)
        expect(page.locator("#map a[tabindex='0']")).to_have_count(1)
        assert is_sound(page)
        page.context.clear_cookies()
        sign_in(page, site.token("viewer", "nobody"))
        for name in ("Network", "Trends", "Compare", "What-if", "Landings"):
            follow(page.get_by_role("link", name=name, exact=True))
            expect(page.locator("h1")).to_have_text("No results yet")
            assert is_sound(page)


def test_on_a_terminal_the_demo_ends_by_offering_the_dashboard(browser, tmp_path):
    stopmargin = Stopmargin(tmp_path, target_cov=0.3, listen_port=0, **NOTHING_RARE)
    ours, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    # Tests that run in the background inherit an ignored SIGINT, unlike a terminal's commands.
    command = ["env", "--default-signal=INT", PROGRAM, "demo"]
    demo, said = subprocess.Popen(command, env=stopmargin.env, cwd=tmp_path, **streams), b""
    os.close(terminal)
    try:
        while not (link := re.search(rb"(http://127.0.0.1:\d+)(/sign-in#\w+)\r\n", said)):
            said += os.read(ours, 65536)
        with visit(browser, link[1].decode()) as page:
            sign_in(page, link[2].decode().split("#")[1])
            expect(page.locator(".ranking .range")).to_have_count(7)
            expect(page.locator("main")).to_contain_text("its slippery runway is invented")
            worst = page.locator(".ranking tbody tr").first
            expect(worst).to_contain_text(re.compile("EHRD 24.*Slippery when wet", re.DOTALL))
            page.locator("#map a", has_text="EHRD 24").locator(".alarm").click()
            expect(page.locator("#why")).to_contain_text("on this slippery runway")
            page.locator(".stretches a").last.click()
            expect(page.locator("main")).to_contain_text("m past the threshold")
        risk = {(r["fleet"], r["airport"]): r["probability"] for r in stopmargin.json("results")}
        assert risk["A320", "EGJJ"] > 100 * risk["A320", "EDDH"]
        [found] = [g for g in stopmargin.json("friction") if g["verdict"] == "slippery"]
        assert (found["airport"], found["wet_grip"]) == ("EHRD", pytest.approx(0.5, rel=0.2))
    finally:
        demo.send_signal(signal.SIGINT)
        try:
            assert demo.wait(60) == 0
        finally:
            demo.kill()
            os.close(ours)
    assert b"296 landings" in said
    screen = said[said.index(b"Overrun risk, operator simulated airline") :].decode()
    screen = screen.partition("The dashboard is at")[0].splitlines()
    assert "Found: EHRD 24 is slippery when wet." in " ".join(screen)
    assert len(screen) <= 28  # which leaves room for the other incidents
    assert max(len(line) for line in screen if "\x1b" not in line) <= 100
    assert stopmargin.processes() == []
    assert tmp_path.stat().st_mode & 0o777 == stopmargin.home.stat().st_mode & 0o777 == 0o700
