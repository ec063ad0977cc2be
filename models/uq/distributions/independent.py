"""Handles inputs that are frozen SciPy distributions, continuous or discrete, or constants."""

import contextlib
import warnings
from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from stopmargin.models.serialisation import Floats
from stopmargin.models.uq.distributions import curves

_NO_CURVE = np.full((curves.PIECES, 4), np.nan)
_known: WeakKeyDictionary[Any, Floats] = WeakKeyDictionary()


class Independent:
    """Independent inputs, given as a sequence of frozen SciPy distributions or numbers.

    SciPy's quantiles can take longer than the model, so they come from a table wherever that has
    been checked to be right, and from SciPy elsewhere.

    Attributes:
        names: The names of the inputs: "x[0]", "x[1]" and so on.
    """

    def __init__(self, inputs: Sequence[Any]) -> None:
        if len(inputs) == 0:
            raise ValueError("there are no inputs: give at least one distribution")
        self.names = tuple(f"x[{i}]" for i in range(len(inputs)))
        self._inputs = list(inputs)
        self._curves = np.stack([*map(_curve, inputs, self.names)])

    def from_scores(self, z: Floats) -> Floats:
        """Return the physical values for standard normal scores `z`. Both have shape (d, n)."""
        x, incomplete = np.empty(z.shape), np.empty(len(z), dtype=bool)
        curves.apply_partial_curves(self._curves, np.ascontiguousarray(z), x, incomplete)
        for row in np.flatnonzero(incomplete):
            gaps = np.isnan(x[row])
            x[row, gaps] = _quantile(self._inputs[row], z[row, gaps])
        return x

    from_scores_independently = from_scores


def _sides(law: Any) -> tuple[Any, Any]:
    return (
        getattr(law, "ppf", None) or getattr(law, "icdf", None),
        getattr(law, "isf", None) or getattr(law, "iccdf", None),
    )


def _is_discrete(law: Any) -> bool:
    return hasattr(getattr(law, "dist", None), "pmf")


def _quantile(law: Any, z: Floats) -> Floats:
    if isinstance(law, Real):
        return np.full(z.shape, float(law))
    # SciPy's discrete laws compute isf(q) as ppf(1 - q), which leaves the support for a tiny q.
    least = 1e-15 if _is_discrete(law) else 1e-300
    (lower, upper), tail, x, left = _sides(law), special.ndtr(-np.abs(z)), np.empty(z.shape), z < 0
    x[left] = lower(np.maximum(tail[left], 1e-300))
    x[~left] = upper(np.maximum(tail[~left], least))
    return x


def _curve(law: Any, name: str) -> Floats:
    if isinstance(law, Real):
        return _NO_CURVE
    if None in _sides(law):
        raise TypeError(f"input {name} is {law!r}: give a frozen SciPy distribution or a number")
    frozen = hasattr(law, "dist")  # the newer kind can be given other parameters later
    if frozen and law in _known:
        return _known[law]
    with np.errstate(all="ignore"):
        median = _sides(law)[0](0.5)
    if np.ndim(median) or not np.isfinite(median):
        raise ValueError(
            f"input {name} has invalid parameters: are its bounds reversed, or its scale not "
            "positive? Give a constant as a plain number"
        )
    found = _NO_CURVE
    # The far tails of some laws cannot be solved, and the model may never need them.
    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.suppress(ArithmeticError, RuntimeError, ValueError),
    ):
        found = found if _is_discrete(law) else curves.tabulate_partly(partial(_quantile, law))
    if frozen:
        _known[law] = found
    return found
