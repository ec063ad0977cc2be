"""Coarsens the weather, times and counts from which a de-identified reader could date a landing."""

import re
from datetime import UTC, datetime
from typing import Any

from stopmargin.models.units import KNOT

# A recorded wind lies within a few knots of the METAR's, so a finer step would hide little.
_SPEED_STEP_MPS = 10 * KNOT
# Less the ground speed, an airspeed gives the headwind.
_WIND = re.compile(r"(.+_)?(headwind|tailwind|crosswind|wind|gust|airspeed)(_.+)?_mps")
# However coarse, these would single out the month's hottest day, or its one day of snow.
_WITHHELD = re.compile(
    r"air_(temperature|density)_.+|density_ratio|runway_condition_.+|reported_code"
)


def is_weather(name: str) -> bool:
    """Return whether `coarse_figure` changes the measurement or input with this `name`."""
    return bool(_WIND.fullmatch(name) or _WITHHELD.fullmatch(name))


def coarse_figure(name: str, value: Any) -> Any:
    """Return the `value` of one landing's measurement `name` as a de-identified reader may see it.

    Winds and airspeeds are rounded to 10 kt. The air's temperature and density and the runway's
    condition become None. Anything else stays as it is.
    """
    if value is None or _WITHHELD.fullmatch(name):
        return None
    if _WIND.fullmatch(name):
        return round(round(value / _SPEED_STEP_MPS) * _SPEED_STEP_MPS, 2)
    return value


def coarse_count(count: int) -> int:
    """Return `count` rounded down to its first digit, and 1 for any count from 1 to 9."""
    unit: int = 10 ** (len(str(count)) - 1)
    return min(count, 1) if unit == 1 else count // unit * unit


def coarse_time(time: str) -> str:
    """Return the start of the month of `time`. Both are in UTC and in ISO 8601."""
    return datetime(int(time[:4]), int(time[5:7]), 1, tzinfo=UTC).isoformat()
