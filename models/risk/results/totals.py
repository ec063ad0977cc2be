"""A run's results: one for each group, and the totals of each airport and fleet."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from stopmargin.models.risk.estimation.audit import audit_notes
from stopmargin.models.risk.estimation.scenario_estimates import estimates_of
from stopmargin.models.risk.estimation.work import FLOOR, Options, Outcome
from stopmargin.models.risk.fitting.fit_notes import FEW
from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.risk.notes import Note, NoteKind, as_notes
from stopmargin.models.risk.results.components import UNTESTED, BacktestVerdict, DataSources
from stopmargin.models.risk.results.details import with_details
from stopmargin.models.risk.results.estimate import Risk, group_risk, total_risk, with_figures
from stopmargin.models.risk.results.result import Result
from stopmargin.models.uq.backtest import AGREES, DISAGREES

_MOSTLY = 0.5  # above this share, the priors outweigh the recorded landings
_ON_PRIORS = Note(
    NoteKind.RESTS_ON_PRIORS, "it rests mostly on priors, and little on recorded landings"
)


@dataclass(frozen=True)
class Finished:
    """A group on which no work is left.

    Attributes:
        result: What users see of it.
        risk: What its totals need of it; None if it has no figure.
    """

    result: Result
    risk: Risk | None = None


def finish(
    names: Result, model: GroupModel, outcomes: Sequence[Outcome], options: Options
) -> Finished:
    """Combine a group's units of work into its result.

    Args:
        names: A result without figures, which names the group and counts its landings.
        model: The group's fitted model.
        outcomes: The outcomes of all its units of work.
        options: The run's options, which give the target coefficient of variation.
    """
    risk, result = group_risk(model, outcomes), with_details(names, model, outcomes)
    disagreement = audit_notes(estimates_of(model, outcomes), outcomes)
    notes = (*disagreement, *_notes_on_count(risk), *as_notes(model.notes))
    if result.rests_on and result.rests_on.prior > _MOSTLY:
        notes = (_ON_PRIORS, *notes)
    return Finished(with_figures(risk, replace(result, notes=notes), options), risk)


def _notes_on_count(risk: Risk) -> list[Note]:
    """Say what was counted, if that is an incident or if it has moved the model's estimate."""
    seen = risk.experience
    if not (seen and (seen.incidents or risk.added)):
        return []
    text = f"{seen.incidents or 'none'} of {seen.landings:,} recorded landings had this incident"
    if risk.added:
        verb = "raises" if risk.added > 0 else "lowers"
        text += f", which {verb} the figure from the model's {max(risk.estimate, FLOOR):.1e}"
    return [Note(NoteKind.COUNTED, text)]


def fail(names: Result, problem: str) -> Finished:
    """Finish the group that `names` names as "failed", with the `problem` as its note."""
    return Finished(replace(names, status="failed", notes=(Note(NoteKind.FAILED, problem),)))


def unavailable(names: Result, channels: Sequence[str]) -> Finished:
    """Finish the group that `names` names as "unavailable", since its fleet lacks `channels`."""
    text = f"no landing of the fleet shows what it takes: {'; '.join(channels)}"
    return Finished(replace(names, status="unavailable", notes=(Note(NoteKind.UNAVAILABLE, text),)))


def with_totals(
    groups: Sequence[Finished], options: Options, levels: Sequence[str] = ("airport", "fleet")
) -> list[Result]:
    """Return the results of a run's `groups`, followed by the totals of each airport and fleet.

    The run's `options` give the target coefficient of variation. Only the totals of these `levels`
    are made.
    """
    members: dict[tuple[str, str, str | None, str | None], list[Finished]] = defaultdict(list)
    for group in groups:
        r = group.result
        if "airport" in levels:
            members[r.incident, r.operator, None, r.airport].append(group)
        if "fleet" in levels:
            members[r.incident, r.operator, r.fleet, None].append(group)
    totals = [
        _total(
            Result(*names, None, sum(p.result.landings for p in parts), "incomplete"),
            parts,
            options,
        )
        for names, parts in members.items()
    ]
    totals.sort(key=lambda total: (total.fleet or "", total.airport or ""))
    return [*(group.result for group in groups), *totals]


def _total(names: Result, parts: list[Finished], options: Options) -> Result:
    """A total that lacks a group has no figure: the missing runway might be the worst."""
    risks, results = [part.risk for part in parts if part.risk], [part.result for part in parts]
    if all(r.status == "unavailable" for r in results):
        return replace(names, status="unavailable", notes=results[0].notes)
    if failed := [part.result for part in parts if not part.risk]:
        places = ", ".join(f"{r.airport} {r.runway} ({r.fleet})" for r in failed)
        text = f"no total, since there is no figure for {places}"
        return replace(names, notes=(Note(NoteKind.INCOMPLETE_TOTAL, text),))
    weights = [(risk.estimate or FLOOR) * risk.landings for risk in risks]
    sources = zip(*(astuple(r.rests_on) for r in results if r.rests_on), strict=True)
    rests_on = DataSources(*(round(float(np.average(s, weights=weights)), 3) for s in sources))
    notes = _shared_notes(results)
    if rests_on.prior > _MOSTLY and all(note.kind != _ON_PRIORS.kind for note in notes):
        notes.append(_ON_PRIORS)
    verdicts = {r.backtest.verdict for r in results if r.backtest}
    each = [r.assumptions or {} for r in results]  # the weather makes them differ between airports
    total = replace(
        names,
        notes=tuple(notes),
        rests_on=rests_on,
        backtest=BacktestVerdict(next(v for v in (DISAGREES, UNTESTED, AGREES) if v in verdicts)),
        assumptions={k: v if all(a[k] == v for a in each) else None for k, v in each[0].items()},
    )
    return with_figures(total_risk(risks), total, options)


def _shared_notes(results: Sequence[Result]) -> list[Note]:
    """Return the notes that all `results` have, and one that stands for those that they do not."""
    notes = [note for note in results[0].notes if all(note in r.notes for r in results)]
    if len(results) == 1:
        return notes
    notes = [note for note in notes if note.kind != NoteKind.FEW_LANDINGS]
    if few := sum(r.landings < FEW for r in results):
        text = f"{few} of its {len(results)} runway figures rest on under {FEW} landings"
        notes.insert(0, Note(NoteKind.RUNWAYS_WITH_FEW_LANDINGS, text))
    elif any(note not in notes for r in results for note in r.notes):
        notes.append(Note(NoteKind.SEE_RUNWAYS, "see the notes on its runways"))
    return notes
