"""The usual routes and pages on a million landings and a year of daily runs, against 10,000.

python benchmarks/queries.py [--landings N] [--repeats N] [--clients N]

One simulated landing and its result are copied in SQL over 4 fleets, 200 runway ends and a year,
with random values of the measurements that the trends read. The copies of the last month are whole;
earlier ones keep few measurements, and earlier results their summaries, which makes the database
quick to fill. One runway has a twentieth of the landings, so that both databases give answers of
one size. It needs about 3 GB in the temporary folder, and fails if a request takes over twice as
long, or over a second.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import sqlalchemy as sa

from stopmargin.models.store import tables
from stopmargin.models.store.auth import tokens
from stopmargin.models.store.database import engine_for
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.postgres import embedded_database
from stopmargin.services.pipeline import sums
from stopmargin.services.settings import Settings

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import flights
from support.api import Api, Service
from support.cli import PROGRAM, eventually

API, FLEETS, ENDS = "/api/v1", 4, 200
VARIED = {  # the least value of each, and the width of its range
    "touchdown_distance_m": (300, 700),
    "distance_to_80kt_m": (1000, 600),
    "touchdown_load_factor_g": (1.1, 0.65),
    "headwind_mps": (-5, 16),
}


def copies(table, count, where="true", **changes):
    """Return SQL that inserts `count` copies of a row of the table, which `i` numbers.

    That row is the first one `where` this holds.
    """
    names = [column.name for column in table.c]
    values = ", ".join(({"id": "i + 1000"} | changes).get(name, f"t.{name}") for name in names)
    return (
        f"INSERT INTO {table.name} ({', '.join(names)}) SELECT {values} "
        f"FROM (SELECT * FROM {table.name} WHERE {where} ORDER BY id LIMIT 1) t, "
        f"generate_series(0, {count - 1}) i"
    )


def one_of(values, index):
    return f"(ARRAY[{', '.join(map(repr, values))}])[{index} + 1]"


def copy_landings(db, count, fleet_ids, ends):
    """Copy the landing with its file and its flight. Some have a go-around, and some a review."""
    # The busy runway is that of the original, whose fleet and result it keeps.
    place = f"(CASE WHEN i % 20 = 0 THEN 0 ELSE i % {ENDS} END)"
    fleet = one_of(fleet_ids, f"i % {FLEETS}")
    when = f"timestamptz '2025-01-01Z' + i * interval '365 days' / {count}"
    measured = db.scalar(sa.select(tables.landings.c.measurements))
    rest = json.dumps({key: value for key, value in measured.items() if key not in VARIED})
    varied = " || ".join(
        f"""'"{key}": ' || round(({least} + {width} * random() ^ 2)::numeric, 2) || ', '"""
        for key, (least, width) in VARIED.items()
    )

    def lately(whole, brief):
        return f"CASE WHEN i >= {count - max(count // 11, 10_000)} THEN {whole} ELSE {brief} END"

    others = lately(f"'{rest[1:]}'", """'"spoilers_used": true, "brakes_used": true}'""")
    go_around = f"json_build_object('at_s', 9, 'airport', 'EDDH', 'runway', '23', 'time', {when})"
    return [
        copies(
            tables.files, count, sha256="md5(i::text)", fleet_id=fleet, name="i || '.dat'",
            state="CASE WHEN i % 100 = 0 THEN 'set_aside' ELSE 'read' END",
        ),
        copies(
            tables.landings, count, file_id="i + 1000", identity="i + 1000", fleet_id=fleet,
            runway_end_id=one_of([end.id for end in ends], place), time=when,
            month=f"to_char({when}, 'YYYYMM')::int",
            measurements=f"('{{' || {varied} || {others})::json",
            series=f"""CASE WHEN {place} = 0 THEN {lately("t.series", "''")} ELSE '' END""",
            reasons=lately("t.reasons", "'{}'"), likeness="''", forces="NULL", headwinds="NULL",
        ),
        copies(
            tables.flights, count, file_id="i + 1000", landing_id="i + 1000",
            document=f"CASE WHEN i % 301 = 0 THEN json_build_object('go_arounds', json_build_array("
            f"""{go_around}), 'touch_and_goes', '[]'::json) ELSE '{{"go_arounds": [], """
            """"touch_and_goes": []}' END""",
        ),
        "INSERT INTO reviews (file_id, at_s, within_s, of_landing, event, state, reviewed_by) "
        "SELECT file_id, touchdown_s, 45, true, 'long_landing', "
        "CASE WHEN id % 5 = 0 THEN 'data_fault' ELSE 'confirmed' END, 'Ada' "
        "FROM landings WHERE id % 101 = 0 ORDER BY id",
    ]  # fmt: skip


def copy_runs(runs, fleet_names, ends):
    """Copy the run over a year, with a result for each runway end and a total for each fleet."""
    fleet = one_of(fleet_names, f"i % {FLEETS}")
    airport, runway = (one_of([end[k] for end in ends], f"i % {ENDS}") for k in (1, 2))

    def renamed(each, **names):
        given = ", ".join(f"'{key}', {value}" for key, value in names.items())
        changed = f"::jsonb || jsonb_build_object({given}))::json"
        whole = f"CASE WHEN i / {each} = {runs - 1} THEN (t.document{changed} ELSE '{{}}' END"
        return {"summary": f"(t.summary{changed}", "document": whole}

    day = f"now() - ({runs - 1} - i) * interval '365 days' / {runs}"
    return [
        copies(tables.runs, runs, requested_at=day, started_at=day, finished_at=day),
        "UPDATE runs SET started_at = started_at - interval '2 years' WHERE id < 1000",
        copies(
            tables.results, runs * ENDS, "level = 'runway'", run_id=f"i / {ENDS} + 1000",
            runway_end_id=one_of([end.id for end in ends], f"i % {ENDS}"), airport=airport,
            fleet=fleet, **renamed(ENDS, fleet=fleet, airport=airport, runway=runway),
        ),
        copies(
            tables.results, runs * FLEETS, "level = 'fleet'", id=f"i + 1000 + {runs * ENDS}",
            run_id=f"i / {FLEETS} + 1000", fleet=fleet, **renamed(FLEETS, fleet=fleet),
        ),
        copies(tables.alerts, runs * 5, result_id="i * 37 + 1000"),
        *(f"UPDATE {table} SET run_id = {runs + 999}" for table in ("current_runs", "groups")),
    ]  # fmt: skip


def ends_of(db):
    """Return the runway ends, of which the first is that of the original landing."""
    original = "(SELECT runway_end_id FROM landings ORDER BY id LIMIT 1)"
    query = (
        "SELECT id, airport, name FROM runway_ends WHERE landing_distance_m > 3000 "
        f"AND airport ~ '^[EKL][A-Z]{{3}}$' OR id = {original} "
        f"ORDER BY id <> {original}, airport, name LIMIT {ENDS}"
    )
    return db.execute(sa.text(query)).all()


def fill(db, landings, runs):
    ends = ends_of(db)
    others = range(FLEETS - 1)
    fleet_ids = [db.scalar(sa.select(tables.fleets.c.id)), *(1000 + i for i in others)]
    for statement in (
        "SET LOCAL session_replication_role = replica",  # no key is checked, which saves minutes
        "SELECT setseed(0)",
        copies(tables.fleets, len(others), name="'fleet ' || i"),
        *copy_landings(db, landings, fleet_ids, ends),
        *copy_runs(runs, ["a", *(f"fleet {i}" for i in others)], ends),
        "ANALYZE",
    ):
        db.execute(sa.text(statement))


def requests(api, end):
    """Return the path of each request, by its name."""
    december, busy = "from_month=2025-12&to_month=2025-12", "fleet=a&airport=EDDH&runway=23"
    place, distance = f"airport={end.airport}&runway={end.name}", "measurement=touchdown_distance_m"
    event = api.ok("GET", f"{API}/events?{busy}&event=long_landing&limit=5")["items"][0]
    routes = {
        "Results, 200 runways": "/results",
        "Results, one runway": f"/results?{place}",
        "History of a runway, 4 runs": f"/history?{place}&limit=4",
        "Sensitivities of a runway": f"/sensitivities?{place}",
        "Landings, 100": "/landings",
        "Landings of a runway, 40": f"/landings?{place}&limit=40",
        "Landings of a fleet in a month, 100": f"/landings?fleet=fleet 1&{december}",
        "Events, 100": "/events",
        "Files in quarantine, 50": "/files?state=set_aside&limit=50",
        "Runs, 4": "/runs?limit=4",
        "Alerts, 20": "/alerts?limit=20",
        "Trend of all events": "/trends?from_month=2025-01",
        "Trend of an event at an airport": f"/trends?event=long_landing&airport={end.airport}",
        "Trend of a measurement": f"/trends?{distance}",
        "Trend of a measurement on a runway, by quarter": f"/trends?{distance}&{place}&by=quarter",
        "Reviews, 10 data faults": "/reviews?state=data_fault&limit=10",
        "One event": f"/events/{event['event_id']}",
    }
    return {name: API + path for name, path in routes.items()} | {
        "Page of trends": "/trends",
        "Page of a measurement's trend": f"/trends?{distance}",
        "Page of a runway's trend": f"/trends?event=long_landing&{busy}",
        "Page of events": "/landings",
        "Page of an event": f"/events/{event['event_id']}",
        "Page of reviews": "/reviews",
        "Page of the network, with its map": "/",
        "Page of a runway, with its plan": f"/runway?{busy}",
        "Page of a landing, with its fleet's band": f"/landings/{event['landing']}",
        "Page that compares two periods": "/compare?to_month=2025-06&other_from_month=2025-07",
        "Report": "/report",
    }


@dataclass
class Installation:
    """A database with its API: a `client`, the `paths` to ask, the `service` and the `engine`."""

    client: Api
    paths: dict
    service: Service
    engine: sa.Engine

    def cpu_s(self):
        """Return the CPU time so far of the API and of the database's processes that serve it."""
        with self.engine.connect() as db:
            served = "datname = current_database() AND pid <> pg_backend_pid() AND usename > ''"
            pids = db.scalars(sa.text(f"SELECT pid FROM pg_stat_activity WHERE {served}")).all()
        return sum(
            sum(psutil.Process(p).cpu_times()[:2]) for p in (self.service.process.pid, *pids)
        )

    def milliseconds(self, name):
        began = time.perf_counter()
        self.client.get(self.paths[name]).raise_for_status()
        return (time.perf_counter() - began) * 1000


def environment(folder, url):
    settings = {"HOME": folder, "DATABASE_URL": url, "TARGET_PROBABILITY": 1e-11}
    return os.environ | {f"STOPMARGIN_{name}": str(value) for name, value in settings.items()}


def assess_one_landing(folder, url):
    (folder / "a.csv").write_bytes(flights.csv(flights.fly(touchdown_m=800)))
    assess = [PROGRAM, "assess", folder / "a.csv", "--fleet=a", "--aircraft=A320"]
    env = environment(folder, url) | {"STOPMARGIN_INCIDENTS": "overrun"}
    subprocess.run(assess, env=env, check=True, capture_output=True)


def filled_copy(server, name, landings, runs):
    """Copy the database of the `server` under this `name`, fill it, and return its URL."""
    admin = engine_for(server.replace("@/postgres?", "@/template1?"))
    with admin.connect().execution_options(isolation_level="AUTOCOMMIT") as db:
        db.execute(sa.text(f"CREATE DATABASE {name} TEMPLATE postgres"))
    admin.dispose()
    engine = engine_for(url := server.replace("@/postgres?", f"@/{name}?"))
    with engine.begin() as db:
        fill(db, landings, runs)
    with engine.connect() as db:
        began = time.process_time()
        summed = sum(
            one.landings for one in sums.by_month(db, Settings(), LandingFilter()).values()
        )
        assert summed == landings + 1
        summing_s = time.process_time() - began
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as db:
        for statement in ("ANALYZE monthly_sums", "VACUUM", "CHECKPOINT"):
            db.execute(sa.text(statement))
        size = db.scalar(sa.text("SELECT pg_database_size(current_database())"))
    print(
        f"{landings:,} landings and {runs} runs: {size / 1e9:.2f} GB; the first monthly sums took "
        f"{summing_s:.0f} CPU seconds",
        file=sys.stderr,
    )
    engine.dispose()
    return url


def installation(stack, folder, url):
    stack.callback((engine := engine_for(url)).dispose)
    with engine.begin() as db:
        token, end = tokens.create(db, "analyst", "default", None)[1], ends_of(db)[7]
    log = folder / f"api-{uuid.uuid4().hex}.log"
    service = Service([PROGRAM, "api", "--port=0"], environment(folder, url), log)
    stack.callback(service.kill)
    client = stack.enter_context(Api(eventually(service.urls)[0].removesuffix(API), token))
    return Installation(client, requests(client, end), service, engine)


def compare(small, large, repeats, clients):
    """Print each request's times, and return whether all are within the limits."""
    routes = [name for name, path in large.paths.items() if path.startswith(API)]
    mixed = np.random.default_rng(0).permutation(routes * 2 * repeats * bool(clients))
    with ThreadPoolExecutor(clients or 1) as pool:
        loaded = np.array(list(pool.map(large.milliseconds, mixed)))
    print(
        "| Request | 10,000 landings, ms | Whole, ms | Ratio | Whole, CPU ms | Ratio of CPU "
        f"| 95 % with {clients} clients, ms |\n{'|---' * 7}|"
    )
    within, both = True, (small, large)
    for name in large.paths:
        answers = [one.client.get(one.paths[name]).raise_for_status() for one in both]
        if name in routes:
            few, many = (len(answer.json().get("items", "1")) for answer in answers)
            assert 0 < 0.9 * few <= many, name
        before = [one.cpu_s() for one in both]
        few, many = np.median([[one.milliseconds(name) for one in both] for _ in range(repeats)], 0)
        cpu = 1000 * (np.array([one.cpu_s() for one in both]) - before) / repeats
        tail = f"{np.quantile(loaded[mixed == name], 0.95):.0f}" if name in mixed.tolist() else ""
        within &= many <= min(2 * few, 1000)
        print(
            f"| {name} | {few:.1f} | {many:.1f} | {many / few:.2f} | {cpu[1]:.0f} "
            f"| {cpu[1] / cpu[0]:.2f} | {tail} |",
            flush=True,
        )
    return within


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--landings", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--clients", type=int, default=20, help="0 leaves out the test under load")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        server = stack.enter_context(embedded_database(Home(folder := Path(name))))
        assess_one_landing(folder, server)
        small, large = (
            installation(stack, folder, filled_copy(server, *size))
            for size in (("small", 10_000, 4), ("large", asked.landings, 365))
        )
        return int(not compare(small, large, asked.repeats, asked.clients))


if __name__ == "__main__":
    sys.exit(main())
