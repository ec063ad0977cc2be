"""Lists fleets, files, flights and landings as JSON objects, without importing numba or SciPy.

Wherever a function takes an `operator`, a `fleet` or a `state`, None matches all. A `cursor` is the
`next` of the previous page, or None for the first page. Ids are those that `aliases` gives
to the reader of the connection.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from stopmargin.models.flight.tables import FROM_TABLE
from stopmargin.models.months import month_number, month_text
from stopmargin.models.store.database import among
from stopmargin.models.store.paging import Document, Page, Query, as_document, given, newest_first
from stopmargin.models.store.queries.aliases import shown_id, stored_id
from stopmargin.models.store.queries.landing_weather import nearest_report
from stopmargin.models.store.queries.result_listings import runway_ids
from stopmargin.models.store.tables import (
    files,
    fleets,
    flights,
    jobs,
    landings,
    layouts,
    runway_ends,
)

_IDS = 10**12  # a landing's cursor is its month and its id
_OWNER = (fleets.c.operator, fleets.c.name.label("fleet"))
_departures, _copies, _copied_files = runway_ends.alias(), landings.alias(), files.alias()
_is_row = landings.c.cue == FROM_TABLE  # of a table, whose line is stored as `touchdown_s`
_DEPARTURE = (flights.c.departure_airport, _departures.c.name.label("departure_runway"))
_LANDING = (
    files.c.name.label("file"),
    *_OWNER,
    runway_ends.c.airport,
    runway_ends.c.name.label("runway"),
    landings.c.time,
    sa.case((~_is_row, landings.c.touchdown_s)).label("touchdown_s"),
    sa.case((_is_row, sa.cast(landings.c.touchdown_s, sa.Integer))).label("line"),
    landings.c.cue.label("touchdown_cue"),
    *_DEPARTURE,
    nearest_report.c.text.label("metar"),
    nearest_report.c.runway_report,
    nearest_report.c.condition_code.label("runway_condition_code"),
    nearest_report.c.condition_reported.label("runway_condition_reported"),
    sa.func.array(
        sa.select(_copied_files.c.name)
        .join_from(_copies, _copied_files)
        .where(_copies.c.identity == landings.c.identity, ~_copies.c.counted)
        .order_by(_copied_files.c.name)
        .scalar_subquery()
    ).label("also_in"),
)
_postponed = sa.select(jobs.c.problem).where(
    jobs.c.file_id == files.c.id, jobs.c.state == "pending"
)
_FILE = (
    files.c.id,
    files.c.name.label("file"),
    *_OWNER,
    sa.case((~files.c.purged, files.c.sha256)).label("sha256"),
    sa.case((~files.c.purged, files.c.size)).label("size_bytes"),
    files.c.state,
    sa.select(sa.func.count()).where(landings.c.file_id == files.c.id).label("landings"),
    sa.case(
        (files.c.state == "pending", _postponed.limit(1).scalar_subquery()), else_=files.c.problem
    ).label("problem"),
    files.c.remarks,
    sa.case((~files.c.purged, files.c.received_at)).label("received_at"),
    files.c.purged,
)
FILE_KEYS = [column.name for column in _FILE]


def selection(operator: str | None, fleet: str | None) -> list[sa.ColumnElement[bool]]:
    """Return the conditions on the table of fleets that select this `operator` and `fleet`."""
    return given((fleets.c.operator, operator), (fleets.c.name, fleet))


def fleet_names(db: sa.Connection) -> dict[tuple[str, str], int]:
    """Return the id of every fleet, by its operator and its name."""
    rows = db.execute(sa.select(*_OWNER, fleets.c.id).order_by(*_OWNER))
    return {(row.operator, row.fleet): row.id for row in rows}


def all_files(
    db: sa.Connection, operator: str | None, fleet: str | None, state: str | None
) -> Iterator[Document]:
    """Yield the files of this `operator` and `fleet` in this `state`, by fleet and name."""
    query = (
        sa.select(*_FILE)
        .select_from(files.join(fleets))
        .where(*selection(operator, fleet), *given((files.c.state, state)))
    )
    return map(
        as_document, db.execute(query.order_by(*_OWNER, files.c.name, files.c.id)).mappings()
    )


def landing_remarks(db: sa.Connection, file_ids: list[int]) -> Iterator[tuple[str, str]]:
    """Yield a file's name and a remark for each landing in these files that needs one.

    Those on the rows of a table are among the remarks of its file.
    """
    c = landings.c
    copied = (
        sa.exists().where(_copies.c.identity == c.identity, _copies.c.id < c.id).label("copied")
    )
    query = sa.select(
        files.c.name, c.touchdown_s, c.reasons["runway"].label("unplaced"), c.warnings, copied
    )
    query = query.join_from(landings, files).where(among(files.c.id, file_ids), ~_is_row)
    for row in db.execute(query.order_by(files.c.name, c.touchdown_s)):
        remarks = [f"it counts for no runway, since {row.unplaced}"] if row.unplaced else []
        if row.copied:
            remarks.append("it is in another file too, and counts once")
        if remarks := [*remarks, *row.warnings]:
            yield (
                row.name,
                f"the landing at {row.touchdown_s:,.0f} s is kept, but {'; '.join(remarks)}",
            )


def count_files(db: sa.Connection, fleet_id: int) -> Counter[str]:
    """Count the files of the fleet `fleet_id` by their state."""
    query = sa.select(files.c.state, sa.func.count()).filter_by(fleet_id=fleet_id)
    return Counter(dict(db.execute(query.group_by(files.c.state)).all()))


def count_landings(db: sa.Connection, file_ids: list[int]) -> int:
    """Count the landings in the files with these ids."""
    return db.scalar(sa.select(sa.func.count()).where(among(landings.c.file_id, file_ids))) or 0


def all_flights(db: sa.Connection, operator: str | None, fleet: str | None) -> Iterator[Document]:
    """Yield the flights of this `operator` and `fleet`. One that is in several files comes once."""
    arrival = runway_ends.c.airport, runway_ends.c.name.label("runway"), landings.c.time
    query = (
        sa.select(files.c.name.label("file"), *_OWNER, *_DEPARTURE, *arrival, flights.c.document)
        .select_from(flights.join(files).join(fleets))
        .outerjoin(_departures, _departures.c.id == flights.c.departure_end_id)
        .outerjoin(landings, landings.c.id == flights.c.landing_id)
        .outerjoin(runway_ends, runway_ends.c.id == landings.c.runway_end_id)
        .where(*selection(operator, fleet), landings.c.counted.is_not(False))
        .order_by(*_OWNER, files.c.name, flights.c.id)
    )
    for row in db.execute(query.execution_options(yield_per=1000)).mappings():
        document = as_document(row)
        details = document.pop("document")
        yield document | details


def ever_true(db: sa.Connection, fleet_id: int, measurement: str) -> bool:
    """Return whether a yes-or-no `measurement` is true for any landing of the fleet `fleet_id`.

    The condition is written exactly as that of its partial index, so that the index is used.
    """
    shown = landings.c.measurements.op("->>")(sa.literal(measurement, literal_execute=True))
    found = sa.select(landings.c.fleet_id).filter_by(fleet_id=fleet_id)
    found = found.where(shown == sa.literal_column("'true'")).order_by(landings.c.fleet_id)
    return db.scalar(found.limit(1)) is not None


def landing_keys(db: sa.Connection) -> list[str]:
    """Return every key that a landing can have, for the columns of a CSV.

    Landings that were measured by different versions may have different measurements.
    """
    c, names = landings.c, list[str]()
    newest = sa.select(c.method_version, c.measurements).order_by(
        c.method_version.desc(), c.id.desc()
    )
    row = db.execute(newest.limit(1)).first()
    while row:
        names += row.measurements
        row = db.execute(newest.where(c.method_version < row.method_version).limit(1)).first()
    return list(dict.fromkeys([*(one.name for one in _LANDING), *names, "reasons", "warnings"]))


def _landings() -> Query:
    return (
        sa.select(*_LANDING, landings.c.measurements, landings.c.reasons, landings.c.warnings)
        .select_from(landings.join(files).join(fleets, fleets.c.id == landings.c.fleet_id))
        .outerjoin(runway_ends, runway_ends.c.id == landings.c.runway_end_id)
        .outerjoin(flights, flights.c.landing_id == landings.c.id)
        .outerjoin(_departures, _departures.c.id == flights.c.departure_end_id)
        .outerjoin(nearest_report, sa.true())
    )


def _landing(row: Mapping[Any, Any]) -> Document:
    document = as_document(row)
    last = {key: document.pop(key) for key in ("reasons", "warnings")}
    measurements: Document = document.pop("measurements")
    return document | measurements | last


def all_landings(
    db: sa.Connection, operator: str | None, fleet: str | None, with_ids: bool = False
) -> Iterator[Document]:
    """Yield the landings of this `operator` and `fleet`, with the key `id` if `with_ids` is true.

    One that is in several files comes once. They are sorted by their files' names, which can tell
    dates, so this order is not for a de-identified reader.
    """
    query = _landings().where(*selection(operator, fleet), landings.c.counted)
    if with_ids:
        query = query.add_columns(shown_id(db, landings.c.id).label("id"))
    query = query.order_by(*_OWNER, files.c.name, files.c.id, landings.c.touchdown_s)
    return map(_landing, db.execute(query.execution_options(yield_per=1000)).mappings())


@dataclass(frozen=True)
class LandingFilter:
    """Which landings to list. None matches all, and months are numbers such as 202506."""

    operator: str | None = None
    fleet: str | None = None
    airport: str | None = None
    runway: str | None = None
    first_month: int | None = None
    last_month: int | None = None


def _one_of(column: sa.ColumnElement[int], ids: list[int]) -> sa.ColumnElement[bool]:
    """Use an equality for a single id, since an index then gives the order too."""
    return column == ids[0] if len(ids) == 1 else among(column, ids)


def _of_fleets(
    db: sa.Connection, column: sa.ColumnElement[int], operator: str | None, fleet: str | None
) -> list[sa.ColumnElement[bool]]:
    if not (wanted := selection(operator, fleet)):
        return []
    return [_one_of(column, list(db.scalars(sa.select(fleets.c.id).where(*wanted))))]


def landings_page(db: sa.Connection, flown: LandingFilter, cursor: int | None, limit: int) -> Page:
    """Return up to `limit` of the landings that `flown` selects, after `cursor`.

    The latest month comes first, and in it the highest id that the reader sees.
    """
    c = landings.c
    key = shown_id(db, c.id)
    ids = sa.select(c.id, c.month, key.label("shown")).where(
        c.counted, *_of_fleets(db, c.fleet_id, flown.operator, flown.fleet)
    )
    if flown.airport is not None or flown.runway is not None:
        ids = ids.where(_one_of(c.runway_end_id, runway_ids(db, flown.airport, flown.runway)))
    if flown.first_month or flown.last_month:
        ids = ids.where(c.month.between(flown.first_month or 1, flown.last_month or 999912))
    if cursor is not None:
        ids = ids.where(sa.tuple_(c.month, key) < divmod(cursor, _IDS))
    order = (c.month.desc(), key.desc())
    found = db.execute(ids.order_by(*order).limit(limit + 1)).all()
    rows = db.execute(
        _landings().add_columns(c.id).where(among(c.id, [one.id for one in found[:limit]]))
    )
    by_id = {row["id"]: _landing(row) for row in rows.mappings()}
    items = [
        {"id": one.shown, "month": month_text(one.month)} | by_id[one.id] | {"id": one.shown}
        for one in found[:limit]
        if one.id in by_id  # unless it has been read again this moment
    ]
    last = found[limit - 1] if len(found) > limit else None
    return Page(items, last.month * _IDS + last.shown if last else None)


def landing(db: sa.Connection, landing_id: int, operator: str | None) -> Document | None:
    """Return the landing `landing_id`, or None if this `operator` has no such landing."""
    query = _landings().add_columns(shown_id(db, landings.c.id).label("id"), landings.c.month)
    this = landings.c.id == stored_id(db, landings.c.id, landing_id)
    row = db.execute(query.where(this, *selection(operator, None))).first()
    return _landing(row._mapping) | {"month": month_text(row.month)} if row else None


def cursor_after(landing: Document) -> int:
    """Return the cursor with which `landings_page` goes on after this `landing`."""
    return (month_number(landing["month"]) or 0) * _IDS + int(landing["id"])


def files_page(
    db: sa.Connection,
    operator: str | None,
    fleet: str | None,
    state: str | None,
    cursor: int | None,
    limit: int,
    file_id: int | None = None,
) -> Page:
    """Return one page of files, the latest first, or by alias for a de-identified reader.

    Args:
        db: The connection.
        operator: List only this operator's files.
        fleet: List only this fleet's files.
        state: List only the files in this state.
        cursor: The `next` of the previous page, or None for the first page.
        limit: The most items on the page.
        file_id: List only this file.
    """
    key, file_id = shown_id(db, files.c.id), file_id and stored_id(db, files.c.id, file_id)
    query = sa.select(key.label("id"), *_FILE[1:]).join_from(files, fleets)
    query = query.where(
        *_of_fleets(db, files.c.fleet_id, operator, fleet),
        *given((files.c.state, state), (files.c.id, file_id)),
    )
    return newest_first(db, query, key, cursor, limit)


def fleets_page(
    db: sa.Connection, operator: str | None, cursor: int | None, limit: int | None
) -> Page:
    """Return up to `limit` fleets of this `operator` after `cursor`, the latest first."""
    query = sa.select(fleets.c.id, *_OWNER, fleets.c.aircraft, layouts.c.name.label("layout"))
    query = query.outerjoin_from(fleets, layouts).where(
        *selection(operator, None), fleets.c.name != ""
    )
    return newest_first(db, query, fleets.c.id, cursor, limit)
