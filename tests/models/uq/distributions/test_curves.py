import numpy as np
from scipy.interpolate import CubicSpline

from stopmargin.models.uq.distributions import curves


def test_a_table_is_scipys_cubic_spline():
    def function(z):
        return np.exp(z / 4) + np.sin(3 * z)

    values = function(np.linspace(-curves.REACH, curves.REACH, curves.PIECES + 1))
    expected = CubicSpline(np.arange(values.size), values).c.T
    np.testing.assert_allclose(curves.tabulate(function), expected, atol=1e-12)
