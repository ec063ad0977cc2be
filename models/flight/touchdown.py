"""Splits a recording at its landings, and times each touchdown from several cues."""

from dataclasses import dataclass

import numpy as np

from stopmargin.models.plain import Bools
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording, Signal
from stopmargin.models.units import GRAVITY, KNOT

APPROACH_S, ROLL_OUT_S = 300.0, 120.0  # what is kept on either side of a touchdown
_CLEAR_M = 10.0  # higher than any bounce
_LOW_M = 1.5  # in the flare's attitude, the radio height at touchdown is up to this much
_ON_WHEELS_M = 0.3
_FLYING_MPS = 45 * KNOT
_LONGEST_FLOAT_S = 40.0
_JOLT = 0.15 * GRAVITY  # within a quarter of a second, which no flare or gust at this height does


@dataclass(frozen=True)
class Touchdown:
    """The first contact of a main gear."""

    time_s: float
    cue: str  # what timed it
    start_s: float  # the stretch of the recording that belongs to this landing
    end_s: float


def air_periods(recording: Recording) -> list[tuple[float, float]]:
    """When the aircraft is clearly flying. A bounce is too low or too short to count."""
    height = recording.best(Channel.RADIO_HEIGHT)
    speed = recording.best(Channel.GROUND_SPEED)
    if len(height) and np.ptp(height.values) > _CLEAR_M:
        signal, flying, shortest = height, height.values > _CLEAR_M, 2.0
    elif gears := _gears(recording):
        signal, flying, shortest = gears[0], gears[0].values == 0, 8.0
    else:
        return []
    periods = []
    for first, last in _runs(flying):
        start, end = float(signal.times[first]), float(signal.times[last])
        if end - start >= shortest and (speed.between(start, end).values > _FLYING_MPS).any():
            periods.append((start, end))
    return periods


def find_touchdowns(recording: Recording) -> list[Touchdown]:
    """Those of full-stop landings. Go-arounds and touch-and-goes are passed over."""
    periods, gears = air_periods(recording), _gears(recording)
    speed = recording.best(Channel.GROUND_SPEED)
    found: list[Touchdown] = []
    for i, (_, descended) in enumerate(periods):
        airborne_again = periods[i + 1][0] if i + 1 < len(periods) else np.inf
        limit = min(airborne_again - 1e-6, descended + _LONGEST_FLOAT_S + ROLL_OUT_S)
        contact = _contact(recording, gears, descended, limit)
        if contact is None:
            continue
        time, cue = contact
        roll = speed.between(time - 1, min(time + ROLL_OUT_S, limit))
        if not len(roll) or roll.values[0] > 250 * KNOT:
            continue
        slowed = roll.values.min() < max(0.5 * roll.values[0], 20 * KNOT)
        if slowed or airborne_again > time + ROLL_OUT_S:
            # A recording may jump from the end of one roll-out straight into the next approach.
            jumps = np.flatnonzero(np.diff(roll.values) > 15)
            end = float(roll.times[jumps[0]]) + 0.5 if jumps.size else min(time + ROLL_OUT_S, limit)
            found.append(
                Touchdown(time, cue, max([time - APPROACH_S, *(f.end_s for f in found[-1:])]), end)
            )
    return found


def _runs(mask: Bools) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _gears(recording: Recording) -> list[Signal]:
    """Each live switch, with 1 for "on the ground", whichever way round it was recorded."""
    speed, height = recording.best(Channel.GROUND_SPEED), recording.best(Channel.RADIO_HEIGHT)
    gears = []
    for gear in recording.sensors(Channel.MAIN_GEAR):
        if np.ptp(gear.values) == 0:
            continue
        high = gear.values > (gear.values.min() + gear.values.max()) / 2
        slow = speed.at(gear.times) < _FLYING_MPS
        above = height.at(gear.times)
        final = (above > _CLEAR_M) & (above < 5 * _CLEAR_M)
        if slow.any():
            ground = high[slow].mean() > 0.5
        else:
            ground = high[final].mean() < 0.5 if final.any() else not high[0]
        gears.append(Signal(gear.times, (high == ground).astype(np.float64)))
    return gears


def _contact(
    recording: Recording, gears: list[Signal], descended: float, limit: float
) -> tuple[float, str] | None:
    """A gear switch is trusted unless a jolt at wheel height comes first.

    Switches can lag by seconds and miss a light first contact; radio height alone cannot tell
    a float from a roll; and a jolt alone may be a gust.
    """
    latest = min(limit, descended + _LONGEST_FLOAT_S)
    height = recording.best(Channel.RADIO_HEIGHT).between(descended - 1, limit)
    if len(height) and height.values[0] > 3 * _CLEAR_M:
        return None  # the height dropped out; nothing descended
    wheels = None
    if len(height) and np.ptp(height.values) > _LOW_M:
        low = height.values < height.values.min() + 2 * _LOW_M
        ground = float(np.median(height.values[low]))
        if ground > 2 * _LOW_M and not gears:
            return None
        wheels = Signal(height.times, height.values - ground)

    switch = _first_switch(gears, wheels, descended, latest)
    jolts = _jolts(recording.best(Channel.NORMAL_ACCELERATION).between(descended, latest))
    if wheels is not None:
        down = wheels.between(descended, latest)
        tolerance = _LOW_M if switch is None else _ON_WHEELS_M
        settled = down.times[down.values < _ON_WHEELS_M]
        for jolt in jolts:
            near = down.between(jolt - 0.25, jolt + 0.35).values
            too_late = settled.size and switch is None and jolt > settled[0] + 3
            if near.size and near.min() < tolerance and not too_late:
                if switch is None or switch[0] - 5 < jolt < switch[0]:
                    return jolt, "acceleration and radio height"
                break
        if not gears and settled.size:
            return float(settled[0]), "radio height"
    if switch is None:
        return None
    inside = [jolt for jolt in jolts if switch[0] <= jolt <= switch[1]]
    return (inside[0], "gear and acceleration") if inside else (sum(switch) / 2, "gear")


def _first_switch(
    gears: list[Signal], wheels: Signal | None, start: float, end: float
) -> tuple[float, float] | None:
    """The last sample in the air and the first on the ground, of the gear that touches first."""
    brackets = []
    for gear in gears:
        part = gear.between(start - 1, end)
        closes = np.diff(part.values) > 0
        if wheels is not None:
            closes &= ~(wheels.at(part.times[1:]) > 2 * _LOW_M)
        brackets += [
            (float(part.times[i]), float(part.times[i + 1])) for i in np.flatnonzero(closes)[:1]
        ]
    return min(brackets, key=lambda bracket: bracket[1], default=None)


def _jolts(normal: Signal) -> list[float]:
    """When sudden rises of the normal acceleration began."""
    if len(normal) < 3:
        return []
    lag = max(round(0.25 / max(float(np.median(np.diff(normal.times))), 1e-3)), 1)
    times, values = normal.times, normal.values
    rise = (values[lag:] - values[:-lag] > _JOLT) & (times[lag:] - times[:-lag] < 0.55)
    jolts = []
    for first, _ in _runs(rise):
        steep = first + int(
            np.argmax(values[first + 1 : first + lag + 1] - values[first] > _JOLT / 2)
        )
        jolts.append(float(times[steep] + times[steep + 1]) / 2)
    return jolts
