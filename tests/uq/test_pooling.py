import numpy as np
import pytest
from scipy import stats

from stopmargin.models.uq.margins import Margin, fit_margin
from stopmargin.models.uq.pooling import Prior, pool_margin, pool_vine

PRIOR = Prior(0, 1, 0.5, 1, -30, 30, "upper")


@pytest.mark.parametrize(
    ("family", "law"),
    [
        ("normal", stats.norm(50, 9)),
        ("logistic", stats.logistic(50, 3)),
        ("lognormal", stats.lognorm(0.6, scale=4)),
        ("gamma", stats.gamma(2, scale=3)),
    ],
)
def test_the_family_and_its_tail_are_recovered(family, law):
    margin = fit_margin(law.rvs(8000, random_state=1), 0, 1000)
    assert margin.family == family
    assert margin.from_score(np.array([4.0])) == pytest.approx(law.isf(stats.norm.sf(4)), rel=0.05)


def test_truncation_is_part_of_the_fit():
    law = stats.truncnorm(-0.5, 1.5, 10, 4)
    margin = fit_margin(law.rvs(20_000, random_state=0), 8, 16)
    z = np.array([-8, -1, 0, 1, 8.0])
    assert margin.from_score(z) == pytest.approx(law.ppf(stats.norm.cdf(z)), abs=0.06)


def test_reversed_limits_are_refused():
    with pytest.raises(ValueError, match="reversed"):
        Margin("normal", 0, 1, 2, 1)


def test_one_value_borrows_and_many_stand_alone():
    rng = np.random.default_rng(0)
    relatives = [rng.normal(2, 1, 200) for _ in range(4)]
    few, thin = pool_margin(np.array([5.0]), relatives, PRIOR)
    many, thick = pool_margin(rng.normal(5, 1, 500), relatives, PRIOR)
    assert 2 < few.from_score(np.zeros(1)) < 3
    assert thin.borrowed_share > 0.7
    assert many.from_score(np.zeros(1)) == pytest.approx(5, abs=0.15)
    assert thick.own_share > 0.99
    assert thick.mean_error < thin.mean_error / 5


def test_without_values_the_prior_stands():
    margin, evidence = pool_margin(np.full(3, np.nan), [], PRIOR)
    assert (margin.first, evidence.prior_share) == (0, 1)
    assert margin.scale > np.sqrt(1 + 0.5**2 + 1)


def test_a_difference_between_groups_is_no_dependence():
    rng = np.random.default_rng(0)
    groups = [rng.normal(mean, 1, (2, 100)) for mean in (0, 5, 10)]
    vine, rows = pool_vine(groups[0], groups[1:], rng)
    assert (vine.pairs, rows) == ((), 300)
