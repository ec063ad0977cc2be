"""What users query, as JSON objects. It imports no science, so that it answers at once."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from stopmargin.models.store.database import among
from stopmargin.models.store.tables import (
    files,
    fleets,
    flights,
    landings,
    results,
    runs,
    runway_ends,
    weather_reports,
)

Document = dict[str, Any]

_OWNER = (fleets.c.operator, fleets.c.name.label("fleet"))
_REPORT_WITHIN = timedelta(minutes=90)
_departures, _copies, _copied_files = runway_ends.alias(), landings.alias(), files.alias()
_w = weather_reports.c
_report = (
    sa.select(_w.text, _w.condition_code, _w.condition_reported)
    .where(
        _w.station == runway_ends.c.airport,
        _w.time.between(landings.c.time - _REPORT_WITHIN, landings.c.time + _REPORT_WITHIN),
    )
    .order_by(sa.func.abs(sa.extract("epoch", _w.time - landings.c.time)), _w.time)
    .limit(1)
    .lateral()
)
_DEPARTURE = (flights.c.departure_airport, _departures.c.name.label("departure_runway"))
_LANDING = (
    files.c.name.label("file"),
    *_OWNER,
    runway_ends.c.airport,
    runway_ends.c.name.label("runway"),
    landings.c.time,
    landings.c.touchdown_s,
    landings.c.cue.label("touchdown_cue"),
    *_DEPARTURE,
    _report.c.text.label("metar"),
    _report.c.condition_code.label("runway_condition_code"),
    _report.c.condition_reported.label("runway_condition_reported"),
    sa.func.array(
        sa.select(_copied_files.c.name)
        .join_from(_copies, _copied_files)
        .where(_copies.c.identity == landings.c.identity, ~_copies.c.counted)
        .order_by(_copied_files.c.name)
        .scalar_subquery()
    ).label("also_in"),
)
_FILE = (
    files.c.name.label("file"),
    *_OWNER,
    files.c.sha256,
    files.c.size.label("size_bytes"),
    files.c.state,
    sa.select(sa.func.count()).where(landings.c.file_id == files.c.id).label("landings"),
    files.c.problem,
    files.c.remarks,
)
FILE_KEYS = [column.name for column in _FILE]


def latest_results(
    db: sa.Connection, level: str, incident: str | None = None, operator: str | None = None
) -> list[Document]:
    """For each operator and incident, those of the newest run that covered them."""
    r = results.c
    wanted = [c == value for c, value in ((r.incident, incident), (r.operator, operator)) if value]
    newest = sa.select(r.operator, r.incident, sa.func.max(r.run_id)).where(*wanted)
    query = sa.select(r.document, runs.c.options, runs.c.version).join(runs)
    query = query.where(
        r.level == level,
        sa.tuple_(r.operator, r.incident, r.run_id).in_(newest.group_by(r.operator, r.incident)),
    )
    return [
        row.document | {"seed": row.options["seed"], "version": row.version}
        for row in db.execute(query.order_by(r.operator, r.incident, r.id))
    ]


def selection(operator: str | None, fleet: str | None) -> list[sa.ColumnElement[bool]]:
    wanted = ((fleets.c.operator, operator), (fleets.c.name, fleet))
    return [column == value for column, value in wanted if value is not None]


def fleet_names(db: sa.Connection) -> list[tuple[str, str]]:
    return sorted((row[0], row[1]) for row in db.execute(sa.select(*_OWNER)))


def all_files(db: sa.Connection, operator: str | None, fleet: str | None) -> Iterator[Document]:
    query = sa.select(*_FILE).select_from(files.join(fleets)).where(*selection(operator, fleet))
    return map(dict, db.execute(query.order_by(*_OWNER, files.c.name, files.c.id)).mappings())


def landing_remarks(db: sa.Connection, file_ids: list[int]) -> Iterator[tuple[str, str]]:
    """What a user should hear of the landings in these files, with the file's name."""
    c = landings.c
    copied = (
        sa.exists().where(_copies.c.identity == c.identity, _copies.c.id < c.id).label("copied")
    )
    query = sa.select(
        files.c.name, c.touchdown_s, c.reasons["runway"].label("unplaced"), c.warnings, copied
    )
    query = query.join_from(landings, files).where(among(files.c.id, file_ids))
    for row in db.execute(query.order_by(files.c.name, c.touchdown_s)):
        remarks = [f"it counts for no runway, since {row.unplaced}"] * bool(row.unplaced)
        remarks += ["it is in another file too, and counts once"] * row.copied
        if remarks := [*remarks, *row.warnings]:
            yield (
                row.name,
                f"the landing at {row.touchdown_s:,.0f} s is kept, but {'; '.join(remarks)}",
            )


def count_landings(db: sa.Connection, file_ids: list[int]) -> int:
    return db.scalar(sa.select(sa.func.count()).where(among(landings.c.file_id, file_ids))) or 0


def _iso(time: datetime | None) -> str | None:
    return time.astimezone(UTC).isoformat() if time else None


def all_flights(db: sa.Connection, operator: str | None, fleet: str | None) -> Iterator[Document]:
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
        document: Document = dict(row) | {"time": _iso(row["time"])}
        details = document.pop("document")
        yield document | details


def runway_ends_at(db: sa.Connection, airport: str) -> list[Document]:
    c = runway_ends.c
    source = sa.case(
        (c.corrected.is_not(None), "corrected"),
        (c.declared.is_not(None), "declared"),
        else_="listed",
    )
    facts = (
        column
        for column in c
        if column.name not in ("id", "name", "listed", "declared", "corrected")
    )
    query = sa.select(next(facts), c.name.label("runway"), *facts, source.label("source"))
    return [
        dict(row)
        for row in db.execute(query.where(c.airport == airport).order_by(c.name)).mappings()
    ]


def ever_true(db: sa.Connection, operator: str, fleet: str, measurement: str) -> bool:
    found = sa.select(landings.c.id).select_from(landings.join(files).join(fleets))
    found = found.where(
        *selection(operator, fleet), landings.c.measurements[measurement].as_boolean()
    )
    return db.scalar(found.limit(1)) is not None


def landing_keys(db: sa.Connection) -> list[str]:
    """Landings that were measured by different versions may have different measurements."""
    version = landings.c.method_version
    one_each = sa.select(sa.func.max(landings.c.id)).group_by(version)
    query = sa.select(landings.c.measurements).where(landings.c.id.in_(one_each))
    names = (name for values in db.scalars(query.order_by(version.desc())) for name in values)
    return [*(column.name for column in _LANDING), *dict.fromkeys(names), "reasons", "warnings"]


def all_landings(db: sa.Connection, operator: str | None, fleet: str | None) -> Iterator[Document]:
    query = (
        sa.select(*_LANDING, landings.c.measurements, landings.c.reasons, landings.c.warnings)
        .select_from(landings.join(files).join(fleets).outerjoin(runway_ends))
        .outerjoin(flights, flights.c.landing_id == landings.c.id)
        .outerjoin(_departures, _departures.c.id == flights.c.departure_end_id)
        .outerjoin(_report, sa.true())
        .where(*selection(operator, fleet), landings.c.counted)
        .order_by(*_OWNER, files.c.name, files.c.id, landings.c.touchdown_s)
    )
    for row in db.execute(query.execution_options(yield_per=1000)).mappings():
        document = dict(row)
        last = {key: document.pop(key) for key in ("reasons", "warnings")}
        document["time"] = _iso(row["time"])
        measurements = document.pop("measurements")
        yield document | measurements | last
