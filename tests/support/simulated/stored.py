"""Stores simulated files and does their jobs in this process, and searches what is stored."""

import hashlib
import io
import tempfile
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import sqlalchemy as sa

from stopmargin.models.store import jobs, tables
from stopmargin.models.store.ingest import files, fleets
from stopmargin.models.store.ingest.originals import storage
from stopmargin.models.store.ingest.retention import purging
from stopmargin.workers.tasks import work_on
from support import flights

DAY = datetime(2025, 6, 25, 10, 30, tzinfo=UTC)


@cache
def traces(number):
    """Return the traces of one of many different arrivals."""
    return flights.fly(number, mass_kg=55_000 + 700 * number, touchdown_m=350 + 30 * number)


@cache
def flight(number, delimiter=",", days=0):
    """Return that arrival as an export. It lands `number` hours and `days` after `DAY`."""
    start = DAY + timedelta(days, hours=number)
    return flights.text(flights.table(traces(number), start), delimiter).encode()


def receive(db, content, name="D-AIXY 2025-06-25.csv", fleet="one", operator="north", **more):
    """Store `content` for a fleet of A320s, commit, and return the receipt."""
    fleet_id = fleets.declare(db, operator, fleet, fleets.AircraftType("A320", None)).id
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(content)
        receipt = files.receive(db, fleet_id, name, Path(file.name), **more)
    db.commit()
    return receipt


def work(db):
    """Do all pending jobs on stored files."""
    for ticket in jobs.pending(db):
        jobs.perform(db, ticket.id, work_on)
    db.commit()


def ingest(db, content, *arguments, **options):
    """Do `receive` and `work`, and return the file's id."""
    receipt = receive(db, content, *arguments, **options)
    work(db)
    return receipt.file_id


def backdate(db, file_id, days):
    """Let a file have arrived `days` ago."""
    when = sa.func.now() - timedelta(days)
    db.execute(tables.files.update().filter_by(id=file_id).values(received_at=when))
    db.commit()


def purge(db, days=0, operator=None):
    """Purge, sweep, and return the number of files."""
    due = purging.due(db, days, operator)
    count = sum(batch.files for fleet in due for batch in purging.purge(db, fleet, days, "tester"))
    assert storage.sweep(db)
    return count


def original(db, file_id):
    """Return a file's original bytes."""
    files.copy_original(db, file_id, copy := io.BytesIO())
    return copy.getvalue()


def held_in(folder):
    """Return the names of all files below `folder`."""
    return {path.name for path in folder.rglob("*") if path.is_file()}


def names_of(*contents):
    """Return the names under which a folder holds these originals."""
    return {f"{hashlib.sha256(content).hexdigest()}.zst" for content in contents}


def dump(db, skip=("runway_ends",)):
    """Return every row of every table as text, by table. Bytes are shown as they are."""
    db.execute(sa.text("SET LOCAL bytea_output = 'escape'"))
    names = sorted(set(sa.inspect(db).get_table_names()) - set(skip))
    found = {n: sorted(db.scalars(sa.text(f"SELECT t::text FROM {n} t"))) for n in names}
    db.rollback()
    return found


def tables_with(db, *texts):
    """Return the names of the tables that hold one of `texts`."""
    return [n for n, rows in dump(db).items() if any(t in row for row in rows for t in texts)]
