"""The approach from 1,000 to 100 ft, with an autothrottle and glide-slope tracking.

Both are proportional-integral controllers. The wind is frozen along the glide path. The
kernel works in single precision, whose error is a thousandth of that of its time step.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stopmargin.models.jit import inline_float32, kernel, loop
from stopmargin.models.physics.air import airframe, wind
from stopmargin.models.physics.air.airframe import PITCH_LAG_S
from stopmargin.models.physics.air.wind import GLIDE_SLOPE, STEP_M
from stopmargin.models.physics.batches import singles, table_of
from stopmargin.models.physics.lanes import LANES, offsets, read, write
from stopmargin.models.serialisation import Floats, Singles
from stopmargin.models.units import GRAVITY, KNOT

STEP_S = 0.25
STANDARD_WINDOW_S = 6.0
ONE_DOT = 0.12  # a dot of glide slope deviation, as a share of the path's height
_TOP_M, _BOTTOM_M = (float(h) for h in wind.HEIGHTS_M[wind.APPROACH][[0, -1]])
_LAST = wind.APPROACH.stop - 1.0001
_SLOWEST_MPS = 15.0  # over the ground or through the air, so that every approach ends
_DOWNDRAFT_S = 20.0  # to build up
# The pitch command for the offset, its rate and its integral, each divided by the airspeed.
_OFFSET_GAIN, _RATE_GAIN, _SUM_GAIN = 0.6, 2.0, 0.05
_LOWEST_PITCH, _HIGHEST_PITCH = -0.35, 0.25  # limits of the command in radians, by judgement
X = TypeVar("X", float, Floats)


def energy_factor(height: X, offset: X, airspeed: X, target: X, knot: X) -> X:
    """Return the surplus of total energy, scaled to the bounds of a stable approach.

    Args:
        height: The height of the glide path, in m.
        offset: The aircraft's height above the glide path, in m.
        airspeed: The true airspeed, in m/s.
        target: The target speed, as a true airspeed in m/s.
        knot: One knot of indicated airspeed, as a true airspeed in m/s.

    Returns:
        0 on the path and on speed, -1 a dot low and 5 kt slow, and 1 a dot high and 15 kt fast.
    """
    surplus = offset + (airspeed * airspeed - target * target) * (0.5 / GRAVITY)
    below = ONE_DOT * height + 5.0 * knot * (2.0 * target - 5.0 * knot) * (0.5 / GRAVITY)
    above = ONE_DOT * height + 15.0 * knot * (2.0 * target + 15.0 * knot) * (0.5 / GRAVITY)
    return ((surplus - abs(surplus)) * above + (surplus + abs(surplus)) * below) / (
        2.0 * below * above
    )


_energy_factor = inline_float32(energy_factor)


@dataclass(frozen=True)
class Approaches:
    """The inputs of a batch of approaches. Each field is an array of shape (n,) or a number.

    Attributes:
        reference_mps: V_REF, as a true airspeed.
        target_mps: The target speed, as a true airspeed.
        true_over_indicated: The ratio of true to indicated airspeed.
        idle_thrust: The least thrust divided by the mass, in m/s².
        full_thrust: The greatest thrust divided by the mass, in m/s².
        downdraft_mps: A downdraft that builds up over the first 20 s.
        extra_mps: Speed flown above the target. The energy is still judged against the target.
    """

    reference_mps: Floats | float
    target_mps: Floats | float
    true_over_indicated: Floats | float
    idle_thrust: Floats | float
    full_thrust: Floats | float
    downdraft_mps: Floats | float
    extra_mps: Floats | float = 0.0


class Gains(NamedTuple):
    """The autothrottle's proportional and integral gains, the engines' time constant, and a factor
    on the gains that track the glide slope.
    """

    speed: float  # m/s² for each m/s
    speed_sum: float  # and for each metre of its integral
    engine_lag_s: float
    path: float  # a factor on the usual gains


class Flight(NamedTuple):
    """The values that stay fixed during one approach, in SI units."""

    per_reference: float
    target: float
    knot: float
    idle: float
    full: float
    downdraft: float
    held: float  # the airspeed that the autothrottle holds


class State(NamedTuple):
    """The state of one approach, in SI units."""

    height: float  # of the glide path, here
    offset: float  # above it
    ground_speed: float
    climb: float
    pitch: float
    thrust: float
    pitch_sum: float  # the integrators hold the trim
    thrust_sum: float


class Air(NamedTuple):
    """The fractional index in the wind profile, and the headwinds above and below it."""

    place: float
    upper: float
    lower: float


class Window(NamedTuple):
    """The present headwind, the energy factor's sum over the window, and its least sum."""

    headwind: float
    total: float
    least: float


def least_energy(approaches: Approaches, profile: Floats, gains: Gains, window_s: float) -> Floats:
    """Simulate n approaches, and return the lowest moving average of each one's energy factor.

    Args:
        approaches: The inputs of the approaches.
        profile: The headwind in m/s at the heights of `wind.APPROACH`, with shape (heights, n).
        gains: The controllers' gains, which all approaches share.
        window_s: The length of the moving average.

    Returns:
        An array of shape (n,). A value below -1 is a low-energy event.
    """
    table = table_of(approaches, kind=np.float32, columns=profile.shape[1])
    if not np.isfinite(profile).all():
        raise ValueError("the headwind is not a finite number at every height")
    past = np.empty((max(round(window_s / STEP_S), 1), LANES), np.float32)
    profiles, results = np.ascontiguousarray(profile.T, np.float32), np.empty(profile.shape[1])
    _least_energy(table, profiles, singles(gains), np.empty(_SIZE, np.float32), past, results)
    return results


@inline_float32
def place_of(height: float) -> float:
    """Return the fractional index of a height (m) in the wind profile."""
    return min((_TOP_M - height) * (1.0 / STEP_M), _LAST)


@inline_float32
def headwind_at(place: float, upper: float, lower: float) -> float:
    """Interpolate at the fractional index `place` between the headwinds above and below it."""
    part: float = place - np.trunc(place)
    return upper + part * (lower - upper)


@inline_float32
def start(inputs: Floats, j: int, headwind: float) -> tuple[State, Flight]:
    """Return the trimmed state at 1,000 ft and the fixed values of the approach in column `j` of
    the table `inputs`, for the `headwind` (m/s) at that height.
    """
    x = inputs[:, j]
    f = Flight(1.0 / x[0], x[1], x[2] * KNOT, x[3], x[4], x[5], x[1] + x[6])
    ground_speed = max(f.held - headwind, _SLOWEST_MPS)
    path = -GLIDE_SLOPE * ground_speed / f.held
    attack, thrust = airframe.trim(f.held * f.per_reference, path)
    pitch, thrust = attack + path, min(max(thrust, f.idle), f.full)
    return State(_TOP_M, 0.0, ground_speed, path * f.held, pitch, thrust, pitch, thrust), f


@inline_float32
def factor_of(s: State, f: Flight, headwind: float) -> float:
    """Return the energy factor of the flight `f` in the state `s`, at this headwind (m/s)."""
    return _energy_factor(max(s.height, 0.0), s.offset, s.ground_speed + headwind, f.target, f.knot)


@inline_float32
def advance(s: State, f: Flight, headwind: float, t: float, g: Gains) -> State:
    """Return the state one step after `s`, by the semi-implicit Euler method. `headwind` is in m/s,
    and `t` is the time since 1,000 ft in seconds.
    """
    airspeed = max(s.ground_speed + headwind, _SLOWEST_MPS)
    per_speed, slow = 1.0 / airspeed, f.held - airspeed
    path = (s.climb + f.downdraft * min(t * (1.0 / _DOWNDRAFT_S), 1.0)) * per_speed
    forward, upward = airframe.accelerations(
        airspeed * f.per_reference, s.pitch - path, path, s.thrust, 0.0
    )
    ground_speed = max(s.ground_speed + STEP_S * forward, _SLOWEST_MPS)
    climb = s.climb + STEP_S * upward
    rising = climb + GLIDE_SLOPE * ground_speed
    pitch = s.pitch_sum - g.path * per_speed * (_OFFSET_GAIN * s.offset + _RATE_GAIN * rising)
    thrust = min(max(s.thrust_sum + g.speed * slow, f.idle), f.full)
    return State(
        s.height - STEP_S * GLIDE_SLOPE * ground_speed,
        s.offset + STEP_S * rising,
        ground_speed,
        climb,
        s.pitch
        + (min(max(pitch, _LOWEST_PITCH), _HIGHEST_PITCH) - s.pitch) * (STEP_S / PITCH_LAG_S),
        s.thrust + (thrust - s.thrust) * min(STEP_S / g.engine_lag_s, 1.0),
        s.pitch_sum - STEP_S * g.path * per_speed * _SUM_GAIN * s.offset,
        min(max(s.thrust_sum + STEP_S * g.speed_sum * slow, f.idle), f.full),
    )


@inline_float32
def is_above_the_end(s: State) -> bool:
    """Return whether the glide path in the state `s` is still at or above 100 ft."""
    return s.height >= _BOTTOM_M


_STATE, _FLIGHT, _AIR, _WINDOW, _SIZE = offsets(State, Flight, Air, Window)


@loop
def _advance_lanes(b: Singles, past: Singles, t: Any, g: Gains) -> None:
    """`past` holds the factors that leave the window, and takes those that enter it."""
    for i in range(LANES):
        s, f, w = (
            read(b, _STATE + i, State),
            read(b, _FLIGHT + i, Flight),
            read(b, _WINDOW + i, Window),
        )
        air = read(b, _AIR + i, Air)
        headwind = headwind_at(air.place, air.upper, air.lower)
        factor = factor_of(s, f, headwind)
        total = w.total + factor - past[i]
        past[i] = factor
        least = min(w.least, total if is_above_the_end(s) else w.least)
        write(b, _WINDOW + i, Window(headwind, total, least))
    for i in range(LANES):
        s, f = read(b, _STATE + i, State), read(b, _FLIGHT + i, Flight)
        moved = advance(s, f, b[_WINDOW + i], t, g)
        write(b, _STATE + i, moved)
        b[_AIR + i] = place_of(moved.height)


@kernel
def _least_energy(
    inputs: Floats, profiles: Singles, g: Gains, b: Singles, past: Singles, results: Floats
) -> None:
    """Simulate `LANES` approaches at a time. Before 1,000 ft the factor counts as 0."""
    n, window = results.size, past.shape[0]
    for first in range(0, n, LANES):
        for i in range(_AIR, _SIZE):
            b[i] = 0.0
        for step in range(window):
            for i in range(LANES):
                past[step, i] = 0.0
        for i in range(LANES):
            j = min(first + i, n - 1)
            state, flight = start(inputs, j, profiles[j, 0])
            write(b, _STATE + i, state)
            write(b, _FLIGHT + i, flight)
        step = landed = 0
        while landed < LANES:
            for i in range(LANES):
                own, k = np.uint64(min(first + i, n - 1)), np.uint32(b[_AIR + i])
                b[_AIR + LANES + i] = profiles[own, k]
                b[_AIR + 2 * LANES + i] = profiles[own, k + np.uint32(1)]
            _advance_lanes(b, past[step % window], np.float32(step * STEP_S), g)
            step += 1
            while landed < LANES and b[_STATE + landed] < _BOTTOM_M:
                landed += 1
        for i in range(min(LANES, n - first)):
            results[first + i] = read(b, _WINDOW + i, Window).least / window
