"""Divides the effort of estimating a total probability among weighted strata, most of which
contribute almost nothing.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions.distribution import Distribution
from stopmargin.models.uq.rare_events import importance, subset, tempering
from stopmargin.models.uq.rare_events.chains import IntermediateThreshold, LimitState
from stopmargin.models.uq.rare_events.subset import Block, Level

_FAILURES_KEPT = 120
_MIN_FAILURES = 5  # by judgement, fewer failure points cannot start an importance density
_NEAREST_SHARE = 0.03  # of a level's samples, nearest to failure, that give its centre
# The numbers below were all set by judgement.
_DIRECTIONS, _SAME_DIRECTION = 4, 0.9  # the most that are kept, and the cosine of two alike
_SAFE_LEVELS = 2  # a pilot run with no more thresholds than this cannot have strayed far
_PROBES_A_LEVEL = 160  # for each further one
_FAR_MORE = 2  # a probe's estimate over the pilot run's, from which it is kept


@dataclass(frozen=True)
class Pilot:
    """The outcome of one stratum's pilot run of subset simulation.

    Attributes:
        block: Its rough estimate.
        ladder: The intermediate thresholds that it chose.
        centre: The mean standard normal scores of its samples nearest to failure.
        failures: The scores of some failure points, kept only if the stratum matters to the total.
        probed: A second rough estimate, from `probed`, where that found far more than this run.
    """

    block: Block
    ladder: tuple[IntermediateThreshold, ...]
    centre: tuple[float, ...]
    failures: tuple[tuple[float, ...], ...] = ()
    probed: float = 0.0

    @property
    def probability(self) -> float:
        """Its rough estimate of the probability of failure."""
        return self.block.probability


@dataclass(frozen=True)
class PilotRuns:
    """The pilot runs of all strata.

    Attributes:
        pilots: The run of each stratum, or None where its whole weight is negligible.
        lower_tail: The distribution of the output over all strata, if it was asked for.
    """

    pilots: tuple[Pilot | None, ...]
    lower_tail: Distribution | None


def run_pilots(
    weights: Sequence[float],
    explore: Callable[[int], Iterator[Level]],
    tolerance: float,
    floor: float,
    output: Callable[[int, Level], Floats] | None = None,
    tail: float = math.inf,
) -> PilotRuns:
    """Make a pilot run for each stratum, always deepening the one with most probability unresolved.

    Args:
        weights: The probability of each stratum.
        explore: A function that starts the pilot run of the stratum with a given index.
        tolerance: The runs stop when no stratum can add more than this fraction of the total.
        floor: They also stop when no stratum can add more than this probability.
        output: A function of a stratum's index and a level, which returns an output for each
            sample. The output should tend to fall with g. If given, its distribution is estimated
            too.
        tail: The probability down to which that distribution is followed, beyond the failure
            threshold if need be.
    """
    pilots: list[Pilot | None] = [None] * len(weights)
    settled, parts = [False] * len(weights), [0.0] * len(weights)
    # For each stratum and level: the values of g, the outputs, and the probability of one sample.
    seen: list[list[tuple[Floats, Floats, float]]] = [[] for _ in weights]
    found: dict[int, Floats] = {}
    descents: dict[int, Iterator[Level]] = {}
    queue = [(-weight, i) for i, weight in enumerate(weights) if weight > 0]
    heapq.heapify(queue)
    while queue and -queue[0][0] > max(min(tolerance * sum(parts), tail), floor):
        unresolved, i = heapq.heappop(queue)
        if i not in descents:
            descents[i] = explore(i)
        level = None if settled[i] and -unresolved <= tail else next(descents[i], None)
        if level is None:
            del descents[i]
            continue
        block = level.block
        if not settled[i]:
            centre = level.scores[
                :, level.values <= max(np.quantile(level.values, _NEAREST_SHARE, method="lower"), 0)
            ].mean(axis=1)
            pilots[i] = Pilot(block, level.ladder, tuple(centre.tolist()))
            settled[i], parts[i] = level.is_last, weights[i] * block.probability
            if block.counts[-1] >= _MIN_FAILURES:
                found[i] = level.scores[:, level.values <= 0][:, -_FAILURES_KEPT:]
        if output and -unresolved > tail:
            if seen[i]:  # this level stands in for the last one's samples within its bound
                g, outputs, mass = seen[i][-1]
                outside = g > level.ladder[-1].bound
                seen[i][-1] = g[outside], outputs[outside], mass
            seen[i].append((level.values, output(i, level), weights[i] * block.reach / block.size))
        heapq.heappush(queue, (-weights[i] * block.reach * subset.LEVEL_PROBABILITY, i))
    for i, z in found.items():
        if (pilot := pilots[i]) and parts[i] > tolerance / 3 * sum(parts):
            pilots[i] = replace(pilot, failures=tuple(map(tuple, z.T.round(2).tolist())))
    if not output:
        return PilotRuns(tuple(pilots), None)
    values = np.concatenate([outputs for levels in seen for _, outputs, _ in levels])
    masses = np.concatenate([np.full(g.size, mass) for levels in seen for g, _, mass in levels])
    return PilotRuns(tuple(pilots), Distribution.of(values, masses))


def directions_of(weights: Sequence[float], pilots: Sequence[Pilot | None]) -> Floats:
    """Return the distinct directions, shape (k, d), in which the `pilots` of strata with these
    `weights` met failures. Those of the strata that add most to the total come first.
    """
    met = [
        (weight * pilot.block.probability, np.array(pilot.centre))
        for weight, pilot in zip(weights, pilots, strict=True)
        if pilot and pilot.ladder and pilot.block.probability and any(pilot.centre)
    ]
    kept: list[Floats] = []
    for _, centre in sorted(met, key=lambda one: -one[0]):
        unit = centre / np.linalg.norm(centre)
        if len(kept) < _DIRECTIONS and all(unit @ other < _SAME_DIRECTION for other in kept):
            kept.append(unit)
    return np.array(kept)


def probed(
    g: LimitState, pilot: Pilot, directions: Floats, notable: float, rng: np.random.Generator
) -> Pilot:
    """Look for a failure region that a pilot run has missed, where those of other strata lie.

    A small pilot run can follow one way to failure and lose a likelier one. Its stratum then seems
    slight, and is never sampled again. The probe is one batch of importance sampling, at the
    distance at which a region would have to lie to matter.

    Args:
        g: The stratum's limit-state function of standard normal scores.
        pilot: Its pilot run.
        directions: The directions in which similar strata fail, shape (k, d).
        notable: The probability of failure from which this stratum matters to the total.
        rng: The source of random numbers.

    Returns:
        The pilot run, with the probe's estimate and failures if it found far more.
    """
    size = _PROBES_A_LEVEL * (len(pilot.ladder) - _SAFE_LEVELS)
    if size <= 0 or not directions.size:
        return pilot
    sought = max(notable, pilot.block.probability)
    radius = max(-float(special.ndtri(min(sought, 0.5))), 1.0)
    z, weights = importance.failures(g, tempering.along(directions, radius), size, rng)
    estimate = float(weights.sum()) / size
    if estimate <= _FAR_MORE * pilot.block.probability:
        return pilot
    likeliest = z[:, np.argsort(-weights)[: _FAILURES_KEPT // 2]]
    failures = (*pilot.failures[: _FAILURES_KEPT // 2], *map(tuple, likeliest.T.round(2).tolist()))
    return replace(pilot, probed=estimate, failures=failures)


def allocate(
    variances: Sequence[float],
    costs: Sequence[float],
    counts: Sequence[float],
    target: float,
    budget: float,
) -> list[int]:
    """Return how many blocks to add to each stratum, adding each block where it lowers the variance
    most for its cost.

    Args:
        variances: The variance of one block's contribution to the total, for each stratum.
        costs: The cost of one block in each stratum.
        counts: The number of blocks that each stratum has already.
        target: The variance of the total at which to stop.
        budget: The added cost at which to stop, in the unit of `costs`.
    """

    def entry(i: int, count: float) -> tuple[float, int, float]:
        return -variances[i] / (count * (count + 1) * costs[i]), i, count

    queue, added = sorted(entry(i, count) for i, count in enumerate(counts)), [0] * len(counts)
    variance = sum(v / n for v, n in zip(variances, counts, strict=True))
    while variance > target and budget > 0:
        gain, i, count = queue[0]
        heapq.heapreplace(queue, entry(i, count + 1))
        variance, budget = variance + gain * costs[i], budget - costs[i]
        added[i] += 1
    return added
