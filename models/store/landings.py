"""Measured landings and their time series."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from stopmargin.models.flight.analysis import METHOD_VERSION, MeasuredLanding
from stopmargin.models.flight.runways import RunwayEnd
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording, Signal
from stopmargin.models.store import arrays
from stopmargin.models.store.runways import StoredEnd, ends_by_id
from stopmargin.models.store.tables import landings


@dataclass(frozen=True)
class StoredLanding:
    id: int
    touchdown_s: float
    cue: str
    runway: RunwayEnd | None
    series: Recording


def _row(landing: MeasuredLanding) -> dict[str, Any]:
    return {
        "runway_end_id": landing.runway.id if isinstance(landing.runway, StoredEnd) else None,
        "touchdown_s": landing.touchdown_s,
        "time": landing.time,
        "cue": landing.cue,
        "measurements": landing.values,
        "reasons": landing.reasons,
        "warnings": landing.warnings,
        "method_version": METHOD_VERSION,
    }


def replace_all(db: sa.Connection, file_id: int, found: Sequence[MeasuredLanding]) -> None:
    db.execute(landings.delete().where(landings.c.file_id == file_id))
    for landing in found:
        series = _pack(landing.series)
        db.execute(landings.insert(), {"file_id": file_id, "series": series, **_row(landing)})


def update(db: sa.Connection, landing_id: int, landing: MeasuredLanding) -> None:
    db.execute(landings.update().where(landings.c.id == landing_id).values(_row(landing)))


def of_file(db: sa.Connection, file_id: int) -> Iterator[StoredLanding]:
    ids = sa.select(landings.c.id).filter_by(file_id=file_id).order_by(landings.c.touchdown_s)
    for landing_id in db.scalars(ids).all():
        row = db.execute(landings.select().filter_by(id=landing_id)).one()
        runway = ends_by_id(db, [row.runway_end_id]).get(row.runway_end_id)
        yield StoredLanding(row.id, row.touchdown_s, row.cue, runway, _unpack(row.series))


def _pack(series: Recording) -> bytes:
    columns = {
        f"{channel}/{part}/{name}": getattr(signal, part)
        for channel, sensors in series.channels.items()
        for name, signal in sensors.items()
        for part in ("times", "values")
    }
    start = series.start and series.start.isoformat()
    return arrays.pack(columns, json.dumps({"start": start, "unusable": series.unusable}))


def _unpack(packed: bytes) -> Recording:
    columns, note = arrays.unpack(packed)
    channels: dict[Channel, dict[str, Signal]] = {}
    for key, times in columns.items():
        channel, part, name = key.split("/", 2)
        if part == "times":
            signal = Signal(times, columns[f"{channel}/values/{name}"])
            channels.setdefault(Channel(channel), {})[name] = signal
    facts = json.loads(note)
    start = datetime.fromisoformat(facts["start"]) if facts["start"] else None
    return Recording(
        channels, start, unusable={Channel(c): u for c, u in facts["unusable"].items()}
    )
