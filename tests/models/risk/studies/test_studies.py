from dataclasses import replace

import numpy as np
import pytest

from stopmargin.models.errors import InputError
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.fitting.group import fit_runway
from stopmargin.models.risk.questions import Explain, RiskyLandings, Validate, WhatIf
from stopmargin.models.risk.studies import answer
from stopmargin.models.risk.studies.subject import StoredFigure, Subject
from stopmargin.models.uq.distributions.vine import Vine
from support.fleets import OVERRUN, MadeUp, runway_of

pytestmark = pytest.mark.xdist_group("studies")
# Fewer scenarios, for speed.
SOUND = dict.fromkeys(("reverser_failure", "spoiler_failure", "brake_failure"), 0) | {
    f"reported_code_{code}": 0 for code in (4, 2)
}


def subject_of(length, landings=150, **assumptions):
    fleet = MadeUp(3, length, **SOUND | assumptions).recorded(landings)
    model = fit_runway(OVERRUN, fleet, fleet.samples[1].runway, 1)
    return Subject(fleet, 1, model, StoredFigure("ok", None, None, 0), Options(target_cov=0.3))


@pytest.fixture(scope="module")
def subject():
    return subject_of(1750, reported_code_1=0, worse_than_reported=0)


@pytest.mark.parametrize(
    ("change", "lowers"),
    [
        ({"tailwind_limit_kt": 0}, True),
        ({"mass_limit_kg": 58_000}, True),
        ({"go_around_beyond_m": 600}, True),
        ({"autobrake": "medium"}, True),
        ({"reverse": "full"}, True),
        ({"reverse": "full_if_wet"}, True),
        ({"go_around_compliance": 0.9}, True),
        ({"grooved": True}, True),
        ({"flaps": "3"}, False),
        ({"condition": 6}, True),
        ({"reverse": "idle"}, False),
        ({"shorten_m": 5}, False),
        ({"condition": 5}, False),
        ({"condition": 1}, False),
    ],
)
def test_without_diversion_every_change_moves_the_risk_its_way(subject, change, lowers):
    found = answer(subject, WhatIf(**change, diversion=False))
    low, high = found["ratio_interval"]
    assert low <= found["ratio"] <= high
    assert high < 1 if lowers else low > 1
    assert found["affected_landings"] / 150 == pytest.approx(found["affected_share"], abs=0.08)
    assert found["affected_share"] > 0


def test_no_change_gives_exactly_1(subject):
    stated = replace(subject, before=StoredFigure("ok", 1e-4, 0.05, 0))
    found = answer(stated, WhatIf())
    assert (found["ratio"], found["ratio_interval"], found["affected_share"]) == (1, (1, 1), 0)
    assert found["probability_before"] == found["probability_after"] == 1e-4


def test_a_limit_s_ratio_is_that_of_counting():
    """With independent inputs, truncating one is conditioning on it."""
    icy = subject_of(
        2400,
        diversion=False,
        reported_wet=0,
        reported_code_3=0,
        reported_code_1=1,
        long_landing_rate=0,
    )
    model = replace(icy.model, inputs=replace(icy.model.inputs, vine=Vine()))
    z = np.random.default_rng(0).standard_normal((len(model.inputs.names), 100_000))
    kept = model.inputs.from_scores(z)[0] <= 550
    [only] = model.scenarios.terms
    fails = model.limit_state(only.labels)(z) <= 0
    found = answer(replace(icy, model=model), WhatIf(go_around_beyond_m=550))
    low, high = found["ratio_interval"]
    error = 1 / np.sqrt(fails.sum())
    assert low - error < fails[kept].mean() / fails.mean() < high + error < 0.9
    assert found["affected_share"] == pytest.approx(1 - kept.mean(), abs=0.01)


def test_a_fall_that_comes_from_diverting_says_so():
    icy = subject_of(
        2900,
        reported_wet=0,
        reported_code_3=0,
        reported_code_1=0.5,
        long_landing_rate=0,
        worse_than_dry=0,
    )
    found = answer(icy, WhatIf(shorten_m=400))  # with more, the risk falls below the floor
    assert found["ratio"] < 1 < found["ratio_without_diversion"]
    assert found["diverted_share_after"] > found["diverted_share_before"]
    assert found["notes"] == ["the risk per landing falls only because more flights divert"]


def test_changes_that_leave_no_landing(subject):
    assert "every approach" in answer(subject, WhatIf(shorten_m=1200))["notes"][0]
    with pytest.raises(InputError, match="check its unit"):
        answer(subject, WhatIf(mass_limit_kg=60))
    with pytest.raises(InputError, match="only 1,750 m"):
        answer(subject, WhatIf(shorten_m=2500))


def test_a_new_runway_is_pooled_and_has_its_own_interval(subject):
    there = replace(
        subject, end=2, before=StoredFigure("ok", 1e-5, 0.05, 0), new_runway=runway_of(1800)
    )
    found = answer(there, WhatIf(airport="X", runway="09", new_runway=True))
    low, high = found["credible_interval_after"]
    assert low < found["probability_after"] == pytest.approx(1e-5 * found["ratio"])
    assert found["probability_after"] < high
    assert "no landings: pooled with its fleet and the A320 prior" in found["notes"]


def test_the_typical_accident_is_long_and_slippery(subject):
    found = answer(subject, Explain())
    inputs = {row["input"]: row for row in found["inputs"]}
    long, grip, idle = map(inputs.get, ("touchdown_distance_m", "wet_grip", "spoiler_delay_s"))
    assert long["accident"] > long["ordinary"] + 20
    # Importance sampling to a c.o.v. of 3 % gives a median of 1.139 against 1.25.
    assert grip["accident"] / grip["ordinary"] == pytest.approx(0.91, abs=0.03)
    assert long["spearman_interval"][1] < 0 < grip["spearman_interval"][0]
    assert grip["reliability_interval"][0] > idle["reliability_interval"][1]
    assert sum(row["shapley"] for row in inputs.values()) == pytest.approx(1, abs=1e-3)
    levels = [level["level"] for level in grip["reliability_by_level"]]
    assert levels == sorted(levels, reverse=True)
    assert found["likeliest_scenario"]["surface"] != "dry"
    assert len(long["sobol_second_order"]) == len(inputs) - 1


def test_the_riskiest_landings_are_the_long_ones_and_both_estimates_agree(subject):
    d80 = subject.observed["distance_to_80kt_m"]
    found = answer(subject, RiskyLandings(beyond=np.quantile(d80, 0.9)))
    assert found["observed_beyond"] == 15
    for opinion in ("physics", "data_only"):
        assert found[opinion]["probability"] == pytest.approx(0.1, abs=0.05)
    first = [one["landing"] for one in found["ranked"][:15]]
    assert len(set(first) & set(np.argsort(-d80)[:15])) >= 10
    assert {f["input"]: f["risky_shift_sd"] for f in found["factors"]}["headwind_mps"] < 0


def test_few_landings_get_a_reason_and_no_figure():
    few = subject_of(2100, landings=25)
    assert answer(few, Validate())["verdict"] == "too few landings"
    found = answer(few, RiskyLandings())
    assert (found["ranked"], found["data_only"], found["beyond"]) == ([], None, 1500)
    assert "30 fully measured landings" in found["notes"][0]
