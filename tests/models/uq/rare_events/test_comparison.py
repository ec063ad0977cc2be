import numpy as np
import pytest
from scipy import special

from stopmargin.models.uq.rare_events.comparison import Stratum, compare


def plane(beta):
    return lambda z: beta - (z[0] + z[1]) / 2**0.5


def compared(shift, seed=0, weights=((0.99, 0.99), (0.01, 0.01))):
    betas = (4.5, 3.3)
    parts = [Stratum(w, (plane(b), plane(b + shift))) for w, b in zip(weights, betas, strict=True)]
    p = special.ndtr(-np.add.outer(betas, [0, shift]))
    before, after = (np.array(weights) * p).sum(axis=0)
    return compare(parts, 3, seed, 1e-12), after / before


def test_equal_models_give_exactly_1():
    found, _ = compared(0)
    assert (found.ratio, found.interval) == (1, (1, 1))


@pytest.mark.parametrize("shift", [0.002, -0.1, 1.5])
@pytest.mark.slow
def test_intervals_cover_and_a_small_change_keeps_its_direction(shift):
    runs = [compared(shift, seed) for seed in range(20)]
    assert sum(c.interval[0] <= exact <= c.interval[1] for c, exact in runs) >= 17
    assert all((c.ratio < 1) == (shift > 0) for c, _ in runs)
    if shift == 0.002:
        assert max(np.ptp(c.interval) for c, _ in runs) < 0.02  # independent estimates give 0.2


def test_a_change_of_weights_alone():
    found, exact = compared(0, weights=((0.99, 0), (0.01, 1)))
    assert found.interval[0] < exact < found.interval[1]


def test_below_the_floor_there_is_no_ratio():
    found, _ = compared(9)
    assert (found.ratio, found.totals[1]) == (None, 0)
