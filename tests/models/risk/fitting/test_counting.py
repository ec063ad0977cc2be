"""Incidents are counted in the recorded landings, and the count reaches the result."""

from dataclasses import replace

import numpy as np
import pytest

from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.estimation.planning import all_rounds
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.fitting.counting import Count, count_incidents
from stopmargin.models.risk.fitting.fleet import FleetData
from stopmargin.models.risk.fitting.group import fit_runway
from stopmargin.models.risk.incident import Incident, Prior, Sample
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.counted import Experience
from stopmargin.models.risk.results.result import Result
from support.fleets import A320, MadeUpInputs, estimate, runway_of


def unmeasured(incident):
    runway = runway_of(2000)
    fleet = FleetData(A320, Assumptions(), {1: Sample.unmeasured(runway, incident.measurements, 1)})
    return fit_runway(incident, fleet, runway, 1)


@pytest.mark.parametrize(
    ("name", "limit", "within"),
    [
        ("overrun", 1875, 0.01),
        ("veer_off", 22.5 - A320.outer_wheel_m, 0.01),
        ("low_energy", 1, 0.01),
        ("hard_landing", A320.limit_sink_mps, 0.25),  # these two also depend on the gear
        ("tail_strike", A320.tail_strike_pitch_deg, 0.25),
    ],
)
def test_a_recorded_output_beyond_the_limit_is_an_incident(name, limit, within):
    model = unmeasured(incident := incident_named(name))
    assert model.count is None
    observed = {incident.output: limit * np.array([0.5, 1 - within, 1 + within, np.nan])}
    observed[incident.error], observed["required_deceleration_mps2"] = np.zeros((2, 4))
    assert count_incidents(incident, model.setting, model.learned, model.inputs, observed) == Count(
        3, 1
    )


def test_an_overrun_at_less_than_80_kt_is_counted_unless_the_position_is_withheld():
    model = unmeasured(incident := incident_named("overrun"))
    observed = {
        "distance_to_80kt_m": np.array([1200, 1500, 1600, 1600, np.nan]),
        "required_deceleration_mps2": np.array([1.5, 4.0, 9.8, np.nan, 9.8]),
    }
    counted = count_incidents(incident, model.setting, model.learned, model.inputs, observed)
    assert counted == Count(4, 1)


def test_a_plug_in_counts_by_its_margin_and_not_the_impossible_values():
    class Heavy(Incident):
        name, measurements = "heavy", ("mass_kg",)

        def priors(self, setting):
            return {"mass_kg": Prior(60e3, 3e3, 1e3, 3e3, 30e3, 90e3, "upper")}

        def margin(self, setting, learned, x):
            return 66e3 - x["mass_kg"]

    sample = Sample(runway_of(2000), {"mass_kg": np.array([58e3, 61e3, 67e3, np.nan, 6e6])})
    model = fit_runway(Heavy(), FleetData(A320, Assumptions(), {1: sample}), sample.runway, 1)
    assert model.count == Count(3, 1)


def test_dry_landings_say_nothing_of_a_wet_or_icy_runway():
    model = replace(unmeasured(incident_named("overrun")), count=Count(200, 0))
    parts = {"reported": {"dry": 1e-4, "wet": 6e-4, "code 2": 3e-4}}
    assert Experience.of(model, parts) == Experience(200, 0, pytest.approx(0.1), 200)
    wet = sum(term.weight for term in model.scenarios.terms if term.labels["reported"] == "wet")
    learned = replace(model.learned, facts={"recorded_wet": wet / 10})
    seldom_wet = Experience.of(replace(model, learned=learned), parts)
    assert seldom_wet.seen_share == pytest.approx(0.7)
    assert seldom_wet.exposure == pytest.approx(200 * (1 + 6 / 10) / 7, rel=0.15)


@pytest.fixture(scope="module")
def model():
    fleet = MadeUpInputs(1, "tail_strike")
    return fit_runway(fleet.incident, fleet.recorded(150), fleet.runway, 1)


@pytest.mark.slow
def test_the_count_moves_the_figure_its_intervals_and_its_totals(model):
    options = Options(target_cov=0.1)
    outcomes = all_rounds(model, "09", options)
    names = Result(model.incident, "op", "f", "X", "09", model.landings, "ok")
    plain = totals.finish(names, replace(model, count=None), outcomes, options).result
    n = round(30 / plain.probability)
    lowered, raised = (
        totals.finish(names, replace(model, count=Count(n, k)), outcomes, options) for k in (0, 300)
    )
    assert lowered.result.credible_interval[1] < 3.7 / n
    assert raised.result.probability == pytest.approx(300 / n, rel=0.1)
    assert (
        f"lowers the figure from the model's {plain.probability:.1e}"
        in lowered.result.notes[0].text
    )
    assert raised.result.notes[0].text.startswith(f"300 of {n:,} recorded landings")
    for group in (lowered, raised):
        r, total = group.result, totals.with_totals([group], options)[-1]
        assert r.data_interval[0] <= r.interval[0] < r.probability < r.interval[1]
        assert r.interval[1] <= r.data_interval[1]
        assert (total.probability, total.data_interval) == (r.probability, r.data_interval)
    assert totals.with_totals([lowered] * 3, options)[-1].credible_interval[1] < 3.7 / (3 * n)


@pytest.mark.slow
def test_other_random_numbers_hardly_move_an_interval(model):
    first, second = (estimate(model, 0.05, name).result for name in ("09", "27"))
    assert first.probability != second.probability
    assert np.abs(np.log(np.divide(first.data_interval, second.data_interval))).max() < np.log(1.5)
