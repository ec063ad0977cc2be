"""What users query, as JSON objects. It imports no science, so that it answers at once."""

from collections.abc import Iterator
from datetime import UTC
from typing import Any

import sqlalchemy as sa

from stopmargin.models.store.database import among
from stopmargin.models.store.tables import files, fleets, landings, results, runs, runway_ends

Document = dict[str, Any]

_OWNER = (fleets.c.operator, fleets.c.name.label("fleet"))
_LANDING = (
    files.c.name.label("file"),
    *_OWNER,
    runway_ends.c.airport,
    runway_ends.c.name.label("runway"),
    landings.c.time,
    landings.c.touchdown_s,
    landings.c.cue.label("touchdown_cue"),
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


def unplaced_landings(db: sa.Connection, file_ids: list[int]) -> list[tuple[str, str]]:
    """The file's name and the reason, for each landing in these files that has no runway."""
    query = sa.select(files.c.name, landings.c.reasons).join_from(landings, files)
    query = query.where(among(files.c.id, file_ids), landings.c.runway_end_id.is_(None))
    return [(row.name, row.reasons["runway"]) for row in db.execute(query.order_by(files.c.name))]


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
        .where(*selection(operator, fleet))
        .order_by(*_OWNER, files.c.name, files.c.id, landings.c.touchdown_s)
    )
    for row in db.execute(query.execution_options(yield_per=1000)).mappings():
        document = dict(row)
        last = {key: document.pop(key) for key in ("reasons", "warnings")}
        document["time"] = row.time and row.time.astimezone(UTC).isoformat()
        measurements = document.pop("measurements")
        yield document | measurements | last
