"""Runway ends. A row is a strip of pavement in one direction, whatever it is called."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields

import sqlalchemy as sa

from stopmargin.models.flight.runways.ourairports import packaged_runways
from stopmargin.models.flight.runways.runway_end import SEARCH_RADIUS_M, RunwayEnd
from stopmargin.models.store.database import Lock, among, wait_for_lock
from stopmargin.models.store.tables import runway_ends

FIELDS = [field.name for field in fields(RunwayEnd)]
_METRES_PER_DEGREE = 110_000  # of latitude; rounded down, so that a search box is never too small
_ENDS = sa.select(*(runway_ends.c[name] for name in (*FIELDS, "id"))).order_by(runway_ends.c.id)
_apart = sa.func.abs(runway_ends.c.longitude_deg - sa.bindparam("longitude"))
_NEAR = _ENDS.where(
    runway_ends.c.latitude_deg.between(sa.bindparam("south"), sa.bindparam("north")),
    (_apart < sa.bindparam("east")) | (_apart > sa.bindparam("far")),  # across the date line
)


@dataclass(frozen=True)
class StoredEnd(RunwayEnd):
    """A runway end with its id in the database."""

    id: int = 0


def select(db: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[StoredEnd]:
    """Return the runway ends that meet all `conditions`, in order of id."""
    return [StoredEnd(*row) for row in db.execute(_ENDS.where(*conditions))]


def ends_by_id(db: sa.Connection, ids: Collection[int]) -> dict[int, StoredEnd]:
    """Return the runway ends with these `ids`, by id."""
    return {end.id: end for end in select(db, among(runway_ends.c.id, list(ids)))}


def near(db: sa.Connection, latitude: float, longitude: float) -> list[StoredEnd]:
    """Return the runway ends in a box of `SEARCH_RADIUS_M` around a position given in degrees."""
    north = SEARCH_RADIUS_M / _METRES_PER_DEGREE
    east = north / max(math.cos(math.radians(latitude)), 1e-3)
    box = {"south": latitude - north, "north": latitude + north, "longitude": longitude}
    return [StoredEnd(*row) for row in db.execute(_NEAR, box | {"east": east, "far": 360 - east})]


def insert(db: sa.Connection, ends: Sequence[RunwayEnd]) -> None:
    """Insert `ends` as one array per column, since thirty thousand single rows take seconds."""
    lists = [
        sa.cast(sa.literal([getattr(end, name) for end in ends], kind), kind)
        for name in FIELDS
        for kind in [sa.ARRAY(runway_ends.c[name].type)]
    ]
    rows = sa.select(*(sa.func.unnest(values) for values in lists))
    db.execute(runway_ends.insert().from_select(FIELDS, rows))


def seed(db: sa.Connection) -> None:
    """Fill an empty table from the ourairports package."""
    filled = sa.select(sa.exists().select_from(runway_ends))
    if not db.scalar(filled):
        wait_for_lock(db, Lock.RUNWAYS)
        if not db.scalar(filled):
            insert(db, packaged_runways())
            db.execute(sa.text("ANALYZE runway_ends"))


def lock_against_imports(db: sa.Connection) -> None:
    """Wait for any import of runways to end, and block others until this transaction ends."""
    db.execute(sa.select(sa.func.pg_advisory_xact_lock_shared(Lock.RUNWAYS.key())))
