"""Stores the landings of a table with one row a landing.

Such a landing has `FROM_TABLE` as its cue, its line in place of the time of touchdown in a
recording, its signature as its likeness, and an empty series.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa

from stopmargin.models.flight.measurements.measure import METHOD_VERSION
from stopmargin.models.flight.tables import FROM_TABLE
from stopmargin.models.flight.tables.landing_table import LandingTable
from stopmargin.models.flight.tables.remarks import lines_named
from stopmargin.models.flight.tables.sheets import Sheet
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.store.database import Lock, wait_for_lock
from stopmargin.models.store.ingest import copies, runways
from stopmargin.models.store.ingest.files import StoredFile
from stopmargin.models.store.ingest.retention import purged_copies
from stopmargin.models.store.tables import landings, runway_ends

_ROWS_A_STATEMENT = 500


def holds_table(db: sa.Connection, file_id: int) -> bool:
    """Return whether the landings of the file `file_id` come from a table."""
    first = sa.select(landings.c.cue).filter_by(file_id=file_id).limit(1)
    return bool(db.scalar(first) == FROM_TABLE)


def replace(
    db: sa.Connection, file: StoredFile, aircraft: Aircraft, sheet: Sheet
) -> tuple[list[str], int]:
    """Store the landings of `sheet` as those of `file`.

    The result is the remarks on the table, and the number of its rows that are left out, since
    they have been purged in another file.

    `aircraft` is the type of the file's fleet. A landing that an earlier reading of the file has
    stored keeps its id and its runway end. An unusable table raises `InputError`.
    """
    c = landings.c
    earlier = sa.select(c.touchdown_s, c.id, c.identity, c.runway_end_id).filter_by(file_id=file.id)
    old = {int(row.touchdown_s): row for row in db.execute(earlier)}
    ends = runways.ends_by_id(db, {row.runway_end_id for row in old.values()} - {None})
    placed = {line: ends[row.runway_end_id] for line, row in old.items() if row.runway_end_id}
    table = LandingTable(sheet, aircraft, partial(_ends_at, db), file.fleet, placed)
    end_ids = [end.id if isinstance(end, runways.StoredEnd) else None for end in table.runways]

    wait_for_lock(db, Lock.FLEET, file.fleet_id)
    db.execute(landings.delete().filter_by(file_id=file.id))
    known, purged = _stored_already(db, file, table, end_ids)
    unused_ids = _new_ids(db, sum(line not in old for line in table.lines))
    touched = {row.identity for row in old.values()} | set(known.values())

    def rows() -> Iterator[dict[str, Any]]:
        for index, one in enumerate(table):
            if index in purged:
                continue
            before = old.get(one.line)
            landing_id = before.id if before else next(unused_ids)
            yield {
                "id": landing_id,
                "identity": known.get(index, before.identity if before else landing_id),
                "file_id": file.id,
                "fleet_id": file.fleet_id,
                "runway_end_id": end_ids[index],
                "touchdown_s": one.line,
                "touchdown_sd_s": 0.0,
                "cue": FROM_TABLE,
                "time": one.time,
                "month": one.month,
                "measurements": one.values,
                "reasons": one.reasons,
                "warnings": one.warnings,
                "method_version": METHOD_VERSION,
                "series": b"",
                "likeness": table.signatures[index].astype("<f8").tobytes(),
            }

    pending = rows()
    while batch := list(itertools.islice(pending, _ROWS_A_STATEMENT)):
        db.execute(landings.insert(), batch)
    copies.choose_counted(db, touched)
    if not known:
        return table.remarks, len(purged)
    lines = lines_named([table.lines[index] for index in known])
    return [f"{lines}: in another file too, and counted once", *table.remarks], len(purged)


def _ends_at(db: sa.Connection, airport: str) -> list[runways.StoredEnd]:
    return runways.select(db, runway_ends.c.airport == airport) if airport.isprintable() else []


def _new_ids(db: sa.Connection, count: int) -> Iterator[int]:
    following = sa.func.nextval(sa.func.pg_get_serial_sequence(landings.name, "id"))
    query = sa.select(following).select_from(sa.func.generate_series(1, count))
    return iter(sorted(db.scalars(query)))


def _stored_already(
    db: sa.Connection, file: StoredFile, table: LandingTable, end_ids: list[int | None]
) -> tuple[dict[int, int], set[int]]:
    """Return the identity of each landing of `table` that another file holds too, by its index.

    Those that have been purged there are apart, as the set of their indices.
    """
    by_end = defaultdict(list)
    for index, end_id in enumerate(end_ids):
        by_end[end_id].append(index)
    found: dict[int, int] = {}
    after_a_purge, purged = purged_copies.fleet_has_any(db, file.fleet_id), set[int]()
    for end_id, rows in by_end.items():
        if after_a_purge:
            every = table.signatures[np.array(rows)]
            purged |= {
                rows[i] for i in purged_copies.identities_of(db, file.fleet_id, end_id, every, True)
            }
        if not (indices := [row for row in rows if row not in purged]):
            continue
        signatures = table.signatures[np.array(indices)]
        paired = copies.identities_of(db, file.fleet_id, file.id, end_id, signatures, True)
        found |= {i: one for i, one in zip(indices, paired, strict=True) if one is not None}
    return found, purged
