"""Stores and finds the reviews of monitoring events.

A review is tied to a moment in a file, and so outlasts a new reading of the file. That of a
landing also holds for the copies of the landing in other files. The ids of landings are those that
`aliases` gives to the reader of the connection.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.flight.tables import FROM_TABLE
from stopmargin.models.months import month_text
from stopmargin.models.store.database import among, storable
from stopmargin.models.store.paging import Document, Page, Query, as_document, given, newest_first
from stopmargin.models.store.queries import go_arounds, listings
from stopmargin.models.store.queries.aliases import has_shown_id, shown_id, shown_ids, stored_id
from stopmargin.models.store.queries.listings import selection
from stopmargin.models.store.tables import files, fleets, landings, runway_ends, tokens
from stopmargin.models.store.tables.of_monitoring import MOVEMENTS_MONTH, reviews, stale_sums

OPEN, CONFIRMED, DATA_FAULT = STATES = ("open", "confirmed", "data_fault")
LONGEST_COMMENT, _LONGEST_NAME = 2000, 200  # characters
KEYS = (
    "id", "operator", "fleet", "airport", "runway", "month", "landing", "event", "review",
    "comment", "reviewed_by", "reviewed_at", "event_id",
)  # fmt: skip
# A new method or layout moves a touchdown by seconds, while a circuit takes minutes.
_SAME_MOMENT_S = 45.0
_EVENT_ID = re.compile(r"(?P<id>[0-9]{1,18})(?:\.(?P<number>[0-9]{1,6}))?-[a-z0-9_]{1,60}")
_r, _later, _reviewed = reviews.c, reviews.alias("later"), landings.alias("reviewed")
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

    def __post_init__(self) -> None:
        if len(self.comment or "") > LONGEST_COMMENT or len(self.reviewed_by) > _LONGEST_NAME:
            raise InputError(
                f"a comment can have {LONGEST_COMMENT:,} characters, and a reviewer's name "
                f"{_LONGEST_NAME}. Shorten it."
            )


def _of_landings(landing: sa.ColumnElement[int]) -> Query:
    """Select each review once for every copy of its landing, with that copy's id as `landing`."""
    joined = reviews.join(_reviewed, _AT_ITS_MOMENT).join(landings, _IS_A_COPY)
    return sa.select(landing.label("landing"), *_VERDICT).select_from(joined)


def of_landings(db: sa.Connection, landing_ids: Collection[int]) -> dict[int, list[Document]]:
    """Return the reviews of these landings, the oldest first, by the landing's id."""
    found: dict[int, list[Document]] = {}
    query = _of_landings(shown_id(db, landings.c.id)).order_by(_r.id)
    for row in db.execute(query.where(has_shown_id(db, landings.c.id, landing_ids))).mappings():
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


def data_faults(*conditions: sa.ColumnElement[bool]) -> sa.Select[int, str]:
    """Return a query for the data faults in force on the landings that meet the `conditions`.

    Each is the stored id of a landing, and the event.
    """
    latest = _of_landings(landings.c.id).where(*conditions)
    rank = sa.func.row_number().over(partition_by=(landings.c.id, _r.event), order_by=_r.id.desc())
    ranked = latest.add_columns(rank.label("rank")).correlate(None).subquery()
    query = sa.select(ranked.c.landing, ranked.c.event)
    return query.where(ranked.c.rank == 1, ranked.c.review == DATA_FAULT)


def with_data_fault(fleet_id: int) -> sa.Select[int]:
    """Return a query for the stored ids of a fleet's landings that have a data fault in force."""
    faults = data_faults(landings.c.fleet_id == fleet_id)
    return faults.with_only_columns(faults.selected_columns.landing)


def add(db: sa.Connection, one: Document, event: str, verdict: Verdict) -> bool:
    """Store a `verdict` on an `event`, and mark the monthly sums that it may change.

    `one` is a listed landing with its `id`, or a listed go-around or touch-and-go. The result is
    False if it is no longer stored.
    """
    c, of_landing = landings.c, "kind" not in one
    if of_landing:
        landing_id = stored_id(db, c.id, one["id"])
        copies = sa.select(c.fleet_id, c.month, c.runway_end_id)
        stale = copies.join(_reviewed, _IS_A_COPY).where(_reviewed.c.id == landing_id)
        query = sa.select(c.file_id, c.touchdown_s, c.cue).filter_by(id=landing_id)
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
    state: str | None,
    cursor: int | None,
    limit: int | None,
) -> Page:
    """Return one page of the reviews that are in force, the latest first.

    Each has the `event_id` of its event. That is None if a new reading of the file no longer finds
    the landing, go-around or touch-and-go.

    Args:
        db: The connection.
        operator: List only this operator's; None matches all.
        fleet: List only this fleet's; None matches all.
        state: List only those in this one of `STATES`; None matches all.
        cursor: The `next` of the previous page, or None for the first page.
        limit: The most items on the page, or None for all.
    """
    place = runway_ends.c.airport, runway_ends.c.name.label("runway"), _reviewed.c.month
    landed = sa.select(_reviewed.c.id, _reviewed.c.identity, *place)
    landed = landed.outerjoin_from(_reviewed, runway_ends).where(_AT_ITS_MOMENT)
    at = landed.correlate(reviews).limit(1).lateral()
    later = _later.c

    def is_reviewed_later(file_id: Any, moment_s: Any) -> sa.ColumnElement[bool]:
        return sa.and_(
            later.file_id == file_id, sa.func.abs(later.at_s - moment_s) <= later.within_s,
            later.id > _r.id, later.event == _r.event, later.of_landing == _r.of_landing,
        )  # fmt: skip

    c = landings.c
    in_a_copy = c.identity == at.c.identity, is_reviewed_later(c.file_id, c.touchdown_s)
    replaced = sa.exists().where(is_reviewed_later(_r.file_id, _r.at_s))
    replaced_in_a_copy = sa.exists().where(*in_a_copy)
    query = sa.select(
        _r.id, fleets.c.operator, fleets.c.name.label("fleet"), at.c.airport, at.c.runway,
        at.c.month, at.c.id.label("landing"), *_VERDICT, _r.file_id, _r.at_s, _r.of_landing,
    ).select_from(reviews.join(files).join(fleets).outerjoin(at, sa.true()))  # fmt: skip
    query = query.where(~replaced, ~replaced_in_a_copy)
    query = query.where(*selection(operator, fleet), *given((_r.state, state)))
    found = newest_first(db, query, _r.id, cursor, limit)
    shown = shown_ids(db, landings.c.id, {one["landing"] for one in found.items} - {None})
    for review in found.items:
        file_id, at_s, of_landing = (review.pop(key) for key in ("file_id", "at_s", "of_landing"))
        review |= {"month": month_text(review["month"]), "landing": shown.get(review["landing"])}
        subject = review["landing"] and {"id": review["landing"]}
        for one in [] if of_landing else go_arounds.of_file(db, file_id):
            if abs(one["at_s"] - at_s) <= _SAME_MOMENT_S:
                subject = one
                review |= {key: one[key] for key in ("airport", "runway", "month", "landing")}
        review["event_id"] = subject and event_id(subject, review["event"])
    return found


def reviewer_of(db: sa.Connection, token_id: int) -> str:
    """Return the name under which the holder of the token `token_id` reviews events."""
    name = db.scalar(sa.select(tokens.c.name).filter_by(id=token_id))
    return f"{name[:100]} (token {token_id})" if name else f"token {token_id}"


def event_id(one: Document, event: str) -> str:
    """Return the id of an `event` of `one`: a listed landing, go-around or touch-and-go.

    It reads "12-long_landing" for the landing 12, and "7.1-go_around" for the first go-around or
    touch-and-go of the flight 7. Like those ids, it changes when the file is read again.
    """
    return f"{one['flight']}.{one['number']}-{event}" if "kind" in one else f"{one['id']}-{event}"


def subject_of(db: sa.Connection, event_id: str, operator: str | None) -> Document | None:
    """Return the landing, go-around or touch-and-go that an `event_id` names, as it is listed.

    The result is None if the id is malformed, or this `operator` has no such thing.
    """
    if not (parts := _EVENT_ID.fullmatch(event_id)):
        return None
    if parts["number"] is None:
        return listings.landing(db, int(parts["id"]), operator)
    movements = go_arounds.of_flight(db, int(parts["id"]), operator)
    return next((one for one in movements if one["number"] == int(parts["number"])), None)
