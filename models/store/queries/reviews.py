"""Stores and finds the reviews of monitoring events.

A review is tied to a moment in a file, and so outlasts a new reading of the file. That of a
landing also holds for the copies of the landing in other files.
"""

from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from stopmargin.models.flight.tables import FROM_TABLE
from stopmargin.models.store.database import among, storable
from stopmargin.models.store.paging import Document, Page, Query, as_document, given, newest_first
from stopmargin.models.store.tables import files, fleets, landings, runway_ends
from stopmargin.models.store.tables.of_monitoring import MOVEMENTS_MONTH, reviews, stale_sums

OPEN, CONFIRMED, DATA_FAULT = STATES = ("open", "confirmed", "data_fault")
LONGEST_COMMENT = 2000  # characters
# A new method or layout moves a touchdown by seconds, while a circuit takes minutes.
_SAME_MOMENT_S = 45.0
_r, _reviewed = reviews.c, landings.alias("reviewed")
_VERDICT = (_r.event, _r.state.label("review"), _r.comment, _r.reviewed_by, _r.reviewed_at)
_AT_ITS_MOMENT = sa.and_(
    _r.of_landing,
    _reviewed.c.file_id == _r.file_id,
    _reviewed.c.touchdown_s.between(_r.at_s - _r.within_s, _r.at_s + _r.within_s),
)
_IS_A_COPY = (landings.c.id == _reviewed.c.id) | (landings.c.identity == _reviewed.c.identity)


@dataclass(frozen=True)
class Verdict:
    """What a review says: one of `STATES`, a `comment` if any, and who says so."""

    state: str
    comment: str | None
    reviewed_by: str


def _of_landings() -> Query:
    """Select each review once for every copy of its landing."""
    joined = reviews.join(_reviewed, _AT_ITS_MOMENT).join(landings, _IS_A_COPY)
    return sa.select(landings.c.id.label("landing"), *_VERDICT).select_from(joined)


def of_landings(db: sa.Connection, landing_ids: Collection[int]) -> dict[int, list[Document]]:
    """Return the reviews of these landings, the oldest first, by the landing's id."""
    found: dict[int, list[Document]] = {}
    query = _of_landings().where(among(landings.c.id, list(landing_ids))).order_by(_r.id)
    for row in db.execute(query).mappings():
        review = as_document(row)
        found.setdefault(review.pop("landing"), []).append(review)
    return found


def of_movements(db: sa.Connection, movements: list[Document]) -> list[list[Document]]:
    """Return the reviews of each of these go-arounds and touch-and-goes, the oldest first."""
    if not movements:
        return []
    query = sa.select(_r.file_id, _r.at_s, _r.within_s, *_VERDICT).where(
        ~_r.of_landing, among(_r.file_id, [one["file_id"] for one in movements])
    )
    stored = db.execute(query.order_by(_r.id)).all()
    return [
        [
            as_document({column.name: row._mapping[column.name] for column in _VERDICT})
            for row in stored
            if row.file_id == one["file_id"] and abs(row.at_s - one["at_s"]) <= row.within_s
        ]
        for one in movements
    ]


def with_data_fault(fleet_id: int) -> sa.Select[int]:
    """Return a query for the ids of the landings of a fleet that have a data fault in force."""
    latest = _of_landings().where(landings.c.fleet_id == fleet_id)
    rank = sa.func.row_number().over(partition_by=(landings.c.id, _r.event), order_by=_r.id.desc())
    ranked = latest.add_columns(rank.label("rank")).correlate(None).subquery()
    return sa.select(ranked.c.landing).where(ranked.c.rank == 1, ranked.c.review == DATA_FAULT)


def add(db: sa.Connection, one: Document, event: str, verdict: Verdict) -> bool:
    """Store a `verdict` on an `event`, and mark the monthly sums that it may change.

    `one` is a listed landing with its `id`, or a listed go-around or touch-and-go. The result is
    False if it is no longer stored.
    """
    c, of_landing = landings.c, "kind" not in one
    if of_landing:
        copies = sa.select(c.fleet_id, c.month, c.runway_end_id)
        stale = copies.join(_reviewed, _IS_A_COPY).where(_reviewed.c.id == one["id"])
        query = sa.select(c.file_id, c.touchdown_s, c.cue).filter_by(id=one["id"])
        if (row := db.execute(query).first()) is None:
            return False
        # The moment of a table's row is its line.
        moment = row.file_id, row.touchdown_s, 0.0 if row.cue == FROM_TABLE else _SAME_MOMENT_S
    else:
        fleet = sa.select(files.c.fleet_id, sa.literal(MOVEMENTS_MONTH), sa.null())
        stale = fleet.where(files.c.id == one["file_id"])
        moment = one["file_id"], one["at_s"], _SAME_MOMENT_S
    values = dict(zip(("file_id", "at_s", "within_s"), moment, strict=True))
    values |= {"of_landing": of_landing, "event": event, "state": verdict.state}
    values["comment"] = storable(verdict.comment or "").strip() or None
    db.execute(reviews.insert().values(**values, reviewed_by=storable(verdict.reviewed_by)))
    db.execute(stale_sums.insert().from_select(list(stale_sums.c), stale))
    return True


def page(
    db: sa.Connection,
    operator: str | None,
    fleet: str | None,
    cursor: int | None,
    limit: int | None,
) -> Page:
    """Return one page of all reviews, the latest first, with those that later ones have replaced.

    Each has the id of its `landing`, which is None for a go-around or a touch-and-go, and for a
    landing that a new reading of its file no longer finds.

    Args:
        db: The connection.
        operator: List only this operator's; None matches all.
        fleet: List only this fleet's; None matches all.
        cursor: The `next` of the previous page, or None for the first page.
        limit: The most items on the page, or None for all.
    """
    place = _reviewed.c.id.label("landing"), runway_ends.c.airport, runway_ends.c.name
    landed = sa.select(*place).outerjoin_from(_reviewed, runway_ends).where(_AT_ITS_MOMENT)
    at = landed.correlate(reviews).limit(1).lateral()
    query = sa.select(
        _r.id, fleets.c.operator, fleets.c.name.label("fleet"), at.c.airport,
        at.c.name.label("runway"), at.c.landing, *_VERDICT, _r.file_id, _r.at_s, _r.of_landing,
    ).select_from(reviews.join(files).join(fleets).outerjoin(at, sa.true()))  # fmt: skip
    query = query.where(*given((fleets.c.operator, operator), (fleets.c.name, fleet)))
    return newest_first(db, query, _r.id, cursor, limit)
