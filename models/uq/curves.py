"""Smooth functions of a normal score, tabulated so that compiled code can evaluate any of them."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from stopmargin.models.jit import inline, kernel
from stopmargin.models.plain import Floats

REACH = 16.0  # a tail of 1e-57; beyond it a curve stays at its last value
PIECES = 1024


def tabulate(function: Callable[[Floats], Floats]) -> Floats:
    """Cubic pieces, shape (PIECES, 4), each in its own coordinate from 0 to 1."""
    values = function(np.linspace(-REACH, REACH, PIECES + 1))
    return np.ascontiguousarray(CubicSpline(np.arange(PIECES + 1), values).c.T)


@inline
def evaluate(curve: Floats, z: float) -> float:
    position = min(max((z + REACH) * (PIECES / (2 * REACH)), 0.0), PIECES - 1e-9)
    piece = np.uint32(position)
    t = position - float(piece)
    value: float = ((curve[piece, 0] * t + curve[piece, 1]) * t + curve[piece, 2]) * t
    return value + float(curve[piece, 3])


@kernel
def apply_curves(curves: Floats, limits: Floats, z: Floats) -> None:
    """Replace each row of z by its curve's values, held within that row's limits."""
    for row in range(z.shape[0]):
        curve, low, high = curves[row], limits[row, 0], limits[row, 1]
        for i in range(z.shape[1]):
            z[row, i] = min(max(evaluate(curve, z[row, i]), low), high)
