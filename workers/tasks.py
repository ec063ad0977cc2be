"""Runs the task for a job, and turns its exceptions into messages for the user."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store import jobs
from stopmargin.models.store.ingest import intake
from stopmargin.models.store.jobs import Job, Kind
from stopmargin.models.surroundings import Resource, ResourceUnavailable
from stopmargin.workers.scratch import scratch

_log = logging.getLogger(__name__)


def _task(kind: Kind) -> Callable[[sa.Connection, Job], Any]:
    """Return the task for a kind of job, importing it only when needed.

    The statistics take seconds to load, and an ingest has no use for them.
    """
    if kind not in jobs.ON_FILES:
        from stopmargin.workers import risk_tasks

        return risk_tasks.TASKS[kind]
    if kind in jobs.ON_STORED_FILES:
        from stopmargin.workers import file_tasks

        return file_tasks.read if kind is Kind.READ else file_tasks.measure_again
    return intake.fetch


def work_on(db: sa.Connection, job: Job) -> Any:
    """Perform `job` on the connection `db`, and return its outcome, if it has one.

    Raises:
        ResourceUnavailable: The surroundings are at fault, whatever a parser has made of that.
        jobs.Failed: Any other error, since it would only happen again.
    """
    try:
        with scratch() if job.kind in (Kind.FETCH, Kind.READ) else nullcontext():
            return _task(job.kind)(db, job)
    except Exception as error:
        raise jobs.lacking(error) or _explained(error, job) from None


def _explained(error: Exception, job: Job) -> Exception:
    if isinstance(error, InputError | jobs.Failed):
        return jobs.Failed(str(error))
    if isinstance(error, MemoryError):
        return ResourceUnavailable(
            Resource.MEMORY, "the worker ran out of memory. Give it more, or split the file."
        )
    _log.error("job %s on %s failed", job.kind, job.subject_id, exc_info=error)
    cause = f"{type(error).__name__}: {str(error)[:200]}"
    return jobs.Failed(
        f"Stopmargin itself failed on it ({cause}). Please report this, with the workers' log."
    )
