import numpy as np
import pytest
from scipy import optimize, special

from stopmargin.models.uq.distributions.distribution import Distribution


@pytest.mark.parametrize("parts", [2, 500])
def test_a_mixture_of_few_or_many_has_the_exact_quantiles(parts):
    z, means = np.linspace(-6, 3.7, 120), np.random.default_rng(0).normal(0, 3, parts)
    each = [Distribution(tuple(z + mean), tuple(special.ndtr(z))) for mean in means]
    mixed = Distribution.mix([(1 / parts, one) for one in each])
    for level in (1e-6, 0.5, 0.99):
        exact = optimize.brentq(lambda x, p: special.ndtr(x - means).mean() - p, -30, 30, (level,))
        assert mixed.quantile(level) == pytest.approx(exact, abs=0.02)
