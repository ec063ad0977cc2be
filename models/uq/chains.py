"""Markov chains in standard normal space that stay inside one level of subset simulation."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from stopmargin.models.plain import Floats, Ints

Sampler = Literal["adaptive", "conditional", "metropolis"]
LimitState = Callable[[Floats], Floats]

_TARGET_ACCEPTANCE = 0.44
_FIXED_SPREAD = 0.6


class Chains:
    """The samplers of Au and Beck (2001) and of Papaioannou et al. (2015).

    "metropolis" is component-wise Metropolis, "conditional" is conditional sampling with a fixed
    spread, and "adaptive" scales that spread by the seeds' and steers it by the acceptance rate.
    """

    def __init__(self, g: LimitState, sampler: Sampler, rng: np.random.Generator) -> None:
        self._g, self._sampler, self._rng = g, sampler, rng
        self._factor = _FIXED_SPREAD

    def grow(self, z: Floats, values: Floats, bound: float, n: int) -> tuple[Floats, Floats, Ints]:
        """n states with g <= bound, seeds included: scores, values, and the seed of each."""
        seeds = values.size
        all_z, all_values = np.empty((len(z), n)), np.empty(n)
        all_z[:, :seeds], all_values[:seeds] = z, values
        width = self._width(z, values)
        for step, start in enumerate(range(seeds, n, seeds), 1):
            count = min(seeds, n - start)
            z, values = z[:, :count], values[:count]
            candidate = self._propose(z, width)
            trial = self._g(candidate)
            accepted = trial <= bound
            z, values = np.where(accepted, candidate, z), np.where(accepted, trial, values)
            all_z[:, start : start + count], all_values[start : start + count] = z, values
            if self._sampler == "adaptive" and count == seeds:
                miss = accepted.mean() - _TARGET_ACCEPTANCE
                self._factor = min(self._factor * float(np.exp(miss / np.sqrt(step))), 10.0)
        return all_z, all_values, np.arange(n) % seeds

    def _width(self, z: Floats, values: Floats) -> Floats:
        if self._sampler != "adaptive":
            return np.ones((len(z), 1))
        # Seeds are related, so their spread is noisy, and following that noise biases the estimate
        # in many dimensions. Only an input that the level clearly narrows gets a shorter step.
        sd = z.std(axis=1, keepdims=True)
        return np.where((sd < 0.7) & (sd > 0), sd, 1.0)

    def _propose(self, z: Floats, width: Floats) -> Floats:
        noise = self._rng.standard_normal(z.shape)
        if self._sampler == "metropolis":
            moved = z + noise
            keep = 2 * self._rng.standard_exponential(z.shape) > moved**2 - z**2
            return np.where(keep, moved, z)
        spread = np.minimum(self._factor * width, 1.0)
        return np.asarray(np.sqrt(1 - spread**2) * z + spread * noise)
