"""Compares two groups, or two periods of one: their risks, and the inputs that set them apart."""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from stopmargin.models import serialisation
from stopmargin.models.risk.estimation import parameter_samples
from stopmargin.models.risk.estimation.planning import all_rounds
from stopmargin.models.risk.estimation.work import run_pilots
from stopmargin.models.risk.fitting.group import GroupModel, fit_runway
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.ratio import ratio_of
from stopmargin.models.risk.results.result import Result
from stopmargin.models.risk.studies.subject import StoredFigure, Subject

_FIGURES = ("status", "probability", "data_interval")
_Z = 1.96  # a difference of so many standard errors is more than chance
_OF_THE_TYPE = ("mass_kg",)  # one type's values make no sense for another
_SAME_RUNWAY_DATA = (
    "each period is fitted to its own landings alone; the runway's wet grip and its weather are "
    "those of all periods together"
)


@dataclass(frozen=True)
class Side:
    """One side of a comparison.

    Attributes:
        subject: Its group.
        names: Its fleet, airport, runway and months, which label it in the answer.
        landing_ids: The fleet's landings in its period, or None if it takes all periods.
    """

    subject: Subject
    names: dict[str, Any]
    landing_ids: Collection[int] | None


def answer(first: Side, second: Side) -> dict[str, Any]:
    """Return the two sides' risks, their ratio, and each input's part in it, as a JSON object."""
    sides = first, second
    subjects = [_in_period(side) for side in sides]
    stated = [
        side.names
        | {"landings": one.model.landings if one else 0}
        | dict.fromkeys(_FIGURES)
        | ({key: asdict(one.before)[key] for key in _FIGURES} if one else {})
        for side, one in zip(sides, subjects, strict=True)
    ]
    found = {"first": stated[0], "second": stated[1], **ratio_of(*stated)}
    found |= {"inputs": [], "other_factor": None}
    a, b = subjects
    if not (a and b):
        return found | {"notes": ["a period has no landing on this runway"]}
    notes = [_SAME_RUNWAY_DATA] * any(side.landing_ids is not None for side in sides)
    if found["ratio"] is None:
        return found | {"notes": [*notes, "a risk is only an upper bound, so it has no ratio"]}
    inputs = _inputs(a, b)
    rest = found["ratio"] / math.prod(row["factor"] for row in inputs)
    return found | {"inputs": inputs, "other_factor": rest, "notes": notes}


def _in_period(side: Side) -> Subject | None:
    """Refit and estimate a side's group on the landings of its period. None if it has none."""
    subject, ids = side.subject, side.landing_ids
    if ids is None:
        return subject
    every = subject.fleet.samples.items()
    kept = {end: one.only(np.isin(one.measurements["id"], list(ids))) for end, one in every}
    if not len(own := kept[subject.end]):
        return None
    fleet = replace(subject.fleet, samples={e: s for e, s in kept.items() if len(s)}, basis=None)
    model, options = fit_runway(subject.incident, fleet, own.runway, subject.end), subject.options
    unfilled = Result(model.incident, "", None, None, None, len(own), "ok")
    r = totals.finish(unfilled, model, all_rounds(model, "period", options), options).result
    figure = StoredFigure(r.status, r.probability, r.cov, r.diverted_share, r.data_interval)
    return replace(subject, fleet=fleet, model=model, before=figure)


def _inputs(first: Subject, second: Subject) -> list[dict[str, Any]]:
    """Return each measured input's factor on the risk, the greatest difference first.

    The factor is that of giving one side the other's distribution of the input. It depends on the
    other inputs, so it is the geometric mean of both directions.
    """
    a, b = first.model, second.model
    names = [name for name in a.evidence if name in b.evidence]
    if a.setting.aircraft.designator != b.setting.aircraft.designator:
        names = [name for name in names if name not in _OF_THE_TYPE]
    factors = np.sqrt(np.divide(_exchanged(first, b, names), _exchanged(second, a, names)))
    rows = []
    for name, factor in zip(names, factors.tolist(), strict=True):
        (median, error), (other, other_error) = (_median(model, name) for model in (a, b))
        rows.append(
            {
                "input": name,
                "first_median": serialisation.significant(median),
                "second_median": serialisation.significant(other),
                "factor": serialisation.significant(factor),
                "beyond_chance": abs(other - median) > _Z * math.hypot(error, other_error),
            }
        )
    return sorted(rows, key=lambda row: -abs(math.log(row["factor"])))


def _exchanged(subject: Subject, other: GroupModel, names: Sequence[str]) -> tuple[float, ...]:
    """Return the factor on the risk of `subject` if it took each of these inputs from `other`."""
    model = subject.model
    pilots = run_pilots(model, "compare", subject.options, None).pilots
    changed = [
        replace(model, inputs=model.inputs.with_marginals({name: other.inputs.marginal(name)}))
        for name in names
    ]
    tracked = parameter_samples.choose_tracked_scenarios(model, pilots)
    regions = parameter_samples.regions_of(model, tracked)
    return parameter_samples.ratios_to(model, changed, regions, [True] * len(names))


def _median(model: GroupModel, name: str) -> tuple[float, float]:
    """Return an input's median, and the standard error of its mean, in the input's unit."""
    error = model.evidence[name].mean_error
    low, median, high = model.inputs.marginal(name).from_score(np.array([-error, 0, error]))
    return float(median), float(high - low) / 2
