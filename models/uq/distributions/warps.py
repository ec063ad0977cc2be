"""Distorts the normal scores of inputs, to represent the uncertainty of their fitted marginals."""

import math

from stopmargin.models.jit import kernel
from stopmargin.models.serialisation import Floats


@kernel
def apply_warps(table: Floats, z: Floats) -> None:
    """Distort the scores `z`, shape (d, n), in place.

    Each row of `table` holds the number of a row of `z`, the shift and the stretch of a `Warp`, and
    its bends of the lower and the upper tail.
    """
    for k in range(table.shape[0]):
        row, shift, stretch = int(table[k, 0]), table[k, 1], table[k, 2]
        for i in range(z.shape[1]):
            score = z[row, i]
            bend, beyond = table[k, 4 if score > 0 else 3], abs(score) - 1
            if bend != 0 and beyond > 0:
                bent = math.expm1(bend * beyond) if bend > 0 else -math.log1p(-bend * beyond)
                score = math.copysign(1 + bent / bend, score)
            z[row, i] = score * stretch + shift
