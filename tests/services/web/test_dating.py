"""A viewer cannot date a landing, on any route or page. A new route is tested without being listed.

The walk is made twice. In between, all that the store knows beyond the month is changed: days,
weather, purges and the nightly runs' counts. Not one byte of what a viewer gets may change with it.
"""

import re
from datetime import UTC, datetime, timedelta
from difflib import context_diff
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
import sqlalchemy as sa
from scipy import stats

from stopmargin.models.store.auth import tokens
from stopmargin.models.store.ingest.retention import stripping
from stopmargin.models.store.queries import aliases
from stopmargin.models.store.runs.counted import counted_landings
from stopmargin.models.store.tables import files, landings, metadata
from stopmargin.services.settings import Settings
from stopmargin.services.web.app import create_app
from support import flights, landing_tables, walking
from support.api import Api, Service
from support.cli import PROGRAM, Stopmargin, eventually
from support.simulated.go_arounds import hard_contact_and_go_around

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dating")]

PREFIX, API = "/safety/stopmargin", "/api/v1"
FIRST_ID = 7_654_000  # so that a stored id is known wherever it appears
COUNTED = ("landings", "files", "flights", "results", "alerts", "studies")
# The nights before the real run, which is put on 20 July: four in June, and two in July.
NIGHTS = ("06-03", "06-11", "06-17", "06-28", "07-04", "07-09")
LAST_OF_JUNE = 3

_PAST = """
INSERT INTO runs SELECT (json_populate_record(runs, json_build_object(
    'id', id - :back, 'requested_at', :at, 'started_at', :at, 'finished_at', :at))).*
    FROM runs WHERE id = :run;
INSERT INTO results SELECT (json_populate_record(results, json_build_object(
    'id', id - 10 * :back, 'run_id', run_id - :back))).* FROM results WHERE run_id = :run;
INSERT INTO alerts (result_id, kind, reference, message, raised_at)
    SELECT id, 'rise', 1e-9, 'It has risen from 1e-09 on 2025-05-14 to 1e-06.', :at
    FROM results WHERE run_id = :run - :back AND level = 'runway'
"""
_OTHER_DAYS = """
UPDATE landings SET measurements = (measurements::jsonb || jsonb_strip_nulls(jsonb_build_object(
    'air_temperature_c', (measurements ->> 'air_temperature_c')::float + 1,
    'air_density_kg_m3', (measurements ->> 'air_density_kg_m3')::float + 0.004,
    'headwind_mps', (measurements ->> 'headwind_mps')::float + 0.4)))::json;
UPDATE weather_reports SET condition_code = 3;
UPDATE flights SET document = replace(document::text, '2025-06-25', '2025-06-02')::json;
UPDATE reviews SET comment = 'It was on 2025-06-02.', reviewed_at = '2025-06-03';
UPDATE jobs SET outcome = replace(outcome::text, '"headwind_mps": 4.6', '"headwind_mps": 5')::json;
UPDATE alerts SET message = replace(message, '2025-05-14', '2025-05-30');
UPDATE runs SET progress = regexp_replace(progress::text, '"reused": \\d+', '"reused"\\: 1')::json;
UPDATE results SET
    summary = regexp_replace(summary::text, '"landings": \\d+', '"landings"\\: 41')::json,
    document = regexp_replace(document::text, '"landings": \\d+', '"landings"\\: 41')::json
    WHERE run_id <> :run
"""


def _fill(cli, db):
    for table in COUNTED:
        db.execute(sa.text(f"SELECT setval('{table}_id_seq', {FIRST_ID + 100})"))
    db.execute(sa.text("SELECT setval('runs_id_seq', nextval('runs_id_seq') + 100)"))
    db.commit()
    names, *rows = landing_tables.rows(44)
    for number, part in enumerate((rows[:41], rows[41:42], rows[42:43], rows[43:])):
        table = [[*names, "Headwind (kt)", "OAT (C)"], *([*row, 9, 17] for row in part)]
        (cli.folder / f"{number}.csv").write_text(flights.text(table))
    contact = hard_contact_and_go_around(2.5)
    lands = flights.joined([contact, flights.fly(touchdown_m=800, headwind_mps=5)])
    (cli.folder / "4.csv").write_bytes(flights.csv(lands, step=2))
    (cli.folder / "5.csv").write_bytes(flights.csv(contact, step=2))
    cli.ingest(*(f"{number}.csv" for number in range(6)))
    (cli.folder / "metar").write_text("EDDH 130820Z 23009KT 9999 -RA FEW030 17/10 Q1015\n")
    cli("weather", "import", "metar", "--month", "2025-06")
    cli("refresh")
    cli("risky-landings")
    run = db.scalar(sa.text("SELECT id FROM runs"))
    for table, columns in _times().items():
        if table.name in ("runs", "alerts", "studies", "files", "current_runs"):
            db.execute(table.update().values(dict.fromkeys(columns, "2025-07-20 02:00Z")))
    for index, night in enumerate(NIGHTS):
        values = {"run": run, "back": len(NIGHTS) - index, "at": f"2025-{night} 02:00Z"}
        db.execute(sa.text(_PAST), values)
    weather = '"headwind_mps": 4.6, "density_ratio": 0.97'
    windy = f"""replace(outcome::text, '"landing":', '{weather}, "landing":')::json"""
    db.execute(sa.text(f"UPDATE jobs SET outcome = {windy} WHERE study_id IS NOT NULL"))
    # In the order of jsonb, which the change of the weather would otherwise bring about.
    db.execute(sa.text("UPDATE landings SET measurements = measurements::jsonb::json"))
    db.commit()
    return run


def _times():
    found = {
        table: [c for c in table.c if isinstance(c.type, sa.DateTime)]
        for table in metadata.tables.values()
    }
    return {table: columns for table, columns in found.items() if columns}


def _change_all_but_the_months(db, run):
    """Runs keep their order. Everything else is mirrored in its month, which reverses the order."""
    for table, columns in _times().items():
        for c in columns:
            start = sa.func.date_trunc("month", c)
            mirrored = start + sa.text("interval '1 month'") - (c - start)
            in_order = table.name in ("runs", "current_runs")
            moved = c + timedelta(hours=31) if in_order else mirrored
            db.execute(table.update().where(c < "2026-01-01").values({c: moved}))
    db.execute(sa.text(_OTHER_DAYS), {"run": run})
    oldest = db.scalars(sa.select(landings.c.id).order_by(landings.c.id).limit(10)).all()
    stripping.strip_landings(db, "default", list(oldest))
    db.commit()


@pytest.fixture(scope="module")
def site(tmp_path_factory, standing_workers):
    """The command, and the address at which it serves the pages under a prefix."""
    cli = Stopmargin(tmp_path_factory.mktemp("dating"), **standing_workers[1], target_cov=0.5)
    cli.set(path_prefix=PREFIX)
    service = Service([PROGRAM, "api", "--port", "0"], cli.env, cli.folder / "api.log")
    yield cli, eventually(service.urls)[0].removesuffix(PREFIX + API)
    service.kill()


@pytest.fixture(scope="module")
def seen(site, standing_workers):
    (engine, servers), (cli, url) = standing_workers, site
    app = create_app(Settings(), servers["database_url"])
    with engine.connect() as db, aliases.de_identify(engine.connect()) as hidden:
        db.execute(sa.text(f"TRUNCATE {', '.join(metadata.tables)}"))
        db.execute(sa.text("INSERT INTO runway_ends TABLE packaged"))
        run = _fill(cli, db)
        viewer, admin = (
            Api(url, token)
            for _, token in (tokens.create(db, role, None, None) for role in ("viewer", "admin"))
        )
        ids = db.scalars(sa.select(landings.c.id).order_by(landings.c.id)).all()
        shown = aliases.shown_ids(hidden, landings.c.id, ids)
        hidden.rollback()
        db.commit()

        def first(listing, key="id"):
            return viewer.get(f"{API}/{listing}").json()["items"][0].get(key)

        usual = {"fleet": "one", "airport": "EDDH", "runway": "23", "name": "script.js"}
        usual |= {"landing_id": shown[ids[-1]], "run_id": run - 5, "file_id": first("files")}
        usual |= {"study_id": first("studies"), "event_id": first("events", "event_id")}
        others = [
            ("limit", 1),
            ("measurement", "air_temperature_c"),
            ("measurement", "headwind_mps"),
        ]
        others += [("run", run - back) for back in range(len(NIGHTS) + 1)]
        verdict = {"state": "confirmed", "comment": "It was on 2025-06-25."}
        admin.ok("POST", f"{API}/events/{usual['event_id']}/review", json=verdict)
        routes = walking.addresses(app, usual, others)
        before = walking.walk(viewer, [one for route in routes.values() for one in route])
        listings = [address for address in before if address.startswith(API)]
        admins = {address: admin.get(address).text for address in listings if "=" not in address}
        _change_all_but_the_months(db, run)
        after = {address: viewer.get(address) for address in before}
        changed = {urlsplit(a).path for a, text in admins.items() if admin.get(a).text != text}
    walked = {
        "routes": routes,
        "before": before,
        "after": after,
        "admins": admins,
        "changed": changed,
    }
    yield SimpleNamespace(
        **walked, viewer=viewer, admin=admin, engine=engine, run=run, ids=ids, shown=shown
    )
    viewer.close()
    admin.close()


def _steady(answer):
    """The response without the present time, and without the metrics of the process itself.

    The time of the current results is the exception that docs/privacy.md states.
    """
    text = answer.text
    if answer.url.path.endswith("/metrics"):
        text = re.findall(r"^stopmargin_(?!http|results_timestamp|\w*(?:age|bytes)).*", text, re.M)
    today = "|".join(str(datetime.now(UTC).date() - timedelta(days=back)) for back in (0, 1))
    return answer.status_code, re.sub(rf"({today}) \d\d:\d\d", "now", str(text))


def test_the_walk_reaches_every_route_that_a_viewer_may_use(seen):
    for path, addresses in seen.routes.items():
        assert {200, 403} & {seen.before[address].status_code for address in addresses}, path
    assert [address for address, one in seen.before.items() if one.status_code >= 500] == []
    for part in ("show=risky", "show=all", "cursor=", "format=csv", "run="):
        assert any(part in a and one.status_code == 200 for a, one in seen.before.items()), part


def test_nothing_that_a_viewer_gets_depends_on_a_day_or_on_its_weather(seen):
    for address, answer in seen.before.items():
        (status, after), (earlier, before) = _steady(seen.after[address]), _steady(answer)
        differences = list(context_diff(before.split("\n"), after.split("\n")))
        assert (status, differences) == (earlier, []), address


def test_the_same_changes_do_show_to_an_admin(seen):
    listings = ("landings", "events", "files", "history", "alerts", "runs", "studies")
    assert seen.changed >= {f"{API}/{name}" for name in listings}


def test_no_response_holds_a_stored_id(seen):
    stored = re.compile(rf"(?<![\d.]){FIRST_ID // 1000}\d\d\d(?!\d)|0{{5}}{FIRST_ID // 1000}\d\d\d")
    for address, answer in seen.before.items():
        assert stored.findall(answer.text) == [], address
    assert stored.search(seen.admins[f"{API}/landings?"])


def test_no_response_lists_landings_in_the_order_of_their_arrival(seen):
    stored, lists = {str(alias): number for number, alias in seen.shown.items()}, 0
    for address, answer in seen.before.items():
        found = [
            stored[a] for a in dict.fromkeys(re.findall(r"\d{12}", answer.text)) if a in stored
        ]
        if len(found) >= 40:  # chance then gives a correlation of 0.8 once in a billion walks
            lists += 1
            assert abs(stats.spearmanr(found, range(len(found))).statistic) < 0.8, address
    assert lists >= 4


def test_stored_ids_open_nothing_for_a_viewer_and_an_alias_opens_for_an_admin_too(seen):
    stored = {
        name: seen.admin.get(f"{API}/{name}").json()["items"][0]["id"]
        for name in ("landings", "files", "studies")
    }
    for path in ("/landings/{landings}", API + "/files/{files}", API + "/studies/{studies}"):
        address = path.format_map(stored)
        assert [one.get(address).status_code for one in (seen.viewer, seen.admin)] == [404, 200]
    assert seen.admin.get(f"/landings/{seen.shown[seen.ids[0]]}").status_code == 200
    cursor = seen.admin.get(f"{API}/history?limit=2").json()["next"]
    for address in (f"{API}/{name}?by=fleet&cursor={cursor}" for name in ("results", "history")):
        assert seen.admin.get(address).json()["items"]
        assert seen.viewer.get(address).json()["items"] == []


def test_the_last_run_of_each_month_stands_for_it(seen):
    def items(path, **query):
        return seen.viewer.get(API + path, params=query).json()["items"]

    june = seen.run - len(NIGHTS) + LAST_OF_JUNE
    assert [(one["run"], one["at"], one["landings"]) for one in items("/history")] == [
        (seen.run, "2025-07-01T00:00:00+00:00", 45),
        (june, "2025-06-01T00:00:00+00:00", 40),
    ]
    assert {one["run"] for one in items("/alerts")} == {seen.run, june}
    [current], [earlier] = items("/results"), items("/results", run=june - 2)
    assert items("/results", run=seen.run - 1) == [current]
    assert (earlier["probability"], earlier["inputs"]) == (current["probability"], None)
    assert set(earlier) >= set(current) - {"distance_to_80kt_m"}


def test_weather_is_coarse_among_the_risky_landings_and_pages_leave_none_out(seen):
    [study] = seen.viewer.get(f"{API}/studies").json()["items"]
    [answer] = seen.viewer.get(f"{API}/studies/{study['id']}").json()["items"]
    assert {one["landing"] for one in answer["ranked"]} <= set(seen.shown.values())
    assert {(one["headwind_mps"], one["density_ratio"]) for one in answer["ranked"]} == {
        (5.14, None)
    }
    found, cursor = [], {}
    while cursor.get("cursor", True):
        page = seen.viewer.get(f"{API}/landings", params={"limit": 7} | cursor).json()
        found, cursor = found + page["items"], {"cursor": page["next"]}
    assert [one["id"] for one in found] == sorted(seen.shown.values(), reverse=True)
    assert {(one["headwind_mps"], one["air_temperature_c"]) for one in found} == {(5.14, None)}


def test_every_link_of_every_page_has_the_path_prefix(seen):
    links = {link for answer in seen.before.values() for link in walking.LINK.findall(answer.text)}
    assert f"{PREFIX}/static/script.js" in links
    assert [
        link for link in links if not link.startswith(f"{PREFIX}/") or link.count(PREFIX) > 1
    ] == []


def test_a_window_of_days_drops_a_month_as_a_whole(seen):
    def used(first_day):
        days = (datetime.now(UTC) - datetime.fromisoformat(f"2025-{first_day}T00:00Z")).days
        return len(db.execute(counted_landings(fleet, days, landings.c.id, reports=False)).all())

    with seen.engine.connect() as db:
        fleet = db.scalar(sa.select(files.c.fleet_id))
        assert [used(day) for day in ("06-01", "06-16", "06-30", "07-01")] == [45, 45, 45, 0]
