"""Copies of one landing in several files: which landings are such, and which copy counts."""

from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from stopmargin.models.flight.measurements.fingerprint import (
    SAME_PLACE_DEG,
    SAME_TIME_S,
    Fingerprint,
)
from stopmargin.models.flight.tables import FROM_TABLE, matching
from stopmargin.models.months import month_of
from stopmargin.models.recorder.exports.dates import DAY_S
from stopmargin.models.serialisation import Floats
from stopmargin.models.store.database import among
from stopmargin.models.store.queries.landing_weather import is_purged
from stopmargin.models.store.tables import files, landings
from stopmargin.models.store.tables.of_landings import CELLS

_c = landings.c
_is_listed = _c.cue == FROM_TABLE
# The bytes of a row's signature that name its recording. There is an index on them.
_file_named = sa.func.substr(_c.likeness, 8 * matching.FILE + 1, 8)
# Only landings this close in ground speed have their fingerprints compared by place; by judgement.
_SAME_SPEED_MPS = 0.5


def _fingerprint(row: Any) -> Fingerprint:
    return Fingerprint(row.time, row.latitude_deg, np.frombuffer(row.likeness, "<f8"))


def _candidates(row: Any) -> sa.Select[Any]:
    """Return a query for the landings of other recordings that the recorded one, `row`, may be."""
    nearby: list[sa.ColumnElement[bool]] = []
    if row.time:
        within = timedelta(seconds=SAME_TIME_S)
        nearby.append(_c.time.between(row.time - within, row.time + within))
    if (latitude := row.latitude_deg) is not None and (speed := row.ground_speed_mps) is not None:
        cells = zip(CELLS, _fingerprint(row).cells_to_search(), strict=True)
        alike = (
            _c.latitude_deg.between(latitude - SAME_PLACE_DEG, latitude + SAME_PLACE_DEG),
            _c.ground_speed_mps.between(speed - _SAME_SPEED_MPS, speed + _SAME_SPEED_MPS),
            *(_c[name].in_(some) for name, some in cells if some),
        )
        nearby.append(sa.and_(*alike, _c.time.is_(None) if row.time else sa.true()))
    others = _c.fleet_id == row.fleet_id, _c.file_id != row.file_id, ~_is_listed, ~is_purged
    query = sa.select(_c.id, _c.identity, _c.time, _c.latitude_deg, _c.likeness)
    return query.where(*others, sa.or_(sa.false(), *nearby))


def of_recorded(db: sa.Connection, row: Any) -> int | None:
    """Return the identity that a recorded landing, a `row` of `landings`, has in another file."""
    own, taken = _fingerprint(row), sa.select(_c.identity).where(_c.file_id == row.file_id)
    for other in sorted(db.execute(_candidates(row))):  # ORDER BY could make it walk all ids
        if own.matches(_fingerprint(other)) and other.identity not in db.scalars(taken).all():
            return int(other.identity)
    return _in_a_table(db, row)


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
    query = _others(fleet_id, file_id, end_id, signatures, with_recordings)
    return _paired(signatures, db.execute(query.order_by(_c.id).execution_options(yield_per=2000)))


def _others(
    fleet_id: int, file_id: int, end_id: int | None, signatures: Floats, with_recordings: bool
) -> sa.Select[Any]:
    """Return a query for the landings of other files that dates do not rule out as copies."""
    measurements = sa.case((~_is_listed, _c.measurements)).label("measurements")
    query = sa.select(_c.id, _c.identity, _c.cue, _c.time, _c.likeness, measurements, files.c.name)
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
        query = query.where(_is_listed)
    if np.isfinite(days := signatures[:, matching.DAY]).all():
        span = (datetime.fromtimestamp(DAY_S * day, UTC) for day in (min(days) - 2, max(days) + 3))
        first, last = span
        months = _c.month.between(month_of(first), month_of(last)) | (_c.month == 0)
        query = query.where(months, _c.time.is_(None) | _c.time.between(first, last))
    return query


def _paired(signatures: Floats, rows: Iterable[Any]) -> list[int | None]:
    identities, stored = [], []
    for row in rows:
        identities.append(row.identity)
        stored.append(_signature(row, row.name))
    return matching.pair(signatures, np.array(stored), np.array(identities))


def _in_a_table(db: sa.Connection, row: Any) -> int | None:
    """Among many rows that no date tells apart, only one that names the file can be the landing."""
    listed = sa.exists().where(_is_listed, _c.fleet_id == row.fleet_id, ~is_purged)
    if row.runway_end_id is None or not db.scalar(sa.select(listed)):
        return None
    name = db.execute(sa.select(files.c.name).filter_by(id=row.file_id)).scalar_one()
    own = _signature(row, name)
    query = _others(row.fleet_id, row.file_id, row.runway_end_id, own[None], False)
    undated = _c.month == 0 if row.time else sa.true()
    parts = (
        query.where(~undated),
        query.where(undated).limit(matching.too_many_rivals(own)),
        query.where(undated, _file_named == own[matching.FILE].astype("<f8").tobytes()),
    )
    found = {other.id: other for part in parts for other in db.execute(part)}
    return _paired(own[None], (found[one] for one in sorted(found)))[0]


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
