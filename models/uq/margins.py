"""One input's distribution: a parametric family, truncated to its physical limits."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import optimize, special, stats

from stopmargin.models.plain import Floats

Tail = Literal["upper", "lower", "both"]

_LOCATION_SCALE = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "gumbel": stats.gumbel_r,
    "reversed gumbel": stats.gumbel_l,
}
_POSITIVE = {"lognormal": stats.lognorm, "gamma": stats.gamma, "weibull": stats.weibull_min}
# Tails that fall much faster than a normal's. The bulk of the data can select such a family, and
# its tail would then claim a safety that nobody has observed.
_THIN_TAIL = {"gumbel": "lower", "reversed gumbel": "upper", "weibull": "upper"}
_TABLE_FLOOR = 1e-300


@dataclass(frozen=True)
class Margin:
    """`first` is the location, or the shape of a positive family. A scale of 0 is a constant."""

    family: str
    first: float
    scale: float
    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise ValueError(f"limits {self.low} and {self.high} are reversed")

    def from_score(self, z: Floats) -> Floats:
        """The quantile at Φ(z), counted from the nearer end so that both tails stay exact."""
        if self.scale == 0:
            return np.full(np.shape(z), self.first)
        law, arguments = _law(self.family), (self.first, self.scale)
        ends = np.array([self.low, self.high])
        below, above = _call(law.cdf, ends, *arguments), _call(law.sf, ends, *arguments)
        mass = max(below[1] - below[0], above[0] - above[1])
        lower = np.maximum(below[0] + mass * special.ndtr(z), _TABLE_FLOOR)
        upper = np.maximum(above[1] + mass * special.ndtr(-z), _TABLE_FLOOR)
        x = np.empty(np.shape(z))
        left = lower < upper
        x[left] = _call(law.ppf, lower[left], *arguments)
        x[~left] = _call(law.isf, upper[~left], *arguments)
        return np.clip(x, self.low, self.high)


def _law(family: str) -> Any:
    return (_LOCATION_SCALE | _POSITIVE)[family]


def _call(method: Any, x: Floats, first: float | Floats, scale: float | Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(method(x, first, scale=scale))


def fit_margin(
    x: Floats, low: float, high: float, weights: Floats | None = None, harmful: Tail | None = None
) -> Margin:
    """The truncated family with the lowest Akaike information criterion.

    Families whose `harmful` tail is much thinner than a normal's do not compete.
    """
    if not (x.size and np.all((x >= low) & (x <= high))):
        raise ValueError(f"a margin needs values, all between {low} and {high}")
    if np.ptp(x) == 0:
        return Margin("normal", float(x[0]), 0.0, low, high)
    weights = np.ones_like(x) if weights is None else weights
    families = [*_LOCATION_SCALE, *(_POSITIVE if low >= 0 and x.min() > 0 else ())]
    banned = {"upper", "lower"} if harmful == "both" else {harmful}
    fits = [
        _fit(family, x, weights / weights.sum(), low, high)
        for family in families
        if _THIN_TAIL.get(family, "") not in banned
    ]
    # Every family has two parameters, so the criterion ranks them as the likelihood does.
    return min(fits, key=lambda fit: fit[0])[1]


def _fit(family: str, x: Floats, weights: Floats, low: float, high: float) -> tuple[float, Margin]:
    """Maximum likelihood. The search runs over mean and spread, which are nearly orthogonal."""
    law = _law(family)
    mean = float(weights @ x)
    sd = float(np.sqrt(weights @ (x - mean) ** 2))

    def natural(point: Floats) -> tuple[Floats, Floats]:
        spread = sd * np.exp(point[1])
        if family in _LOCATION_SCALE:
            return mean + sd * point[0], spread
        centre = mean * np.exp(point[0] * sd / mean)
        ratio = spread / mean
        if family == "gamma":
            return ratio**-2, centre * ratio**2
        return (ratio if family == "lognormal" else 1 / ratio), centre

    step = 1e-5
    probes = np.array([[0, step, -step, 0, 0], [0, 0, 0, step, -step]])
    ends = np.array([low, high])

    def cost(point: Floats) -> tuple[float, Floats]:
        first, scale = natural((point[:, None] + probes)[:, :, None])
        mass = np.diff(_call(law.cdf, ends, first, scale))[:, 0]
        density = np.maximum(_call(law.logpdf, x, first, scale), -1e6)
        value = np.log(np.maximum(mass, 1e-12)) - density @ weights
        return float(value[0]), (value[[1, 3]] - value[[2, 4]]) / (2 * step)

    best = optimize.minimize(
        cost, np.zeros(2), jac=True, method="L-BFGS-B", bounds=[(-3, 3), (-2, 2)], tol=1e-7
    )
    first, scale = natural(best.x)
    return float(best.fun), Margin(family, float(first), float(scale), low, high)
