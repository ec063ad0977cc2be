"""Computes Sobol indices by the estimators of Saltelli et al. (2010) and Jansen (1999).

The sample is divided into batches, whose spread gives the intervals.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions.joint import JointModel, Model, as_inputs, on_scores
from stopmargin.models.uq.distributions.stratified import Chained
from stopmargin.models.uq.sensitivity.indices import is_rounding, warn_of_noise
from stopmargin.models.uq.streams import any_seed, stream

BATCHES = 32  # consecutive runs of rows; each is a balanced net, and their spread is the error
_POINTS_A_CALL = 4096  # small batches are evaluated together, since each call of a model has a cost


@dataclass(frozen=True)
class SobolIndices:
    """The shares of an output's variance that d inputs explain, as `sobol_indices` returns them.

    Sampling error can put an estimate slightly outside the range from 0 to 1.

    Attributes:
        names: The names of the inputs: "x[0]", "x[1]" and so on, or those of a joint model.
        first_order: The share that each input explains alone, shape (d,).
        total_order: The share of each input with all its interactions, shape (d,).
        first_order_interval: The 95 % confidence intervals of `first_order`, shape (d, 2).
        total_order_interval: The 95 % confidence intervals of `total_order`, shape (d, 2).
        evaluations: The number of model evaluations that the indices rest on.
        second_order: The share of the interaction of each pair of inputs, shape (d, d), with zeros
            on the diagonal. It is None unless it was asked for.
        second_order_interval: The 95 % confidence intervals of `second_order`, shape (d, d, 2), or
            None.

    Example:
        A product of two centred inputs is pure interaction.

        >>> from scipy.stats import uniform
        >>> inputs = [uniform(-1, 2), uniform(-1, 2)]
        >>> s = sobol_indices(lambda x: x[0] * x[1], inputs, seed=0, second_order=True)
        >>> s.names
        ('x[0]', 'x[1]')
        >>> print(f"{abs(s.first_order[0]):.1f} {s.second_order[0, 1]:.1f} {s.total_order[0]:.1f}")
        0.0 1.0 1.0
    """

    names: tuple[str, ...]
    first_order: Floats
    total_order: Floats
    first_order_interval: Floats
    total_order_interval: Floats
    evaluations: int
    second_order: Floats | None = None
    second_order_interval: Floats | None = None


def sobol_indices(
    g: Model,
    inputs: Sequence[Any] | JointModel,
    *,
    n: int = 2**14,
    seed: int | None = None,
    second_order: bool = False,
) -> SobolIndices:
    """Estimate the share of a model's variance that each independent input explains.

    The estimators are those of Saltelli et al. (2010) and Jansen (1999), on a scrambled Sobol
    sequence. They take n (d + 2) evaluations. For dependent inputs, use `shapley_effects`.
    About 1,000 more check the output, with a warning if much of its variance is numerical noise.

    Args:
        g: The model. It takes an array of shape (d, n) and returns n values.
        inputs: The d inputs: frozen SciPy distributions, with a number for a constant. Of a joint
            model only the marginals are used, with a warning if it has any dependence.
        n: The size of the base sample: a power of two, at least 32.
        seed: The seed of the random numbers. With None, each call draws a new one.
        second_order: Whether to estimate the interaction of each pair of inputs too, which takes n
            d more evaluations.

    Returns:
        The `SobolIndices`, each with a 95 % jackknife interval.

    Raises:
        ValueError: If n or a distribution is invalid, or the output is infinite, NaN, or constant
            apart from rounding.

    Example:
        >>> from scipy.stats import norm
        >>> s = sobol_indices(lambda x: x[0] + 3 * x[1], [norm(), norm()], seed=0)
        >>> s.total_order.round(2).tolist()
        [0.1, 0.9]
    """
    if n < BATCHES or n & (n - 1):
        raise ValueError(f"n is {n}: choose a power of two, at least {BATCHES}")
    model = as_inputs(inputs)
    if isinstance(model, Chained) or (
        isinstance(model, JointModel) and (model.vine.pairs or model.regression)
    ):
        warnings.warn("Sobol indices take the inputs as independent", stacklevel=2)
    f = on_scores(g, model.from_scores_independently, model.names)
    d, seed = len(model.names), any_seed(seed)
    sums = batch_sums(f, [[i] for i in range(d)], n, seed, second_order)
    indices = combine(model.names, sums, n)
    warn_of_noise(f, d, stream(seed, "noise"))
    return indices


def batch_sums(
    f: Callable[[Floats], Floats],
    groups: Sequence[Sequence[int]],
    n: int,
    seed: int,
    second_order: bool = False,
) -> Floats:
    """Evaluate the sample batch by batch, and return the means that `combine` needs.

    Args:
        f: The model, as a function of independent standard normal scores with a row for each input.
        groups: For each of d groups, the rows of f's argument that count as one input.
        n: The size of the whole base sample, over all `BATCHES` batches.
        seed: The seed of the Sobol sequence.
        second_order: Whether to add the d² means that second-order indices need.

    Returns:
        A row for each batch, with 2 + 3 d means, and d² more for the second order.
    """
    rows, d, size = n // BATCHES, len(groups), sum(map(len, groups))
    own = np.array([np.isin(np.arange(size), group) for group in groups])
    # The points are: A with one group from B, for each group; A; B; and, for the second order,
    # B with one group from A.
    from_b = np.vstack([own, [False] * size, [True] * size, *([~own] if second_order else [])]).T
    sequence = stats.qmc.Sobol(2 * size, rng=stream(seed, "sobol"))

    def draw(count: int) -> Floats:
        # The centre of a cell of the 30-bit grid is never 0 or 1.
        return np.asarray(special.ndtri(sequence.random(count * rows).T + 2.0**-31))

    # A rough mean is subtracted, so that a large offset costs no digits.
    first = f(draw(1)[:size])
    if not np.isfinite(first).all():
        raise ValueError("the model returned an infinite value, so it has no variance to share")
    centre = float(np.median(first))
    sequence.reset()

    def outputs() -> Iterator[Floats]:
        together = 2 ** (_POINTS_A_CALL // (2 * rows * from_b.shape[1])).bit_length()
        for start in range(0, BATCHES, together):
            a, b = np.split(draw(count := min(together, BATCHES - start))[:, None], 2)
            found = f(np.where(from_b[:, :, None], b, a).reshape(size, -1)) - centre
            yield from found.reshape(-1, count, rows).swapaxes(0, 1)

    sums = []
    for y in outputs():
        if not np.isfinite(y).all():
            raise ValueError("the model returned an infinite value, so it has no variance to share")
        if is_rounding(y, centre):
            y[:] = 0
        change = y[:d] - y[d]
        sums.append(
            [
                y[d:].mean(),
                (y[d:] ** 2).mean(),
                *change.mean(axis=1),
                *(y[d + 1] * change).mean(axis=1),
                *(change**2).mean(axis=1),
                *(change @ (y[d + 2 :] - y[d + 1]).T / rows).ravel(),
            ]
        )
    return np.array(sums)


def combine(names: tuple[str, ...], sums: Floats, n: int) -> SobolIndices:
    """Compute Sobol indices, with jackknife intervals, from the means of all batches.

    Args:
        names: The name of each input or group.
        sums: The rows that `batch_sums` returned, for all `BATCHES` batches.
        n: The size of the base sample.
    """
    d = len(names)

    def indices(means: Floats) -> Floats:
        variance = means[1] - means[0] ** 2
        change, product, square, *pairs = means[2:].reshape(-1, d)
        # Swapping one column of A and another of B leaves only their interaction in common.
        both = (np.array(pairs) + np.transpose(pairs)) / 2 * (1 - np.eye(d)) if pairs else ()
        with np.errstate(all="ignore"):
            return np.asarray(np.stack([product - means[0] * change, square / 2, *both]) / variance)

    if not sums[:, 1].any():
        raise ValueError("the model's output is constant, so it has no variance to share")
    estimate = indices(sums.mean(axis=0))
    without = np.array([indices((sums.sum(axis=0) - batch) / (BATCHES - 1)) for batch in sums])
    half = stats.t.ppf(0.975, BATCHES - 1) * np.sqrt((BATCHES - 1) * without.var(axis=0))
    half = np.nan_to_num(half, nan=1.0)  # all the variance lies in one batch
    ends = np.stack([estimate - half, estimate + half], axis=-1)
    second = (estimate[2:], ends[2:]) if len(estimate) > 2 else (None, None)
    spent = n * (d + len(estimate))
    return SobolIndices(names, estimate[0], estimate[1], ends[0], ends[1], spent, *second)
