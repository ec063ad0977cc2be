"""Divides the effort of estimating a total probability among weighted strata, most of which
contribute almost nothing.
"""

import heapq
from collections.abc import Sequence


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
