"""Rough probabilities of a model's variants, against closed forms."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from stopmargin.models.risk.estimation import parameter_samples, similar_models
from stopmargin.models.uq.distributions.curves import REACH
from stopmargin.models.uq.distributions.joint import JointModel, Warp, on_scores
from stopmargin.models.uq.distributions.marginals import Marginal
from stopmargin.models.uq.distributions.vine import Vine

NAMES = tuple("abcdefgh")
INPUTS = JointModel(NAMES, (Marginal("normal", (0, 1), -60, 60),) * len(NAMES), Vine())
WEAK = 0.3  # the second input's part in the limit-state function


@dataclass(frozen=True)
class Linear:
    """It fails where a + WEAK b exceeds its setting."""

    setting: float = 4.5
    inputs: JointModel = INPUTS
    learned = None
    evidence = dict.fromkeys(NAMES, SimpleNamespace(harmful="upper"))

    def limit_state(self, labels, to_values=None):
        def g(x):
            return self.setting - x[0] - WEAK * x[1]

        return on_scores(g, to_values or self.inputs.from_scores, NAMES)

    def warped(self, row, **warp):
        return replace(self, inputs=replace(INPUTS, warps=((row, Warp(**warp)),)))


def ratios(*variants):
    fitted = Linear()
    centre, probability = similar_models.centred(fitted.limit_state({}), np.eye(8)[0] * 4, 512)
    region, count = similar_models.Region({}, centre, probability, 512), 1 + len(variants)
    found = similar_models.probabilities(
        [fitted, *variants], range(count), [region], np.ones((count, 1))
    )
    return found[1:, 0] / found[0, 0]


def tail(reach, spread=1.0):
    return stats.norm.sf(reach / np.hypot(spread, WEAK))


def test_variants_near_and_far_get_their_ratios():
    found = ratios(
        Linear(2.0), Linear(7.0), Linear().warped(0, shift=0.3), Linear().warped(0, stretch=1.3)
    )
    expected = np.array([tail(2.0), tail(7.0), tail(4.2), tail(4.5, 1.3)]) / tail(4.5)
    assert found == pytest.approx(expected, rel=0.25)


def test_a_change_that_does_not_matter_gives_exactly_one():
    assert ratios(*(Linear().warped(row, shift=0.5) for row in (2, 3, 4))) == pytest.approx(1)


def test_a_heavy_tail_that_fails_on_its_own_is_found():
    def failing(z):
        b = z if z < 1 else 1 + np.expm1(1.6 * (z - 1)) / 1.6
        return stats.norm.pdf(z) * stats.norm.sf(4.5 - WEAK * min(b, REACH))

    expected = integrate.quad(failing, -8, 8, points=[1, 3, 4])[0] / tail(4.5)
    assert expected > 30
    assert ratios(Linear().warped(1, bend=1.6))[0] == pytest.approx(expected, rel=0.4)


def test_the_control_variate_never_makes_a_probability_negative():
    terms = np.zeros((7, 64))
    terms[0], terms[6, 0] = np.r_[60, np.full(63, 5.0)], 1  # the first sample is far too high
    assert similar_models._controlled(terms, np.array([*range(6), 0]))[6] > 0


def test_doubt_about_a_correlation_moves_the_probability_as_in_closed_form():
    known = SimpleNamespace(shape_values=300)
    fitted = SimpleNamespace(
        incident="low_energy",
        setting=None,
        inputs=INPUTS,
        evidence=dict.fromkeys(NAMES, known),
        scenarios=SimpleNamespace(terms=[SimpleNamespace(labels={}, weight=1.0)]),
    )

    def g(z):
        return 6.5 - z[0] - z[1]

    region = similar_models.Region({}, *similar_models.centred(g, np.eye(8)[:2].sum(0) * 3, 512), 0)
    rho = (300 + 0.15**-2) ** -0.5
    higher, lower = stats.norm.logsf(6.5 / np.sqrt(2 + 2 * np.array([rho, -rho])))
    found = parameter_samples._dependence_error(fitted, [region])
    assert found == pytest.approx((higher - lower) / 2, rel=0.1)
