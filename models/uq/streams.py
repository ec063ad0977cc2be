"""Random streams that depend on a seed and a name, never on who runs first."""

import hashlib

import numpy as np


def stream(seed: int, *key: str | int) -> np.random.Generator:
    name = int.from_bytes(hashlib.sha256(repr(key).encode()).digest()[:16])
    return np.random.default_rng([seed, name])
