"""Takes the time out of stored landings, and keeps what a refresh draws from it."""

import json
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from stopmargin.models.flight.tables import FROM_TABLE
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.risk.wet_grip import SPELL_S
from stopmargin.models.store import arrays
from stopmargin.models.store.database import among
from stopmargin.models.store.ingest.retention import purged_copies
from stopmargin.models.store.queries.landing_weather import kept_spell, nearest_report
from stopmargin.models.store.tables import fleets, flights, landings, runway_ends
from stopmargin.models.store.tables.of_files import landing_spells, purged_landings
from stopmargin.models.store.tables.of_monitoring import reviews

_c = landings.c
_CLOCK = {
    Channel.UTC, Channel.YEAR, Channel.MONTH, Channel.DAY, Channel.HOUR, Channel.MINUTE,
    Channel.SECOND,
}  # fmt: skip
_QUOTED = re.compile(r"""(?<!\w)(['"]).*\1(?!\w)""", re.DOTALL)  # as messages cite a file's text
_NO_TIME = "it has been purged, and only the month is kept"
_LANDINGS_AT_ONCE = 100  # whose time series are in memory together


def _unquoted(message: str) -> str:
    return _QUOTED.sub("…", message)


def without_identity(reasons: Mapping[str, str], warnings: Sequence[str]) -> dict[str, Any]:
    """Return a purged landing's columns `time`, `reasons` and `warnings`, given the last two."""
    return {
        "time": None,
        "reasons": {key: _unquoted(why) for key, why in reasons.items()} | {"time": _NO_TIME},
        "warnings": [_unquoted(warning) for warning in warnings],
    }


def _without_clock(series: bytes) -> bytes:
    columns, note = arrays.unpack(series)
    kept = {key: values for key, values in columns.items() if key.split("/")[0] not in _CLOCK}
    unusable = {c: _unquoted(why) for c, why in json.loads(note)["unusable"].items()}
    return arrays.pack(kept, json.dumps({"unusable": unusable}))


def strip_landings(db: sa.Connection, operator: str, ids: list[int]) -> None:
    """Purge the landings `ids` of `operator`, none of which is purged yet. Their months stay."""
    these = among(_c.id, ids)
    _number_spells(db, operator, these)
    met = sa.select(_c.id, nearest_report.c.condition_code, nearest_report.c.condition_reported)
    met = met.select_from(landings.outerjoin(runway_ends).outerjoin(nearest_report, sa.true()))
    db.execute(purged_landings.insert().from_select(list(purged_landings.c), met.where(these)))
    read = sa.select(_c.id, _c.cue, _c.reasons, _c.warnings, _c.series, _c.likeness)
    for first in range(0, len(ids), _LANDINGS_AT_ONCE):
        rows = db.execute(read.where(among(_c.id, ids[first : first + _LANDINGS_AT_ONCE]))).all()
        db.execute(
            landings.update().where(_c.id == sa.bindparam("row")), list(map(_stripped, rows))
        )
    strip_flights(db, among(flights.c.landing_id, ids))
    r = reviews.c
    near = sa.func.abs(_c.touchdown_s - r.at_s) <= r.within_s
    strip_reviews(db, sa.exists().where(these, _c.file_id == r.file_id, near))


def _stripped(row: Any) -> dict[str, Any]:
    likeness = row.likeness
    if row.cue == FROM_TABLE:
        likeness = purged_copies.anonymous(np.frombuffer(likeness, "<f8")).astype("<f8").tobytes()
    changes = {"row": row.id, "series": row.series and _without_clock(row.series)}
    return changes | {"likeness": likeness} | without_identity(row.reasons, row.warnings)


def _number_spells(db: sa.Connection, operator: str, these: sa.ColumnElement[bool]) -> None:
    """Give one number to all landings of `operator` on a runway in a spell that holds one of
    `these`. A wet grip counts such landings for less, and the number tells no date.
    """
    index = sa.func.floor(sa.extract("epoch", _c.time) / SPELL_S)
    start = sa.func.to_timestamp(index * SPELL_S, type_=_c.time.type).label("start")
    dated = (_c.time <= sa.func.now(), _c.runway_end_id.is_not(None))
    spells = sa.select(_c.runway_end_id, start).where(these, *dated).distinct().subquery()
    s = spells.c
    within = (_c.time >= s.start) & (_c.time < s.start + timedelta(seconds=SPELL_S))
    query = sa.select(_c.id, kept_spell.label("spell"), s.runway_end_id, s.start).where(*dated)
    query = query.join_from(spells, landings, (_c.runway_end_id == s.runway_end_id) & within)
    query = query.where(_c.fleet_id.in_(sa.select(fleets.c.id).filter_by(operator=operator)))
    members = defaultdict(list)
    for row in db.execute(
        query.with_for_update(of=landings, read=True, key_share=True, skip_locked=True)
    ):
        members[row.runway_end_id, row.start].append(row)
    rows = []
    for found in members.values():
        number = min([row.spell for row in found if row.spell] or [row.id for row in found])
        rows += [{"landing_id": row.id, "spell": number} for row in found if not row.spell]
    if rows:
        db.execute(insert(landing_spells).on_conflict_do_nothing(), rows)


def strip_flights(db: sa.Connection, which: sa.ColumnElement[bool]) -> None:
    """Leave only the month of each go-around and touch-and-go of the flights that meet `which`."""
    for row in db.execute(sa.select(flights.c.id, flights.c.document).where(which)).all():
        movements = (*row.document["go_arounds"], *row.document["touch_and_goes"])
        if dated := [movement for movement in movements if movement.get("time")]:
            for movement in dated:
                movement |= {"time": None, "month": movement["time"][:7]}
            db.execute(flights.update().filter_by(id=row.id).values(document=row.document))


def strip_reviews(db: sa.Connection, which: sa.ColumnElement[bool]) -> None:
    """Delete the comments of the reviews that meet `which`, and date them by their month alone."""
    month = sa.func.date_trunc("month", reviews.c.reviewed_at)
    db.execute(reviews.update().where(which).values(comment=None, reviewed_at=month))
