"""The rough estimator gives common and rare probabilities, and a bound where nothing fails."""

import numpy as np
import pytest
from scipy import special

from stopmargin.models.uq.rare_events.rough import rough_probability


@pytest.mark.parametrize("reach", [0, 2, 4, 6])
def test_two_opposite_regions_among_many_inputs(reach):
    def g(z):
        return reach + 0.1 - np.abs(z[:4].sum(axis=0) / 2)

    exact = 2 * special.ndtr(-reach - 0.1)
    found = [rough_probability(g, 20, 1e-12, np.random.default_rng(seed)) for seed in range(20)]
    assert {one.status for one in found} == {"ok"}
    assert np.mean([one.probability for one in found]) == pytest.approx(exact, rel=0.07)
    assert sum(one.interval[0] <= exact <= one.interval[1] for one in found) >= 17


def test_a_probability_far_below_the_floor_is_a_bound():
    found = rough_probability(lambda z: 9 - z[0], 5, 1e-6, np.random.default_rng(0))
    assert found.stated(1e-6) == {
        "status": "upper_bound",
        "probability": 1e-6,
        "interval": [0.0, 1e-6],
    }
