"""What each kind of job does."""

import errno
import logging
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from stopmargin.models import plain
from stopmargin.models.errors import InputError
from stopmargin.models.flight.analysis import Analysis
from stopmargin.models.flight.measuring import measure
from stopmargin.models.recorder.layout_files import parse_layout
from stopmargin.models.recorder.reader import open_reading
from stopmargin.models.recorder.sources import unpacked
from stopmargin.models.risk import work
from stopmargin.models.risk.code import code_digest
from stopmargin.models.risk.fitting import fit_group
from stopmargin.models.risk.incident import Setting
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.store import (
    files,
    fleets,
    groups,
    intake,
    jobs,
    landings,
    runways,
    snapshots,
)
from stopmargin.models.store.database import OUTAGE
from stopmargin.models.store.jobs import Job, Kind
from stopmargin.models.uq.streams import stream
from stopmargin.workers.scratch import scratch

_log = logging.getLogger(__name__)

NO_ROOM = "the temporary folder is full. Give TMPDIR more room, and try it again."


def _read(db: sa.Connection, job: Job) -> None:
    """The job may name another layout, which becomes the file's if it can be read by it."""
    [file] = files.by_ids(db, [job.subject_id])
    if file.problem == files.UNDECLARED:
        raise InputError(file.problem)
    layout_id = job.unit or file.layout_id
    layout = _layout(db, layout_id) if layout_id else None
    aircraft = fleets.by_id(db, file.fleet_id).aircraft
    runways.hold_still(db)
    with tempfile.NamedTemporaryFile(prefix="stopmargin-") as copy:
        files.copy_original(db, file.id, copy)
        for source in unpacked(Path(copy.name), file.name):  # a damaged archive is stored too
            if source.problem:
                raise InputError(source.problem)
        with open_reading(Path(copy.name), layout) as reading:
            analysis = Analysis(reading, aircraft, partial(runways.near, db))
            ids = {
                one.touchdown.time_s: landings.add(db, file.fleet_id, file.id, one)
                for one in analysis.landings()
            }
    landings.settle(db, file.fleet_id, file.id, ids, analysis.flights)
    files.mark_read(db, file.id, layout_id, analysis.remarks)


def _measure(db: sa.Connection, job: Job) -> None:
    [file] = files.by_ids(db, [job.subject_id])
    aircraft = fleets.by_id(db, file.fleet_id).aircraft
    runways.hold_still(db)
    for old in landings.of_file(db, file.id):
        new = measure(old.series, old.touchdown, aircraft, old.runway or partial(runways.near, db))
        landings.update(db, file.fleet_id, old.id, new)


def _group(db: sa.Connection, job: Job) -> groups.GroupInRun:
    group = groups.in_run(db, job.subject_id)
    if group.code != code_digest():
        raise InputError(
            "a worker runs another version of Stopmargin than the one that began the run. Install "
            "the same one everywhere, restart them all, and refresh again."
        )
    return group


def _fit(db: sa.Connection, job: Job) -> None:
    group = _group(db, job)
    frozen = _snapshot(db, group.snapshot_id)
    own = frozen.samples[group.runway_end_id]
    model = fit_group(
        incident_named(group.incident),
        Setting(frozen.aircraft, own.runway, frozen.assumptions),
        own,
        [sample for sample in frozen.samples.values() if sample is not own],
        stream(group.options.seed, group.key, "fit"),
        frozen.climates.get(own.runway.airport),
    )
    groups.save_model(db, job.subject_id, model)


def _simulate(db: sa.Connection, job: Job) -> Any:
    group = _group(db, job)
    unit, model = plain.load(work.Unit, job.unit), _model(db, job.subject_id)
    return plain.dump(work.perform(unit, model, group.key, group.options))


# These rows never change, and a worker keeps one connection.
_layout = lru_cache(4)(lambda db, layout_id: parse_layout(*fleets.layout_file(db, layout_id)))
_snapshot = lru_cache(2)(snapshots.load)
_model = lru_cache(16)(groups.model)

_WORK: dict[Kind, Callable[[sa.Connection, Job], Any]] = {
    Kind.FETCH: intake.fetch,
    Kind.COLLECT: intake.fetch,
    Kind.READ: _read,
    Kind.MEASURE: _measure,
    Kind.FIT: _fit,
    Kind.SIMULATE: _simulate,
}


def work_on(db: sa.Connection, job: Job) -> Any:
    """A lost connection leaves the job pending. Any other error would only happen again."""
    try:
        with scratch() if job.kind in (Kind.FETCH, Kind.READ) else nullcontext():
            return _WORK[job.kind](db, job)
    except InputError as error:
        raise jobs.Failed(str(error)) from None
    except (*OUTAGE, jobs.Failed, jobs.Later):
        raise
    except MemoryError:
        raise jobs.Failed(
            "the worker ran out of memory. Give it more, or split the file."
        ) from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise jobs.Failed(NO_ROOM) from None
        _log.exception("job %s on %s failed", job.kind, job.subject_id)
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise jobs.Failed(
            f"Stopmargin itself failed on it ({cause}). Please report this, with the workers' log."
        ) from None
