"""Does importance sampling to a target coefficient of variation, refitting the density on the way.

The draws that a mixture is fitted to never count toward the estimate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.rare_events import importance, subset
from stopmargin.models.uq.rare_events.chains import LimitState
from stopmargin.models.uq.rare_events.mixtures import Mixture

_LARGEST_BATCH, _BATCHES_KEPT = 4096, 6
_MAX_MIXTURES = 4

# The numbers below were all set by judgement. A growth is relative to the draws so far.
_OVERSHOOT = 1.05  # of the draws that the target seems to need, so that one more round suffices
_MIN_GROWTH, _MAX_GROWTH = 0.1, 7  # less is not worth a round; more trusts a rough variance too far
_REFIT_GROWTH = 2  # where more is needed, a better mixture is likely to be cheaper
_REFIT_BUDGET = 4  # a new mixture discards the draws so far, so this multiple of them must be left
_PARTS_PER_SAMPLE = 4  # components that a first sample of the usual size can test


@dataclass(frozen=True)
class SampleSizes:
    """The number of evaluations in each stage of adaptive importance sampling.

    Attributes:
        trial: The size of each trial while the first mixture is tuned.
        draws: The size of the first sample from a new mixture.
        exploratory: The size of the search for failures that a new mixture misses.
    """

    trial: int
    draws: int
    exploratory: int


@dataclass
class Sampled:
    """The draws from one importance density.

    Attributes:
        mixture: The density.
        batches: The summary of each batch drawn from it.
    """

    mixture: Mixture
    batches: list[importance.Draws] = field(default_factory=list)
    _kept: list[tuple[Floats, Floats]] = field(default_factory=list)

    def draw(self, g: LimitState, count: int, rng: np.random.Generator) -> None:
        """Draw `count` more points with `rng`, and record those at which g <= 0."""
        for start in range(0, count, _LARGEST_BATCH):
            size = min(count - start, _LARGEST_BATCH)
            z, weights = importance.failures(g, self.mixture, size, rng)
            self.batches.append(importance.Draws.of(weights, size))
            if len(self._kept) < _BATCHES_KEPT:
                self._kept.append((z, weights))

    @property
    def failures(self) -> tuple[Floats, Floats]:
        """The failure points of the first few batches, shape (d, k), and their weights."""
        return np.hstack([z for z, _ in self._kept]), np.concatenate([w for _, w in self._kept])

    @property
    def pooled(self) -> subset.Pooled:
        """The estimate from all batches together."""
        return importance.pool(self.batches)

    @property
    def cov(self) -> float:
        """The coefficient of variation of the estimate."""
        return math.sqrt(self.pooled.variance) / self.pooled.probability

    def meets(self, target_cov: float) -> bool:
        """Return whether `target_cov` is met, by a variance that no single draw dominates."""
        return self.cov <= target_cov and importance.is_steady(self.batches)


def sample_to_target(
    g: LimitState,
    found: Floats,
    least: float,
    sizes: SampleSizes,
    target_cov: float,
    left: Callable[[], int],
    rng: np.random.Generator,
) -> Sampled | None:
    """Sample until the estimate is precise enough or the budget is spent.

    Args:
        g: The limit-state function of standard normal scores.
        found: The failure points of a pilot run, shape (d, k).
        least: The smallest probability that this run leaves plausible, as a check on the result.
        sizes: The number of evaluations in each stage.
        target_cov: The coefficient of variation to reach.
        left: A function that returns the number of evaluations that may still be spent.
        rng: The source of random numbers.

    Returns:
        The draws from the last mixture, or None if importance sampling fails a diagnostic.
    """
    mixture, usable = importance.tuned(g, found, sizes.trial, rng)
    tried, missed_points, wanted = [Sampled(mixture)], np.empty((len(found), 0)), sizes.draws
    while usable:
        current, missed = tried[-1], 0
        is_new = not current.batches
        current.draw(g, wanted, rng)
        if not current.pooled.probability:
            break
        n, cov, usable = (
            current.pooled.evaluations,
            current.cov,
            importance.holds(current.batches, least),
        )
        growth = (
            max(_OVERSHOOT * (cov / target_cov) ** 2 - 1, _MIN_GROWTH) if cov > target_cov else 1
        )
        if is_new:  # Look for points of which one draw would move the estimate by its error.
            heavy = current.pooled.probability * n * cov * max(cov / target_cov, 1)
            new_points = importance.missed_failures(
                g, current.mixture, current.failures[0], heavy, sizes.exploratory, rng
            )
            missed_points, missed = np.hstack([missed_points, new_points]), new_points.shape[1]
        # The first mixture rests on few points, so it is always refitted: keeping it only where
        # its weights look even would bias the estimate.
        poor = missed or not usable or growth > _REFIT_GROWTH or len(tried) == 1
        if poor and len(tried) < _MAX_MIXTURES and left() > _REFIT_BUDGET * n:
            mixture, usable = (
                importance.refitted([t.failures for t in tried], missed_points, rng),
                True,
            )
            # With the defensive components there are two for each region, and each needs draws.
            wanted = min(
                sizes.draws * max(len(tried), len(mixture.parts) // _PARTS_PER_SAMPLE), left()
            )
            tried.append(Sampled(mixture))
        elif missed > 1:
            break
        elif usable and (current.meets(target_cov) or left() <= 0):
            return current
        else:
            wanted = min(math.ceil(n * min(growth, _MAX_GROWTH)), left())
    return None
