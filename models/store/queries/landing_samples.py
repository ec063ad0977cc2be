"""Reads the few landings that a picture shows. The time does not grow with the number stored.

A sample takes the latest months first, and within a month the order of the ids that its reader
sees. It is thus the top of that reader's list of landings, and reveals no date that the list does
not. Landings that a review has marked as data faults are left out, as they are from the fit.
"""

from collections.abc import Sequence

import sqlalchemy as sa

from stopmargin.models.store.paging import Document, Query
from stopmargin.models.store.queries import aliases, coarsening, reviews
from stopmargin.models.store.tables import landings


def _sample(db: sa.Connection, fleet_id: int, runway_end_id: int | None, limit: int) -> Query:
    c, shown = landings.c, aliases.shown_id(db, landings.c.id)
    query = sa.select(c.id, shown.label("shown")).where(
        c.fleet_id == fleet_id, c.counted, c.id.not_in(reviews.with_data_fault(fleet_id))
    )
    if runway_end_id is not None:
        query = query.where(c.runway_end_id == runway_end_id)
    return query.order_by(c.month.desc(), shown.desc()).limit(limit)


def measured(
    db: sa.Connection,
    fleet_id: int,
    runway_end_id: int,
    names: Sequence[str],
    limit: int,
    slippery: bool = False,
) -> list[Document]:
    """Return the `id` and measurements of a fleet's landings on a runway, as `db` may see them.

    Args:
        db: The connection.
        fleet_id: The fleet.
        runway_end_id: The runway end.
        names: The measurements, which must be numbers. One that a landing lacks is None.
        limit: The most landings.
        slippery: Take only those whose braking a slippery surface limited.
    """
    sample = _sample(db, fleet_id, runway_end_id, limit)
    if slippery:  # written exactly as the condition of its partial index
        flag = landings.c.measurements.op("->>")(sa.literal_column("'friction_measured'"))
        sample = sample.where(flag == sa.literal_column("'true'"))
    chosen = sample.subquery()
    # Unlike an operator for each name, this parses a landing's JSON once.
    record = (
        sa.func.json_to_record(landings.c.measurements)
        .table_valued(*(sa.column(name, sa.Double) for name in names))
        .render_derived(with_types=True)
    )
    query = sa.select(chosen.c.shown.label("id"), *record.c).select_from(
        chosen.join(landings, landings.c.id == chosen.c.id).join(record, sa.true())
    )
    found = [dict(row) for row in db.execute(query).mappings()]
    if not aliases.is_de_identified(db):
        return found
    return [{key: coarsening.coarse_figure(key, one[key]) for key in one} for one in found]


def with_series(
    db: sa.Connection, fleet_id: int, runway_end_id: int | None, limit: int
) -> list[int]:
    """Return the stored ids of those of a fleet's first `limit` landings that have a time series.

    They are on the runway end `runway_end_id`, or on any if that is None.
    """
    chosen = _sample(db, fleet_id, runway_end_id, limit).subquery()
    query = sa.select(landings.c.id).join(chosen, landings.c.id == chosen.c.id)
    return list(db.scalars(query.where(sa.func.octet_length(landings.c.series) > 0)))
