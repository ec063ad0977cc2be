"""Finds the failures that one input can cause from far out in its tail.

They are negligible in a fitted model, and so no pilot run meets them. But they are most of the risk
in a parameter sample that makes that tail heavier, and those samples set an interval's upper end.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stopmargin.models.risk.fitting.group import GroupModel
from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions.families import SIDES
from stopmargin.models.uq.distributions.joint import JointModel, UndefinedError

# These numbers are by judgement.
_HELP = np.array([0.0, 0.35, 0.7])  # how far the other inputs go toward the usual failures
_TAIL_STARTS = 2.0  # a normal score
_STEPS = np.geomspace(0.015, 0.98, 12)  # shares of the way from there to the input's limit
_SCORES = np.linspace(-12, 12, 97)  # at which a marginal is inverted
_LEAST_GAIN = 0.4  # in normal score: a tail that is less heavier than the fitted one is no news


@dataclass(frozen=True)
class TailFailures:
    """For each of s scenarios and t tails, the nearest value at which that tail causes a failure.

    Attributes:
        rows: The input of each tail.
        others: The normal scores of the other inputs, shape (s, h, d), for h degrees of their help.
        values: The values, shape (s, h, t). They are NaN where the tail causes no failure.
    """

    rows: list[int]
    others: Floats
    values: Floats

    @classmethod
    def of(
        cls, model: GroupModel, scenarios: Sequence[tuple[Mapping[str, str], Floats]]
    ) -> "TailFailures":
        """Search the harmful tails of `model` in `scenarios`: pairs of labels, and of the centre of
        the usual failures in standard normal space.
        """
        inputs, rows, grids = model.inputs, [], []
        for name, evidence in model.evidence.items():
            for side in SIDES[evidence.harmful]:
                marginal = inputs.marginal(name)
                start = marginal.from_score(np.array([side * _TAIL_STARTS]))
                rows.append(inputs.names.index(name))
                grids.append(
                    start + _STEPS * ((marginal.high if side > 0 else marginal.low) - start)
                )
        others = np.array([np.outer(_HELP, centre) for _, centre in scenarios])
        values, tails = np.full((*others.shape[:2], len(rows)), np.nan), np.arange(len(rows))
        for s, (labels, _) in enumerate(scenarios if rows else ()):
            grid = np.array(grids)
            x = np.tile(inputs.from_scores(others[s].T)[:, :, None, None], grid.shape)
            x[rows, :, tails] = grid[:, None]
            try:
                fails = model.limit_state(labels, np.asarray)(x.reshape(len(x), -1)) <= 0
            except UndefinedError:  # a plug-in need not expect such values
                continue
            first = (fails := fails.reshape(x.shape[1:])).argmax(axis=2)
            between = (grid[tails, first] + grid[tails, np.maximum(first - 1, 0)]) / 2
            values[s] = np.where(fails.any(axis=2), between, np.nan)
        return cls(rows, others, values)

    def scores(self, inputs: JointModel) -> Floats:
        """Return the normal score of each of the `values` by the marginals of `inputs`."""
        quantiles = inputs.from_scores_independently(np.tile(_SCORES, (len(inputs.names), 1)))
        found = np.empty(self.values.shape)
        for tail, row in enumerate(self.rows):
            found[..., tail] = np.interp(self.values[..., tail], quantiles[row], _SCORES)
        return found

    def nearest(self, variants: Sequence[JointModel], count: int) -> Floats:
        """Return the likeliest failures of `count` different tails, in standard normal space.

        The first of the k `variants` is the fitted distribution. The result has shape (k, count, s,
        d), and is NaN where no further tail is heavier than the fitted one.
        """
        found = np.full((len(variants), count, *self.others[:, 0].shape), np.nan)
        scores = np.array([self.scores(inputs) for inputs in variants])
        rest = (self.others**2).sum(axis=2, keepdims=True) - self.others[..., self.rows] ** 2
        heavier = np.abs(scores) < np.abs(scores[0]) - _LEAST_GAIN
        squares = np.where(heavier, rest + scores**2, np.inf)
        k, s = np.indices(squares.shape[:2])
        for rank in range(min(count, len(self.rows))):
            best = squares.reshape(*k.shape, -1).argmin(axis=2)
            helped, tail = np.unravel_index(best, squares.shape[2:])
            found[:, rank] = self.others[s, helped]
            found[k, rank, s, np.take(self.rows, tail)] = scores[k, s, helped, tail]
            found[:, rank][np.isinf(squares[k, s, helped, tail])] = np.nan
            squares[k, s, :, tail] = np.inf
        return found
