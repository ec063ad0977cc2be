"""Performs the jobs on stored files: reading them, and measuring their landings again."""

import tempfile
from functools import lru_cache, partial
from pathlib import Path

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.flight.analysis import Analysis
from stopmargin.models.flight.measurements.measure import measure
from stopmargin.models.flight.tables.sheets import find_sheet
from stopmargin.models.recorder.layouts.layout import Layout
from stopmargin.models.recorder.layouts.layout_files import parse_layout
from stopmargin.models.recorder.reader import open_reading
from stopmargin.models.recorder.sources import unpacked
from stopmargin.models.store.ingest import files, fleets, landings, runways, table_landings
from stopmargin.models.store.ingest.retention import purging
from stopmargin.models.store.jobs import Job


def read(db: sa.Connection, job: Job) -> None:
    """Decode the stored file of `job`, and store its flights and measured landings in `db`.

    The job may name another layout, which becomes the file's own if reading with it succeeds. A
    purged file has no original, so its landings are measured again from their series.
    """
    runways.lock_against_imports(db)
    if (file := files.held(db, job.subject_id)) is None:
        return
    if file.purged:
        _measure(db, file)
        return
    layout_id = job.unit or file.layout_id
    remarks, left_out = _decode(db, file, _layout(db, layout_id) if layout_id else None)
    if left_out:
        were = "1 landing was" if left_out == 1 else f"{left_out:,} landings were"
        remarks = [f"{were} purged in another file, and counted there", *remarks]
    files.mark_read(db, file.id, layout_id, remarks)
    if left_out and not files.by_ids(db, [file.id])[0].landings:
        purging.purge_copy(db, file.operator, file.id)


def _decode(
    db: sa.Connection, file: files.StoredFile, layout: Layout | None
) -> tuple[list[str], int]:
    """Store the landings of `file`. Return its remarks, and how many had been purged before."""
    aircraft = fleets.by_id(db, file.fleet_id).aircraft
    with tempfile.NamedTemporaryFile(prefix="stopmargin-") as copy:
        files.copy_original(db, file.id, copy)
        for source in unpacked(Path(copy.name), file.name):  # a damaged archive is stored too
            if source.problem:
                raise InputError(source.problem)
        if sheet := find_sheet(Path(copy.name), layout):
            return table_landings.replace(db, file, aircraft, sheet)
        with open_reading(Path(copy.name), layout) as reading:
            analysis = Analysis(reading, aircraft, partial(runways.near, db))
            ids = {
                one.touchdown.time_s: landings.add(db, file.fleet_id, file.id, one)
                for one in analysis.landings()
            }
    return analysis.remarks, landings.settle(db, file.fleet_id, file.id, ids, analysis.flights)


def measure_again(db: sa.Connection, job: Job) -> None:
    """Measure the landings of the file of `job` again from their series in `db`.

    The landings of a table have none, so the table is read again, unless it has been purged.
    """
    if table_landings.holds_table(db, job.subject_id):
        read(db, job)
        return
    runways.lock_against_imports(db)
    if file := files.held(db, job.subject_id):
        _measure(db, file)


def _measure(db: sa.Connection, file: files.StoredFile) -> None:
    if table_landings.holds_table(db, file.id):
        return
    aircraft = fleets.by_id(db, file.fleet_id).aircraft
    for old in landings.of_file(db, file.id):
        new = measure(old.series, old.touchdown, aircraft, old.runway or partial(runways.near, db))
        landings.update(db, file.fleet_id, old.id, new)


# A layout never changes, and a worker keeps one connection.
_layout = lru_cache(4)(lambda db, layout_id: parse_layout(*fleets.layout_file(db, layout_id)))
