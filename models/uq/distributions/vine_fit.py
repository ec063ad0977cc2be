"""Fits a regular vine copula that changes little when an observation is added.

The usual search keeps a few strong pairs, and which they are can turn on one observation. The
correlations that the others imply then jump, and a rare event's probability with them. Here every
pair of the vine takes its strength from one correlation matrix, which therefore holds whatever the
structure is. The structure only decides which pairs may have other families than the Gaussian.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq import vine_library
from stopmargin.models.uq.distributions.vine import MIN_ROWS, Pair, Vine

LEVEL = 0.05  # the significance level, as for the tail of a marginal
_TAILS = np.array([0.1, 0.04, 0.01])  # the shares of each input's values that count as extreme
_MIN_EXTREME = 5  # the usual least count for a test; with fewer in the farthest tail, none is made
# These are by judgement.
# A correlation within the first number of standard errors of 0 is taken to be 0, and one beyond the
# second is taken as it is.
_NOISE_ERRORS = (1.3, 2.6)
_CLEAR_ERRORS = 3  # a pair whose correlation is weaker has nothing to tell families apart by
_TREES_WITH_FAMILIES = 2  # in the further trees, every pair is Gaussian
_NEGLIGIBLE = 0.02  # a pair with a smaller partial correlation is left out
_STRONGEST = 0.97  # a pair with a greater correlation is Gaussian
_MIN_AKAIKE_WEIGHT = 0.02  # an alternative family with less is dropped
_STUDENT_DOF = (3.0, 7.0)  # tried if a family with one dependent tail beats the Gaussian, or nearly
_NEARLY = 2  # in log-likelihood
# The bulk counts as at most so many observations. No family is the true one, and from here on the
# corners, which decide a rare event, can be tested themselves.
_MOST_BULK_ROWS = 500
_TAIL_PENALTY = 8  # a family's likelihood falls as this power of a joint tail's low p-value


def fit_vine(u: Floats) -> Vine:
    """Fit a vine to the ranks `u`, between 0 and 1 and of shape (d, n).

    Too few observations give independence.
    """
    d, n = u.shape
    if d < 2 or n < MIN_ROWS:
        return Vine()
    z = special.ndtri(u)
    fitted: dict[frozenset[int], Pair] = {}

    def scores(row: int, given: tuple[int, ...]) -> Floats:
        link = fitted.get(frozenset((row, *given)))
        return link.conditional(z[row], z[given[0]], link.first == row, False) if link else z[row]

    spearman = np.corrcoef(u)
    for pair in _gaussian_vine(_shrunk(2 * np.sin(np.pi / 6 * spearman), n)):
        clear = _CLEAR_ERRORS / math.sqrt(n) < abs(pair.parameters[0]) < _STRONGEST
        if clear and len(pair.given) < _TREES_WITH_FAMILIES:
            both = np.array([scores(row, pair.given) for row in (pair.first, pair.second)])
            pair = _with_family(pair, np.asfortranarray(special.ndtr(both).T))
        fitted[frozenset((pair.first, pair.second, *pair.given))] = pair
    return Vine(tuple(fitted.values()))


def _shrunk(correlation: Floats, n: int) -> Floats:
    """Shrink the `correlation` of `n` observations by Gao and Bruce's firm shrinkage.

    Noise becomes 0 and a clear correlation stays, with no jump between the two.
    """
    noise, clear = np.divide(_NOISE_ERRORS, math.sqrt(n))
    sizes = np.interp(np.abs(correlation), [noise, clear, 1], [0, clear, 1])
    values, vectors = np.linalg.eigh(np.sign(correlation) * sizes)
    least = max(float(np.linalg.eigvalsh(correlation)[0]), 1e-4)
    definite = (vectors * np.maximum(values, least)) @ vectors.T
    return np.asarray(definite / np.sqrt(np.outer(np.diag(definite), np.diag(definite))))


def _gaussian(first: int, second: int, given: tuple[int, ...], correlation: Floats) -> Pair:
    """Return the Gaussian pair with the partial correlation of two inputs, `given` some others."""
    rows = [first, second, *given]
    (a, b), (_, c) = np.linalg.inv(correlation[rows][:, rows])[:2, :2].tolist()
    return Pair(first, second, given, "gaussian", 0, (-b / math.sqrt(a * c),))


def _gaussian_vine(correlation: Floats) -> list[Pair]:
    """Return the pairs of a vine with this `correlation`, in the order of `Vine.pairs`.

    Its first tree is the spanning tree of greatest correlation, which is grown as by Prim. In each
    further tree, a new input takes the strongest partner that the proximity condition allows.
    """
    drawn, pairs, strength = [0], [], np.abs(correlation)
    joined: set[frozenset[int]] = set()  # the inputs of each edge so far
    while left := [i for i in range(len(correlation)) if i not in drawn]:
        new, partner = max(((i, j) for i in left for j in drawn), key=lambda ij: strength[ij])
        own = [_gaussian(new, partner, (), correlation)]
        while len(own) < len(drawn):
            given = tuple(pair.second for pair in own)
            allowed = (j for j in drawn if j not in given and frozenset((j, *given)) in joined)
            options = (_gaussian(new, j, given, correlation) for j in allowed)
            own.append(max(options, key=lambda pair: abs(pair.parameters[0])))
        joined |= {frozenset((new, pair.second, *pair.given)) for pair in own}
        pairs += [pair for pair in own if abs(pair.parameters[0]) > _NEGLIGIBLE]
        drawn.append(new)
    return pairs


def _with_family(pair: Pair, data: Floats) -> Pair:
    """Give a Gaussian `pair` the family that its ranks, shape (n, 2), support at the same tau.

    Each step away from the Gaussian costs as much as a parameter does in the Bayesian information
    criterion, and twice that in the second tree. A family loses support if the data contradict its
    joint tails. The others become the pair's alternatives, with their Akaike weights.
    """
    library = vine_library.load()
    Bicop, BicopFamily = library.Bicop, library.BicopFamily
    (rho,) = pair.parameters
    fits = [Bicop(BicopFamily.gaussian, 0, np.array([[rho]])), Bicop(BicopFamily.frank)]
    for rotation in (0, 180) if rho > 0 else (90, 270):
        fits += [Bicop(BicopFamily.clayton, rotation), Bicop(BicopFamily.gumbel, rotation)]
    for fit in fits[1:]:
        fit.parameters = fit.tau_to_parameters(fits[0].tau)
    logs = [fit.loglik(data) for fit in fits]
    if max(logs[2:]) > logs[0] - _NEARLY:
        students = (Bicop(BicopFamily.student, 0, np.array([[rho], [k]])) for k in _STUDENT_DOF)
        log, student = max(((s.loglik(data), s) for s in students), key=lambda one: one[0])
        fits, logs = [*fits, student], [*logs, log]
    sizes = np.array([fit.npars for fit in fits])
    doubts = np.clip([joint_tail_p_value(f, data) / LEVEL for f in fits], 1e-300, 1)
    counted = min(len(data), _MOST_BULK_ROWS)
    support = np.array(logs) * counted / len(data) + _TAIL_PENALTY * np.log(doubts)
    costs = np.append(0, sizes[1:]) * (1 + len(pair.given)) * math.log(counted) / 2
    order = np.argsort(costs - support).tolist()
    weights = special.softmax(support - sizes)[order].tolist()
    best, *others = (Pair.of(pair.first, pair.second, pair.given, fits[i]) for i in order)
    rivals = (
        (weight, other.family, other.rotation, other.parameters)
        for weight, other in zip(weights[1:], others, strict=True)
        if weight > _MIN_AKAIKE_WEIGHT
    )
    return replace(best, rivals=tuple(rivals))


def joint_tail_p_value(copula: Any, u: Floats) -> float:
    """Return the p-value of the counts in the two corners that a copula favours.

    Families that agree in the bulk of the data differ most in the corners. The likelihood has few
    points there, and yet they decide the probability of a rare event.

    Too many points contradict any family. Too few contradict it only in a corner where it has tail
    dependence, which it would otherwise carry on to the rarest events.

    Args:
        copula: A pyvinecopulib `Bicop`.
        u: The ranks of both inputs, between 0 and 1, shape (n, 2).
    """
    if len(u) * _TAILS.min() < _MIN_EXTREME:
        return 1.0
    family, found = copula.family.name, []
    for first_low in (True, False):
        low = np.array([first_low, first_low == (copula.tau > 0)])
        below = copula.cdf(np.asfortranarray(np.where(low, _TAILS[:, None], 1 - _TAILS[:, None])))
        joint = (below - 1 + 2 * _TAILS, _TAILS - below, below)[low.sum()]
        beyond = np.where(low, u, 1 - u) < _TAILS[:, None, None]
        both = beyond.all(axis=2).sum(axis=1)
        law = beyond[..., 0].sum(axis=1), (joint / _TAILS).clip(0, 1)
        found.append(stats.binom.sf(both - 1, *law))
        unrotated_low = first_low != (copula.rotation in (90, 180))
        if family in ("student", "clayton" if unrotated_low else "gumbel"):
            found.append(stats.binom.cdf(both, *law))
    return min(float(np.min(found) * np.size(found)), 1.0)  # Bonferroni's correction
