"""Measurements of the air: its density, and the wind at touchdown and down the approach."""

import contextlib
import math
from functools import partial

import numpy as np

from stopmargin.models.flight import atmosphere
from stopmargin.models.flight.measurements.landing import Landing, once
from stopmargin.models.flight.measurements.registry import measurement
from stopmargin.models.flight.reconstruction.series import LINED_UP_DEG, Unknown
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.units import FOOT, ZERO_CELSIUS

_TROPOPAUSE_M = 11_000  # the top of the modelled atmosphere, far above any airfield


@once
def _density(landing: Landing, time: float) -> float:
    """Return the air density. Where pressure altitude is missing, another altitude stands in for
    it, to within 2 % in most weather.
    """
    pressure = bool(landing.sensors(Channel.PRESSURE_ALTITUDE)) or not landing.sensors(
        Channel.ALTITUDE
    )
    channel = Channel.PRESSURE_ALTITUDE if pressure else Channel.ALTITUDE
    altitude = landing.median(channel, time - 2, time + (10 if time == 0 else 2))
    if altitude > _TROPOPAUSE_M:
        raise Unknown("the altitude is that of no airfield")
    return atmosphere.density(
        altitude, landing.median(Channel.AIR_TEMPERATURE, time - 10, time + 2)
    )


@measurement(Channel.AIR_TEMPERATURE)
def air_density_kg_m3(landing: Landing) -> float:
    """The density of dry air at touchdown, from the altitude and the air temperature."""
    return _density(landing, 0)


@measurement(Channel.AIR_TEMPERATURE)
def air_temperature_c(landing: Landing) -> float:
    """The outside air temperature at touchdown."""
    return landing.median(Channel.AIR_TEMPERATURE, -10, 2) - ZERO_CELSIUS


def _recorded_wind(landing: Landing, time: float) -> complex:
    """Return the recorded wind as headwind + i × crosswind from the right. It means nothing after
    touchdown, so near the ground it is read from 6 to 1 s before.
    """
    start, end = (time - 3, time + 3) if time < -4 else (-6, -1)
    speed = landing.signal(Channel.WIND_SPEED).between(start, end)
    direction = landing.signal(Channel.WIND_DIRECTION).between(start, end)
    if not (len(speed) and len(direction)):
        raise Unknown("neither wind, nor airspeed with altitude and temperature, is recorded")
    unit = np.exp(1j * np.radians(direction.values - landing.runway.course_deg)).mean()
    return complex(speed.values.mean() * np.exp(1j * np.angle(unit)))


def _headwind(landing: Landing, time: float, span: float) -> float:
    """Return true airspeed less ground speed; failing that, the recorded (filtered) headwind."""
    try:
        density, moments = _density(landing, time), np.linspace(time - span, time, 3)
        air = [atmosphere.true_airspeed(landing.at(Channel.AIRSPEED, t), density) for t in moments]
        crab = 0.0
        if time < 0:  # in the flare the aircraft slips, and its heading says little of the airflow
            with contextlib.suppress(Unknown):
                crab = float(np.nan_to_num(landing.off_course(None).at(np.array(time))))
        if abs(crab) > LINED_UP_DEG:
            raise Unknown("the aircraft is not yet lined up")
        ground = [landing.at(Channel.GROUND_SPEED, t) for t in moments]
        return float(np.mean(air) * math.cos(math.radians(crab)) - np.mean(ground))
    except Unknown:
        return _recorded_wind(landing, time).real


@measurement(Channel.GROUND_SPEED)
def headwind_mps(landing: Landing) -> float:
    """The headwind over the last second before touchdown; a tailwind is negative. It is true
    airspeed less ground speed or, failing that, comes from the recorded wind.
    """
    return _headwind(landing, 0, 1)


@measurement(Channel.GROUND_SPEED)
def crosswind_mps(landing: Landing) -> float:
    """The crosswind just before touchdown; from the right is positive. Where no wind is recorded,
    it comes from the crab angle on short final.
    """
    try:
        return _recorded_wind(landing, 0).imag
    except Unknown:
        crab = landing.off_course(landing.place.course_deg if landing.place else None).between(
            -20, -8
        )
        if not len(crab):
            raise
        air = atmosphere.true_airspeed(
            landing.median(Channel.AIRSPEED, -20, -8), _density(landing, 0)
        )
        return air * math.sin(math.radians(float(crab.values.mean())))


def _headwind_at(height_m: float, landing: Landing) -> float:
    return _headwind(landing, min(landing.time_at_height(height_m) + 1, 0), 2)


for _feet in (1000, 500, 200, 100, 50):
    measurement(
        Channel.GROUND_SPEED,
        name=f"headwind_{_feet}ft_mps",
        definition=f"The headwind at {_feet:,} ft above the field; a tailwind is negative.",
    )(partial(_headwind_at, _feet * FOOT))
