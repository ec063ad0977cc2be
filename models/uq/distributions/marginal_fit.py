"""Fits every family to one input's values, and averages the fits by their support.

Each value is an interval: its rounding, or else a narrow cell. So the likelihood is right for tied
values, needs only distribution functions, and costs the same for any number of values.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions import families
from stopmargin.models.uq.distributions.families import FAMILIES, KNOTS, SIDES, Tail
from stopmargin.models.uq.distributions.likelihood import most_likely
from stopmargin.models.uq.distributions.marginals import Marginal

_CELLS_PER_SD = (8, 16)  # the fewest and the most; between them, half of √n
_VALUES_PER_PARAMETER = 15  # needed by a family with more than three parameters
_KERNEL_FROM = 150  # the fewest values for a kernel density estimate
_TAIL_SCORES = np.array([1.28, 1.96, 2.58, 3.29])  # a tenth, 1 in 40, 1 in 200 and 1 in 2,000
TAIL_LEVEL = 0.05  # the significance level of the test of a fit's tail
_MIN_SUPPORT = 0.03  # by judgement, relative to the best fit's; a fit with less gets no weight
# The power to which a family's evidence is raised. No family is the true one, and the bulk of the
# values says less about their tail than the evidence claims. It was set on simulated samples.
_POWER = 0.5
# Below TAIL_LEVEL, a family's weight falls as this power of its tail's p-value. It is steep, by
# judgement, so that a good fit of the bulk cannot make up for a tail that the values contradict.
_TAIL_PENALTY = 4
_ORDER_SCORE = 3.5  # fits are ordered by their quantile at this score, about 1 in 4,000
_MAX_DISTINCT_SHARE = 0.75  # by judgement, values with a larger share distinct are not rounded
_TINY_SHAPE = 1e-6  # a shape parameter that is practically 0, but safe to divide by
_MIN_LOG_MASS = -5  # by judgement, so that a fit gains nothing by lying far outside its limits
_MIN_VALUES_FOR_ROUNDING = 8  # by judgement, ties among fewer values may be chance
_STEP_QUANTILE = 0.25  # of the gaps between values: by judgement, low since the tails skip steps
_MAX_STEP_SD = 4  # by judgement, a wider gap leads to an outlier and is no rounding
_MIN_BIC_VALUES = 8  # from here on, the Bayesian criterion's penalty exceeds Akaike's
_VALUES_FOR_SHAPE = 25  # by judgement, needed by a family with three parameters

# The start and the bounds of each search, by judgement wide enough for any plausible input. A
# location is in standard deviations from the mean, and a scale is the log of a ratio to them.
_LOCATION, _LOG_SCALE = (0, -3, 3), (0, -2.5, 2)
_INVERSE_DOF = (0.1, 0.01, 0.4)  # at least 2.5 degrees of freedom, so that the variance is finite
_LOG_SKEW = (0, -0.7, 0.7)  # one side is at most twice as wide as a symmetric one
_GEV_SHAPE = (0.01, _TINY_SHAPE, 0.6)  # positive, so that the tail never ends
_PART_LOCATION_BOUNDS, _PART_LOG_SCALE, _PART_LOG_ODDS = (-6, 6), (-0.6, -2.5, 1.5), (0, -4, 4)

_SILVERMAN_FACTOR, _NORMAL_IQR = 0.9, 1.34  # of Silverman's rule of thumb for the bandwidth
_TAIL_VALUES_PER_ROOT, _MAX_TAIL_SHARE = 3, 0.1  # by judgement, a Pareto tail takes 3 √n values
_MIN_TAIL_VALUES = 5  # by judgement, fewer give no moments, and the tail is exponential
_KERNEL_GRID, _KERNEL_REACH = 400, 3  # points, and the bandwidths in which a kernel dies away
_POINTS_A_CELL = 8  # a tail begins inside a cell, so each is spread over so many points
_TAIL_PARAMETERS = 4  # a scale and a shape for each Pareto tail
_BANDWIDTHS_PER_PARAMETER = 2.5  # about √(2π), by the trace of a Gaussian kernel smoother


@dataclass(frozen=True)
class Fit:
    """The distribution that was fitted to one input.

    Attributes:
        marginal: The average of the families that the values support. Its parts run from the
            lightest harmful tail to the heaviest.
        tail_p_value: The p-value of the counts beyond its far quantiles on the harmful side.
    """

    marginal: Marginal
    tail_p_value: float


@dataclass(frozen=True)
class _Cells:
    lower: Floats
    upper: Floats
    counts: Floats
    low: float
    high: float

    @property
    def middle(self) -> Floats:
        return (self.lower + self.upper) / 2

    def quantile(self, u: Any) -> Floats:
        order = np.argsort(self.middle)
        counts = self.counts[order]
        return np.asarray(
            np.interp(u, (np.cumsum(counts) - counts / 2) / counts.sum(), self.middle[order])
        )

    @cached_property
    def _edges(self) -> Floats:
        return np.concatenate([self.lower, [self.low], self.upper, [self.high]])

    def log_likelihoods(self, family: str, *parameters: Any) -> Floats:
        z, half = families.scores(family, self._edges, *parameters), self.counts.size + 1
        logs = np.log(np.maximum(families.between(z[..., :half], z[..., half:]), 1e-40))
        return np.asarray(logs[..., :-1] - np.maximum(logs[..., -1:], _MIN_LOG_MASS))


def resolution(x: Floats) -> float:
    """Return the step to which the values `x` seem rounded, or 0 if few of them tie."""
    distinct = np.unique(x)
    if (
        distinct.size < 2
        or x.size < _MIN_VALUES_FOR_ROUNDING
        or distinct.size > _MAX_DISTINCT_SHARE * x.size
    ):
        return 0.0
    return min(float(np.quantile(np.diff(distinct), _STEP_QUANTILE)), _MAX_STEP_SD * float(x.std()))


def fit_marginal(x: Floats, low: float, high: float, harmful: Tail = "both") -> Fit:
    """Fit a marginal distribution to values as they were recorded, and return the `Fit`.

    Args:
        x: The values, shape (n,). NaN is missing, and their rounding is inferred from the ties.
        low: The lower physical limit, in the unit of x.
        high: The upper physical limit.
        harmful: The tail that leads to failure, which the fit must not understate.

    Raises:
        ValueError: If there are no values, or one lies outside the limits.
    """
    x = x[~np.isnan(x)]
    if not (x.size and np.all((x >= low) & (x <= high))):
        raise ValueError(f"a marginal needs values, all between {low} and {high}")
    half = resolution(x) / 2
    return fit_intervals(x - half, x + half, np.ones(x.size), low, high, harmful)


def fit_intervals(
    lower: Floats, upper: Floats, weights: Floats, low: float, high: float, harmful: Tail
) -> Fit:
    """Fit each truncated family, and average them with weights for their evidence.

    Those follow from the Bayesian information criterion, and are lowered for a family whose harmful
    tail the values contradict. They move smoothly with the values, as no choice of one family can.

    Args:
        lower: The lower end of the interval in which each value lies, shape (n,).
        upper: The upper end of each interval.
        weights: The number of observations that each interval counts as.
        low: The lower physical limit.
        high: The upper physical limit.
        harmful: The tail that leads to failure. Families in which it is much thinner than a
            normal's are not considered.
    """
    middle = ((lower + upper) / 2).clip(low, high)
    if np.ptp(middle) == 0:
        return Fit(Marginal.constant(float(middle[0])), 1.0)
    mean = float(np.average(middle, weights=weights))
    sd = math.sqrt(np.average((middle - mean) ** 2, weights=weights))
    cells = _gather(lower, upper, weights, low, high, sd)
    fits, logs = [], [-math.inf]
    for fit, evidence in sorted(_candidates(cells, mean, sd, harmful), key=lambda one: -one[1]):
        if evidence > max(logs) + math.log(_MIN_SUPPORT):
            doubt = min(max(_tail_p_value(fit, cells, harmful) / TAIL_LEVEL, 1e-300), 1)
            fits.append(fit)
            logs.append(evidence + _TAIL_PENALTY * math.log(doubt))
    support = np.maximum(np.exp(np.array(logs[1:]) - max(logs)) - _MIN_SUPPORT, 0)
    parts = [(float(s / support.sum()), fit) for s, fit in zip(support, fits, strict=True) if s]
    sides = np.array(SIDES[harmful], dtype=np.float64)
    parts.sort(key=lambda part: float(sides @ part[1].from_score(_ORDER_SCORE * sides)))
    average = Marginal.average(parts)
    return Fit(average, _tail_p_value(average, cells, harmful))


def _gather(
    lower: Floats, upper: Floats, weights: Floats, low: float, high: float, sd: float
) -> _Cells:
    """Group the intervals into narrow cells. An interval wider than a cell keeps its own ends.

    A cell is centred on the mean of its values, so that the fit does not depend on the grid.
    """
    width = min(sd / float(np.clip(math.sqrt(weights.sum()) / 2, *_CELLS_PER_SD)), high - low)
    lower, upper = lower.clip(low, high - width / 2), upper.clip(low + width / 2, high)
    middle, wide = (lower + upper) / 2, upper - lower > width
    _, first, place = np.unique(
        np.where(wide, lower + 1j * upper, low + (middle - low) // width * width),
        return_index=True,
        return_inverse=True,
    )
    counts = np.bincount(place, weights).astype(np.float64)
    centres = np.bincount(place, weights * middle) / counts
    half = np.maximum(upper - lower, width)[first] / 2
    return _Cells((centres - half).clip(low), (centres + half).clip(max=high), counts, low, high)


def _candidates(
    cells: _Cells, mean: float, sd: float, harmful: Tail
) -> list[tuple[Marginal, float]]:
    """Return each eligible family's best fit, with the logarithm of its evidence.

    The searches run over transformed parameters that are nearly orthogonal.
    """
    n = float(cells.counts.sum())

    def located(p: Floats) -> tuple[Floats, Floats]:
        return mean + sd * p[0], sd * np.exp(p[1])

    def positive(p: Floats) -> tuple[Floats, Floats]:
        return sd / mean * np.exp(p[1]), mean * np.exp(p[0] * sd / mean)

    def gamma(p: Floats) -> tuple[Floats, Floats]:
        ratio, centre = positive(p)
        return ratio**-2, centre * ratio**2

    def mixture(p: Floats) -> tuple[Floats, ...]:
        parts = (len(p) + 1) // 3
        shares = np.exp(np.concatenate([0 * p[:1], p[2 * parts :]]))
        shares /= shares.sum(axis=0)
        return tuple(v for k in range(parts) for v in (shares[k], *located(p[2 * k :])))

    def mixed(parts: int) -> list[tuple[float, float, float]]:
        centres = (cells.quantile((np.arange(parts) + 0.5) / parts) - mean) / sd
        each = [
            bounds for c in centres for bounds in ((c, *_PART_LOCATION_BOUNDS), _PART_LOG_SCALE)
        ]
        return each + [_PART_LOG_ODDS] * (parts - 1)

    usual = [_LOCATION, _LOG_SCALE]
    dof, skew = _INVERSE_DOF, _LOG_SKEW
    searches: list[tuple[str, Callable[[Floats], tuple[Floats, ...]], list[Any]]] = [
        *((name, located, usual) for name in ("normal", "logistic", "gumbel", "reversed gumbel")),
        ("lognormal", positive, usual),
        ("gamma", gamma, usual),
        ("weibull", lambda p: (1 / positive(p)[0], positive(p)[1]), usual),
        ("gev", lambda p: (*located(p), p[2]), [*usual, _GEV_SHAPE]),
        ("student", lambda p: (*located(p), 1 / p[2]), [*usual, dof]),
        ("skew normal", lambda p: (*located(p), np.exp(p[2])), [*usual, skew]),
        ("skew student", lambda p: (*located(p), np.exp(p[2]), 1 / p[3]), [*usual, skew, dof]),
        *(("normal mixture", mixture, mixed(parts)) for parts in (2, 3)),
    ]

    def judged(fit: Marginal, size: float, log_likelihood: float) -> tuple[Marginal, float]:
        return fit, _POWER * (log_likelihood - size * math.log(max(n, _MIN_BIC_VALUES)) / 2)

    found: list[tuple[Marginal, float]] = []
    for name, natural, search in searches:
        # A third component is the costliest search, and is tried only if two fit best so far.
        second = [log for fit, log in found if fit.family == name]
        if second and second[0] < max(log for _, log in found):
            continue
        family = FAMILIES[name]
        thin = family.thin_tail is not None and harmful in (family.thin_tail, "both")
        enough = n >= {2: 0, 3: _VALUES_FOR_SHAPE}.get(
            len(search), _VALUES_PER_PARAMETER * len(search)
        )
        if enough and not thin and (cells.low >= 0 or not family.positive):
            fit, log_likelihood = _most_likely(cells, name, natural, np.array(search))
            found.append(judged(fit, len(search), log_likelihood))
    if n >= _KERNEL_FROM:
        fit, size = _kernel(cells, sd)
        logs = cells.log_likelihoods(fit.family, *fit.parameters)
        found.append(judged(fit, size, float(logs @ cells.counts)))
    return found


def _most_likely(
    cells: _Cells, family: str, natural: Callable[[Floats], tuple[Floats, ...]], search: Floats
) -> tuple[Marginal, float]:
    best, log_likelihood = most_likely(
        lambda points: cells.log_likelihoods(family, *natural(points[:, :, None])),
        cells.counts,
        search,
    )
    return Marginal(family, tuple(map(float, natural(best))), cells.low, cells.high), log_likelihood


def _kernel(cells: _Cells, sd: float) -> tuple[Marginal, float]:
    """Return a kernel density estimate and its effective number of parameters.

    A Gaussian kernel's own tails are as thin as its bandwidth, so Pareto tails take over.
    """
    n = float(cells.counts.sum())
    spread = min(sd, float(np.diff(cells.quantile([0.25, 0.75]))[0]) / _NORMAL_IQR) or sd
    widths = np.maximum(_SILVERMAN_FACTOR * spread * n**-0.2, (cells.upper - cells.lower) / 2)
    outside = min(_TAIL_VALUES_PER_ROOT / math.sqrt(n), _MAX_TAIL_SHARE)  # the share of each tail
    edge = -float(special.ndtri(outside))
    first, last = cells.quantile([outside / 2, 1 - outside / 2])
    grid = np.linspace(first, last, _KERNEL_GRID)
    reach = _KERNEL_REACH * widths.max()
    grid = np.concatenate([[grid[0] - reach], grid, [grid[-1] + reach]])
    below = special.ndtr((grid[:, None] - cells.middle) / widths) @ cells.counts / n
    knots = np.interp(special.ndtr(np.linspace(-edge, edge, KNOTS)), below, grid)
    knots += np.arange(KNOTS) * 1e-9 * sd
    tails = []
    across = (np.arange(_POINTS_A_CELL)[:, None] + 0.5) / _POINTS_A_CELL
    points = cells.lower + across * (cells.upper - cells.lower)
    for excess in (knots[0] - points, points - knots[-1]):
        weights = cells.counts / _POINTS_A_CELL * (excess > 0)
        scale, shape = float(widths.mean()), _TINY_SHAPE
        if weights.sum() >= _MIN_TAIL_VALUES:  # by moments; a tail is never taken to end
            scale = float(np.average(excess, weights=weights))
            scatter = float(np.average((excess - scale) ** 2, weights=weights))
            shape = max((1 - scale**2 / max(scatter, 1e-300)) / 2, _TINY_SHAPE)
        tails += [scale * (1 - shape), shape]
    size = _TAIL_PARAMETERS + float(knots[-1] - knots[0]) / (
        _BANDWIDTHS_PER_PARAMETER * float(widths.mean())
    )
    return Marginal("kernel", (edge, *knots.tolist(), *tails), cells.low, cells.high), size


def _tail_p_value(marginal: Marginal, cells: _Cells, harmful: Tail) -> float:
    """Return the smallest binomial p-value of the counts beyond several far quantiles, with
    Bonferroni's correction.
    """
    n, found = float(cells.counts.sum()), []
    ends = marginal.to_score(np.stack([cells.lower, cells.upper]))
    expected = special.ndtr(-_TAIL_SCORES)
    for side in SIDES[harmful]:
        inner, outer = special.ndtr(-side * ends)[::side]
        part = (expected[:, None] - outer) / np.maximum(inner - outer, 1e-300)
        count = np.clip(np.where(outer < expected[:, None], part, 0), 0, 1) @ cells.counts
        at_least = special.betainc(np.maximum(count, 1e-9), n - count + 1, expected)
        at_most = special.betainc(np.maximum(n - count, 1e-9), count + 1, 1 - expected)
        found += (2 * np.minimum(at_least, at_most)).tolist()
    return min(float(len(found) * min(found)), 1.0)
