"""The ledger of work: what is to be done, who holds it, and what came of it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

import sqlalchemy as sa

from stopmargin.models.store.database import Lock, among, lease, leased
from stopmargin.models.store.tables import files, jobs

MAX_ATTEMPTS = 3


class Kind(StrEnum):
    READ = auto()  # a file, from its original bytes
    MEASURE = auto()  # a file's landings again, from their time series
    FIT = auto()
    SIMULATE = auto()


@dataclass(frozen=True)
class Ticket:
    id: int
    kind: Kind


@dataclass(frozen=True)
class Job:
    kind: Kind
    subject_id: int  # of the file or the group
    unit: Any


def add(db: sa.Connection, kind: Kind, work: Sequence[tuple[int, Any]]) -> list[Ticket]:
    """One job for each subject and unit. Send the tickets only after the commit."""
    if not work:
        return []
    subject = "file_id" if kind in (Kind.READ, Kind.MEASURE) else "group_id"
    rows = [{"kind": kind, subject: subject_id, "unit": unit} for subject_id, unit in work]
    ids = db.scalars(jobs.insert().returning(jobs.c.id, sort_by_parameter_order=True), rows)
    return [Ticket(job_id, kind) for job_id in ids]


def pending(db: sa.Connection, ids: Collection[int] | None = None) -> list[Ticket]:
    """Among these jobs; without any, among all jobs on files."""
    which = jobs.c.file_id.is_not(None) if ids is None else among(jobs.c.id, list(ids))
    query = sa.select(jobs.c.id, jobs.c.kind).where(jobs.c.state == "pending", which)
    return [Ticket(row.id, Kind(row.kind)) for row in db.execute(query.order_by(jobs.c.id))]


def unclaimed(db: sa.Connection, ids: Collection[int]) -> list[Ticket]:
    held = leased(db, Lock.JOB)
    return [ticket for ticket in pending(db, ids) if ticket.id not in held]


def outcomes(db: sa.Connection, ids: Collection[int]) -> list[tuple[Any, str | None]]:
    """Each one's outcome and problem, in the order in which they were added."""
    query = sa.select(jobs.c.outcome, jobs.c.problem).where(among(jobs.c.id, list(ids)))
    return [(row.outcome, row.problem) for row in db.execute(query.order_by(jobs.c.id))]


def failed_files(db: sa.Connection, ids: Collection[int]) -> list[tuple[str, str]]:
    """The file's name and the problem, for each of these jobs that failed."""
    query = sa.select(files.c.name, jobs.c.problem).join_from(jobs, files)
    rows = db.execute(query.where(among(jobs.c.id, list(ids)), jobs.c.state == "failed"))
    return [(row.name, row.problem) for row in rows]


class Failed(Exception):
    """Trying the job again would not help, for this reason."""


def perform(db: sa.Connection, job_id: int, work: Callable[[sa.Connection, Job], Any]) -> None:
    """Do a job unless it is done or being done. Its effects and its end are one transaction."""
    this = jobs.update().where(jobs.c.id == job_id)
    with lease(db, Lock.JOB, job_id) as mine:
        begun = this.where(jobs.c.state == "pending").values(attempts=jobs.c.attempts + 1)
        row = db.execute(begun.returning(jobs)).first() if mine else None
        db.commit()  # so that the attempt counts even if it kills this process
        if row is None:
            return
        try:
            if row.attempts > MAX_ATTEMPTS:
                raise Failed(
                    f"the worker died on it {MAX_ATTEMPTS} times, perhaps for lack of memory. "
                    "Try again with fewer workers."
                )
            outcome = work(db, Job(Kind(row.kind), row.file_id or row.group_id, row.unit))
            db.execute(this.values(state="done", outcome=outcome))
        except Failed as failure:
            db.rollback()
            problem = str(failure).replace("\0", "").encode(errors="replace").decode()
            db.execute(this.values(state="failed", problem=problem))
            if row.kind == Kind.READ:
                file = files.update().where(files.c.id == row.file_id, files.c.state != "read")
                db.execute(file.values(state="set_aside", problem=problem))
        db.commit()
