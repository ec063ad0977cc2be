"""Stores and reads each fleet's monthly counts of events and tallies of measurements.

There is a row for each runway end and one for all of them, so the time to read a trend depends on
the numbers of months and fleets, and not on that of the landings. Triggers mark the rows that are
stale, whoever changes the landings. A mark is deleted before the landings are read again, so a
change that is committed meanwhile leaves its own mark for the next time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import groupby
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from stopmargin.models.risk.results.tally import Tally
from stopmargin.models.store.database import among
from stopmargin.models.store.paging import Document, given
from stopmargin.models.store.queries import reviews
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.models.store.queries.result_listings import runway_ids
from stopmargin.models.store.tables import landings
from stopmargin.models.store.tables.of_monitoring import (
    MOVEMENTS_MONTH,
    monthly_sums,
    stale_sums,
    summed_fleets,
)

_s = monthly_sums.c
Place = tuple[str | None, str | None]  # the names of an airport and a runway


@dataclass(frozen=True)
class Sums:
    """What is summed over some landings, or over some go-arounds and touch-and-goes.

    Attributes:
        landings: The number of landings.
        counts: Counts that add up, with a shape (n,) that is the same for all.
        tallies: The tally of each measurement, by its name.
    """

    landings: int
    counts: NDArray[np.int64]
    tallies: Mapping[str, Tally] = field(default_factory=dict)


def rules_of(db: sa.Connection, fleet_ids: Iterable[int]) -> dict[int, tuple[str, str]]:
    """Return the digest of the rules of each summed fleet, and since when they hold, by its id."""
    c = summed_fleets.c
    rows = db.execute(summed_fleets.select().where(among(c.fleet_id, list(fleet_ids))))
    return {row.fleet_id: (row.rules, str(row.since)) for row in rows}


def rules_are_new(db: sa.Connection, fleet_id: int, within: timedelta) -> bool:
    """Return whether the rules of the fleet `fleet_id` were set `within` this past time."""
    recent = summed_fleets.c.since > sa.func.clock_timestamp() - within
    return bool(db.scalar(sa.select(recent).where(summed_fleets.c.fleet_id == fleet_id)))


def start_over(db: sa.Connection, fleet_id: int, rules: str) -> None:
    """Drop a fleet's sums, mark them all as stale, and note the digest of their new `rules`."""
    for table in (monthly_sums, summed_fleets, stale_sums):
        db.execute(table.delete().filter_by(fleet_id=fleet_id))
    db.execute(summed_fleets.insert().values(fleet_id=fleet_id, rules=rules))
    c = landings.c
    cells = sa.select(c.fleet_id, c.month, c.runway_end_id).filter_by(fleet_id=fleet_id).distinct()
    db.execute(stale_sums.insert().from_select(list(stale_sums.c), cells))
    db.execute(stale_sums.insert().values(fleet_id=fleet_id, month=MOVEMENTS_MONTH))


def stale_months(db: sa.Connection, fleet_ids: Iterable[int]) -> dict[int, list[int]]:
    """Return the stale months of those of these fleets that have any, by the fleet's id."""
    c = stale_sums.c
    query = sa.select(c.fleet_id, sa.func.array_agg(c.month.distinct())).group_by(c.fleet_id)
    rows = db.execute(query.where(among(c.fleet_id, list(fleet_ids))))
    return {fleet_id: list(months) for fleet_id, months in rows}


def take_marks(db: sa.Connection, fleet_id: int, month: int) -> set[int | None]:
    """Delete the marks on a fleet's `month`, and return the ids of their runway ends."""
    taken = stale_sums.delete().filter_by(fleet_id=fleet_id, month=month)
    marks = taken.returning(stale_sums.c.runway_end_id).cte()
    return set(db.scalars(sa.select(marks.c.runway_end_id).distinct()))


def _on(column: sa.ColumnElement[int], end_ids: set[int | None]) -> sa.ColumnElement[bool]:
    known = among(column, [end_id for end_id in end_ids if end_id is not None])
    return known | column.is_(None) if None in end_ids else known


def landings_by_end(
    db: sa.Connection, fleet_id: int, month: int, end_ids: set[int | None]
) -> Iterator[tuple[int | None, Iterator[tuple[Document, set[str]]]]]:
    """Yield each of these runway ends on which a fleet landed in a `month`, with those landings.

    A landing comes as its measurements and the events that are data faults. None stands for the
    landings whose runway is unknown.
    """
    c, faults = landings.c, defaultdict[int, set[str]](set)
    here = c.fleet_id == fleet_id, c.month == month, c.counted, _on(c.runway_end_id, end_ids)
    for landing_id, event in db.execute(reviews.data_faults(*here)):
        faults[landing_id].add(event)
    query = sa.select(c.runway_end_id, c.id, c.measurements).where(*here).order_by(c.runway_end_id)
    rows = db.execute(query.execution_options(yield_per=1000))
    for end_id, group in groupby(rows, lambda row: row.runway_end_id):
        yield end_id, ((row.measurements, faults.get(row.id, set())) for row in group)


def _row(sums: Sums, **key: Any) -> Document:
    spans, points = {}, bytearray()
    for name, tally in sums.tallies.items():
        packed = tally.condensed().as_bytes()
        spans[name] = len(points), len(packed)
        points += packed
    place = {"all_runways": False, "runway_end_id": None, "airport": None, "runway": None}
    counts = sums.counts.astype("<i8").tobytes()
    content = {"landings": sums.landings, "counts": counts, "spans": spans, "points": bytes(points)}
    return place | key | content


def _total(rows: Sequence[Mapping[Any, Any]]) -> Sums:
    pieces = defaultdict(list)
    for row in rows:
        for name, (offset, length) in row["spans"].items():
            pieces[name].append(row["points"][offset : offset + length])
    return Sums(
        sum(row["landings"] for row in rows),
        np.sum([np.frombuffer(row["counts"], "<i8") for row in rows], axis=0),
        {name: Tally.from_bytes(b"".join(own)) for name, own in pieces.items()},
    )


def replace_landings(
    db: sa.Connection,
    fleet_id: int,
    month: int,
    end_ids: set[int | None],
    found: Iterable[tuple[int | None, Sums]],
) -> None:
    """Replace the sums of a fleet's landings on some runway ends in a month, and their total.

    Args:
        db: The connection.
        fleet_id: The fleet.
        month: The month, such as 202506, or 0 for the landings without a date.
        end_ids: The ids of the runway ends.
        found: Each of those that still have landings, with its new sums.
    """
    key = {"fleet_id": fleet_id, "month": month, "of_landings": True}
    rows = [_row(sums, **key, runway_end_id=end_id) for end_id, sums in found]
    stale = _s.all_runways | _on(_s.runway_end_id, end_ids)
    db.execute(monthly_sums.delete().filter_by(**key).where(stale))
    kept = db.execute(monthly_sums.select().filter_by(**key, all_runways=False)).mappings().all()
    if parts := [*map(dict, kept), *rows]:
        db.execute(monthly_sums.insert(), [*rows, _row(_total(parts), **key, all_runways=True)])


def replace_movements(
    db: sa.Connection, fleet_id: int, found: Mapping[int, Mapping[Place, Sums]]
) -> None:
    """Replace all sums of a fleet's go-arounds and touch-and-goes by those `found`, by month."""
    db.execute(monthly_sums.delete().filter_by(fleet_id=fleet_id, of_landings=False))
    for month, places in found.items():
        key = {"fleet_id": fleet_id, "month": month, "of_landings": False}
        rows = [_row(sums, **key, airport=at[0], runway=at[1]) for at, sums in places.items()]
        db.execute(monthly_sums.insert(), [*rows, _row(_total(rows), **key, all_runways=True)])


def by_month(
    db: sa.Connection, fleet_ids: Iterable[int], flown: LandingFilter, measurement: str | None
) -> dict[int, Sums]:
    """Return the sums of these fleets in each month that has any, by the month.

    Args:
        db: The connection.
        fleet_ids: The fleets.
        flown: Selects the airport, the runway and the months. Without a span of months, the
            month 0 has the landings without a date.
        measurement: The only measurement whose tallies are read, or None for none.
    """
    offset, length = (_s.spans[measurement or ""][i].as_integer() for i in (0, 1))
    points = sa.func.substr(_s.points, offset + 1, length) if measurement else sa.null()
    query = sa.select(_s.month, _s.landings, _s.counts, points.label("points"))
    query = query.where(among(_s.fleet_id, list(fleet_ids)))
    if named := given((_s.airport, flown.airport), (_s.runway, flown.runway)):
        ends = among(_s.runway_end_id, runway_ids(db, flown.airport, flown.runway))
        query = query.where(ends | sa.and_(*named))
    else:
        query = query.where(_s.all_runways)
    if flown.first_month or flown.last_month:
        query = query.where(_s.month.between(flown.first_month or 1, flown.last_month or 999912))
    if measurement:
        query = query.where(_s.of_landings)
    found = {}
    for month, group in groupby(db.execute(query.order_by(_s.month)), lambda row: row.month):
        rows = list(group)
        counts = np.frombuffer(b"".join(row.counts for row in rows), "<i8").reshape(len(rows), -1)
        tally = Tally.from_bytes(b"".join(row.points or b"" for row in rows))
        tallies = {measurement: tally} if measurement else {}
        found[month] = Sums(sum(row.landings for row in rows), counts.sum(axis=0), tallies)
    return found
