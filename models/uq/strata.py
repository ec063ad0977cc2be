"""Total probability over weighted strata, most of which do not matter."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stopmargin.models.plain import Floats
from stopmargin.models.uq import subset
from stopmargin.models.uq.chains import Rung
from stopmargin.models.uq.distribution import Distribution
from stopmargin.models.uq.subset import Block, Level


@dataclass(frozen=True)
class Pilot:
    block: Block
    ladder: tuple[Rung, ...]
    centre: tuple[float, ...]  # the mean score of its samples nearest to failure


@dataclass(frozen=True)
class Survey:
    pilots: tuple[Pilot | None, ...]  # None: the stratum's whole weight is negligible
    lower_tail: Distribution | None  # of the output, over all strata


def survey(
    weights: Sequence[float],
    explore: Callable[[int], Iterator[Level]],
    tolerance: float,
    floor: float,
    output: Callable[[int, Floats], Floats] | None = None,
    tail: float = math.inf,
) -> Survey:
    """One pilot a stratum, always deepening the one with the most weight unresolved.

    It stops when no stratum can add more than `tolerance` times the total, or more than `floor`.
    It also follows the distribution of `output`, which tends to fall with g, down to a probability
    of `tail`, past the failures if need be.
    """
    pilots: list[Pilot | None] = [None] * len(weights)
    settled, parts = [False] * len(weights), [0.0] * len(weights)
    seen: list[list[tuple[Floats, Floats, float]]] = [
        [] for _ in weights
    ]  # g, output, mass of each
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
                :, level.values <= max(np.quantile(level.values, 0.03, method="lower"), 0)
            ].mean(axis=1)
            pilots[i] = Pilot(block, level.ladder, tuple(centre.tolist()))
            settled[i], parts[i] = level.is_last, weights[i] * block.probability
        if output and -unresolved > tail:
            if seen[i]:  # this level stands in for the last one's samples within its bound
                g, outputs, mass = seen[i][-1]
                outside = g > level.ladder[-1].bound
                seen[i][-1] = g[outside], outputs[outside], mass
            seen[i].append(
                (level.values, output(i, level.scores), weights[i] * block.reach / block.size)
            )
        heapq.heappush(queue, (-weights[i] * block.reach * subset.LEVEL_PROBABILITY, i))
    if not output:
        return Survey(tuple(pilots), None)
    values = np.concatenate([outputs for levels in seen for _, outputs, _ in levels])
    masses = np.concatenate([np.full(g.size, mass) for levels in seen for g, _, mass in levels])
    return Survey(tuple(pilots), Distribution.of(values, masses))


def allocate(
    variances: Sequence[float],
    costs: Sequence[float],
    counts: Sequence[float],
    target: float,
    most: int,
) -> list[int]:
    """How many blocks to add to each stratum, each where it lowers the variance most for its cost.

    `variances` are those of one block's contribution.
    """
    counts, added = list(counts), [0] * len(counts)
    for _ in range(most):
        if sum(v / n for v, n in zip(variances, counts, strict=True)) <= target:
            break
        best = max(
            range(len(counts)),
            key=lambda i: variances[i] / (counts[i] * (counts[i] + 1) * costs[i]),
        )
        counts[best] += 1
        added[best] += 1
    return added
