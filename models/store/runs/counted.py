"""Selects the landings of a fleet that a run uses, and counts those that it leaves out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from stopmargin.models.risk.notes import Note, NoteKind
from stopmargin.models.risk.results.result import Result
from stopmargin.models.store.paging import Query
from stopmargin.models.store.queries import reviews
from stopmargin.models.store.queries.landing_weather import nearest_report
from stopmargin.models.store.tables import files, fleets, landings, runway_ends
from stopmargin.models.store.tables.of_monitoring import left_out_landings

# Not a measurement of the recording, but an incident can list it among its own: the runway
# condition code of the weather report nearest to the landing.
REPORTED_CODE = "reported_code"
MOST_FORCES = 2000  # roll-outs that identify a fleet; more would add nothing but time


def counted_landings(fleet_id: int, days: int | None, *columns: Any, reports: bool) -> Query:
    """Return a query for the landings that a run uses of one fleet.

    A landing that a review has marked as a data fault is left out. The others are ordered by
    content, so that the order of their arrival changes no result.

    Args:
        fleet_id: The fleet.
        days: Only the months that reach into this many past days are selected; None selects all.
        columns: What to select of the table of landings.
        reports: Whether to look up the further column `REPORTED_CODE`, which is otherwise null.
    """
    c = landings.c
    code = nearest_report.c.condition_code if reports else sa.null()
    query = sa.select(*columns, code.label(REPORTED_CODE)).select_from(landings.join(files))
    if reports:
        query = query.join(runway_ends, runway_ends.c.id == c.runway_end_id)
        query = query.outerjoin(nearest_report, sa.true())
    query = query.where(*_usable(fleet_id, days), c.id.not_in(reviews.with_data_fault(fleet_id)))
    return query.order_by(files.c.sha256, c.touchdown_s).execution_options(yield_per=5000)


def _month_of(time: sa.ColumnElement[Any]) -> sa.ColumnElement[int]:
    return sa.cast(sa.func.to_char(time, "YYYYMM"), sa.Integer)


def _usable(fleet_id: int, days: int | None) -> list[sa.ColumnElement[bool]]:
    c = landings.c
    conditions = [c.fleet_id == fleet_id, c.runway_end_id.is_not(None), c.counted]
    if days:
        # A month leaves as a whole, or the day on which a landing left would give its date.
        month = sa.func.coalesce(sa.func.nullif(c.month, 0), _month_of(files.c.received_at))
        conditions.append(month >= _month_of(sa.func.now() - timedelta(days=days)))
    return conditions


def note_left_out(db: sa.Connection, run_id: int, fleet_id: int, days: int | None) -> None:
    """Store how many landings of a fleet, in the past `days`, a run leaves out as data faults."""
    c = landings.c
    query = sa.select(sa.literal(run_id), sa.literal(fleet_id), c.runway_end_id, sa.func.count())
    query = query.select_from(landings.join(files)).group_by(c.runway_end_id)
    query = query.where(*_usable(fleet_id, days), c.id.in_(reviews.with_data_fault(fleet_id)))
    columns = "run_id", "fleet_id", "runway_end_id", "landings"
    db.execute(left_out_landings.insert().from_select(columns, query))


def with_left_out(
    db: sa.Connection, run_id: int, found: Sequence[tuple[int | None, Result]]
) -> list[tuple[int | None, Result]]:
    """Return a run's results with the number of landings left out of each, and a note on them.

    In `found` and in the result, each follows the id of its runway end, or None if it is a total.
    A total also counts the runways that have no result because all their landings were left out.
    """
    o = left_out_landings.c
    query = sa.select(
        fleets.c.operator, fleets.c.name, runway_ends.c.airport, o.runway_end_id, o.landings
    )
    query = query.join_from(left_out_landings, fleets)
    query = query.join(runway_ends, runway_ends.c.id == o.runway_end_id).where(o.run_id == run_id)
    counts = Counter[tuple[str, str | None, int | str | None]]()
    for operator, fleet, airport, end_id, count in db.execute(query):
        for subject in ((fleet, end_id), (fleet, None), (None, airport)):
            counts[operator, *subject] += count

    def noted(end_id: int | None, r: Result) -> Result:
        if not (count := counts[r.operator, r.fleet, end_id or r.airport]):
            return r
        were = "1 landing was" if count == 1 else f"{count:,} landings were"
        note = Note(NoteKind.DATA_FAULTS, f"{were} left out, since a review found a data fault")
        return replace(r, landings_left_out=count, notes=(*r.notes, note))

    return [(end_id, noted(end_id, r)) for end_id, r in found]
