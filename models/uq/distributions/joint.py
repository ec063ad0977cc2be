"""Describes uncertain inputs as a map from independent normal scores to physical values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions import curves
from stopmargin.models.uq.distributions.dvine import Regression
from stopmargin.models.uq.distributions.families import SIDES, Tail
from stopmargin.models.uq.distributions.independent import Independent
from stopmargin.models.uq.distributions.marginals import CATEGORIES, Marginal
from stopmargin.models.uq.distributions.vine import Vine
from stopmargin.models.uq.distributions.warps import apply_warps

Model = Callable[[Floats], Any]


class UndefinedError(ValueError):
    """A model returned NaN."""


@dataclass(frozen=True)
class Warp:
    """A distortion of one input's normal score, which represents the uncertainty of its fit.

    Attributes:
        shift: The amount that is added to the score, last.
        stretch: The factor that multiplies the score before that.
        bend: The curvature that is first given to the tail beyond a score of 1. A positive value
            makes the tail heavier. A negative one is its inverse, so the tail never ends.
        harmful: The tail to bend.
    """

    shift: float = 0.0
    stretch: float = 1.0
    bend: float = 0.0
    harmful: Tail = "both"

    @property
    def numbers(self) -> tuple[float, ...]:
        """The shift, the stretch, and the bends of the lower and the upper tail."""
        bends = (self.bend * (side in SIDES[self.harmful]) for side in (-1, 1))
        return self.shift, self.stretch, *bends

    def apply(self, z: Floats) -> None:
        """Distort the scores `z`, shape (n,), in place."""
        apply_warps(np.array([(0.0, *self.numbers)]), z[None])


@dataclass(frozen=True)
class JointModel:
    """The joint distribution of d named inputs: their marginals and a vine copula.

    Attributes:
        names: The name of each input, in the order of the rows.
        margins: The marginal distribution of each input.
        vine: The dependence between the inputs.
        regression: If given, the last input is its response, and is drawn given the others.
        warps: Pairs of a row and a distortion of its score, which represent what another sample
            might have fitted.
    """

    names: tuple[str, ...]
    margins: tuple[Marginal, ...]
    vine: Vine
    regression: Regression | None = None
    warps: tuple[tuple[int, Warp], ...] = ()

    @cached_property
    def _curves(self) -> list[Floats]:
        return [marginal.curve for marginal in self.margins]

    @cached_property
    def _stacked_curves(self) -> Floats:
        return np.stack(self._curves)

    @cached_property
    def _limits(self) -> Floats:
        return np.array([(one.low, one.high) for one in self.margins], dtype=np.float64)

    @cached_property
    def _warp_table(self) -> Floats:
        return np.array([(row, *warp.numbers) for row, warp in self.warps], dtype=np.float64)

    @cached_property
    def _categories(self) -> dict[int, Marginal]:
        return {row: one for row, one in enumerate(self.margins) if one.family == CATEGORIES}

    def with_marginals(self, marginals: Mapping[str, Marginal]) -> "JointModel":
        """Return a copy in which the inputs named in `marginals` have those distributions."""
        pairs = zip(self.names, self.margins, strict=True)
        return replace(self, margins=tuple(marginals.get(name, old) for name, old in pairs))

    def marginal(self, name: str) -> Marginal:
        """Return the marginal distribution of the input with this `name`."""
        return self.margins[self.names.index(name)]

    def from_scores(self, z: Floats) -> Floats:
        """Return the physical values for independent normal scores `z`. Both have shape (d, n)."""
        x = self._through_marginals(self.vine.correlate(z))
        if self.regression:
            x[-1] = self.regression.from_score(dict(zip(self.names, x, strict=True)), z[-1])
        return x

    def from_scores_independently(self, z: Floats) -> Floats:
        """Return physical values as `from_scores` does, but ignore the vine and the regression."""
        return self._through_marginals(np.array(z, dtype=np.float64, order="C"))

    def _through_marginals(self, scores: Floats) -> Floats:
        if scores.ndim != 2 or len(scores) != len(self.margins):
            raise ValueError(f"scores need shape ({len(self.margins)}, n), not {scores.shape}")
        if self.warps:
            apply_warps(self._warp_table, scores)
        stepped = {row: one.from_score(scores[row]) for row, one in self._categories.items()}
        if self.warps:  # such a model is used too seldom to repay the copying of its curves
            for curve, limits, own in zip(self._curves, self._limits, scores, strict=True):
                curves.apply_curves(curve[None], limits[None], own[None])
        else:
            curves.apply_curves(self._stacked_curves, self._limits, scores)
        for row, values in stepped.items():
            scores[row] = values
        return scores


def from_scores_of_each(models: Sequence[JointModel], scores: Sequence[Floats]) -> list[Floats]:
    """Return `from_scores` of each of `models` at its own `scores`, which have shape (d, n).

    A regression that all of them share is evaluated in one call.
    """
    pairs, shared = list(zip(models, scores, strict=True)), models[0].regression
    if not shared or any(model.regression is not shared for model in models):
        return [model.from_scores(z) for model, z in pairs]
    x = np.hstack([model._through_marginals(model.vine.correlate(z)) for model, z in pairs])
    given = dict(zip(models[0].names, x, strict=True))
    x[-1] = shared.from_score(given, np.concatenate([z[-1] for z in scores]))
    return np.split(x, np.cumsum([z.shape[1] for z in scores[:-1]], dtype=int), axis=1)


def as_inputs(inputs: Sequence[Any] | JointModel) -> JointModel | Independent:
    """Return a joint model unchanged, and wrap a sequence of distributions as `Independent`."""
    return inputs if isinstance(inputs, JointModel) else Independent(inputs)


def on_scores(
    g: Model, to_values: Callable[[Floats], Floats], names: Sequence[str]
) -> Callable[[Floats], Floats]:
    """Return a model as a function of normal scores, with its output checked.

    NaN raises an `UndefinedError`, because counting it as safe would hide failures.

    Args:
        g: The model, which takes physical values of shape (d, n) and returns n values.
        to_values: The map from scores to physical values.
        names: The names of the d inputs, for the error message.
    """

    def evaluate(z: Floats) -> Floats:
        n = z.shape[1]
        values = np.asarray(g(to_values(z)), dtype=np.float64)
        if values.shape not in ((n,), (1, n), (n, 1)):
            raise ValueError(
                f"the model returned shape {values.shape} for inputs of shape {z.shape}: "
                "it must return one value for each column"
            )
        values = values.reshape(n)
        undefined = np.isnan(values)
        if undefined.any():
            point = to_values(z[:, undefined][:, :1])[:, 0]
            shown = ", ".join(f"{name} = {v:.6g}" for name, v in zip(names, point, strict=True))
            raise UndefinedError(f"the model returned NaN for {shown}")
        return values

    return evaluate
