"""Runway ends as geometry, and which of them a ground track lies on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from stopmargin.models.recorder.signals import median_of
from stopmargin.models.serialisation import Floats

EARTH = Geod(ellps="WGS84")
SEARCH_RADIUS_M = 6000.0  # no touchdown is further from its threshold
_MAX_OFFSET_M = 110.0  # inertial positions drift by 80 m; parallels are at least 120 m apart
_MAX_TRACK_ERROR_DEG = 10.0
_SAME_STRIP_M = 45.0  # between two editions' centre lines
# By judgement: what is added to a closed runway's offset, and how much better the best must fit.
_CLOSED_PENALTY_M, _AMBIGUOUS_M = 30, 25


@dataclass(frozen=True)
class RunwayEnd:
    """One landing direction of a runway.

    The position is that of the landing threshold, and `landing_distance_m` is the landing distance
    available (LDA).
    """

    airport: str
    name: str
    latitude_deg: float
    longitude_deg: float
    course_deg: float  # true
    landing_distance_m: float
    displacement_m: float = 0.0  # of the threshold from the start of the pavement
    width_m: float | None = None
    elevation_m: float | None = None
    slope: float | None = None  # uphill is positive
    closed: bool = False
    grooved: bool | None = None  # or with a porous friction course; None if it is not known
    safety_area_m: float | None = None  # its length beyond the far end
    arresting_bed_m: float | None = None  # its length, beyond the far end
    pavement_m: float | None = None  # a stated length that its positions do not bear out

    def project(self, latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
        """Convert positions in degrees to metres past the threshold and right of the
        centre line.
        """
        ones = np.ones(np.shape(latitudes))
        bearing, _, distance = EARTH.inv(
            self.longitude_deg * ones, self.latitude_deg * ones, longitudes, latitudes
        )
        angle = np.radians(bearing - self.course_deg)
        return distance * np.cos(angle), distance * np.sin(angle)

    def locate(self, along: Floats, right: Floats) -> tuple[Floats, Floats]:
        """Convert metres `along` and `right` to latitudes and longitudes, inverting `project`."""
        ones = np.ones(np.shape(along))
        bearing = self.course_deg + np.degrees(np.arctan2(right, along))
        longitudes, latitudes, _ = EARTH.fwd(
            self.longitude_deg * ones, self.latitude_deg * ones, bearing, np.hypot(along, right)
        )
        return latitudes, longitudes

    def strip_offset_m(self, other: "RunwayEnd") -> float | None:
        """Return the distance between the centre lines if `other` is the same strip in the same
        direction, and otherwise None.
        """
        if abs(turn(self.course_deg, other.course_deg)) > 4:
            return None
        ends = other.locate(np.array([0, other.landing_distance_m]), np.zeros(2))
        along, right = self.project(*ends)
        overlap = min(along[1], self.landing_distance_m) - max(along[0], 0)
        offset = abs(float(right.mean()))
        shorter = min(self.landing_distance_m, other.landing_distance_m)
        return offset if offset < _SAME_STRIP_M and overlap > shorter / 2 else None


def turn(from_deg: float, to_deg: float) -> float:
    """Return the turn from one direction to another, from -180 to 180 degrees; right is
    positive.
    """
    return (to_deg - from_deg + 180) % 360 - 180


@dataclass(frozen=True)
class Track:
    """Position fixes in degrees, timed in seconds from a touchdown or another movement."""

    times: Floats
    latitudes: Floats
    longitudes: Floats

    @property
    def touchdown(self) -> tuple[float, float]:
        """The latitude and longitude of the fix nearest to time 0."""
        nearest = int(np.abs(self.times).argmin())
        return float(self.latitudes[nearest]), float(self.longitudes[nearest])


def _relative(track: Track, runway: RunwayEnd) -> tuple[bool, float, float]:
    """Return whether the track has the runway's direction, and how far along and right it lies."""
    along, right = runway.project(track.latitudes, track.longitudes)
    half = track.times.size // 2
    aside, ahead = (
        median_of(values[half:]) - median_of(values[:half]) for values in (right, along)
    )
    aligned = bool(abs(np.degrees(np.arctan2(aside, ahead))) < _MAX_TRACK_ERROR_DEG)
    return aligned, float(np.interp(0.0, track.times, along)), median_of(right)


def find_airport(track: Track, candidates: Sequence[RunwayEnd]) -> str | None:
    """Return the code of the airport that has, among the `candidates`, a runway of the track's
    direction within a kilometre. Return None unless there is exactly one such airport.
    """
    airports = set()
    for runway in candidates:
        aligned, along, right = _relative(track, runway)
        if aligned and abs(right) < 1000 and -1000 < along < runway.landing_distance_m + 1000:
            airports.add(runway.airport)
    return airports.pop() if len(airports) == 1 else None


def find_runway(
    track: Track, candidates: Sequence[RunwayEnd], reach_m: float = 150.0
) -> RunwayEnd | str:
    """Return the runway end under the track, or a message that says why there is none.

    One of the `candidates` must be aligned with the track and lie under it; being the nearest is
    not enough. `reach_m` is how far before the pavement the track may be at time 0.
    """
    fits = []
    for runway in candidates:
        aligned, touchdown, offset = _relative(track, runway)
        on_it = -runway.displacement_m - reach_m < touchdown < runway.landing_distance_m
        if aligned and on_it and abs(offset) < _MAX_OFFSET_M:
            # Old flights did land on runways that have closed since, but an open one is likelier.
            fits.append((abs(offset) + _CLOSED_PENALTY_M * runway.closed, offset, runway))
    if not fits:
        latitude, longitude = track.touchdown
        return (
            f"no known runway lies under the touchdown at {latitude:.4f}, {longitude:.4f}: "
            "add it with `stopmargin runways import`"
        )
    fits.sort(key=lambda fit: (fit[0], fit[2].airport, fit[2].name))
    score, offset, best = fits[0]
    for other_score, other_offset, other in fits[1:]:
        if other_score - score < _AMBIGUOUS_M and abs(other_offset - offset) > _SAME_STRIP_M:
            return f"the track lies between {best.airport} {best.name} and {other.name}"
    return best
