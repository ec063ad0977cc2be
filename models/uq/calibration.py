"""Shifts a model's inputs a little, so that its output is distributed as the observed one is.

A polynomial chaos is fitted to the model once. The search then needs only that polynomial and a
fixed sample of normal scores, so its cost function is smooth. Each moment and each shift is
weighted by its own standard error, which makes the misfit a χ² and gives the verdict a scale.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.chaos import local_surrogate
from stopmargin.models.uq.distributions.joint import JointModel, Model, as_inputs, on_scores
from stopmargin.models.uq.streams import any_seed, quasi_random_scores, stream

Inputs = Sequence[Any] | JointModel
GOOD, REVISE = "good", "revise the model"
# Misfits that do not matter, however many observations show them: those of the mean and the
# standard deviation, in standard deviations, and those of the skewness and the kurtosis.
_TOLERANCE = (0.05, 0.04, 0.2, 1.0)
_SIGNIFICANCE_LEVEL = 0.01  # a smaller p-value after calibration gives the verdict REVISE
_NEARLY_LINEAR = 0.2  # standard errors: a Jacobian that predicts the misfit so well is kept
_MIN_OBSERVATIONS = 10  # by judgement, for four moments


@dataclass(frozen=True)
class Moments:
    """The mean, standard deviation, skewness and kurtosis (3 if normal) of a sample."""

    mean: float
    sd: float
    skewness: float
    kurtosis: float


@dataclass(frozen=True)
class Calibration:
    """The shifts that `calibrate` found, and how well the model fits without and with them.

    Each set of moments has a `mean` and an `sd` in the output's unit, a `skewness`, and a
    `kurtosis`, which is 3 for a normal output. The moments and p-values come from the model itself,
    not from its surrogate.

    Attributes:
        shifts: The best shifts, in the order and units of `bounds`.
        observed: The moments of the observations.
        before: The moments of the model's output without shifts.
        after: The moments of the model's output with the shifts.
        p_value_before: The p-value of a χ² test that `before` agrees with `observed`.
        p_value_after: The p-value of the same test for `after`.
        verdict: "good" if `p_value_after` is at least 0.01, and otherwise "revise the model".
        surrogate_error: The surrogate's mean squared leave-one-out error, divided by the variance
            of the output.

    Example:
        A shift of at most 0.2 cannot explain observations that lie 1 higher.

        >>> import numpy as np
        >>> from scipy.stats import norm
        >>> observed = norm(1).ppf(np.linspace(0.0005, 0.9995, 1000))
        >>> c = calibrate(lambda x: x[0], lambda s: [norm(s[0])], observed, bounds=[0.2], seed=0)
        >>> round(c.after.mean, 1), round(c.observed.mean, 1), c.verdict
        (0.2, 1.0, 'revise the model')
    """

    shifts: tuple[float, ...]
    observed: Moments
    before: Moments
    after: Moments
    p_value_before: float
    p_value_after: float
    verdict: str
    surrogate_error: float


def calibrate(
    g: Model,
    inputs: Callable[[Floats], Inputs],
    observed: ArrayLike,
    *,
    bounds: ArrayLike,
    errors: ArrayLike = math.inf,
    tolerance: ArrayLike = _TOLERANCE,
    degree: int = 3,
    q: float = 1.0,
    n: int = 2**12,
    seed: int | None = None,
) -> Calibration:
    """Find small shifts of the inputs that give a model's output the observed four moments.

    The search is weighted least squares on a polynomial chaos surrogate, so g is called only three
    times: to fit the surrogate, and to compute the moments before and after.

    Args:
        g: The model. It takes an array of shape (d, n) and returns n values.
        inputs: A function that takes an array of k shifts and returns the d inputs, as frozen SciPy
            distributions or a joint model. Zeros must give the unshifted inputs.
        observed: At least 10 observations of the output. NaN is left out.
        bounds: The largest absolute value of each shift, shape (k,), all positive.
        errors: The standard error with which each input's own data fix its shift: one number, or
            shape (k,). A shift is penalised by the square of its ratio to this. By default there is
            no penalty.
        tolerance: The four misfits that do not matter, however many observations show them: those
            of the mean and the standard deviation, in observed standard deviations, and those of
            the skewness and the kurtosis.
        degree: The degree of the surrogate, as in `polynomial_chaos`.
        q: The hyperbolic truncation of the surrogate, as in `polynomial_chaos`.
        n: The number of quasi-random points from which the model's moments are computed.
        seed: The seed of the random numbers. With None, each call draws a new one.

    Returns:
        A `Calibration` with the shifts, the moments before and after, and a verdict.

    Raises:
        ValueError: If the observations are too few or all equal, a bound is not positive, or g
            returns NaN.

    Example:
        >>> import numpy as np
        >>> from scipy.stats import norm
        >>> observed = norm(0.1).ppf(np.linspace(0.0005, 0.9995, 1000))
        >>> c = calibrate(lambda x: x[0], lambda s: [norm(s[0])], observed, bounds=[0.2], seed=0)
        >>> round(c.shifts[0], 2), c.verdict
        (0.1, 'good')
    """
    observed, bounds = np.asarray(observed, dtype=np.float64), np.atleast_1d(bounds).astype(float)
    observed = observed[~np.isnan(observed)]
    if observed.size < _MIN_OBSERVATIONS or np.ptp(observed) == 0 or not np.all(bounds > 0):
        raise ValueError(
            f"it takes at least {_MIN_OBSERVATIONS} observations that differ, and positive bounds"
        )
    seed, unshifted = any_seed(seed), np.zeros(bounds.size)
    fitted = as_inputs(inputs(unshifted))
    z = quasi_random_scores(len(fitted.names), n, stream(seed, "calibration"))
    surrogate = local_surrogate(g, inputs(unshifted), degree, q, seed)

    def output(shifts: Floats, f: Model) -> Floats:
        return on_scores(f, as_inputs(inputs(shifts)).from_scores, fitted.names)(z)

    start, target = output(unshifted, g), _moments(observed)
    surrogate_bias = _moments(start) - _moments(output(unshifted, surrogate))
    # Bootstrap the covariance that the observed moments would have if the model were right.
    rng, n = stream(seed, "bootstrap"), min(observed.size, 1000)
    standard = (start - start.mean()) / (start.std() or 1.0)
    covariance = np.cov(_moments(target[1] * rng.choice(standard, (200, n)))) * n / observed.size
    slack = np.multiply(tolerance, [target[1], target[1], 1, 1])
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(slack**2 + 1e-12)))

    def misfit(fractions: Floats) -> Floats:
        shifts = fractions * bounds
        moments = _moments(output(shifts, surrogate)) + surrogate_bias
        return np.append(whiten @ (moments - target), shifts / errors)

    known: list[tuple[Floats, Floats, Floats]] = []  # places, with their misfits and Jacobians

    def jacobian(fractions: Floats) -> Floats:
        here = misfit(fractions)
        for place, there, slopes in known:
            if np.linalg.norm(there + slopes @ (fractions - place) - here) < _NEARLY_LINEAR:
                return slopes
        steps = 1e-3 * np.eye(size)
        slopes = np.array([(misfit(fractions + step) - here) / 1e-3 for step in steps]).T
        known.append((fractions.copy(), here, slopes))
        return slopes

    size = bounds.size
    best = optimize.least_squares(misfit, unshifted, jacobian, (-1, 1), "dogbox", 1e-3, 1e-3)
    before, after = _moments(start), _moments(output(best.x * bounds, g))
    p = [float(stats.chi2.sf(np.sum((whiten @ (m - target)) ** 2), 4)) for m in (before, after)]
    return Calibration(
        tuple((best.x * bounds).tolist()),
        Moments(*target.tolist()),
        Moments(*before.tolist()),
        Moments(*after.tolist()),
        p[0],
        p[1],
        GOOD if p[1] >= _SIGNIFICANCE_LEVEL else REVISE,
        surrogate.leave_one_out_error,
    )


def _moments(y: Floats) -> Floats:
    """Return the mean, standard deviation, skewness and kurtosis along the last axis."""
    mean, sd = y.mean(axis=-1, keepdims=True), y.std(axis=-1, keepdims=True)
    t = (y - mean) / np.maximum(sd, 1e-300)
    square = t * t
    return np.array([mean[..., 0], sd[..., 0], (square * t).mean(-1), (square * square).mean(-1)])
