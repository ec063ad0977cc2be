"""The jobs of a run's groups: the first ones, the later rounds, and how a group's jobs ended."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.risk.estimation.work import Outcome, Unit
from stopmargin.models.risk.results import totals
from stopmargin.models.store import jobs
from stopmargin.models.store import tables as t
from stopmargin.models.store.database import among
from stopmargin.models.store.jobs import Kind, Ticket
from stopmargin.models.store.runs import groups, runs
from stopmargin.models.store.runs.runs import Run
from stopmargin.models.store.tables.of_runs import fleet_fits

_g, _j = t.groups.c, t.jobs.c


@dataclass(frozen=True)
class Pending:
    """A pending job, with the ids of its group and of the fit that this shares with its fleet."""

    ticket: Ticket
    group_id: int
    fleet_fit_id: int | None


def add_first_jobs(db: sa.Connection, run: Run, audit_one_in: int) -> None:
    """Add a job for each shared fit and each group that the frozen `run` must still make.

    One in `audit_one_in` of these groups is marked for an audit, or none if that is 0. The choice
    follows from the seed, and changes with each group's number of landings.
    """
    unfitted = (fleet_fits.c.fitted.is_(None)).label("unfitted")
    query = sa.select(_g.id, _g.key, _g.blank["landings"].label("n"), _g.fleet_fit_id, unfitted)
    query = query.join_from(t.groups, fleet_fits).where(_g.run_id == run.id)
    todo = db.execute(
        query.where(_g.reused_id.is_(None), _g.finished.is_(None)).order_by(_g.id)
    ).all()
    audited: set[int] = set()
    if audit_one_in and run.options.method != "subset":
        lots = sorted(
            (hashlib.sha256(f"{run.options.seed}/{row.n}/{row.key}".encode()).digest(), row.id)
            for row in todo
        )
        audited = {group_id for _, group_id in lots[: int(len(todo) / audit_one_in + 0.5)]}
        db.execute(t.groups.update().where(among(_g.id, list(audited))).values(audited=True))
    members = {row.fleet_fit_id: row.id for row in todo if row.unfitted}
    jobs.add(db, Kind.FIT, [(group_id, None) for group_id in members.values()])
    # An audited group takes longer, and so must not be the last to start.
    first = sorted(todo, key=lambda row: (row.fleet_fit_id, row.id not in audited))
    jobs.add(db, Kind.SIMULATE, [(row.id, None) for row in first])


def estimated(db: sa.Connection, run_id: int) -> dict[int, str]:
    """Return the operator of each group that the run `run_id` estimates itself, by group id."""
    query = sa.select(_g.id, _g.blank["operator"].as_string()).filter_by(run_id=run_id)
    rows = db.execute(query.where(sa.exists().where(_j.group_id == _g.id, _j.kind != Kind.DRAFT)))
    return {row[0]: row[1] for row in rows}


def pending(db: sa.Connection, group_ids: Collection[int]) -> list[Pending]:
    """Return the pending jobs of the groups `group_ids`, in the order in which they were added."""
    query = sa.select(_j.id, _j.kind, _j.group_id, _g.fleet_fit_id).join_from(t.jobs, t.groups)
    query = query.where(among(_j.group_id, list(group_ids)), _j.state == "pending")
    rows = db.execute(query.where(_j.kind != Kind.DRAFT).order_by(_j.id))
    return [Pending(Ticket(row.id, Kind(row.kind)), *row[2:]) for row in rows]


def close(db: sa.Connection, group_ids: Collection[int]) -> list[tuple[int, bool, bool]]:
    """Finish as failed those of the groups `group_ids` whose jobs have all ended without a result.

    Returns:
        For each of the groups, its id, whether it has failed, and whether it was to be audited.
    """
    lacking = _g.finished.is_(None).label("lacking")
    query = sa.select(_g.id, lacking, _g.digest, _g.audited).where(among(_g.id, list(group_ids)))
    rows = db.execute(query).all()
    for row in (row for row in rows if row.lacking):
        failed = sa.select(_j.problem).filter_by(group_id=row.id, state="failed")
        problem = db.scalar(failed.order_by(_j.id).limit(1)) or "its jobs were deleted"
        groups.finish(db, row.id, totals.fail(groups.in_run(db, row.id).unfilled, problem))
    return [(row.id, row.lacking or row.digest is None, row.audited) for row in rows]


def spread(db: sa.Connection, group: groups.GroupInRun, units: Sequence[Unit]) -> None:
    """Add a job for each of the `units` of `group`, unless its run has been cancelled."""
    if runs.stays_open(db, group.run_id):
        jobs.add(db, Kind.SIMULATE, [(group.id, serialisation.dump(unit)) for unit in units])


def outcomes_if_last(db: sa.Connection, group_id: int, own: Sequence[Outcome]) -> list[Outcome]:
    """Return all outcomes of a group in order, if the caller's job is the last that it waits for.

    The group stays locked until the caller's job is marked done, so exactly one job is the last.

    Args:
        db: The connection of the caller's job.
        group_id: The group.
        own: The outcomes of the caller's job.

    Returns:
        The outcomes, or none if another job is still pending or has failed.
    """
    db.execute(sa.select(_g.id).filter_by(id=group_id).with_for_update(key_share=True))
    mine = _j.group_id == group_id, _j.kind == Kind.SIMULATE
    if db.scalar(sa.select(sa.func.count()).where(*mine, _j.state != "done")) != 1:
        return []
    outcomes: list[Outcome] = []
    for row in db.execute(sa.select(_j.state, _j.outcome).where(*mine).order_by(_j.id)):
        outcomes += serialisation.load(list[Outcome], row.outcome) if row.state == "done" else own
    return outcomes
