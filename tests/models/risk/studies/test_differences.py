"""A comparison finds the input that was changed, and gives it the whole ratio."""

from dataclasses import replace

import numpy as np
import pytest

from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.fitting.group import fit_runway
from stopmargin.models.risk.studies import differences
from stopmargin.models.risk.studies.subject import StoredFigure, Subject
from support.fleets import OVERRUN, fleet_of, runway_of
from support.windy import PLAIN

pytestmark = pytest.mark.slow


def test_a_later_touchdown_in_the_second_period_is_what_makes_the_difference():
    rng, n = np.random.default_rng(0), 300
    once = {
        "touchdown_distance_m": 420 * rng.lognormal(0, 0.2, n),
        "touchdown_ground_speed_mps": rng.normal(66, 2, n),
        "headwind_mps": rng.normal(3, 2.5, n),
        "mass_kg": rng.normal(57e3, 2e3, n),
    }
    known = {name: np.tile(values, 2) for name, values in once.items()}
    known["touchdown_distance_m"][n:] += 150
    fleet = fleet_of(runway := runway_of(1700), known, **PLAIN)
    model, figure = fit_runway(OVERRUN, fleet, runway, 1), StoredFigure("ok", 1, 0, 0)
    before = differences.Side(Subject(fleet, 1, model, figure, Options()), {}, range(n))

    found = differences.answer(before, replace(before, landing_ids=range(n, 2 * n)))
    assert [found[key]["landings"] for key in ("first", "second")] == [n, n]
    assert found["ratio"] > 2
    first, *rest = found["inputs"]
    assert (first["input"], first["beyond_chance"]) == ("touchdown_distance_m", True)
    assert first["second_median"] - first["first_median"] == pytest.approx(150, rel=0.1)
    assert np.log(first["factor"]) == pytest.approx(np.log(found["ratio"]), rel=0.3)
    assert [row["factor"] for row in rest] == pytest.approx([1] * len(rest), abs=0.1)
    assert not any(row["beyond_chance"] for row in rest)

    empty = differences.answer(before, replace(before, landing_ids=()))
    assert (empty["ratio"], empty["second"]["landings"]) == (None, 0)
