"""Defines parametric families, each by the normal score of a value: Φ⁻¹(F(x)).

A score keeps its precision in both tails, and is all that fitting and sampling need. Parameters may
be arrays that broadcast against x.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import interpolate, special

from stopmargin.models.serialisation import Floats

Tail = Literal["upper", "lower", "both"]
SIDES = {"upper": (1,), "lower": (-1,), "both": (1, -1)}  # the signs of the scores in each tail
FARTHEST = 37.0  # the score of the smallest probability that a float holds
KNOTS = 21  # of a kernel estimate's body


def score_of(below: Floats, above: Floats) -> Floats:
    """Return the normal scores of values with the probabilities `below` and `above` them.

    Only the smaller of the two need be exact.
    """
    z = special.ndtri(np.minimum(below, above))
    return np.asarray(np.where(below < above, z, -z))


def _normal(x: Floats, location: Any, scale: Any) -> Floats:
    return np.asarray((x - location) / scale)


def _logistic(x: Floats, location: Any, scale: Any) -> Floats:
    t = (x - location) / scale
    return score_of(special.expit(t), special.expit(-t))


def _from_hazard(hazard: Floats) -> Floats:
    return score_of(-np.expm1(-hazard), np.exp(-hazard))


def _gev(x: Floats, location: Any, scale: Any, shape: Any = 0.0) -> Floats:
    """A positive shape is a heavy upper tail: SciPy's `genextreme` has the other sign."""
    shape = np.where(np.abs(shape) < 1e-9, 1e-9, shape)
    logarithm = np.log1p(np.maximum(shape * (x - location) / scale, -1.0))
    return -_from_hazard(np.exp(-logarithm / shape))


def _reversed_gumbel(x: Floats, location: Any, scale: Any) -> Floats:
    return _from_hazard(np.exp((x - location) / scale))


def _lognormal(x: Floats, sigma: Any, median: Any) -> Floats:
    return np.asarray(np.log(np.maximum(x, 0) / median) / sigma)


def _gamma(x: Floats, shape: Any, scale: Any) -> Floats:
    t = np.maximum(x, 0) / scale
    shape, t = np.broadcast_arrays(shape, t)
    upper, tail = t > shape, np.empty(t.shape)
    tail[upper] = special.gammaincc(shape[upper], t[upper])
    tail[~upper] = special.gammainc(shape[~upper], t[~upper])
    return np.asarray(np.where(upper, -1, 1) * special.ndtri(tail))


def _weibull(x: Floats, shape: Any, scale: Any) -> Floats:
    return _from_hazard((np.maximum(x, 0) / scale) ** shape)


def _two_piece(x: Floats, mode: Any, scale: Any, skew: Any, dof: Any = None) -> Floats:
    """Fernández and Steel (1998): the upper half is `skew` times as wide, the lower as narrow."""
    upper = x > mode
    width = np.where(upper, skew, 1 / skew)
    t = -np.abs(x - mode) / (scale * width)
    half = special.ndtr(t) if dof is None else special.stdtr(dof, t)
    z = special.ndtri(2 * half * width / (skew + 1 / skew))
    return np.asarray(np.where(upper, -z, z))


def _student(x: Floats, location: Any, scale: Any, dof: Any) -> Floats:
    return _two_piece(x, location, scale, 1.0, dof)


def _mixture(x: Floats, *parts: Any) -> Floats:
    """Return the scores of a normal mixture. `parts` are each component's weight, mean and sd."""
    below = above = np.zeros(1)
    for weight, mean, sd in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        t = (x - mean) / sd
        below, above = below + weight * special.ndtr(t), above + weight * special.ndtr(-t)
    return score_of(below, above)


def _kernel(x: Floats, edge: float, *rest: float) -> Floats:
    """Return the scores of a kernel density estimate with generalised Pareto tails.

    `rest` holds the values at evenly spaced scores from −edge to edge, and then the scale and shape
    of the lower and of the upper tail.
    """
    knots, tails = np.array(rest[:KNOTS]), np.reshape(rest[KNOTS:], (2, 2))
    body = interpolate.PchipInterpolator(knots, np.linspace(-edge, edge, KNOTS))
    z = np.asarray(body(np.clip(x, knots[0], knots[-1])))
    for side, knot, (scale, shape) in zip((-1, 1), knots[[0, -1]], tails, strict=True):
        beyond = np.maximum(side * (x - knot), 0) / scale
        tail = special.ndtr(-edge) * np.exp(-np.log1p(shape * beyond) / shape)
        z = np.where(beyond > 0, -side * special.ndtri(tail), z)
    return z


def _gev_at(z: Floats, location: float, scale: float, shape: float = 0.0) -> Floats:
    shape = shape if abs(shape) > 1e-9 else 1e-9
    growth = np.expm1(-shape * np.log(-special.log_ndtr(z))) / shape
    return np.asarray(location + scale * growth)


def _two_piece_at(z: Floats, mode: float, scale: float, skew: float) -> Floats:
    upper = special.ndtr(z) > 1 / (1 + skew**2)
    width, side = np.where(upper, skew, 1 / skew), np.where(upper, -1, 1)
    t = special.ndtri(special.ndtr(side * z) * (skew + 1 / skew) / (2 * width))
    return np.asarray(mode + side * t * scale * width)


def _hazard_at(z: Floats) -> Floats:
    return np.asarray(-special.log_ndtr(-z))


@dataclass(frozen=True)
class Family:
    """A parametric family of distributions.

    Attributes:
        scores: The function from values and parameters to normal scores.
        thin_tail: The tail, if any, that falls much faster than a normal's. The bulk of the data
            can select such a family, and that tail would then claim a safety that nobody has
            observed.
        positive: Whether the family has positive values only.
        values: The inverse of `scores`, if it has a closed form.
    """

    scores: Callable[..., Floats]
    thin_tail: Tail | None = None
    positive: bool = False
    values: Callable[..., Floats] | None = None


FAMILIES = {
    "normal": Family(_normal, values=lambda z, location, scale: location + scale * z),
    "logistic": Family(
        _logistic, values=lambda z, at, scale: at + scale * (_hazard_at(z) - _hazard_at(-z))
    ),
    "gumbel": Family(_gev, "lower", values=_gev_at),
    "reversed gumbel": Family(
        _reversed_gumbel, "upper", values=lambda z, at, scale: at + scale * np.log(_hazard_at(z))
    ),
    "lognormal": Family(
        _lognormal, positive=True, values=lambda z, sigma, median: median * np.exp(sigma * z)
    ),
    "gamma": Family(_gamma, positive=True),
    "weibull": Family(
        _weibull, "upper", True, lambda z, shape, scale: scale * _hazard_at(z) ** (1 / shape)
    ),
    "gev": Family(_gev, "lower", values=_gev_at),
    "student": Family(_student),
    "skew normal": Family(_two_piece, values=_two_piece_at),
    "skew student": Family(_two_piece),
    "normal mixture": Family(_mixture),
    "kernel": Family(_kernel),
}


def scores(family: str, x: Floats, *parameters: Any) -> Floats:
    """Return the normal scores of `x` in the named `family` with these `parameters`, clipped to
    ±FARTHEST.
    """
    with np.errstate(all="ignore"):
        z = FAMILIES[family].scores(x, *parameters)
    return np.asarray(np.minimum(np.maximum(z, -FARTHEST), FARTHEST))


def between(lower: Floats, upper: Floats) -> Floats:
    """Return the probability between the scores `lower` and `upper`, precise in either tail."""
    side = np.where(lower + upper > 0, -1.0, 1.0)
    return np.asarray(side * (special.ndtr(side * upper) - special.ndtr(side * lower)))
