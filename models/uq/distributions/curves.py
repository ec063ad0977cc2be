"""Tabulates smooth functions of a normal score, so that compiled code can evaluate any of them."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from stopmargin.models.jit import inline, kernel
from stopmargin.models.serialisation import Bools, Floats

REACH = 16.0  # a tail of 1e-57; beyond it a curve stays at its last value
PIECES = 1024
_KNOTS = np.linspace(-REACH, REACH, PIECES + 1)
_SURE_REACH, _SURE_ERROR = 10.0, 1e-4  # the error is a share of a piece: 3e-6 of a score


def tabulate(function: Callable[[Floats], Floats]) -> Floats:
    """Return a cubic spline of `function` between −REACH and REACH, shape (PIECES, 4).

    Each piece has its own coordinate, from 0 to 1.
    """
    return _spline(function(_KNOTS.copy()))


def _spline(values: Floats) -> Floats:
    """Return the pieces of the not-a-knot cubic spline through evenly spaced `values`.

    SciPy's `CubicSpline` gives the same, but takes twenty times as long to check its arguments.
    """
    rises = np.diff(values)
    ends = (5 * rises[0] + rises[1]) / 2, (rises[-2] + 5 * rises[-1]) / 2
    sums = np.concatenate([ends[:1], 3 * (rises[:-1] + rises[1:]), ends[1:]])
    below, middle, above = np.ones(rises.size), np.full(values.size, 4.0), np.ones(rises.size)
    below[-1], middle[0], middle[-1], above[0] = 2, 1, 1, 2
    if not np.isfinite(slopes := lapack.dgtsv(below, middle, above, sums)[3]).all():
        raise ValueError("a function to tabulate must be finite")
    cubic = slopes[:-1] + slopes[1:] - 2 * rises
    return np.stack([cubic, rises - slopes[:-1] - cubic, slopes[:-1], values[:-1]], axis=1)


def tabulate_partly(function: Callable[[Floats], Floats]) -> Floats:
    """Tabulate a `function` that need not be smooth, in the form that `tabulate` returns.

    A piece is NaN in the far tails, and wherever it misses the function at its middle, as at a
    kink.
    """
    curve, first = np.full((PIECES, 4), np.nan), round(PIECES / 2 * (1 - _SURE_REACH / REACH))
    values = function(np.linspace(-_SURE_REACH, _SURE_REACH, 2 * (PIECES - 2 * first) + 1))
    knots, middles = values[::2], values[1::2]
    known = np.flatnonzero(np.isfinite(knots))
    inner = _spline(np.interp(np.arange(knots.size), known, knots[known]))
    allowed = _SURE_ERROR * np.abs(np.diff(knots)) + 4 * np.spacing(np.abs(middles))
    sure = np.abs(inner @ [1 / 8, 1 / 4, 1 / 2, 1] - middles) <= allowed
    # A step would be smoothed, and a value that all of a piece shares would not be met exactly.
    sure &= (knots[:-1] != middles) & (middles != knots[1:])
    curve[first:-first][sure] = inner[sure]
    return curve


@inline
def evaluate(curve: Floats, z: float) -> float:
    """Return the value of a tabulated `curve` at the score `z`."""
    position = min(max((z + REACH) * (PIECES / (2 * REACH)), 0.0), PIECES - 1e-9)
    piece = np.uint32(position)
    t = position - float(piece)
    value: float = ((curve[piece, 0] * t + curve[piece, 1]) * t + curve[piece, 2]) * t
    return value + float(curve[piece, 3])


@kernel
def apply_curves(curves: Floats, limits: Floats, z: Floats) -> None:
    """Replace each row of the scores `z`, shape (d, n), by the values of its curve in `curves`,
    clipped to that row's `limits`, shape (d, 2).
    """
    for row in range(z.shape[0]):
        curve, low, high = curves[row], limits[row, 0], limits[row, 1]
        for i in range(z.shape[1]):
            z[row, i] = min(max(evaluate(curve, z[row, i]), low), high)


@kernel
def apply_partial_curves(curves: Floats, z: Floats, x: Floats, gaps: Bools) -> None:
    """Write into `x` the values of each row's curve at the scores `z`, both of shape (d, n).

    Write into `gaps` whether each row received a NaN, from a piece that is not tabulated.
    """
    for row in range(z.shape[0]):
        curve, total = curves[row], 0
        for i in range(z.shape[1]):
            x[row, i] = evaluate(curve, z[row, i])
        for i in range(z.shape[1]):
            total += x[row, i] != x[row, i]
        gaps[row] = total > 0
