import numpy as np
import pytest
from scipy import stats

from stopmargin.models.uq import sensitivity_measures, shapley_effects, sobol_indices


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def test_ishigami_even_with_a_large_offset():
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    inputs = [stats.uniform(-np.pi, 2 * np.pi)] * 3
    indices = sobol_indices(lambda x: 1e9 + ishigami(x), inputs, seed=0, second_order=True)
    total = v1 + v2 + v13
    assert indices.first_order == pytest.approx(np.array([v1, v2, 0]) / total, abs=0.005)
    assert indices.total_order == pytest.approx(np.array([v1 + v13, v2, v13]) / total, abs=0.005)
    assert indices.first_order_interval[2, 0] < 0 < indices.first_order_interval[2, 1]
    pairs = np.array([[0, 0, v13], [0, 0, 0], [v13, 0, 0]]) / total
    assert indices.second_order == pytest.approx(pairs, abs=0.01)
    low, high = indices.second_order_interval[0, 2]
    assert 0 < low < pairs[0, 2] < high


@pytest.mark.parametrize(
    ("g", "cause"),
    [(lambda x: 0 * x[0] + 3, "constant"), (lambda x: np.where(x[0] > 2, np.nan, x[0]), "NaN")],
)
def test_an_output_without_indices_says_so(g, cause):
    with pytest.raises(ValueError, match=cause):
        sobol_indices(g, [stats.norm()], seed=0)


def one(x):
    return np.sin(x[0]) ** 2 + np.cos(x[0]) ** 2


@pytest.mark.parametrize("method", [sobol_indices, shapley_effects])
def test_rounding_error_is_not_shared_out(method):
    inputs = [stats.norm(), stats.randint(0, 4)]
    with pytest.raises(ValueError, match="constant"):
        method(one, inputs, n=1024, seed=0)
    for noise in (lambda x: one(x) - 1, lambda x: one(x.astype(np.float32))):
        with pytest.warns(UserWarning, match="rounding error"):
            method(noise, inputs, n=1024, seed=0)


def test_rounding_error_in_a_sample_is_not_shared_out():
    x = np.random.default_rng(0).standard_normal((1, 500))
    with pytest.raises(ValueError, match="constant"):
        sensitivity_measures(x, one(x))


@pytest.mark.filterwarnings("error")
def test_a_tiny_output_with_steps_levels_and_an_atom_is_no_noise():
    def g(x):
        return 1e-30 * ((x[0] > 0) + x[1] % 2 + np.maximum(x[2], 0))

    indices = sobol_indices(g, [stats.norm(), stats.randint(0, 4), stats.norm()], seed=0)
    variances = np.array([0.25, 0.25, 0.5 - 0.5 / np.pi])
    assert indices.first_order == pytest.approx(variances / variances.sum(), abs=0.01)
