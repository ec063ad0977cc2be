"""Mixtures of normal laws in standard normal space, for importance sampling.

A part has one spread along the direction of its centre and another across it. That costs one
projection a point, and can be fitted from few points in many dimensions.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stopmargin.models.plain import Floats

_NARROWEST_ALONG, _NARROWEST_ACROSS = 0.72, 0.8  # below √½, the weights have no variance
_MOST_PARTS, _TURNS = 8, 4
_MOST_POINTS = 600


@dataclass(frozen=True)
class Mixture:
    shares: tuple[float, ...]
    centres: tuple[tuple[float, ...], ...]
    along: tuple[float, ...]
    across: tuple[float, ...]

    @classmethod
    def of(cls, shares: Floats, centres: Floats, along: Floats, across: Floats) -> "Mixture":
        rows = tuple(map(tuple, centres.tolist()))
        return cls(
            tuple((shares / shares.sum()).tolist()),
            rows,
            tuple(along.tolist()),
            tuple(across.tolist()),
        )

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats, Floats, Floats]:
        shares, centres, along, across = map(
            np.array, (self.shares, self.centres, self.along, self.across)
        )
        return shares, centres, along, across

    def points(self, noise: Floats, pick: Floats) -> Floats:
        """`pick` ascends between 0 and 1, and deals the columns of `noise` out to the parts."""
        shares, centres, along, across = self._arrays
        radii, directions = _polar(centres)
        z = np.empty(noise.shape)
        ends = [0, *np.searchsorted(pick, np.cumsum(shares)[:-1]), pick.size]
        for k, direction in enumerate(directions):
            part = noise[:, ends[k] : ends[k + 1]]
            forward = radii[k] + (along[k] - across[k]) * (direction @ part)
            z[:, ends[k] : ends[k + 1]] = across[k] * part + direction[:, None] * forward
        return z

    def weights(self, z: Floats) -> Floats:
        """The standard normal density over the mixture's."""
        logs = _log_ratios(*self._arrays, z, np.einsum("ij,ij->j", z, z))
        top = logs.max(axis=0)
        return np.asarray(np.exp(-top) / np.exp(logs - top).sum(axis=0))

    def guarded(self, share: float) -> "Mixture":
        """That share goes to wider copies of the parts, and to one that reaches all directions."""
        shares, centres, along, across = self._arrays
        d, reach = centres.shape[1], float(shares @ (centres**2).sum(axis=1))
        everywhere = math.sqrt(1 + reach / d)
        return Mixture.of(
            np.concatenate([(1 - share) * shares, 0.7 * share * shares, [0.3 * share]]),
            np.vstack([centres, 0.9 * centres, np.zeros(d)]),
            np.concatenate([along, np.maximum(along, 1.2), [everywhere]]),
            np.concatenate([across, across * (1 + 0.9 / math.sqrt(d)), [everywhere]]),
        )


def _polar(centres: Floats) -> tuple[Floats, Floats]:
    radii = np.sqrt((centres**2).sum(axis=1))
    directions = centres / np.maximum(radii, 1e-12)[:, None]
    directions[radii < 1e-12] = np.eye(1, centres.shape[1])
    return radii, directions


def _log_ratios(
    shares: Floats, centres: Floats, along: Floats, across: Floats, z: Floats, squares: Floats
) -> Floats:
    """Of each part's weighted density over the standard normal one, shape (parts, n)."""
    radii, directions = _polar(centres)
    t = directions @ z
    constant = np.log(shares) - np.log(along) - (len(z) - 1) * np.log(across)
    aside = (squares - t * t) / across[:, None] ** 2
    return np.asarray(
        constant[:, None] + 0.5 * (squares - aside - ((t - radii[:, None]) / along[:, None]) ** 2)
    )


def fit_mixture(z: Floats, weights: Floats, worth: float, rng: np.random.Generator) -> Mixture:
    """By expectation and maximisation, with one more part as long as that pays for its centre.

    The points are `worth` so many independent ones.
    """
    if weights.size > (most := max(_MOST_POINTS, 20 * len(z))):
        cuts = (np.arange(most) + rng.random()) / most * weights.sum()
        chosen, counts = np.unique(np.searchsorted(np.cumsum(weights), cuts), return_counts=True)
        z, weights = z[:, chosen.clip(0, weights.size - 1)], counts.astype(np.float64)
    weights, squares, d = weights / weights.sum(), (z * z).sum(axis=0), len(z)

    def improved(members: Floats) -> tuple[tuple[Floats, ...], Floats, float]:
        for _ in range(_TURNS if len(members) > 1 else 1):
            parts = _parts(z, squares, members * weights, worth)
            logs = _log_ratios(*parts, z, squares)
            top = logs.max(axis=0)
            members = np.exp(logs - top)
            total = members.sum(axis=0)
            members /= total
        fit = top + np.log(total)
        return parts, members, float(weights @ fit) - len(members) * (d + 2) / worth

    best, members, score = improved(np.ones((1, weights.size)))
    failures = 0
    while len(members) < _MOST_PARTS and failures < 2:
        split = (_halved, _budded)[failures](z, members, weights, best[1])
        parts, more, gain = improved(split)
        if gain > score + 0.02 and len(more) > len(members):
            best, members, score, failures = parts, more, gain, 0
        else:
            failures += 1
    return Mixture.of(best[0] ** 0.8, *best[1:])  # a small part's share is the least sure


def _parts(
    z: Floats, squares: Floats, masses: Floats, worth: float
) -> tuple[Floats, Floats, Floats, Floats]:
    shares = masses.sum(axis=1)  # in many dimensions, a few points are always far from the rest
    masses = masses[shares >= min(max((len(z) - 8) / 3 / worth, 1e-4), shares.max())]
    shares = masses.sum(axis=1)
    masses = masses / shares[:, None]
    centres = masses @ z.T
    # A coordinate within its noise is more likely nothing, and noise in many of them is costly.
    noise = 1 / np.maximum(worth * shares, 2)[:, None]
    if len(z) > 4:
        faint = centres**2 < 9 * noise
        scatter = (faint * centres**2).sum(axis=1) / np.maximum(faint.sum(axis=1), 1)
        signal = np.maximum(scatter[:, None] - noise, 0)
        centres = np.where(faint, centres * np.maximum(signal / (signal + noise), 0.1), centres)
    directions = _polar(centres)[1]
    t = directions @ z
    radii = (masses * t).sum(axis=1)
    centres = radii[:, None] * directions
    along = np.sqrt((masses * (t - radii[:, None]) ** 2).sum(axis=1))
    across = np.sqrt(np.maximum((masses * (squares - t * t)).sum(axis=1), 0) / max(len(z) - 1, 1))
    return shares, centres, along.clip(_NARROWEST_ALONG), across.clip(_NARROWEST_ACROSS)


def _halved(z: Floats, members: Floats, weights: Floats, centres: Floats) -> Floats:
    """The memberships, with the widest part cut across its widest direction."""
    cuts = []
    for member, centre in zip(members, centres, strict=True):
        apart = (z - centre[:, None]) * np.sqrt(member * weights)
        direction = apart[:, np.argmax((apart**2).sum(axis=0))]
        for _ in range(4):
            direction = apart @ (direction @ apart)
            direction /= math.sqrt(direction @ direction) or 1.0
        excess = float(((direction @ apart) ** 2).sum() - member @ weights)
        cuts.append((excess, direction @ (z - centre[:, None]) > 0))
    k = max(range(len(cuts)), key=lambda k: cuts[k][0])
    side = cuts[k][1]
    return np.vstack([np.delete(members, k, axis=0), members[k] * side, members[k] * ~side])


def _budded(z: Floats, members: Floats, weights: Floats, centres: Floats) -> Floats:
    """The memberships, with a new part around the point that the others explain worst."""
    apart = ((z - centres.T @ members) ** 2).sum(axis=0)
    worst = z[:, np.argmax(apart + 2 * np.log(weights + 1e-300))]
    nearer = ((z - worst[:, None]) ** 2).sum(axis=0) < apart
    return np.vstack([members * ~nearer, nearer])
