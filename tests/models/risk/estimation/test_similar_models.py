"""Rough probabilities of a model's variants, against closed forms."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from stopmargin.models.risk.estimation import similar_models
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
