"""Subset simulation (Au and Beck, 2001) in independent blocks.

A block carries its own Markov chains through all levels, so blocks need no barrier between them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from stopmargin.models.plain import Floats, Ints
from stopmargin.models.uq.chains import Chains, LimitState, Sampler

LEVEL_PROBABILITY = 0.1


@dataclass(frozen=True)
class Level:
    """Samples of one nested domain, whose estimated probability is `reach`."""

    scores: Floats
    values: Floats
    ancestors: Ints  # the first-level sample that each one descends from
    reach: float
    counts: tuple[int, ...]  # of the samples that each earlier level passed on
    evaluations: int


@dataclass(frozen=True)
class Block:
    """One block's estimate. It is 0 where the block stopped before it met a failure."""

    size: int
    counts: tuple[int, ...]  # the last counts the failures
    concentration: float  # Σ share² of the failures over their first-level ancestors
    evaluations: int

    @property
    def reach(self) -> float:
        return math.prod(count / self.size for count in self.counts[:-1])

    @property
    def probability(self) -> float:
        return self.reach * self.counts[-1] / self.size


def levels(
    g: LimitState, dimension: int, size: int, rng: np.random.Generator, sampler: Sampler
) -> Iterator[Level]:
    """Ever rarer levels toward low values of g, until all samples tie."""
    z = rng.standard_normal((dimension, size))
    level = Level(z, g(z), np.arange(size), 1.0, (), size)
    chains = Chains(g, sampler, rng)
    usual = int(size * LEVEL_PROBABILITY)
    while True:
        yield level
        bound = _next_bound(level.values, usual)
        inside = rng.permutation(np.flatnonzero(level.values <= bound))
        if not 0 < inside.size < size:
            return
        # Few seeds are repeated, so that the chains stay short and the batches wide.
        seeds = np.resize(inside, max(inside.size, usual))
        z, values, origin = chains.grow(level.scores[:, seeds], level.values[seeds], bound, size)
        level = Level(
            z,
            values,
            level.ancestors[seeds[origin]],
            level.reach * inside.size / size,
            (*level.counts, inside.size),
            level.evaluations + size - seeds.size,
        )


def _next_bound(values: Floats, usual: int) -> float:
    """Just below the first sample left out, so that the share kept is not biased upward.

    The usual midpoint rule has a bias of order 1/N a level, which pooling does not shrink.
    """
    first_out = float(np.partition(values, usual)[usual])
    if not (values < first_out).any():  # a plateau at the bottom: keep all of it
        return first_out
    return math.nextafter(first_out, -math.inf)


def run_block(
    g: LimitState,
    dimension: int,
    size: int,
    rng: np.random.Generator,
    sampler: Sampler = "adaptive",
    floor: float = 0.0,
) -> tuple[Block, Floats]:
    """Descend until g <= 0 is common or a level is as rare as `floor`. Also the failed scores.

    With a floor of 1 this is crude Monte Carlo.
    """
    for level in levels(g, dimension, size, rng, sampler):
        failed = level.values <= 0
        failures = int(failed.sum())
        nothing_between = failures > 0 and not (
            (level.values > 0) & (level.values < level.values.max())
        ).any()
        if failures >= size * LEVEL_PROBABILITY or level.reach <= floor or nothing_between:
            break
    shares = np.bincount(level.ancestors[failed]) / max(failures, 1)
    block = Block(size, (*level.counts, failures), float(shares @ shares), level.evaluations)
    return block, level.scores[:, failed]


@dataclass(frozen=True)
class Pooled:
    """Blocks of one size, taken together."""

    probability: float
    variance: float
    bound: float  # 95 % upper bound where no failure was met, else 0
    evaluations: int


def pool(blocks: list[Block]) -> Pooled:
    """The mean of the blocks.

    First-level samples are independent, so the variance of what each one contributes through its
    descendants holds the correlation within and between levels: c.o.v.² = Σ share² − 1/N. The
    spread between blocks is a second opinion, and the larger of the two counts.
    """
    count, size = len(blocks), blocks[0].size
    evaluations = sum(block.evaluations for block in blocks)
    estimates = np.array([block.probability for block in blocks])
    mean = float(estimates.mean())
    if mean == 0:
        return Pooled(0.0, 0.0, _bound(blocks), evaluations)
    concentration = np.array([block.concentration for block in blocks])
    variance = float(estimates**2 @ concentration) / count**2 - mean**2 / (count * size)
    if any(len(block.counts) > 1 for block in blocks) and count > 1:
        variance = max(variance, float(estimates.var(ddof=1)) / count)
    return Pooled(mean, variance if mean < 1 else 0.0, 0.0, evaluations)


def _bound(blocks: list[Block]) -> float:
    if all(len(block.counts) == 1 for block in blocks):
        return -math.expm1(math.log(0.05) / sum(block.size for block in blocks))
    # Only the chains, not their steps, count as independent looks for a failure.
    chains = blocks[0].size * LEVEL_PROBABILITY
    return 3 / (chains * sum(1 / block.reach for block in blocks))


def beta_posterior(blocks: list[Block]) -> tuple[float, float] | None:
    """The Beta(a, b) of Zuev, Beck, Au and Katafygiotis (2012), for the mean of the blocks.

    It takes all samples as independent, so it is too narrow; it is kept for comparison.
    """
    means, variances = [], []
    for block in blocks:
        n = np.array(block.counts, dtype=np.float64)
        means.append(float(np.prod((n + 1) / (block.size + 2))))
        variances.append(means[-1] * (float(np.prod((n + 2) / (block.size + 3))) - means[-1]))
    mean, variance = sum(means) / len(blocks), sum(variances) / len(blocks) ** 2
    if variance <= 0:
        return None
    strength = mean * (1 - mean) / variance - 1
    return mean * strength, (1 - mean) * strength


def interval(probability: float, cov: float) -> tuple[float, float]:
    """95 %, log-normal: a product of level estimates is skewed as a log-normal is."""
    factor = math.exp(float(special.ndtri(0.975)) * cov)
    return probability / factor, min(probability * factor, 1.0)
