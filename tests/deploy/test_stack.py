"""Tests the deployed system on external servers, first undisturbed and then under each fault."""

import contextlib
import json
import re
import signal
import threading
import time
import uuid
from functools import cache, partial

import psutil
import pytest
import redis
import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families

from stopmargin.models.store.database import Lock, engine_for
from stopmargin.services.demo.airline import runway_end
from stopmargin.services.demo.recorder import LAYOUT_FILE
from stopmargin.workers.app import TASK, create_app
from support import flights
from support.api import Api
from support.cli import Stopmargin, eventually
from support.stack import SECRETS, Stack, containers, manifests
from support.webhook import Webhook

pytestmark = pytest.mark.xdist_group("stack")

RESUMES_S = 30
INGEST, REFRESH = "kind = 'read'", "kind = 'simulate'"
GATES = {INGEST: 1, REFRESH: 2}  # the advisory locks for which such jobs wait before they end
GATE = """
    CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN PERFORM pg_advisory_xact_lock_shared(TG_ARGV[0]::bigint); RETURN NEW; END';
""" + "".join(
    f"CREATE TRIGGER gate_{key} BEFORE UPDATE ON jobs FOR EACH ROW "
    f"WHEN (NEW.state = 'done' AND OLD.state = 'pending' AND NEW.{kind}) "
    f"EXECUTE FUNCTION gate({key});"
    for kind, key in GATES.items()
)
HELD = (
    "SELECT count(*) FROM jobs JOIN pg_locks ON locktype = 'advisory' AND objid = id "
    f"AND classid = {Lock.JOB.key() >> 32} WHERE state = 'pending' AND attempts > 0 AND "
)


@cache
def recordings():
    runways = [runway_end("EHRD", name) for name in ("24", "06")]
    return [flights.arinc(flights.many(1 + i % 2, runways[i % 2], seed=i)) for i in range(8)]


@pytest.fixture(scope="module")
def hook():
    with Webhook() as hook:
        yield hook


@pytest.fixture(scope="module")
def stack(tmp_path_factory, hook):
    settings = {"target_cov": 0.3, "drop_poll_seconds": 0.3, "refresh_cron": "off"}
    settings |= {"incidents": "overrun"}
    with contextlib.ExitStack() as leaving:
        stack = Stack(
            tmp_path_factory.mktemp("stack"), leaving, hook.url, target_probability=1e-9, **settings
        )
        stack.run(
            "fleets", "add", "one", "--operator=north", "--aircraft=A320", "--layout", LAYOUT_FILE
        )
        stack.sql(GATE)
        yield stack


def drop(stack):
    for i, content in enumerate(recordings()):
        stack.s3.put(f"north/one/{i}.dat", content)


def ingested(stack):
    done = "SELECT count(*) FILTER (WHERE state = 'read') = 8 AND count(*) = 8 FROM files"
    eventually(lambda: stack.sql(done), pause=0.02)


def findings(stack):
    landings = [one | {"id": None} for one in stack.api.items("/landings")]
    landings.sort(key=lambda one: (one["file"], one["touchdown_s"]))
    results = [stack.api.items("/results", by=by) for by in ("runway", "airport", "fleet")]
    return landings, results, stack.sql("SELECT count(*) FROM landings")


def forget_everything(stack):
    """Delete all files and runs. The objects stay in the bucket, and so are ingested again."""
    stack.sql(
        "DELETE FROM current_runs; DELETE FROM runs; DELETE FROM snapshots; DELETE FROM files; "
        "DELETE FROM drop_marks"
    )


@pytest.fixture(scope="module")
def undisturbed(stack):
    """Return the landings and results of a scheduled run, with two schedulers and no fault."""
    drop(stack)
    ingested(stack)
    due = time.gmtime(time.time() + 3600)
    cron = {"STOPMARGIN_REFRESH_CRON": f"{due.tm_min} {due.tm_hour} * * *"}
    stack.sql("INSERT INTO moments VALUES ('schedule', now() - interval '3 days')")  # an outage
    schedulers = [stack.add("scheduler", f"scheduler {i}", **cron) for i in range(2)]
    eventually(lambda: stack.api.items("/results"), pause=0.2)
    eventually(lambda: all(scheduler.entries() for scheduler in schedulers))
    # One that is killed while it delivers an alert would have that delivered twice.
    eventually(lambda: stack.sql("SELECT bool_and(delivery = 'delivered') FROM alerts"))
    for scheduler in schedulers:
        scheduler.kill()
    return findings(stack)


def test_from_the_bucket_through_the_schedule_to_http(stack, undisturbed, hook):
    landings, (runways, _, _), rows = undisturbed
    assert len(landings) == rows == 12
    assert [(r["runway"], r["landings"], r["status"]) for r in runways] == [
        ("06", 8, "ok"),
        ("24", 4, "ok"),
    ]
    assert runways == json.loads(stack.run("results", "--format", "json"))
    [run] = stack.api.items("/runs")
    assert (run["trigger"], run["state"], run["finished"]) == ("schedule", "complete", 2)
    assert len(stack.s3.listing()) == 8

    eventually(lambda: [a["delivery"] for a in stack.api.items("/alerts")] == ["delivered"] * 3)
    assert {(a["kind"], a["reference"]) for a in hook.received} == {("target", 1e-9)}
    assert (
        sorted(a["id"] for a in hook.received)
        == [a["id"] for a in stack.api.items("/alerts")][::-1]
    )

    again = stack.api.refresh()
    assert (again["state"], again["reused"]) == ("complete", 2)
    assert findings(stack) == undisturbed
    assert len(stack.api.items("/alerts")) == 3
    history = stack.api.items("/history", airport="EHRD", runway="24")
    assert [(h["run"], h["probability"]) for h in history] == [
        (r["id"], runways[1]["probability"]) for r in (again, run)
    ]


def test_health_checks_probes_and_metrics(stack, undisturbed):
    for name in ("postgres", "api", "scheduler", "worker"):
        assert stack.passes(name, stack.file[name]["healthcheck"]["test"]), name
    for name, container in containers().items():
        for probe in filter(None, map(container.get, ("livenessProbe", "readinessProbe"))):
            if "exec" in probe:
                assert stack.passes(name, probe["exec"]["command"])
                assert not stack.passes("migrate", probe["exec"]["command"])
            else:
                with Api(stack.api.base_url.copy_with(path="")) as anyone:
                    assert anyone.ok("GET", probe["httpGet"]["path"]) == {"status": "ok"}
    families = text_string_to_metric_families(stack.api.get("/metrics").text)
    samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert samples["stopmargin_runs", "complete"] >= 1
    assert samples["stopmargin_http_request_seconds_count", "GET", "/api/v1/results", "200"] >= 1
    assert samples["stopmargin_duty_timestamp_seconds", "poll"] > time.time() - 600


@contextlib.contextmanager
def in_the_middle(stack, kind, begin):
    """Call `begin`, and suspend the worker's processes when one has all but ended a job of `kind`.

    A trigger makes such a job wait, so none slips through. This yields the processes and what
    `begin` returned.
    """
    with stack.engine.begin() as gate:
        gate.execute(sa.text(f"SELECT pg_advisory_xact_lock({GATES[kind]})"))
        begun = begin()
        waiting = f"locktype = 'advisory' AND (classid, objid) = (0, {GATES[kind]}) AND NOT granted"
        eventually(lambda: stack.sql(f"SELECT count(*) FROM pg_locks WHERE {waiting}"), pause=0.02)
        children = stack.children()
        send(children, signal.SIGSTOP)
    try:
        yield children, begun
    finally:
        send(children, signal.SIGCONT)


def send(processes, number):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def kill_children(stack, children):
    send(children, signal.SIGKILL)


def restart(service, message):
    """Kill and start `service`, and wait for its `message`: a busy machine starts it slowly."""
    service.kill()
    before = service.log.read_text().count(message)
    service.start()
    eventually(lambda: service.log.read_text().count(message) > before, 400)


def kill_worker(stack, children):
    restart(stack.services["worker"], "the worker is ready")


def kill_scheduler(stack, children):
    restart(stack.services["scheduler"], "the scheduler is ready")


def flush_broker(stack, children):
    with redis.Redis.from_url(stack.env("worker")["STOPMARGIN_BROKER_URL"]) as broker:
        broker.flushall()


def restart_broker(stack, children):
    stack.redis.crash()
    time.sleep(1)
    stack.redis.start()


def restart_postgres(stack, children):
    stack.postgres.crash()
    send(children, signal.SIGCONT)  # recovery does not wait for clients, but they must find it gone
    assert (
        stack.api.get("/health/ready").status_code == stack.api.get("/results").status_code == 503
    )
    stack.postgres.start()


@pytest.mark.parametrize(
    "fault",
    [kill_children, kill_worker, kill_scheduler, flush_broker, restart_broker, restart_postgres],
)
def test_a_fault_in_the_middle_of_an_ingest_and_of_a_refresh(stack, undisturbed, fault):
    def disturb(kind, begin):
        with in_the_middle(stack, kind, begin) as (children, begun):
            fault(stack, children)
        # Jobs in hand may finish by themselves. A new one shows that the whole chain works.
        newest = eventually(lambda: stack.sql("SELECT max(id) FROM jobs"), pause=0.02)
        going = f"SELECT bool_or(id > {newest} AND state = 'done') "
        going += "OR bool_and(state = 'done') FROM jobs"
        eventually(lambda: stack.sql(going), RESUMES_S)
        return begun

    disturb(INGEST, lambda: forget_everything(stack))
    ingested(stack)
    run = disturb(REFRESH, lambda: stack.api.ok("POST", "/runs", 202))
    assert (stack.api.ended(run)["state"], run["reused"]) == ("complete", 0)
    assert findings(stack) == undisturbed


def test_every_message_twice(stack, undisturbed):
    url = stack.env("worker")["STOPMARGIN_BROKER_URL"]
    doubled, app, broker = set(), create_app(url), redis.Redis.from_url(url, socket_timeout=None)

    def double(monitor):
        while (command := monitor.next_command()["command"]) != "ECHO enough":
            sent = re.match(r'LPUSH (\S+) .*"argsrepr": "\[(\d+)\]"', command)
            if sent and "twice-" not in command:
                app.send_task(TASK, [int(sent[2])], queue=sent[1], task_id=f"twice-{uuid.uuid4()}")
                doubled.add(int(sent[2]))

    with broker, broker.monitor() as monitor:
        (doubler := threading.Thread(target=double, args=[monitor], daemon=True)).start()
        forget_everything(stack)
        ingested(stack)
        stack.api.refresh()
        broker.echo("enough")
        doubler.join()
    assert findings(stack) == undisturbed
    assert doubled >= set(stack.sql("SELECT array_agg(id) FROM jobs"))
    assert stack.sql("SELECT max(attempts) FROM jobs") == 1


def test_a_run_lets_files_through_and_can_be_cancelled(stack, undisturbed):
    request = partial(stack.api.ok, "POST", "/runs", 202, json={"seed": 9})
    with in_the_middle(stack, REFRESH, request) as (_, run):
        [scaler] = (m["spec"]["triggers"][0] for m in manifests() if m["kind"] == "ScaledObject")
        assert stack.sql(scaler["metadata"]["query"]) > 0
        # Far more simulation than a run makes at once: the same group, over and over.
        stack.sql(
            "INSERT INTO jobs (kind, group_id, unit) SELECT kind, group_id, unit FROM "
            "(SELECT * FROM jobs WHERE kind = 'simulate' ORDER BY id DESC LIMIT 1) j, "
            "generate_series(1, 500)"
        )
        app = create_app(stack.env("worker")["STOPMARGIN_BROKER_URL"])
        for job in stack.sql(
            f"SELECT array_agg(id) FROM jobs WHERE state = 'pending' AND {REFRESH}"
        ):
            app.send_task(TASK, [job])
        where = {"operator": "north", "fleet": "one", "name": "letter.txt"}
        [receipt] = stack.api.ok("POST", "/files", 202, params=where, content=b"Dear all")["items"]
    eventually(lambda: stack.api.ok("GET", f"/files/{receipt['id']}")["state"] == "set_aside")
    assert stack.sql(f"SELECT count(*) FROM jobs WHERE state = 'pending' AND {REFRESH}") > 400

    assert findings(stack) == undisturbed
    stack.run("runs", "cancel", run["id"])
    assert stack.api.ended(run)["state"] == "cancelled"
    assert stack.sql("SELECT count(*) FROM jobs WHERE state = 'pending'") == 0
    assert stack.api.refresh()["state"] == "complete"
    assert findings(stack) == undisturbed


def test_a_job_that_always_crashes_is_given_up_and_reported(stack, undisturbed):
    where = {"operator": "north", "fleet": "one", "name": "copy.dat"}
    with stack.engine.begin() as db:
        db.execute(sa.text("LOCK flights IN EXCLUSIVE MODE"))  # each attempt gets this far
        [receipt] = stack.api.ok(
            "POST", "/files", 202, params=where, content=recordings()[0] + bytes(512)
        )["items"]
        for attempt in (1, 2, 3):
            eventually(lambda n=attempt: stack.sql(f"{HELD} attempts = {n}"), pause=0.02)
            kill_children(stack, stack.children())
        path = f"/files/{receipt['id']}"
        eventually(lambda: stack.api.ok("GET", path)["state"] == "set_aside")
    assert "died on it 3 times" in stack.api.ok("GET", path)["problem"]
    stack.api.ok("POST", f"{path}/retry", 202)
    eventually(lambda: stack.api.ok("GET", path)["landings"] == 1)
    assert len(stack.api.items("/landings")) == 12


def test_a_backup_is_restored_whole_on_either_kind_of_server(stack, undisturbed, tmp_path):
    def contents(cli):
        return [cli.json(*command.split()) for command in ("landings", "history", "token list")]

    live = Stopmargin(tmp_path, database_url=stack.env("api")["STOPMARGIN_DATABASE_URL"])
    live("backup", "backup")
    expected, whole = contents(live), (tmp_path / "backup").read_bytes()
    assert all(expected)
    assert "never overwrites" in live("restore", "backup", status=2).stderr

    embedded = Stopmargin(tmp_path)
    (tmp_path / "cut").write_bytes(whole[: len(whole) * 2 // 3])
    assert "cut could not be restored" in embedded("restore", "cut", status=2).stderr
    embedded("restore", "backup")
    embedded("backup", "second")
    external = Stopmargin(tmp_path, database_url=stack.postgres.create("restored"))
    external("restore", "second")
    assert contents(external) == expected
    digest = "SELECT md5(string_agg(packed, '' ORDER BY id)) FROM file_chunks"
    engine = engine_for(external.env["STOPMARGIN_DATABASE_URL"])
    with engine.connect() as db:
        assert db.scalar(sa.text(digest)) == stack.sql(digest)
    engine.dispose()


def test_the_logs_are_json_and_hold_no_secret_and_no_file_name(stack, undisturbed):
    stack.api.get("/landings", params={"token": stack.token})
    stack.api.get(f"/{stack.token}")
    for name, service in stack.services.items():
        assert {entry["service"] for entry in service.entries()} == {name.split()[0]}
        for secret in (*SECRETS.values(), stack.token, "secret-of-the-hook", ".dat"):
            assert secret not in service.log.read_text()
