"""The unit in which people see distances. One setting chooses it for the whole process.

Speeds are always shown in knots, heights in feet and sink rates in feet a minute. Which of these
a quantity is, and so its unit, is stated once, in `labels`.
"""

import re

from stopmargin.models.units import FOOT
from stopmargin.services.settings.display import DistanceUnit

_PER_METRE = {"m": 1.0, "ft": 1 / FOOT}
# A number of metres, or the two ends of a range of them, but not "3 m/s" or "120 m²".
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
_METRES = re.compile(rf"(?<![\w.,])(?:({_NUMBER}) to )?({_NUMBER}) m(?![\w/²³]|\.\w)")
_distance_unit: DistanceUnit = "m"


def show_distances_in(unit: DistanceUnit) -> None:
    """Make `unit`, which is the setting `distance_unit`, the one in which distances are shown."""
    global _distance_unit
    _distance_unit = unit


def distance_unit() -> DistanceUnit:
    """Return the unit in which distances are shown: "m" or "ft"."""
    return _distance_unit


def per_metre() -> float:
    """Return the number by which metres are multiplied to get the unit of distances."""
    return _PER_METRE[_distance_unit]


def distance(metres: float) -> str:
    """Return a distance in `metres` as people see it, with its unit: "2,400 m" or "7,874 ft"."""
    return f"{metres * per_metre():z,.0f} {_distance_unit}"


def in_units(text: str) -> str:
    """Return a stored note or warning (`text`) with its metres in the unit of distances.

    Notes are stored in metres, since JSON gives them too. Never pass a user's own text.
    """

    def converted(found: re.Match[str]) -> str:
        ends = (float(end.replace(",", "")) * per_metre() for end in found.groups() if end)
        return " to ".join(f"{end:,.0f}" for end in ends) + f" {_distance_unit}"

    return text if _distance_unit == "m" else _METRES.sub(converted, text)
