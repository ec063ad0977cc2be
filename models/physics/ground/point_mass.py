"""The roll-out of a point mass, from touchdown to a stop.

    m dv/dt = thrust − drag − m g sin(slope) − wheel force

The drag is that of the airframe, of propellers at ground idle, and of water or slush on the runway.
The wheel force is rolling resistance plus braking. In normal braking, the crew or the autobrake
adds what it takes to reach a target deceleration, as far as friction and the brakes' torque allow.
Maximum braking uses all there is. It is triggered when stopping at the crew's aim point requires
more than a given deceleration, and the crew may then select more reverse and keep it on to a stop.

The midpoint rule integrates many landings side by side, one a SIMD lane. It does so in single
precision, which doubles the lanes. That moves a stop by millimetres, where the time step moves it
by decimetres.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from stopmargin.models.jit import kernel, loop
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.physics.batches import singles, table_of
from stopmargin.models.physics.ground.friction import Friction
from stopmargin.models.physics.ground.point_mass_motion import (
    CONTROLLED_MPS,
    NEVER,
    PROPELLER_SPOOL_S,
    RAMP_S,
    ROLLING_FRICTION,
    SPOOL_S,
    TAXI_MPS,
    Applied,
    Constants,
    Landing,
    State,
    applied,
    deceleration,
    halfway_speed,
    landing_at,
    moved,
    start,
)
from stopmargin.models.physics.lanes import LANES, empty_lanes, offsets, read, write
from stopmargin.models.serialisation import Floats, Ints, Singles
from stopmargin.models.units import GRAVITY, SEA_LEVEL_DENSITY

__all__ = [
    "CONTROLLED_MPS",
    "LANDING_ROWS",
    "NEVER",
    "RAMP_S",
    "ROLLING_FRICTION",
    "TAXI_MPS",
    "Landings",
    "Rollouts",
    "Situation",
    "constants",
    "roll_out",
]


@dataclass(frozen=True)
class Landings:
    """The inputs of a batch of roll-outs.

    Each field is an array of shape (n,) or a number. Delays count from touchdown, and a delay of
    `NEVER` means that the system is not used.

    Attributes:
        touchdown_distance_m: The distance from the threshold to the touchdown.
        ground_speed_mps: The ground speed at touchdown.
        reverse_share: The reverse thrust selected, as a share of the type's full reverse thrust.
        normal_deceleration_mps2: The target deceleration of normal braking.
        friction_factor: A factor on the friction curve. It raises no other surface above a dry one.
        alarm_deceleration_mps2: The required deceleration that triggers maximum braking.
        reaction_time_s: The time from that trigger to maximum braking.
        pressed_reverse_share: The reverse thrust selected with maximum braking, if that is more
            than `reverse_share`. It is selected even where `reverser_delay_s` is `NEVER`.
        held_reverse_share: The share of the selected reverse thrust that a crew at maximum braking
            keeps on below the speed at which it would normally go back to idle.
        flap_drag_coefficient: What the landing's flap setting adds to the type's drag coefficient.
        flap_lift_coefficient: What it adds to the lift coefficient.
    """

    touchdown_distance_m: Floats | float
    ground_speed_mps: Floats | float
    headwind_mps: Floats | float
    air_density_kg_m3: Floats | float
    mass_kg: Floats | float
    spoiler_delay_s: Floats | float
    reverser_delay_s: Floats | float
    reverse_share: Floats | float
    brake_delay_s: Floats | float
    normal_deceleration_mps2: Floats | float
    friction_factor: Floats | float
    alarm_deceleration_mps2: Floats | float
    reaction_time_s: Floats | float
    pressed_reverse_share: Floats | float = 0.0
    held_reverse_share: Floats | float = 1.0
    flap_drag_coefficient: Floats | float = 0.0
    flap_lift_coefficient: Floats | float = 0.0


LANDING_ROWS = len(fields(Landings))


@dataclass(frozen=True)
class Situation:
    """The aircraft, the runway and the crew's intentions that a batch of landings shares."""

    aircraft: Aircraft
    friction: Friction
    aim_m: float  # where the crew means to have stopped, from the threshold
    full_braking_below_mps: float  # below this speed, braking is maximum without a trigger
    slope: float = 0.0  # rise over run; uphill is positive
    length_m: float = NEVER  # where the runway ends; the roll-out goes on as if it did not

    @cached_property
    def in_singles(self) -> tuple[Constants, Friction]:
        """The `constants` and the friction, in the single precision that kernels take."""
        return singles(constants(self)), singles(self.friction)


@dataclass(frozen=True)
class Rollouts:
    """The results of a batch of roll-outs, with shape (n,). Distances count from the threshold."""

    stop_m: Floats
    distance_to_80kt_m: Floats
    normal_braking_ends_m: Floats  # at the maximum-braking trigger, or `full_braking_below_mps`
    end_speed_mps: Floats  # the ground speed at `Situation.length_m`; 0 if it stops before
    friction_limited_s: Floats  # above taxi speed, while the brakes ask for more grip than there is


def constants(situation: Situation) -> Constants:
    """Return the kernels' constants for a situation."""
    aircraft, angle = situation.aircraft, math.atan(situation.slope)
    return Constants(
        aircraft.wing_area_m2 / 2,
        aircraft.drag_coefficient,
        aircraft.spoiler_drag_coefficient,
        aircraft.lift_coefficient,
        aircraft.spoiler_lift_coefficient,
        aircraft.idle_thrust_n / SEA_LEVEL_DENSITY,
        aircraft.reverse_thrust_n / SEA_LEVEL_DENSITY,
        1 / (PROPELLER_SPOOL_S if aircraft.propulsion == "turboprop" else SPOOL_S),
        aircraft.propeller_drag_coefficient,
        aircraft.braked_weight_share,
        aircraft.brake_limit_g * GRAVITY * aircraft.max_landing_mass_kg,
        GRAVITY * math.sin(angle),
        GRAVITY * math.cos(angle),
        float(situation.aim_m),
        float(situation.full_braking_below_mps),
        float(situation.length_m),
    )


def roll_out(landings: Landings, situation: Situation) -> Rollouts:
    """Simulate each of the `landings` from touchdown to a stop, in their shared `situation`."""
    inputs = table_of(landings, kind=np.float32)
    results = np.empty((5, inputs.shape[1]))
    _roll_out(inputs, *situation.in_singles, *empty_lanes(_LIMITED + LANES), results)
    return Rollouts(*results)


_STATE, _LANDING, _SYSTEMS, _SPARE = offsets(State, Landing, Applied)
_LIMITED = _SPARE + LANES
_STEPS_BETWEEN_REFILLS = 8


@loop
def _advance_lanes(b: Singles, c: Constants, friction: Friction) -> None:
    """Do `point_mass_motion.advance` in short loops: in a long one, the processor waits."""
    for i in range(LANES):
        s, p = read(b, _STATE + i, State), read(b, _LANDING + i, Landing)
        write(b, _SYSTEMS + i, applied(s, p, c))
    for i in range(LANES):
        now, p = read(b, _SYSTEMS + i, Applied), read(b, _LANDING + i, Landing)
        b[_SPARE + i] = halfway_speed(read(b, _STATE + i, State).v, now, p, c, friction)
    for i in range(LANES):
        now, p = read(b, _SYSTEMS + i, Applied), read(b, _LANDING + i, Landing)
        b[_SPARE + i], b[_LIMITED + i] = deceleration(b[_SPARE + i], now, p, c, friction)
    for i in range(LANES):
        s, p = read(b, _STATE + i, State), read(b, _LANDING + i, Landing)
        write(b, _STATE + i, moved(s, b[_SPARE + i], b[_LIMITED + i], p, c))


@kernel
def _roll_out(
    inputs: Floats, c: Constants, friction: Friction, buffer: Singles, occupant: Ints,
    results: Floats,
) -> None:  # fmt: skip
    """A lane whose aircraft has stopped takes the next landing: none waits for a slow one."""
    n = inputs.shape[1]
    started = finished = 0
    while finished < n:
        for lane in range(LANES):
            s = read(buffer, _STATE + lane, State)
            if s.v > 0.0:
                continue
            j = occupant[lane]
            if j >= 0:
                results[0, j], results[1, j], results[2, j] = s.x, s.x_at_80kt, s.x_normal_ends
                results[3, j], results[4, j] = math.sqrt(s.end_speed_squared), s.limited_s
                occupant[lane] = -1
                finished += 1
            if started < n:
                p = landing_at(inputs, started, c)
                write(buffer, _STATE + lane, start(inputs[0, started], inputs[1, started], p, c))
                write(buffer, _LANDING + lane, p)
                occupant[lane] = started
                started += 1
        for _ in range(_STEPS_BETWEEN_REFILLS):
            _advance_lanes(buffer, c, friction)
