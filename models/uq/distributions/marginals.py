"""Describes one input's distribution: a truncated family, an average of such, or categories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions import curves, families

CATEGORIES = "categories"
_SCORE_TOLERANCE = 1e-7  # of a quantile that is searched for
_REFINEMENTS = 8  # of the grid on which a quantile is first bracketed
_SCORES = np.linspace(-curves.REACH, curves.REACH, 4 * curves.PIECES + 1)  # to invert an average


@dataclass(frozen=True)
class Marginal:
    """The marginal distribution of one input.

    Attributes:
        family: A key of `families.FAMILIES`, or `CATEGORIES`.
        parameters: The family's parameters. For categories, their values and then their shares.
        low: The lower limit, at which the family is truncated, in the input's unit.
        high: The upper limit.
        shift: A shift of the normal score, which moves the distribution within its limits.
        parts: If given, pairs of a weight and a marginal. Each quantile is then the weighted mean
            of theirs, and `family` and `parameters` only describe the part of greatest weight.
    """

    family: str
    parameters: tuple[float, ...]
    low: float
    high: float
    shift: float = 0.0
    parts: tuple[tuple[float, "Marginal"], ...] = ()

    def __post_init__(self) -> None:
        if not (self.low < self.high and np.isfinite(self.high - self.low)):
            raise ValueError(f"limits {self.low} and {self.high} are reversed, or not finite")

    @classmethod
    def categories(cls, values: Floats, shares: Floats) -> "Marginal":
        """Make a distribution on ascending `values`, weighted in proportion to `shares`."""
        parameters = (*values.tolist(), *(shares / shares.sum()).tolist())
        return cls(CATEGORIES, parameters, float(values[0]) - 1, float(values[-1]) + 1)

    @classmethod
    def constant(cls, value: float) -> "Marginal":
        """Make a distribution that always takes this `value`."""
        return cls.categories(np.array([value]), np.ones(1))

    @classmethod
    def average(cls, parts: Sequence[tuple[float, "Marginal"]]) -> "Marginal":
        """Average the quantiles of `parts`: pairs of a weight and a marginal with common limits.

        The weights add up to 1. Unlike a mixture, whose far tail is that of its heaviest part
        however little that weighs, the result has a tail between those of the parts.
        """
        _, largest = max(parts, key=lambda part: part[0])
        return replace(largest, parts=tuple(parts)) if len(parts) > 1 else largest

    def parts_between(self, first: float, last: float) -> "Marginal":
        """Return the average of the parts between two cumulative weights, from 0 to 1, unshifted.

        A marginal that is no average is its own only part.
        """
        if not self.parts:
            return replace(self, shift=0.0)
        ends = [min(max(end, first), last) for end in accumulate([0, *(w for w, _ in self.parts)])]
        pairs = [
            ((stop - start) / (ends[-1] - ends[0]), part)
            for (start, stop), (_, part) in zip(pairwise(ends), self.parts, strict=True)
            if stop > start
        ]
        found = Marginal.average(pairs)
        if (found.low, found.high) == (self.low, self.high):
            return found  # which may be one of the parts
        return replace(found, low=self.low, high=self.high)

    def to_score(self, x: Floats) -> Floats:
        """Return the normal scores Φ⁻¹(F(x)). A category gets the score of its share's middle."""
        if self.family == CATEGORIES:
            values, shares = np.reshape(self.parameters, (2, -1))
            nearest = np.searchsorted((values[1:] + values[:-1]) / 2, x)
            return np.asarray(special.ndtri(np.cumsum(shares) - shares / 2)[nearest] - self.shift)
        first, last = self._untruncated(np.array([self.low, self.high]))
        z = self._untruncated(np.clip(x, self.low, self.high))
        mass = families.between(first, last)
        z = families.score_of(families.between(first, z) / mass, families.between(z, last) / mass)
        return np.clip(z, -families.FARTHEST, families.FARTHEST) - self.shift

    def from_score(self, z: Floats) -> Floats:
        """Return the quantiles at Φ(z), precise in both tails."""
        if self.family == CATEGORIES:
            values, shares = np.reshape(self.parameters, (2, -1))
            cuts = special.ndtri(np.cumsum(shares)[:-1])
            return np.asarray(values[np.searchsorted(cuts, z + self.shift)])
        curve, z = self.curve, np.array(z, dtype=np.float64)
        curves.apply_curves(curve[None], np.array([[self.low, self.high]]), z.reshape(1, -1))
        return z

    @property
    def curve(self) -> Floats:
        """The quantiles by score, tabulated for `curves`. They are 0 for categories."""
        return _curve(self)

    def _untruncated(self, x: Floats) -> Floats:
        if self.parts:
            ends = -families.FARTHEST, families.FARTHEST
            return np.asarray(np.interp(x, _averaged_table(self.parts), _SCORES, *ends))
        return families.scores(self.family, x, *self.parameters)

    def _solve(self, z: Floats) -> Floats:
        """Return the quantiles at Φ(z): in closed form, or else by false position on the score."""
        first, last = self._untruncated(np.array([self.low, self.high]))
        mass, z = families.between(first, last), z + self.shift
        wanted = families.score_of(
            special.ndtr(first) + mass * special.ndtr(z),
            special.ndtr(-last) + mass * special.ndtr(-z),
        ).clip(first, last)
        if self.parts:
            return _averaged(self.parts, wanted)
        if values := families.FAMILIES[self.family].values:
            with np.errstate(all="ignore"):
                return np.asarray(values(wanted, *self.parameters).clip(self.low, self.high))
        grid = np.linspace(self.low, self.high, 257)
        known = self._untruncated(grid)
        for _ in range(_REFINEMENTS):  # more points where the score is steep, as near a limit of 0
            steep = np.diff(known.clip(wanted.min() - 1, wanted.max() + 1)) > 0.1
            if not steep.any():
                break
            inner = grid[:-1][steep, None] + np.diff(grid)[steep, None] * np.arange(1, 8) / 8
            order = np.argsort(grid := np.append(grid, inner))
            grid, known = grid[order], np.append(known, self._untruncated(inner.ravel()))[order]
        known = np.maximum.accumulate(known)
        above = np.searchsorted(known, wanted).clip(1, grid.size - 1)
        x, at = grid[[above - 1, above]], known[[above - 1, above]]
        guess, left = np.empty(z.size), np.arange(z.size)
        for _ in range(4):
            part = (wanted[left] - at[0, left]) / np.maximum(at[1, left] - at[0, left], 1e-300)
            guess[left] = x[0, left] + part.clip(0, 1) * (x[1, left] - x[0, left])
            score = self._untruncated(guess[left])
            place = (score > wanted[left]).astype(int), left
            x[place], at[place] = guess[left], score
            left = left[np.abs(score - wanted[left]) > _SCORE_TOLERANCE]
        return guess


def _averaged(parts: tuple[tuple[float, Marginal], ...], z: Floats) -> Floats:
    return np.asarray(sum(weight * part.from_score(z) for weight, part in parts))


@lru_cache(maxsize=64)
def _averaged_table(parts: tuple[tuple[float, Marginal], ...]) -> Floats:
    return np.maximum.accumulate(_averaged(parts, _SCORES))


@lru_cache(maxsize=256)
def _curve(marginal: Marginal) -> Floats:
    if marginal.family == CATEGORIES:
        return curves.tabulate(np.zeros_like)
    limits = {(m.low, m.high) for m in (marginal, *(part for _, part in marginal.parts))}
    if marginal.parts and not marginal.shift and len(limits) == 1:  # the tables are linear
        return np.asarray(sum(weight * part.curve for weight, part in marginal.parts))
    return curves.tabulate(marginal._solve)
