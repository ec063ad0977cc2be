"""Fits Gaussian mixtures in standard normal space, as densities for importance sampling.

A component has standard deviations of its own along a few axes, and a common one across them. The
first axis points at its centre. This costs only a few projections for each point, and can be fitted
from few points in many dimensions.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stopmargin.models.serialisation import Floats

# A fitted spread is widened, since too narrow a component costs far more than too wide a one.
_WIDENED, _NARROWEST, _NARROWEST_ACROSS = 1.25, 0.45, 0.8
_SURE_NARROWEST = 0.3  # replaces _NARROWEST where a component has many points
_SEVERAL = 5  # a mixture with more components gets a larger defensive share
_MAX_PARTS, _MAX_AXES = 16, 5
_ITERATIONS = 3  # of expectation-maximisation, for each number of components
_MIN_GAIN = 0.02  # by judgement, in penalised log-likelihood per point, for one more component
_FEW_POINTS, _MAX_POINTS = 600, 3000

# The numbers below were all set by judgement. They change the cost of an estimate, and not its
# expected value, because the weights are those of whatever density is drawn from.
_SEVERAL_DEFENSIVE_SHARE = 0.4  # the least defensive share among many failure regions
# The part of the defensive share that goes to the origin: usually, and among many regions.
_ORIGIN_SHARE, _SEVERAL_ORIGIN_SHARE = 0.25, 0.6
_COPY_RADIUS = 0.92  # a defensive copy lies nearer to the origin, where the weights are largest
_COPY_WIDER_ACROSS = 0.9  # divided by √d, so that a copy overlaps its original in any dimension
_COPY_WIDER, _COPY_WIDER_ON_RIDGE = 1.2, 1.6  # along an axis; a ridge has a spread above 1
_COPY_NARROWEST = 1.1  # a spread above 1 keeps the weights bounded
_POINTS_PER_INPUT = 20  # that thinning leaves, so that the axes can still be estimated
# A component needs one effective point for every few inputs beyond the first ones, and a share.
_INPUTS_PER_POINT, _FREE_INPUTS, _MIN_SHARE = 3, 8, 1e-4
_SHARE_POWER = 0.8  # raises the small shares, which are the uncertain ones
_SHRUNK_ABOVE = 4  # inputs; with fewer, the noise in a centre costs little
_FAINT_ERRORS = 3  # standard errors from 0, within which a centre's coordinate may be noise
_MIN_SHRINKAGE = 0.1  # the part of such a coordinate that is always kept, in case it is real
_WIDE_RATIO, _NARROW_RATIO = 1.1, 0.8  # to the usual spread, beyond which a direction gets an axis
_POWER_ITERATIONS = 4  # a cut needs the widest direction only roughly


@dataclass(frozen=True)
class Part:
    """One Gaussian component of a mixture.

    Attributes:
        share: The component's weight in the mixture.
        radius: The distance of its centre from the origin, along the first axis.
        axes: A few orthonormal directions, each with d coordinates.
        spreads: The standard deviation along each axis.
        across: The standard deviation in all other directions.
    """

    share: float
    radius: float
    axes: tuple[tuple[float, ...], ...]
    spreads: tuple[float, ...]
    across: float

    @cached_property
    def _axes(self) -> Floats:
        return np.array(self.axes)

    @property
    def centre(self) -> Floats:
        """The component's mean, shape (d,)."""
        return np.asarray(self.radius * self._axes[0])

    def points(self, noise: Floats) -> Floats:
        """Transform standard normal `noise`, shape (d, n), into draws from this component."""
        along = (np.array(self.spreads)[:, None] - self.across) * (self._axes @ noise)
        along[0] += self.radius
        return np.asarray(self.across * noise + self._axes.T @ along)

    def log_ratio(self, z: Floats, squares: Floats) -> Floats:
        """Return the log of the weighted density over the standard normal one, at the points `z`,
        shape (d, n), whose squared lengths are `squares`.
        """
        t, spreads = self._axes @ z, np.array(self.spreads)
        aside = (squares - np.einsum("ij,ij->j", t, t)) / self.across**2
        t[0] -= self.radius
        volume = np.log(spreads).sum() + (len(z) - len(t)) * math.log(self.across)
        return np.asarray(
            0.5 * (squares - aside - spreads**-2 @ (t * t)) + math.log(self.share) - volume
        )


@dataclass(frozen=True)
class Mixture:
    """An importance density made of the Gaussian components `parts`, whose shares add up to 1."""

    parts: tuple[Part, ...]

    def points(self, noise: Floats, offset: float) -> Floats:
        """Transform standard normal `noise`, shape (d, n), into draws from the mixture.

        The columns are assigned to the components by systematic sampling, from a uniform random
        `offset` between 0 and 1.
        """
        ends = np.cumsum([part.share for part in self.parts[:-1]]) * noise.shape[1] + offset
        assigned = zip(self.parts, np.split(noise, ends.astype(int), axis=1), strict=True)
        return np.hstack([part.points(own) for part, own in assigned])

    def weights(self, z: Floats) -> Floats:
        """Return the importance weights of the points `z`, shape (d, n): the standard normal
        density over the mixture's.
        """
        axes, curvatures, slopes, across, constants = self._log_ratios
        logs = curvatures @ (axes @ z) ** 2 + slopes @ z + constants
        logs += across * np.einsum("ij,ij->j", z, z)
        top = logs.max(axis=0)
        return np.asarray(np.exp(-top) / np.exp(logs - top).sum(axis=0))

    @cached_property
    def _log_ratios(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The coefficients of each component's log density over the standard normal one.

        That is a quadratic in a point's projections on all axes, its scores and its length.
        """
        axes = np.array([axis for part in self.parts for axis in part.axes])
        curvatures, slopes = np.zeros((len(self.parts), len(axes))), []
        across, constants, row = [], [], 0
        for k, p in enumerate(self.parts):
            own = slice(row, row + len(p.axes))
            curvatures[k, own] = [(p.across**-2 - spread**-2) / 2 for spread in p.spreads]
            slopes.append(p.radius / p.spreads[0] ** 2 * axes[row])
            across.append([(1 - p.across**-2) / 2])
            volume = sum(map(math.log, p.spreads))
            volume += (axes.shape[1] - len(p.axes)) * math.log(p.across)
            constants.append([math.log(p.share) - volume - (p.radius / p.spreads[0]) ** 2 / 2])
            row = own.stop
        return axes, curvatures, np.array(slopes), np.array(across), np.array(constants)

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """Return a mixture of this one and the `other`, which gets this `share` of the weight."""
        both = ((self, 1 - share), (other, share))
        return Mixture(tuple(replace(p, share=s * p.share) for one, s in both for p in one.parts))

    def with_defensive_parts(self, share: float) -> "Mixture":
        """Return a mixture in which at least `share` of the weight goes to defensive components: a
        wider copy of each component, and a wide one at the origin that reaches all directions.
        """
        d, reach = len(self.parts[0].axes[0]), sum(p.share * p.radius**2 for p in self.parts)
        # Among many failure regions, one is likely to be missed or poorly fitted.
        broad = _ORIGIN_SHARE
        if len(self.parts) > _SEVERAL:
            share, broad = max(share, _SEVERAL_DEFENSIVE_SHARE), _SEVERAL_ORIGIN_SHARE
        everywhere, wider = math.sqrt(1 + reach / d), 1 + _COPY_WIDER_ACROSS / math.sqrt(d)
        copies = (
            Part(
                (1 - broad) * share * p.share,
                _COPY_RADIUS * p.radius,
                p.axes,
                tuple(
                    max(
                        spread * (_COPY_WIDER_ON_RIDGE if spread > 1 else _COPY_WIDER),
                        _COPY_NARROWEST,
                    )
                    for spread in p.spreads
                ),
                wider * p.across,
            )
            for p in self.parts
        )
        last = Part(broad * share, 0.0, self.parts[0].axes[:1], (everywhere,), everywhere)
        own = (replace(p, share=(1 - share) * p.share) for p in self.parts)
        return Mixture((*own, *copies, last))


def fit_mixture(
    z: Floats, weights: Floats, effective_size: float, rng: np.random.Generator
) -> Mixture:
    """Fit a mixture by expectation-maximisation, adding components while the penalised likelihood
    improves.

    Args:
        z: The points, shape (d, n).
        weights: Their weights, shape (n,).
        effective_size: The number of independent points that they are equivalent to.
        rng: The source of random numbers, for thinning a large sample.
    """
    most = max(min(max(int(effective_size), _FEW_POINTS), _MAX_POINTS), _POINTS_PER_INPUT * len(z))
    if weights.size > most:
        cuts = (np.arange(most) + rng.random()) / most * weights.sum()
        chosen, counts = np.unique(np.searchsorted(np.cumsum(weights), cuts), return_counts=True)
        z, weights = z[:, chosen.clip(0, weights.size - 1)], counts.astype(np.float64)
    weights, squares, d = weights / weights.sum(), (z * z).sum(axis=0), len(z)
    effective_size = min(effective_size, 1 / (weights @ weights))

    def parts_of(members: Floats, shaped: bool) -> list[Part]:
        # In many dimensions, a few points are always far from the rest.
        shares = members @ weights
        least = max((d - _FREE_INPUTS) / _INPUTS_PER_POINT / effective_size, _MIN_SHARE)
        kept = members[shares >= min(least, shares.max())]
        return [_part(z, squares, member * weights, effective_size, shaped) for member in kept]

    def improved(members: Floats) -> tuple[Floats, Floats, float]:
        for _ in range(_ITERATIONS if len(members) > 1 else 1):
            parts = parts_of(members, shaped=False)
            logs = np.array([part.log_ratio(z, squares) for part in parts])
            members = np.exp(logs - (top := logs.max(axis=0)))
            members /= (total := members.sum(axis=0))
        score = float(weights @ (top + np.log(total))) - len(parts) * (d + 2) / effective_size
        return members, np.array([part.centre for part in parts]), score

    members, centres, score = improved(np.ones((1, weights.size)))
    rejections = 0
    while len(members) < _MAX_PARTS and rejections < 2:
        more, moved, gain = improved(
            (_split_widest, _add_at_outlier)[rejections](z, members, weights, centres)
        )
        if gain > score + _MIN_GAIN and len(more) > len(members):
            members, centres, score, rejections = more, moved, gain, 0
        else:
            rejections += 1
    parts = parts_of(members, shaped=True)
    total = sum(part.share**_SHARE_POWER for part in parts)
    return Mixture(tuple(replace(part, share=part.share**_SHARE_POWER / total) for part in parts))


def _part(z: Floats, squares: Floats, masses: Floats, effective_size: float, shaped: bool) -> Part:
    """Fit one component. With `shaped`, it gets an axis for each direction whose spread stands out
    from the noise.
    """
    d, share = len(z), float(masses.sum())
    masses, noise = masses / share, 1 / max(effective_size * share, 2)
    centre = z @ masses
    if d > _SHRUNK_ABOVE:  # A coordinate within its sampling noise is probably 0, so it is shrunk.
        faint = centre**2 < _FAINT_ERRORS**2 * noise
        signal = max(float(faint @ centre**2) / max(faint.sum(), 1) - noise, 0)
        centre[faint] *= max(signal / (signal + noise), _MIN_SHRINKAGE)
    length = math.sqrt(centre @ centre)
    axes = centre[None] / length if length > 1e-9 else np.eye(1, d)
    t = axes[0] @ z
    radius = float(masses @ t)
    spreads, rest = (
        [_WIDENED * math.sqrt(masses @ (t - radius) ** 2)],
        float(masses @ (squares - t * t)),
    )
    if shaped and d > 2:
        aside = z - axes.T * t
        usual = rest / (d - 1)
        variances, directions = np.linalg.eigh((aside * masses) @ aside.T + usual * axes.T @ axes)
        edge = math.sqrt(d * noise)  # after Marchenko and Pastur
        excess = np.maximum(np.sqrt(np.abs(variances) / max(usual, 1e-12)), 1e-9)
        excess = np.maximum(excess / (_WIDE_RATIO + edge), (_NARROW_RATIO - edge) / excess)
        if variances[-1] > usual * (1 + 1e-6):
            excess[-1] = np.inf  # a ridge shows first as the widest direction, and too narrow
        odd = [k for k in np.argsort(-excess)[: min(_MAX_AXES - 1, d - 2)] if excess[k] > 1]
        axes, rest = np.vstack([axes, directions.T[odd]]), rest - float(variances[odd].sum())
        spreads += [math.sqrt(abs(v)) * (_WIDENED if v < 1 else 1) for v in variances[odd]]
    across = max(math.sqrt(max(rest, 0) / max(d - len(axes), 1)), _NARROWEST_ACROSS)
    across = max(across, min(across + math.sqrt(noise), 1.0))  # few points understate it
    narrowest = _NARROWEST if noise > 1 / _FEW_POINTS else _SURE_NARROWEST
    narrowest += min(math.sqrt(d * noise), 1) / 2  # an uncertain fit is kept wider
    rows = tuple(map(tuple, axes.tolist()))
    return Part(share, radius, rows, tuple(max(spread, narrowest) for spread in spreads), across)


def _split_widest(z: Floats, members: Floats, weights: Floats, centres: Floats) -> Floats:
    """Return the memberships after cutting the widest component across its widest direction."""
    cuts = []
    for member, centre in zip(members, centres, strict=True):
        apart = (z - centre[:, None]) * np.sqrt(member * weights)
        direction = apart[:, np.argmax((apart**2).sum(axis=0))]
        for _ in range(_POWER_ITERATIONS):
            direction = apart @ (direction @ apart)
            direction /= math.sqrt(direction @ direction) or 1.0
        excess = float(((direction @ apart) ** 2).sum() - member @ weights)
        cuts.append((excess, direction @ (z - centre[:, None]) > 0))
    k = max(range(len(cuts)), key=lambda k: cuts[k][0])
    side = cuts[k][1]
    return np.vstack([np.delete(members, k, axis=0), members[k] * side, members[k] * ~side])


def _add_at_outlier(z: Floats, members: Floats, weights: Floats, centres: Floats) -> Floats:
    """Return the memberships with a new component around the point that is explained worst."""
    apart = ((z - centres.T @ members) ** 2).sum(axis=0)
    worst = z[:, np.argmax(apart + 2 * np.log(weights + 1e-300))]
    nearer = ((z - worst[:, None]) ** 2).sum(axis=0) < apart
    return np.vstack([members * ~nearer, nearer])
