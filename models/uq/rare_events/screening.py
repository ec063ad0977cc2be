"""Finds which of many like strata add to a total probability of failure, and where they fail.

The strata descend toward failure by the multilevel cross-entropy method, and the one with most
probability unresolved always goes next. So a stratum that cannot matter is soon left with a bound.
Each stage also looks in the directions in which like strata fail, which saves most of the descent
and shows ways to failure that its own has lost. Widened samples, which ignore the slope of the
limit-state function, look for the regions that no stratum has shown.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats, Ints
from stopmargin.models.uq.distributions.distribution import Distribution
from stopmargin.models.uq.rare_events import importance
from stopmargin.models.uq.rare_events.chains import Centres
from stopmargin.models.uq.rare_events.mixtures import Mixture, fit_mixture
from stopmargin.models.uq.rare_events.shifts import Shifts, Stages, effective_size

NOTABLE = 2e-3  # the share of the total from which a stratum matters

# The numbers below were set by judgement.
_STAGE_SIZE, _SMALLEST_STAGE, _MOST_STAGES = 128, 48, 16
_FEW_FAILURES, _ELITE = 6, 0.12  # with fewer, the lowest points lead: this share of a stage
_FIRST_RADIUS = 2.6  # the farthest from the origin that a first stage draws
_FIRST_ORIGIN_SHARE = 0.3
_SHALLOW = 3.0  # a stratum that matters from beyond this distance takes larger stages
_BEYOND = 1.3  # a stage says nothing of what lies this much beyond its centre
_INSIDE = 0.5  # a last look is taken this much nearer than the distance that matters
_HASTE = 0.3  # a centre without failures is moved so much farther out than its fit
_DIRECTIONS, _OF_NEAREST, _SAME_DIRECTION = 4, 2, 0.9  # the last is the cosine of two alike
_PROBING_SHARE, _ORIGIN_SHARE, _DEFENSIVE_SHARE = 0.2, 0.06, 0.12
# A stratum's density is fitted until its failures are worth this many points, and a stage is this
# many times the smallest. The second number of each is multiplied by the root of its share.
_EFFECTIVE, _STAGE = (3, 90), (1, 7)
# A stratum is searched for missed regions from this share, or from this weight if it matters at
# all, unless failures are so common that plain draws would meet them.
_SEARCHED_SHARE, _SEARCHED_WEIGHT, _PLAIN = 0.1, 0.05, 0.02
_LOBED_SHARE, _LOBES_SHARE = 0.02, 0.15  # from this share of the total, lobes get this share
_SEARCH_SIZE = 12  # times the smallest stage
_REPAIRS, _MOST_REGIONS = 2, 4  # beyond these, a few unit normals do not describe the failures
_STAGES_AFTER_A_FIND = 6
_HEAVY = 150  # times the probability: one draw of this weight moves an estimate by about 5 %
# The output's tail is sampled until it is worth so many points, in strata with this share of it.
_TAIL_EFFECTIVE, _TAIL_SHARE, _TAIL_SWEEPS, _TAIL_POINTS = 40, 0.08, 6, 12


@dataclass(frozen=True)
class Kinship:
    """What a stratum has in common with others.

    Attributes:
        traits: What defines it. Like strata share many of these, and all have equally many.
        family: Only strata of one family fail in the same directions.
        known: Directions in which it may fail, as unit vectors.
    """

    traits: tuple[str, ...] = ()
    family: str = ""
    known: Centres = ()


@dataclass
class Stratum:
    """One term of the total, with all that screening has found out about it.

    Attributes:
        weight: Its probability.
        stages: Its draws.
        kinship: What it has in common with other strata.
        own: Where it fails, or comes nearest to it; None if it has not been sampled.
        probability: The rough estimate of its probability of failure.
        effective: The number of equally weighted failures that this rests on.
        bound: Without a failure, an upper bound on that probability.
        unsure: Whether its failures lie in more regions than `own` describes.
        was_checked: Whether it has had a last look in the directions of like strata.
        sampled: The number of its stages.
        owed: The further stages that it takes to settle, after a search has found failures.
        searches: The number of searches that have found failures which it missed.
        was_searched: Whether the searches have ended.
        found: The centres from a search, until they are drawn from.
    """

    weight: float
    stages: Stages
    kinship: Kinship
    own: Shifts | None = None
    probability: float = 0.0
    effective: float = 0.0
    bound: float = 1.0
    unsure: bool = False
    was_checked: bool = False
    sampled: int = 0
    owed: int = 0
    searches: int = 0
    was_searched: bool = False
    found: list[Floats] = field(default_factory=list)

    @property
    def failures(self) -> tuple[Floats, Floats]:
        """Its failure points, shape (d, n), and their weights, which add up to `probability`."""
        failing = self.stages.values <= 0
        return self.stages.scores[:, failing], self.stages.weights[failing]

    def g(self, z: Floats) -> Floats:
        """Return its limit-state function at the points `z`, shape (d, n)."""
        return self.stages.response(z)[0]


class Screening:
    """Screens the `strata` in place.

    Args:
        strata: The strata.
        sample_divisor: The factor by which stages are smaller than usual, for a costly model.
        floor: A stratum that adds less than this probability never matters.
        tail: The probability at which the distribution of the output is wanted, if it is.
    """

    def __init__(
        self, strata: Sequence[Stratum], sample_divisor: int, floor: float, tail: float | None
    ) -> None:
        self.strata = sorted((s for s in strata if s.weight > 0), key=lambda s: -s.weight)
        self.size = max(_STAGE_SIZE // sample_divisor, _SMALLEST_STAGE)
        self.floor, self.tail, self.total = floor, tail, 0.0
        self.origin = Shifts.equal(np.zeros((1, len(strata[0].stages.scores))))
        self._places = {id(s): i for i, s in enumerate(self.strata)}
        self._traits = np.array([s.kinship.traits for s in self.strata])
        self._families = np.array([s.kinship.family for s in self.strata])
        # For each stratum, the directions of its first few centres, and what each adds.
        self._directions = np.zeros((len(self.strata), _DIRECTIONS, self.origin.centres.size))
        self._parts = np.zeros((len(self.strata), _DIRECTIONS))

    def run(self) -> None:
        """Sample until each stratum has a density that fits its share of the total, or a bound."""
        while True:
            self._descend()
            found = [self._search(s) for s in self.strata if self._is_worth_a_search(s)]
            if not (any(found) or sum(self._looked_again(s) for s in self.strata)):
                return

    def _descend(self) -> None:
        """Draw the stages that the strata need, without searching for what those miss."""
        queue = [(-self._unresolved(s), i) for i, s in enumerate(self.strata)]
        heapq.heapify(queue)
        while queue:
            _, i = heapq.heappop(queue)
            if self._needs_a_stage(s := self.strata[i]):
                self._stage(s, self._next_density(s))
                heapq.heappush(queue, (-self._unresolved(s), i))

    def share(self, s: Stratum) -> float:
        """Return the share of the total that the stratum `s` seems to add."""
        return s.weight * s.probability / max(self.total, self.floor / NOTABLE)

    def density(self, s: Stratum) -> Shifts:
        """Return the centres of the stratum `s`, and after them those that probe for others."""
        assert s.own
        parts = [(1 - _PROBING_SHARE, s.own), (_PROBING_SHARE, self._probes(s))]
        if not s.bound and self.share(s) > _LOBED_SHARE:
            parts.append((_LOBES_SHARE, s.own.lobes()))
        return Shifts.joined(*parts)

    def _notable_radius(self, s: Stratum) -> float:
        return _radius(max(NOTABLE * self.total, self.floor) / s.weight)

    def _unresolved(self, s: Stratum) -> float:
        return s.weight * max(s.probability, s.bound)

    def _needs_a_stage(self, s: Stratum) -> bool:
        if s.owed or s.sampled >= _MOST_STAGES:
            return bool(s.owed)
        if s.weight * s.bound > min(max(NOTABLE * self.total, self.floor), (self.tail or 1) / 10):
            return True
        share = self.share(s)
        return share > NOTABLE and s.effective < _EFFECTIVE[0] + _EFFECTIVE[1] * math.sqrt(share)

    def _next_density(self, s: Stratum) -> Shifts:
        if not s.own:
            like = min(self._notable_radius(s), _FIRST_RADIUS) * self._like_directions(s)
            origin = _FIRST_ORIGIN_SHARE
            return Shifts.joined((1 - origin, Shifts.equal(like)), (origin, self.origin))
        found = Shifts.equal(np.array(s.found).reshape(-1, self.origin.centres.size))
        s.found = []
        return Shifts.joined((1.0, self.density(s)), (1.0, found), (_ORIGIN_SHARE, self.origin))

    def _stage(self, s: Stratum, density: Shifts) -> None:
        radius, stages = self._notable_radius(s), s.stages
        scale = _STAGE[0] + _STAGE[1] * math.sqrt(min(self.share(s), 1))
        scale = max(scale, 1 + (radius > _SHALLOW), len(density.shares) / 8)
        new = stages.draw(density, round(self.size * scale))
        z, weights = s.failures
        self.total += s.weight * (float(weights.sum()) - s.probability)
        s.probability, s.effective = float(weights.sum()), effective_size(weights)
        s.sampled, s.owed = s.sampled + 1, max(s.owed - 1, 0)
        if weights.size >= _FEW_FAILURES:
            s.own, s.bound = density.fitted(z, weights, evenly=bool(s.owed)), 0.0
        else:
            count = max(round(_ELITE * new.size), _FEW_FAILURES)
            edge = float(np.partition(stages.values, count)[count])
            elite = stages.values <= edge
            if elite[new].mean() > 0.5 and (stages.values < edge).any():  # most lie on a plateau
                elite = stages.values < edge
            masses = stages.weights[elite]
            s.own = _hastened(density.fitted(stages.scores[:, elite], masses), radius)
            # If none of m points fails, then under 3 / m of their level does.
            unseen = min(3 / masses.size, 1) * float(masses.sum())
            s.bound = max(unseen, float(special.ndtr(-density.radii[0] - 2 * _BEYOND)))
        self._publish(s, s.own)

    def _publish(self, s: Stratum, own: Shifts) -> None:
        """Offer the directions of `own`, the centres of `s`, to the other strata."""
        i, k = self._places[id(s)], min(len(own.shares), _DIRECTIONS)
        # A direction without failures comes after all that have them.
        part = s.weight * (s.probability or 1e-30 * s.bound)
        self._parts[i], self._directions[i, :k] = 0, own.directions[:k]
        self._parts[i, :k] = part * own.shares[:k] * (own.radii[:k] > 1)

    def _like_directions(self, s: Stratum) -> Floats:
        """Return distinct directions, shape (k, d), for `s` to look in: those known beforehand,
        those of the other stratum most like it, and those that add most to the total.
        """
        i, d, known = self._places[id(s)], self.origin.centres.size, s.kinship.known
        parts = self._parts * (self._families == s.kinship.family)[:, None]
        parts[i] = 0
        sums = parts.sum(axis=1)
        likeness = (self._traits == self._traits[i]).sum(axis=1) + sums / (2 * sums.max() or 1)
        parts[np.argmax(likeness * (sums > 0)), :_OF_NEAREST] *= 1e100
        every, parts, kept = self._directions.reshape(-1, d), parts.ravel(), [*map(np.array, known)]
        while len(kept) < _DIRECTIONS + len(known) and parts[best := parts.argmax()]:
            kept.append(every[best])
            parts[every @ every[best] > _SAME_DIRECTION] = 0
        return np.array(kept).reshape(-1, d)

    def _probes(self, s: Stratum) -> Shifts:
        """Return centres in the directions of like strata that those of `s` do not cover."""
        assert s.own
        directions = self._like_directions(s)
        apart = (directions @ s.own.directions.T).max(axis=1) < _SAME_DIRECTION
        # With failures, this is where a region would lie that adds a third as much.
        radius = float(s.own.radii[0]) if s.bound else _radius(s.probability / 3)
        return Shifts.equal(radius * directions[apart])

    def _looked_again(self, s: Stratum) -> bool:
        """Draw once more for a deep stratum that seems slight, and return whether it is one.

        Its descent may have followed a minor way to failure, before the others had shown theirs.
        """
        radius = self._notable_radius(s) - _INSIDE
        if s.was_checked or not s.own or radius < _SHALLOW or self.share(s) > _LOBED_SHARE:
            return False
        s.was_checked = True
        if not (directions := self._like_directions(s)).size:
            return False
        own, bound = s.own, s.bound
        self._stage(s, Shifts.joined((0.1, own), (0.9, Shifts.equal(radius * directions))))
        s.bound = min(s.bound, bound)
        return True

    def _is_worth_a_search(self, s: Stratum) -> bool:
        share, is_common = self.share(s), s.weight > _SEARCHED_WEIGHT
        # A total that no failure has shown rests on the bounds of the commonest strata.
        matters = share > NOTABLE or self.total < self.floor / NOTABLE or s is self.strata[0]
        worth = share > _SEARCHED_SHARE or (is_common and matters)
        return bool(worth and s.own and s.probability < _PLAIN and not s.was_searched)

    def _search(self, s: Stratum) -> bool:
        """Search a widened sample for failures that `s` misses, and return whether it has any."""
        assert s.own
        least = max(s.probability, max(NOTABLE * self.total, self.floor) / s.weight)
        size = round(_SEARCH_SIZE * self.size * (0.5 + self.share(s)))
        known = self.origin if s.bound else s.own
        reach = max(_radius(least), float(known.radii[0]), 2.0)
        z = importance.search(s.g, reach, known.centres, size, s.stages.rng)
        z = z[:, defended(self.density(s)).weights(z) > _HEAVY * least]
        s.unsure = s.own.regions > _MOST_REGIONS or (s.searches >= _REPAIRS and z.shape[1] > 1)
        s.was_searched = not z.size or s.searches >= _REPAIRS
        s.searches += bool(z.size)
        if z.size:
            parts = fit_mixture(z, np.ones(z.shape[1]), z.shape[1], s.stages.rng).parts
            s.found = [part.centre for part in parts]
            s.sampled, s.owed = min(s.sampled, _MOST_STAGES // 2), _STAGES_AFTER_A_FIND
        return bool(z.size)

    def lower_tail(self) -> Distribution:
        """Return the distribution of the output over all strata, after sampling around `tail`.

        The failures of each stratum add up to its `probability`, which the caller may improve.
        """
        assert self.tail
        sampled = [s for s in self.strata if s.sampled]
        for sweep in range(_TAIL_SWEEPS + 1):
            outputs = np.concatenate([s.stages.outputs for s in sampled])
            masses = np.concatenate(each := [s.weight * _masses(s) for s in sampled])
            order = np.argsort(outputs)
            last = min(int(np.searchsorted(np.cumsum(masses[order]), self.tail)), order.size - 1)
            below = masses[order[: last + 1]]
            if sweep == _TAIL_SWEEPS or effective_size(below) > _TAIL_EFFECTIVE:
                break
            for s, own in zip(sampled, each, strict=True):
                inside = s.stages.outputs <= outputs[order[last]]
                share = float(own[inside].sum() / below.sum())
                if share > _TAIL_SHARE:
                    self._stage_in_the_tail(s, np.flatnonzero(inside), share)
        return Distribution.of(outputs, masses)

    def _stage_in_the_tail(self, s: Stratum, inside: Ints, share: float) -> None:
        assert self.tail
        stages = s.stages
        is_near = inside.size >= _TAIL_POINTS
        inside = inside if is_near else np.argsort(stages.outputs)[:_TAIL_POINTS]
        density = stages.drawn.fitted(stages.scores[:, inside], stages.weights[inside])
        if not is_near:
            density = _hastened(density, _radius(share * self.tail / s.weight))
        stages.draw(density, round(self.size * (1 + 3 * math.sqrt(share))))


def defended(density: Shifts) -> Mixture:
    """Return the `density` with wide components, which bound its weights."""
    mixture = density.as_mixture()
    heaviest = Shifts(density.centres[:3], density.shares[:3]).as_mixture()
    wide = heaviest.with_defensive_parts(1.0).parts[len(heaviest.parts) :]
    return mixture.joined(Mixture(wide), _DEFENSIVE_SHARE)


def _masses(s: Stratum) -> Floats:
    failing, weights = s.stages.values <= 0, s.stages.weights
    scale = s.probability / weights[failing].sum() if s.probability else 1.0
    return np.where(failing, scale * weights, weights)


def _radius(probability: float) -> float:
    """Return the distance from the origin of a half-space with this `probability`."""
    return -float(special.ndtri(min(probability, 0.5)))


def _hastened(density: Shifts, radius: float) -> Shifts:
    """Move the centres of a `density` a little outward, but not beyond the distance `radius`."""
    radii = np.clip(radius, density.radii, density.radii + _HASTE)
    return Shifts(radii[:, None] * density.directions, density.shares)
