"""A model is compared with its own landings, and its interval with a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stopmargin.models import serialisation
from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.fitting import group
from stopmargin.models.risk.fitting.group import GroupModel, fit_group, fit_runway
from stopmargin.models.risk.incident import Setting
from stopmargin.models.risk.incidents.rolling import RollOutModel
from stopmargin.models.risk.notes import NoteKind
from support.fleets import OVERRUN, MadeUp, fleet_of, runway_of, width

LEVELS = (0.5, 0.9, 0.99)


def quantiles(fleet, end=1):
    model = fit_runway(OVERRUN, fleet, fleet.samples[end].runway, end)
    return model, [model.predicted.quantile(level) for level in LEVELS]


@pytest.mark.slow
def test_the_credible_interval_covers_the_truth_and_narrows():
    """benchmarks/validation/credibility.py does the same for many fleets."""
    fleet = MadeUp(0, length=2300)
    truth, (few, many) = fleet.true_risk(), map(fleet.assessed, (30, 3000))
    for r in (few, many):
        assert r.credible_interval[0] < truth < r.credible_interval[1]
        assert r.data_interval[0] < truth < r.data_interval[1]
        assert sum(r.budget.values()) == pytest.approx(1, abs=0.01)
    assert width(many.credible_interval) < width(few.credible_interval)
    assert width(many.data_interval) < width(few.data_interval) / 2
    assert few.budget["landings"] > 10 * many.budget["landings"]
    assert set(list(many.budget)[:2]) == {"assumptions", "aircraft"}


def test_the_correction_takes_out_an_error_of_the_physics_and_keeps_its_scatter():
    made_up = MadeUp(1, length=3000)
    fleet, future = (made_up.recorded(n, longer=1.15) for n in (600, 50_000))
    for data in (fleet, future):
        d80 = data.samples[1].measurements["distance_to_80kt_m"]
        d80 += made_up.rng.normal(0, 120, d80.size)
    model, predicted = quantiles(fleet)
    assert predicted == pytest.approx(np.quantile(d80, LEVELS), rel=0.03)
    assert model.correction.mean == pytest.approx(0.14, abs=0.04)
    assert model.calibration.verdict == "good"
    assert serialisation.load(GroupModel, serialisation.dump(model)) == model


def test_a_runway_that_the_model_cannot_reproduce_is_flagged_twice():
    made_up = MadeUp(2, length=3000)
    usual, odd = (made_up.recorded(n, longer).samples[1] for n, longer in ((1200, 1), (100, 1.6)))
    model = fit_group(OVERRUN, replace(made_up.recorded(1), samples={1: usual, 2: odd}), 2)
    c = model.calibration
    assert (c.verdict, model.checked.verdict, model.checked.splits) == (
        "revise the model",
        "disagrees",
        2,
    )
    assert c.before.mean < c.after.mean < c.observed.mean
    assert np.abs(c.shifts).max() <= 0.2
    assert [(note.kind, note.text[:16]) for note in model.notes[:2]] == [
        (NoteKind.BACKTEST_DISAGREES, "the backtest fai"),
        (NoteKind.CALIBRATION_FAILED, "revise the model"),
    ]


def test_autobrake_modes_and_flap_settings_keep_their_landings_together():
    rng = np.random.default_rng(0)
    medium, full = rng.random((2, 400)) < [[0.3], [0.6]]
    known = {
        "mass_kg": rng.normal(57e3, 2e3, 400),
        "autobrake_mode": np.where(rng.random(400) < 0.1, np.nan, 1.0 + medium),
        "braking_deceleration_mps2": np.where(medium, 3.0, 1.7) + rng.normal(0, 0.1, 400),
        "flap_deg": np.where(full, 35, 20) + rng.normal(0, 0.1, 400),
    }
    inputs = fit_group(OVERRUN, fleet_of(runway_of(2500), known), 1).inputs
    x = group.columns_at(inputs, rng.standard_normal((len(inputs.names), 5000)))
    assert np.unique(x["flap_deg"]).round().tolist() == [20, 35]
    assert np.mean(x["flap_deg"] > 30) == pytest.approx(0.6, abs=0.05)
    assert np.mean(np.abs(x["braking_deceleration_mps2"] - 2.35) < 0.25) < 0.01
    medians = [np.median(x["braking_deceleration_mps2"][x["autobrake_mode"] == m]) for m in (1, 2)]
    assert medians == pytest.approx([1.7, 3.0], abs=0.05)
    crossed = (x["braking_deceleration_mps2"] > 2.35) != (x["autobrake_mode"] == 2)
    assert crossed.mean() < 0.06


def test_the_published_747_marginals_give_the_published_mean_distance():
    """From a thesis on 711 landings of the 747-8F, which passed 80 kt at 1,740 m (sd 259 m).

    The thesis gives the deceleration as one constant, so this checks the approach speed, the air's
    density and the wind, and not the brakes. Nor does it give the dependence between the inputs,
    without which the spread is wider.
    """
    rng, n = np.random.default_rng(0), 20_000

    def skew_student(location, scale, shape, dof):
        spread = np.sqrt(rng.chisquare(dof, n) / dof)
        return location + scale * stats.skewnorm.rvs(shape, size=n, random_state=rng) / spread

    def drawn(law):
        return law.rvs(n, random_state=rng)

    part = rng.choice(4, n, p=np.array([0.2636, 0.4957, 0.1013, 0.1393]) / 0.9999)
    tonnes = rng.normal(
        np.take([265.3788, 304.4632, 336.5114, 342.8597], part),
        np.take([24.928, 16.6916, 4.0202, 1.4208], part),
    )
    kelvin, pascal = (
        rng.lognormal(5.6462, 0.0245, n),
        100 * skew_student(1023.067, 9.8146, -1.3456, 9),
    )
    x = {
        "touchdown_distance_m": rng.gamma(12.6204, 1 / 0.0285, n),
        # The deviation is from the target speed, which is 5 kt above V_REF.
        "speed_excess_mps": 2.57 + drawn(stats.skewnorm(0.6545, 0.3789, 1.8669)),
        "headwind_mps": skew_student(-0.7578, 2.9865, 1.4194, 19),
        "density_ratio": pascal / (287.05 * kelvin) / 1.225,
        "mass_kg": 1000 * tonnes,
        "spoiler_delay_s": rng.lognormal(1.2064, 0.0826, n),
        "reverser_delay_s": drawn(stats.genextreme(-0.058, 2.9832, 0.7539)),
        # The equivalent deceleration counts from touchdown, so it holds the brakes' delay. Its
        # printed parameters are its mean, its spread and a skew of nearly none.
        "brake_delay_s": np.zeros(n),
        "braking_deceleration_mps2": rng.normal(1.722, 0.25, n),
        "reverse_n1_percent": np.zeros(n),
        "friction_factor": 1.0,
        "alarm_deceleration_mps2": 2.5,
        "reaction_time_s": 1.5,
    }
    setting = Setting(load_aircraft("B748"), runway_of(4000), Assumptions())
    distance = RollOutModel(setting, {"mass_recorded": 1}).to_80kt(x)
    assert distance.mean() == pytest.approx(1740, rel=0.04)
    assert 259 < distance.std() < 1.35 * 259
