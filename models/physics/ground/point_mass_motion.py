"""One step of the point mass's roll-out, for kernels. `point_mass` describes the model."""

from typing import NamedTuple

from stopmargin.models.jit import inline_float32
from stopmargin.models.physics.ground.friction import Friction, fluid_drag, scaled_coefficient
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import KNOT

STEP_S = 0.25
ROLLING_FRICTION = 0.015
RAMP_S = 1.0  # spoilers, brake pressure and reverser doors each take this long
SPOOL_S = 6.0  # from idle to the chosen reverse thrust
PROPELLER_SPOOL_S = 2.0  # a propeller keeps its speed, and only turns its blades; by judgement
GROUND_IDLE_S = 1.0  # after touchdown, a turboprop's blades begin to go flat; by judgement
REVERSE_FULL_MPS, REVERSE_IDLE_MPS = 70 * KNOT, 50 * KNOT  # normally back to idle in between
CONTROLLED_MPS, TAXI_MPS = 80 * KNOT, 30 * KNOT
LONGEST_S = 400.0  # with idle thrust, downhill and on ice, an aircraft may never stop
NEVER = 1e9
_EARLIEST_REVERSE_S = 3.0  # a crew that had not meant to use reverse selects it no sooner than this
_SLIGHT_REVERSE = 0.25  # below this share of full reverse the doors count as opened in proportion
_LIMITED_WITHIN_MPS2 = 0.02  # the switch to friction-limited is spread over this much deceleration


class Constants(NamedTuple):
    """A `Situation` without its friction, as the plain floats in SI units that kernels take."""

    half_area: float
    drag: float
    spoiler_drag: float
    lift: float
    spoiler_lift: float
    idle_thrust: float  # for each kg/m³ of air
    reverse_thrust: float
    per_spool: float
    propeller_drag: float
    braked_share: float
    brake_limit: float  # the wheel force at the brakes' greatest torque
    gravity_along: float
    gravity_normal: float
    aim: float
    full_braking_below: float
    length: float


class Landing(NamedTuple):
    """The values that stay fixed during one roll-out, in SI units; see `Landings`.

    Forces are divided by the mass. What can be worked out once is, since no compiler moves a lane's
    own values out of the loop over time.
    """

    headwind: float
    aero: float  # the force for each unit of a coefficient and of the squared airspeed
    spoiler_delay: float
    reverser_delay: float
    reverse_share: float
    brake_delay: float
    normal_deceleration: float
    friction_factor: float
    trigger: float  # the required deceleration that triggers maximum braking
    reaction: float
    reverse_used: float  # 1 if the crew selects reverse without being pressed, else 0
    pressed_doors: float  # how far a crew at maximum braking opens the reversers, from 0 to 1
    pressed_reverse: float
    held_reverse: float
    drag: float  # coefficients, with the landing's flaps
    lift: float
    idle_thrust: float
    reverse_thrust: float
    brake_limit: float
    per_mass: float


class State(NamedTuple):
    """The time since touchdown, the distance from the threshold, the ground speed, and the time or
    place of each event so far, in SI units.
    """

    t: float
    x: float
    v: float
    full_braking_at: float
    x_at_80kt: float
    x_normal_ends: float
    end_speed_squared: float
    limited_s: float


class Applied(NamedTuple):
    """What depends on the time and not on the speed, in the middle of a step."""

    drag: float  # forces over the mass, for each unit of the squared airspeed
    lift: float
    brakes: float  # how far normal and maximum braking are applied, from 0 to 1
    full: float
    fast: float  # the deceleration by engines and slope, above and below the speeds of idle reverse
    slow: float


@inline_float32
def ramp(progress: float) -> float:
    """Clip `progress` to the range from 0 to 1."""
    return min(max(progress, 0.0), 1.0)


@inline_float32
def _engines(
    since: float, since_full: float, p: Landing, c: Constants
) -> tuple[float, float, float]:
    """Return the forward thrust, and the reverse at high and at low speed; see `thrusts`."""
    selected_late = ramp(since_full * (1.0 / RAMP_S)) * p.pressed_doors
    doors = ramp(since * (1.0 / RAMP_S)) * max(p.reverse_used, selected_late)
    spooled, pressed = ramp(since * c.per_spool), ramp(since_full * c.per_spool)
    normal, most = p.reverse_share * spooled, p.pressed_reverse * p.reverse_thrust
    fast = min(p.reverse_thrust * normal * (1.0 - pressed) + pressed * most, spooled * most)
    return p.idle_thrust * (1.0 - doors), fast, min(pressed, spooled) * most * p.held_reverse


@inline_float32
def _by_speed(v: float, fast: float, slow: float) -> float:
    kept = ramp((v - REVERSE_IDLE_MPS) * (1.0 / (REVERSE_FULL_MPS - REVERSE_IDLE_MPS)))
    return slow + kept * (fast - slow)


@inline_float32
def thrusts(
    since: float, since_full: float, v: float, p: Landing, c: Constants
) -> tuple[float, float]:
    """Return the forward and the reverse thrust, each divided by the mass (m/s²).

    Args:
        since: The seconds since the landing's reverser delay ended; negative before that.
        since_full: The seconds since maximum braking began; negative before that.
        v: The ground speed, in m/s.
        p: The landing's fixed values.
        c: The batch's constants.
    """
    forward, fast, slow = _engines(since, since_full, p, c)
    return forward, _by_speed(v, fast, slow)


@inline_float32
def drag_coefficient(t: float, spoilers: float, p: Landing, c: Constants) -> float:
    """Return the drag coefficient `t` seconds after touchdown, with the `spoilers` out by a share
    from 0 to 1. Propellers go to ground idle on every landing, whether or not reverse follows.
    """
    flat = ramp((t - GROUND_IDLE_S) * (1.0 / RAMP_S))
    return p.drag + spoilers * c.spoiler_drag + flat * c.propeller_drag


@inline_float32
def applied(s: State, p: Landing, c: Constants) -> Applied:
    """Return what the systems apply in the middle of the step that begins at `s`."""
    t = s.t + 0.5 * STEP_S
    spoilers, since_full = ramp((t - p.spoiler_delay) * (1.0 / RAMP_S)), t - s.full_braking_at
    forward, fast, slow = _engines(t - p.reverser_delay, since_full, p, c)
    return Applied(
        p.aero * drag_coefficient(t, spoilers, p, c),
        p.aero * (p.lift + spoilers * c.spoiler_lift),
        ramp((t - p.brake_delay) * (1.0 / RAMP_S)),
        ramp(since_full * (1.0 / RAMP_S)),
        fast - forward + c.gravity_along,
        slow - forward + c.gravity_along,
    )


@inline_float32
def deceleration(
    v: float, now: Applied, p: Landing, c: Constants, friction: Friction
) -> tuple[float, float]:
    """Return the deceleration in m/s², and 1 if friction limits it or else 0.

    All forces here are divided by the mass.
    """
    airspeed, brakes, full = v + p.headwind, now.brakes, now.full
    squared = airspeed * abs(airspeed)
    drag = squared * now.drag + p.per_mass * fluid_drag(friction, v)
    lift = max(squared, 0.0) * now.lift

    load = max(c.gravity_normal - lift, 0.0)
    coasting = drag + _by_speed(v, now.fast, now.slow) + ROLLING_FRICTION * load
    grip = scaled_coefficient(friction, v, p.friction_factor)
    by_friction = c.braked_share * load * max(grip - ROLLING_FRICTION, 0.0)
    most = min(by_friction, p.brake_limit)
    wanted = p.normal_deceleration - coasting
    normal = brakes * min(max(wanted, 0.0), most)
    limited = max(brakes * ramp((wanted - most) * (1.0 / _LIMITED_WITHIN_MPS2)), full)
    limited = limited if by_friction < p.brake_limit else 0.0
    return coasting + normal + full * (most - normal), limited


@inline_float32
def excess(x: float, v: float, p: Landing, c: Constants) -> float:
    """Return a value that is positive where maximum braking is triggered: where stopping at the aim
    point, from `x` metres past the threshold at `v` m/s, requires more than `p.trigger`.
    """
    return v * v - 2.0 * p.trigger * (c.aim - x)


@inline_float32
def start(x: float, v: float, p: Landing, c: Constants) -> State:
    """Return the state at a touchdown `x` metres past the threshold, at a ground speed of
    `v` m/s.
    """
    past_the_end = v * v if x > c.length else 0.0
    triggered_at = p.reaction if excess(x, v, p, c) > 0.0 else NEVER
    return State(
        0.0, x, v, 0.0 if v <= c.full_braking_below else triggered_at, x, x, past_the_end, 0.0
    )


@inline_float32
def halfway_speed(v: float, now: Applied, p: Landing, c: Constants, friction: Friction) -> float:
    """Return the ground speed half a step after it was `v`, in m/s, by an Euler step."""
    return v - 0.5 * STEP_S * deceleration(v, now, p, c, friction)[0]


@inline_float32
def advance(s: State, p: Landing, c: Constants, friction: Friction) -> State:
    """Return the state of one landing a step after `s`, by the midpoint rule."""
    now = applied(s, p, c)
    a, limited = deceleration(halfway_speed(s.v, now, p, c, friction), now, p, c, friction)
    return moved(s, a, limited, p, c)


@inline_float32
def moved(s: State, a: float, limited: float, p: Landing, c: Constants) -> State:
    """Return the state a step after `s`, from the two results of `deceleration` in its middle.

    Events are placed inside the step by interpolation, so that outputs vary smoothly.
    """
    per_a = 1.0 / (a if abs(a) > 1e-9 else 1e-9)
    rolls_on = is_moving(s) & (s.v > a * STEP_S)
    duration = STEP_S if rolls_on else min(s.v * abs(per_a), STEP_S)
    v = s.v - a * STEP_S if rolls_on else 0.0
    x = s.x + 0.5 * (s.v + v) * duration

    before, after = excess(s.x, s.v, p, c), excess(x, v, p, c)
    slowed = (s.v > c.full_braking_below) & (v <= c.full_braking_below)
    # Rounding can make `before` positive where the last step's `after` was not.
    early = max(-before, 0.0)
    to_trigger = duration * early / (early + after) if after > 0.0 else NEVER
    to_slow = (s.v - c.full_braking_below) * per_a if slowed else NEVER
    full_braking_at = min(s.full_braking_at, s.t + min(to_trigger + p.reaction, to_slow))
    normal_ends = s.x + 0.5 * (s.v + v) * min(to_trigger, to_slow, duration)
    crossing = s.x + 0.5 * (s.v * s.v - CONTROLLED_MPS * CONTROLLED_MPS) * per_a
    at_80kt = x if v > CONTROLLED_MPS else (crossing if s.v > CONTROLLED_MPS else -NEVER)
    while_normal = normal_ends if s.full_braking_at >= NEVER else -NEVER
    passes_the_end = (s.x <= c.length) & (x > c.length)
    at_the_end = s.v * s.v - 2.0 * a * (c.length - s.x) if passes_the_end else 0.0
    return State(
        s.t + STEP_S,
        x,
        v,
        full_braking_at,
        max(at_80kt, s.x_at_80kt),
        max(while_normal, s.x_normal_ends),
        max(at_the_end, s.end_speed_squared),
        s.limited_s + limited * STEP_S * ramp(s.v - TAXI_MPS),
    )


@inline_float32
def is_moving(s: State) -> bool:
    """Return whether the roll-out in the state `s` has neither stopped nor run out of time."""
    return (s.v > 0.0) & (s.t < LONGEST_S)


@inline_float32
def landing_at(inputs: Floats, j: int, c: Constants) -> Landing:
    """Return the fixed values of the landing in column `j` of a table of `Landings`."""
    row = inputs[:, j]
    used = 1.0 if row[6] < 0.5 * NEVER else 0.0
    per_mass = 1.0 / row[4]
    air, share = row[3] * per_mass, used * row[7]
    return Landing(
        row[2], air * c.half_area, row[5], row[6] if used else _EARLIEST_REVERSE_S, share,
        row[8], row[9], row[10], row[11], row[12], used, ramp(row[13] * (1.0 / _SLIGHT_REVERSE)),
        max(share, row[13]), row[14], c.drag + row[15], c.lift + row[16],
        air * c.idle_thrust, air * c.reverse_thrust, c.brake_limit * per_mass, per_mass,
    )  # fmt: skip
