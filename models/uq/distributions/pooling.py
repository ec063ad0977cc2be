"""Fits one group's inputs by partial pooling with related groups and a prior.

Each input has a normal hierarchical model, in logarithms where it is positive. The group's mean and
spread are shrunk toward those of the related groups, and theirs toward the prior: the more so, the
fewer the data and the more alike the groups. The shape of the marginal, and the vine, come from the
residuals about the group means.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special, stats

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions.families import Tail
from stopmargin.models.uq.distributions.levels import rank_cells, untied
from stopmargin.models.uq.distributions.marginal_fit import Fit, fit_intervals, resolution
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.vine import MIN_ROWS, Vine
from stopmargin.models.uq.distributions.vine_fit import fit_vine

_SPREAD_WEIGHT = 8  # observations that a pooled spread counts as, until groups show otherwise
_BETWEEN_WEIGHT = 3  # groups that the prior's scatter between groups counts as
_SHAPE_ALIKE, _SHAPE_UNLIKE = 500, 10  # most observations that related groups' shape counts as
_SHAPE_MINIMUM = 25  # with fewer, the families cannot be told apart
# By judgement, a vine borrows so many observations for each that its group is short of the first
# number, and is fitted to at most the last.
_OWN_VINE_ROWS, _BORROWED_A_ROW, _VINE_ROWS = 300, 5, 3000
_LIMIT_TOLERANCE = 0.25  # a value at most this share of the span outside the limits widens them
# The prior and the smallest standard deviation of a tail's bend. Both were set on simulated
# fleets; see docs/validation.md.
_BEND_PRIOR_SD, _BEND_FLOOR = 0.2, 0.08
_MIN_RECORDED_SHARE = 0.7  # by judgement, an input that is recorded less often stays independent
_CATEGORY_WEIGHT = 10  # observations that the related groups' shares count as
_BEND_ERROR = 2.6  # the standard error of a tail's bend times √n, by its Fisher information
# By judgement, the least that a value and the lower end of its rounding count as before their
# logarithm is taken, relative to the prior's median.
_LOG_FLOOR, _LOG_FLOOR_OF_ROUNDING = 0.05, 1e-3
_MIN_DOF_TO_CONTRADICT = 10  # by judgement, a variance from fewer is too noisy to doubt a prior
_CONFLICT_DOF = 2  # of the Student prior on a log variance; by judgement few, so that it yields
_MIN_SPREAD_WEIGHT = 5  # observations; with fewer, the predictive has no finite kurtosis
# By judgement, the fewest values from which a group's variance, ranks and shape say anything.
_MIN_FOR_VARIANCE, _MIN_FOR_RANKS, _MIN_FOR_SHAPE = 5, 5, 8
_MIN_DISTINCT_FOR_SHAPE = 3  # two distinct values show only their shares
# The p-value from which shapes count as alike. It is high, by judgement, because standardised
# samples differ far less than the test expects.
_ALIKE_P_VALUE = 0.3
# By judgement, the share of its cell over which a rank is drawn, which keeps the extremes away from
# 0 and 1; and the size of group beyond which that share falls.
_WITHIN_RANK, _FEW_RANKS = 0.8, 20


@dataclass(frozen=True)
class Prior:
    """What is believed about one input before any data, as a normal hierarchical model.

    Values are in the input's own unit, unless `logarithmic` says otherwise.

    Attributes:
        centre: The expected mean.
        sd: The standard deviation within one group.
        between_groups: The standard deviation of a group's mean about that of its related groups.
        between_families: The standard deviation of the related groups' mean about `centre`.
        low: The lower physical limit.
        high: The upper physical limit.
        harmful: The tail that leads to an incident: "upper", "lower" or "both".
        logarithmic: Whether the model applies to the input's logarithm. `centre` is then a median,
            and the three standard deviations are those of the natural logarithm.
    """

    centre: float
    sd: float
    between_groups: float
    between_families: float
    low: float
    high: float
    harmful: Tail
    logarithmic: bool = False


@dataclass(frozen=True)
class Evidence:
    """The data behind one pooled marginal. The three shares of its mean add up to 1.

    Attributes:
        values: The number of the group's own values that were used.
        impossible: The number that lay so far outside the limits that they were left out.
        own_share: The weight of the group's own values in the mean.
        borrowed_share: The weight of the related groups in the mean.
        prior_share: The weight of the prior in the mean.
        mean_error: The standard error of the mean, divided by the marginal's standard deviation.
        spread_dof: The degrees of freedom of the variance.
        spread_shares: The weights of the group, the related groups and the prior in the variance.
        harmful: The tail that leads to an incident.
        shape_values: The weighted number of values that the shape was fitted to, including those of
            related groups.
        tail_p_value: The p-value of the test of the harmful tail, or None if no shape was fitted.
    """

    values: int
    impossible: int
    own_share: float
    borrowed_share: float
    prior_share: float
    mean_error: float
    spread_dof: float
    spread_shares: tuple[float, float, float]
    harmful: Tail
    shape_values: float = 0.0
    tail_p_value: float | None = None


def pool_marginal(own: Floats, others: Sequence[Floats], prior: Prior) -> tuple[Marginal, Evidence]:
    """Fit a group's predictive marginal, which the uncertainty of its mean and spread widens.

    Args:
        own: The group's values, shape (n,). NaN is missing.
        others: The values of each related group.
        prior: The prior and the physical limits.

    Returns:
        The marginal distribution, and a summary of the data behind it.
    """
    tolerance = _LIMIT_TOLERANCE * (prior.high - prior.low)
    kept = [x[(x >= prior.low - tolerance) & (x <= prior.high + tolerance)] for x in (own, *others)]
    seen = np.concatenate(kept)
    low = min(prior.low, float(seen.min(initial=np.inf)))
    low = max(low, 0.0) if prior.logarithmic else low
    high = max(prior.high, float(seen.max(initial=-np.inf)))

    # Rows: each value, and the two ends of its rounding. A delay of 0 has no logarithm.
    ends = resolution(seen) * np.array([[0], [-0.5], [0.5]])
    floors = prior.centre * np.array([[_LOG_FLOOR], [_LOG_FLOOR_OF_ROUNDING], [_LOG_FLOOR]])
    groups = [np.log(np.maximum(x + ends, floors)) if prior.logarithmic else x + ends for x in kept]
    y, relatives = groups[0], [g for g in groups[1:] if g.size]
    impossible = int(np.isfinite(own).sum()) - y.shape[1]
    mean, sd, evidence = _posterior(y[0], [g[0] for g in relatives], prior, impossible)
    residuals, weights = _shape(y, relatives)
    if weights.sum() < _SHAPE_MINIMUM:
        usual = ("lognormal", (sd, math.exp(mean))) if prior.logarithmic else ("normal", (mean, sd))
        return Marginal(*usual, low, high), evidence
    sample = mean + sd * residuals[1:] / math.sqrt(np.average(residuals[0] ** 2, weights=weights))
    lower, upper = np.exp(sample) if prior.logarithmic else sample
    fit = _fitted(np.array([lower, upper, weights]).tobytes(), low, high, prior.harmful)
    return fit.marginal, replace(
        evidence, shape_values=float(weights.sum()), tail_p_value=fit.tail_p_value
    )


@lru_cache(maxsize=128)
def _fitted(table: bytes, low: float, high: float, harmful: Tail) -> Fit:
    """Call `fit_intervals` through a cache, because several models of one group share inputs."""
    lower, upper, weights = np.frombuffer(table).reshape(3, -1)
    return fit_intervals(lower, upper, weights, low, high, harmful)


def _between(estimates: Floats, precisions: Floats, prior_value: float) -> float:
    """Return DerSimonian and Laird's variance between groups, shrunk toward the prior's."""
    others, w = estimates.size - 1, precisions
    if others < 1:
        return prior_value
    surplus = w @ (estimates - np.average(estimates, weights=w)) ** 2 - others
    seen = max(float(surplus / (w.sum() - w @ w / w.sum())), 0.0)
    return prior_value + (seen - prior_value) * others / (others + _BETWEEN_WEIGHT)


def _discounted_weight(weight: float, variance: float, squares: float, dof: int) -> float:
    """Lower the weight of a pooled variance that the values contradict, as a Student prior does."""
    if dof < _MIN_DOF_TO_CONTRADICT or not squares:
        return weight
    conflict = math.log(squares / dof / variance) ** 2 / (2 / weight + 2 / dof)
    return weight * min((_CONFLICT_DOF + 1) / (_CONFLICT_DOF + conflict), 1.0)


def _posterior(
    y: Floats, relatives: list[Floats], prior: Prior, impossible: int
) -> tuple[float, float, Evidence]:
    def squares(g: Floats) -> float:
        return float(g.var() * g.size) if g.size else 0.0

    seen, seen_dof = sum(map(squares, relatives)), sum(g.size - 1 for g in relatives)
    trusted = _discounted_weight(_SPREAD_WEIGHT, prior.sd**2, seen, seen_dof)
    common_dof = trusted + seen_dof
    common = (trusted * prior.sd**2 + seen) / common_dof
    # The logarithm of a variance from k degrees of freedom has a variance of 2 / k.
    varied = [g for g in (y, *relatives) if g.size >= _MIN_FOR_VARIANCE and np.ptp(g) > 0]
    unlike = _between(
        np.log([g.var(ddof=1) for g in varied]),
        np.array([(g.size - 1) / 2 for g in varied]),
        2 / _SPREAD_WEIGHT,
    )
    weight = _discounted_weight(
        min(max(2 / unlike, _MIN_SPREAD_WEIGHT), common_dof), common, squares(y), y.size - 1
    )
    dof = weight + max(y.size - 1, 0)
    variance = (weight * common + squares(y)) / dof

    present = [g for g in (y, *relatives) if g.size]
    between = _between(
        np.array([g.mean() for g in present]),
        np.array([g.size for g in present]) / common,
        prior.between_groups**2,
    )
    centre = math.log(prior.centre) if prior.logarithmic else prior.centre
    precisions = np.array([1 / (between + common / g.size) for g in relatives])
    prior_precision = prior.between_families**-2
    family_precision = prior_precision + float(precisions.sum())
    family_sum = prior_precision * centre + float(precisions @ [g.mean() for g in relatives])
    outside = 1 / (between + 1 / family_precision)
    precision = y.size / variance + outside
    mean = (float(y.sum()) / variance + outside * family_sum / family_precision) / precision
    sd = math.sqrt(variance * dof / (dof - 2) + 1 / precision)
    rest, from_prior = outside / precision, prior_precision / family_precision
    prior_weight = weight / dof * trusted / common_dof
    evidence = Evidence(
        y.size, impossible, 1 - rest, rest * (1 - from_prior), rest * from_prior,
        precision**-0.5 / sd, dof, (1 - weight / dof, weight / dof - prior_weight, prior_weight),
        prior.harmful,
    )  # fmt: skip
    return mean, sd, evidence


def _shape(y: Floats, relatives: list[Floats]) -> tuple[Floats, Floats]:
    """Return the standardised residuals of all groups, and their weights in the fit of the shape.

    Every residual of the related groups enters, since the farthest ones say most about the tail.
    They count for little where a test tells their shape from the group's own.
    """

    def standardised(g: Floats) -> Floats:
        if g.shape[1] < _MIN_FOR_SHAPE or np.unique(g[0]).size < _MIN_DISTINCT_FOR_SHAPE:
            return g[:, :0]
        return np.asarray((g - g[0].mean()) / g[0].std())

    def unrounded(g: Floats) -> Floats:
        return np.asarray(g[1] + (g[2] - g[1]) * np.random.default_rng(0).random(g.shape[1]))

    own, pooled = standardised(y), np.hstack([y[:, :0], *map(standardised, relatives)])
    total: float = min(pooled.shape[1], _SHAPE_ALIKE)
    if own.size and pooled.size:
        test = stats.cramervonmises_2samp(unrounded(own), unrounded(pooled), method="asymptotic")
        total = min(total, max(_SHAPE_ALIKE * min(test.pvalue / _ALIKE_P_VALUE, 1), _SHAPE_UNLIKE))
    weights = np.append(
        np.ones(own.shape[1]), np.full(pooled.shape[1], total / max(pooled.shape[1], 1))
    )
    return np.hstack([own, pooled]), weights


def pool_categories(own: Floats, others: Sequence[Floats], tolerance: float) -> Marginal | None:
    """Fit a discrete input, such as a flap setting. Return None if it has fewer than two settings.

    Args:
        own: The group's values, shape (n,). NaN is missing.
        others: The values of each related group.
        tolerance: Values that lie within this distance of each other are one setting.
    """
    known = np.sort(np.concatenate([own, *others]))
    known = known[np.isfinite(known)]
    runs = np.split(known, np.flatnonzero(np.diff(known) > tolerance) + 1)
    if len(runs) < 2:
        return None
    firsts = np.array([run[0] for run in runs])
    here = np.searchsorted(firsts, own[np.isfinite(own)], side="right") - 1
    pooled = _CATEGORY_WEIGHT * np.array([run.size for run in runs]) / known.size
    values = np.array([run[run.size // 2] for run in runs])
    return Marginal.categories(values, np.bincount(here, minlength=len(runs)) + pooled)


def pool_vine(
    own: Floats,
    others: Sequence[Floats],
    rng: np.random.Generator,
    tolerances: Mapping[int, float] | None = None,
) -> tuple[Vine, int]:
    """Fit a group's vine copula, with the help of related groups if it has few observations.

    Ranks are taken within each group, so that differences between groups are not mistaken for
    dependence. An input that is often missing stays independent.

    Args:
        own: The group's sample, shape (d, n). NaN is missing.
        others: The sample of each related group.
        rng: The source of random numbers, for the ranks.
        tolerances: For the row of each discrete input, its tolerance as in `pool_categories`.

    Returns:
        The vine, and the number of observations that it was fitted to.
    """
    borrowed = max(_BORROWED_A_ROW * (_OWN_VINE_ROWS - own.shape[1]), 0)
    groups = [own, *(g for g in others if borrowed)]
    groups = [g if g.shape[1] >= _MIN_FOR_RANKS else g[:, :0] for g in groups]
    # The related groups take turns in lending an observation.
    turns = np.concatenate([np.arange(g.shape[1]) - own.size * (g is own) for g in groups])
    taken = np.argsort(turns, kind="stable")[: groups[0].shape[1] + borrowed]
    u = np.hstack([ranks(g, rng) for g in groups])[:, taken]
    cells = np.concatenate([rank_cells(g, tolerances or {}) for g in groups], axis=2)[..., taken]
    present = np.flatnonzero(
        np.isfinite(u).sum(axis=1) >= max(_MIN_RECORDED_SHARE * u.shape[1], MIN_ROWS)
    )
    columns = np.flatnonzero(np.isfinite(u[present]).all(axis=0))[:_VINE_ROWS]
    complete = u[present][:, columns]
    if present.size < 2 or complete.shape[1] < MIN_ROWS:
        return Vine(), 0
    complete = untied(complete, cells[:, present][:, :, columns], rng)
    return fit_vine(complete).among([int(i) for i in present]), complete.shape[1]


def ranks(group: Floats, rng: np.random.Generator) -> Floats:
    """Return the ranks within each row of `group`, shape (d, n), scaled to (0, 1). NaN stays NaN.

    `rng` breaks ties, and draws each rank of a small group within its cell, so that even a few
    values fill the range.
    """
    u = np.full(group.shape, np.nan)
    draws = rng.random((2, *group.shape))
    for row, x, ties, within in zip(u, group, *draws, strict=True):
        known = np.flatnonzero(np.isfinite(x))
        order = known[np.lexsort((ties[known], x[known]))]
        spread = _WITHIN_RANK * min(_FEW_RANKS / max(known.size, 1), 1)
        row[order] = (np.arange(known.size) + 0.5 + spread * (within[order] - 0.5)) / known.size
    return u


def displacement(evidence: Evidence, u_mean: float, u_spread: float) -> tuple[float, float]:
    """Return the shift and stretch of a marginal's normal score, at the quantiles `u_mean` and
    `u_spread` of the posterior that `evidence` describes.
    """
    dof, error = evidence.spread_dof, evidence.mean_error
    spread = math.sqrt((1 - error**2) * (dof - 2) / float(special.chdtri(dof, u_spread)))
    return error * float(special.ndtri(u_mean)), spread


def tail_bend(evidence: Evidence, u: float) -> float:
    """Return the `bend` of a `Warp` at the quantile `u` of the posterior that `evidence` describes.

    By its Fisher information, n values fix the bend to about 2.6 / √n. No sample says much about
    the tail beyond its last value, so a floor remains.
    """
    sd = math.hypot(
        (_BEND_PRIOR_SD**-2 + evidence.shape_values / _BEND_ERROR**2) ** -0.5, _BEND_FLOOR
    )
    return sd * float(special.ndtri(u))
