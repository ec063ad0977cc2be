"""Adaptive importance sampling from mixtures of unit normals, which differ only in their centres.

Such a mixture is cheap to fit and to evaluate, needs few points in many dimensions, and can be
handed from one problem to a like one. All stages of a search are pooled as draws from one mixture,
as in adaptive multiple importance sampling (Cornuet and others, 2012). All points are in standard
normal space, with shape (d, n).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stopmargin.models.serialisation import Floats, Ints
from stopmargin.models.uq.rare_events.mixtures import Mixture, Part

Response = Callable[[Floats], tuple[Floats, Floats]]
"""Maps n points to their n values of the limit-state function, and n values of another output."""

# The numbers below were set by judgement. They change an estimate's cost, and not its mean.
_FAINT = 3.0  # a move is taken for noise if its square is below so many times its variance
_LEAST_SHARE = 0.004  # of the weight, below which a centre is dropped
_EVEN_LEAST_SHARE = 1e-9  # the same while new regions settle
_SHARE_POWER = 0.7  # raises the small shares, which are the uncertain ones
_SAME_REGION = 0.5  # the cosine of two directions that lead to one failure region
_LOBES, _LOBE = 4, 1.8  # their number, and their distance from the centre
_SAME_CENTRE = 1.5  # the distance within which two centres are merged


@dataclass(frozen=True)
class Shifts:
    """A mixture of k unit normals.

    Attributes:
        centres: Their means, shape (k, d).
        shares: Their weights, shape (k,). They need not add up to 1.
    """

    centres: Floats
    shares: Floats

    @classmethod
    def equal(cls, centres: Floats) -> "Shifts":
        """Return the mixture with these `centres`, shape (k, d), in equal shares."""
        return cls(centres, np.ones(len(centres)))

    @classmethod
    def joined(cls, *parts: tuple[float, "Shifts"]) -> "Shifts":
        """Return one mixture of several `parts`, each with its share. Empty ones are left out."""
        shares = np.concatenate([s * one.shares / (one.shares.sum() or 1) for s, one in parts])
        return cls(np.vstack([one.centres for _, one in parts]), shares / shares.sum())

    @cached_property
    def radii(self) -> Floats:
        """The distance of each centre from the origin, shape (k,)."""
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", self.centres, self.centres)))

    @property
    def directions(self) -> Floats:
        """The unit vector toward each centre, shape (k, d). It is zero for one at the origin."""
        return np.asarray(self.centres / np.maximum(self.radii, 1e-9)[:, None])

    def ratios(self, z: Floats) -> Floats:
        """Return each weighted component's density over the standard normal one, shape (k, n)."""
        found = np.asarray(self.centres @ z)
        found -= self.radii[:, None] ** 2 / 2
        np.exp(found, out=found)
        found *= self.shares[:, None]
        return found

    @property
    def regions(self) -> int:
        """The number of centres that lie in quite another direction than all before them."""
        alike = self.directions @ self.directions.T > _SAME_REGION
        return int((~np.tril(alike, -1).any(axis=1)).sum())

    def lobes(self) -> "Shifts":
        """Return centres beside the first one, each farther out in one of its lesser inputs.

        An input with a heavy tail adds little to the likeliest failure, and can still cause many
        of its own. The first centre covers these so thinly that a fit would seldom see them.
        """
        centre = self.centres[0]
        lesser = np.abs(centre) * (np.abs(centre) < _LOBE)
        rows = [row for row in np.argsort(-lesser)[:_LOBES] if lesser[row]]
        centres = centre + _LOBE * np.sign(centre) * np.eye(centre.size)[rows]
        return Shifts.equal(max(self.radii[0], _LOBE) * Shifts.equal(centres).directions)

    def as_mixture(self) -> Mixture:
        """Return the same density as a general mixture."""
        first = np.eye(1, self.centres.shape[1])
        axes = np.where(self.radii[:, None] > 0, self.directions, first).tolist()
        each = zip(
            (self.shares / self.shares.sum()).tolist(), self.radii.tolist(), axes, strict=True
        )
        return Mixture(tuple(Part(share, r, (tuple(u),), (1.0,), 1.0) for share, r, u in each))

    def fitted(self, z: Floats, weights: Floats, evenly: bool = False) -> "Shifts":
        """Return the mixture after one step of expectation-maximisation, largest share first.

        Args:
            z: The points to fit, shape (d, n).
            weights: Their importance weights, shape (n,).
            evenly: Whether to keep even the slightest regions, and give all the same share. A
                region looks slight for as long as its centre is badly placed.
        """
        masses = self.ratios(z)
        masses *= weights / masses.sum(axis=0)
        shares = masses.sum(axis=1)
        kept = np.flatnonzero(
            shares > (_EVEN_LEAST_SHARE if evenly else _LEAST_SHARE) * shares.sum()
        )
        kept = kept[np.argsort(-shares[kept], kind="stable")]
        masses, centres, units = masses[kept], self.centres[kept], self.directions[kept]
        masses /= (shares := shares[kept])[:, None]
        # Along its direction a centre needs few points. Across it, few would move it at random,
        # so their weights are tempered, and only what stands out from the noise is kept.
        outward = ((masses @ z.T - centres) * units).sum(axis=1, keepdims=True)
        few = (masses * masses).sum(axis=1) * len(z) > 1
        masses[few] /= np.sqrt(weights)
        masses /= masses.sum(axis=1, keepdims=True)
        noise, move = (masses * masses).sum(axis=1, keepdims=True), masses @ z.T - centres
        move -= (move * units).sum(axis=1, keepdims=True) * units
        squares = move * move + 1e-12
        alone = 1 - _FAINT * noise / squares
        # Many faint moves can together be real, as in the estimator of James and Stein.
        faint = np.minimum(squares, _FAINT * noise).mean(axis=1, keepdims=True)
        move *= np.maximum(np.maximum(alone, 1 - noise / faint), 0)
        found = _merged(centres + outward * units + move, shares)
        if not evenly:
            return found
        alike = found.directions @ found.directions.T > _SAME_REGION
        np.fill_diagonal(alike, True)
        own = found.shares / (alike @ found.shares)
        return Shifts(found.centres, own / own.sum())


def _merged(centres: Floats, shares: Floats) -> Shifts:
    near = ((centres[:, None] - centres) ** 2).sum(axis=2) < _SAME_CENTRE**2
    leaders = near.argmax(axis=1)  # the first centre that is near, which has the largest share
    members = (np.unique(leaders)[:, None] == leaders) * shares
    total = members.sum(axis=1)
    order = np.argsort(-total, kind="stable")
    raised = total[order] ** _SHARE_POWER
    return Shifts((members @ centres / total[:, None])[order], raised / raised.sum())


def effective_size(weights: Floats) -> float:
    """Return the number of equally weighted points that these `weights` are worth."""
    scaled = weights / (weights.max(initial=0) or 1.0)
    return float(scaled.sum() ** 2 / (scaled @ scaled or 1.0))


class Stages:
    """All that has been drawn for one problem, from a sequence of mixtures.

    Attributes:
        scores: The points, shape (d, n).
        values: The limit-state function at each, shape (n,).
        outputs: The other output at each, shape (n,).
        weights: The importance weight of each, over n. Their sums are probabilities.
        drawn: The mixture of all stages. Its shares are the numbers of draws.
    """

    def __init__(self, response: Response, dimension: int, rng: np.random.Generator) -> None:
        self.response, self.rng = response, rng
        self.scores = np.empty((dimension, 0))
        self.values = self.outputs = self.weights = np.empty(0)
        self.drawn = Shifts.equal(np.empty((0, dimension)))

    def draw(self, density: Shifts, size: int) -> Ints:
        """Add `size` draws from the `density`, and return their indices."""
        ends = np.cumsum(density.shares) * (size / density.shares.sum()) + self.rng.random()
        counts = np.diff(ends.astype(int), prepend=0)
        z = np.repeat(density.centres.T, counts, axis=1)
        z += self.rng.standard_normal(z.shape)
        values, outputs = self.response(z)
        new = Shifts(density.centres[counts > 0], counts[counts > 0].astype(np.float64))
        self.drawn = Shifts(
            np.vstack([self.drawn.centres, new.centres]), np.append(self.drawn.shares, new.shares)
        )
        earlier = 1 / self.weights + new.ratios(self.scores).sum(axis=0)
        self.weights = 1 / np.append(earlier, self.drawn.ratios(z).sum(axis=0))
        self.scores = np.hstack([self.scores, z])
        self.values = np.concatenate([self.values, values])
        self.outputs = np.concatenate([self.outputs, outputs])
        return np.arange(self.values.size - values.size, self.values.size)
