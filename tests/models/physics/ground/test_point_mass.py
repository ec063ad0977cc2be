import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from stopmargin.models.physics.aircraft import load_aircraft
from stopmargin.models.physics.ground.friction import CODES, DRY, WET, friction_curve, grip_at
from stopmargin.models.physics.ground.point_mass import NEVER, Landings, Situation, roll_out

G, KT = 9.80665, 1852 / 3600
A320 = load_aircraft("A320")
BRICK = A320.model_copy(
    update=dict.fromkeys(
        [
            "drag_coefficient",
            "spoiler_drag_coefficient",
            "lift_coefficient",
            "spoiler_lift_coefficient",
            "idle_thrust_n",
        ],
        0.0,
    )
    | {"braked_weight_share": 1.0, "brake_limit_g": 1.0}
)
BRAKING_AT_ONCE = Landings(400, 70, 0, 1.225, 60e3, NEVER, NEVER, 0, -5, 9, 1, NEVER, NEVER)


def situation(aircraft=A320, code=DRY, aim=1e5, below=0.0, slope=0.0):
    return Situation(aircraft, friction_curve(code, aircraft, 0.42), aim, below, slope)


@pytest.mark.parametrize("slope", [0, 0.02, -0.02])
def test_constant_friction_on_a_slope(slope):
    angle = math.atan(slope)
    a = G * (0.42 * math.cos(angle) + math.sin(angle))
    rolled = roll_out(BRAKING_AT_ONCE, situation(BRICK, slope=slope))
    assert rolled.stop_m == pytest.approx(400 + 70**2 / (2 * a), abs=0.005)
    assert rolled.distance_to_80kt_m == pytest.approx(400 + (70**2 - (80 * KT) ** 2) / (2 * a))


def test_quadratic_drag():
    aircraft = BRICK.model_copy(update={"drag_coefficient": 0.3})
    k, a = 1.225 * A320.wing_area_m2 * 0.3 / (2 * 60e3), 0.16 * G
    stop = roll_out(BRAKING_AT_ONCE, situation(aircraft, code=3)).stop_m
    assert stop == pytest.approx(400 + math.log1p(k * 70**2 / a) / (2 * k), abs=0.05)


def test_normal_braking_holds_its_deceleration_whatever_the_drag():
    landing = replace(BRAKING_AT_ONCE, normal_deceleration_mps2=2.0, spoiler_delay_s=-5)
    assert roll_out(landing, situation()).stop_m == pytest.approx(400 + 70**2 / 4, abs=0.005)


def twin(p, s):
    """The same equations, in newtons, with SciPy's adaptive steps and exact events."""
    craft, angle = s.aircraft, math.atan(s.slope)
    spool_s = 2 if craft.propulsion == "turboprop" else 6

    def ramp(x):
        return min(max(x, 0), 1)

    def motion(t, y, full_at):
        v, full = y[1], ramp(t - full_at)
        air = v + p.headwind_mps
        q = p.air_density_kg_m3 * craft.wing_area_m2 * air * abs(air) / 2
        out = ramp(t - p.spoiler_delay_s)
        drag = q * (craft.drag_coefficient + out * craft.spoiler_drag_coefficient)
        drag += q * ramp(t - 1) * craft.propeller_drag_coefficient
        drag += s.friction.fluid * min(v, s.friction.hydroplaning_mps) ** 2
        lift = max(q, 0) * (craft.lift_coefficient + out * craft.spoiler_lift_coefficient)
        spooled, kept = ramp((t - p.reverser_delay_s) / spool_s), ramp((v / KT - 50) / 20)
        usual = p.reverse_share * spooled * kept
        pressed = max(p.reverse_share, p.pressed_reverse_share)
        pressed *= kept + p.held_reverse_share * (1 - kept)
        share = min(usual + ramp((t - full_at) / spool_s) * (pressed - usual), spooled * pressed)
        reverse = craft.reverse_thrust_n * share
        thrust = craft.idle_thrust_n * (1 - ramp(t - p.reverser_delay_s)) - reverse
        load = max(p.mass_kg * G * math.cos(angle) - lift, 0)
        free = drag + 0.015 * load + p.mass_kg * G * math.sin(angle)
        free -= thrust * p.air_density_kg_m3 / 1.225
        grip = p.friction_factor * grip_at(s.friction, v)
        if s.friction != situation().friction:
            grip = min(grip, 0.42)
        most = craft.braked_weight_share * load * max(grip - 0.015, 0)
        most = min(most, craft.brake_limit_g * G * craft.max_landing_mass_kg)
        normal = np.clip(p.mass_kg * p.normal_deceleration_mps2 - free, 0, most)
        normal *= ramp(t - p.brake_delay_s)
        return v, -(free + (1 - full) * normal + full * most) / p.mass_kg

    def trigger(t, y, _):
        return y[1] ** 2 - 2 * p.alarm_deceleration_mps2 * (s.aim_m - y[0])

    def stopped(t, y, _):
        return y[1]

    stopped.terminal, trigger.direction = True, 1
    events = [stopped, trigger, lambda t, y, _: y[1] - s.full_braking_below_mps]
    events.append(lambda t, y, _: y[1] - 80 * KT)
    start = (p.touchdown_distance_m, p.ground_speed_mps)

    def solve(full_at):
        return solve_ivp(motion, (0, 400), start, args=(full_at,), events=events, max_step=0.2)

    normal_braking = solve(math.inf).t_events
    triggered = [0.0] if trigger(0, start, None) > 0 else normal_braking[1]
    final = solve(min([*(t + p.reaction_time_s for t in triggered), *normal_braking[2]]))
    return final.y[0, -1], final.y_events[3][0][0]


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("crew", ["reacting", "published"])
def test_agrees_with_scipy(code, crew):
    rng = np.random.default_rng(code)
    means = np.array([450, 66, 3, 1.2, 60e3, 1.2, 3, 0.6, 4, 1.5, 1, 2.5, 1.5, 0.8, 0.6])
    rows = means * rng.lognormal(0, 0.12, (4, 15))
    if crew == "published":
        rows[:, 11:13] = NEVER
    below = (30 if crew == "reacting" else 80) * KT
    s = situation(code=code, aim=1900, below=below, slope=rng.uniform(-0.008, 0.008))
    rolled = roll_out(Landings(*rows.T), s)
    stop, to_80kt = np.array([twin(Landings(*row), s) for row in rows]).T
    assert rolled.stop_m == pytest.approx(stop, abs=1.0)
    assert rolled.distance_to_80kt_m == pytest.approx(to_80kt, abs=1.0)


def test_a_turboprop_agrees_with_scipy():
    landing = Landings(350, 55, 2, 1.2, 21e3, NEVER, 2.5, 0.4, 3, 1.2, 1, 2.0, 1.5, 1, 1)
    s = situation(load_aircraft("AT76"), code=3, aim=1200, below=30 * KT)
    assert roll_out(landing, s).stop_m[0] == pytest.approx(twin(landing, s)[0], abs=1.0)


def test_propellers_drag_from_the_second_second_without_spoilers_or_reverse():
    aircraft = BRICK.model_copy(update={"propeller_drag_coefficient": 0.3})
    k, a = 1.225 * A320.wing_area_m2 * 0.3 / (2 * 60e3), 0.16 * G
    flat_at = 70 - 1.5 * a  # the blades go flat between 1 and 2 s
    expected = 400 + 0.75 * (70 + flat_at) + math.log1p(k * flat_at**2 / a) / (2 * k)
    stop = roll_out(BRAKING_AT_ONCE, situation(aircraft, code=3)).stop_m
    assert stop == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("mass_kg", [50e3, 66e3])
def test_brakes_at_their_torque_limit_give_a_fixed_force_and_are_not_friction_limited(mass_kg):
    weak = BRICK.model_copy(update={"brake_limit_g": 0.25})
    rolled = roll_out(replace(BRAKING_AT_ONCE, mass_kg=mass_kg), situation(weak))
    a = G * (0.25 * weak.max_landing_mass_kg / mass_kg + 0.015)
    assert rolled.stop_m == pytest.approx(400 + 70**2 / (2 * a), abs=0.01)
    assert rolled.friction_limited_s == 0


@pytest.mark.parametrize("code", CODES)
def test_the_braking_factor_scales_every_surface(code):
    poor = situation(A320.model_copy(update={"braking_factor": 0.7}), code).friction
    for v in (2.0, 30.0, 70.0):
        assert grip_at(poor, v) == pytest.approx(0.7 * grip_at(situation(code=code).friction, v))


def test_a_landing_does_not_depend_on_its_batch():
    speeds = np.random.default_rng(0).uniform(45, 85, 101)
    together = roll_out(replace(BRAKING_AT_ONCE, ground_speed_mps=speeds), situation()).stop_m
    alone = [roll_out(replace(BRAKING_AT_ONCE, ground_speed_mps=v), situation()) for v in speeds]
    assert together.tolist() == [one.stop_m[0] for one in alone]


def test_a_gentle_crew_reacts_before_the_end():
    gentle = replace(BRAKING_AT_ONCE, normal_deceleration_mps2=0.6, spoiler_delay_s=1)
    reacting = replace(gentle, alarm_deceleration_mps2=2.5, reaction_time_s=1.5)
    s = situation(aim=2440)
    assert roll_out(reacting, s).stop_m < 2500 < roll_out(gentle, s).stop_m


def test_the_speed_at_the_end_and_the_limited_time_follow_from_constant_friction():
    a = 0.16 * G
    lengths = (300, 1500, 2500)
    rolled = [roll_out(BRAKING_AT_ONCE, replace(situation(BRICK, 3), length_m=m)) for m in lengths]
    expected = [70, math.sqrt(70**2 - 2 * a * 1100), 0]
    assert [one.end_speed_mps[0] for one in rolled] == pytest.approx(expected, abs=0.01)
    assert rolled[0].friction_limited_s == pytest.approx((70 - 30 * KT) / a, abs=0.5)
    gentle = replace(BRAKING_AT_ONCE, normal_deceleration_mps2=1.0)
    assert roll_out(gentle, situation(BRICK, 3)).friction_limited_s == 0


def test_a_pressed_crew_selects_the_reverse_that_it_had_not_meant_to_use():
    pressed = replace(BRAKING_AT_ONCE, alarm_deceleration_mps2=0.0, reaction_time_s=3.0)
    late = roll_out(replace(pressed, pressed_reverse_share=1.0), situation(code=3)).stop_m
    planned = replace(pressed, reverser_delay_s=3.0, reverse_share=1.0)
    assert late == pytest.approx(roll_out(planned, situation(code=3)).stop_m, rel=0.03)
    assert late < 0.85 * roll_out(pressed, situation(code=3)).stop_m
    unpressed = replace(BRAKING_AT_ONCE, pressed_reverse_share=1.0)
    assert roll_out(unpressed, situation()).stop_m == roll_out(BRAKING_AT_ONCE, situation()).stop_m


@pytest.mark.parametrize("code", [WET, 4, 3, 1])
def test_no_factor_makes_a_runway_better_than_dry(code):
    grooved = replace(BRAKING_AT_ONCE, friction_factor=10.0)
    stop = roll_out(grooved, situation(BRICK, code)).stop_m
    assert stop == pytest.approx(400 + 70**2 / (2 * 0.42 * G), abs=0.005)


def test_nan_is_refused_by_name():
    with pytest.raises(ValueError, match="mass_kg"):
        roll_out(replace(BRAKING_AT_ONCE, mass_kg=math.nan), situation())


def test_friction_follows_the_regulation():
    tyres = A320.model_copy(update={"tyre_pressure_psi": 200, "anti_skid_efficiency": 0.8})

    def grip(code, knots, aircraft=tyres):
        return grip_at(friction_curve(code, aircraft, 0.42), knots * KT)

    at_200_psi, at_100_psi = -0.0331 + 0.252 - 0.658 + 0.692, -0.0437 + 0.320 - 0.805 + 0.804
    assert grip(WET, 100) == pytest.approx(0.8 * at_200_psi)
    between = tyres.model_copy(update={"tyre_pressure_psi": 150})
    assert grip(WET, 100, between) == pytest.approx(0.4 * (at_200_psi + at_100_psi))
    assert [grip(code, 100) for code in (6, 4, 3, 1)] == pytest.approx([0.42, 0.20, 0.16, 0.08])
    assert grip(2, 100) == pytest.approx(0.4 * at_200_psi)
    assert grip(2, 10) == pytest.approx(0.16)
    assert grip(2, 0.85 * 9 * math.sqrt(200) + 2) == pytest.approx(0.05)


def test_a_trigger_that_falls_between_two_steps_is_not_lost():
    """Rounding can put it after one step and before the next, in a few landings of a million."""
    rng, n = np.random.default_rng(0), 1_000_000
    gentle = replace(
        BRAKING_AT_ONCE,
        touchdown_distance_m=rng.uniform(400, 900, n),
        normal_deceleration_mps2=0.5,
        alarm_deceleration_mps2=rng.uniform(2, 3, n),
        reaction_time_s=1.0,
    )
    assert roll_out(gentle, situation(aim=2000)).stop_m.max() < 2200  # or else beyond 5,000
