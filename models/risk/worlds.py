"""Other plausible worlds, whose spread is the credible interval.

A world is one draw of every assumption from its range, and of each margin's mean and spread from
their posterior. The draws are the same in every group, since groups share assumptions and priors.
The worlds from COUNT on draw the margins alone, and so show what the limited data leaves open.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from stopmargin.models.plain import Floats
from stopmargin.models.risk.fitting import GroupModel, typical_inputs
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.uq.cross_entropy import rough_probability
from stopmargin.models.uq.pooling import displacement
from stopmargin.models.uq.strata import Pilot
from stopmargin.models.uq.streams import stream

COUNT, DATA_COUNT = 32, 16
_LARGEST, _COMMONEST = 8, 3  # scenarios followed: by their part of the risk, and by their weight

ToValues = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Lead:
    """A scenario that is followed into each world, and where its failures lay."""

    labels: dict[str, str]
    centre: tuple[float, ...]


def choose_leads(model: GroupModel, pilots: Sequence[Pilot | None]) -> tuple[Lead, ...]:
    """Common scenarios count too: harmless in the fitted model, they can dominate in another."""
    known = [(t, p) for t, p in zip(model.scenarios.terms, pilots, strict=True) if p]
    known.sort(key=lambda pair: -pair[0].weight)
    rest = sorted(known[_COMMONEST:], key=lambda pair: -pair[0].weight * pair[1].block.probability)
    return tuple(Lead(t.labels, p.centre) for t, p in known[:_COMMONEST] + rest[:_LARGEST])


@lru_cache(maxsize=256)
def _quantiles(seed: int, *name: str) -> list[float]:
    """One column of a Latin hypercube for each of the two kinds of world."""
    rng = stream(seed, "worlds", *name)
    return [
        float(u)
        for count in (COUNT, DATA_COUNT)
        for u in (rng.permutation(count) + rng.uniform(0.05, 0.95, count)) / count
    ]


def world(model: GroupModel, seed: int, number: int) -> tuple[GroupModel, ToValues]:
    """The model with drawn assumptions, and its map from scores to drawn margins."""
    incident, names = incident_named(model.incident), model.inputs.names
    assumptions = known = model.setting.assumptions
    if number < COUNT:
        assumptions = known.at([_quantiles(seed, name)[number] for name, _ in known.ranges()])
    setting = replace(model.setting, assumptions=assumptions)
    margins = dict(zip(names, model.inputs.margins, strict=True)) | incident.assumed(assumptions)
    inputs = replace(model.inputs, margins=tuple(margins.values()))
    shift, stretch = np.zeros(len(names)), np.ones(len(names))
    for name, evidence in model.evidence.items():
        draws = (_quantiles(seed, name, part)[number] for part in ("mean", "spread"))
        shift[names.index(name)], stretch[names.index(name)] = displacement(evidence, *draws)

    def to_values(z: Floats) -> Floats:
        return inputs.from_scores_displaced(z, shift, stretch)

    typical = typical_inputs(names, to_values, 2**8, stream(seed, "typical"))
    scenarios = incident.scenarios(setting, model.learned, typical)
    return replace(model, setting=setting, inputs=inputs, scenarios=scenarios), to_values


def ratios(
    model: GroupModel, leads: Sequence[Lead], seed: int, numbers: range
) -> tuple[float, ...]:
    """Each world's probability over the fitted model's, with common random numbers."""
    noise = stream(seed, "worlds").standard_normal((4, len(model.inputs.names), 768))

    def probability(of: GroupModel, to_values: ToValues) -> float:
        return sum(
            term.weight
            * rough_probability(
                of.limit_state(lead.labels, to_values), np.array(lead.centre), noise
            )
            for lead in leads
            for term in of.scenarios.terms
            if term.labels == lead.labels
        )

    least = 1e-15  # far below the floor of results, and keeps the ratio finite
    fitted = probability(model, model.inputs.from_scores) + least
    return tuple((probability(*world(model, seed, i)) + least) / fitted for i in numbers)
