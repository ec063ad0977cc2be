"""Computes the conditional distributions (h-functions) of pair copulas and their inverses, in
normal scores.

Each loop replaces x, given the conditioning variable. For the Archimedean families the values are a
= -log u, b = -log v and c = -log h(u | v), so that nothing is clipped near 0 or 1.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from stopmargin.models.jit import kernel, loop
from stopmargin.models.serialisation import Floats, Ints
from stopmargin.models.uq.distributions import curves
from stopmargin.models.uq.distributions.simd_math import (
    TINY,
    exp,
    expm1,
    log,
    log1p,
    log_expm1,
    neg_log_cdf,
    score,
    softplus,
)

# Joe is left out: it is almost the same as a rotated Clayton.
FAMILIES = ("gaussian", "student", "clayton", "gumbel", "frank")
GAUSSIAN, STUDENT, CLAYTON, GUMBEL, FRANK = range(5)


@loop
def _scaled(x: Floats, factor: float, source: Floats) -> None:
    for i in range(x.size):
        x[i] = factor * source[i]


@loop
def _gaussian(x: Floats, own: Floats, given: Floats, rho: float, inverse: bool) -> None:
    spread = math.sqrt(1.0 - rho * rho)
    of_own, of_given = (spread, rho) if inverse else (1.0 / spread, -rho / spread)
    for i in range(x.size):
        x[i] = of_own * own[i] + of_given * given[i]


@lru_cache(maxsize=64)
def student_curves(dof: float) -> Floats:
    """Tabulate the maps between normal scores and Student quantiles t.

    The four curves map from scores for ν = `dof` and `dof` + 1, and then back to scores for both.
    The tabulated value is y = ±sqrt(ν log(1 + t²/ν)), which is nearly linear in the score.
    """

    def there(nu: float) -> Floats:
        def y_of(z: Floats) -> Floats:
            # The two-sided tail is the incomplete beta function of ν / (ν + t²).
            fraction = special.betaincinv(nu / 2, 0.5, 2 * special.ndtr(-np.abs(z)))
            return np.asarray(np.sign(z) * np.sqrt(-nu * np.log(fraction)))

        return curves.tabulate(y_of)

    def back(nu: float) -> Floats:
        def z_of(y: Floats) -> Floats:
            tail = special.betainc(nu / 2, 0.5, np.exp(-y * y / nu)) / 2
            return np.asarray(-np.sign(y) * special.ndtri(tail))

        return curves.tabulate(z_of)

    return np.stack([there(dof), there(dof + 1), back(dof), back(dof + 1)])


@loop
def _look_up(x: Floats, curve: Floats) -> None:
    for i in range(x.size):
        x[i] = curves.evaluate(curve, x[i])


@loop
def _student(x: Floats, given: Floats, rho: float, nu: float, inverse: bool, maps: Floats) -> None:
    before, after = (nu + 1.0, nu) if inverse else (nu, nu + 1.0)
    _look_up(x, maps[1 if inverse else 0])
    _look_up(given, maps[0])
    for i in range(x.size):
        # Quantiles over the root of their degrees of freedom.
        own = math.copysign(math.sqrt(expm1(x[i] * x[i] / before)), x[i])
        square = expm1(given[i] * given[i] / nu)
        centre = rho * math.copysign(math.sqrt(square), given[i])
        spread = math.sqrt((1.0 + square) * (1.0 - rho * rho))
        t = own * spread + centre if inverse else (own - centre) / spread
        x[i] = math.copysign(math.sqrt(after * log1p(t * t)), t)
    _look_up(x, maps[2 if inverse else 3])


@loop
def _clayton(x: Floats, b: Floats, theta: float, inverse: bool) -> None:
    # log expm1(θ c / (1 + θ)) = log expm1(θ a) − θ b, solved for c or for a.
    ratio = theta / (1.0 + theta)
    before, after, shift = (ratio, theta, theta) if inverse else (theta, ratio, -theta)
    for i in range(x.size):
        x[i] = log_expm1(before * x[i]) + shift * b[i]
    for i in range(x.size):
        x[i] = softplus(x[i]) / after


@loop
def _gumbel(x: Floats, b: Floats, theta: float, inverse: bool, y: Floats) -> None:
    # With y = log((a^θ + b^θ)^(1/θ) / b): c = b expm1(y) + (θ − 1) y.
    if not inverse:
        for i in range(x.size):
            y[i] = softplus(theta * log(x[i] / b[i])) / theta
        for i in range(x.size):
            x[i] = b[i] * expm1(y[i]) + (theta - 1.0) * y[i]
        return
    # Either term alone bounds y from above, and from there Halley's method needs few steps.
    for i in range(x.size):
        y[i] = min(x[i] / (b[i] + theta - 1.0), log1p(x[i] / b[i]))
    for _ in range(5):
        for i in range(x.size):
            grown = b[i] * expm1(y[i])
            miss = grown + (theta - 1.0) * y[i] - x[i]
            slope = grown + b[i] + theta - 1.0
            y[i] -= miss * slope / (slope * slope - 0.5 * miss * (grown + b[i]))
    for i in range(x.size):
        x[i] = b[i] * exp(log_expm1(theta * y[i]) / theta)


@loop
def _frank(x: Floats, b: Floats, theta: float, inverse: bool, y: Floats) -> None:
    # (1 − h) / h = exp(θ (v − u)) expm1(−θ (1 − u)) / expm1(−θ u), for θ > 0.
    if inverse:
        rise = math.expm1(theta)
        for i in range(x.size):
            y[i] = min(expm1(x[i]) * exp(-theta * exp(-b[i])), 1e280)
        for i in range(x.size):
            y[i] = log1p(rise * y[i] / (1.0 + y[i])) / log1p(rise / (y[i] * (rise + 1.0) + 1.0))
    else:
        for i in range(x.size):
            y[i] = exp(-x[i])
            x[i] = expm1(theta * expm1(-x[i]))
        for i in range(x.size):
            y[i] = min(exp(theta * (exp(-b[i]) - y[i])) * x[i] / expm1(-theta * y[i]), 1e300)
    for i in range(x.size):
        x[i] = log1p(y[i])


@loop
def _to_neg_log(x: Floats) -> None:
    for i in range(x.size):
        x[i] = max(neg_log_cdf(x[i]), TINY)


@loop
def _to_score(x: Floats) -> None:
    for i in range(x.size):
        x[i] = score(x[i])


@kernel
def run_steps(
    steps: Ints, parameters: Floats, maps: Floats, results: Ints, rows: Floats, scores: Floats
) -> None:
    """Apply h-functions or their inverses to the normal `scores`, shape (d, n), in place.

    Args:
        steps: A row for each h-function: the index of its family in `FAMILIES`, whether it is the
            inverse, the rows of the transformed and the conditioning scores, their signs, and its
            places in `parameters` and `maps`. Each step's result is the next row after the inputs.
        parameters: The two parameters of each copula.
        maps: The `student_curves` of each Student copula.
        results: For each of the first inputs, the row that replaces it in the end.
        rows: Space to work in, with a row for each of those inputs and each step, and two more.
        scores: The scores.
    """
    inputs, n, chunk = results.size, scores.shape[1], rows.shape[1]
    for start in range(0, n, chunk):
        width = min(chunk, n - start)
        given, spare = rows[-1, :width], rows[-2, :width]
        for row in range(inputs):
            _scaled(rows[row, :width], 1.0, scores[row, start:])
        for k in range(steps.shape[0]):
            family, inverse, first = steps[k, 0], steps[k, 1] == 1, parameters[steps[k, 6], 0]
            x, own, other = rows[inputs + k, :width], rows[steps[k, 2]], rows[steps[k, 3]]
            own_sign, other_sign = 1.0 * steps[k, 4], 1.0 * steps[k, 5]
            if family == GAUSSIAN:
                _gaussian(x, own, other, own_sign * other_sign * first, inverse)
                continue
            _scaled(x, own_sign, own)
            _scaled(given, other_sign, other)
            if family == STUDENT:
                _student(x, given, first, parameters[steps[k, 6], 1], inverse, maps[steps[k, 7]])
            else:
                _to_neg_log(x)
                _to_neg_log(given)
                if family == CLAYTON:
                    _clayton(x, given, first, inverse)
                elif family == GUMBEL:
                    _gumbel(x, given, first, inverse, spare)
                else:
                    _frank(x, given, first, inverse, spare)
                _to_score(x)
            for i in range(width):
                x[i] *= own_sign
        for row in range(inputs):
            _scaled(scores[row, start : start + width], 1.0, rows[results[row]])
