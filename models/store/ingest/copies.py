"""Copies of one landing in several files: which rows of tables are such, and which copy counts."""

from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any

import numpy as np
import sqlalchemy as sa

from stopmargin.models.flight.tables import FROM_TABLE, matching
from stopmargin.models.months import month_of
from stopmargin.models.recorder.exports.dates import DAY_S
from stopmargin.models.serialisation import Floats
from stopmargin.models.store.database import among
from stopmargin.models.store.queries.landing_weather import is_purged
from stopmargin.models.store.tables import files, landings

_c = landings.c
_is_listed = _c.cue == FROM_TABLE


def _signature(row: Any, file: str) -> Floats:
    """Return the signature of a `row` of the table of landings, which came from this `file`."""
    if row.cue == FROM_TABLE:
        return np.frombuffer(row.likeness, "<f8")
    return matching.of_recording(row.time and row.time.timestamp(), file, row.measurements)


def identities_of(
    db: sa.Connection,
    fleet_id: int,
    file_id: int,
    end_id: int | None,
    signatures: Floats,
    with_recordings: bool,
) -> list[int | None]:
    """Return, for each of a file's landings, the identity that it has in another file, or None.

    Args:
        db: The connection.
        fleet_id: The fleet.
        file_id: The file. An identity that it has already is not given again.
        end_id: The runway end of these landings, or None if it is unknown.
        signatures: Their signatures, with shape (n, `matching.WIDTH`).
        with_recordings: Whether to search the landings of recordings as well as those of tables.
    """
    measurements = sa.case((~_is_listed, _c.measurements)).label("measurements")
    query = sa.select(_c.identity, _c.cue, _c.time, _c.likeness, measurements, files.c.name)
    own = landings.alias()
    taken = sa.exists().where(own.c.file_id == file_id, own.c.identity == _c.identity)
    query = query.join_from(landings, files).where(
        _c.fleet_id == fleet_id,
        _c.runway_end_id == end_id,
        _c.file_id != file_id,
        ~taken,
        ~is_purged,
    )
    if not with_recordings or end_id is None:
        # A row has no position, and so an index finds the few rows among many recordings.
        query = query.where(_c.latitude_deg.is_(None), _is_listed)
    if np.isfinite(days := signatures[:, matching.DAY]).all():
        span = (datetime.fromtimestamp(DAY_S * day, UTC) for day in (min(days) - 2, max(days) + 3))
        first, last = span
        months = _c.month.between(month_of(first), month_of(last)) | (_c.month == 0)
        query = query.where(months, _c.time.is_(None) | _c.time.between(first, last))
    identities, stored = [], []
    for row in db.execute(query.order_by(_c.id).execution_options(yield_per=2000)):
        identities.append(row.identity)
        stored.append(_signature(row, row.name))
    return matching.pair(signatures, np.array(stored), np.array(identities))


def in_a_table(db: sa.Connection, row: Any) -> int | None:
    """Return the identity that a recorded landing, a `row` of `landings`, has in a table."""
    listed = sa.exists().where(
        _c.latitude_deg.is_(None), _is_listed, _c.fleet_id == row.fleet_id, ~is_purged
    )
    if row.runway_end_id is None or not db.scalar(sa.select(listed)):
        return None
    name = db.execute(sa.select(files.c.name).filter_by(id=row.file_id)).scalar_one()
    own = _signature(row, name)[None]
    return identities_of(db, row.fleet_id, row.file_id, row.runway_end_id, own, False)[0]


def choose_counted(db: sa.Connection, identities: Collection[int]) -> None:
    """Count only the most complete copy of each landing, whatever the order of arrival.

    A recording goes before a row of a table. Only the landings with these `identities` change.
    """
    if not identities:
        return
    keys = sa.func.json_object_keys(_c.reasons).table_valued("key")
    unknown = sa.select(sa.func.count()).select_from(keys).scalar_subquery()
    unplaced = _c.reasons["runway"].as_string().is_not(None)
    order = (unplaced, _is_listed, unknown, files.c.sha256.collate("C"))
    rank = sa.func.row_number().over(partition_by=_c.identity, order_by=order)
    ranked = sa.select(_c.id, (rank == 1).label("best")).join_from(landings, files)
    best = ranked.where(among(_c.identity, list(identities))).subquery()
    changed = landings.update().where(_c.id == best.c.id, _c.counted != best.c.best)
    db.execute(changed.values(counted=best.c.best))
