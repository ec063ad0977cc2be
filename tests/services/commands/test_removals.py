"""The commands that move originals and purge, on real servers that are killed meanwhile."""

import io
import signal
from contextlib import ExitStack, contextmanager

import pytest
import sqlalchemy as sa

from stopmargin import migrations
from stopmargin.models.store import jobs
from stopmargin.models.store.database import Lock, engine_for, recover
from stopmargin.models.store.ingest import runways
from stopmargin.models.store.ingest.originals import places
from stopmargin.models.store.queries import listings
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.local_workers import local_workers
from stopmargin.services.embedded.postgres import embedded_database
from stopmargin.services.pipeline.weather import store_reports
from support import flights, forked, landing_tables
from support.api import Service
from support.cli import PROGRAM, Stopmargin, eventually, finish
from support.servers import LOOPBACK, Postgres, Redis
from support.simulated import stored
from support.simulated.stored import flight, held_in, names_of

METAR = b"2025-06-25 EDDH 251050Z 24010KT 4000 RA BKN012 15/14 Q1009\n"
TABLE = flights.text(landing_tables.rows()).encode()


def test_a_purge_changes_no_result(commands_db, stopmargin):
    for content in (flight(0), TABLE):
        stored.receive(commands_db, content)
    store_reports(commands_db, io.BytesIO(METAR))
    commands_db.commit()
    stopmargin.set(refresh_window_days=20_000)
    stopmargin("refresh")
    before = [stopmargin.json(command) for command in ("results", "friction", "trends")]
    everything = stored.dump(commands_db)

    [due] = stopmargin.json("purge", "--older-than-days=0")
    assert (due["files"], due["landings"], stored.dump(commands_db)) == (2, 13, everything)
    assert "0 files purged" in stopmargin("purge", "--older-than-days=1", "--yes").stderr
    stored.receive(commands_db, b"Dear all", "waiting")
    assert "3 files purged" in stopmargin("purge", "--older-than-days=0", "--yes").stderr
    stopmargin("reprocess")
    stopmargin("refresh", "--recompute")
    before[1][0]["run"] += 1
    assert [stopmargin.json(command) for command in ("results", "friction", "trends")] == before
    shown = {(one["file"], one["time"], one["metar"]) for one in stopmargin.json("landings")}
    assert shown == {("(purged)", None, None)}


def test_no_file_in_the_home_holds_a_purged_name(tmp_path):
    command = Stopmargin(tmp_path)

    def holding(*texts):
        contents = {path: path.read_bytes() for path in command.home.rglob("*") if path.is_file()}
        return [path for path, content in contents.items() if any(t in content for t in texts)]

    with embedded_database(Home(command.home)) as url:
        migrations.prepare(engine := engine_for(url), upgrade=True)
        with engine.connect() as db:
            runways.insert(db, [flights.HAMBURG])
            stored.ingest(db, flight(0))
            places.choose(db, str(command.home / "originals"))
            stored.ingest(db, flight(1), "D-AIXY too")
            stored.ingest(db, b"D-AIXY;2025-06-25\n1;2\n")
            store_reports(db, io.BytesIO(METAR))
            db.execute(sa.text("ANALYZE; COMMIT; CHECKPOINT"))
        engine.dispose()
        assert len(holding(b"D-AIXY")) >= 4  # the table, its statistics, the log and an original
        done = forked.run(["purge", "--older-than-days=0", "--yes"], command.env, tmp_path)
        assert done.returncode == 0, done.stderr
    assert holding(b"D-AIXY", b"2025-06-25", b"251050Z") == []
    assert held_in(command.home / "originals") == set()


class Deployment:
    """PostgreSQL, Redis, a worker and a scheduler, with five flights' originals in the database."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.postgres, redis = Postgres("owner", "secret", []), Redis(["--save", ""])
        stack.callback(self.postgres.remove)
        stack.callback(redis.crash)
        self.urls = self.postgres.create("flights"), f"redis://{LOOPBACK}:{redis.port}"
        self.engine = engine_for(self.urls[0])
        stack.callback(self.engine.dispose)
        migrations.prepare(self.engine, upgrade=True)
        self.db = stack.enter_context(self.engine.connect())
        runways.insert(self.db, [flights.HAMBURG])
        self.ids = [stored.ingest(self.db, flight(number)) for number in range(5)]
        self.command = Stopmargin(folder, database_url=self.urls[0], broker_url=self.urls[1])
        self.command.set(originals_url=folder / "kept", refresh_cron="off", workers=0)

    def start_worker(self):
        return self.stack.enter_context(local_workers(Home(self.folder), *self.urls, 1, False))

    def start_scheduler(self):
        service = Service([PROGRAM, "scheduler"], self.command.env, self.folder / "scheduler.log")
        self.stack.callback(service.kill)
        return service

    @contextmanager
    def blocking(self, statement):
        """Hold the locks of `statement`, so that others stop in the middle of their work."""
        with self.engine.connect() as db:
            db.execute(sa.text(statement))
            yield
            db.invalidate()

    def await_blocked(self, *beginnings):
        """Wait until a statement with each of these beginnings waits for a lock."""
        query = sa.text("SELECT query FROM pg_stat_activity WHERE wait_event_type = 'Lock'")

        def are_blocked():
            self.db.rollback()
            waiting = self.db.scalars(query).all()
            return all(any(one.startswith(start) for one in waiting) for start in beginnings)

        eventually(are_blocked)

    def crash_database(self):
        self.postgres.crash()
        self.postgres.start()
        recover(self.db)

    def read_again(self, file_id):
        jobs.add(self.db, jobs.Kind.READ, [(file_id, None)])
        self.db.commit()

    def figures(self):
        found = listings.all_landings(self.db, None, None)
        figures = sorted((one["touchdown_distance_m"], one["mass_kg"]) for one in found)
        self.db.commit()
        return figures


@pytest.mark.slow
def test_worker_scheduler_and_database_are_killed_in_a_move_and_in_a_purge(tmp_path):
    with ExitStack() as stack:
        d = Deployment(tmp_path, stack)
        worker, scheduler, before = d.start_worker(), d.start_scheduler(), d.figures()
        contents = [flight(number) for number in range(5)]
        # The third original has been written to the folder, and is still in the database.
        third = f"LOCK flights; SELECT FROM file_chunks WHERE file_id = {d.ids[2]} FOR UPDATE"
        with d.blocking(third):
            d.read_again(d.ids[4])
            stack.callback((move := d.command.start("originals", "move")).kill)
            d.await_blocked("DELETE FROM file_chunks", "DELETE FROM landings")
            assert len(held_in(tmp_path / "kept")) == 3
            worker.stop(signal.SIGKILL, 5)
            scheduler.kill()
            d.crash_database()
        assert "moved and checked; 0 missing" in finish(move).stderr
        assert [stored.original(d.db, file_id) for file_id in d.ids] == contents
        assert held_in(tmp_path / "kept") == names_of(*contents)
        assert (stored.dump(d.db)["file_chunks"], d.figures()) == ([], before)

        # The scheduler has done all but the commit, and the worker reads the fifth file again.
        d.command.set(purge_after_days=0)
        with d.blocking("LOCK removals"):
            scheduler = d.start_scheduler()
            d.await_blocked("UPDATE removals")
            worker = d.start_worker()
            d.await_blocked("SELECT pg_advisory_xact_lock")
            scheduler.kill()
            worker.stop(signal.SIGKILL, 5)
            d.crash_database()
        assert [stored.original(d.db, file_id) for file_id in d.ids] == contents

        # Now the purge is committed, and the database dies before the originals are deleted.
        stored.work(d.db)
        with d.blocking(f"SELECT pg_advisory_lock({Lock.ORIGINALS.key()})"):  # as a backup does
            d.command("purge", "--older-than-days=0", "--yes", status=1)
            d.read_again(d.ids[0])
            d.crash_database()
        assert len(held_in(tmp_path / "kept")) == 5
        d.start_scheduler()
        eventually(lambda: not held_in(tmp_path / "kept"))
        stored.work(d.db)
        assert (stored.tables_with(d.db, "D-AIXY", "2025-06-25"), d.figures()) == ([], before)
        assert [entry["files"] for entry in d.command.json("removals")] == [5]
