"""A process that is killed between any two lasting steps loses no original and leaves none."""

import itertools
import os
import signal

import pytest
import sqlalchemy as sa

from stopmargin.models.store import tables
from stopmargin.models.store.database import engine_for
from stopmargin.models.store.ingest.originals import places, storage
from support.cli import eventually
from support.simulated import stored
from support.simulated.stored import held_in, names_of


def killed_at(step, url, action):
    """Do `action` in a fork, which is killed before or after its nth commit or fsync.

    Return whether it got that far.
    """
    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return bool(status)
    steps, status = itertools.count(), 1

    def fatal(function):
        def counted(*arguments):
            for last in (False, True):
                if next(steps) == step:
                    os.kill(os.getpid(), signal.SIGKILL)
                last or function(*arguments)

        return counted

    try:
        os.fsync, sa.Connection.commit = fatal(os.fsync), fatal(sa.Connection.commit)
        action(engine_for(url).connect())
        status = 0
    finally:
        os._exit(status)


def sessions(db):
    query = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()"
    found = set(db.scalars(sa.text(query)))
    db.commit()
    return found


def move(db):
    for one in storage.select(db):
        storage.move(db, one.file_id, places.current(db))
    storage.sweep(db)


@pytest.mark.parametrize("doing", ["receive", "move in", "move on", "purge"])
def test_at_every_step(db, database_url, tmp_path, doing):
    first, second = str(tmp_path / "first"), str(tmp_path / "second")
    for step in itertools.count():
        content = b"file %d" % step

        def receive(db, content=content):
            stored.receive(db, content, problem="unreadable")

        places.choose(db, places.DATABASE if doing == "move in" else first)
        if doing != "receive":
            receive(db)
        places.choose(db, second)
        action = {"receive": receive, "purge": stored.purge}.get(doing, move)
        before = sessions(db)
        was_killed = killed_at(step, database_url, action)
        eventually(lambda old=before: sessions(db) <= old, pause=0.002)  # its locks go with it

        assert storage.sweep(db)  # as the scheduler would, before anybody tries again
        kept = [stored.original(db, one.file_id) for one in storage.select(db)]
        assert kept == [content] or (kept == [] and not doing.startswith("move"))
        outside = storage.select(db, tables.files.c.place_id.is_not(None))
        assert held_in(tmp_path) == (names_of(content) if outside else set())
        action(db)
        assert held_in(tmp_path / "second") == (set() if doing == "purge" else names_of(content))
        assert stored.purge(db) == (doing != "purge")
        assert (held_in(tmp_path), stored.tables_with(db, "D-AIXY", "file ")) == (set(), [])
        if not was_killed:
            break
    assert step >= 8
