"""The flare: the crew raises the nose so that the sink rate falls with the height.

The kernel works in single precision, whose error is far below that of its time step.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stopmargin.models.jit import inline_float32, kernel, loop
from stopmargin.models.physics.air import airframe, wind
from stopmargin.models.physics.air.airframe import PITCH_LAG_S
from stopmargin.models.physics.batches import table_of
from stopmargin.models.physics.lanes import LANES, empty_lanes, offsets, read, write
from stopmargin.models.serialisation import Floats, Ints, Singles

STEP_S, _LONGEST_S = 0.1, 20.0
_HEIGHTS = wind.HEIGHTS_M[wind.FLARE].astype(np.float32)
_PER_LAYER = -1 / np.diff(_HEIGHTS)
_AIMED_SINK_MPS = 0.7
_SINK_GAIN, _SUM_GAIN = 2.0, 0.4  # path angle for each unit of excess sink and its integral
_HIGHEST_PITCH = 0.2  # radians above the trimmed pitch
_RETARD_S = 2.5  # the time constant with which the engines run down to idle
_SLOWEST_MPS = 15.0  # a floor on the airspeed, which is a divisor


@dataclass(frozen=True)
class Flares:
    """The states in which a batch of flares begins.

    Each field is an array of shape (n,) or a number. Speeds are true, `reference_mps` is V_REF, and
    `idle_thrust` is divided by the mass (m/s²).
    """

    height_m: Floats | float
    sink_mps: Floats | float
    airspeed_mps: Floats | float
    reference_mps: Floats | float
    idle_thrust: Floats | float


@dataclass(frozen=True)
class Touchdowns:
    """The sink rate and the pitch at the end of each flare, with shape (n,)."""

    sink_mps: Floats
    pitch_deg: Floats  # less the angle of attack at V_REF


def flare(flares: Flares, profile: Floats, span_m: float) -> Touchdowns:
    """Simulate n flares, and return the sink rate and the pitch at each touchdown.

    Args:
        flares: The states in which the flares begin.
        profile: The headwind in m/s at the heights of `wind.FLARE`, with shape (heights, n).
        span_m: The wing span. Ground effect begins at half this height.
    """
    inputs = table_of(flares, kind=np.float32, columns=profile.shape[1])
    profiles, results = np.ascontiguousarray(profile, np.float32), np.empty((2, profile.shape[1]))
    _flare(inputs, profiles, np.float32(2 / span_m), *empty_lanes(_SIZE), results)
    return Touchdowns(results[0], np.degrees(results[1]))


class _Fixed(NamedTuple):
    """The values that stay fixed during one flare, in SI units and radians."""

    per_top: float
    first_sink: float
    first_airspeed: float
    per_reference: float
    idle: float
    highest_pitch: float


class _State(NamedTuple):
    """The state of one flare. After its touchdown, only the sink rate and the pitch have a use."""

    flying: float  # 1 or 0
    t: float
    height: float
    sink: float
    pitch: float
    pitch_sum: float
    ground_speed: float
    thrust: float


@inline_float32
def _start(inputs: Floats, j: int) -> tuple[_State, _Fixed]:
    """Return the trimmed state and the fixed values of column `j` of the table of `Flares`."""
    top, sink, airspeed, per_reference = (
        inputs[0, j],
        inputs[1, j],
        inputs[2, j],
        1.0 / inputs[3, j],
    )
    attack, thrust = airframe.trim(airspeed * per_reference, -sink / airspeed)
    pitch = attack - sink / airspeed
    fixed = _Fixed(1.0 / top, sink, airspeed, per_reference, inputs[4, j], pitch + _HIGHEST_PITCH)
    return _State(1.0, 0.0, top, sink, pitch, pitch, 0.0, thrust), fixed


@inline_float32
def _advance(s: _State, f: _Fixed, headwind: float, per_half_span: float) -> _State:
    """Take a step by the semi-implicit Euler method, and place the touchdown inside its step."""
    ground_speed = s.ground_speed if s.t > 0.0 else f.first_airspeed - headwind
    airspeed = max(ground_speed + headwind, _SLOWEST_MPS)
    per_speed, nearness = 1.0 / airspeed, max(1.0 - s.height * per_half_span, 0.0)
    path = -s.sink * per_speed
    forward, upward = airframe.accelerations(
        airspeed * f.per_reference, s.pitch - path, path, s.thrust, nearness * nearness
    )
    aimed = _AIMED_SINK_MPS + (f.first_sink - _AIMED_SINK_MPS) * min(s.height * f.per_top, 1.0)
    excess = (s.sink - aimed) * per_speed
    wanted = s.pitch_sum + (f.first_sink - aimed) * per_speed + _SINK_GAIN * excess
    rotation = (min(wanted, f.highest_pitch) - s.pitch) * (1.0 / PITCH_LAG_S)
    fall = STEP_S * (s.sink - 0.5 * STEP_S * upward)
    step = s.flying * STEP_S * (s.height / fall if fall > s.height else 1.0)
    flying = 0.0 if (fall >= s.height) | (s.t > _LONGEST_S - 0.5 * STEP_S) else s.flying
    return _State(
        flying,
        s.t + step,
        s.height - flying * fall,
        s.sink - step * upward,
        s.pitch + step * rotation,
        s.pitch_sum + step * _SUM_GAIN * excess,
        ground_speed + step * forward,
        s.thrust + step * (f.idle - s.thrust) * (1.0 / _RETARD_S),
    )


@inline_float32
def _passed(height: float, k: int) -> float:
    """Return the share of the layer below the profile's height `k` that lies above `height`."""
    share: float = (_HEIGHTS[k] - height) * _PER_LAYER[k]
    return min(max(share, 0.0), 1.0)


# After these come each lane's headwind, that at the top, and its change in each layer.
_STATE, _FIXED, _WIND = offsets(_State, _Fixed)
_TOP, _LAYERS = _WIND + LANES, _WIND + 2 * LANES
_SIZE, _HEIGHT = _TOP + LANES * _HEIGHTS.size, _STATE + LANES * _State._fields.index("height")
_COUNT = _HEIGHTS.size - 1
_STEPS_BETWEEN_REFILLS = 6


@loop
def _advance_lanes(b: Singles, per_half_span: Any) -> None:
    for i in range(LANES):
        headwind = b[_TOP + i]
        for k in range(_COUNT):
            headwind += b[_LAYERS + k * LANES + i] * _passed(b[_HEIGHT + i], k)
        b[_WIND + i] = headwind
    for i in range(LANES):
        s, f = read(b, _STATE + i, _State), read(b, _FIXED + i, _Fixed)
        write(b, _STATE + i, _advance(s, f, b[_WIND + i], per_half_span))


@kernel
def _flare(
    inputs: Floats, profiles: Singles, per_half_span: Any, b: Singles, occupant: Ints,
    results: Floats,
) -> None:  # fmt: skip
    """A lane whose aircraft has touched down takes the next flare."""
    n = results.shape[1]
    started = finished = 0
    while finished < n:
        for lane in range(LANES):
            s, j = read(b, _STATE + lane, _State), occupant[lane]
            if s.flying > 0.0:
                continue
            if j >= 0:
                results[0, j], results[1, j], occupant[lane] = s.sink, s.pitch, -1
                finished += 1
            if started < n:
                state, fixed = _start(inputs, started)
                write(b, _STATE + lane, state)
                write(b, _FIXED + lane, fixed)
                b[_TOP + lane] = profiles[0, started]
                for k in range(_COUNT):
                    b[_LAYERS + k * LANES + lane] = profiles[k + 1, started] - profiles[k, started]
                occupant[lane] = started
                started += 1
        for _ in range(_STEPS_BETWEEN_REFILLS):
            _advance_lanes(b, per_half_span)
