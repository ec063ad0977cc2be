"""The groups of a run, with their fitted models and what came of them."""

from dataclasses import dataclass, replace

import sqlalchemy as sa
from pydantic_core import from_json

from stopmargin.models import serialisation
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.risk.results.result import Result
from stopmargin.models.risk.results.totals import Finished
from stopmargin.models.store.database import among
from stopmargin.models.store.tables import groups, jobs, runs

_g = groups.c


@dataclass(frozen=True)
class GroupInRun:
    """What a worker needs to know of a group.

    Attributes:
        id: The group's id.
        unfilled: Its result without figures, which names the incident and the place.
        options: The run's options, with the group's own choice of an audit.
        key: Names the group in its random streams.
        run_id: Its run.
        code: The digest of the science code with which the run began.
        snapshot_id: The snapshot of the fleet's landings.
        fleet_fit_id: The fit that it shares with the fleet's other runways. Without one, that is
            made from the snapshot.
        runway_end_id: The group's runway end.
    """

    id: int
    unfilled: Result
    options: Options
    key: str
    run_id: int
    code: str
    snapshot_id: int
    fleet_fit_id: int | None
    runway_end_id: int


def in_run(db: sa.Connection, group_id: int) -> GroupInRun:
    """Return what a worker needs to know of the group `group_id`."""
    plain = _g.key, _g.run_id, runs.c.code, _g.snapshot_id, _g.fleet_fit_id, _g.runway_end_id
    query = sa.select(_g.blank, runs.c.options, _g.audited, *plain).join_from(groups, runs)
    row = db.execute(query.where(_g.id == group_id)).one()
    options = replace(serialisation.load(Options, row.options), audit=row.audited)
    return GroupInRun(group_id, serialisation.load(Result, row.blank), options, *row[3:])


def save_model(db: sa.Connection, group_id: int, model: GroupModel) -> None:
    """Store `model` as the fitted model of the group `group_id`."""
    db.execute(groups.update().filter_by(id=group_id).values(model=serialisation.dump(model)))


def model(db: sa.Connection, group_id: int) -> GroupModel:
    """Return the fitted model of the group `group_id`, or of the one that it reuses."""
    own = groups.alias().c
    holder = sa.select(sa.func.coalesce(own.reused_id, own.id)).where(own.id == group_id)
    stored = db.scalar(sa.select(_g.model).filter_by(id=holder.scalar_subquery()))
    return serialisation.load(GroupModel, stored)


def finish(db: sa.Connection, group_id: int, finished: Finished) -> None:
    """Store `finished` for the group `group_id`, and drop the outcomes of its jobs.

    A group without a figure loses its digest, so that the next run tries it again.
    """
    this = groups.update().filter_by(id=group_id).values(finished=serialisation.dump(finished))
    db.execute(this if finished.risk else this.values(digest=None))
    own = jobs.update().where(jobs.c.group_id == group_id, jobs.c.outcome.is_not(None))
    db.execute(own.values(outcome=None))


def finished(db: sa.Connection, ids: list[int]) -> list[tuple[int, Finished]]:
    """Return the runway end id and the result, its own or a reused one, of the groups `ids`."""
    source = groups.alias()
    as_text = sa.cast(source.c.finished, sa.Text)  # pydantic's parser is three times as fast
    query = sa.select(_g.runway_end_id, as_text).where(among(_g.id, ids))
    query = query.join_from(groups, source, source.c.id == sa.func.coalesce(_g.reused_id, _g.id))
    rows = db.execute(query.order_by(_g.id).execution_options(yield_per=25))
    return [(end_id, serialisation.load(Finished, from_json(text))) for end_id, text in rows]
