"""Uncertain inputs, as a map from independent standard normal scores to physical values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from stopmargin.models.plain import Floats
from stopmargin.models.uq import curves
from stopmargin.models.uq.margins import Margin
from stopmargin.models.uq.vine import Vine

Model = Callable[[Floats], Any]


@lru_cache(maxsize=512)
def _curve(margin: Margin) -> Floats:
    return curves.tabulate(margin.from_score)


@dataclass(frozen=True)
class JointModel:
    """Named margins, tied by a vine."""

    names: tuple[str, ...]
    margins: tuple[Margin, ...]
    vine: Vine

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        return (
            np.stack([_curve(margin) for margin in self.margins]),
            np.array([(margin.low, margin.high) for margin in self.margins], dtype=np.float64),
        )

    def from_scores(self, z: Floats) -> Floats:
        """Physical values for independent scores; both have shape (d, n)."""
        return self._through_margins(self.vine.correlate(z))

    def from_scores_independently(self, z: Floats) -> Floats:
        """The same without the vine."""
        return self._through_margins(np.array(z, dtype=np.float64, order="C"))

    def from_scores_displaced(self, z: Floats, shift: Floats, stretch: Floats) -> Floats:
        """The same with each input's score moved and widened: what another sample might fit."""
        return self._through_margins(self.vine.correlate(z) * stretch[:, None] + shift[:, None])

    def _through_margins(self, scores: Floats) -> Floats:
        if scores.ndim != 2 or len(scores) != len(self.margins):
            raise ValueError(f"scores need shape ({len(self.margins)}, n), not {scores.shape}")
        curves.apply_curves(*self._tables, scores)
        return scores


class Independent:
    """Frozen SciPy distributions, continuous or discrete, and constants."""

    def __init__(self, inputs: Sequence[Any]) -> None:
        if len(inputs) == 0:
            raise ValueError("there are no inputs: give at least one distribution")
        self.names = tuple(f"x[{i}]" for i in range(len(inputs)))
        self._maps = [_score_map(law, name) for law, name in zip(inputs, self.names, strict=True)]

    def from_scores(self, z: Floats) -> Floats:
        x = np.empty(z.shape)
        for row, to_value in enumerate(self._maps):
            x[row] = to_value(z[row])
        return x

    from_scores_independently = from_scores


def _score_map(law: Any, name: str) -> Callable[[Floats], Floats]:
    if isinstance(law, Real):
        return lambda z: np.full(z.shape, float(law))
    lower = getattr(law, "ppf", None) or getattr(law, "icdf", None)
    upper = getattr(law, "isf", None) or getattr(law, "iccdf", None)
    if lower is None or upper is None:
        raise TypeError(f"input {name} is {law!r}: give a frozen SciPy distribution or a number")
    with np.errstate(all="ignore"):
        median = lower(0.5)
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(
            f"input {name} has invalid parameters: are its bounds reversed, or its scale not "
            "positive? Give a constant as a plain number"
        )
    kind = getattr(getattr(law, "dist", None), "name", None)
    if kind == "norm":
        mean, sd = float(law.mean()), float(law.std())
        return lambda z: mean + sd * z
    # SciPy's discrete laws compute isf(q) as ppf(1 - q), which leaves the support for a tiny q.
    least = 1e-15 if hasattr(getattr(law, "dist", law), "pmf") and kind else 1e-300

    def to_value(z: Floats) -> Floats:
        tail = special.ndtr(-np.abs(z))
        x = np.empty(z.shape)
        left = z < 0
        x[left] = lower(np.maximum(tail[left], 1e-300))
        x[~left] = upper(np.maximum(tail[~left], least))
        return x

    return to_value


def as_inputs(inputs: Sequence[Any] | JointModel) -> JointModel | Independent:
    return inputs if isinstance(inputs, JointModel) else Independent(inputs)


def on_scores(
    g: Model, to_values: Callable[[Floats], Floats], names: Sequence[str]
) -> Callable[[Floats], Floats]:
    """g as a function of scores. NaN is an error: read as "safe" it would hide failures."""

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
            raise ValueError(f"the model returned NaN for {shown}")
        return values

    return evaluate
