"""A fault of the surroundings leaves a job pending, uses no attempt, and shows in the metrics."""

import errno
import gzip
import io
import os
import resource
import signal
import tempfile
import zipfile
from contextlib import contextmanager

import h5py
import pytest
import sqlalchemy as sa

from stopmargin.models.errors import ServerError
from stopmargin.models.recorder.exports import mat_files
from stopmargin.models.store import jobs, tables
from stopmargin.models.store.ingest import files, fleets
from stopmargin.models.store.queries.gauges import gauges
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.valkey import embedded_broker
from stopmargin.services.runtime import dispatch
from stopmargin.services.scheduler.watcher import Watcher
from stopmargin.workers.tasks import work_on

CONTENT = bytes(range(256)) * 8192  # 2 MiB


@pytest.fixture
def fleet(db):
    fleet = fleets.declare(db, "north", "one", fleets.AircraftType("A320", None))
    db.commit()
    return fleet


def drop(db, folder, content):
    (path := folder / "drop/north/one/file").parent.mkdir(parents=True)
    path.write_bytes(content)
    watcher = Watcher(str(folder / "drop"), 0)
    assert watcher.poll(db) + watcher.poll(db) == 1
    return jobs.oldest_unclaimed(db, jobs.Kind.COLLECT, 1)[0].id


def receive(db, fleet, folder, content):
    (folder / "file").write_bytes(content)
    [ticket] = files.receive(db, fleet.id, "file", folder / "file").tickets
    db.commit()
    return ticket.id


def job_of(db, job_id):
    return db.execute(tables.jobs.select().filter_by(id=job_id)).one()


def assert_waits(db, job_id, resource, words):
    for _ in range(jobs.MAX_ATTEMPTS + 1):
        jobs.perform(db, job_id, work_on)
    job = job_of(db, job_id)
    assert (job.state, job.attempts, words in job.problem) == ("pending", 0, True), job.problem
    assert db.scalars(sa.select(tables.files.c.state)).all() == ["pending"]
    assert postponed(db) == {resource: 1}
    assert jobs.unclaimed(db, [job_id]) == []  # it is not sent again before it is due


def postponed(db):
    [gauge] = (gauge for gauge in gauges(db) if gauge.name == "jobs_postponed")
    return {resource: count for resource, count in gauge.values.items() if count}


@contextmanager
def no_room():
    """Let no file of this process grow past 1 MiB."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("member", content)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [zipped, gzip.compress, lambda c: zipped(gzip.compress(c))])
def test_no_room_to_unpack_an_archive(db, fleet, tmp_path, pack):
    job_id = drop(db, tmp_path, pack(CONTENT))
    with no_room():
        assert_waits(db, job_id, "disk", "TMPDIR")
    jobs.perform(db, job_id, work_on)
    assert (db.scalars(sa.select(tables.files.c.size)).all(), postponed(db)) == ([2 << 20], {})


def test_no_room_for_the_copy_to_read_or_no_temporary_folder(db, fleet, tmp_path, monkeypatch):
    job_id = receive(db, fleet, tmp_path, CONTENT)
    with no_room():
        assert_waits(db, job_id, "disk", "TMPDIR")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "unmounted"))
    assert_waits(db, job_id, "disk", "cannot be used")


def matlab():
    """Return a file of version 7.3, which a library reads in a process of its own."""
    h5py.File(saved := io.BytesIO(), "w").close()
    return saved.getvalue()


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_the_isolated_reader_cannot_start_or_read(db, fleet, tmp_path, monkeypatch):
    job_id = receive(db, fleet, tmp_path, matlab())
    monkeypatch.setattr(mat_files._Hdf5, "load", failing(errno.EIO))
    assert_waits(db, job_id, "disk", "file system")
    monkeypatch.setattr(os, "fork", failing(errno.EAGAIN))
    assert_waits(db, job_id, "system", "no more processes")


def test_a_killed_reader_is_tried_again_like_a_killed_worker(db, fleet, tmp_path, monkeypatch):
    job_id = receive(db, fleet, tmp_path, matlab())
    monkeypatch.setattr(mat_files._Hdf5, "load", lambda *_: signal.raise_signal(signal.SIGKILL))
    for state in ("pending", "pending", "failed"):
        jobs.perform(db, job_id, work_on)
        job = job_of(db, job_id)
        assert (job.state, "lack of memory" in job.problem) == (state, True)


def refuse(db, event, code, condition="true"):
    """Make PostgreSQL answer the `event` with the error `code`, when `condition` holds."""
    db.exec_driver_sql(
        "CREATE OR REPLACE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$BEGIN RAISE SQLSTATE '{code}'; END$$; CREATE OR REPLACE TRIGGER refuse BEFORE {event} "
        f"FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION refuse()"
    )
    db.commit()


def test_a_database_that_is_full_or_read_only_but_not_a_wrong_statement(db, fleet, tmp_path):
    job_id = drop(db, tmp_path, b"a")
    refuse(db, "INSERT ON files", "25006")
    assert_waits(db, job_id, "database", "ReadOnly")
    refuse(db, "INSERT ON files", "53100")
    assert_waits(db, job_id, "database", "disk is full")
    refuse(db, "INSERT ON files", "54000")  # a limit that this file would always exceed
    jobs.perform(db, job_id, work_on)
    assert "Stopmargin itself failed" in job_of(db, job_id).problem


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("RAISE disk_full", "disk is full"),
        ("PERFORM pg_terminate_backend(pg_backend_pid())", "log"),
    ],
)
def test_a_database_that_fails_while_it_takes_an_original(db, fleet, tmp_path, fault, words):
    job_id = drop(db, tmp_path, b"a")
    db.exec_driver_sql(
        f"CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {fault}; END$$; "
        "CREATE TRIGGER fail BEFORE INSERT ON file_chunks FOR EACH ROW EXECUTE FUNCTION fail()"
    )
    db.commit()
    assert_waits(db, job_id, "database", words)


def test_a_database_too_full_to_note_that_or_lost_meanwhile(db, fleet, tmp_path, monkeypatch):
    def cut_off(db, _):
        db.execute(sa.text("SELECT pg_terminate_backend(pg_backend_pid())"))

    monkeypatch.setattr(jobs, "_RECONNECT_S", 0)
    job_id = drop(db, tmp_path, b"a")
    db.exec_driver_sql("CREATE SEQUENCE tries")
    twice = "CASE WHEN NEW.attempts < OLD.attempts THEN nextval('tries') < 3 END"
    refuse(db, "UPDATE ON jobs", "53100", twice)
    jobs.perform(db, job_id, cut_off)
    job = job_of(db, job_id)
    assert (job.state, job.attempts, job.waits_for) == ("pending", 0, "database")
    assert db.scalar(sa.text("SELECT last_value FROM tries")) == 3


def test_a_command_says_why_it_waits_and_gives_up(db, fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "_RECONCILE_S", 0)
    job_id, said = receive(db, fleet, tmp_path, CONTENT), []
    with no_room():
        jobs.perform(db, job_id, work_on)
    with embedded_broker(Home(tmp_path)) as broker:
        dispatcher = dispatch.Dispatcher(db, broker.url, broker.start().check, said.append, 0.2)
        dispatcher.open.add(job_id)
        with pytest.raises(ServerError, match=r"a disk is full.*stays pending"):
            dispatcher.wait()
        dispatcher.close()
    assert ["a disk is full" in message for message in said] == [True]
    jobs.perform(db, job_id, lambda db, _: list(jobs.postponed(db, [job_id])))
    assert job_of(db, job_id).outcome == []  # one that is being done again may take its time
