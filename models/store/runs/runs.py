"""The life of a run: queued, running, and then complete, cancelled or failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from importlib import metadata

import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.store.database import Lock, leased, storable
from stopmargin.models.store.tables import groups, jobs, runs
from stopmargin.models.store.tables.of_runs import draft_results

# By operator: its groups, and those finished, reused, failed, audited and disagreeing.
Progress = dict[str, dict[str, int]]
MAX_ATTEMPTS = 5
_OPEN = runs.c.finished_at.is_(None)
_JOBS_ARE_KEPT = timedelta(days=7)


@dataclass(frozen=True)
class Run:
    """A run, as the process that drives it sees it.

    Attributes:
        id: The run's id.
        state: "queued" or "running".
        operator: The operator that it is for, or None for all.
        incidents: The names of the incidents to estimate.
        options: The estimator's options.
        window_days: Only landings of this many past days count; None takes all.
        code: The digest of the science code with which it began, or None while it is queued.
        attempts: How often it has been taken up since it last made progress.
        progress: The counts of its groups, by operator.
        reuses: Whether it may take over what earlier runs found.
    """

    id: int
    state: str
    operator: str | None
    incidents: list[str]
    options: Options
    window_days: int | None
    code: str | None
    attempts: int
    progress: Progress
    reuses: bool = True


def request(
    db: sa.Connection,
    trigger: str,
    operator: str | None,
    incidents: Sequence[str],
    options: Options,
    window_days: int | None,
    reuses: bool = True,
) -> int:
    """Queue a run and return its id.

    `trigger` says what asked for it. Unless that is "command", an equal run that has not begun is
    returned in place of a new one. `Run` explains the other arguments.
    """
    asked = {"trigger": trigger, "operator": operator, "window_days": window_days, "reuses": reuses}
    documents = {"incidents": list(incidents), "options": serialisation.dump(options)}
    if trigger != "command":
        busy = leased(db, Lock.RUN)
        for row in db.execute(runs.select().where(_OPEN).filter_by(state="queued", **asked)).all():
            if row.id not in busy and [row.incidents, row.options] == list(documents.values()):
                return int(row.id)
    new = runs.insert().values(**asked, **documents)
    return int(db.execute(new.returning(runs.c.id)).scalar_one())


def unattended(db: sa.Connection, queued_for: timedelta) -> list[int]:
    """Return the ids of runs that no process drives: interrupted, or queued for `queued_for`."""
    ripe = (runs.c.state == "running") | (runs.c.requested_at <= sa.func.now() - queued_for)
    ids = db.scalars(sa.select(runs.c.id).where(_OPEN, ripe).order_by(runs.c.id)).all()
    held = leased(db, Lock.RUN)
    return [run_id for run_id in ids if run_id not in held]


def scheduled_is_running(db: sa.Connection) -> bool:
    """Return whether a run that the schedule requested is running."""
    running = sa.exists().where(_OPEN, runs.c.state == "running", runs.c.trigger == "schedule")
    return bool(db.scalar(sa.select(running)))


def take_up(db: sa.Connection, run_id: int) -> Run | None:
    """Count an attempt at the run `run_id` and return the run, or None if it has ended."""
    this = runs.update().where(runs.c.id == run_id, _OPEN).values(attempts=runs.c.attempts + 1)
    if (r := db.execute(this.returning(runs)).first()) is None:
        return None
    options = serialisation.load(Options, r.options)
    return Run(
        r.id, r.state, r.operator, r.incidents, options, r.window_days, r.code, r.attempts,
        r.progress, r.reuses,
    )  # fmt: skip


def start(db: sa.Connection, run_id: int, progress: Progress) -> bool:
    """Mark the run `run_id` as running with `progress`. Return False if it has been cancelled.

    Call it in the transaction that froze the run's groups.
    """
    this = runs.update().where(runs.c.id == run_id, _OPEN)
    begun = this.values(state="running", started_at=sa.func.now(), progress=progress)
    version = metadata.version("stopmargin")
    return bool(db.execute(begun.values(version=version, code=code_digest())).rowcount)


def hold(db: sa.Connection, run_id: int) -> bool:
    """Return whether the run `run_id` is open. If so, it stays open until this transaction ends."""
    this = sa.select(runs.c.id).where(runs.c.id == run_id, _OPEN)
    return db.scalar(this.with_for_update(key_share=True)) is not None


def stays_open(db: sa.Connection, run_id: int) -> bool:
    """Do what `hold` does, for a worker. Several may hold a run in this way at once."""
    this = sa.select(runs.c.id).where(runs.c.id == run_id, _OPEN)
    return db.scalar(this.with_for_update(read=True)) is not None


def take_back_attempt(db: sa.Connection, run_id: int) -> None:
    """Uncount the latest attempt at the run `run_id`, since the surroundings made it fail."""
    fewer = sa.func.greatest(runs.c.attempts - 1, 0)
    db.execute(runs.update().filter_by(id=run_id).values(attempts=fewer))


def note_progress(db: sa.Connection, run_id: int, progress: Progress) -> None:
    """Store the `progress` of the run `run_id`, and reset its count of attempts."""
    db.execute(runs.update().filter_by(id=run_id).values(progress=progress, attempts=0))


def end(db: sa.Connection, run_id: int, state: str, problem: str | None = None) -> bool:
    """End the run `run_id` in `state`, with its `problem` if any. Return False if it had ended.

    Its pending jobs and drafts are deleted. So are its jobs' bulky outcomes, which the snapshot and
    the seed can reproduce, and the jobs of runs that ended over a week ago.
    """
    this = runs.update().where(runs.c.id == run_id, _OPEN)
    ended = this.values(state=state, finished_at=sa.func.clock_timestamp())
    if not db.execute(ended.values(problem=problem and storable(problem))).rowcount:
        return False
    db.execute(draft_results.delete().filter_by(run_id=run_id))
    own = jobs.c.group_id.in_(sa.select(groups.c.id).filter_by(run_id=run_id))
    db.execute(jobs.delete().where(own, jobs.c.state == "pending"))
    db.execute(jobs.update().where(own, jobs.c.outcome.is_not(None)).values(outcome=None))
    old = runs.c.finished_at < sa.func.now() - _JOBS_ARE_KEPT
    db.execute(
        jobs.delete().where(jobs.c.group_id == groups.c.id, groups.c.run_id == runs.c.id, old)
    )
    return True
