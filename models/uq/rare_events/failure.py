"""Estimates the probability that a model's output is at or below zero."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
from scipy import stats

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions.joint import (
    JointModel,
    Model,
    UndefinedError,
    as_inputs,
    on_scores,
)
from stopmargin.models.uq.rare_events import importance, subset
from stopmargin.models.uq.rare_events.adaptive_importance import SampleSizes, sample_to_target
from stopmargin.models.uq.rare_events.chains import (
    Centres,
    IntermediateThreshold,
    LimitState,
    Sampler,
)
from stopmargin.models.uq.rare_events.hidden_regions import with_hidden_regions
from stopmargin.models.uq.streams import any_seed, stream

Method = Literal["auto", "subset", "monte_carlo"]
Status = Literal["ok", "imprecise", "upper_bound"]

_BLOCK_SIZE = 5000  # samples in each level of one block of subset simulation
_FIRST_ROUND = 8  # blocks; with fewer, a second failure region can go unseen behind a small c.o.v.
_SMALLEST_PROBABILITY = 1e-60  # where the search in a model that never fails ends
_SAMPLES_KEPT = 5000
# Draws that test an importance density: for each 1,000 samples of the pilot run, and at most.
_TRIAL_SIZE, _LARGEST_TRIAL = 1500, 30_000
_TRIAL_SIZE_PER_INPUT = 40  # by judgement, so that a trial in many dimensions can fit a density
_FIRST_DRAWS = 6000
_LEAST_FOR_PILOT = 20 * _BLOCK_SIZE  # evaluations left: ten levels each for it and for one block
_EXPLORATORY_SAMPLES = 10_000  # in a search for hidden regions: about the cost of two levels
# By judgement, a round aims a little beyond the blocks that seem needed, and at most doubles them.
_OVERSHOOT, _MAX_GROWTH = 1.1, 2.0
_PILOT_SIZES = {"auto": (1000, _BLOCK_SIZE), "subset": (_BLOCK_SIZE,), "monte_carlo": ()}


@dataclass(frozen=True)
class Estimate:
    """A failure probability with its sampling error, as `failure_probability` returns it.

    Attributes:
        probability: The estimate of P(g ≤ 0), or a 95 % upper bound if no failure was found.
        cov: The estimate's coefficient of variation (c.o.v.): its standard error divided by its
            value. It is infinite for an upper bound.
        interval: The lower and upper ends of the 95 % confidence interval.
        evaluations: The number of points at which the model was evaluated.
        status: "ok"; "imprecise" if the evaluations ran out before the target c.o.v. was reliably
            met, or if failure regions were seen that the estimate may leave out; or "upper_bound"
            if no failure was found.
        beta_posterior: The parameters (a, b) of the Beta posterior of Zuev et al. (2012), for
            comparison with the literature only: it takes all samples as independent, so it is too
            narrow. After importance sampling it describes the pilot run. It is None for crude Monte
            Carlo.
        failure_samples: Points at which the model fails, in the inputs' own units, shape (d, k).
            Points may repeat, and k is 0 if no failure was found.

    Example:
        >>> from scipy.stats import norm
        >>> e = failure_probability(lambda x: 3 - x[0], [norm()], seed=0)
        >>> e.status, e.cov <= 0.05
        ('ok', True)
        >>> bool((e.failure_samples[0] >= 3).all())
        True
        >>> e.stated(floor=0.01)
        {'status': 'upper_bound', 'probability': 0.01, 'interval': [0.0, 0.01]}
    """

    probability: float
    cov: float
    interval: tuple[float, float]
    evaluations: int
    status: Status
    beta_posterior: tuple[float, float] | None
    failure_samples: Floats = field(repr=False, compare=False)

    def stated(self, floor: float) -> dict[str, Any]:
        """Return the estimate as JSON values, giving only an upper bound if it is very small.

        Args:
            floor: The smallest probability to report. An estimate below it becomes an upper bound:
                the larger of `floor` and the upper end of the interval.

        Returns:
            A dictionary with the keys "status", "probability" and "interval".
        """
        if self.status == "upper_bound" or self.probability < floor:
            bound = max(self.interval[1], floor)
            return {"status": "upper_bound", "probability": bound, "interval": [0.0, bound]}
        return {
            "status": self.status,
            "probability": self.probability,
            "interval": list(self.interval),
        }


def failure_probability(
    g: Model,
    inputs: Sequence[Any] | JointModel,
    *,
    seed: int | None = None,
    target_cov: float = 0.05,
    method: Method = "auto",
    sampler: Sampler = "adaptive",
    max_evaluations: int = 20_000_000,
) -> Estimate:
    """Estimate the probability P(g(x) ≤ 0) that a model fails, however small it is.

    Batches of samples are added until the estimate is as precise as `target_cov` asks.

    Args:
        g: The limit-state function. It takes an array of shape (d, n) and returns n values, of
            which zero or less is a failure.
        inputs: The d inputs: independent frozen SciPy distributions, continuous or discrete, with a
            number for a constant; or a joint model, such as `DVineRegression.joint_model`.
        seed: The seed of the random numbers. With None, each call draws a new one.
        target_cov: The coefficient of variation to reach: the standard error divided by the
            estimate.
        method: "subset" is subset simulation (Au and Beck, 2001), and "monte_carlo" is crude Monte
            Carlo. "auto" explores by subset simulation and finishes by importance sampling, or by
            subset simulation where importance sampling fails its diagnostics twice. Both also
            search a widened sample for failure regions to which low values of g do not lead.
        sampler: The Markov chain of subset simulation. "metropolis" is the component-wise sampler
            of Au and Beck. "conditional" is conditional sampling with a fixed step size, and
            "adaptive" tunes that step size (Papaioannou et al., 2015).
        max_evaluations: The budget of evaluations of g. A stage that has begun is finished, so the
            budget can be exceeded.

    Returns:
        An `Estimate` with the probability, its sampling error and samples of the failures.

    Raises:
        ValueError: If an option or a distribution is invalid, or if g returns the wrong shape or
            NaN. The message shows the input that gave NaN.
        TypeError: If an input is neither a distribution nor a number.

    Example:
        The sum of two standard normal inputs exceeds 5 with a probability of 2.03e-4.

        >>> from scipy.stats import norm
        >>> e = failure_probability(lambda x: 5 - x[0] - x[1], [norm(), norm()], seed=0)
        >>> print(f"{e.probability:.0e}", e.status)
        2e-04 ok
    """
    for name, value, kind in (("method", method, Method), ("sampler", sampler, Sampler)):
        if value not in get_args(kind):
            raise ValueError(f"{name} is {value!r}: choose from {', '.join(get_args(kind))}")
    if not target_cov > 0 or max_evaluations < 1:
        raise ValueError("target_cov and max_evaluations must be positive")
    model = as_inputs(inputs)
    limit_state = on_scores(g, model.from_scores, model.names)
    task = _Task(
        limit_state, len(model.names), any_seed(seed), target_cov, sampler, max_evaluations
    )
    found, pilot = None, None
    for size in _PILOT_SIZES[method]:
        pilot = task.pilot(size)
        with suppress(UndefinedError):  # wide draws reach inputs that are far too rare to matter
            found = _by_importance(task, pilot) if method == "auto" else None
        if found:
            break
    if not found and pilot:
        found = _by_checked_subsets(task, pilot, on_scores(_safe_if_nan(g), model.from_scores, ()))
    found = found or _by_subsets(task, (), crude=True)
    return replace(found, failure_samples=model.from_scores(found.failure_samples))


def _safe_if_nan(g: Model) -> Model:
    """Return g for a search far into the tails, where it need not be defined."""

    def evaluate(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = np.asarray(g(x), dtype=np.float64)
        return np.where(np.isnan(values), np.inf, values)

    return evaluate


@dataclass
class _Task:
    """The settings of one estimation, and a count of the evaluations that it has spent."""

    limit_state: LimitState
    d: int
    seed: int
    target_cov: float
    sampler: Sampler
    max_evaluations: int
    spent: int = 0

    def g(self, z: Floats) -> Floats:
        self.spent += z.shape[1]
        return self.limit_state(z)

    def left(self) -> int:
        return self.max_evaluations - self.spent

    def pilot(self, size: int, centres: Centres = ()) -> subset.Level:
        # A run ends when it has spent as much as is left, the runs before the search included.
        rng, start = stream(self.seed, "pilot", size), self.spent if centres else 0
        for level in subset.explore(self.g, self.d, size, rng, self.sampler, centres):
            if (
                level.is_last
                or level.block.reach <= _SMALLEST_PROBABILITY
                or self.spent - start >= self.left()
            ):
                break
        return level


def _by_importance(task: _Task, pilot: subset.Level) -> Estimate | None:
    """Estimate by importance sampling. Return None where failures are common or were not found, or
    where a diagnostic fails.
    """
    rng = stream(task.seed, "importance", pilot.values.size)
    if not (pilot.ladder and pilot.is_last) or task.left() <= 0:
        return None
    trial = min(
        max(_TRIAL_SIZE, _TRIAL_SIZE_PER_INPUT * task.d) * pilot.values.size // 1000, _LARGEST_TRIAL
    )
    sizes, seen = SampleSizes(trial, _FIRST_DRAWS, _TRIAL_SIZE), pilot.scores[:, pilot.values <= 0]
    least = importance.least_plausible(pilot.block)
    found = sample_to_target(task.g, seen, least, sizes, task.target_cov, task.left, rng)
    if found is None:
        return None
    probability, (z, weights) = found.pooled.probability, found.failures
    return Estimate(
        probability,
        found.cov,
        subset.interval(probability, found.cov),
        task.spent,
        "ok" if found.meets(task.target_cov) else "imprecise",
        subset.beta_posterior([pilot.block]),
        rng.choice(z, min(weights.size, _SAMPLES_KEPT), p=weights / weights.sum(), axis=1),
    )


def _by_checked_subsets(task: _Task, pilot: subset.Level, wide: LimitState) -> Estimate:
    """Estimate by subset simulation, after a search for hidden regions with the function `wide`."""

    def counted(z: Floats) -> Floats:
        task.spent += z.shape[1]
        return wide(z)

    pilot, complete = with_hidden_regions(
        counted,
        pilot,
        lambda centres: (
            task.pilot(_BLOCK_SIZE, centres) if task.left() > _LEAST_FOR_PILOT else None
        ),
        min(_EXPLORATORY_SAMPLES, task.max_evaluations // _FIRST_ROUND + 1),
        stream(task.seed, "hidden regions"),
    )
    found = _by_subsets(task, pilot.ladder, crude=False)
    if complete:
        return found
    return replace(found, status="imprecise", interval=(found.interval[0], 1.0))


def _by_subsets(task: _Task, thresholds: Sequence[IntermediateThreshold], crude: bool) -> Estimate:
    blocks: list[subset.Block] = []
    wanted, failures = _FIRST_ROUND, np.empty((task.d, 0))
    while True:
        while not blocks or (len(blocks) < wanted and task.spent < task.max_evaluations):
            rng = stream(task.seed, len(blocks))
            level = subset.last(
                subset.levels(task.g, task.d, _BLOCK_SIZE, thresholds, rng, task.sampler)
            )
            blocks.append(level.block)
            if failures.shape[1] < _SAMPLES_KEPT:
                failures = np.hstack([failures, level.scores[:, level.values <= 0]])
        pooled, spent = subset.pool(blocks), task.spent
        cov = math.sqrt(pooled.variance) / pooled.probability if pooled.probability else math.inf
        if (
            cov <= task.target_cov
            or spent >= task.max_evaluations
            or (math.isinf(cov) and thresholds)
        ):
            break
        # Where g gave no slope to follow, more plain samples are the only way to a failure.
        wanted = math.ceil(
            len(blocks) * min(_OVERSHOOT * (cov / task.target_cov) ** 2, _MAX_GROWTH)
        )

    posterior = None if crude else subset.beta_posterior(blocks)
    if pooled.probability == 0:
        bound = pooled.bound
        return Estimate(bound, cov, (0.0, bound), spent, "upper_bound", posterior, failures)
    if not thresholds:
        count = stats.binomtest(sum(block.counts[0] for block in blocks), len(blocks) * _BLOCK_SIZE)
        low, high = (float(end) for end in count.proportion_ci())
    else:
        low, high = subset.interval(pooled.probability, cov)
    status: Status = "ok" if cov <= task.target_cov and len(blocks) >= _FIRST_ROUND else "imprecise"
    return Estimate(pooled.probability, cov, (low, high), spent, status, posterior, failures)
