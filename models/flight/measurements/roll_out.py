"""Measurements of the roll-out. Delays count from touchdown."""

import re

import numpy as np

from stopmargin.models.flight.measurements.at_touchdown import POSITION, touchdown_distance_m
from stopmargin.models.flight.measurements.landing import Landing, once
from stopmargin.models.flight.measurements.registry import measurement
from stopmargin.models.flight.reconstruction.series import Unknown
from stopmargin.models.physics.ground.point_mass import CONTROLLED_MPS, RAMP_S, TAXI_MPS
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Signal, median_of
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import GRAVITY, PSI

_BRAKING = 60 * PSI  # above the released pressure, which itself wanders by 40 psi
_PEDAL_NOISE = 5  # a pedal in use travels this many times its wander in the air, by judgement
_DRY_FRICTION = 0.42
_SHORTEST_WINDOW_S, _USUAL_WINDOW_S = 3.0, 8.0


def _time_to_80kt(landing: Landing) -> float:
    if landing.at(Channel.GROUND_SPEED, 0) <= CONTROLLED_MPS:
        raise Unknown("the touchdown is slower than 80 kt")
    time = landing.time_at_speed(CONTROLLED_MPS)
    if time is None:
        raise Unknown("the ground speed ends above 80 kt")
    return time


@measurement(*POSITION)
def distance_to_80kt_m(landing: Landing) -> float:
    """The distance from the landing threshold to where the ground speed falls to 80 kt."""
    return touchdown_distance_m(landing) + float(
        landing.rolled.at(np.array(_time_to_80kt(landing)), np.inf)
    )


@measurement(Channel.GROUND_SPEED)
def roll_out_s(landing: Landing) -> float:
    """The time from touchdown to taxi speed (30 kt). Where the recorded ground speed ends before
    that, the accelerometer continues it.
    """
    if (time := landing.time_at_speed(TAXI_MPS)) is not None:
        return time
    path = landing.path
    speed, sd = path.along.means["speed"], path.along.sds["speed"]
    slow = path.times[(path.times > 0) & (speed <= TAXI_MPS) & (sd < 2)]
    if not slow.size:
        raise Unknown("the recording does not show the aircraft reaching taxi speed")
    return float(slow[0])


def _roll_ends(landing: Landing) -> float:
    """Return the time of reaching taxi speed, or else that of the last ground speed."""
    try:
        return roll_out_s(landing)
    except Unknown:
        return float(landing.sensors(Channel.GROUND_SPEED)[0].times[-1])


def _mean_deceleration(landing: Landing, start: float, end: float) -> float:
    """Return the constant deceleration that gives the same speeds over the same distance."""
    moments = np.array([start, end])
    speed, rolled = landing.ground_speed.at(moments, np.inf), landing.rolled.at(moments, np.inf)
    if not rolled[1] - rolled[0] > 1:
        raise Unknown("the ground speed covers too little of the roll-out")
    return float(speed[0] ** 2 - speed[1] ** 2) / float(2 * (rolled[1] - rolled[0]))


@measurement(Channel.GROUND_SPEED)
def deceleration_mps2(landing: Landing) -> float:
    """The mean deceleration, over distance, from touchdown to a ground speed of 80 kt."""
    return _mean_deceleration(landing, 0, _time_to_80kt(landing))


@measurement(Channel.GROUND_SPEED)
def braking_deceleration_mps2(landing: Landing) -> float:
    """The mean deceleration, over distance, from 1 s after the brakes come on to a ground speed of
    80 kt, or for up to 8 s where that leaves under 3 s. Without a working brake pressure sensor it
    starts 3 s after touchdown.
    """
    return _mean_deceleration(landing, *normal_braking_window(landing))


def normal_braking_window(landing: Landing) -> tuple[float, float]:
    """Return the times between which `braking_deceleration_mps2` is measured."""
    try:
        onsets = _brake_onsets(landing)
    except Unknown:
        onsets = [3.0 - RAMP_S]
    start = _first(onsets, "the brakes") + RAMP_S
    end = landing.time_at_speed(CONTROLLED_MPS) or 0.0
    if end - start < _SHORTEST_WINDOW_S:
        end = min(start + _USUAL_WINDOW_S, _roll_ends(landing), landing.ground_speed.times[-1])
    if end - start < _SHORTEST_WINDOW_S:
        raise Unknown("braking began too late for the ground speed to show its effect")
    return start, end


@once
def _changes(landing: Landing, channel: Channel) -> list[Signal]:
    """Return each sensor's change from its state on short final, to the end of the roll-out."""
    end = _roll_ends(landing)
    changes = []
    for sensor in landing.sensors(channel):
        before, during = sensor.between(-15, -1).values, sensor.between(-2.5, end)
        edges = np.diff(
            np.concatenate([[-2.5], during.times, [min(end, landing.ground_speed.times[-1])]])
        )
        if gaps := during.times[
            edges[1:] > 2 * sensor.period + 1
        ].tolist():  # nothing after one counts
            during = during.between(-2.5, gaps[0])
        if before.size and len(during.between(0, end)) > 1 and edges[0] <= 2 * sensor.period + 1:
            changes.append(Signal(during.times, during.values - median_of(before)))
    if not changes:
        raise Unknown(f"{channel.label} has no samples around the touchdown")
    return changes


def _onset(change: Signal, level: float) -> list[float]:
    """Return the time midway between the last sample below the level and the first above it, as a
    list that is empty if the level is never passed.
    """
    above = change.values > level
    # One sample alone is a glitch.
    found = np.flatnonzero(above[:-1] & above[1:] & (change.times[:-1] >= 0))
    return [max(float(change.times[max(i - 1, 0) : i + 1].mean()), 0.0) for i in found[:1]]


@once
def _deployments(landing: Landing, channel: Channel) -> list[float]:
    """Return when each sensor passes half its travel, whichever polarity it has."""
    onsets = []
    for change in _changes(landing, channel):
        moved = np.abs(change.values)
        # A discrete moves by whole steps. An angle or a percentage wanders by a few units.
        discrete = np.unique(moved).size <= 3
        if moved.max() > (0.5 if discrete or moved.max() <= 1.001 else 8.0):
            onsets += _onset(Signal(change.times, moved), moved.max() / 2)
    return onsets


@once
def _brake_onsets(landing: Landing) -> list[float]:
    changes = _changes(landing, Channel.BRAKE_PRESSURE)
    if all(np.ptp(sensor.values) == 0 for sensor in landing.sensors(Channel.BRAKE_PRESSURE)):
        raise Unknown("brake pressure never changes, so its sensor may be dead")
    return [onset for change in changes for onset in _onset(change, _BRAKING)]


def _first(onsets: list[float], what: str) -> float:
    if not onsets:
        raise Unknown(f"{what} are not seen in use above taxi speed")
    return min(onsets)


def _used(landing: Landing, channel: Channel, onsets: list[float]) -> bool:
    seen_until = max(change.times[-1] for change in _changes(landing, channel))
    controlled = landing.time_at_speed(CONTROLLED_MPS)
    if not onsets and (
        controlled is None or seen_until < max(controlled, _roll_ends(landing) / 2) - 4
    ):
        raise Unknown(f"{channel.label} ends early in the roll-out")
    return bool(onsets)


@measurement(Channel.SPOILER, Channel.GROUND_SPEED)
def spoilers_used(landing: Landing) -> bool:
    """Whether the spoilers deploy before the aircraft slows to taxi speed."""
    return _used(landing, Channel.SPOILER, _deployments(landing, Channel.SPOILER))


@measurement(Channel.SPOILER, Channel.GROUND_SPEED)
def spoiler_delay_s(landing: Landing) -> float:
    """The time from touchdown until the spoilers pass half their travel, as a mean over the panels
    that deploy.
    """
    onsets = _deployments(landing, Channel.SPOILER)
    _first(onsets, "the spoilers")
    return float(np.mean(onsets))


@measurement(Channel.BRAKE_PRESSURE, Channel.GROUND_SPEED)
def brakes_used(landing: Landing) -> bool:
    """Whether a brake's pressure rises 60 psi above its released value before the aircraft slows to
    taxi speed.
    """
    return _used(landing, Channel.BRAKE_PRESSURE, _brake_onsets(landing))


@measurement(Channel.BRAKE_PRESSURE, Channel.GROUND_SPEED)
def brake_delay_s(landing: Landing) -> float:
    """The time from touchdown until the first brake's pressure is 60 psi above its
    released value.
    """
    return _first(_brake_onsets(landing), "the brakes")


def brakes_at_work(landing: Landing) -> list[Signal]:
    """Return the pressure (Pa) above the released value, for each brake that the landing uses."""
    return [c for c in _changes(landing, Channel.BRAKE_PRESSURE) if _onset(c, _BRAKING)]


def pedals_at_work(landing: Landing) -> list[Signal]:
    """Return the travel of each brake pedal that the landing uses, whichever unit and polarity it
    has, as a share of its greatest travel in the roll-out.
    """
    pedals = []
    for change in _changes(landing, Channel.BRAKE_PEDAL):
        travel, at_rest = np.abs(change.values), np.abs(change.between(-2.5, 0).values)
        # A switch tells nothing of how hard the pedal is pressed, and noise is no travel.
        if np.unique(travel).size > 2 and travel.max() > _PEDAL_NOISE * at_rest.max(initial=0):
            pedals.append(Signal(change.times, travel / travel.max()))
    return pedals


@measurement(Channel.BRAKE_PRESSURE, Channel.GROUND_SPEED)
def brake_pressure_pa(landing: Landing) -> float:
    """The peak brake pressure above taxi speed, less the released pressure, as a mean over the
    brakes that are used.
    """
    _first(_brake_onsets(landing), "the brakes")
    return float(np.mean([brake.values.max() for brake in brakes_at_work(landing)]))


@measurement(Channel.AUTOBRAKE)
def autobrake_mode(landing: Landing) -> float:
    """The last autobrake setting before touchdown, in the recorder's own code. Where each setting
    has a switch of its own, such as AUTOBRAKE_2, it is the number of the one that is on.
    """
    names = landing.recording.channels.get(Channel.AUTOBRAKE, {})
    modes, switches = [], {}
    for name, sensor in zip(names, landing.sensors(Channel.AUTOBRAKE), strict=True):
        if not (codes := sensor.between(-70, 0).values).size:
            continue
        numbers = re.findall(r"(?<![(\d])\d+", name)  # "(7)" marks the second column of one name
        if numbers and np.isin(sensor.values, (0, 1)).all():
            switches[name] = float(numbers[-1]) if codes[-1] else None
        else:
            modes.append((not sensor.moves, -len(sensor), name, float(codes[-1])))
    if modes:
        return min(modes)[-1]
    if not switches:
        raise landing.missing(Channel.AUTOBRAKE)
    if len(settings := {number for number in switches.values() if number is not None}) != 1:
        raise Unknown("the autobrake has a switch for each setting, and not just one of them is on")
    return settings.pop()


@measurement(Channel.BRAKE_PRESSURE, Channel.GROUND_SPEED)
def braking_end_s(landing: Landing) -> float:
    """The time from touchdown until the brakes are first released for 3 s, or for the rest of the
    recording.
    """
    start = brake_delay_s(landing)
    sensors = [s for s in landing.sensors(Channel.BRAKE_PRESSURE) if len(s.between(-15, -1))]
    pressed = np.sort(
        np.concatenate(
            [s.times[s.values > np.median(s.between(-15, -1).values) + _BRAKING] for s in sensors]
        )
    )
    pressed, period = pressed[pressed >= start], max(s.period for s in sensors)
    last = float(pressed[np.append(np.diff(pressed) > 3 + period, True)][0])
    if last > max(s.times[-1] for s in sensors) - period / 2:
        raise Unknown("the brakes are still on when the recording ends")
    return last + period / 2


@measurement(Channel.REVERSER, Channel.GROUND_SPEED)
def reversers_used(landing: Landing) -> bool:
    """Whether a thrust reverser deploys before the aircraft slows to taxi speed."""
    return _used(landing, Channel.REVERSER, _deployments(landing, Channel.REVERSER))


@measurement(Channel.REVERSER, Channel.GROUND_SPEED)
def reverser_delay_s(landing: Landing) -> float:
    """The time from touchdown until the first thrust reverser passes half its travel."""
    return _first(_deployments(landing, Channel.REVERSER), "the reversers")


def reversers_out(landing: Landing, times: Floats) -> Floats:
    """Return how far the reversers are out at each of `times`, from 0 to 1."""
    if not reversers_used(landing):
        return np.zeros(times.shape)
    moved = [(c.times, np.abs(c.values)) for c in _changes(landing, Channel.REVERSER)]
    half = max(travel.max() for _, travel in moved) / 2
    # A sensor that never moves may be dead. Leaving it out gives the lower friction.
    out = [np.interp(times, at, travel > half) for at, travel in moved if travel.max() > half]
    return np.asarray(np.mean(out, axis=0))


@measurement(Channel.REVERSER, Channel.N1, Channel.GROUND_SPEED)
def reverse_n1_percent(landing: Landing) -> float:
    """The peak fan speed (N1) while the reversers are out, as a mean over the engines."""
    start = reverser_delay_s(landing) + 2  # the fans may still be running down from the approach
    out = [
        c.times[np.abs(c.values) > np.abs(c.values).max() / 2]
        for c in _changes(landing, Channel.REVERSER)
    ]
    end = max(float(times[-1]) for times in out if times.size)
    fans = [n1.between(start, end).values for n1 in landing.sensors(Channel.N1)]
    peaks = [values.max() for values in fans if values.size and values.max() > 0.1]
    if not peaks:
        raise Unknown("N1 has no samples while the reversers are out")
    return 100 * float(np.mean(peaks))


@measurement(*POSITION)
def stop_margin_m(landing: Landing) -> float:
    """The runway that would have been left had the crew braked fully from 80 kt (or from touchdown,
    if slower), on a dry surface with a braking coefficient of 0.42, without drag or reverse thrust.
    """
    speed = landing.at(Channel.GROUND_SPEED, 0)
    start = distance_to_80kt_m(landing) if speed > CONTROLLED_MPS else touchdown_distance_m(landing)
    grip = _DRY_FRICTION * landing.aircraft.braked_weight_share + (landing.runway.slope or 0.0)
    return (
        landing.runway.landing_distance_m
        - start
        - min(speed, CONTROLLED_MPS) ** 2 / (2 * GRAVITY * grip)
    )
