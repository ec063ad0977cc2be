"""Fits D-vine copula regressions by forward selection (Kraus and Czado, 2017), in normal scores."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq import vine_library
from stopmargin.models.uq.distributions import copulas
from stopmargin.models.uq.distributions.levels import Effect
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.vine import Pair, Vine

_SCORES = np.linspace(-8.0, 8.0, 257)


@dataclass(frozen=True)
class Regression:
    """A fitted D-vine regression, whose path starts with the response, as variable 0.

    Attributes:
        response: The marginal distribution of the response, less the effects.
        predictors: The names of the predictors, strongest first. Those without an effect follow the
            response on the path.
        margins: The marginal distribution of each predictor.
        links: For each predictor on the path, its pair copulas with every earlier variable, nearest
            first.
        gains: Each predictor's gain in conditional log-likelihood.
        effects: The shifts of the response by the predictors that have categories or atoms.
    """

    response: Marginal
    predictors: tuple[str, ...]
    margins: tuple[Marginal, ...]
    links: tuple[tuple[Pair, ...], ...]
    gains: tuple[float, ...]
    effects: tuple[Effect, ...] = ()

    @cached_property
    def _tables(self) -> dict[str, tuple[Floats, Floats]]:
        """The values and scores of each predictor on the path. Ties get their middle's score."""
        shifting = {effect.name for effect in self.effects}
        return {
            name: (x := np.unique(marginal.from_score(_SCORES)), marginal.to_score(x).clip(-8, 8))
            for name, marginal in zip(self.predictors, self.margins, strict=True)
            if name not in shifting
        }

    def _conditioned(self, x: Mapping[str, Floats]) -> list[Floats]:
        """The score of each predictor given those before it."""
        state: list[Floats] = []
        found = []
        for (name, table), links in zip(self._tables.items(), self.links, strict=True):
            z = new = np.interp(x[name], *table)
            for place, pair in enumerate(links[:-1], 1):
                z, state[-place] = _both_ways(pair, state[-place], z)
            state.append(new)
            found.append(z)
        return found

    def to_score(self, x: Mapping[str, Floats], y: Floats) -> Floats:
        """Return Φ⁻¹ of the probability that the response is at most `y`, shape (n,), given the n
        values of each predictor in `x`.
        """
        z = self.response.to_score(y - sum(effect(x) for effect in self.effects))
        for links, given in zip(self.links, self._conditioned(x), strict=True):
            z = links[-1].conditional(z, given, of_first=True, inverse=False)
        return z

    def from_score(self, x: Mapping[str, Floats], z: Floats) -> Floats:
        """Return the response's quantile at Φ(z), shape (n,), given the predictors' values `x`."""
        for links, given in zip(self.links[::-1], self._conditioned(x)[::-1], strict=True):
            z = links[-1].conditional(z, given, of_first=True, inverse=True)
        return self.response.from_score(z) + sum(effect(x) for effect in self.effects)

    @property
    def vine(self) -> Vine:
        """The vine copula of the response and the predictors on the path."""
        pairs = [pair for links in self.links for pair in links if pair.family != "indep"]
        return Vine(tuple(sorted(pairs, key=lambda pair: (-pair.first, pair.second))))


def _both_ways(pair: Pair, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return the scores of the second given the first, and of the first given the second."""
    return (
        pair.conditional(second, first, of_first=False, inverse=False),
        pair.conditional(first, second, of_first=True, inverse=False),
    )


def select(
    scores: Mapping[str, Floats],
    response: Floats,
    most: int,
    families: Sequence[str] = copulas.FAMILIES,
) -> tuple[tuple[str, ...], tuple[tuple[Pair, ...], ...], tuple[float, ...]]:
    """Add predictors for as long as the Bayesian information criterion of the conditional
    likelihood improves.

    Args:
        scores: The normal scores of each candidate predictor, by name, each of shape (n,).
        response: The normal scores of the response, shape (n,).
        most: The largest number of predictors to select.
        families: The pair-copula families to choose from.

    Returns:
        The `predictors`, `links` and `gains` of a `Regression`.
    """
    pyvinecopulib = vine_library.load()
    controls = pyvinecopulib.FitControlsBicop(
        family_set=[getattr(pyvinecopulib.BicopFamily, f) for f in ("indep", *families)],
        parametric_method="itau",
        selection_criterion="bic",
    )
    state, chosen = [response], dict[str, tuple[tuple[Pair, ...], float]]()

    def extended(new: Floats) -> tuple[float, float, tuple[Pair, ...], list[Floats]]:
        last, z, after, pairs = len(state), new, [*state, new], []
        for first in reversed(range(last)):
            u = np.asfortranarray(special.ndtr([state[first], z]).T)
            copula = pyvinecopulib.Bicop.from_data(u, controls=controls)
            pairs.append(Pair.of(first, last, range(first + 1, last), copula))
            z, after[first] = _both_ways(pairs[-1], state[first], z)
        gain = float(copula.loglik(u))
        return gain - copula.npars * math.log(new.size) / 2, gain, tuple(pairs), after

    while len(chosen) < min(most, len(scores)):
        trials = {name: extended(z) for name, z in scores.items() if name not in chosen}
        name = max(trials, key=lambda name: trials[name][0])
        improvement, gain, pairs, state = trials[name]
        if improvement <= 0:
            break
        chosen[name] = (pairs, gain)
    links = tuple(pairs for pairs, _ in chosen.values())
    return tuple(chosen), links, tuple(gain for _, gain in chosen.values())
