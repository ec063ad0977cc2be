"""Roll-outs of the rigid body, many side by side: how near its wheels come to the edges."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stopmargin.models.jit import inline_float32, kernel, loop
from stopmargin.models.physics.batches import singles, table_of
from stopmargin.models.physics.ground import point_mass
from stopmargin.models.physics.ground import rigid_body_motion as motion
from stopmargin.models.physics.ground.friction import Friction
from stopmargin.models.physics.ground.point_mass import Landings, Situation
from stopmargin.models.physics.ground.point_mass_motion import Constants, Landing, landing_at
from stopmargin.models.physics.ground.rigid_body_constants import Handling, Vehicle, vehicle_of
from stopmargin.models.physics.ground.rigid_body_motion import (
    Air,
    Body,
    Crew,
    Level,
    Load,
    Rates,
    Record,
    Wheel,
)
from stopmargin.models.physics.lanes import LANES, empty_lanes, offsets, read, write
from stopmargin.models.serialisation import Floats, Ints, Singles


@dataclass(frozen=True)
class Lateral:
    """The lateral inputs of a batch of roll-outs, at touchdown.

    Each field is an array of shape (n,) or a number. Right is positive, and so is a wind from the
    right. `offset_m` is from the centre line; track and crab are from the runway's direction.
    """

    offset_m: Floats | float = 0.0
    track_deg: Floats | float = 0.0
    crab_deg: Floats | float = 0.0
    bank_deg: Floats | float = 0.0
    sink_mps: Floats | float = 0.7
    crosswind_mps: Floats | float = 0.0
    gust_mps: Floats | float = 0.0  # added to it in the first seconds
    steering_gain: Floats | float = 3.0  # degrees of rudder for each degree of heading
    steering_lag_s: Floats | float = 0.3


@dataclass(frozen=True)
class GroundRolls:
    """The results of a batch of rigid-body roll-outs, each with shape (n,)."""

    left_margin_m: Floats  # the least distance of the outer wheel from that edge
    right_margin_m: Floats
    deviation_m: Floats  # the greatest, of the centre of gravity from the centre line
    end_m: Floats  # from the threshold


def ground_roll(
    landings: Landings, lateral: Lateral, situation: Situation, handling: Handling
) -> GroundRolls:
    """Simulate n roll-outs of the rigid body, and return their margins to the runway's edges.

    Args:
        landings: The longitudinal inputs of each landing.
        lateral: The lateral inputs of each landing.
        situation: The aircraft, friction, slope and aim point that all share.
        handling: The runway's geometry, the failures and the time step that all share.
    """
    return rolls_on(situation, handling)(landings, lateral)


def rolls_on(
    situation: Situation, handling: Handling
) -> Callable[[Landings, Lateral], GroundRolls]:
    """Return `ground_roll` with its last two arguments fixed, and their constants worked out."""
    (c, friction), v = situation.in_singles, singles(vehicle_of(situation.aircraft, handling))

    def roll(landings: Landings, lateral: Lateral) -> GroundRolls:
        inputs = table_of(landings, lateral, kind=np.float32)
        results = np.empty((4, inputs.shape[1]))
        _ground_roll(inputs, c, v, friction, *empty_lanes(_SIZE), results)
        return GroundRolls(*results)

    return roll


(
    _BODY, _RATES, _RECORD, _LEFT, _RIGHT, _LANDING, _CREW, _LEVEL, _AIR, _GEAR, _OLD, _SIZE
) = offsets(Body, Rates, Record, Wheel, Wheel, Landing, Crew, Level, Air, Load, Body)  # fmt: skip
_MOVING = _RECORD + LANES * Record._fields.index("moving")
_VECTOR = 8  # lanes that one instruction advances
_ONE: Any = np.float32(1)


@loop
def _advance(b: Singles, lanes: int, c: Constants, v: Vehicle, friction: Friction) -> None:
    """Advance the first `lanes` a step, in short loops: in a long one, the processor waits."""
    lanes = min(lanes, LANES) & -_VECTOR  # which shows the compiler that fields cannot overlap
    for i in range(lanes):
        write(b, _LEVEL + i, motion.level(read(b, _BODY + i, Body)))
    for i in range(lanes):
        s, m, k = read(b, _BODY + i, Body), read(b, _LEVEL + i, Level), read(b, _RECORD + i, Record)
        p, crew = read(b, _LANDING + i, Landing), read(b, _CREW + i, Crew)
        write(b, _AIR + i, motion.air_and_crew(s, m, k, p, crew, c, v, friction))
    for i in range(lanes):
        s, m, air = read(b, _BODY + i, Body), read(b, _LEVEL + i, Level), read(b, _AIR + i, Air)
        write(b, _GEAR + i, motion.nose_gear(s, m, air, read(b, _CREW + i, Crew), v))
    for i in range(lanes):
        s, m, air = read(b, _BODY + i, Body), read(b, _LEVEL + i, Level), read(b, _AIR + i, Air)
        crew = read(b, _CREW + i, Crew)
        left, left_wheel = motion.main_gear(s, m, air, crew, v, -_ONE, read(b, _LEFT + i, Wheel))
        right, right_wheel = motion.main_gear(s, m, air, crew, v, _ONE, read(b, _RIGHT + i, Wheel))
        write(b, _GEAR + i, motion.added(motion.added(left, right), read(b, _GEAR + i, Load)))
        write(b, _LEFT + i, left_wheel)
        write(b, _RIGHT + i, right_wheel)
    for i in range(lanes):
        s, m, air = read(b, _BODY + i, Body), read(b, _LEVEL + i, Level), read(b, _AIR + i, Air)
        now, t = (
            motion.rates(s, m, air, read(b, _GEAR + i, Load), c, v),
            read(b, _RECORD + i, Record).t,
        )
        write(b, _BODY + i, motion.moved(s, m, now, read(b, _RATES + i, Rates), t, v.step))
        write(b, _RATES + i, now)
        write(b, _OLD + i, s)
    for i in range(lanes):
        old, s, k = read(b, _OLD + i, Body), read(b, _BODY + i, Body), read(b, _RECORD + i, Record)
        left_wheel, right_wheel = read(b, _LEFT + i, Wheel), read(b, _RIGHT + i, Wheel)
        p, crew = read(b, _LANDING + i, Landing), read(b, _CREW + i, Crew)
        write(b, _RECORD + i, motion.recorded(k, old, s, left_wheel, right_wheel, p, crew, c, v))


@inline_float32
def _touch_down(b: Singles, lane: int, inputs: Floats, j: int, c: Constants, v: Vehicle) -> None:
    p, x = landing_at(inputs, j, c), inputs[:, j]
    body, record, crew = motion.at_touchdown(
        x[0], x[1], x[point_mass.LANDING_ROWS :], x[4], p, c, v
    )
    write(b, _BODY + lane, body)
    write(b, _RATES + lane, Rates(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    write(b, _RECORD + lane, record)
    write(b, _LEFT + lane, Wheel(0.0, 1.0, 0.0))
    write(b, _RIGHT + lane, Wheel(0.0, 1.0, 0.0))
    write(b, _LANDING + lane, p)
    write(b, _CREW + lane, crew)


@kernel
def _ground_roll(
    inputs: Floats, c: Constants, v: Vehicle, friction: Friction, buffer: Singles, occupant: Ints,
    results: Floats,
) -> None:  # fmt: skip
    """A lane whose roll-out has ended takes the next landing. When none is left, it takes over that
    of the last busy lane, so that idle lanes are at the end and need not be advanced.
    """
    n, busy = inputs.shape[1], LANES
    started = 0
    while busy:
        for lane in range(busy - 1, -1, -1):
            if buffer[_MOVING + lane] > 0.0:
                continue
            j = occupant[lane]
            if j >= 0:
                k = read(buffer, _RECORD + lane, Record)
                results[0, j], results[1, j] = k.left_margin, k.right_margin
                results[2, j], results[3, j] = k.deviation, buffer[_BODY + lane]
            if started < n:
                _touch_down(buffer, lane, inputs, started, c, v)
                occupant[lane] = started
                started += 1
            else:
                busy -= 1
                occupant[lane] = occupant[busy]
                for field in range(0, _SIZE, LANES):
                    buffer[field + lane] = buffer[field + busy]
        _advance(buffer, busy + _VECTOR - 1, c, v, friction)
