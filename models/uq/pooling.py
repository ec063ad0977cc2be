"""An input model for one group that borrows from related groups and from a prior.

Each input has a normal hierarchical model (in logarithms where it is positive): the group's mean
and spread are drawn toward its relatives', and theirs toward the prior, each as far as the
evidence is thin. The shape of the margin, and the vine, come from residuals about group means.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from stopmargin.models.plain import Floats
from stopmargin.models.uq.margins import Margin, Tail, fit_margin
from stopmargin.models.uq.vine import MIN_ROWS, Vine, fit_vine

_SPREAD_WEIGHT = 8  # observations that a borrowed spread counts as
_BETWEEN_WEIGHT = 3  # groups that the prior's scatter between groups counts as
_SHAPE_WEIGHT = 50  # observations that the relatives' shape counts as, at most
_SHAPE_MINIMUM = 25  # with fewer, the families cannot be told apart
_OWN_VINE_ROWS, _VINE_ROWS = 150, 3000
_GRACE = 0.25  # of the span between the limits: so far outside, a value widens them


@dataclass(frozen=True)
class Prior:
    """With `logarithmic`, `centre` is a median and the three spreads are those of the logarithm."""

    centre: float
    sd: float  # within a group
    between_groups: float  # of a group's mean about its relatives'
    between_families: float  # of the relatives' mean about the centre
    low: float
    high: float
    harmful: Tail
    logarithmic: bool = False


@dataclass(frozen=True)
class Evidence:
    """What a margin rests on. The three shares of its mean add up to 1."""

    values: int
    impossible: int  # values so far outside the limits that they were left out
    own_share: float
    borrowed_share: float
    prior_share: float
    mean_error: float  # standard error of the mean, over the margin's spread
    spread_dof: float


def pool_margin(own: Floats, others: Sequence[Floats], prior: Prior) -> tuple[Margin, Evidence]:
    """The predictive margin: the uncertainty of mean and spread widens it. NaN is missing."""
    grace = _GRACE * (prior.high - prior.low)
    kept = [x[(x >= prior.low - grace) & (x <= prior.high + grace)] for x in (own, *others)]
    floor = prior.centre / 20  # for a delay of 0, which has no logarithm
    groups = [np.log(np.maximum(x, floor)) if prior.logarithmic else x for x in kept]
    y, relatives = groups[0], [g for g in groups[1:] if g.size]
    seen = np.concatenate(kept)
    low = min(prior.low, float(seen.min(initial=np.inf)))
    low = max(low, 0.0) if prior.logarithmic else low
    high = max(prior.high, float(seen.max(initial=-np.inf)))

    mean, sd, evidence = _posterior(y, relatives, prior, int(np.isfinite(own).sum()) - y.size)
    residuals, weights = _shape(y, relatives)
    if weights.sum() < _SHAPE_MINIMUM:
        if prior.logarithmic:
            return Margin("lognormal", sd, math.exp(mean), low, high), evidence
        return Margin("normal", mean, sd, low, high), evidence
    sample = mean + sd * residuals / math.sqrt(np.average(residuals**2, weights=weights))
    sample = np.clip(np.exp(sample) if prior.logarithmic else sample, low, high)
    return fit_margin(sample, low, high, weights, prior.harmful), evidence


def _posterior(
    y: Floats, relatives: list[Floats], prior: Prior, impossible: int
) -> tuple[float, float, Evidence]:
    def squares(g: Floats) -> float:
        return float(g.var() * g.size) if g.size else 0.0

    common_dof = _SPREAD_WEIGHT + sum(g.size - 1 for g in relatives)
    common = (_SPREAD_WEIGHT * prior.sd**2 + sum(map(squares, relatives))) / common_dof
    dof = _SPREAD_WEIGHT + max(y.size - 1, 0)
    variance = (_SPREAD_WEIGHT * common + squares(y)) / dof

    present = [g for g in (y, *relatives) if g.size]
    between = prior.between_groups**2
    if len(present) > 1:  # DerSimonian and Laird's moment estimate, drawn toward the prior
        means = np.array([g.mean() for g in present])
        w = np.array([g.size for g in present]) / common
        surplus = w @ (means - np.average(means, weights=w)) ** 2 - (len(present) - 1)
        seen = max(float(surplus / (w.sum() - w @ w / w.sum())), 0.0)
        between += (seen - between) * (len(present) - 1) / (len(present) - 1 + _BETWEEN_WEIGHT)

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
    evidence = Evidence(
        y.size, impossible, 1 - rest, rest * (1 - from_prior), rest * from_prior,
        precision**-0.5 / sd, dof,
    )  # fmt: skip
    return mean, sd, evidence


def _shape(y: Floats, relatives: list[Floats]) -> tuple[Floats, Floats]:
    def standardised(g: Floats) -> Floats:
        # A handful of distinct values, as from a 1 Hz clock, shows the clock and not a shape.
        return (g - g.mean()) / g.std() if np.unique(g).size >= 8 else np.empty(0)

    own = standardised(y)
    borrowed = np.concatenate([np.empty(0), *map(standardised, relatives)])
    total = min(borrowed.size, _SHAPE_WEIGHT)
    if borrowed.size > 500:
        borrowed = np.quantile(borrowed, (np.arange(500) + 0.5) / 500)
    weights = np.concatenate(
        [np.ones(own.size), np.full(borrowed.size, total / max(borrowed.size, 1))]
    )
    return np.concatenate([own, borrowed]), weights


def pool_vine(own: Floats, others: Sequence[Floats], rng: np.random.Generator) -> tuple[Vine, int]:
    """The vine for samples of shape (d, n), and the rows it rests on. NaN is missing.

    Ranks are taken within each group, so that differences between groups do not pass for
    dependence. An input that is mostly missing stays independent.
    """
    groups = [own] if own.shape[1] >= _OWN_VINE_ROWS else [own, *others]
    ranks = np.hstack([_ranks(g, rng) for g in groups if g.shape[1] >= 5] or [own[:, :0]])
    present = np.flatnonzero(np.isfinite(ranks).sum(axis=1) >= max(0.7 * ranks.shape[1], MIN_ROWS))
    complete = ranks[present][:, np.isfinite(ranks[present]).all(axis=0)][:, :_VINE_ROWS]
    if present.size < 2 or complete.shape[1] < MIN_ROWS:
        return Vine(), 0
    place = [int(i) for i in present]
    pairs = tuple(
        replace(
            p, first=place[p.first], second=place[p.second], given=tuple(place[i] for i in p.given)
        )
        for p in fit_vine(complete).pairs
    )
    return Vine(pairs), complete.shape[1]


def _ranks(group: Floats, rng: np.random.Generator) -> Floats:
    """Ties are broken at random. Each rank is drawn within its cell, so that few fill (0, 1)."""
    u = np.full(group.shape, np.nan)
    for row, x in zip(u, group, strict=True):
        known = np.flatnonzero(np.isfinite(x))
        order = known[np.lexsort((rng.random(known.size), x[known]))]
        row[order] = (np.arange(known.size) + rng.uniform(0.1, 0.9, known.size)) / known.size
    return u


def displacement(evidence: Evidence, u_mean: float, u_spread: float) -> tuple[float, float]:
    """Shift and stretch of a margin's score at these quantiles of the posterior."""
    dof, error = evidence.spread_dof, evidence.mean_error
    spread = math.sqrt((1 - error**2) * (dof - 2) / float(stats.chi2.isf(u_spread, dof)))
    return error * float(special.ndtri(u_mean)), spread
