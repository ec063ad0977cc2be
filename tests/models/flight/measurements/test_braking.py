"""Friction and the crew's effort, measured on roll-outs of an independent simulator."""

import csv
import zipfile

import numpy as np
import pytest

from stopmargin.models.flight.measurements import braking
from stopmargin.models.flight.reconstruction.series import Unknown
from stopmargin.models.flight.runways.ourairports import packaged_runways
from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.physics.ground.force_check import check_forces
from stopmargin.models.physics.ground.identification import Column, grips, identify
from stopmargin.models.recorder.channels import Channel
from support.flights import HAMBURG, findings
from support.simulated.braking import constant, roll, wet

DRY = constant(0.45)
RECORDERS = {
    "pressure before the anti-skid": {"records": ["before"]},
    "pressure after it, and pedals": {"records": ["after", "pedal"]},
    "pressure after it, cycling": {"records": ["after"], "cycles": 0.5},
    "pressure after it, and autobrake": {"records": ["after", "autobrake"], "autobrake": True},
    "pedals": {"records": ["pedal"]},
    "autobrake": {"records": ["autobrake"], "autobrake": True},
    "no accelerometer": {"without": [Channel.LONGITUDINAL_ACCELERATION]},
}
LATE_M = HAMBURG.landing_distance_m - 830  # a touchdown that leaves little room


@pytest.mark.parametrize("recorder", RECORDERS)
def test_a_slippery_runway_is_measured(recorder):
    landing, truth = roll(wet(0.55), target=3.6, reverse=1.0, **RECORDERS[recorder])
    assert braking.friction_limited_s(landing) == pytest.approx(truth.limited_s, abs=4)
    assert braking.friction_measured(landing)
    assert braking.landing_grip(landing) == pytest.approx(0.55, rel=0.1)
    true = wet(0.55)(braking.wheel_braking_speed_mps(landing))
    assert braking.wheel_braking_coefficient(landing) == pytest.approx(true, rel=0.1)
    assert not braking.normal_braking_seen(landing)
    # The stretch lies within the true one, but for a second's roll, and covers most of it.
    first, last = braking.friction_limited_from_m(landing), braking.friction_limited_to_m(landing)
    true_first, true_last = truth.limited_at_m[0], truth.limited_at_m[-1]
    assert true_first - 60 < first < last < true_last + 60
    assert last - first > 0.6 * (true_last - true_first)


@pytest.mark.parametrize("recorder", RECORDERS)
@pytest.mark.parametrize(
    "crew", [{"target": 1.4, "reverse": 1.0}, {"target": 2.8}, {"takes_over": (9, 1.3)}]
)
def test_a_dry_runway_gives_a_bound_however_the_crew_brakes(recorder, crew):
    landing, truth = roll(DRY, **crew, **RECORDERS[recorder])
    assert truth.limited_s == braking.friction_limited_s(landing) == 0
    assert not braking.friction_measured(landing)
    assert 0.5 * truth.most_grip < braking.landing_grip(landing) < truth.most_grip
    assert braking.normal_braking_seen(landing)
    with pytest.raises(Unknown, match="no slippery surface"):
        braking.friction_limited_from_m(landing)


def test_pumping_the_pedals_is_no_anti_skid():
    assert braking.friction_limited_s(roll(DRY, ["after"], pumps=0.5)[0]) == 0


def test_snow_is_measured_although_it_follows_no_wet_curve():
    landing, truth = roll(constant(0.16), target=3.2)
    assert braking.friction_limited_s(landing) == pytest.approx(truth.limited_s, abs=4)
    assert braking.wheel_braking_coefficient(landing) == pytest.approx(0.16, abs=0.025)


@pytest.mark.parametrize("torque_mps2", [9.0, 3.3, 2.8])
def test_the_dry_ceiling_and_the_brakes_torque_are_no_wet_measurement(torque_mps2):
    landing, _ = roll(DRY, target=7, torque_mps2=torque_mps2)
    assert not braking.friction_measured(landing)
    assert braking.landing_grip(landing) > 1.2


def test_the_dry_ceiling_does_not_lower_the_grip_of_a_good_wet_runway():
    landing, _ = roll(wet(1.5), target=7)
    assert braking.friction_measured(landing)
    assert braking.landing_grip(landing) == pytest.approx(1.5, rel=0.1)


@pytest.mark.parametrize("without", [[], [Channel.REVERSER], [Channel.N1], [Channel.SPOILER]])
def test_without_a_brake_channel_there_is_a_reason_and_still_a_bound(without):
    landing, _ = roll(wet(0.55), [], without=without)
    with pytest.raises(Unknown, match="neither brake pressure, pedals nor autobrake"):
        braking.friction_limited_s(landing)
    assert not braking.friction_measured(landing)
    assert 0.55 / 2 < braking.landing_grip(landing) < 0.55


def test_an_autobrake_that_is_off_shows_nothing():
    with pytest.raises(Unknown, match="the autobrake is off"):
        braking.friction_limited_s(roll(wet(0.55), ["autobrake"])[0])


def test_a_crew_is_pressed_by_the_runways_end_and_not_by_friction_alone():
    roomy, truth = roll(wet(0.55))
    assert braking.required_deceleration_mps2(roomy) == pytest.approx(truth.required_mps2, rel=0.03)
    assert not braking.crew_pressed(roomy)
    with pytest.raises(Unknown, match="not pressed"):
        braking.braking_reaction_s(roomy)
    tight, truth = roll(wet(0.8), target=3.2, touchdown_m=LATE_M, held=1.0)
    assert truth.required_mps2 < 3
    assert braking.crew_pressed(tight)
    assert not braking.crew_pressed(roll(DRY, target=3.2, touchdown_m=LATE_M)[0])
    assert braking.crew_pressed(roll(DRY, [], target=4.5, touchdown_m=LATE_M + 300)[0])


def test_a_crew_that_brakes_later_has_a_longer_reaction():
    early, late = (
        braking.braking_reaction_s(roll(wet(0.8), target=4.5, touchdown_m=LATE_M, brakes_at=s)[0])
        for s in (1, 5)
    )
    assert 1 <= early < 3
    assert late - early == pytest.approx(4, abs=1)


@pytest.mark.parametrize("held", [0.0, 0.5, 1.0])
def test_the_reverse_that_is_held_at_45_kt(held):
    landing, _ = roll(wet(0.55), held=held)
    assert braking.reverse_held_share(landing) == pytest.approx(held, abs=0.1)


def test_idle_reverse_is_not_held():
    with pytest.raises(Unknown, match="stay at idle"):
        braking.reverse_held_share(roll(DRY, reverse=0)[0])


@pytest.mark.slow
def test_another_simulators_wet_runways(shared, tmp_path):
    folder, aircraft = shared / "data/simulated-wet", load_aircraft("B733")
    truth = list(csv.DictReader((folder / "truth.csv").read_text().splitlines()))[::6]
    runways = [end for end in packaged_runways() if end.airport in ("KHVN", "EGJJ")]
    with zipfile.ZipFile(folder / "flights.zip") as flights:
        landings = [
            findings(tmp_path, flights.read(row["file"]), None, runways, aircraft).landings[0]
            for row in truth
        ]
    true_s = np.array([float(row["friction_limited_s"]) for row in truth])
    flagged = np.array([one.values["friction_limited_s"] > 0 for one in landings])
    assert flagged[true_s >= 5].mean() >= 0.9
    assert flagged[true_s == 0].mean() <= 0.03
    rows = np.array([one.forces for one in landings])
    true = np.array([float(row["wet_grip"] or "nan") for row in truth])
    ratios = grips(aircraft, identify(aircraft, rows), rows) / true
    measured = (rows[:, Column.GRIP_MEASURED] == 1) & (true > 0)
    assert ratios[measured] == pytest.approx(1, abs=0.2)
    assert np.nanmax(ratios[~measured]) < 1.05
    assert check_forces(aircraft, rows[::2], rows[1::2]).p_value > 0.05
    assert check_forces(load_aircraft("RJ85"), rows[::2], rows[1::2]).p_value < 1e-6


@pytest.mark.slow
def test_real_landings_are_not_limited_and_fit_their_type(shared, tmp_path):
    aircraft, landings = load_aircraft("RJ85"), []
    for path in sorted((shared / "data/dashlink").iterdir()):
        landings += findings(tmp_path, path.read_bytes(), None, (), aircraft).landings
    assert [one.values["friction_limited_s"] for one in landings] == [0] * 5
    rows = np.array([one.forces for one in landings])
    assert check_forces(aircraft, rows[::2], rows[1::2]).p_value > 0.05
