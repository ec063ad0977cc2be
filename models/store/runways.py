"""Runway ends. A row is a strip of pavement in one direction, whatever it is called."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields

import sqlalchemy as sa

from stopmargin.models.flight.editions import Revision, revise
from stopmargin.models.flight.ourairports import packaged_runways
from stopmargin.models.flight.runways import SEARCH_RADIUS_M, RunwayEnd
from stopmargin.models.store import jobs
from stopmargin.models.store.database import Lock, among, take_turn
from stopmargin.models.store.tables import landings, runway_ends

_FIELDS = [field.name for field in fields(RunwayEnd)]


@dataclass(frozen=True)
class StoredEnd(RunwayEnd):
    id: int = 0


def _select(db: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[StoredEnd]:
    query = sa.select(*(runway_ends.c[name] for name in (*_FIELDS, "id"))).where(*conditions)
    return [StoredEnd(*row) for row in db.execute(query.order_by(runway_ends.c.id))]


def ends_by_id(db: sa.Connection, ids: Collection[int]) -> dict[int, StoredEnd]:
    return {end.id: end for end in _select(db, among(runway_ends.c.id, list(ids)))}


def near(db: sa.Connection, latitude: float, longitude: float) -> list[StoredEnd]:
    north = SEARCH_RADIUS_M / 110_000
    east = north / max(math.cos(math.radians(latitude)), 1e-3)
    apart = sa.func.abs(runway_ends.c.longitude_deg - longitude)
    return _select(
        db,
        runway_ends.c.latitude_deg.between(latitude - north, latitude + north),
        (apart < east) | (apart > 360 - east),  # across the date line
    )


def _insert(db: sa.Connection, ends: Sequence[RunwayEnd]) -> None:
    """Column by column: thirty thousand single rows would take seconds."""
    lists = [
        sa.cast(sa.literal([getattr(end, name) for end in ends], kind), kind)
        for name in _FIELDS
        for kind in [sa.ARRAY(runway_ends.c[name].type)]
    ]
    rows = sa.select(*(sa.func.unnest(values) for values in lists))
    db.execute(runway_ends.insert().from_select(_FIELDS, rows))


def seed(db: sa.Connection) -> None:
    """Fill an empty table from the ourairports package."""
    filled = sa.select(sa.exists().select_from(runway_ends))
    if not db.scalar(filled):
        take_turn(db, Lock.RUNWAYS)
        if not db.scalar(filled):
            _insert(db, packaged_runways().ends)
            db.execute(sa.text("ANALYZE runway_ends"))


def hold_still(db: sa.Connection) -> None:
    """No import begins or is under way until this transaction ends."""
    db.execute(sa.select(sa.func.pg_advisory_xact_lock_shared(Lock.RUNWAYS.key())))


def import_ends(db: sa.Connection, ends: Sequence[RunwayEnd]) -> Revision:
    """Also asks for the landings on changed runways, and on none, to be measured again."""
    seed(db)
    take_turn(db, Lock.RUNWAYS)
    known = _select(db)
    revision = revise(known, ends)
    _insert(db, revision.added)
    changed = [
        {"row": known[i].id, **{name: getattr(end, name) for name in _FIELDS}}
        for i, end in revision.changed.items()
    ]
    if changed:
        db.execute(runway_ends.update().where(runway_ends.c.id == sa.bindparam("row")), changed)
    place = landings.c.runway_end_id
    touched = among(place, [row["row"] for row in changed]) | place.is_(None)
    affected = sa.select(landings.c.file_id).where(touched).distinct()
    file_ids = db.scalars(affected).all() if changed or revision.added else []
    jobs.add(db, jobs.Kind.MEASURE, [(file_id, None) for file_id in file_ids])
    return revision
