"""A refresh: freeze the landings, send the groups' jobs to the workers, and publish the results.

Each step is one transaction, and all that the next step needs is in the rows. So whoever gets the
run's lease can take it up, and arrives at the same results.
"""

import logging
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from operator import attrgetter

import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.errors import ServerError
from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.risk.estimation.work import Method, Options
from stopmargin.models.risk.incidents import incident_names
from stopmargin.models.store import jobs
from stopmargin.models.store.database import OUTAGE, Lock, lease, leased
from stopmargin.models.store.ingest import fleets
from stopmargin.models.store.runs import drafts, publishing, rounds, runs, snapshots, wet_grips
from stopmargin.services.presentation import console
from stopmargin.services.runtime.dispatch import Dispatcher
from stopmargin.services.settings import Settings

_log = logging.getLogger(__name__)

# Jobs that are sent ahead: so many, and two more for each busy worker. All of them are polled.
_JOBS_AHEAD = 64
_MOST_GROUPS_ALONE = 2 * drafts.GROUPS_A_PART  # to draft so few, jobs would save no time


def request(
    db: sa.Connection,
    settings: Settings,
    trigger: str,
    operator: str | None,
    incidents: Sequence[str],
    seed: int | None = None,
    reuse: bool = True,
    method: Method | None = None,
) -> int:
    """Queue a run and return its id.

    Args:
        db: The connection.
        settings: They give the estimator's options and the window of landings.
        trigger: What asks for the run, such as "schedule" or "command".
        operator: The operator to refresh, or None for all.
        incidents: The incidents' names. If it is empty, those in the settings are taken.
        seed: The seed, or None for that in the settings.
        reuse: Whether what has not changed is taken from earlier runs.
        method: The method of estimation, or None for that in the settings.
    """
    seed = settings.seed if seed is None else seed
    options = Options(seed, settings.target_cov, settings.sampler, method or settings.method)
    incidents, days = incident_names(incidents or settings.incidents), settings.refresh_window_days
    return runs.request(db, trigger, operator, incidents, options, days, reuse)


def begin(
    db: sa.Connection,
    settings: Settings,
    operator: str | None,
    incidents: Sequence[str],
    seed: int | None,
    reuse: bool,
    method: Method | None = None,
) -> int:
    """Request a command's run, freeze it at once, and return its id.

    It is frozen before any other process sees it, so that it has the command's settings. `request`
    explains the arguments.
    """
    run_id = request(db, settings, "command", operator, incidents, seed, reuse, method)
    run = runs.take_up(db, run_id)
    assert run
    _freeze(db, settings, run)
    return run.id


def _freeze(db: sa.Connection, settings: Settings, run: runs.Run) -> None:
    for operator, group in groupby(fleets.matching(db, run.operator), attrgetter("operator")):
        own, assumptions = list(group), settings.assumptions_of(operator)
        grips = wet_grips.learn(db, own, run.window_days)
        counts = [snapshots.freeze(db, run, fleet, assumptions, grips, run.reuses) for fleet in own]
        count, finished, reused = map(sum, zip(*counts, strict=True))
        added = {"groups": count, "finished": finished, "reused": reused, "failed": 0}
        run.progress[operator] = added
    rounds.add_first_jobs(db, run, settings.audit_one_in)
    if runs.start(db, run.id, run.progress):
        db.commit()
    db.rollback()


def drive(
    db: sa.Connection,
    dispatcher: Dispatcher,
    settings: Settings,
    run_id: int,
    advance: console.Advance,
) -> None:
    """Carry a run through to its end, unless it has ended or another process is driving it.

    An outage is raised and leaves the run open. Any other error ends it as failed.

    Args:
        db: The connection.
        dispatcher: Sends the jobs to the workers, and waits for them.
        settings: They give the assumptions of a run not yet frozen, and the alerts' targets.
        run_id: The run's id.
        advance: Is called with the numbers of finished groups and of all groups.
    """
    with lease(db, Lock.RUN, run_id) as mine:
        run = runs.take_up(db, run_id) if mine else None
        db.commit()  # so that the attempt counts even if it kills this process
        if run is None:
            return
        try:
            if not (problem := _reason_to_give_up(run)):
                if run.state == "queued":
                    _freeze(db, settings, run)
                if _estimate(db, dispatcher, run, advance) and _draft(
                    db, dispatcher, settings, run
                ):
                    _publish(db, settings, run)
        except Exception as error:
            if isinstance(error, (*OUTAGE, ServerError)) or jobs.lacking(error):
                with suppress(sa.exc.SQLAlchemyError):  # a database that is down counts it
                    db.rollback()
                    runs.take_back_attempt(db, run_id)
                    db.commit()
                raise
            _log.exception("run %d failed", run_id)
            problem = f"Stopmargin itself failed ({type(error).__name__}). Please report this."
        finally:
            dispatcher.open.clear()
        if problem:
            db.rollback()
            runs.end(db, run_id, "failed", problem)
        db.commit()


def _reason_to_give_up(run: runs.Run) -> str | None:
    if run.attempts > runs.MAX_ATTEMPTS:
        return (
            f"it was interrupted {runs.MAX_ATTEMPTS} times without progress, perhaps for lack of "
            "memory. Give the scheduler more, and refresh again."
        )
    if run.code not in (None, code_digest()):
        return "Stopmargin was upgraded in the middle of it. Refresh again."
    return None


def _estimate(
    db: sa.Connection, dispatcher: Dispatcher, run: runs.Run, advance: console.Advance
) -> bool:
    """Finish every group, and leave the run locked. Return False if it was cancelled."""
    unfinished = rounds.estimated(db, run.id)
    for counts in run.progress.values():  # groups may have ended while nobody drove the run
        counts.update(finished=counts["groups"], failed=0, audited=0)
    for operator in unfinished.values():
        run.progress[operator]["finished"] -= 1
    backlog, touched = _Backlog(), set(unfinished)
    while runs.hold(db, run.id):
        pending = rounds.pending(db, touched)
        backlog.add(pending)
        if over := (touched & unfinished.keys()) - {job.group_id for job in pending}:
            for group_id, failed, audited in rounds.close(db, over):
                counts = run.progress[unfinished.pop(group_id)]
                counts["finished"] += 1
                counts["failed"] += failed
                counts["audited"] += audited and not failed
            runs.note_progress(db, run.id, run.progress)
        count = sum(counts["groups"] for counts in run.progress.values())
        advance(count - len(unfinished), count)
        if not unfinished:
            return True
        room = _JOBS_AHEAD + 2 * len(leased(db, Lock.JOB)) - len(dispatcher.open)
        dispatcher.send(backlog.take(room))
        touched = backlog.end(dispatcher.wait())
    return False


class _Backlog:
    """A run's pending jobs, in the order in which to send them.

    A group's job waits for that of its fleet's shared fit.
    """

    def __init__(self) -> None:
        self._known: dict[int, rounds.Pending] = {}
        self._ready = deque[jobs.Ticket]()
        self._waiting_for: dict[int | None, list[jobs.Ticket]] = {}

    def add(self, pending: Sequence[rounds.Pending]) -> None:
        for job in pending:
            if self._known.setdefault(job.ticket.id, job) is not job:
                continue
            if job.ticket.kind is jobs.Kind.FIT:
                self._waiting_for.setdefault(job.fleet_fit_id, [])
                self._ready.append(job.ticket)
            else:
                self._waiting_for.get(job.fleet_fit_id, self._ready).append(job.ticket)

    def take(self, most: int) -> list[jobs.Ticket]:
        return [self._ready.popleft() for _ in range(min(most, len(self._ready)))]

    def end(self, ids: set[int]) -> set[int]:
        """Forget the jobs with these `ids`, and return the ids of their groups."""
        ended = [self._known.pop(job_id) for job_id in sorted(ids & self._known.keys())]
        for job in ended:
            if job.ticket.kind is jobs.Kind.FIT:
                self._ready += self._waiting_for.pop(job.fleet_fit_id, [])
        return {job.group_id for job in ended}


def _draft(db: sa.Connection, dispatcher: Dispatcher, settings: Settings, run: runs.Run) -> bool:
    """Draft every result, and leave the run locked. Return False if it was cancelled.

    This process drafts a small run, and any part whose job has failed.
    """
    parts = drafts.missing(db, run.id, settings.targets_of)
    if sum(counts["groups"] for counts in run.progress.values()) > _MOST_GROUPS_ALONE:
        work = [(part.group_ids[0], serialisation.dump(part)) for part in parts]
        dispatcher.send(jobs.add(db, jobs.Kind.DRAFT, work))
        while dispatcher.open:
            dispatcher.wait()
        if not runs.hold(db, run.id):
            return False
        parts = drafts.missing(db, run.id, settings.targets_of)
    for part in parts:
        drafts.make(db, run.id, run.options, part)
    return True


def _publish(db: sa.Connection, settings: Settings, run: runs.Run) -> None:
    def alerting(operator: str) -> publishing.Alerting:
        return publishing.Alerting(
            settings.targets_of(operator), bool(settings.webhook_of(operator))
        )

    disagreeing = drafts.disagreeing(db, run.id)
    for operator, counts in run.progress.items():
        counts["disagreeing"] = disagreeing.get(operator, 0)
    runs.note_progress(db, run.id, run.progress)
    publishing.complete(db, run.id, alerting)
