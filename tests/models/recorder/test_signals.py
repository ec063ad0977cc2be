import numpy as np
import pytest
from scipy import ndimage

from stopmargin.models.flight.cleaning.samples import _running_median
from stopmargin.models.recorder.signals import median_of


@pytest.mark.parametrize("n", [3, 4, 5, 500])
def test_the_fast_medians_equal_those_of_the_libraries(n):
    values = np.random.default_rng(n).integers(0, 20, n) / 7
    assert median_of(values) == np.median(values)
    assert np.isnan(median_of(np.append(values, np.nan)))
    assert np.array_equal(_running_median(values), ndimage.median_filter(values, 5, mode="nearest"))
