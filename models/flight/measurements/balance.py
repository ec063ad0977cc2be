"""Reads from a recording what acts on the aircraft in each second of the roll-out."""

import contextlib
from dataclasses import dataclass

import numpy as np

from stopmargin.models.flight import atmosphere
from stopmargin.models.flight.measurements import air, mass, roll_out
from stopmargin.models.flight.measurements.at_touchdown import flap_deg
from stopmargin.models.flight.measurements.landing import Landing, once
from stopmargin.models.flight.reconstruction.series import Unknown
from stopmargin.models.physics.flaps import FlapEffects
from stopmargin.models.physics.ground.friction import WET, friction_curve, grip_at
from stopmargin.models.physics.ground.point_mass import RAMP_S, ROLLING_FRICTION, TAXI_MPS
from stopmargin.models.physics.ground.wheel_braking import DRY_FRICTION, Balance
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.serialisation import Floats
from stopmargin.models.units import GRAVITY, SEA_LEVEL_DENSITY, ZERO_CELSIUS

_A_SECOND, _FEWEST_S, _FIRST_S = 8, 4, 0.5  # samples; seconds; the start, once the wheels spin
_SURE_SPEED_MPS = 1.0  # the accelerometer continues the ground speed until it is this uncertain
# By judgement: the drag's error until the nose is down, and how fast it fades.
_NOSE_UP_MPS2, _NOSE_DOWN_S = 0.3, 2.5
_TRANSIENT_S = 1.0  # while the thrust changes, it is uncertain by its change in this time
_IDLE_REVERSE_SD = 1.5  # of the thrust of open reversers at idle, in forward idle thrusts


@dataclass(frozen=True)
class Forces:
    """A roll-out's force balance, and what it was made from.

    Attributes:
        balance: The forces in each of the n seconds above taxi speed.
        moments: The times from touchdown over which each second is averaged, with shape (n, 8).
        per_unit: The four engine and air forces of `identification.sums_of`, with shape (4, n).
        mass_kg: The recorded or estimated mass.
        complete: Whether the air, the spoilers and the reversers are all seen.
    """

    balance: Balance
    moments: Floats
    per_unit: Floats
    mass_kg: float
    complete: bool

    def each_second(self, signals: list[Signal]) -> Floats:
        """Return the mean of `signals` in each second, with shape (n,); NaN where one has a gap."""
        rows = []
        for signal in signals:  # the last sample stands for two sampling periods
            rows.append(signal.at(np.minimum(self.moments, signal.times[-1])))
            rows[-1][self.moments > signal.times[-1] + 2 * signal.period] = np.nan
        return np.asarray(np.mean(rows, axis=(0, 2)))


@once
def speed_of(landing: Landing) -> Signal:
    """Return the smoothed ground speed (m/s) from touchdown, as far as it is known."""
    path = landing.path
    doubtful = (path.times > landing.ground_speed.times[-1]) & (
        (path.along.sds["speed"] > _SURE_SPEED_MPS) | (not path.has_accelerometer)
    )
    return path.of(path.along.means["speed"]).where(~doubtful).between(0, np.inf)


def reverse_share(landing: Landing, times: Floats) -> Floats:
    """Return the reverse thrust at `times`, as a share of the type's full reverse thrust. It is NaN
    where the reversers are out and N1 is not known. Raises `Unknown` if they are not recorded.
    """
    doors = roll_out.reversers_out(landing, times)
    return np.where(doors > 0, doors * landing.aircraft.reverse_share(_fans(landing, times)), 0.0)


def _fans(landing: Landing, times: Floats) -> Floats:
    fans = [fan.at(times) for fan in landing.sensors(Channel.N1) if fan.values.max() > 0.1]
    return np.asarray(np.mean(fans, axis=0)) if fans else np.full(times.shape, np.nan)


def _engines(landing: Landing, t: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return how far the reversers are out, their thrust as a share of the full one, its standard
    deviation for want of a channel, and the forward thrust as a multiple of idle thrust.
    """
    aircraft, n1 = landing.aircraft, _fans(landing, t)
    doors, unseen = np.zeros(t.shape), np.zeros(t.shape)
    if aircraft.reversers:
        try:
            doors = roll_out.reversers_out(landing, t)
        except Unknown:  # after a full-stop landing, only reverse raises N1
            doors = np.clip(t - 2, 0, 1)
            unseen = 0.05 * doors
    share = landing.aircraft.reverse_share(n1)
    unseen = np.where(np.isnan(share), 0.5 * doors, unseen)
    forward = (1 - doors) * np.nan_to_num(n1 / aircraft.idle_n1, nan=1.0) ** 2
    return doors, doors * np.nan_to_num(share, nan=0.5), unseen, forward


def _spoilers(landing: Landing, t: Floats) -> tuple[Floats, Floats]:
    """Return how far the spoilers are out, and its standard deviation for want of a channel."""
    none = np.zeros(t.shape)
    if not (landing.aircraft.spoiler_drag_coefficient or landing.aircraft.spoiler_lift_coefficient):
        return none, none
    try:
        delay = roll_out.spoiler_delay_s(landing)
    except Unknown:  # taking them as out gives the lower friction
        return np.clip(t - 0.5, 0, 1), 0.1 + 0.5 * np.exp(-t / 3)
    return np.clip((t - delay) / RAMP_S + 0.5, 0, 1), none


def _air(landing: Landing) -> tuple[float, float, bool]:
    """Return the density, the headwind, and whether both are recorded."""
    height = (landing.place and landing.place.elevation_m) or 0.0
    density, headwind, known = atmosphere.density(height, ZERO_CELSIUS + 15), 0.0, 0
    with contextlib.suppress(Unknown):
        density, known = air.air_density_kg_m3(landing), known + 1
    with contextlib.suppress(Unknown):
        headwind, known = air.headwind_mps(landing), known + 1
    return density, headwind, known == 2


def _edges(speed: Signal) -> Floats:
    """Return the times that bound the whole seconds above taxi speed."""
    edges = np.arange(_FIRST_S, speed.times.max(initial=0), 1.0)
    edges = edges[np.minimum.accumulate(speed.at(edges)) > TAXI_MPS - 1]
    if edges.size <= _FEWEST_S:
        raise Unknown("the ground speed covers too little of the roll-out")
    return edges


@once
def forces_of(landing: Landing) -> Forces:
    """Return the landing's force balance, or raise `Unknown`."""
    if fault := mass.misfit(landing):
        raise Unknown(f"the forces are not known, since {fault}")
    aircraft, speed = landing.aircraft, speed_of(landing)
    edges = _edges(speed)
    t = np.add.outer(edges[:-1], (np.arange(_A_SECOND) + 0.5) / _A_SECOND)
    density, headwind, complete = _air(landing)
    try:
        kg = mass.mass_kg(landing)
    except Unknown:
        kg, complete = aircraft.typical_mass_kg, False
    spoilers, unseen_spoilers = _spoilers(landing, t)
    doors, reverse, unseen_reverse, forward = _engines(landing, t)
    aero = density * (speed.at(t) + headwind) ** 2 * aircraft.wing_area_m2 / (2 * kg)
    engine = density / SEA_LEVEL_DENSITY / kg
    added_drag, added_lift = _added_coefficients(landing)
    dumped = -spoilers * aircraft.spoiler_lift_coefficient
    weight = np.maximum(GRAVITY - aero * (aircraft.lift_coefficient + added_lift - dumped), 0)
    slope = (landing.place and landing.place.slope) or 0.0
    per_unit = np.mean([aero, aero * spoilers, engine * reverse, -engine * forward], axis=2)
    values = aircraft.drag_coefficient, aircraft.spoiler_drag_coefficient, aircraft.reverse_thrust_n
    retarding, idle = per_unit[:3] * np.c_[np.array(values)], -per_unit[3] * aircraft.idle_thrust_n
    times, speeds = t.mean(axis=1), speed.at(t).mean(axis=1)
    curve = friction_curve(WET, aircraft, DRY_FRICTION)
    unseen = unseen_spoilers * aero * values[1] + unseen_reverse * engine * values[2]
    balance = Balance(
        times,
        speeds,
        -np.diff(speed.at(edges)),
        retarding,
        idle,
        np.mean(GRAVITY * slope + ROLLING_FRICTION * weight + aero * added_drag, axis=1),
        aircraft.braked_weight_share * weight.mean(axis=1),
        np.array([grip_at(curve, v) for v in speeds.tolist()]),
        aircraft.braked_weight_share * np.mean(aero * dumped, axis=1),
        _IDLE_REVERSE_SD * engine * aircraft.idle_thrust_n * doors.mean(axis=1),
        _NOSE_UP_MPS2 * np.exp(-times / _NOSE_DOWN_S)
        + _TRANSIENT_S * np.abs(np.gradient(retarding[2] - idle)),
        unseen.mean(axis=1),
    )
    return Forces(balance, t, per_unit, kg, complete and not unseen.any())


def _added_coefficients(landing: Landing) -> tuple[float, float]:
    """Return what the flap setting and the propellers add to the drag and lift coefficients."""
    flaps = flap_effects_of(landing)
    return float(flaps.drag[0]) + landing.aircraft.propeller_drag_coefficient, float(flaps.lift[0])


def flap_effects_of(landing: Landing) -> FlapEffects:
    """Return the effects of the landing's flap setting, each with shape (1,)."""
    angle = np.nan
    with contextlib.suppress(Unknown):
        angle = flap_deg(landing)
    return landing.aircraft.flap_effects(np.array([angle]))
