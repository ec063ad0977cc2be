"""Measurements of the final approach and the touchdown."""

import math

import numpy as np

from stopmargin.models.flight import atmosphere
from stopmargin.models.flight.landing import Landing, Unknown
from stopmargin.models.flight.measurements import measurement
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.units import FOOT

POSITION = (Channel.LATITUDE, Channel.LONGITUDE, Channel.GROUND_SPEED)


@measurement(*POSITION)
def touchdown_distance_m(landing: Landing) -> float:
    """From the landing threshold."""
    return landing.touchdown_point[0]


@measurement(*POSITION)
def touchdown_lateral_m(landing: Landing) -> float:
    """Right of the centre line, with the error of the recorded position."""
    return landing.touchdown_point[1]


@measurement(Channel.GROUND_SPEED)
def touchdown_ground_speed_mps(landing: Landing) -> float:
    return landing.at(Channel.GROUND_SPEED, 0)


@measurement(Channel.AIRSPEED)
def touchdown_airspeed_mps(landing: Landing) -> float:
    """Calibrated."""
    return landing.at(Channel.AIRSPEED, 0)


@measurement(Channel.AIRSPEED, Channel.TARGET_AIRSPEED, Channel.RADIO_HEIGHT)
def speed_deviation_mps(landing: Landing) -> float:
    """Airspeed above the crew's target, at 50 ft."""
    height = landing.signal(Channel.RADIO_HEIGHT).between(-60, 0)
    above = height.times[height.values >= 50 * FOOT]
    if not above.size:
        raise Unknown("the recording starts below 50 ft")
    time = float(above[-1])
    target = landing.median(Channel.TARGET_AIRSPEED, time - 8, time)
    return landing.median(Channel.AIRSPEED, time - 1, time + 1) - target


@measurement(Channel.PRESSURE_ALTITUDE, Channel.AIR_TEMPERATURE)
def air_density_kg_m3(landing: Landing) -> float:
    altitude = landing.median(Channel.PRESSURE_ALTITUDE, -2, 10)
    return atmosphere.density(altitude, landing.median(Channel.AIR_TEMPERATURE, -10, 2))


@measurement(Channel.GROUND_SPEED)
def headwind_mps(landing: Landing) -> float:
    """True airspeed less ground speed over the last second; else from the recorded wind.

    Recorded wind comes second because it is filtered, and meaningless after touchdown.
    """
    try:
        density = air_density_kg_m3(landing)
        return float(
            np.mean(
                [
                    atmosphere.true_airspeed(landing.at(Channel.AIRSPEED, time), density)
                    - landing.at(Channel.GROUND_SPEED, time)
                    for time in (-1.0, -0.5, 0.0)
                ]
            )
        )
    except Unknown:
        return recorded_wind(landing)[0]


def recorded_wind(landing: Landing) -> tuple[float, float]:
    """From ahead and from the right, over the last seconds in the air."""
    speed = landing.signal(Channel.WIND_SPEED).between(-6, -1)
    direction = landing.signal(Channel.WIND_DIRECTION).between(-6, -1)
    if not (len(speed) and len(direction)):
        raise Unknown("neither wind, nor airspeed with altitude and temperature, is recorded")
    unit = np.exp(1j * np.radians(direction.values - landing.runway.course_deg)).mean()
    angle, mean = float(np.angle(unit)), float(speed.values.mean())
    return mean * math.cos(angle), mean * math.sin(angle)


@measurement(Channel.MASS)
def mass_kg(landing: Landing) -> float:
    times = landing.signal(Channel.MASS).times
    reach = min(float(np.abs(times).min()), 70.0)  # in a superframe it comes once in 64 s
    return landing.median(Channel.MASS, -reach - 5, reach + 5)
