import numpy as np
import pytest
from scipy import stats

from stopmargin.models.risk.results.components import InputShift
from stopmargin.models.risk.results.result import Result
from stopmargin.services.presentation import causes
from stopmargin.services.presentation.labels import QUANTITIES

USUAL = {
    "surface": {"dry": 0.8, "wet": 0.199, "code 2": 0.001},
    "failure": {"none": 0.9, "reverse unused": 0.09999, "reverse unused + half the brakes": 1e-5},
}
LONG = InputShift("touchdown_distance_m", 400, 900, 2.5)


def why(*shifts, incident="overrun", **shares):
    place = incident, "north", "a320", "EDDH", "23"
    r = Result(*place, 200, "ok", 1e-7, typical_accident=shifts, shares=shares)
    found = causes.causes_of(r, USUAL)
    return causes.summary_of(r, found), found


def test_one_ranking_holds_inputs_and_circumstances_apart_by_who_controls_them():
    summary, found = why(
        LONG,
        InputShift("headwind_mps", 3, -2, 1.6),
        InputShift("brake_delay_s", 3, 5, 1.5),
        InputShift("model_error", 0, 0.02, 0.4),
        InputShift("mass_kg", 60e3, 60.1e3, 0.1),
        surface={"dry": 0.05, "wet": 0.95},
    )
    assert summary == (
        "The typical overrun on this runway comes from a long touchdown, a tailwind, late braking "
        "and a wet or contaminated surface, together."
    )
    ranks = [[rank for rank, _ in own] for own in causes.grouped(found).values()]
    assert ranks == [[1, 3], [2, 4], [5]]
    assert [found[0].readings, found[3].readings] == [("400 m", "900 m"), ("20 %", "95 %")]


def test_a_circumstance_has_the_mean_normal_score_of_its_incidents():
    edge = stats.norm.isf(0.2)
    wet, dry = stats.truncnorm(edge, np.inf).mean(), stats.truncnorm(-np.inf, edge).mean()
    _, [_, surface] = why(LONG, surface={"dry": 0.3, "wet": 0.7})
    assert surface.shift == pytest.approx(0.7 * wet + 0.3 * dry, abs=0.005)


def test_the_surface_is_named_by_the_condition_that_matters():
    _, [surface, _] = why(LONG, surface={"wet": 0.1, "code 2": 0.9})
    assert surface.readings == ("0.1 %", "90 %") and "code" not in why(LONG)[0]


def test_a_rare_failure_counts_by_its_share_of_the_incidents_and_not_by_its_rarity():
    def named(share):
        failure = {"none": 1 - share, "reverse unused + half the brakes": share}
        return [one.cause for one in why(LONG, failure=failure)[1]]

    assert named(0.02) == ["a long touchdown"]
    assert named(0.9) == ["failed brakes", "a long touchdown", "reverse thrust left unused"]


def test_what_crews_do_against_the_incident_is_no_cause_of_it():
    harder = InputShift("braking_deceleration_mps2", 2, 3, 3.0)
    slower = InputShift("speed_excess_mps", 0, -4, 3.0)
    assert why(harder, slower, LONG)[0].endswith("comes from a long touchdown.")
    assert why(slower, incident="tail_strike")[0].endswith("comes from a slow approach.")


def test_an_unknown_input_is_attributed_to_nobody_and_no_cause_is_invented():
    _, [one] = why(InputShift("wing_drop_deg", 0, 4, 2.0), incident="pod_strike")
    assert (one.cause, one.control) == ("high wing drop", causes.Control.UNKNOWN)
    assert "too rare" in why()[0]
    assert why(InputShift("mass_kg", 60e3, 60.1e3, 0.1))[0] == "No single cause stands out here."


def test_every_input_with_words_is_a_known_quantity():
    assert set(causes._INPUTS) <= set(QUANTITIES)
