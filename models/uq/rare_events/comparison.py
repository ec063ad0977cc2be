"""Estimates the ratio of two total probabilities, with common random numbers.

Both models are functions of the same scores. Each is screened, and then both are evaluated at the
same draws, from a mixture of their importance densities. So where one model fails only if the other
does, no noise can turn the ratio the wrong way, and equal models give exactly 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.rare_events import screening
from stopmargin.models.uq.rare_events.chains import LimitState
from stopmargin.models.uq.rare_events.shifts import Stages
from stopmargin.models.uq.streams import stream

_REPLICATES = 20
_DRAWS = 30_000  # by judgement: they give a total to a few per cent, and a ratio more closely


@dataclass(frozen=True)
class Stratum:
    """One term of both totals.

    Attributes:
        weights: Its probability in each of the two models.
        limit_states: Its limit-state function in each.
        kinship: What it has in common with other strata.
    """

    weights: tuple[float, float]
    limit_states: tuple[LimitState, LimitState]
    kinship: screening.Kinship = field(default_factory=screening.Kinship)


@dataclass(frozen=True)
class Comparison:
    """The failure probabilities of two models, and their ratio.

    Attributes:
        totals: The probability in each model, or 0 where it is below the floor.
        ratio: The second over the first, or None if either is 0.
        interval: The ratio's 95 % jackknife interval, or None if there is no ratio.
    """

    totals: tuple[float, float]
    ratio: float | None
    interval: tuple[float, float] | None


def compare(
    parts: Sequence[Stratum], dimension: int, seed: int, floor: float, sample_divisor: int = 1
) -> Comparison:
    """Estimate the total failure probabilities of two models, and their ratio.

    Args:
        parts: The strata, each with its weight and limit-state function in both models.
        dimension: The number of standard normal inputs.
        seed: The seed of the random numbers.
        floor: The smallest total that is told apart from 0.
        sample_divisor: The factor by which samples are smaller than usual.
    """

    def stratum(i: int, side: int) -> screening.Stratum:
        g, rng = parts[i].limit_states[side], stream(seed, "screening", i)
        stages = Stages(lambda z: (values := g(z), values), dimension, rng)
        return screening.Stratum(parts[i].weights[side], stages, parts[i].kinship)

    strata = [[stratum(i, side) for i in range(len(parts))] for side in (0, 1)]
    screenings = [screening.Screening(own, sample_divisor, floor / 100, None) for own in strata]
    for one in screenings:
        one.run()
    found = np.zeros((_REPLICATES, 2))  # each replicate's estimate of both totals
    for i, part in enumerate(parts):
        pairs = [(one, own[i]) for one, own in zip(screenings, strata, strict=True)]
        if not (pairs := [(one, s) for one, s in pairs if one.share(s) > screening.NOTABLE]):
            continue
        mixture, *other = (screening.defended(one.density(s)) for one, s in pairs)
        mixture = mixture.joined(other[0], 0.5) if other else mixture
        wanted = _DRAWS / min(sample_divisor, 2) * max(one.share(s) for one, s in pairs)
        rows, rng = math.ceil(max(wanted, screenings[0].size) / _REPLICATES), stream(seed, i)
        z = mixture.points(rng.standard_normal((dimension, rows * _REPLICATES)), rng.random())
        weights = mixture.weights(z)
        for side, g in enumerate(part.limit_states):
            each = (weights * (g(z) <= 0)).reshape(rows, _REPLICATES).mean(axis=0)
            found[:, side] += part.weights[side] * each
    return _combine(found, floor)


def _combine(found: Floats, floor: float) -> Comparison:
    first, second = (min(p, 1.0) if p >= floor else 0.0 for p in found.mean(axis=0).tolist())
    if not (first and second):
        return Comparison((first, second), None, None)
    count = len(found)
    without = (found.sum(axis=0) - found) / (count - 1)
    logs = np.diff(np.log(np.maximum(without, floor / 10)), axis=1)
    factor = math.exp(special.stdtrit(count - 1, 0.975) * math.sqrt((count - 1) * logs.var()))
    ratio = second / first
    return Comparison((first, second), ratio, (ratio / factor, ratio * factor))
