"""What leads the veer-off's sampler to the winds that the rudder cannot hold."""

from dataclasses import replace

import numpy as np
import pytest

from stopmargin.models.risk.estimation.directions import known_directions
from stopmargin.models.risk.estimation.work import Options, run_pilots
from stopmargin.models.risk.fitting.group import columns_at, fit_runway
from stopmargin.models.risk.incident import Scenario, Scenarios
from stopmargin.models.risk.incidents import incident_named
from support.windy import windy_fleet

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("other incidents")]
VEER_OFF = incident_named("veer_off")
DRY_RIGHT = {"reported": "dry", "surface": "dry", "failure": "none", "side": "right"}


@pytest.fixture(scope="module")
def model():
    fleet = windy_fleet()
    fitted = fit_runway(VEER_OFF, fleet, fleet.samples[1].runway, 1)
    return replace(fitted, scenarios=Scenarios((Scenario(DRY_RIGHT, 1.0),), 0.0))


def test_the_limit_state_warns_of_turning_into_the_wind_where_the_margin_does_not(model):
    x = dict(columns_at(model.inputs, np.zeros((len(model.inputs.names), 5))))
    x |= {"crosswind_mps": np.array([0.0, 4, 8, 12, 17.5]), "side_gust": np.full(5, 3.0)}
    found = VEER_OFF.margins(model.setting, model.learned, DRY_RIGHT, x)
    assert found.physical[2] > 0.85 * found.physical[0]
    assert found.physical[-1] < 0
    assert np.all(np.diff(found.limit_state) < -0.1 * found.physical[0])
    assert np.array_equal(found.limit_state <= 0, found.physical <= 0)


def test_the_known_directions_lead_to_strong_winds_from_both_sides(model):
    directions = known_directions(model, "right")
    x = columns_at(model.inputs, 4 * directions[:2].T)
    assert x["crosswind_mps"][0] > 10 > -10 > x["crosswind_mps"][1]
    assert x["side_gust"][0] > 1 > -1 > x["side_gust"][1]


def test_the_margins_distribution_is_in_metres_and_not_in_the_limit_state(model):
    z = np.random.default_rng(0).standard_normal((len(model.inputs.names), 2000))
    crude = np.quantile(model.limit_state(DRY_RIGHT, physical=True)(z), 0.2)
    found = run_pilots(model, "key", Options(), 1e-2).lower_tail
    assert found.quantile(0.2) == pytest.approx(crude, rel=0.03)
    assert np.quantile(model.limit_state(DRY_RIGHT)(z), 0.2) < 0.9 * crude
