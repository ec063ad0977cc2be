"""Estimates the ratio of two total probabilities, with common random numbers.

Both models are functions of the same scores. The failures of each are sampled by subset simulation
and evaluated in the other, and P(B) / P(A) = P(B | A) / P(A | B). So where one model fails only if
the other does, no noise can turn the ratio the wrong way, and equal models give exactly 1.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.rare_events import strata, subset
from stopmargin.models.uq.rare_events.chains import LimitState, Sampler
from stopmargin.models.uq.streams import stream

_REPLICATES = 10
_PILOT_SIZE, _LARGEST, _SMALLEST = 640, 2000, 320
_NEGLIGIBLE = 4e-3  # a stratum with a smaller share of both totals is left out
_OVERLAP = 0.1  # with less in common, each model's own estimate is the better one


@dataclass(frozen=True)
class Stratum:
    """One stratum's probability (`weights`) and limit-state function in each of the two models."""

    weights: tuple[float, float]
    limit_states: tuple[LimitState, LimitState]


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
    parts: Sequence[Stratum],
    dimension: int,
    seed: int,
    sampler: Sampler,
    floor: float,
    sample_divisor: int = 1,
) -> Comparison:
    """Estimate the total failure probabilities of two models, and their ratio.

    Args:
        parts: The strata, each with its weight and limit-state function in both models.
        dimension: The number of standard normal inputs.
        seed: The seed of the random numbers.
        sampler: The kind of Markov chain.
        floor: The smallest total that is told apart from 0.
        sample_divisor: The factor by which samples are smaller than usual.
    """
    weights = np.array([part.weights for part in parts])

    def run_pilots(side: int) -> list[strata.Pilot | None]:
        def explore(i: int) -> Iterator[subset.Level]:
            g, rng = parts[i].limit_states[side], stream(seed, "pilot", i)
            return subset.explore(
                g, dimension, max(_PILOT_SIZE // sample_divisor, _SMALLEST), rng, sampler
            )

        return strata.run_pilots(weights[:, side].tolist(), explore, _NEGLIGIBLE, floor / 10)

    pilots = list(zip(run_pilots(0), run_pilots(1), strict=True))
    rough = np.array([[p.block.probability if p else 0.0 for p in both] for both in pilots])
    shares = (weights * rough / np.maximum((weights * rough).sum(axis=0), floor)).max(axis=1)
    # For each replicate, stratum and model: its probability, and that of failing in both.
    found = np.zeros((_REPLICATES, len(parts), 2, 2))
    for i in np.flatnonzero(shares > _NEGLIGIBLE).tolist():
        size = max(round(_LARGEST / sample_divisor * math.sqrt(shares[i])), _SMALLEST)
        for side, pilot in enumerate(pilots[i]):
            own, other = parts[i].limit_states[side], parts[i].limit_states[1 - side]
            for k in range(_REPLICATES if pilot and rough[i, side] else 0):
                assert pilot
                rng = stream(seed, i, k)
                level = subset.last(subset.levels(own, dimension, size, pilot.ladder, rng, sampler))
                if p := level.block.probability:
                    both = np.mean(other(level.scores[:, level.values <= 0]) <= 0)
                    found[k, i, side] = p, p * both
    return _combine(found, weights, floor)


def _combine(found: Floats, weights: Floats, floor: float) -> Comparison:
    def split(means: Floats) -> tuple[Floats, Floats]:
        return means[..., 0], means[..., 1] / np.maximum(means[..., 0], 1e-300)

    alone, shared = split(found.mean(axis=0))
    bridged = shared.min(axis=1) >= _OVERLAP

    def totals(means: Floats) -> Floats:
        p, overlap = split(means)
        # Where one model was not sampled, the probability of failing in both replaces it.
        p = np.where(alone > 0, p, means[:, ::-1, 1])
        joint = means[bridged, :, 1].mean(axis=1, keepdims=True)
        p[bridged] = joint / np.maximum(overlap[bridged], 1e-300)
        return np.asarray((weights * p).sum(axis=0))

    first, second = (p if p >= floor else 0.0 for p in totals(found.mean(axis=0)).tolist())
    if not (first and second):
        return Comparison((first, second), None, None)
    count = len(found)
    without = np.array([totals((found.sum(axis=0) - one) / (count - 1)) for one in found])
    logs = np.diff(np.log(np.maximum(without, floor / 10)), axis=1)
    factor = math.exp(special.stdtrit(count - 1, 0.975) * math.sqrt((count - 1) * logs.var()))
    ratio = second / first
    return Comparison((first, second), ratio, (ratio / factor, ratio * factor))
