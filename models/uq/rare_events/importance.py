"""Does importance sampling from a mixture that is fitted to the failures of subset simulation.

Importance sampling alone can be confidently wrong, since it never sees what its density leaves out.
So exploratory samples look for other failure regions, every mixture has wide defensive components,
and a mixture that fails a trial is abandoned. All points are in standard normal space, with shape
(d, n).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.rare_events.chains import LimitState, progress_to
from stopmargin.models.uq.rare_events.mixtures import Mixture, fit_mixture
from stopmargin.models.uq.rare_events.subset import Block, Pooled

# The share of the defensive components: usually, and in a density that is new or unproven.
_DEFENSIVE_SHARE, _FIRST_DEFENSIVE_SHARE = 0.1, 0.25
_EXPLORATORY_CHAINS = 32  # the largest number of exploratory Markov chains
_EXPLORATORY_STEPS = (0.9, 0.7, 0.5, 0.7, 0.5, 0.3, 0.7, 0.5, 0.3, 0.5, 0.3, 0.5)
_TRIALS = 5
# The smallest effective sample size, as a share of a trial's draws, and of all later ones.
_MIN_EFFECTIVE_IN_TRIAL, _MIN_EFFECTIVE_LATER = 0.012, 0.003
# By judgement, a point belongs to a known failure region if its projection on the direction of
# that region's centre reaches this fraction of the way there.
_KNOWN_REGION = 0.7
# One weight's share of the sum of squares, above which that sum is unreliable.
_LARGEST_SQUARE = 0.3

# The numbers below were all set by judgement.
_EFFECTIVE_TO_JUDGE = 30  # effective draws that must be expected before their lack is a fault
_LEVEL_VARIANCE = 30  # of a level's log probability, times its size; independent samples give 9
PILOT_ERRORS = 3  # standard errors by which a pilot run may exceed the estimate
_MIN_REACH = 2.0  # the least distance from the origin at which other regions are sought
# The exploratory spreads put that distance between so many standard deviations from the origin.
_REACH_IN_NARROWEST, _REACH_IN_WIDEST = 3, 1.7
# A chain is stuck in a negligible region if its squared length exceeds d by this multiple of the
# squared distance, and by so many standard deviations of the chi-squared distribution.
_STUCK_REACH, _STUCK_ERRORS = 1.5, 3
_INPUTS_PER_EXTRA_SWEEP = 10  # in many dimensions, chains take longer to come in from far out
_LARGEST_MASS = 1 / 8  # one draw's share in a fit
# Missed points together get a third of the mass of those found, and each at most a hundredth.
_FOUND_PER_MISSED, _FOUND_PER_MISSED_POINT = 3, 100
_POINTS_FOR_FULL_MASS = 16  # fewer points may be outliers, and count in proportion
_EXPLORED_MASS = 0.5  # of the exploratory failures in the first fit, relative to the pilot run's
# A pilot run's failures are correlated. So many count as one point: at least, and for each input.
# They count for less once there are independent draws.
_CORRELATED_AT_FIRST, _INPUTS_PER_CORRELATED_AT_FIRST = 4, 3
_CORRELATED_LATER, _INPUTS_PER_CORRELATED_LATER = 10, 2
_INPUTS_PER_EXTRA_TRIAL = 25  # a density in many dimensions takes longer to settle


@dataclass(frozen=True)
class Draws:
    """A summary of the importance weights of one batch's failures.

    Attributes:
        size: The number of draws, failures or not.
        total: The sum of the weights.
        squares: The sum of their squares.
        largest: The largest weight.
    """

    size: int
    total: float
    squares: float
    largest: float

    @classmethod
    def of(cls, weights: Floats, size: int) -> "Draws":
        """Summarise the `weights` of the failures among `size` draws."""
        return cls(
            size, float(weights.sum()), float(weights @ weights), float(weights.max(initial=0))
        )


def failures(
    g: LimitState, mixture: Mixture, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw `size` points from the `mixture` with `rng`. Return the k points at which g <= 0, shape
    (d, k), and their importance weights, shape (k,).
    """
    noise = rng.standard_normal((len(mixture.parts[0].axes[0]), size))
    z = mixture.points(noise, rng.random())
    z = z[:, g(z) <= 0]
    return z, mixture.weights(z)


def pool(batches: Sequence[Draws], foreseen: float = 0.0) -> Pooled:
    """Combine `batches` from one density into an estimate with its variance.

    The largest weight counts twice in the variance, to allow for larger ones not yet drawn. The
    squared c.o.v. of one draw is taken to be at least that which other samples have `foreseen`.
    """
    n, largest = sum(b.size for b in batches), max(b.largest for b in batches)
    mean = sum(batch.total for batch in batches) / n
    variance = (
        max((sum(b.squares for b in batches) + largest**2) / n - mean**2, foreseen * mean**2) / n
    )
    return Pooled(mean, variance, 0.0, n)


def is_steady(batches: Sequence[Draws]) -> bool:
    """Return whether no single draw dominates the variance of these `batches`."""
    return max(b.largest for b in batches) ** 2 < _LARGEST_SQUARE * sum(b.squares for b in batches)


def least_plausible(pilot: Block) -> float:
    """Return the smallest probability that a `pilot` run of subset simulation leaves plausible."""
    # This is a generous standard error for the logarithm of the pilot's estimate.
    error = math.sqrt(_LEVEL_VARIANCE * len(pilot.counts) / pilot.size)
    return pilot.probability * math.exp(-PILOT_ERRORS * error)


def holds(batches: Sequence[Draws], least: float) -> bool:
    """Return whether the estimate from these `batches` passes the diagnostics.

    It fails if it is 0, if a few draws make up all of it, or if it is below the `least` that a
    pilot run allows, which has then seen failures that the mixture misses.
    """
    estimate = pool(batches)
    if not estimate.probability:
        return False
    effective = 1 / (1 + estimate.evaluations * estimate.variance / estimate.probability**2)
    return (
        effective > _MIN_EFFECTIVE_LATER
        or estimate.evaluations < _EFFECTIVE_TO_JUDGE / _MIN_EFFECTIVE_LATER
    ) and estimate.probability > least


def reach_of(found: Floats, centres: Floats) -> float:
    """Return the distance from the origin at which to search, given the failure points `found`,
    shape (d, n), and the `centres` of their regions, shape (k, d).
    """
    excess = (found**2).sum(axis=0).mean() - len(found) + 1
    return math.sqrt(max(excess, (centres[0] ** 2).sum(), _MIN_REACH**2))


def search(
    g: LimitState, reach: float, centres: Floats, size: int, rng: np.random.Generator
) -> Floats:
    """Look for failures in a widened normal sample, and move them to where they are likeliest.

    Args:
        g: The limit-state function.
        reach: The distance from the origin at which failures are sought.
        centres: The centres of known failure regions, shape (k, d), whose points are left out.
        size: The number of exploratory samples.
        rng: The source of random numbers.

    Returns:
        A few failure points, shape (d, n). n may be 0.
    """
    d = centres.shape[1]
    spreads = np.linspace(max(reach / _REACH_IN_NARROWEST, 1), reach / _REACH_IN_WIDEST, size)
    z = rng.standard_normal((d, size)) * spreads
    z = z[:, g(z) <= 0]
    ahead = progress_to(centres, z)
    z = z[:, np.argsort(ahead)[:_EXPLORATORY_CHAINS]][
        :, np.sort(ahead)[:_EXPLORATORY_CHAINS] < _KNOWN_REGION
    ]
    farthest = d + _STUCK_REACH * reach**2 + _STUCK_ERRORS * math.sqrt(2 * d)
    for _ in range(1 + d // _INPUTS_PER_EXTRA_SWEEP):
        z = moved_among_failures(g, z, rng)
        if (stuck := (z**2).sum(axis=0) > farthest).sum() <= z.shape[1] / 2:
            break
    return z[:, ~stuck]


def moved_among_failures(g: LimitState, z: Floats, rng: np.random.Generator) -> Floats:
    """Return the failure points `z`, shape (d, n), after a few steps of Markov chains that keep
    g <= 0 and draw with `rng`.
    """
    for step in _EXPLORATORY_STEPS if z.size else ():
        trial = math.sqrt(1 - step**2) * z + step * rng.standard_normal(z.shape)
        z = np.where(g(trial) <= 0, trial, z)
    return z


def missed_failures(
    g: LimitState,
    mixture: Mixture,
    found: Floats,
    weight: float,
    size: int,
    rng: np.random.Generator,
) -> Floats:
    """Return failure points that the mixture covers poorly, shape (d, k).

    Args:
        g: The limit-state function.
        mixture: The importance density to check.
        found: Known failure points, whose distance from the origin sets the width of the search.
        weight: A point counts as missed if its importance weight exceeds this.
        size: The number of exploratory samples.
        rng: The source of random numbers.
    """
    centres = np.array([part.centre for part in mixture.parts])
    z = search(g, reach_of(found, centres), centres, size, rng)
    return z[:, mixture.weights(z) > weight]


def _masses(weights: Floats) -> Floats:
    """Cap the weights, and scale them to add up to the effective number of points.

    A rare draw with a huge weight must shape the next mixture without being all of it.
    """
    weights = np.minimum(weights / weights.sum(), _LARGEST_MASS)
    return np.asarray(weights * weights.sum() / (weights @ weights))


def refitted(
    found: Sequence[tuple[Floats, Floats]], missed: Floats, rng: np.random.Generator
) -> Mixture:
    """Fit a new importance density, with defensive components, to what earlier ones have shown.

    Args:
        found: The failure points and importance weights from each earlier density.
        missed: The failure points that those densities missed, shape (d, k).
        rng: The source of random numbers.
    """
    masses = np.concatenate([_masses(weights) for _, weights in found])
    effective_size = float(masses.sum())
    each = effective_size / max(_FOUND_PER_MISSED * missed.shape[1], _FOUND_PER_MISSED_POINT)
    masses = np.append(masses, np.full(missed.shape[1], each))
    z = np.hstack([*(z for z, _ in found), missed])
    return fit_mixture(z, masses, effective_size, rng).with_defensive_parts(_DEFENSIVE_SHARE)


def tuned(
    g: LimitState, found: Floats, size: int, rng: np.random.Generator
) -> tuple[Mixture, bool]:
    """Fit an importance density to a pilot run's failures, by the cross-entropy method.

    Args:
        g: The limit-state function.
        found: The pilot run's failure points, shape (d, k).
        size: The number of draws in each trial of the density.
        rng: The source of random numbers.

    Returns:
        The density, and whether it has passed a trial on draws that it was not fitted to.
    """
    centre = found.mean(axis=1)[None]
    explored = search(g, reach_of(found, centre), centre, size // 2, rng)
    first = np.hstack([found, explored])
    shares = [
        np.full(z.shape[1], 1 / max(z.shape[1], _POINTS_FOR_FULL_MASS)) for z in (found, explored)
    ]
    correlated = max(_CORRELATED_AT_FIRST, len(found) / _INPUTS_PER_CORRELATED_AT_FIRST)
    effective_size = found.shape[1] / correlated + explored.shape[1]
    mixture = fit_mixture(
        first, np.append(shares[0], _EXPLORED_MASS * shares[1]), effective_size, rng
    )
    correlated = max(_CORRELATED_LATER, len(found) / _INPUTS_PER_CORRELATED_LATER)
    points, masses = [found], [shares[0] * found.shape[1] / correlated]
    for trial in range(_TRIALS + len(found) // _INPUTS_PER_EXTRA_TRIAL):
        density = mixture.with_defensive_parts(
            _DEFENSIVE_SHARE if trial else _FIRST_DEFENSIVE_SHARE
        )
        z, weights = failures(g, density, size, rng)
        if not weights.any():
            break
        tried = Draws.of(weights, size)
        if (
            trial
            and is_steady([tried])
            and tried.total**2 > _MIN_EFFECTIVE_IN_TRIAL * size * tried.squares
        ):
            return density, True
        points.append(z)
        masses.append(_masses(weights))
        every = np.concatenate(masses)
        mixture = fit_mixture(np.hstack(points), every, float(every.sum()), rng)
    return mixture.with_defensive_parts(_FIRST_DEFENSIVE_SHARE), False
