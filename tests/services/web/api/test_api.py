"""The API as a process of its own, over two operators' flights and results."""

import csv
import io
import json
import re
import socket
import subprocess
import sys
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import sqlalchemy as sa

from stopmargin.models.store.auth import tokens
from stopmargin.models.store.database import engine_for
from stopmargin.models.store.queries.coarsening import is_weather
from stopmargin.services.web.common.privacy import without_names
from support import flights
from support.api import Api, Service
from support.cli import PROGRAM, Stopmargin, eventually

pytestmark = pytest.mark.xdist_group("api")

NORTH, SOUTH = "north", "south'; --"
HOSTILE = ("=cmd()", "<script>alert(1)", "'; --")
FLEETS = {NORTH: "=cmd()", SOUTH: "<script>alert(1)"}
IDENTIFYING = ("D-AIXY", "LH4711", "2025-06-25", "251020Z", "10:3")
OPEN = {"GET /health", "GET /health/ready"}
LEAST_ROLE = {
    "POST /files": "analyst",
    "POST /files/{file_id}/retry": "analyst",
    "POST /runs": "analyst",
    "POST /studies": "analyst",
    "POST /runs/{run_id}/cancel": "analyst",
    "GET /reviews": "analyst",
    "GET /events/{event_id}": "analyst",
    "POST /events/{event_id}/review": "analyst",
    "GET /identified-reads": "admin",
}


@dataclass
class Installation:
    cli: Stopmargin
    engine: sa.Engine
    url: str
    clients: dict = field(default_factory=dict)

    def token(self, role, operator=None):
        with self.engine.begin() as db:
            return tokens.create(db, role, operator, None)[1]

    def __call__(self, role, operator=None):
        if (role, operator) not in self.clients:
            self.clients[role, operator] = Api(self.url, role and self.token(role, operator))
        return self.clients[role, operator]


@pytest.fixture(scope="module")
def api(tmp_path_factory, new_database):
    url = new_database()
    cli = Stopmargin(tmp_path_factory.mktemp("api"), database_url=url, target_cov=0.3)
    cli.set(target_probability=1e-11)
    service = Service([PROGRAM, "api", "--port", "0"], cli.env, cli.folder / "api.log")
    api = Installation(cli, engine_for(url), eventually(service.urls)[0])
    for operator, fleet in FLEETS.items():
        where = {"fleet": fleet, "aircraft": "a320"}
        upload = api("analyst", operator)
        for month in (6, 7, 8):
            flown = flights.fly(month, touchdown_m=500 + 50 * month, headwind_mps=-6)
            content = flights.csv(flown, start=flights.START.replace(month=month))
            name = f"{operator} D-AIXY LH4711 2025-06-25 {month}.csv"
            upload.ok("POST", "/files", 202, params=where | {"name": name}, content=content)
        bad = b"TIME,GS D-AIXY (furlong),LH4711\n2025-06-25 10:30:00,1,2\n2025-06-25 10:30:01,2,2\n"
        upload.ok("POST", "/files", 202, params=where | {"name": "'; -- D-AIXY"}, content=bad)
    (cli.folder / "metar").write_text("EDDH 251020Z 23010KT 9999 FEW030 18/10 Q1015\n")
    cli("weather", "import", "metar", "--month", "2025-06")
    cli("refresh", status=1)
    for operator in FLEETS:
        api("analyst", operator).ok("POST", "/studies", 202, json={"kind": "risky_landings"})
    cli("risky-landings", "--operator", NORTH)
    yield api
    service.kill()
    api.engine.dispose()
    for client in api.clients.values():
        client.close()


def routes(api):
    paths = api("viewer").ok("GET", "/openapi.json")["paths"]
    return [
        (method.upper(), path.removeprefix("/api/v1")) for path in paths for method in paths[path]
    ]


def ids_seen_by(client):
    """Return, by the name of a path's parameter, the ids that the listings give to `client`."""
    listed = {"file_id": "/files", "run_id": "/runs", "study_id": "/studies"}
    ids = {name: [one["id"] for one in client.items(path)] for name, path in listed.items()}
    return ids | {"event_id": [one["event_id"] for one in client.items("/events")]}


def is_problem(answer):
    return answer.headers["content-type"] == "application/problem+json" and set(answer.json()) == {
        "status",
        "title",
        "detail",
    }


def test_results_are_those_of_the_command_line(api):
    for by in ("runway", "airport", "fleet"):
        expected = api.cli.json("results", "--by", by)
        assert len(expected) == 2
        assert api("viewer").items("/results", incident="overrun", by=by, limit=1) == expected
    [own] = api("viewer", NORTH).items("/results", airport="eddh", runway="23", status="ok")
    low, high = own["data_interval"]
    assert own["credible_interval"][0] <= low < own["interval"][0] < own["interval"][1] < high
    assert api("viewer").items("/results", runway="05") == []
    drivers = api("viewer", NORTH).items("/sensitivities")
    assert {d["input"]: d["total_order"] for d in drivers} == {
        name: one["total_order"] for name, one in own["sobol_indices"].items()
    }


def test_every_route_with_no_token_and_each_role(api):
    assert {f"{method} {path}" for method, path in routes(api)} >= OPEN | set(LEAST_ROLE)
    revoked = api.cli("token", "create", "--role", "admin").stdout.strip()
    with Api(api.url, revoked) as former, Api(api.url, "stopmargin_0") as guesser:
        former.ok("GET", "/results")
        api.cli("token", "revoke", revoked)
        ids = {name: found[-1] for name, found in ids_seen_by(api("viewer")).items()}
        ids["file_id"] = api("viewer").items("/files", state="read")[0]["id"]
        for method, path in routes(api):
            route, url = f"{method} {path}", path.format(**ids)
            for nobody in (api(None), former, guesser):
                answer = nobody.request(method, url)
                assert answer.status_code == (200 if route in OPEN else 401), route
                assert route in OPEN or is_problem(answer)
            assert method == "GET" or route in LEAST_ROLE
            for rank, role in enumerate(tokens.ROLES):
                answer = api(role).request(method, url)
                if rank < tokens.ROLES.index(LEAST_ROLE.get(route, "viewer")):
                    assert (answer.status_code, is_problem(answer)) == (403, True), route
                else:
                    assert answer.status_code in ((200,) if method == "GET" else (202, 409, 422)), (
                        route
                    )
    with api.engine.connect() as db:
        assert revoked[-20:] not in str(db.execute(sa.text("SELECT * FROM tokens")).all())


def test_every_route_with_another_operators_token(api):
    theirs, spy = api("admin", NORTH), api("admin", SOUTH)
    ids = {
        "file_id": theirs.items("/files", state="set_aside")[0]["id"],
        "run_id": theirs.ok("POST", "/runs", 202)["id"],
        "study_id": theirs.items("/studies")[0]["id"],
        "event_id": theirs.items("/events")[0]["event_id"],
    }
    theirs.ok("POST", f"/events/{ids['event_id']}/review", json={"state": "confirmed"})
    api("admin").items("/landings", fleet=FLEETS[NORTH])
    assert "cmd" not in spy.get("/identified-reads").text
    for method, path in routes(api):
        url, asked = path.format(**ids), {"operator": NORTH}
        if "{" in path:
            body = {"state": "open"} if path.endswith("/review") else None
            assert spy.request(method, url, json=body).status_code == 404, path
        elif method == "POST":
            bodies = {"/runs": asked, "/studies": asked | {"kind": "validate"}}
            upload = {"params": asked | {"fleet": "f", "name": "n"}}
            options = {"json": bodies[path]} if path in bodies else upload
            assert spy.post(url, **options).status_code == 403, path
        elif path not in ("/health", "/health/ready", "/openapi.json"):
            assert spy.get(url, params=asked).status_code == 403, path
            for params in ({}, {"format": "csv"}, {"cursor": 1}, {"run": 1}, {"fleet": "=cmd()"}):
                assert not re.search("north|=cmd", spy.get(url, params=params).text), path
            if path in ("/reviews", "/trends"):  # the spy has no review, and a trend names nobody
                own = [sum(one.get("landings", 1) for one in c.items(url)) for c in (theirs, spy)]
                assert own == ([1, 0] if path == "/reviews" else [3, 3])
                continue
            assert path == "/metrics" or (spy.items(url) and "north" in theirs.get(url).text), path
    assert spy.ok("GET", "/runs/1")["groups"] == 1
    assert spy.post("/runs/1/cancel").status_code == 403
    assert theirs.ok("POST", f"/runs/{ids['run_id']}/cancel")["state"] == "cancelled"


def test_only_an_admin_sees_who_flew_when_and_that_is_on_record(api):
    def everything(client):
        gets = [path for method, path in routes(api) if method == "GET"]
        ids = [(f"{{{name}}}", one) for name, found in ids_seen_by(client).items() for one in found]
        urls = [path.replace(name, str(one)) for path in gets for name, one in ids]
        forms = ({}, {"format": "csv"}, {"identified": "true"})
        text = "".join(client.get(url, params=form).text for url in set(urls) for form in forms)
        # The service stamps its own work, and may do so at the flights' time of day.
        today = datetime.now(UTC).date()
        return re.sub(rf"({today}|{today - timedelta(1)})T\d\d:\d\d:\d\d", "", text)

    record = api("admin").items("/identified-reads")
    for role in ("viewer", "analyst"):
        text = everything(api(role))
        assert [word for word in IDENTIFYING if word in text] == []
    hidden = api("admin").items("/landings", identified="false")
    assert api("admin").items("/identified-reads") == record
    assert hidden == api("viewer").items("/landings")
    assert api("analyst").get("/landings?identified=true").status_code == 403

    shown = api("admin").items("/landings", from_month="2025-06")
    assert all(word in json.dumps(shown) for word in IDENTIFYING)
    newest, *older = api("admin").items("/identified-reads")
    assert (newest["request"], older) == ("GET /api/v1/landings?from_month=2025-06", record)
    for listed in (shown, hidden):
        listed.sort(key=lambda one: (one["month"], one["operator"]))
    for whole, bare in zip(shown, hidden, strict=True):
        differing = {key for key in whole if whole[key] != bare[key] and not is_weather(key)}
        assert differing - {"metar"} == {"id", "file", "time", "touchdown_s", "also_in"}
        assert whole["headwind_mps"] == pytest.approx(-6, abs=1)
        assert (bare["headwind_mps"], bare["air_density_kg_m3"]) == (-5.14, None)


@pytest.mark.parametrize(
    ("message", "kept"),
    [
        ("column 'GS D-AIXY' has no unit. Use --layout.", "column … has no unit. Use --layout."),
        ("line 7 of N123AB_0625.csv: 25 June 2025 10:30", "line … of … … June … …"),
        ("it is larger than 8 GiB. Split it.", "it is larger than 8 GiB. Split it."),
        ("it does not fit the A320: at 1,200.5 m", "it does not fit the A320: at 1,200.5 m"),
        ("tail g-ezta, flight ezy12", "tail … flight …"),
    ],
)
def test_messages_lose_what_they_quote(message, kept):
    assert without_names(message) == kept


def test_paging_filters_and_exports(api):
    viewer = api("viewer")
    for path in (
        "landings",
        "events",
        "files",
        "history",
        "alerts",
        "fleets",
        "runs",
        "studies",
        "sensitivities",
    ):
        whole = viewer.items(f"/{path}", limit=1000)
        assert viewer.items(f"/{path}", limit=1) == whole != []
        export = viewer.get(f"/{path}", params={"format": "csv", "limit": 1})
        assert export.headers["content-disposition"] == f'attachment; filename="{path}.csv"'
        assert len(list(csv.DictReader(io.StringIO(export.text)))) == len(whole)
    months = [one["month"] for one in viewer.items("/landings", operator=NORTH, to_month="2025-07")]
    assert months == ["2025-07", "2025-06"]
    long = viewer.items("/events", operator=NORTH, event="long_landing")
    assert [event["month"] for event in long] == ["2025-08", "2025-07", "2025-06"]
    assert len(viewer.items("/events")) == len(api.cli.json("events"))


def test_users_text_stays_text(api):
    admin = api("admin")
    for name in HOSTILE:
        assert admin.items("/landings", airport=name) == []
    assert {one["fleet"] for one in admin.items("/results")} == set(FLEETS.values())
    answer = admin.get("/files", params={"fleet": FLEETS[SOUTH]})
    assert answer.json()["items"][0]["file"] == "'; -- D-AIXY"
    assert (answer.headers["content-type"], answer.headers["x-content-type-options"]) == (
        "application/json",
        "nosniff",
    )
    for path in ("/results", "/landings", "/events", "/files", "/alerts", "/history"):
        rows = csv.DictReader(io.StringIO(admin.get(path, params={"format": "csv"}).text))
        assert {row["fleet"] for row in rows} - {""} == {"'=cmd()", "<script>alert(1)"}
    assert ",'=cmd()," in admin.get("/studies/1?format=csv").text


def test_every_error_has_one_form(api):
    analyst, where = api("analyst", NORTH), {"fleet": "new", "name": "a.csv"}
    [unfinished] = api("viewer").items("/studies", operator=SOUTH)
    for status, answer in [
        (404, analyst.get("/nothing")),
        (405, analyst.delete("/results")),
        (422, analyst.get("/results?airprot=EDDH")),
        (422, analyst.get("/results?incident=ufo")),
        (422, analyst.get("/results?by=fleet&airport=EDDH")),
        (422, analyst.get("/landings?fleet=%00")),
        (422, analyst.get("/landings?from_month=2025-06-25")),
        (422, analyst.post("/runs", content=b"{", headers={"content-type": "application/json"})),
        (422, analyst.post("/studies", json={"kind": "what_if", "tailwind_limit": 5})),
        (422, analyst.post("/studies", json={"kind": "explain", "airport": "EDDM"})),
        (422, api("analyst").post("/studies", json={"kind": "explain"})),
        (409, api("viewer").get(f"/studies/{unfinished['id']}?format=csv")),
        (413, analyst.post("/runs", content=bytes(100_000))),
        (422, analyst.post("/files", params=where)),
        (422, analyst.post("/files", params=where | {"aircraft": __file__})),
        (409, analyst.post("/files", params=where | {"fleet": "=cmd()", "aircraft": "B738"})),
        (415, analyst.post("/files", params=where, files={"file": b"a"})),
    ]:
        assert (answer.status_code, is_problem(answer)) == (status, True), answer.text


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(api):
    url = api(None).base_url
    with socket.create_connection((url.host, url.port), timeout=20) as connection:
        connection.sendall(
            f"POST /api/v1/files?fleet=a&name=b HTTP/1.1\r\nHost: a\r\nContent-Length: {9 << 30}"
            f"\r\nAuthorization: Bearer {api.token('analyst')}\r\n\r\n".encode()
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    assert url.host == "127.0.0.1"
    assert "cannot be listened on" in api.cli("api", "--port", url.port, status=2).stderr


def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(api):
    """Last, since it uploads files and asks for runs."""
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {api.token('admin')}", "--checks", checks]
    command += ["--seed", "0", "--max-examples", "15", "--phases", "coverage,fuzzing"]
    command += ["--generation-database", "none", "--no-color"]
    done = subprocess.run(command, cwd=api.cli.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert '"status": 500' not in (api.cli.folder / "api.log").read_text()
