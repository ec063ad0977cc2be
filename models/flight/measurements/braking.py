"""Measurements of the friction that a landing met, and of how hard its crew was pressed.

docs/braking.md describes the methods, their limits and their accuracy.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from stopmargin.models.flight.measurements import roll_out
from stopmargin.models.flight.measurements.at_touchdown import POSITION, touchdown_distance_m
from stopmargin.models.flight.measurements.balance import (
    Forces,
    forces_of,
    reverse_share,
    speed_of,
)
from stopmargin.models.flight.measurements.landing import Landing, once
from stopmargin.models.flight.measurements.registry import measurement
from stopmargin.models.flight.reconstruction.series import Unknown
from stopmargin.models.physics.ground import friction_limit, identification
from stopmargin.models.physics.ground.point_mass import TAXI_MPS
from stopmargin.models.physics.ground.wheel_braking import Grip, grip_of, wet_seconds
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.models.units import GRAVITY, KNOT, PSI

# The prior median of the deceleration, and the standard deviation of its logarithm, for 1,000 psi
# and for the landing's greatest pedal travel. Like the thresholds below, they are judgements.
_PRESSURE_GAIN, _PEDAL_GAIN = (2.0, 0.5), (2.5, 0.6)
_PEDAL_OFF, _BRAKES_ON = 0.05, 0.06  # a share of its travel; a braking coefficient
_AUTOBRAKE_SETTLES_S = 4.0  # after touchdown, or after the brakes come on
_FULL_PRESSURE_PA = 2700 * PSI  # nine tenths of the usual hydraulic supply
_HIGH_REQUIRED_MPS2 = 3.0  # as much as a medium or high autobrake setting gives
_NEAR, _PRESSED_S = 0.9, 3  # the required over the achieved deceleration, and for how long
_HELD_AT_MPS = 45 * KNOT  # by when procedures have the reversers back at idle
_IDLE_REVERSE = 0.1  # a peak below this share of full reverse thrust is idle reverse


@dataclass(frozen=True)
class Limit:
    """Whether the surface limited the braking, in each second of the force balance.

    Attributes:
        seconds: Where it did.
        possible: Where it did or may have.
    """

    seconds: Bools
    possible: Bools


def pressure_of(landing: Landing) -> Floats:
    """Return the mean pressure of the brakes in use in each second of the force balance, in
    thousands of psi, as if at the type's typical mass. Raises `Unknown` if none is seen in use.
    """
    forces = forces_of(landing)
    roll_out.brake_delay_s(landing)
    pressure = np.maximum(forces.each_second(roll_out.brakes_at_work(landing)), 0) / (1000 * PSI)
    return pressure * landing.aircraft.typical_mass_kg / forces.mass_kg


def _by_pressure(landing: Landing, forces: Forces) -> Limit:
    balance = forces.balance
    if not roll_out.brakes_used(landing):
        if np.sum(balance.coefficients > 2 * _BRAKES_ON) > balance.times.size / 2:
            raise Unknown("the aircraft brakes, but no recorded pressure shows it")
        return Limit(*np.zeros((2, balance.times.size), bool))
    limited, possible = friction_limit.outrun_by_demand(
        balance, pressure_of(landing), *_PRESSURE_GAIN
    )
    for brake in roll_out.brakes_at_work(landing):
        limited = limited | friction_limit.cycling(balance, brake.times, brake.values)
    return Limit(limited, possible | limited)


def _pedal(landing: Landing, forces: Forces) -> Floats:
    if not (pedals := roll_out.pedals_at_work(landing)):
        raise Unknown("the brake pedals are not seen in use")
    return forces.each_second(pedals)


def _by_pedal(landing: Landing, forces: Forces) -> Limit:
    pedal = _pedal(landing, forces)
    automatic = (pedal < _PEDAL_OFF) & (forces.balance.coefficients > _BRAKES_ON)
    demand = np.where(automatic, np.nan, pedal)
    return Limit(*friction_limit.outrun_by_demand(forces.balance, demand, *_PEDAL_GAIN))


def _by_autobrake(landing: Landing, forces: Forces) -> Limit:
    balance, code = forces.balance, roll_out.autobrake_mode(landing)
    if not code:
        raise Unknown("the autobrake is off")
    same = np.abs(forces.each_second([landing.signal(Channel.AUTOBRAKE)]) - code) < 0.01
    with contextlib.suppress(Unknown):  # the pedals disarm it
        same &= ~(_pedal(landing, forces) > 4 * _PEDAL_OFF)
    braked = balance.times[balance.coefficients > _BRAKES_ON]
    start = min(braked.min(initial=np.inf), _AUTOBRAKE_SETTLES_S) + _AUTOBRAKE_SETTLES_S / 2
    engaged = np.minimum.accumulate(same) & (balance.times > start)
    if not engaged.any():
        raise Unknown("the autobrake is disarmed at once")
    limited = friction_limit.short_of_autobrake(balance, engaged)
    return Limit(limited, limited)


@once
def limit_of(landing: Landing) -> Limit:
    """Return where the surface limited the braking, by every channel that can show it. Raises
    `Unknown` if none can.
    """
    forces, found, reasons = forces_of(landing), [], []
    for channel, evidence in (
        (Channel.BRAKE_PRESSURE, _by_pressure),
        (Channel.BRAKE_PEDAL, _by_pedal),
        (Channel.AUTOBRAKE, _by_autobrake),
    ):
        try:
            found += [evidence(landing, forces)] if landing.sensors(channel) else []
        except Unknown as reason:
            reasons.append(str(reason))
    if not found:
        raise Unknown(
            ", and ".join(reasons) or "neither brake pressure, pedals nor autobrake are recorded"
        )
    return Limit(*np.any([(limit.seconds, limit.possible) for limit in found], axis=0))


def limited_seconds(landing: Landing) -> Bools:
    """Return the seconds of the force balance that are known to be friction-limited."""
    times = forces_of(landing).balance.times
    try:
        return limit_of(landing).seconds
    except Unknown:
        return np.zeros(times.size, bool)


@once
def grip(landing: Landing) -> Grip:
    """Return the landing's grip at its type's drag and reverse thrust, or raise `Unknown`."""
    if found := grip_of(forces_of(landing).balance, limited_seconds(landing)):
        return found
    raise Unknown("the weight is on the wheels for too little of the roll-out")


@measurement(Channel.GROUND_SPEED)
def friction_limited_s(landing: Landing) -> float:
    """The time above taxi speed for which the surface, and not the crew, limited the braking. It
    needs the brake pressure, the pedals or the autobrake setting.
    """
    return float(limit_of(landing).seconds.sum())


@measurement(Channel.GROUND_SPEED)
def friction_measured(landing: Landing) -> bool:
    """Whether the wheel braking coefficient and the grip are measured. That takes 3 s at a limit
    clearly below a dry runway's. Otherwise they are lower bounds.
    """
    return grip(landing).measured


@measurement(Channel.GROUND_SPEED)
def landing_grip(landing: Landing) -> float:
    """The friction over that of the smooth wet runway of 14 CFR 25.109(c), anti-skid efficiency
    included, with the type's drag and reverse thrust. Where it is not measured it is a lower bound:
    the most that the landing used for 3 s, less one standard deviation.
    """
    aircraft = landing.aircraft
    row = identification.row_of(aircraft, None, grip(landing), {})[None]
    return float(identification.grips(aircraft, identification.identify(aircraft, row[:0]), row)[0])


@measurement(Channel.GROUND_SPEED)
def wheel_braking_coefficient(landing: Landing) -> float:
    """The braked wheels' force over the weight on them, at `wheel_braking_speed_mps`, from the
    force balance. Unless `friction_measured` is true, the surface offered at least this.
    """
    balance = forces_of(landing).balance
    order = np.argsort(balance.speed)
    wet = np.interp(grip(landing).speed_mps, balance.speed[order], balance.wet[order])
    return landing_grip(landing) * float(wet)


@measurement(Channel.GROUND_SPEED)
def wheel_braking_speed_mps(landing: Landing) -> float:
    """The ground speed at which `wheel_braking_coefficient` holds."""
    return grip(landing).speed_mps


@measurement(Channel.GROUND_SPEED)
def normal_braking_seen(landing: Landing) -> bool:
    """Whether `braking_deceleration_mps2` shows the crew's habit. It does not if friction limited
    more than a second of the stretch over which it is measured.
    """
    start, end = roll_out.normal_braking_window(landing)
    times = forces_of(landing).balance.times
    return bool(limit_of(landing).seconds[(times > start) & (times < end)].sum() <= 1)


def _past_threshold(landing: Landing, times: Floats) -> Floats:
    """Return the distance from the threshold at these times of the roll-out, in metres."""
    touchdown, along = touchdown_distance_m(landing), landing.path.along.means["position"]
    return np.asarray(touchdown + landing.path.of(along).at(times) - landing.at_touchdown(along))


def _slippery_stretch(landing: Landing) -> Floats:
    """Return the distance from the threshold in each second that measures the friction."""
    balance = forces_of(landing).balance
    if not (seconds := wet_seconds(balance, limit_of(landing).seconds)).any():
        raise Unknown("no slippery surface is seen to limit the braking")
    places = _past_threshold(landing, balance.times[seconds])
    if not np.isfinite(places).any():
        raise Unknown("the position covers too little of the roll-out")
    return places


@measurement(*POSITION)
def friction_limited_from_m(landing: Landing) -> float:
    """The distance from the threshold at which a slippery surface first limited the braking. It is
    known only where `friction_measured` is true.
    """
    return float(np.nanmin(_slippery_stretch(landing)))


@measurement(*POSITION)
def friction_limited_to_m(landing: Landing) -> float:
    """The distance from the threshold at which a slippery surface last limited the braking."""
    return float(np.nanmax(_slippery_stretch(landing)))


def _required(landing: Landing, times: Floats) -> Floats:
    """Return the deceleration that stopping by the runway's end requires, up to 1 g."""
    left = np.maximum(landing.runway.landing_distance_m - _past_threshold(landing, times), 1.0)
    return np.asarray(np.minimum(speed_of(landing).at(times) ** 2 / (2 * left), GRAVITY))


@measurement(*POSITION)
def required_deceleration_mps2(landing: Landing) -> float:
    """The greatest deceleration that stopping by the runway's end required, at any moment from
    touchdown to taxi speed. It is at most 1 g.
    """
    speed = speed_of(landing)
    times = speed.times[np.minimum.accumulate(speed.values) > TAXI_MPS]
    if not times.size:
        raise Unknown("the ground speed covers too little of the roll-out")
    return float(_required(landing, times).max())


def _pressed_seconds(landing: Landing) -> Bools:
    balance = forces_of(landing).balance
    required = _required(landing, balance.times)
    limited = limited_seconds(landing) & (required > _NEAR * balance.deceleration)
    return np.asarray((limited & (limited.sum() >= _PRESSED_S)) | (required > _HIGH_REQUIRED_MPS2))


@measurement(*POSITION)
def crew_pressed(landing: Landing) -> bool:
    """Whether the crew had reason to use all that it had. Either stopping by the runway's end
    required more than 3 m/s², or for 3 s friction limited the braking while the required
    deceleration was over nine tenths of the achieved one.
    """
    if required_deceleration_mps2(landing) > _HIGH_REQUIRED_MPS2:
        return True
    limit_of(landing)
    return bool(_pressed_seconds(landing).any())


@measurement(Channel.REVERSER, Channel.N1, Channel.GROUND_SPEED)
def reverse_held_share(landing: Landing) -> float:
    """The reverse thrust at a ground speed of 45 kt, as a share of the landing's peak. Idle reverse
    counts as none.
    """
    roll_out.reverser_delay_s(landing)
    speed = speed_of(landing)
    slow = np.flatnonzero(speed.values <= _HELD_AT_MPS)
    if not slow.size:
        raise Unknown("the ground speed ends above 45 kt")
    share = reverse_share(landing, speed.times[: slow[0] + 1])
    if np.isnan(share[-1]):
        raise landing.missing(Channel.N1)
    if np.nanmax(share) < _IDLE_REVERSE:
        raise Unknown("the reversers stay at idle")
    return float(share[-1] / np.nanmax(share))


@measurement(*POSITION)
def braking_reaction_s(landing: Landing) -> float:
    """In a pressed landing, the time from when the required deceleration passed the achieved one,
    which may be at touchdown, until the brakes were at the friction limit or at full pressure.
    """
    if not crew_pressed(landing):
        raise Unknown("the crew was not pressed")
    forces, at_limit = forces_of(landing), limit_of(landing).seconds
    with contextlib.suppress(Unknown):
        if brakes := roll_out.brakes_at_work(landing):
            at_limit = at_limit | (forces.each_second(brakes) > _FULL_PRESSURE_PA)
    times = forces.balance.times
    behind = _required(landing, times) > forces.balance.deceleration
    pressed = np.flatnonzero(behind & _pressed_seconds(landing))
    if not pressed.size:
        raise Unknown("the achieved deceleration stayed above the required one")
    first = int(np.flatnonzero(~behind[: pressed[0]]).max(initial=-1)) + 1
    if not at_limit[first:].any():
        raise Unknown("the brakes are not seen to reach their limit")
    if first and at_limit[first - 1]:
        raise Unknown("the brakes were at their limit already")
    return float(times[first:][at_limit[first:]][0] - (times[first] if first else 0.5))
