"""Reads the few landings that a picture shows. The time does not grow with the number stored.

A sample takes the latest months first, and within a month the order of the ids that its reader
sees. It is thus the top of that reader's list of landings, and reveals no date that the list does
not. Landings that a review has marked as data faults are left out, as they are from the fit.
"""

from collections.abc import Sequence

import sqlalchemy as sa

from stopmargin.models.store.database import among
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import aliases, coarsening, reviews
from stopmargin.models.store.tables import landings

# It is written exactly as the condition of its partial index, so that the index is used.
_IS_SLIPPERY = sa.literal_column("measurements ->> 'friction_measured' = 'true'", sa.Boolean)


def _sample(
    db: sa.Connection,
    fleet_id: int,
    runway_end_id: int | None,
    limit: int,
    *conditions: sa.ColumnElement[bool],
) -> sa.ColumnElement[bool]:
    """Return the condition that selects the first `limit` landings, less the data faults."""
    c = landings.c
    query = sa.select(c.id).where(c.fleet_id == fleet_id, c.counted, *conditions)
    if runway_end_id is not None:
        query = query.where(c.runway_end_id == runway_end_id)
    order = c.month.desc(), aliases.shown_id(db, c.id).desc()
    ids = list(db.scalars(query.order_by(*order).limit(limit)))
    faults = set(db.scalars(reviews.data_faults(among(c.id, ids))))
    return among(c.id, [one for one in ids if one not in faults])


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
    chosen = _sample(db, fleet_id, runway_end_id, limit, *[_IS_SLIPPERY] * slippery)
    # Unlike an operator for each name, this parses a landing's JSON once.
    record = (
        sa.func.json_to_record(landings.c.measurements)
        .table_valued(*(sa.column(name, sa.Double) for name in names))
        .render_derived(with_types=True)
    )
    query = sa.select(aliases.shown_id(db, landings.c.id).label("id"), *record.c)
    query = query.join_from(landings, record, sa.true()).where(chosen)
    # The order of the rows on disk would be that of their arrival.
    found = [dict(row) for row in db.execute(query.order_by("id")).mappings()]
    if not aliases.is_de_identified(db):
        return found
    return [{key: coarsening.coarse_figure(key, one[key]) for key in one} for one in found]


def with_series(
    db: sa.Connection, fleet_id: int, runway_end_id: int | None, limit: int
) -> list[int]:
    """Return the stored ids of those of a fleet's first `limit` landings that have a time series.

    They are on the runway end `runway_end_id`, or on any if that is None.
    """
    chosen = _sample(db, fleet_id, runway_end_id, limit)
    recorded = sa.func.octet_length(landings.c.series) > 0
    return list(db.scalars(sa.select(landings.c.id).where(chosen, recorded)))
