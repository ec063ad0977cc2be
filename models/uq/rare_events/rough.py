"""A rough failure probability at a small cost, by screening and then importance sampling."""

import math

import numpy as np

from stopmargin.models.uq.rare_events import subset
from stopmargin.models.uq.rare_events.adaptive_importance import Sampled
from stopmargin.models.uq.rare_events.chains import LimitState
from stopmargin.models.uq.rare_events.failure import Estimate
from stopmargin.models.uq.rare_events.screening import Kinship, Screening, Stratum, defended
from stopmargin.models.uq.rare_events.shifts import Stages

_TARGET_COV = 0.15
_FIRST_DRAWS, _MOST_DRAWS = 1000, 16_000


def rough_probability(g: LimitState, d: int, floor: float, rng: np.random.Generator) -> Estimate:
    """Estimate P(g ≤ 0) to a coefficient of variation of 0.15, or else mark it as imprecise.

    Args:
        g: The limit-state function of standard normal scores, which have shape (d, n).
        d: The number of inputs.
        floor: A probability far below this is not resolved, and gives an upper bound.
        rng: The source of random numbers.
    """
    stratum = Stratum(1.0, Stages(lambda z: (values := g(z), values), d, rng), Kinship())
    (screening := Screening([stratum], 1, floor / 100, None)).run()
    found, spent = Sampled(defended(screening.density(stratum))), stratum.stages.values.size
    found.draw(g, _FIRST_DRAWS, rng)
    if not found.pooled.probability:
        bound = stratum.probability + stratum.bound
        return Estimate(bound, math.inf, (0.0, bound), spent, "upper_bound", None, np.empty((d, 0)))
    while not found.meets(_TARGET_COV) and found.pooled.evaluations < _MOST_DRAWS:
        if subset.interval(found.pooled.probability, found.cov)[1] < floor:
            break
        found.draw(g, found.pooled.evaluations, rng)
    probability = min(found.pooled.probability, 1.0)
    return Estimate(
        probability,
        found.cov,
        subset.interval(probability, found.cov),
        spent + found.pooled.evaluations,
        "ok" if found.meets(_TARGET_COV) and not stratum.unsure else "imprecise",
        None,
        found.failures[0],
    )
