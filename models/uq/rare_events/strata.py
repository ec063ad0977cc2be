"""Divides the effort of estimating a total probability among weighted strata, most of which
contribute almost nothing.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from stopmargin.models.uq.rare_events import subset
from stopmargin.models.uq.rare_events.chains import IntermediateThreshold
from stopmargin.models.uq.rare_events.subset import Block, Level


@dataclass(frozen=True)
class Pilot:
    """The outcome of one stratum's pilot run of subset simulation.

    Attributes:
        block: Its rough estimate.
        ladder: The intermediate thresholds that it chose.
    """

    block: Block
    ladder: tuple[IntermediateThreshold, ...]


def run_pilots(
    weights: Sequence[float],
    explore: Callable[[int], Iterator[Level]],
    tolerance: float,
    floor: float,
) -> list[Pilot | None]:
    """Make a pilot run for each stratum, always deepening the one with most probability unresolved.

    Args:
        weights: The probability of each stratum.
        explore: A function that starts the pilot run of the stratum with a given index.
        tolerance: The runs stop when no stratum can add more than this fraction of the total.
        floor: They also stop when no stratum can add more than this probability.

    Returns:
        The run of each stratum, or None where its whole weight is negligible.
    """
    pilots: list[Pilot | None] = [None] * len(weights)
    parts = [0.0] * len(weights)
    descents: dict[int, Iterator[Level]] = {}
    queue = [(-weight, i) for i, weight in enumerate(weights) if weight > 0]
    heapq.heapify(queue)
    while queue and -queue[0][0] > max(tolerance * sum(parts), floor):
        _, i = heapq.heappop(queue)
        if i not in descents:
            descents[i] = explore(i)
        if (level := next(descents[i], None)) is None:
            continue
        block = level.block
        pilots[i], parts[i] = Pilot(block, level.ladder), weights[i] * block.probability
        if not level.is_last:
            heapq.heappush(queue, (-weights[i] * block.reach * subset.LEVEL_PROBABILITY, i))
    return pilots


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
