"""A fitted vine has the correlations of its data, their joint tails, and no jumps."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import special, stats

from stopmargin.models import serialisation
from stopmargin.models.uq.distributions.joint import JointModel
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.pooling import pool_vine
from stopmargin.models.uq.distributions.vine import Pair, Vine
from stopmargin.models.uq.distributions.vine_fit import LEVEL, fit_vine, joint_tail_p_value


def correlated(seed, d, n):
    rng = np.random.default_rng(seed)
    loadings = np.hstack([rng.normal(0, 0.6, (d, 3)), np.eye(d)])
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings @ rng.standard_normal((d + 3, n)), loadings @ loadings.T


def correlation_of(vine, d):
    return np.corrcoef(vine.correlate(np.random.default_rng(0).standard_normal((d, 40_000))))


@pytest.mark.parametrize("seed", range(3))
def test_every_correlation_is_kept_and_not_only_the_strongest(seed):
    z, truth = correlated(seed, 8, 3000)
    assert correlation_of(fit_vine(special.ndtr(z)), 8) == pytest.approx(truth, abs=0.07)


@pytest.mark.parametrize(
    ("family", "rotation", "parameters"),
    [("clayton", 180, (2.0,)), ("gumbel", 90, (1.6,)), ("student", 0, (0.5, 3.0))],
)
def test_a_pair_s_family_is_recovered_and_survives_storage(family, rotation, parameters):
    truth, rng = Vine((Pair(2, 0, (), family, rotation, parameters),)), np.random.default_rng(0)
    z = truth.correlate(rng.standard_normal((3, 1500)))
    normal = (Marginal("normal", (0, 1), -20, 20),) * 3
    model = JointModel(("a", "b", "c"), normal, fit_vine(special.ndtr(z)))
    x = serialisation.load(JointModel, serialisation.dump(model)).from_scores(
        rng.standard_normal((3, 5000))
    )
    tau = stats.kendalltau(z[0], z[2]).statistic
    assert stats.kendalltau(x[0], x[2]).statistic == pytest.approx(tau, abs=0.04)
    assert stats.kendalltau(x[0], x[1]).statistic == pytest.approx(0.0, abs=0.04)
    assert [(p.family, p.rotation) for p in model.vine.pairs if p.family != "gaussian"] == [
        (family, rotation)
    ]


def test_too_few_rows_give_independence():
    u = np.linspace(0.1, 0.9, 10)
    assert fit_vine(np.array([u, u])).pairs == ()


@pytest.mark.parametrize("related", [0, 1000])
def test_one_more_observation_hardly_moves_a_correlation(related):
    z, _ = correlated(1, 8, 200 + related)
    vines = (
        pool_vine(z[:, :n], [z[:, 200:]], np.random.default_rng(0))[0] for n in range(143, 156)
    )
    found = np.array([correlation_of(vine, 8) for vine in vines])
    assert np.abs(np.diff(found, axis=0)).max() < 0.08


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("family", ["clayton", "gumbel"])
def test_joint_tails_tell_tail_dependence_from_none(family, rotation):
    tied = pv.Bicop(getattr(pv.BicopFamily, family), rotation, np.array([[2.0]]))
    normal = pv.Bicop(pv.BicopFamily.gaussian)
    normal.parameters = normal.tau_to_parameters(tied.tau)
    for truth, other in ((tied, normal), (normal, tied)):
        u = pv.to_pseudo_obs(truth.sample(5000, seeds=[1]))
        assert joint_tail_p_value(other, u) < LEVEL < joint_tail_p_value(truth, u)
