"""Detection of take-offs, rejected take-offs, go-arounds, touch-and-goes and landings."""

from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np
from scipy.signal import find_peaks, peak_prominences

from stopmargin.models.flight.detection.airborne import (
    CLEAR_M,
    FLYING_MPS,
    SLOW_MPS,
    Cues,
    stretches,
)
from stopmargin.models.flight.detection.touchdown import (
    LONGEST_FLOAT_S,
    Touchdown,
    find_contact,
    hard_jolts_in,
)
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.units import FOOT, KNOT

ROLL_OUT_S = 120.0  # the longest that is followed
_REJECTED_MPS = 50 * KNOT  # nobody taxies so fast
_FASTEST_TOUCHDOWN_MPS = 250 * KNOT  # no airliner lands so fast
_LIFTED_M = 3.0  # higher than nearly all bounces, by judgement
_GO_AROUND_BELOW_M, _GO_AROUND_CLIMB_M = 1000 * FOOT, 300 * FOOT


class Kind(StrEnum):
    """The kinds of movement."""

    TAKE_OFF = auto()
    REJECTED_TAKE_OFF = auto()
    GO_AROUND = auto()
    TOUCH_AND_GO = auto()
    LANDING = auto()  # to a full stop


@dataclass(frozen=True)
class Movement:
    """One movement, timed on the recording's clock. Landings and touch-and-goes have a
    `touchdown`. A go-around after a contact with the ground counts as a touch-and-go.
    """

    kind: Kind
    time_s: float  # of lift-off, of the greatest speed, of the lowest point, or of touchdown
    edge_s: float  # where the run on the runway begins or, after a touchdown, may end
    touchdown: Touchdown | None = None


def find_movements(cues: Cues) -> list[Movement]:
    """Return the movements that the `cues` of a recording show, in order of time.

    Where the aircraft slows from flight to taxi speed and no landing is found, a sensor has failed.
    The search is then repeated without radio height, without the gear switches, and without both.
    """
    found, height, gear = _movements_in(cues), Channel.RADIO_HEIGHT, Channel.MAIN_GEAR
    speed = cues.speed
    for first, last in stretches(speed.values > SLOW_MPS):
        start, slowed = speed.times[first], speed.times[last]
        if last == len(speed) - 1 or slowed - start < 60 or speed.times[last + 1] - slowed > 60:
            continue
        start = max(start, slowed - ROLL_OUT_S - LONGEST_FLOAT_S)
        stops = (Kind.LANDING, Kind.REJECTED_TAKE_OFF)
        for doubted in ((height,), (gear,), (height, gear)):
            if any(m.kind in stops and start < m.time_s <= slowed + 60 for m in found):
                break
            others = _movements_in(
                Cues(cues.recording.between(start - 300, slowed + 60)).without(*doubted)
            )
            found += [m for m in others if m.kind is Kind.LANDING and start < m.time_s <= slowed][
                -1:
            ]
    return sorted(found, key=lambda movement: movement.time_s)


def _movements_in(cues: Cues) -> list[Movement]:
    found, periods = _rejected_take_offs(cues), cues.air_periods
    for i, (climbed, descended) in enumerate(periods):
        if take_off := _take_off(cues, periods[i - 1][1] if i else -np.inf, climbed):
            found.append(take_off)
        found += _go_arounds(cues, climbed, descended)
        if arrival := _arrival(
            cues, descended, periods[i + 1][0] if i + 1 < len(periods) else np.inf
        ):
            found.append(arrival)
    return found


def _take_off(cues: Cues, since: float, climbed: float) -> Movement | None:
    """Return the take-off before an air period. There is none after a touch-and-go, or where a
    recording jumps into the air.
    """
    run = cues.speed.between(max(since, climbed - 150), climbed)
    slow = run.times[
        run.values < (SLOW_MPS if since > -np.inf else 0.8 * run.values.max(initial=0))
    ]
    if not slow.size or climbed - slow[-1] < 3:
        return None
    taxiing = run.times[run.values < SLOW_MPS]
    rolls = float(taxiing[-1] if taxiing.size else run.times[0])
    gears = [gear.between(rolls, climbed) for gear in cues.gears]
    if on_ground := [float(gear.times[gear.values > 0][-1]) for gear in gears if gear.values.any()]:
        return Movement(Kind.TAKE_OFF, max(on_ground), rolls)
    height = cues.height.between(rolls, climbed)
    low = height.times[height.values < height.values.min(initial=np.inf) + 1.0]
    return Movement(Kind.TAKE_OFF, float(low[-1]), rolls) if low.size else None


def _arrival(cues: Cues, descended: float, airborne_again: float) -> Movement | None:
    limit = min(airborne_again - 1e-6, descended + LONGEST_FLOAT_S + ROLL_OUT_S)
    contact = find_contact(cues, descended, limit)
    if contact is None:
        low = cues.height.between(descended, limit)
        if airborne_again > descended + LONGEST_FLOAT_S or not len(low):
            return None
        lowest = float(low.times[low.values.argmin()])
        before = cues.height.between(descended - 2, descended).values
        steady = before.size and before.min() < 3 * CLEAR_M  # else the height only dropped out
        return Movement(Kind.GO_AROUND, lowest, lowest) if steady else None
    time = contact.time_s
    end = min(time + ROLL_OUT_S, limit)
    roll = cues.speed.between(time - 1, end)
    if not len(roll) or roll.values[0] > _FASTEST_TOUCHDOWN_MPS:
        return None
    slowed = roll.values.min() < max(0.5 * roll.values[0], 20 * KNOT)
    # A recording may jump from the end of one roll-out straight into the next approach.
    jumps = np.flatnonzero((np.diff(roll.values) > 15) | (np.diff(roll.times) > 60))
    # The recording may end before the aircraft has climbed clear.
    height = cues.radio_height.between(time, end).values
    climbs = height.size and height[-1] > height.min() + _LIFTED_M
    flies = airborne_again <= time + ROLL_OUT_S or (
        climbs and roll.values[-1] > 0.9 * roll.values[0]
    )
    if flies and not (slowed or jumps.size):
        return Movement(Kind.TOUCH_AND_GO, time, end, contact)
    return Movement(
        Kind.LANDING, time, float(roll.times[jumps[0]]) + 0.5 if jumps.size else end, contact
    )


def _go_arounds(cues: Cues, climbed: float, descended: float) -> list[Movement]:
    """Find go-arounds as low points of the altitude, since radio height also dips over a hill."""
    altitude = (cues.altitude if len(cues.altitude) else cues.height).between(climbed, descended)
    found = []
    lows = find_peaks(depth := -altitude.values)[0]
    lows = lows[cues.height.at(altitude.times[lows]) < _GO_AROUND_BELOW_M]
    for low in lows[peak_prominences(depth, lows)[0] >= _GO_AROUND_CLIMB_M]:
        time = float(altitude.times[low])
        near = altitude.between(time - 8, time + 8)
        flown = (
            len(near) > 3 and np.ptp(near.times) > 12 and np.abs(np.diff(near.values)).max() < 60
        )
        if flown:
            found.append(_unswitched_contact(cues, time) or Movement(Kind.GO_AROUND, time, time))
    return found


def _unswitched_contact(cues: Cues, lowest: float) -> Movement | None:
    """Return the touch-and-go that a hard jolt shows at the `lowest` point of a go-around, where
    there is no radio height and no switch has closed.
    """
    normal = cues.recording.best(Channel.NORMAL_ACCELERATION).between(lowest - 10, lowest + 10)
    for jolt in hard_jolts_in(normal):
        if cues.height.at(np.array(jolt)) < CLEAR_M:
            contact = Touchdown(jolt, "acceleration and altitude", min(normal.period, 1.0))
            return Movement(Kind.TOUCH_AND_GO, jolt, lowest + 10, contact)
    return None


def _rejected_take_offs(cues: Cues) -> list[Movement]:
    speed, found = cues.speed, []
    for first, last in stretches(speed.values > SLOW_MPS):
        if first == 0 or last == len(speed) - 1:
            continue
        run = speed.between(speed.times[first - 1], speed.times[last + 1])
        start, end = float(run.times[0]), float(run.times[-1])
        flew = any(up < end and down > start for up, down in cues.air_periods)
        built_up = run.values[1] < 1.3 * FLYING_MPS and 5 < end - start < 180
        if run.values.max() > _REJECTED_MPS and built_up and not flew:
            found.append(
                Movement(Kind.REJECTED_TAKE_OFF, float(run.times[run.values.argmax()]), start)
            )
    return found
