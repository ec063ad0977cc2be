"""Freezes what a run uses of a fleet, and finds the groups that an earlier run has answered."""

import zlib
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import sqlalchemy as sa
from pydantic_core import from_json
from sqlalchemy.dialects.postgresql import insert

from stopmargin.models import serialisation
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.air.wind import HEIGHTS_M
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.physics.ground.friction import WET
from stopmargin.models.physics.ground.identification import SUMS, WIDTH, from_blobs
from stopmargin.models.risk.assumptions import REPORTED, Assumptions
from stopmargin.models.risk.climate import Climate, climate_of
from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.risk.fitting.fleet import FORCES_ROW, ID, FleetData
from stopmargin.models.risk.fitting.renewal import climate_has_moved
from stopmargin.models.risk.incident import HEADWINDS, Columns, Incident, Sample
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.result import Result
from stopmargin.models.risk.wet_grip import WetGrip, prior_grip
from stopmargin.models.serialisation import Floats, Ints
from stopmargin.models.store import arrays
from stopmargin.models.store.ingest import weather
from stopmargin.models.store.ingest.fleets import Fleet
from stopmargin.models.store.ingest.runways import StoredEnd, ends_by_id
from stopmargin.models.store.queries.grip_listings import GRIP
from stopmargin.models.store.runs import fleet_fits
from stopmargin.models.store.runs.counted import (
    MOST_FORCES,
    REPORTED_CODE,
    counted_landings,
    note_left_out,
)
from stopmargin.models.store.runs.fleet_fits import END, FORCES_CHECKSUM, digest_of
from stopmargin.models.store.runs.runs import Run
from stopmargin.models.store.tables import groups, landings, snapshots

_FORCES = "forces"
_NO_HEADWINDS = np.full(HEIGHTS_M.size, np.nan, "<f4").tobytes()


def _columns(
    db: sa.Connection, fleet: Fleet, names: list[str], days: int | None
) -> dict[str, Floats]:
    """Read a fleet's landings of the past `days` as columns, with the measurements in `names`."""
    c = landings.c
    as_text = sa.cast(c.measurements, sa.Text)  # pydantic's parser is three times as fast
    read = c.id, c.runway_end_id, as_text, c.forces, c.headwinds
    rows = db.execute(counted_landings(fleet.id, days, *read, reports=REPORTED_CODE in names))
    forces: list[bytes] = []
    headwinds, scalars = bytearray(), [name for name in names if name != HEADWINDS]

    def values(row: Any) -> tuple[float | None, ...]:
        landing_id, end_id, text, sums, winds, code = row
        place = len(forces) if sums and len(forces) < MOST_FORCES else None
        if place is not None:
            forces.append(sums)
        headwinds.extend((winds or _NO_HEADWINDS) if HEADWINDS in names else b"")
        measured = from_json(text)
        measured[REPORTED_CODE] = code
        return landing_id, end_id, place, zlib.crc32(sums or b""), *map(measured.get, scalars)

    cells = chain.from_iterable(map(values, rows))  # twice as fast as a row at a time
    table = np.fromiter(cells, np.float64).reshape(-1, len(scalars) + 4)
    columns = dict(zip((ID, END, FORCES_ROW, FORCES_CHECKSUM, *scalars), table.T, strict=True))
    columns[HEADWINDS] = np.frombuffer(headwinds, "<f4")
    return columns | {_FORCES: from_blobs(forces).ravel()}


def _depends_on_grip(incident: Incident) -> bool:
    return REPORTED[WET] in incident.assumptions or REPORTED_CODE in incident.measurements


def freeze(
    db: sa.Connection,
    run: Run,
    fleet: Fleet,
    assumptions: Assumptions,
    grips: Mapping[int, WetGrip],
    reuse: bool,
) -> tuple[int, int, int]:
    """Take a snapshot of a fleet's landings, and add the fleet's groups to a run.

    A group takes an earlier result if its own landings, its runway and the fit that it shares with
    the fleet's other runways are the same. `fleet_fits.choose` decides whether that fit is kept.

    Args:
        db: The connection.
        run: The run.
        fleet: The fleet.
        assumptions: Its operator's assumptions.
        grips: Its operator's wet grips, by runway end id.
        reuse: Whether anything may be taken from earlier runs.

    Returns:
        The numbers of groups that were added, that are already finished, and that are reused.
    """
    names = sorted({m for name in run.incidents for m in incident_named(name).measurements})
    columns = _columns(db, fleet, names, run.window_days)
    note_left_out(db, run.id, fleet.id, run.window_days)
    if not (rows_of := _rows_by_end(columns)):
        return 0, 0, 0
    ends = sorted(ends_by_id(db, rows_of).values(), key=lambda e: (e.airport, e.name, e.course_deg))
    climates = _climates(db, fleet, {end.airport for end in ends}, assumptions, reuse)
    runways = {end.id: serialisation.dump(end) for end in ends}
    setting = {
        "fleet_id": fleet.id,
        "aircraft": serialisation.dump(fleet.aircraft),
        "assumptions": serialisation.dump(assumptions),
    }
    # A landing may have arrived since the grips were learned, on a runway that had none.
    grips = {end.id: grips.get(end.id) or prior_grip(end) for end in ends}
    with_grips = [
        runways[end_id] | {GRIP: serialisation.dump(grip) | {"verdict": grip.verdict}}
        for end_id, grip in grips.items()
    ]
    snapshot_id = _stored(db, setting | {"runways": with_grips, "weather": climates}, columns)
    present = fleet_fits.Present(fleet, snapshot_id, _by_landing(columns), runways)
    shared, rows = digest_of(code_digest(), setting, run.window_days), []
    for incident in map(incident_named, run.incidents):
        lacking = [
            channel for m, channel in incident.requires.items() if np.isnan(columns[m]).all()
        ]
        fit_id, fit_digest = (
            (None, "") if lacking else fleet_fits.choose(db, present, incident, shared, reuse)
        )
        common = digest_of(fit_digest, serialisation.dump(run.options))
        used = (*fleet_fits.identifying(incident), *incident.measurements)
        own = np.column_stack([present.columns[name] for name in used])
        for end in ends:
            # One more lower bound on the grip renews nothing unless it moves a figure.
            surface = vars(grips[end.id]) | {"bounded": None}, climates.get(end.airport)
            local = own[rows_of[end.id]], runways[end.id], _depends_on_grip(incident) and surface
            row = _group(incident, fleet, end, rows_of[end.id].size, lacking)
            row |= {"run_id": run.id, "snapshot_id": snapshot_id, "fleet_fit_id": fit_id}
            rows.append(row | {"digest": None if lacking else digest_of(common, *local)})
    g = groups.c
    answered = sa.select(g.digest, g.id).where(
        g.finished.is_not(None), g.digest.in_([row["digest"] for row in rows])
    )
    earlier = {row.digest: row.id for row in db.execute(answered.order_by(g.id))} if reuse else {}
    db.execute(groups.insert(), [row | {"reused_id": earlier.get(row["digest"])} for row in rows])
    return len(rows), len(earlier) + sum(not row["digest"] for row in rows), len(earlier)


def _rows_by_end(columns: Columns) -> dict[int, Ints]:
    """Return the indices of each runway end's landings, in their order, by the end's id."""
    order = np.argsort(columns[END], kind="stable")
    ids, firsts = np.unique(columns[END][order].astype(np.int64), return_index=True)
    return dict(zip(ids.tolist(), np.split(order, firsts)[1:], strict=True))


def _by_landing(columns: Columns) -> dict[str, Floats]:
    """Return those of the stored `columns` that have a value or a row for each landing."""
    found = {name: values for name, values in columns.items() if name not in (_FORCES, HEADWINDS)}
    headwinds = columns[HEADWINDS].reshape(-1, HEIGHTS_M.size)
    return found | {HEADWINDS: headwinds} if headwinds.size else found


def _climates(
    db: sa.Connection, fleet: Fleet, airports: set[str], assumptions: Assumptions, reuse: bool
) -> dict[str, Any]:
    """Return the climates of `airports` as JSON. One that has barely moved stays as it last was."""
    s = snapshots.c
    last = db.execute(fleet_fits.last_group(fleet, None, s.assumptions, s.weather)).first()
    comparable = reuse and last and last.assumptions == serialisation.dump(assumptions)
    earlier = serialisation.load(dict[str, Climate], last.weather if last and comparable else {})
    with_reports, found = weather.stations_among(db, airports), {}
    for airport in sorted(airports):
        hours = weather.hours_by_condition(db, airport) if airport in with_reports else {}
        if new := climate_of(hours, assumptions):
            old = earlier.get(airport)
            found[airport] = serialisation.dump(
                old if old and not climate_has_moved(old, new) else new
            )
    return found


def _stored(db: sa.Connection, documents: dict[str, Any], columns: Columns) -> int:
    """Return the id of the snapshot with these contents, which is added unless it exists."""
    digest = digest_of(documents, list(columns), *columns.values())
    known = sa.select(snapshots.c.id).filter_by(digest=digest)
    if db.scalar(known) is None:
        new = insert(snapshots).values(documents | {"digest": digest})
        db.execute(new.values(landings=arrays.pack(columns, str(WIDTH))).on_conflict_do_nothing())
    return int(db.execute(known).scalar_one())


def _group(
    incident: Incident, fleet: Fleet, end: StoredEnd, count: int, lacking: list[str]
) -> dict[str, Any]:
    """Return the columns that name a group. It is finished at once if any channel is `lacking`."""
    unfilled = Result(incident.name, fleet.operator, fleet.name, end.airport, end.name, count, "ok")
    place = f"{end.latitude_deg:.5f},{end.longitude_deg:.5f}"
    return {
        "runway_end_id": end.id,
        "key": f"{incident.name}/{fleet.operator}/{fleet.name}/{place}",
        "blank": serialisation.dump(unfilled),
        "finished": serialisation.dump(totals.unavailable(unfilled, lacking)) if lacking else None,
    }


def load(db: sa.Connection, snapshot_id: int) -> FleetData:
    """Return the fleet's data as the snapshot `snapshot_id` froze it."""
    row = db.execute(snapshots.select().filter_by(id=snapshot_id)).one()
    columns, width = arrays.unpack(row.landings)
    stored = columns[_FORCES].reshape(-1, int(width or SUMS))  # 0.1.0 stored the sums alone
    samples, forces = {}, from_blobs(one.tobytes() for one in stored)
    columns, rows_of = _by_landing(columns), _rows_by_end(columns)
    for end in row.runways:
        measurements = {name: values[rows_of[end["id"]]] for name, values in columns.items()}
        samples[end["id"]] = Sample(serialisation.load(RunwayEnd, end), measurements)
    return FleetData(
        serialisation.load(Aircraft, row.aircraft),
        serialisation.load(Assumptions, row.assumptions),
        samples,
        serialisation.load(dict[str, Climate], row.weather),
        forces,
        {end["id"]: serialisation.load(WetGrip, end[GRIP]) for end in row.runways if GRIP in end},
    )
