"""Runs: the landings and settings that each froze, its groups and their fitted models."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata

import numpy as np
import sqlalchemy as sa

from stopmargin.models import plain
from stopmargin.models.flight.runways import RunwayEnd
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.climate import Climate, climate_of
from stopmargin.models.risk.fitting import GroupModel
from stopmargin.models.risk.incident import Incident, Sample
from stopmargin.models.risk.results import Result
from stopmargin.models.risk.work import Options
from stopmargin.models.store import arrays, weather
from stopmargin.models.store.database import Lock, leased
from stopmargin.models.store.fleets import Fleet
from stopmargin.models.store.runways import ends_by_id
from stopmargin.models.store.tables import files, groups, jobs, landings, results, runs, snapshots


@dataclass(frozen=True)
class Group:
    id: int
    incident: str
    fleet: Fleet
    runway: RunwayEnd
    landings: int


@dataclass(frozen=True)
class GroupInRun:
    """What a worker needs to know of a group."""

    incident: str
    key: str
    options: Options
    snapshot_id: int
    runway_end_id: int


@dataclass(frozen=True)
class Snapshot:
    aircraft: Aircraft
    assumptions: Assumptions
    samples: dict[int, Sample]  # by runway end
    climates: dict[str, Climate]  # by airport


def start(db: sa.Connection, options: Options) -> int:
    """Take the run's lease before committing: a running run without one counts as abandoned."""
    running = db.scalars(sa.select(runs.c.id).filter_by(state="running")).all()
    for run_id in set(running) - leased(db, Lock.RUN):
        _end(db, run_id, "abandoned")
    version = metadata.version("stopmargin")
    new = runs.insert().values(state="running", version=version, options=plain.dump(options))
    return int(db.execute(new.returning(runs.c.id)).scalar_one())


def freeze(
    db: sa.Connection,
    run_id: int,
    fleet: Fleet,
    assumptions: Assumptions,
    incidents: Sequence[Incident],
) -> list[Group]:
    """Landings are ordered by content, so the order of their arrival changes no result."""
    names = sorted({name for incident in incidents for name in incident.measurements})
    query = (
        sa.select(landings.c.id, landings.c.runway_end_id, landings.c.measurements)
        .join(files)
        .where(
            files.c.fleet_id == fleet.id, landings.c.runway_end_id.is_not(None), landings.c.counted
        )
        .order_by(files.c.sha256, landings.c.touchdown_s)
    )
    rows = db.execute(query.execution_options(yield_per=5000))
    table = np.fromiter(
        ((row.id, row.runway_end_id, *map(row.measurements.get, names)) for row in rows),
        dtype=(np.float64, len(names) + 2),
    )
    if not table.size:
        return []
    columns = dict(zip(("id", "runway_end_id", *names), table.T, strict=True))
    ids, counts = np.unique(columns["runway_end_id"].astype(np.int64), return_counts=True)
    count_of = dict(zip(ids.tolist(), counts.tolist(), strict=True))
    ends = sorted(
        ends_by_id(db, count_of).values(), key=lambda e: (e.airport, e.name, e.course_deg)
    )
    airports = dict.fromkeys(end.airport for end in ends)
    climates = {a: climate_of(weather.hours_by_condition(db, a), assumptions) for a in airports}
    frozen = snapshots.insert().values(
        run_id=run_id,
        fleet_id=fleet.id,
        aircraft=plain.dump(fleet.aircraft),
        assumptions=plain.dump(assumptions),
        runways=[plain.dump(end) for end in ends],
        weather={airport: plain.dump(climate) for airport, climate in climates.items() if climate},
        landings=arrays.pack(columns),
    )
    snapshot_id = db.execute(frozen.returning(snapshots.c.id)).scalar_one()
    made = []
    for incident in incidents:
        for end in ends:
            place = f"{end.latitude_deg:.5f},{end.longitude_deg:.5f}"
            new = groups.insert().values(
                snapshot_id=snapshot_id,
                runway_end_id=end.id,
                incident=incident.name,
                key=f"{incident.name}/{fleet.operator}/{fleet.name}/{place}",
            )
            group_id = db.execute(new.returning(groups.c.id)).scalar_one()
            made.append(Group(group_id, incident.name, fleet, end, count_of[end.id]))
    return made


def group_in_run(db: sa.Connection, group_id: int) -> GroupInRun:
    g = groups.c
    query = sa.select(g.incident, g.key, runs.c.options, g.snapshot_id, g.runway_end_id)
    row = db.execute(
        query.select_from(groups.join(snapshots).join(runs)).where(g.id == group_id)
    ).one()
    return GroupInRun(row[0], row[1], plain.load(Options, row[2]), row[3], row[4])


def snapshot(db: sa.Connection, snapshot_id: int) -> Snapshot:
    row = db.execute(snapshots.select().filter_by(id=snapshot_id)).one()
    columns, _ = arrays.unpack(row.landings)
    samples = {}
    for end in row.runways:
        here = columns["runway_end_id"] == end["id"]
        measurements = {name: values[here] for name, values in columns.items()}
        samples[end["id"]] = Sample(plain.load(RunwayEnd, end), measurements)
    return Snapshot(
        plain.load(Aircraft, row.aircraft),
        plain.load(Assumptions, row.assumptions),
        samples,
        plain.load(dict[str, Climate], row.weather),
    )


def save_model(db: sa.Connection, group_id: int, model: GroupModel) -> None:
    db.execute(groups.update().filter_by(id=group_id).values(model=plain.dump(model)))


def model(db: sa.Connection, group_id: int) -> GroupModel:
    return plain.load(GroupModel, db.scalar(sa.select(groups.c.model).filter_by(id=group_id)))


def complete(db: sa.Connection, run_id: int, found: Sequence[Result]) -> None:
    """Results appear with the commit, all at once."""
    rows = [
        {
            "run_id": run_id,
            "level": result.level,
            "operator": result.operator,
            "incident": result.incident,
            "document": result.as_json(),
        }
        for result in found
    ]
    if rows:
        db.execute(results.insert(), rows)
    _end(db, run_id, "complete")


def _end(db: sa.Connection, run_id: int, state: str) -> None:
    """The units' bulky outcomes go: the snapshot and the seed give them again."""
    this = runs.update().filter_by(id=run_id, state="running")
    db.execute(this.values(state=state, finished_at=sa.func.now()))
    own = sa.select(groups.c.id).join(snapshots).where(snapshots.c.run_id == run_id)
    db.execute(jobs.delete().where(jobs.c.group_id.in_(own), jobs.c.state == "pending"))
    db.execute(jobs.update().where(jobs.c.group_id.in_(own)).values(outcome=None))
