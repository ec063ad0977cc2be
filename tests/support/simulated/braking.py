"""A small roll-out simulator with a friction limit. It shares no physics with the package.

Its aircraft differs from the type file as a real one would, and its brakes are not quite linear.
"""

from collections import namedtuple

import numpy as np

from stopmargin.models.flight.measurements.landing import Landing
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording, Signal
from support.flights import A320, HAMBURG

KT, PSI, G, STEP = 1852 / 3600, 6894.757, 9.80665, 0.0625
Truth = namedtuple("Truth", "limited_s required_mps2 most_grip limited_at_m")
_SAMPLES_A_SECOND = {Channel.LONGITUDINAL_ACCELERATION: 4, Channel.RADIO_HEIGHT: 2}


def wet(grip):
    """Return the law of 14 CFR 25.109(c) at 200 psi, times 0.8 and `grip`, up to a dry 0.45."""

    def law(v):
        x = v / (100 * KT)
        return min(0.8 * grip * (((-0.0331 * x + 0.252) * x - 0.658) * x + 0.692), 0.45)

    return law


def constant(coefficient):
    """Return the law of a surface whose friction is the same at every speed."""
    return lambda v: coefficient


def roll(
    law,
    records=("before",),
    *,
    seed=0,
    target=2.6,
    autobrake=False,
    takes_over=(np.inf, 0.0),
    cycles=0.0,
    pumps=0.0,
    torque_mps2=9.0,
    brakes_at=2.0,
    reverse=0.7,
    held=0.0,
    factors=(1.15, 0.85, 0.85, 1.0),
    touchdown_m=450.0,
    without=(),
    aircraft=A320,
):
    """Simulate an A320's roll-out at Hamburg, and return its `Landing` and its `Truth`.

    Args:
        law: The braking coefficient as a function of the ground speed in m/s.
        records: Any of "before" and "after" (the anti-skid's pressures), "pedal" and "autobrake".
        seed: Of the mass, the wind, the brakes' gain and the noise.
        target: The deceleration that the crew or the autobrake aims for, in m/s².
        autobrake: Whether the autobrake brakes, so that the pedals rest.
        takes_over: The time at which the pedals take over, and the target from then on.
        cycles: The depth of the anti-skid's releases, as a share of the pressure.
        pumps: How much the crew's target swings, as a share.
        torque_mps2: The most that the brakes give.
        brakes_at: The time at which braking begins.
        reverse: The share of full reverse thrust that is selected.
        held: The share of that which is kept below 60 kt.
        factors: On the type's drag, spoiler drag, reverse thrust and spoiler lift.
        touchdown_m: The distance from the threshold to the touchdown.
        without: The channels that are not recorded.
        aircraft: The type that the landing is declared as.
    """
    rng, a = np.random.default_rng(seed), A320
    mass, wind, gain = rng.normal(58e3, 3e3), rng.normal(3, 3), rng.normal(1.7, 0.15)
    v, x = 66 * np.sqrt(mass / 60e3) - wind, touchdown_m
    rows = [(t, x + v * t, v, 0, 0, 0, 0, 0, 0, 0.45) for t in np.arange(-40, 0, STEP)]
    t = demand = thrust = slowing = limited = required = most = 0.0
    places = []
    doors_at, phase = rng.uniform(2, 4), rng.uniform(0, 6)
    while v > 8 and t < 90:
        spoilers, doors = min(max(t - 0.7, 0), 1), min(max(t - doors_at, 0), 1)
        thrust += (reverse * doors * (1 if v > 60 * KT else held) - thrust) * STEP / 1.5
        air = 0.6125 * (v + wind) ** 2 * a.wing_area_m2 / mass
        lift = a.lift_coefficient + factors[3] * a.spoiler_lift_coefficient * spoilers
        drag = factors[0] * a.drag_coefficient + factors[1] * a.spoiler_drag_coefficient * spoilers
        engines = factors[2] * a.reverse_thrust_n * thrust - a.idle_thrust_n * (1 - doors)
        load, by_hand = G - air * lift, not autobrake or t > takes_over[0]
        aim = (takes_over[1] if t > takes_over[0] else target) * (
            1 + pumps * np.sin(1.3 * t + phase)
        )
        if t > brakes_at:  # thousands of psi
            rate = (0.4 if by_hand else 1.0) * (aim - slowing)
            demand = min(max(demand + STEP * rate, 0), 3)
        bite = gain * 58e3 / mass * (1 - 0.002 * v)
        asked = min(bite * max(demand - 0.05, 0), torque_mps2)
        offered = a.braked_weight_share * load * (law(v) - 0.015)
        skids, wheels = asked > offered, min(asked, offered)
        after = wheels / bite + 0.05 if skids else demand
        after *= 1 + skids * cycles * (0.5 - (t * 1.37 + phase) % 1)
        slowing = air * drag + engines / mass + 0.015 * load + wheels
        if v > 30 * KT:
            limited += STEP * skids
            places += [x] * bool(skids)
            required = max(required, v**2 / (2 * max(HAMBURG.landing_distance_m - x, 1)))
            most = max(most, (wheels / (a.braked_weight_share * load) + 0.015) / wet(1)(v))
        n1 = np.sqrt(a.idle_n1**2 + thrust * (a.full_reverse_n1**2 - a.idle_n1**2))
        rows.append((t, x, v, slowing, demand, after, by_hand * demand, spoilers, doors, n1))
        t, x, v = t + STEP, x + v * STEP, v - slowing * STEP
    traces = _recorded(np.array(rows).T, records, autobrake, mass, wind, rng)
    times = np.array(rows)[:, 0]
    channels = {}
    for channel, values in traces.items():
        every = 16 // _SAMPLES_A_SECOND.get(channel, 1)
        kept = slice(0 if channel.name.endswith("ITUDE") else rng.integers(every), None, every)
        if channel not in without:
            channels[channel] = {"": Signal(times[kept], values[kept])}
    truth = Truth(limited, required, most, places)
    return Landing(Recording(channels), 0.0, 0.1, aircraft, HAMBURG), truth


def _recorded(columns, records, autobrake, mass, wind, rng):
    t, x, v, slowing, before, after, pedal, spoilers, doors, n1 = columns
    latitude, longitude = HAMBURG.locate(x, 0 * x)

    def noise(sd):
        return rng.normal(0, sd, t.size)

    traces = {
        Channel.LATITUDE: latitude,
        Channel.LONGITUDE: longitude,
        Channel.GROUND_SPEED: (v / KT * 4).round() * KT / 4,
        Channel.LONGITUDINAL_ACCELERATION: -slowing + rng.normal(0, 0.1) + noise(0.1),
        Channel.AIRSPEED: v + wind + noise(0.4),
        Channel.SPOILER: 45 * spoilers,
        Channel.REVERSER: 1.0 * (doors > 0.5),
        Channel.N1: n1,
        Channel.MASS: np.full(t.size, mass),
        Channel.AIR_TEMPERATURE: np.full(t.size, 288.15),
        Channel.PRESSURE_ALTITUDE: -3 * np.minimum(t, 0),
    }
    brakes = {
        "before": (Channel.BRAKE_PRESSURE, (1000 * before + 30 + noise(8)) * PSI),
        "after": (Channel.BRAKE_PRESSURE, (1000 * after + 30 + noise(8)) * PSI),
        "pedal": (Channel.BRAKE_PEDAL, 2 + 60 * (pedal / 3) ** 0.8 + noise(0.2)),
        "autobrake": (Channel.AUTOBRAKE, np.full(t.size, 2.0 * autobrake)),
    }
    return traces | dict(brakes[name] for name in records)
