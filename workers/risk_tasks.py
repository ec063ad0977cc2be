"""The jobs on the groups of a run."""

from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from stopmargin.models import plain
from stopmargin.models.errors import InputError
from stopmargin.models.risk import work
from stopmargin.models.risk.code import code_digest
from stopmargin.models.risk.fitting import fit_group
from stopmargin.models.risk.incident import Setting
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.store import (
    groups,
    snapshots,
)
from stopmargin.models.store.jobs import Job
from stopmargin.models.uq.streams import stream


def _group(db: sa.Connection, job: Job) -> groups.GroupInRun:
    group = groups.in_run(db, job.subject_id)
    if group.code != code_digest():
        raise InputError(
            "a worker runs another version of Stopmargin than the one that began the run. Install "
            "the same one everywhere, restart them all, and refresh again."
        )
    return group


def fit(db: sa.Connection, job: Job) -> None:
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


def simulate(db: sa.Connection, job: Job) -> Any:
    group = _group(db, job)
    unit, model = plain.load(work.Unit, job.unit), _model(db, job.subject_id)
    return plain.dump(work.perform(unit, model, group.key, group.options))


# These rows never change, and a worker keeps one connection.
_snapshot = lru_cache(2)(snapshots.load)
_model = lru_cache(16)(groups.model)
