"""Represents a distribution by a few points, from which it can be mixed and give quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats

_POINTS, _MOST_MIXED = 120, 4000


@dataclass(frozen=True)
class Distribution:
    """A distribution function that is linear in normal scores between a few known points.

    Attributes:
        values: The points, in ascending order.
        probabilities: P(X <= value) at each point.
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    @classmethod
    def of(cls, sample: Floats, masses: Floats | None = None) -> "Distribution":
        """Summarise a `sample` whose values have the probabilities `masses`, by default equal."""
        masses = np.full(sample.size, 1 / sample.size) if masses is None else masses
        order = np.argsort(sample, kind="stable")
        return cls._thinned(sample[order], np.cumsum(masses[order]))

    @classmethod
    def mix(cls, parts: Sequence[tuple[float, "Distribution"]]) -> "Distribution":
        """Return the mixture of `parts`, each a probability and a distribution."""
        values = np.unique(np.concatenate([part.values for _, part in parts]))
        if values.size > _MOST_MIXED:  # or the work would grow as the square of the parts' number
            values = values[np.linspace(0, values.size - 1, _MOST_MIXED).astype(int)]
        return cls._thinned(values, np.sum([w * part._cdf(values) for w, part in parts], axis=0))

    @classmethod
    def _thinned(cls, values: Floats, cumulative: Floats) -> "Distribution":
        scores = _scores(cumulative)
        steps = np.linspace(max(scores[0], -6.0), scores[-1], _POINTS)
        keep = np.unique(np.minimum(np.searchsorted(scores, steps), values.size - 1))
        return cls(tuple(values[keep].tolist()), tuple(cumulative[keep].tolist()))

    def _cdf(self, values: Floats) -> Floats:
        scores = np.interp(values, self.values, _scores(np.array(self.probabilities)), left=-np.inf)
        return np.asarray(special.ndtr(scores))

    def quantile(self, probability: float) -> float | None:
        """Return the value with this `probability` below it, or None outside the known range."""
        if not self.probabilities[0] <= probability <= self.probabilities[-1]:
            return None
        scores = _scores(np.array(self.probabilities))
        return float(np.interp(special.ndtri(probability), scores, self.values))


def _scores(probabilities: Floats) -> Floats:
    return np.asarray(special.ndtri(np.clip(probabilities, 1e-300, 1 - 1e-4)))
