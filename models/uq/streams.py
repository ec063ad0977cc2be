"""Provides random streams that depend on a seed and a key, never on the order of execution."""

import hashlib
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from stopmargin.models.serialisation import Floats

_FIXED_INPUTS, _FIXED_POINTS = 64, 2**15  # as many as any of Stopmargin's own models needs
_PART = 2**10


def stream(seed: int, *key: str | int) -> np.random.Generator:
    """Return the generator for this `seed` and `key`. Different keys give independent streams."""
    name = int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:16])
    return np.random.default_rng([seed, name])


def any_seed(seed: int | None) -> int:
    """Return `seed`, or a new random one if it is None."""
    return int(np.random.default_rng().integers(2**63)) if seed is None else seed


def quasi_random_scores(d: int, n: int, rng: np.random.Generator) -> Floats:
    """Return the first n points of a Sobol sequence, scrambled by `rng`, as standard normal scores
    of shape (d, n).
    """
    return _scores(qmc.Sobol(d, rng=rng).random_base2((n - 1).bit_length())[:n])


def _scores(points: Floats) -> Floats:
    # The centre of a cell of the 30-bit grid is never 0 or 1.
    return np.ascontiguousarray(special.ndtri(points.T + 2.0**-31))


def fixed_scores(d: int, n: int) -> Floats:
    """Return quasi-random standard normal scores, shape (d, n), that are the same every time.

    They serve as the nodes of a quadrature rule, and must not be written to.
    """
    return _fixed_table(max(d, _FIXED_INPUTS), max(n, _FIXED_POINTS))[:d, :n]


@lru_cache(maxsize=2)
def _fixed_table(d: int, n: int) -> Floats:
    sequence, table = qmc.Sobol(d, rng=stream(0, "fixed")), np.empty((d, n))
    for start in range(0, n, _PART):  # all at once would take three times the memory
        table[:, start : start + _PART] = _scores(sequence.random(_PART))[:, : n - start]
    table.flags.writeable = False
    return table
