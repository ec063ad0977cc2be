"""Lays out a map of the airports over the outline of the land, for templates/map.html.

The projection is equirectangular, and true to scale at the map's middle latitude. The outline is in
land.svg, which names its source.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from stopmargin.models.serialisation import Floats
from stopmargin.services.web.dashboard.ranking import RankedRunway, Scale

WIDTH, HEIGHT = 560, 340  # in pixels, on a desktop
_PHONE = 0.55  # the map's size on a phone, where the text keeps its own
_UNITS_PER_DEG = 20  # of land.svg
_LEAST_HEIGHT_DEG = 7.0  # a closer view would show the outline's corners, and little coast
_WIDEST_DEG = 370.0  # the whole world, and a little room for a mark at its edge
_FILLED = 0.8  # the share of the map's width or height that the airports span
_LEAST_RADIUS, _MOST_RADIUS = 3.0, 8.0
_CROWDED, _SHRUNK = 60, 0.5  # from this many airports, the map grows and marks shrink to this
_LETTER, _LINE, _MOST_LABELS = 8.5, 14, 15  # the size of a label's letter, in pixels

Box = tuple[float, float, float, float]  # left, top, right and bottom


@dataclass(frozen=True)
class Airport:
    """An airport on the map.

    Attributes:
        worst: Its runway that ranks highest.
        x: Its place from the left, from 0 to 1.
        y: Its place from the top, from 0 to 1.
        radius: The size of its mark in pixels, which grows with the logarithm of the risk.
        label: The side of the mark on which its code is written, "left" or "right", if any.
        label_on_phones: Whether the label has room on a phone too.
    """

    worst: RankedRunway
    x: float
    y: float
    radius: float
    label: str | None
    label_on_phones: bool


@dataclass(frozen=True)
class NetworkMap:
    """The `land` as an SVG path in a box of `WIDTH` by `HEIGHT`, and the `airports` by rank."""

    land: str
    airports: list[Airport]
    width: int = WIDTH
    height: int = HEIGHT

    @property
    def is_crowded(self) -> bool:
        """Whether it has so many airports that it needs more of the page."""
        return len(self.airports) >= _CROWDED


@cache
def _outlines() -> tuple[list[Floats], Floats]:
    """Return each outline as degrees east and south, with shape (n, 2), and their boxes."""
    text = resources.files(__package__).joinpath("land.svg").read_text()
    steps = (re.findall(r"-?\d+", line) for line in text.splitlines() if line.startswith("M"))
    rings = [np.array(one, float).reshape(-1, 2).cumsum(axis=0) / _UNITS_PER_DEG for one in steps]
    return rings, np.array([[*ring.min(axis=0), *ring.max(axis=0)] for ring in rings])


def _land(corner: Floats, pixels_per_deg: Floats) -> str:
    """Return the path of the land. The top left `corner` is in degrees east and south."""
    (rings, boxes), size, parts = _outlines(), np.array([WIDTH, HEIGHT]), []
    for turn in (-360, 0, 360, 720):
        origin = corner - np.array([turn, 0])
        low, high = ((half - origin) * pixels_per_deg for half in (boxes[:, :2], boxes[:, 2:]))
        seen = (high > 0).all(axis=1) & (low < size).all(axis=1) & (high - low > 1.5).any(axis=1)
        for i in np.flatnonzero(seen):
            # What lies outside is pressed onto a frame just beyond the edge, which keeps the fill.
            points = ((rings[i] - origin) * pixels_per_deg).clip(-2, size + 2).round().astype(int)
            points = points[(points != np.roll(points, 1, 0)).any(axis=1)]
            straight = (points == np.roll(points, 1, 0)) & (points == np.roll(points, -1, 0))
            if len(points := points[~straight.any(axis=1)]) > 2:
                parts.append(f"M{' '.join(map(str, points.ravel()))}z")
    return "".join(parts)


def _unwrapped(longitudes: Floats) -> Floats:
    """Cut the globe at the widest gap between airports, so that the date line splits no network."""
    ordered = np.sort(longitudes)
    west = np.roll(ordered, -1)[np.diff(ordered, append=ordered[0] + 360).argmax()]
    return np.asarray(west + (longitudes - west) % 360)


def _label_box(place: Floats, radius: float, letters: int, side: str) -> Box:
    left = place[0] + (radius + 3 if side == "right" else -radius - 3 - letters * _LETTER)
    return left, place[1] - _LINE / 2, left + letters * _LETTER, place[1] + _LINE / 2


def _fits(box: Box, taken: Sequence[Box], width: float) -> bool:
    overlaps = (box[0] < o[2] and o[0] < box[2] and box[1] < o[3] and o[1] < box[3] for o in taken)
    return box[0] >= 0 and box[2] <= width and not any(overlaps)


def network_map(
    runways: Sequence[RankedRunway], positions: Mapping[str, tuple[float, float]], scale: Scale
) -> NetworkMap | None:
    """Return the map of the airports of these `runways`, or None if none has a position.

    Args:
        runways: The ranking, the worst first.
        positions: The latitude and the longitude of each airport, in degrees.
        scale: The axis of probability that the size of a mark follows.
    """
    worst: dict[str, RankedRunway] = {}
    for one in runways:
        if one.result.airport and one.result.airport in positions:
            worst.setdefault(one.result.airport, one)
    if not worst:
        return None
    north, east = np.array([positions[code] for code in worst]).T
    degrees, size = np.c_[_unwrapped(east), -north], np.array([WIDTH, HEIGHT])
    middle = (degrees.min(axis=0) + degrees.max(axis=0)) / 2
    shape = np.array([math.cos(math.radians(middle[1])), 1.0])
    spans = np.maximum(np.ptp(degrees, axis=0) * shape / _FILLED, _LEAST_HEIGHT_DEG)
    spans[0] = min(spans[0], _WIDEST_DEG * shape[0])
    pixels_per_deg = shape * (size / spans).min()
    corner = middle - size / 2 / pixels_per_deg
    places = (degrees - corner) * pixels_per_deg
    taken: dict[float, list[Box]] = {1: [], _PHONE: []}
    airports: list[Airport] = []
    for (code, one), place in zip(worst.items(), places, strict=True):
        risk = scale.share(one.result.probability or 0.0)
        small = len(worst) >= _CROWDED and not any(flag.is_urgent for flag in one.flags)
        radius = _LEAST_RADIUS + (_MOST_RADIUS - _LEAST_RADIUS) * risk
        radius = round(radius * (_SHRUNK if small else 1), 1)
        sides = ("right", "left") if len(airports) < _MOST_LABELS else ()
        boxes = {side: _label_box(place, radius, len(code), side) for side in sides}
        side = next((side for side in sides if _fits(boxes[side], taken[1], WIDTH)), None)
        on_phones = False
        if side:
            taken[1].append(boxes[side])
            box = _label_box(_PHONE * place, radius, len(code), side)
            if on_phones := _fits(box, taken[_PHONE], _PHONE * WIDTH):
                taken[_PHONE].append(box)
        for zoom, those in taken.items():  # this mark would cover the label of a later airport
            across, down = zoom * place
            those.append((across - radius / 2, down - radius, across + radius / 2, down + radius))
        x, y = place / size
        airports.append(Airport(one, x, y, radius, side, on_phones))
    return NetworkMap(_land(corner, pixels_per_deg), airports)
