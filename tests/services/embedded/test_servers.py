"""Tests the start and the end of the embedded servers, and the use of external ones."""

import contextlib
import json
import os
import shutil
import signal

import psutil
import pytest

from support import flights
from support.cli import Stopmargin, eventually, finish
from support.servers import Redis

FLEET = ("--fleet", "one", "--aircraft", "A320")
ENDLESS_COV = 0.001  # so that a run cannot end before the test has stopped it


@pytest.fixture
def embedded(tmp_path):
    tmp_path.chmod(0o700)
    (tmp_path / "flight.csv").write_bytes(flights.csv(flights.fly()))
    return Stopmargin(tmp_path, target_cov=0.3)


def named(cli, word):
    found = []
    for process in cli.processes():
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [process] * (word in " ".join(process.cmdline()))
    return found


def test_as_an_ordinary_user(embedded):
    if os.geteuid() == 0:  # the user must be able to reach this Python, wherever it lies
        assert shutil.which("setpriv"), "this test needs util-linux's setpriv"
        embedded.prefix = ["setpriv", "--reuid=1", "--regid=1", "--clear-groups"]
        embedded.prefix += ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
        embedded.prefix += ["--securebits=+no_setuid_fixup"]  # or access(2) would ignore that
        embedded.env["HOME"] = str(embedded.folder)
        os.chown(embedded.folder, 1, 1)
    embedded.ingest("flight.csv")
    assert [one["runway"] for one in embedded.json("landings")] == ["23"]
    assert (embedded.home / "database").stat().st_uid != 0
    assert embedded.processes() == []


def test_two_commands_at_once_on_a_new_home(embedded):
    (embedded.folder / "other.csv").write_bytes(flights.csv(flights.fly(1, touchdown_m=600)))
    both = [embedded.start("ingest", "flight.csv", *more, *FLEET) for more in ([], ["other.csv"])]
    for process in both:
        finish(process)
    assert embedded.processes() == []
    assert [one["file"] for one in embedded.json("landings")] == ["flight.csv", "other.csv"]


def test_after_a_kill_no_process_remains_and_nothing_is_lost(embedded):
    embedded.ingest("flight.csv")
    embedded.set(target_cov=ENDLESS_COV)
    for everything in (False, True):
        command = embedded.start("refresh")
        eventually(lambda: len(named(embedded, "stopmargin.workers")) > 1)
        for process in [command, *embedded.processes()] if everything else [command]:
            with contextlib.suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGKILL)
        finish(command, -signal.SIGKILL)
        eventually(lambda: not embedded.processes(), 30)
    assert embedded.json("results") == []
    embedded.set(target_cov=0.3)
    embedded("refresh")
    assert [(r["runway"], r["landings"]) for r in embedded.json("results")] == [("23", 1)]
    assert embedded.processes() == []


def test_an_interrupt_stops_the_servers_first(embedded):
    embedded.set(target_cov=ENDLESS_COV)
    command = embedded.start("assess", "flight.csv", *FLEET)
    eventually(lambda: named(embedded, "stopmargin.workers"))
    command.terminate()
    finish(command, 128 + signal.SIGTERM)
    assert embedded.processes() == []


def test_external_servers_and_a_worker_of_its_own(embedded, new_database):
    (broker := Redis(["--save", "", "--requirepass", "secret"])).crash()
    embedded.set(database_url=new_database(empty=True))
    embedded.set(broker_url=f"redis://:secret@127.0.0.1:{broker.port}/0")
    refused = embedded("assess", "flight.csv", *FLEET, status=3).stderr
    assert "the broker does not answer" in refused
    assert "secret" not in refused
    broker.start()
    worker = embedded.start("worker", "--workers", 2)
    try:
        done = embedded("assess", "flight.csv", *FLEET, "--workers", 0, "--format", "json")
    finally:
        worker.terminate()
        worker.communicate(timeout=400)
        broker.crash()
    assert [r["status"] for r in json.loads(done.stdout)] == ["ok"]
    assert not embedded.home.exists()


def test_a_database_that_is_not_there(embedded):
    embedded.set(database_url=f"postgresql://me:secret@/db?host={embedded.folder}")
    message = embedded("results", status=3).stderr
    assert "STOPMARGIN_DATABASE_URL" in message
    assert "secret" not in message
    embedded.set(database_url="sqlite:///db")
    assert "not one of PostgreSQL" in embedded("results", status=2).stderr
