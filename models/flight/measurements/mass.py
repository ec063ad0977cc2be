"""The aircraft's mass, and whether the landing fits the declared type."""

import contextlib

import numpy as np

from stopmargin.models.flight.measurements.landing import Landing, once
from stopmargin.models.flight.measurements.registry import measurement
from stopmargin.models.flight.reconstruction.series import Unknown
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import median_of
from stopmargin.models.units import KNOT

_BY_SPEED_SD = 0.12  # of the mass: crews add 0 to 15 kt to V_REF, which is itself an estimate
# The touchdown speeds that fit a type, as multiples of its greatest V_REF, by judgement.
_LEAST_AIRSPEED, _LEAST_GROUND_SPEED, _GREATEST_SPEED = 0.68, 0.55, 1.35


def _nearest(landing: Landing, channel: Channel) -> list[float]:
    """Return each sensor's value nearest to touchdown. In a superframe, samples are 64 s apart."""
    values = []
    for sensor in landing.sensors(channel):
        reach = min(float(np.abs(sensor.times).min()), 70.0) + 5
        values += [median_of(near.values)] if len(near := sensor.between(-reach, reach)) else []
    return values


@once
def _estimate(landing: Landing) -> tuple[float, float]:
    """Return an estimate of the mass and its standard deviation: the mass that the approach speed
    implies at its flap setting, weighed against what the type can carry.
    """
    aircraft, tanks = landing.aircraft, _nearest(landing, Channel.FUEL)
    if fault := misfit(landing):
        raise Unknown(f"mass is not recorded, and cannot be estimated, since {fault}")
    try:
        reference = landing.median(Channel.AIRSPEED, -30, -10) - 5 * KNOT
    except Unknown:
        raise Unknown("neither mass nor airspeed is recorded") from None
    with contextlib.suppress(Unknown):
        angle = np.array([landing.median(Channel.FLAP, -30, -10)])
        reference /= float(aircraft.flap_effects(angle).speed_factor[0])
    by_speed = (reference / aircraft.speed_per_root_mass) ** 2
    has_total = len(tanks) > 2 and abs(sum(tanks) - 2 * max(tanks)) < 0.02 * max(tanks)
    least = aircraft.empty_mass_kg + (max(tanks) if has_total else sum(tanks))
    room = max(aircraft.max_landing_mass_kg - least, 0.05 * least)
    weights = np.array([room / 4, _BY_SPEED_SD * aircraft.typical_mass_kg]) ** -2.0
    mass = float(np.average([least + 2 * room / 3, by_speed], weights=weights))
    return min(max(mass, least), least + room), float(weights.sum() ** -0.5)


def _recorded(landing: Landing) -> float | None:
    return float(np.median(values)) if (values := _nearest(landing, Channel.MASS)) else None


@measurement()
def mass_kg(landing: Landing) -> float:
    """The landing mass. Where it is not recorded, it is estimated from the approach speed, the fuel
    and the type's limits. The risk model does not use estimates.
    """
    return _recorded(landing) or round(_estimate(landing)[0], -2)


@measurement()
def mass_estimated(landing: Landing) -> bool:
    """Whether the landing mass is estimated rather than recorded."""
    mass_kg(landing)
    return _recorded(landing) is None


@measurement()
def mass_sd_kg(landing: Landing) -> float:
    """One standard deviation of the landing mass, where that is estimated."""
    if _recorded(landing):
        raise Unknown("the mass is recorded, not estimated")
    return round(_estimate(landing)[1], -2)


def misfit(landing: Landing) -> str | None:
    """Return why the landing's mass or speed does not fit its declared type, or None if they do."""
    speeds: list[float | None] = [None, None]
    for i, channel in enumerate((Channel.AIRSPEED, Channel.GROUND_SPEED)):
        with contextlib.suppress(Unknown):
            speeds[i] = landing.at(channel, 0)
    return misfit_of(landing.aircraft, _recorded(landing), *speeds)


def misfit_of(
    aircraft: Aircraft, mass: float | None, airspeed: float | None, ground_speed: float | None
) -> str | None:
    """Return why a `mass` in kg or a speed at touchdown in m/s does not fit `aircraft`, or None if
    they do. A value that is None is not judged, nor is the ground speed if the airspeed is known.
    """
    if mass and not 0.95 * aircraft.empty_mass_kg < mass < 1.1 * aircraft.max_landing_mass_kg:
        return f"a mass of {mass:,.0f} kg does not fit the {aircraft.designator}"
    for speed, least in ((airspeed, _LEAST_AIRSPEED), (ground_speed, _LEAST_GROUND_SPEED)):
        if speed is not None:
            if least < speed / aircraft.reference_speed_mps < _GREATEST_SPEED:
                return None
            return f"a touchdown at {speed / KNOT:.0f} kt does not fit the {aircraft.designator}"
    return None


@measurement()
def fits_aircraft_type(landing: Landing) -> bool:
    """Whether the recorded mass and the touchdown speed are plausible for the declared type."""
    return misfit(landing) is None
