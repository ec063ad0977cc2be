"""The seconds after the first contact: the gear's stroke, a bounce, and the contacts that follow.

The aircraft moves in heave on its main gear, whose struts and tyres act as one linear spring and
damper. It arrives with the lift equal to the weight, as in the design case of 14 CFR 25.473. The
nose may go on rising, which lifts the aircraft off again, and the spoilers deploy after their delay
even in the air. Together these make a second contact harder than the first.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stopmargin.models.jit import inline_float32, kernel, loop
from stopmargin.models.physics.air.airframe import LIFT_SLOPE
from stopmargin.models.physics.batches import table_of
from stopmargin.models.physics.lanes import LANES, offsets, read, write
from stopmargin.models.serialisation import Floats, Singles
from stopmargin.models.units import GRAVITY

STEP_S, _DURATION_S = 0.02, 6.0
_STEPS, _DEGREE = round(_DURATION_S / STEP_S), math.radians(1)
# These values are estimates.
DAMPING = 0.35  # the damping ratio in compression
_DECELERATION_MPS2 = 1.0  # at idle thrust, before the brakes act
_RISE_S = 1.5  # in which the nose rises to its greatest attitude, and again comes back
_SPOILER_TRAVEL_S = 1.0  # from stowed to fully deployed
# In a drop at the speed v with the lift equal to the weight, a gear of natural frequency ω has its
# greatest stroke at the first of these times v / ω, and its greatest load at the second times v ω.
_DECAY = DAMPING / math.sqrt(1 - DAMPING**2)
_PEAK_STROKE = math.exp(-_DECAY * math.acos(DAMPING))
_PEAK_LOAD = math.exp(-_DECAY * (3 * math.acos(DAMPING) - math.pi))
X = TypeVar("X", float, Floats)


@dataclass(frozen=True)
class Arrivals:
    """A batch of first contacts. Each field is an array of shape (n,) or a number.

    Attributes:
        sink_mps: The sink rate, which is not negative.
        pitch_rise_deg: How far the nose rises after the first contact.
        airspeed_mps: The true airspeed.
        reference_mps: V_REF, as a true airspeed.
        spoiler_delay_s: The time until the spoilers pass half their travel.
        dumped_lift: The lift that the spoilers take away at V_REF, as a share of the weight.
        frequency_per_s: The natural frequency of the aircraft on its gear, in radians a second.
        recoil_damping: The damping ratio while the struts extend. The less, the higher a bounce.
    """

    sink_mps: Floats | float
    pitch_rise_deg: Floats | float
    airspeed_mps: Floats | float
    reference_mps: Floats | float
    spoiler_delay_s: Floats | float
    dumped_lift: Floats | float
    frequency_per_s: Floats | float
    recoil_damping: Floats | float


@dataclass(frozen=True)
class Contacts:
    """What follows each first contact. Each field has shape (n,).

    Attributes:
        load_factor_g: The greatest normal load factor of all contacts.
        airborne_s: The time for which the wheels are off the ground again.
        stroke_m: The greatest compression of the struts and tyres together.
    """

    load_factor_g: Floats
    airborne_s: Floats
    stroke_m: Floats


def load_per_sink(frequency_per_s: X) -> X:
    """Return the peak load factor above 1 g for each m/s of a drop with the lift equal to the
    weight, on a gear of this natural frequency (rad/s).
    """
    return _PEAK_LOAD * frequency_per_s / GRAVITY


def stroke_per_sink(frequency_per_s: X) -> X:
    """Return the greatest stroke in metres for each m/s of the drop of `load_per_sink`."""
    return _PEAK_STROKE / frequency_per_s


def contacts(arrivals: Arrivals) -> Contacts:
    """Simulate the 6 s after each of the n first contacts in `arrivals`."""
    inputs = table_of(arrivals, kind=np.float32)
    results = np.empty((3, inputs.shape[1]))
    _contacts(inputs, np.empty(_SIZE, np.float32), results)
    return Contacts(*results)


class _Fixed(NamedTuple):
    """The values that stay fixed during one landing. Forces are divided by the mass."""

    first_sink: float
    rise: float
    per_speed: float
    pressure: float  # the dynamic pressure, as a multiple of that at V_REF
    spoiler_delay: float
    dumped: float
    frequency: float
    recoil: float


class _State(NamedTuple):
    """The state of one landing, and its extremes so far."""

    sink: float
    stroke: float  # negative in the air
    load: float
    airborne: float
    deepest: float


@inline_float32
def _start(inputs: Floats, j: int) -> tuple[_State, _Fixed]:
    """Return the first state and the fixed values of column `j` of the table of `Arrivals`."""
    x = inputs[:, j]
    rise, ratio = x[1] * _DEGREE, x[2] / x[3]
    fixed = _Fixed(x[0], rise, 1.0 / x[2], ratio * ratio, x[4], x[5], x[6], x[7])
    # The first step will count its half before the contact as time in the air.
    return _State(x[0], 0.0, 1.0, -0.5 * STEP_S, 0.0), fixed


@inline_float32
def _advance(s: _State, f: _Fixed, t: float) -> _State:
    """Return the state one step after `s`, at `t` seconds, by the leapfrog method."""
    part = t * (1.0 / _RISE_S)
    attack = f.rise * max(part * (2.0 - part), 0.0) + (s.sink - f.first_sink) * f.per_speed
    spoilers = min(max(0.5 + (t - f.spoiler_delay) * (1.0 / _SPOILER_TRAVEL_S), 0.0), 1.0)
    slowed = 1.0 - _DECELERATION_MPS2 * t * f.per_speed
    carried = 1.0 + f.pressure * (LIFT_SLOPE * attack - f.dumped * spoilers)
    lift = GRAVITY * slowed * slowed * carried
    # The damper acts for the share of the step that is spent on the ground. Otherwise the load
    # would jump with the moment at which a contact falls inside its step.
    down = min(max(0.5 + s.stroke / (STEP_S * abs(s.sink) + 1e-6), 0.0), 1.0)
    damping = 2.0 * f.frequency * down * (DAMPING if s.sink > 0.0 else f.recoil)
    spring = f.frequency * f.frequency * max(s.stroke, 0.0)
    undamped = s.sink + 0.5 * STEP_S * (GRAVITY - lift - spring)
    gear = max(spring + damping * undamped / (1.0 + 0.5 * STEP_S * damping), 0.0)
    sink = s.sink + STEP_S * (GRAVITY - lift - gear)
    return _State(
        sink,
        s.stroke + STEP_S * sink,
        max(s.load, (lift + gear) * (1.0 / GRAVITY)),
        s.airborne + STEP_S * (1.0 - down),
        max(s.deepest, s.stroke),
    )


_STATE, _FIXED, _SIZE = offsets(_State, _Fixed)


@loop
def _advance_lanes(b: Singles, t: Any) -> None:
    for i in range(LANES):
        write(b, _STATE + i, _advance(read(b, _STATE + i, _State), read(b, _FIXED + i, _Fixed), t))


@kernel
def _contacts(inputs: Floats, b: Singles, results: Floats) -> None:
    """Simulate `LANES` landings at a time."""
    n = inputs.shape[1]
    for first in range(0, n, LANES):
        for i in range(LANES):
            state, fixed = _start(inputs, min(first + i, n - 1))
            write(b, _STATE + i, state)
            write(b, _FIXED + i, fixed)
        for step in range(_STEPS):
            _advance_lanes(b, np.float32(step * STEP_S))
        for i in range(min(LANES, n - first)):
            s = read(b, _STATE + i, _State)
            results[0, first + i], results[1, first + i] = s.load, s.airborne
            results[2, first + i] = s.deepest
