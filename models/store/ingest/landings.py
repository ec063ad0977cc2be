"""Measured landings with their time series, and the flights that they end."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC
from functools import partial
from typing import Any

import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.flight.detection.flights import Flight, LocatedMovement
from stopmargin.models.flight.detection.movements import Kind
from stopmargin.models.flight.detection.touchdown import Touchdown
from stopmargin.models.flight.measurements.measure import METHOD_VERSION, MeasuredLanding
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.months import month_of
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording, Signal
from stopmargin.models.store import arrays
from stopmargin.models.store.database import Lock, among, wait_for_lock
from stopmargin.models.store.ingest import copies
from stopmargin.models.store.ingest.retention import purged_copies, stripping
from stopmargin.models.store.ingest.runways import StoredEnd, ends_by_id
from stopmargin.models.store.queries.landing_weather import is_purged
from stopmargin.models.store.tables import flights, landings
from stopmargin.models.store.tables.of_landings import CELLS


@dataclass(frozen=True)
class StoredLanding:
    """A landing with what is needed to measure it again. `runway` is None if none matched."""

    id: int
    touchdown: Touchdown
    runway: RunwayEnd | None
    series: Recording


def _id_of(runway: RunwayEnd | None) -> int | None:
    return runway.id if isinstance(runway, StoredEnd) else None


def _row(landing: MeasuredLanding) -> dict[str, Any]:
    return {
        "runway_end_id": _id_of(landing.runway),
        "touchdown_s": landing.touchdown.time_s,
        "touchdown_sd_s": landing.touchdown.sd_s,
        "time": landing.time,
        "month": month_of(landing.time.astimezone(UTC)) if landing.time else 0,
        "cue": landing.touchdown.cue,
        "measurements": landing.values,
        "reasons": landing.reasons,
        "warnings": landing.warnings,
        "method_version": METHOD_VERSION,
        "latitude_deg": landing.likeness.latitude_deg,
        "ground_speed_mps": landing.values["touchdown_ground_speed_mps"],
        "likeness": landing.likeness.traces.astype("<f8").tobytes(),
        **dict(zip(CELLS, landing.likeness.cells(), strict=True)),
        "forces": None if landing.forces is None else landing.forces.astype("<f8").tobytes(),
        "headwinds": None if (wind := landing.headwinds) is None else wind.astype("<f4").tobytes(),
    }


def add(db: sa.Connection, fleet_id: int, file_id: int, landing: MeasuredLanding) -> int:
    """Store `landing` for the fleet `fleet_id` and the file `file_id`, and return its id.

    `settle` must follow in the same transaction.
    """
    row = {
        "fleet_id": fleet_id,
        "file_id": file_id,
        "series": _pack(landing.series),
        **_row(landing),
    }
    return int(db.execute(landings.insert().returning(landings.c.id), row).scalar_one())


def settle(
    db: sa.Connection,
    fleet_id: int,
    file_id: int,
    ids: Mapping[float, int],
    found: Sequence[Flight],
) -> int:
    """Replace a file's earlier landings and flights, and resolve duplicates in other files.

    Args:
        db: The connection.
        fleet_id: The file's fleet.
        file_id: The file.
        ids: The ids that `add` returned, by the time of touchdown in the recording, in seconds.
        found: The flights in the file.

    Returns:
        The number of its landings that are left out, since they have been purged in another file.
    """
    wait_for_lock(db, Lock.FLEET, fleet_id)
    new = among(landings.c.id, list(ids.values()))
    gone = landings.delete().where(landings.c.file_id == file_id, ~new)
    identities = set(db.scalars(gone.returning(landings.c.identity)))
    db.execute(flights.delete().filter_by(file_id=file_id))
    if found:
        db.execute(flights.insert(), [{"file_id": file_id, **_flight(f, ids)} for f in found])
    columns = (c for c in landings.c if c.name != "series")
    after_a_purge, left_out = purged_copies.fleet_has_any(db, fleet_id), dict[int, int]()
    for row in db.execute(sa.select(*columns).where(new).order_by(landings.c.id)).all():
        series = partial(_series_of, db, row.id)
        purged = after_a_purge and purged_copies.of_recorded(db, row, series, left_out.values())
        if purged:
            left_out[row.id] = purged
            continue
        identity = copies.of_recorded(db, row) or row.id
        db.execute(landings.update().filter_by(id=row.id).values(identity=identity))
        identities |= {identity} - {row.id}
    if left_out:
        db.execute(landings.delete().where(among(landings.c.id, list(left_out))))
    copies.choose_counted(db, identities)
    return len(left_out)


def _series_of(db: sa.Connection, landing_id: int) -> Recording:
    return by_id(db, landing_id).series


def _flight(flight: Flight, ids: Mapping[float, int]) -> dict[str, Any]:
    def those(kind: Kind) -> list[dict[str, Any]]:
        return [_movement(one) for one in flight.others if one.movement.kind is kind]

    take_off, landing = flight.take_off, flight.landing
    return {
        "landing_id": landing and ids[landing.movement.time_s],
        "departure_end_id": _id_of(take_off.runway) if take_off else None,
        "departure_airport": take_off and take_off.airport,
        "document": {
            "start_s": flight.start_s,
            "end_s": flight.end_s,
            "take_off_s": take_off and round(take_off.movement.time_s, 1),
            "touchdown_s": landing and landing.movement.time_s,
            "partial": not (take_off and landing),
            "rejected_take_offs": those(Kind.REJECTED_TAKE_OFF),
            "go_arounds": those(Kind.GO_AROUND),
            "touch_and_goes": those(Kind.TOUCH_AND_GO),
            "phases": [serialisation.dump(phase) for phase in flight.phases],
        },
    }


def _movement(one: LocatedMovement) -> dict[str, Any]:
    runway = one.runway and one.runway.name
    entry: dict[str, Any] = {"at_s": round(one.movement.time_s, 1)}
    entry |= {"airport": one.airport, "runway": runway}
    if one.movement.kind is not Kind.REJECTED_TAKE_OFF:
        entry["time"] = one.time and one.time.isoformat()
    if one.movement.touchdown:
        entry |= {"touchdown_s": round(one.movement.time_s, 3), **one.values}
    return entry


def update(db: sa.Connection, fleet_id: int, landing_id: int, landing: MeasuredLanding) -> None:
    """Replace the measurements of landing `landing_id`, of fleet `fleet_id`, with `landing`.

    A purged landing keeps its month, and gets no time.
    """
    wait_for_lock(db, Lock.FLEET, fleet_id)
    this, row = landings.c.id == landing_id, _row(landing)
    if db.scalar(sa.select(is_purged).select_from(landings).where(this)):
        row |= stripping.without_identity(landing.reasons, landing.warnings)
        del row["month"]
    db.execute(landings.update().where(this).values(row))


def of_file(db: sa.Connection, file_id: int) -> Iterator[StoredLanding]:
    """Return the landings of the file `file_id` in order of touchdown, loaded one at a time."""
    ids = sa.select(landings.c.id).filter_by(file_id=file_id).order_by(landings.c.touchdown_s)
    return (by_id(db, landing_id) for landing_id in db.scalars(ids).all())


def by_id(db: sa.Connection, landing_id: int) -> StoredLanding:
    """Return the landing `landing_id` with its time series, which is empty for a table's row."""
    row = db.execute(landings.select().filter_by(id=landing_id)).one()
    runway = ends_by_id(db, [row.runway_end_id]).get(row.runway_end_id)
    touchdown = Touchdown(row.touchdown_s, row.cue, row.touchdown_sd_s)
    return StoredLanding(
        row.id, touchdown, runway, _unpack(row.series) if row.series else Recording({})
    )


def _pack(series: Recording) -> bytes:
    columns = {
        f"{channel}/{part}/{name}": getattr(signal, part)
        for channel, sensors in series.channels.items()
        for name, signal in sensors.items()
        for part in ("times", "values")
    }
    return arrays.pack(columns, json.dumps({"unusable": series.unusable}))


def _unpack(packed: bytes) -> Recording:
    columns, note = arrays.unpack(packed)
    channels: dict[Channel, dict[str, Signal]] = {}
    for key, times in columns.items():
        channel, part, name = key.split("/", 2)
        if part == "times":
            signal = Signal(times, columns[f"{channel}/values/{name}"])
            channels.setdefault(Channel(channel), {})[name] = signal
    return Recording(channels, {Channel(c): why for c, why in json.loads(note)["unusable"].items()})
