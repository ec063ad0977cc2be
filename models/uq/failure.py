"""The probability that a model's output is at or below zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from scipy import stats

from stopmargin.models.plain import Floats
from stopmargin.models.uq import subset
from stopmargin.models.uq.chains import Rung, Sampler
from stopmargin.models.uq.joint import JointModel, Model, as_inputs, on_scores
from stopmargin.models.uq.streams import any_seed, stream

Method = Literal["auto", "subset", "monte_carlo"]
Status = Literal["ok", "imprecise", "upper_bound"]

_BLOCK_SIZE = 5000
_FIRST_ROUND = 8  # blocks; with fewer, a second failure region can go unseen behind a small c.o.v.
_DEEPEST = 1e-60  # where the search in a model that never fails ends
_SAMPLES_KEPT = 5000


@dataclass(frozen=True)
class Estimate:
    """`status` is "ok"; "imprecise" if the evaluations ran out before the target c.o.v. was met;
    or "upper_bound" if no failure was found, and `probability` is then a 95 % bound.
    """

    probability: float
    cov: float  # infinite for a bound
    interval: tuple[float, float]  # 95 %
    evaluations: int
    status: Status
    beta_posterior: tuple[float, float] | None  # too narrow; for comparison with the literature
    failure_samples: Floats = field(repr=False, compare=False)  # physical values, shape (d, k)

    def stated(self, floor: float) -> dict[str, Any]:
        """As JSON values. Below the floor it is a bound."""
        if self.status == "upper_bound" or self.probability < floor:
            bound = max(self.interval[1], floor)
            return {"status": "upper_bound", "probability": bound, "interval": [0.0, bound]}
        return {"status": self.status, "probability": self.probability, "interval": list(self.interval)}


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
    """Estimate P(g(x) <= 0), where g takes an array of shape (d, n) and returns n values.

    `inputs` are frozen SciPy distributions (a number is a constant) or a fitted joint model.
    "auto" is subset simulation, whose first level is crude Monte Carlo. Blocks are added until
    the c.o.v. meets `target_cov`; none is begun once `max_evaluations` are spent.

    >>> from scipy.stats import norm
    >>> e = failure_probability(lambda x: 4 - x[0], [norm()], seed=0)
    >>> bool(e.interval[0] < norm.sf(4) < e.interval[1])
    True
    """
    for name, value, kind in (("method", method, Method), ("sampler", sampler, Sampler)):
        if value not in get_args(kind):
            raise ValueError(f"{name} is {value!r}: choose from {', '.join(get_args(kind))}")
    if not target_cov > 0 or max_evaluations < 1:
        raise ValueError("target_cov and max_evaluations must be positive")
    model = as_inputs(inputs)
    limit_state = on_scores(g, model.from_scores, model.names)
    seed = any_seed(seed)
    crude = method == "monte_carlo"
    d = len(model.names)
    ladder: tuple[Rung, ...] = ()
    wanted, spent = _FIRST_ROUND, 0
    if not crude:
        for pilot in subset.explore(limit_state, d, _BLOCK_SIZE, stream(seed, "pilot"), sampler):
            ladder, spent = pilot.ladder, pilot.evaluations
            if pilot.is_last or pilot.block.reach <= _DEEPEST or 2 * spent >= max_evaluations:
                break
    blocks: list[subset.Block] = []
    failures = np.empty((d, 0))
    while True:
        while not blocks or (len(blocks) < wanted and spent < max_evaluations):
            rng = stream(seed, len(blocks))
            level = subset.last(subset.levels(limit_state, d, _BLOCK_SIZE, ladder, rng, sampler))
            blocks.append(level.block)
            spent += level.evaluations
            if failures.shape[1] < _SAMPLES_KEPT:
                failures = np.hstack([failures, level.scores[:, level.values <= 0]])
        pooled = subset.pool(blocks)
        cov = math.sqrt(pooled.variance) / pooled.probability if pooled.probability else math.inf
        if cov <= target_cov or spent >= max_evaluations or (math.isinf(cov) and ladder):
            break
        # Where g gave no slope to follow, more plain samples are the only way to a failure.
        growth = min(1.1 * (cov / target_cov) ** 2, 2.0)
        wanted = math.ceil(len(blocks) * growth)

    samples = model.from_scores(failures)
    posterior = None if crude else subset.beta_posterior(blocks)
    if pooled.probability == 0:
        bound = pooled.bound
        return Estimate(bound, cov, (0.0, bound), spent, "upper_bound", posterior, samples)
    if not ladder:
        count = stats.binomtest(sum(block.counts[0] for block in blocks), len(blocks) * _BLOCK_SIZE)
        low, high = (float(end) for end in count.proportion_ci())
    else:
        low, high = subset.interval(pooled.probability, cov)
    status: Status = "ok" if cov <= target_cov and len(blocks) >= _FIRST_ROUND else "imprecise"
    return Estimate(pooled.probability, cov, (low, high), spent, status, posterior, samples)
