"""Performs the jobs that fit, simulate and study the groups of a run, and draft its results."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.errors import InputError
from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.risk.estimation import work
from stopmargin.models.risk.estimation.planning import next_round
from stopmargin.models.risk.fitting.fleet import FleetData
from stopmargin.models.risk.fitting.group import GroupModel, fit_group
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.questions import Compare
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.studies import answer, differences
from stopmargin.models.risk.studies.subject import Subject
from stopmargin.models.store.ingest.runways import ends_by_id
from stopmargin.models.store.jobs import Job, Kind
from stopmargin.models.store.runs import drafts, fleet_fits, groups, rounds, snapshots, studies

# A round of more sampling units than this takes seconds, for which other workers might be idle.
_MOST_UNITS_ALONE = 8


def _group(db: sa.Connection, group_id: int) -> groups.GroupInRun:
    group = groups.in_run(db, group_id)
    if group.code != code_digest():
        raise InputError(
            "a worker runs another version of Stopmargin than the one that began the run. Install "
            "the same one everywhere, restart them all, and refresh again."
        )
    return group


def fit(db: sa.Connection, job: Job) -> None:
    """Make and save the fit that the group of `job` shares with its fleet's other runways."""
    group = _group(db, job.subject_id)
    if group.fleet_fit_id:
        basis = _snapshot(db, fleet_fits.load(db, group.fleet_fit_id)[0])
        fits = basis.shared_fits(incident_named(group.unfilled.incident))
        fleet_fits.save(db, group.fleet_fit_id, fits)


def simulate(db: sa.Connection, job: Job) -> Any:
    """Work on the group of `job`, and return the outcomes that later jobs need, as JSON.

    A job without a unit is the group's first: it fits the model, and works through the rounds by
    itself for as long as they are small. A larger round gets a job for each unit, and whichever
    of these ends last plans the next round or finishes the group.
    """
    group = _group(db, job.subject_id)
    if job.unit is None:
        return _begin(db, group)
    unit, model = serialisation.load(work.Unit, job.unit), _model(db, group.id)
    own = [work.perform(unit, model, group.key, group.options)]
    if outcomes := rounds.outcomes_if_last(db, group.id, own):
        if not (units := next_round(model, outcomes, group.options)):
            return _finish(db, group, model, outcomes)
        rounds.spread(db, group, units)
    return [serialisation.dump(outcome) for outcome in own]


def _begin(db: sa.Connection, group: groups.GroupInRun) -> Any:
    incident, options = incident_named(group.unfilled.incident), group.options
    model = fit_group(incident, _fleet_of(db, group), group.runway_end_id)
    groups.save_model(db, group.id, model)
    outcomes: list[work.Outcome] = []
    while units := next_round(model, outcomes, options):
        sampling = sum(unit.kind == "samples" for unit in units)
        if options.method == "subset" or sampling > _MOST_UNITS_ALONE:
            rounds.spread(db, group, units)
            return [serialisation.dump(outcome) for outcome in outcomes]
        outcomes += [work.perform(unit, model, group.key, options) for unit in units]
    return _finish(db, group, model, outcomes)


def _finish(
    db: sa.Connection, group: groups.GroupInRun, model: GroupModel, outcomes: list[work.Outcome]
) -> Any:
    groups.finish(db, group.id, totals.finish(group.unfilled, model, outcomes, group.options))


def _fleet_of(db: sa.Connection, group: groups.GroupInRun) -> FleetData:
    return _fleet(db, group.snapshot_id, group.fleet_fit_id, group.unfilled.incident)


@lru_cache(2)
def _fleet(db: sa.Connection, snapshot_id: int, fit_id: int | None, incident: str) -> FleetData:
    """Return a fleet's data with its shared fit. If that has failed, each group tries it again."""
    fleet = _snapshot(db, snapshot_id)
    if fit_id is None:
        return fleet
    basis_id, fits = fleet_fits.load(db, fit_id)
    basis = _snapshot(db, basis_id)
    if fits:
        basis.adopt(incident_named(incident), fits)
    return fleet if basis_id == snapshot_id else replace(fleet, basis=basis)


def draft(db: sa.Connection, job: Job) -> None:
    """Draft the part of a run's results that `job` holds."""
    group = _group(db, job.subject_id)
    drafts.make(db, group.run_id, group.options, serialisation.load(drafts.Part, job.unit))


def study(db: sa.Connection, job: Job) -> Any:
    """Return the answer to the part of a study that `job` holds, from its group's model in `db`."""
    part = serialisation.load(studies.Part, job.unit)
    if not (part.other and isinstance(part.question, Compare)):
        return answer(_subject(db, part), part.question)
    sides = (
        differences.Side(
            _subject(db, one),
            side | {key: one.names[key] for key in ("fleet", "airport", "runway")},
            studies.landings_between(db, one.group_id, side["from_month"], side["to_month"]),
        )
        for one, side in zip((part, part.other), part.question.sides, strict=True)
    )
    return differences.answer(*sides)


def _subject(db: sa.Connection, part: studies.Part) -> Subject:
    group = _group(db, part.group_id)
    return Subject(
        _fleet_of(db, group),
        part.runway_end_id,
        _model(db, part.group_id),
        part.before,
        replace(group.options, audit=False),
        ends_by_id(db, [part.runway_end_id])[part.runway_end_id] if part.is_new else None,
    )


TASKS: dict[Kind, Callable[[sa.Connection, Job], Any]] = {
    Kind.FIT: fit,
    Kind.SIMULATE: simulate,
    Kind.DRAFT: draft,
    Kind.STUDY: study,
}
# These rows never change, and a worker keeps one connection.
_snapshot = lru_cache(2)(snapshots.load)
_model = lru_cache(16)(groups.model)
