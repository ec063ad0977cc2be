"""Runs subset simulation (Au and Beck, 2001) in independent blocks.

A pilot run chooses the intermediate thresholds and tunes the chains. Every block then passes
through those fixed thresholds with its own chains, so blocks need no barrier between levels.
Thresholds and step sizes that adapt to the very samples that they count would bias each block by a
few per cent, which pooling does not shrink. With fixed ones a block is unbiased, however small.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats, Ints
from stopmargin.models.uq.rare_events import chains
from stopmargin.models.uq.rare_events.chains import (
    Centres,
    IntermediateThreshold,
    LimitState,
    Sampler,
)

LEVEL_PROBABILITY = 0.1  # of each level given the one before, which a pilot run aims for
_DEEPEST = 1e-18  # far below any probability that is stated


@dataclass(frozen=True)
class Block:
    """The estimate from one independent run of subset simulation, 0 if it met no failure.

    Attributes:
        size: The number of samples in each level.
        counts: The number of samples of each level that lay within the next threshold, and lastly
            the number of failures.
        concentration: The sum of the squared shares of the failures that descend from each
            first-level sample.
        evaluations: The number of evaluations of the limit-state function.
    """

    size: int
    counts: tuple[int, ...]
    concentration: float
    evaluations: int

    @property
    def reach(self) -> float:
        """The estimated probability of the block's last level."""
        return math.prod(count / self.size for count in self.counts[:-1])

    @property
    def probability(self) -> float:
        """The estimated probability of failure."""
        return self.reach * self.counts[-1] / self.size


@dataclass(frozen=True)
class Level:
    """The samples of one of the nested domains of subset simulation.

    Attributes:
        scores: The samples in standard normal space, shape (d, n).
        values: The limit-state function at each sample, shape (n,).
        ancestors: The first-level sample that each one descends from, shape (n,).
        ladder: The intermediate thresholds that led to this level.
        counts: The number of samples that lay within each of those thresholds.
        evaluations: The number of evaluations so far, earlier levels included.
    """

    scores: Floats
    values: Floats
    ancestors: Ints
    ladder: tuple[IntermediateThreshold, ...]
    counts: tuple[int, ...]
    evaluations: int

    @property
    def block(self) -> Block:
        """The estimate that results if the run ends at this level."""
        failed = self.ancestors[self.values <= 0]
        shares = np.bincount(failed) / max(failed.size, 1)
        counts = (*self.counts, failed.size)
        return Block(self.values.size, counts, float(shares @ shares), self.evaluations)

    @property
    def is_last(self) -> bool:
        """Whether failures are common, or there is nothing left between them and a plateau."""
        values = self.values
        failures = int((values <= 0).sum())
        nothing_between = failures > 0 and not ((values > 0) & (values < values.max())).any()
        guided = bool(self.ladder and self.ladder[-1].centres)  # which lead across a plateau
        return failures > values.size * LEVEL_PROBABILITY or (nothing_between and not guided)


def _first_level(g: LimitState, dimension: int, size: int, rng: np.random.Generator) -> Level:
    z = rng.standard_normal((dimension, size))
    return Level(z, g(z), np.arange(size), (), (), size)


def _descend(
    g: LimitState,
    level: Level,
    threshold: IntermediateThreshold,
    sampler: Sampler,
    rng: np.random.Generator,
    tune: bool,
) -> Level:
    size = level.values.size
    inside = rng.permutation(np.flatnonzero(threshold.holds(level.scores, level.values)))
    # The pilot fixed the number of chains too. If their length followed the number of seeds, which
    # is what the level counts, that would be a bias again.
    seeds = np.resize(inside, round(size * threshold.chains))
    z, values, factor = chains.grow(
        g, level.scores[:, seeds], level.values[seeds], size, threshold, sampler, rng, tune
    )
    return Level(
        z,
        values,
        level.ancestors[np.resize(seeds, size)],
        (*level.ladder, replace(threshold, factor=factor)),
        (*level.counts, inside.size),
        level.evaluations + size - seeds.size,
    )


def explore(
    g: LimitState,
    dimension: int,
    size: int,
    rng: np.random.Generator,
    sampler: Sampler,
    centres: Centres = (),
) -> Iterator[Level]:
    """Yield the ever rarer levels of a pilot run, toward low values of g, until all samples tie.

    Args:
        g: The limit-state function of standard normal scores.
        dimension: The number of inputs.
        size: The number of samples in each level.
        rng: The source of random numbers.
        sampler: The kind of Markov chain.
        centres: The centres of failure regions to which the levels must lead as well.
    """
    level = _first_level(g, dimension, size, rng)
    while True:
        yield level
        edge, progress = _shared_edges(level, centres) if centres else (_edge(level.values), 0.0)
        inside = level.values <= edge
        if centres:
            inside |= chains.progress_to(centres, level.scores) >= progress
        if inside.all():
            return
        factor = level.ladder[-1].factor if level.ladder else chains.FIRST_SPREAD
        bound = float(np.nan_to_num(edge))  # finite, to be stored
        share = max(float(inside.mean()), LEVEL_PROBABILITY / 2)  # short chains, wide batches
        widths = chains.widths_for(level.scores[:, inside], sampler)
        threshold = IntermediateThreshold(bound, share, factor, widths, centres, progress)
        level = _descend(g, level, threshold, sampler, rng, tune=True)


def pilot_run(
    g: LimitState,
    dimension: int,
    size: int,
    rng: np.random.Generator,
    sampler: Sampler,
    centres: Centres = (),
) -> Level:
    """Return the last level of a pilot run, which gives up at a probability of 1e-18.

    The arguments are those of `explore`.
    """
    for level in explore(g, dimension, size, rng, sampler, centres):
        if level.is_last or level.block.reach < _DEEPEST:
            break
    return level


def _edge(values: Floats) -> float:
    """Return the value of g that bounds the level after the one with these `values`."""
    usual = int(values.size * LEVEL_PROBABILITY)
    edge = float(np.partition(values, usual)[usual])
    # Ties at the edge are counted, not cut: all stay, unless they fill most of the level.
    if (values <= edge).mean() > 0.5 and (values < edge).any():
        edge = math.nextafter(edge, -math.inf)
    return edge


def _shared_edges(level: Level, centres: Centres) -> tuple[float, float]:
    """Return the bound on g and the progress to the `centres` that each admit about as many samples
    to the next level. That level lies within this one, and holds all failures.
    """
    half = int(level.values.size * LEVEL_PROBABILITY / 2)
    # Values that tie with the edge are left out: on a plateau, only the centres give a direction.
    edge = max(math.nextafter(float(np.partition(level.values, half)[half]), -math.inf), 0.0)
    progress = float(np.partition(chains.progress_to(centres, level.scores), -half)[-half])
    if not level.ladder:
        return edge, progress
    return min(edge, level.ladder[-1].bound), max(progress, level.ladder[-1].progress)


def levels(
    g: LimitState,
    dimension: int,
    size: int,
    thresholds: Sequence[IntermediateThreshold],
    rng: np.random.Generator,
    sampler: Sampler,
) -> Iterator[Level]:
    """Yield the levels of one block, until no sample lies within the next threshold.

    `thresholds` come from a pilot run; with none, this is crude Monte Carlo. The other arguments
    are those of `explore`.
    """
    yield (level := _first_level(g, dimension, size, rng))
    for threshold in thresholds:
        if not threshold.holds(level.scores, level.values).any():
            return
        yield (level := _descend(g, level, threshold, sampler, rng, tune=False))


def last(sequence: Iterator[Level]) -> Level:
    """Run through a `sequence` of levels and return the last one."""
    return deque(sequence, maxlen=1)[0]


@dataclass(frozen=True)
class Pooled:
    """The combined estimate of several blocks, or of several batches of importance sampling.

    Attributes:
        probability: The estimated probability of failure.
        variance: The sampling variance of that estimate.
        bound: A 95 % upper bound if subset simulation met no failure, and otherwise 0.
        evaluations: The number of evaluations of the limit-state function.
    """

    probability: float
    variance: float
    bound: float
    evaluations: int


def pool(blocks: list[Block]) -> Pooled:
    """Return the mean of `blocks` of equal size, with its variance.

    First-level samples are independent, so the variance of what each one contributes through its
    descendants includes the correlation within and between levels. The squared coefficient of
    variation is then Σ share² − 1/N. The spread between blocks gives a second estimate of the
    variance, and the larger of the two is used.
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
    # Only the chains, not their steps, count as independent trials for a failure.
    trials = blocks[0].size * LEVEL_PROBABILITY
    return 3 / (trials * sum(1 / block.reach for block in blocks))


def beta_posterior(blocks: list[Block]) -> tuple[float, float] | None:
    """Return (a, b) of the Beta posterior of Zuev, Beck, Au and Katafygiotis (2012) for the mean of
    the `blocks`, or None if it has no variance.

    It takes all samples as independent, so it is too narrow. It serves only for comparison.
    """
    means, variances = [], []
    for block in blocks:
        n = np.array(block.counts, dtype=np.float64)
        means.append(float(np.prod((n + 1) / (block.size + 2))))
        variances.append(means[-1] * (float(np.prod((n + 2) / (block.size + 3))) - means[-1]))
    mean, variance = sum(means) / len(blocks), sum(variances) / len(blocks) ** 2
    return beta_with(mean, variance)


def beta_with(mean: float, variance: float) -> tuple[float, float] | None:
    """Return (a, b) of the Beta distribution with this `mean` and `variance`, if there is one."""
    if not 0 < variance < mean * (1 - mean):
        return None
    strength = mean * (1 - mean) / variance - 1
    return mean * strength, (1 - mean) * strength


def interval(probability: float, cov: float) -> tuple[float, float]:
    """Return the 95 % interval of a `probability` whose coefficient of variation is `cov`.

    The interval is log-normal, because a product of level estimates is skewed in that way.
    """
    factor = math.exp(float(special.ndtri(0.975)) * cov)
    return probability / factor, min(probability * factor, 1.0)
