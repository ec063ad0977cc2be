from datetime import date

import numpy as np
import pytest

from stopmargin.models.recorder.layouts.layout_files import parse_layout
from stopmargin.services.demo import airline
from stopmargin.services.demo.braking import roll_out
from stopmargin.services.demo.flights import arrive
from stopmargin.services.demo.recorder import RATE_HZ, layout_with_clock, record, with_clock
from support import flights


def test_every_landing_stays_on_its_runway_and_only_one_runway_limits_the_braking():
    limited = set()
    for a in (a for fleet in airline.NETWORK for a in airline.arrivals_of(fleet)):
        rolled = roll_out(a)
        assert a.touchdown_m + rolled.speed_mps.sum() / RATE_HZ < a.runway.landing_distance_m
        assert a.aircraft.empty_mass_kg < a.mass_kg <= a.aircraft.max_landing_mass_kg
        if rolled.limited_s >= 5:
            limited.add(a.runway.airport)
    assert limited == {"EHRD"}


def measured(folder, **changes):
    a = flights.arrival(**changes)
    rolled = roll_out(a)
    content = flights.arinc(arrive(a, np.random.default_rng(0), rolled))
    return rolled, flights.landing(folder, content, layout=flights.LAYOUT).values


@pytest.mark.parametrize("grip", [0.45, 0.6])
def test_the_grip_of_a_slippery_landing_can_be_read_from_its_recording(tmp_path, grip):
    rolled, values = measured(tmp_path, wet_grip=grip, deceleration_mps2=2.6)
    assert rolled.limited_s > 10
    assert values["friction_measured"]
    assert values["landing_grip"] == pytest.approx(grip, rel=0.15)


@pytest.mark.parametrize("deceleration", [1.4, 2.8])
def test_a_dry_landing_is_not_read_as_slippery(tmp_path, deceleration):
    rolled, values = measured(tmp_path, deceleration_mps2=deceleration)
    assert rolled.limited_s == 0
    assert not values["friction_measured"]


def test_the_recorders_date_their_landings(tmp_path):
    layout = parse_layout(layout_with_clock(), "layout.toml")
    traces = with_clock(arrive(flights.arrival(), np.random.default_rng(0)), date(2025, 3, 9))
    content = record(traces, layout).astype("<u2").tobytes()
    landing = flights.landing(tmp_path, content, layout=layout)
    assert f"{landing.time:%Y-%m-%d %H}" == "2025-03-09 06"
