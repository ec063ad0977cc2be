"""The table of jobs: what is to be done, who is doing it, and what came of it."""

import logging
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum, auto
from typing import Any

import sqlalchemy as sa

from stopmargin.models.store.database import Lock, among, lease, leased, recover, storable
from stopmargin.models.store.tables import files, jobs
from stopmargin.models.surroundings import Resource, ResourceUnavailable, causes, unavailable

_log = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
# The wait before a postponed job is due again doubles from the first to the longest, by judgement.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5, 300
_RECONNECT_S = 0.5
# How PostgreSQL's error codes begin when the server is at fault and not the statement: connection,
# read-only, sign-in, deadlock, permission, resources, lock timeout, shutdown and input/output.
_SERVER_FAULTS = ("08", "25006", "28", "40", "42501", "53", "55P03", "57", "58")
_DISK_FULL = "53100"


class Kind(StrEnum):
    """What a job does."""

    FETCH = auto()  # an object of the bucket
    COLLECT = auto()  # a file of a local drop folder, which only the scheduler can reach
    READ = auto()  # a file, from its original bytes
    MEASURE = auto()  # a file's landings again, from their time series
    FIT = auto()
    SIMULATE = auto()
    DRAFT = auto()  # some of a run's results and totals, as they will be published
    STUDY = auto()


ON_STORED_FILES = (Kind.READ, Kind.MEASURE)
ON_FILES = (*ON_STORED_FILES, Kind.FETCH, Kind.COLLECT)


@dataclass(frozen=True)
class Ticket:
    """What is sent to a worker: a job's id, and its kind, which decides the queue."""

    id: int
    kind: Kind


@dataclass(frozen=True)
class Job:
    """A job as the function that does it sees it.

    Attributes:
        kind: What to do.
        subject_id: The id of the file, group or study to do it on.
        unit: Further JSON values that describe the work, or None.
    """

    kind: Kind
    subject_id: int
    unit: Any


def add(db: sa.Connection, kind: Kind, work: Sequence[tuple[int, Any]]) -> list[Ticket]:
    """Add a job of `kind` for each pair of subject id and unit in `work`; return their tickets.

    Send the tickets only after the commit.
    """
    if not work:
        return []
    subject = "file_id" if kind in ON_FILES else ("study_id" if kind is Kind.STUDY else "group_id")
    rows = [{"kind": kind, subject: subject_id, "unit": unit} for subject_id, unit in work]
    ids = db.scalars(jobs.insert().returning(jobs.c.id, sort_by_parameter_order=True), rows)
    return [Ticket(job_id, kind) for job_id in ids]


def pending(db: sa.Connection, ids: Collection[int] | None = None) -> list[Ticket]:
    """Return the pending jobs among `ids`, or by default all pending jobs on stored files."""
    which = jobs.c.kind.in_(ON_STORED_FILES) if ids is None else among(jobs.c.id, list(ids))
    query = sa.select(jobs.c.id, jobs.c.kind).where(jobs.c.state == "pending", which)
    return [Ticket(row.id, Kind(row.kind)) for row in db.execute(query.order_by(jobs.c.id))]


def unclaimed(db: sa.Connection, ids: Collection[int]) -> list[Ticket]:
    """Return the due jobs among `ids` that no process is working on."""
    c, free = jobs.c, set(ids) - leased(db, Lock.JOB)
    due = sa.select(c.id, c.kind).where(
        c.state == "pending", among(c.id, list(free)), c.due_at <= sa.func.now()
    )
    return [Ticket(row.id, Kind(row.kind)) for row in db.execute(due.order_by(c.id))]


def postponed(db: sa.Connection, ids: Collection[int]) -> dict[int, str]:
    """Return the reason, by id, for each job among `ids` that waits after a postponement."""
    c, free = jobs.c, set(ids) - leased(db, Lock.JOB)
    which = (c.state == "pending", among(c.id, list(free)), c.problem.is_not(None))
    return {row.id: row.problem for row in db.execute(sa.select(c.id, c.problem).where(*which))}


def oldest_unclaimed(db: sa.Connection, kind: Kind, most: int) -> list[Ticket]:
    """Return up to `most` due jobs of `kind` that no process is working on, oldest first."""
    c, held = jobs.c, list(leased(db, Lock.JOB))
    query = sa.select(c.id).where(
        c.state == "pending", c.kind == kind, c.due_at <= sa.func.now(), ~among(c.id, held)
    )
    return [Ticket(i, kind) for i in db.scalars(query.order_by(c.due_at, c.id).limit(most))]


def files_are_coming_in(db: sa.Connection) -> bool:
    """Return whether any job on a file is pending. Postponed jobs do not count."""
    c = jobs.c
    waiting = sa.exists().where(c.state == "pending", c.kind.in_(ON_FILES), c.problem.is_(None))
    return bool(db.scalar(sa.select(waiting)))


def of_group(db: sa.Connection, group_id: int) -> list[int]:
    """Return the ids of all jobs of the group `group_id`, in the order in which they were added."""
    return list(db.scalars(sa.select(jobs.c.id).filter_by(group_id=group_id).order_by(jobs.c.id)))


def outcomes(db: sa.Connection, ids: Collection[int]) -> list[tuple[Any, str | None]]:
    """Return the outcome and the problem of each job in `ids`, in the order of their ids."""
    query = sa.select(jobs.c.outcome, jobs.c.problem).where(among(jobs.c.id, list(ids)))
    return [(row.outcome, row.problem) for row in db.execute(query.order_by(jobs.c.id))]


def failed_files(db: sa.Connection, ids: Collection[int]) -> list[tuple[str, str]]:
    """Return the file's name and the problem for each job in `ids` that failed."""
    query = sa.select(files.c.name, jobs.c.problem).join_from(jobs, files)
    rows = db.execute(query.where(among(jobs.c.id, list(ids)), jobs.c.state == "failed"))
    return [(row.name, row.problem) for row in rows]


class Failed(Exception):
    """A job has failed for good, so that retrying would not help. The message says why."""


def lacking(error: BaseException) -> ResourceUnavailable | None:
    """Return the fault of the surroundings, the database included, that led to `error`, if any."""
    for cause in causes(error):
        if not isinstance(cause, sa.exc.DBAPIError):
            continue
        code = getattr(cause.orig, "pgcode", None)
        if code == _DISK_FULL:
            return ResourceUnavailable(
                Resource.DATABASE, "the database's disk is full. Give it more room."
            )
        lost = isinstance(cause, sa.exc.OperationalError | sa.exc.InterfaceError)
        if code.startswith(_SERVER_FAULTS) if code else lost:
            what = type(cause.orig).__name__ if code else "the connection was lost"
            return ResourceUnavailable(
                Resource.DATABASE, f"the database cannot do the work ({what}). See its log."
            )
    return unavailable(error)


def perform(db: sa.Connection, job_id: int, work: Callable[[sa.Connection, Job], Any]) -> None:
    """Do a job, unless it is done or being done. Its effects and its end are one transaction.

    After a fault of the surroundings (see `lacking`), the job stays pending and is due again later.
    That uses up no attempt, unless memory was lacking, for which the job itself may be to blame.

    Args:
        db: The connection, which this commits.
        job_id: The job's id.
        work: Does the job and returns its outcome as JSON values. If it raises `Failed`, the job
            fails, and a file that it was to fetch or read is quarantined.
    """
    this = jobs.update().where(jobs.c.id == job_id)
    with lease(db, Lock.JOB, job_id) as mine:
        begun = this.where(jobs.c.state == "pending").values(attempts=jobs.c.attempts + 1)
        row = db.execute(begun.returning(jobs)).first() if mine else None
        db.commit()  # so that the attempt counts even if it kills this process
        if row is None:
            return
        try:
            _attempt(db, row, work)
        except Exception as error:
            if not (fault := lacking(error)):
                raise
            _postpone(db, row, fault)


def _attempt(
    db: sa.Connection, row: sa.Row[Any], work: Callable[[sa.Connection, Job], Any]
) -> None:
    if row.attempts > MAX_ATTEMPTS:
        _fail(
            db,
            row,
            f"the worker died on it {MAX_ATTEMPTS} times, perhaps for lack of memory. "
            "Give the workers more memory each, and try it again.",
        )
        return
    try:
        outcome = work(
            db, Job(Kind(row.kind), row.file_id or row.group_id or row.study_id, row.unit)
        )
    except Failed as failure:
        _fail(db, row, str(failure))
    except ResourceUnavailable as fault:
        if fault.resource is not Resource.MEMORY or row.attempts < MAX_ATTEMPTS:
            raise
        _fail(db, row, str(fault))
    else:
        done = jobs.update().filter_by(id=row.id)
        db.execute(done.values(state="done", outcome=outcome, problem=None, waits_for=None))
        db.commit()


def _fail(db: sa.Connection, row: sa.Row[Any], problem: str) -> None:
    db.rollback()
    problem, this = storable(problem), jobs.update().filter_by(id=row.id)
    db.execute(this.values(state="failed", problem=problem, waits_for=None))
    if row.file_id and row.kind != Kind.MEASURE:
        file = files.update().where(files.c.id == row.file_id, files.c.state != "read")
        db.execute(file.values(state="set_aside", problem=problem))
    db.commit()
    _log.warning("job %d (%s) failed on attempt %d", row.id, row.kind, row.attempts)


def _postpone(db: sa.Connection, row: sa.Row[Any], fault: ResourceUnavailable) -> None:
    """Record why the job `row` waits, and take its attempt back.

    If the database is down or too full even for that, this waits: no other job could start either.
    """
    if str(fault) != row.problem:
        _log.warning("job %d (%s) waits: %s", row.id, row.kind, fault)
    wait_s = min(_FIRST_WAIT_S * 2**row.postponements, _LONGEST_WAIT_S)
    later = jobs.update().filter_by(id=row.id, state="pending")
    later = later.values(
        attempts=sa.func.greatest(jobs.c.attempts - int(fault.resource is not Resource.MEMORY), 0),
        postponements=jobs.c.postponements + 1,
        due_at=sa.func.now() + timedelta(seconds=wait_s),
        problem=storable(str(fault)),
        waits_for=fault.resource,
    )
    while True:
        try:
            db.rollback()
            db.execute(later)
            db.commit()
            return
        except sa.exc.DBAPIError as error:
            if not lacking(error):
                raise
        recover(db)  # a new connection may reach the server that has taken over
        time.sleep(_RECONNECT_S)
