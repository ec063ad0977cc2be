"""Maximises a likelihood of a few bounded parameters, in a handful of evaluations.

The search is a projected quasi-Newton method. Its first curvature is the outer product of the
observations' gradients (Berndt, Hall, Hall and Hausman), which is nearly right from the start.
"""

from collections.abc import Callable

import numpy as np

from stopmargin.models.serialisation import Floats

_STEP = 1e-6  # of the finite differences
_LONGEST_MOVE = 0.7  # by judgement, of any parameter in one step; all are of the order of 1
_SHORTEST_SHARE = 1e-3  # of a step, at which the search along it is given up
# The search ends when the next step promises a smaller gain in log-likelihood. That step, which is
# shorter than a seventh of a standard error, is then taken without a check.
_LEAST_GAIN = 0.01
_MOST_EVALUATIONS = 60


def most_likely(
    log_likelihoods: Callable[[Floats], Floats], counts: Floats, search: Floats
) -> tuple[Floats, float]:
    """Return the most likely parameters, and the log-likelihood there.

    Args:
        log_likelihoods: Maps m sets of k parameters, shape (k, m), to the log-likelihood of each
            of n distinct observations, shape (m, n).
        counts: How often each observation was made, shape (n,).
        search: The start, the lower bound and the upper bound of each parameter, shape (k, 3).
    """
    point, low, high = search.T
    identity = np.eye(point.size)
    probes = np.hstack([np.zeros((point.size, 1)), _STEP * identity])

    def at(place: Floats) -> tuple[float, Floats]:
        logs = log_likelihoods(place[:, None] + probes)
        return float(logs[0] @ counts), (logs[1:] - logs[0]) / _STEP

    value, slopes = at(point)
    gradient, share = slopes @ counts, 1.0
    centred = slopes - gradient[:, None] / counts.sum()
    curvature = (centred * counts) @ centred.T + identity
    for _ in range(_MOST_EVALUATIONS):
        free = np.where(gradient > 0, point < high, point > low)
        step = np.linalg.solve(np.where(np.outer(free, free), curvature, identity), gradient * free)
        gain, longest = float(gradient @ step) / 2, float(np.abs(step).max())
        step *= share * _LONGEST_MOVE / max(longest, _LONGEST_MOVE)
        trial = np.minimum(np.maximum(point + step, low), high)
        if gain < _LEAST_GAIN and share == 1:
            return trial, value + float(gradient @ (trial - point)) / 2
        if share < _SHORTEST_SHARE:
            break
        found, slopes = at(trial)
        moved, fall = trial - point, gradient - slopes @ counts
        if found >= value:
            point, value, gradient, share = trial, found, gradient - fall, 1.0
        else:
            share /= 3
        if found > value - 2 * gain and (product := float(moved @ fall)) > 0:  # the BFGS update
            pushed = curvature @ moved
            curvature += np.outer(fall, fall) / product - np.outer(pushed, pushed) / (
                moved @ pushed
            )
    return point, value
