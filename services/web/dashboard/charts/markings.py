"""The standard markings of a runway, in the basic pattern of ICAO Annex 14.

They follow from the runway's length and width alone. The paint on a real runway may differ: the
aiming point moves with the PAPI, and the United States and the United Kingdom have other patterns.
Where the Annex gives a range, a value within it is taken. docs/dashboard.md says which figures
were checked, and against what.
"""

from dataclasses import dataclass

# From each landing distance available: the aiming point's distance from the threshold, the length
# and the width of its stripes, and the gap between them.
_AIMING_POINTS = {
    0: (150, 30, 4, 6),
    800: (250, 45, 6, 9),
    1200: (300, 45, 6, 18),
    2400: (400, 60, 9, 18),
}
_ZONE_PAIRS = {0: 1, 900: 2, 1200: 3, 1500: 4, 2400: 6}  # from each landing distance available
_ZONE_STEP_M, _ZONE_LENGTH_M, _ZONE_WIDTH_M = 150, 22.5, 3
_CLEAR_OF_AIMING_POINT_M = 50  # a pair that is nearer to it is left out
_THRESHOLD_STRIPES = {18: 4, 23: 6, 30: 8, 45: 12, 60: 16}  # by the runway's width
_THRESHOLD_START_M, _THRESHOLD_LENGTH_M = 6, 30
_THRESHOLD_EDGE_M, _THRESHOLD_REACH_M = 1.5, 27  # from the edge, and at most from the centre line


@dataclass(frozen=True)
class Stripe:
    """A rectangle of paint. All figures are in metres.

    Attributes:
        start_m: The distance from the threshold to its near end.
        length_m: Its size along the runway.
        left_m: Its left side's distance to the right of the centre line.
        width_m: Its size across the runway.
    """

    start_m: float
    length_m: float
    left_m: float
    width_m: float


def _pair(start_m: float, length_m: float, inner_m: float, width_m: float) -> list[Stripe]:
    return [Stripe(start_m, length_m, left, width_m) for left in (-inner_m - width_m, inner_m)]


def threshold(width_m: float) -> list[Stripe]:
    """Return the stripes of the threshold marking of a runway of this width."""
    each_side = _THRESHOLD_STRIPES[min(_THRESHOLD_STRIPES, key=lambda w: abs(w - width_m))] // 2
    size = min(width_m / 2 - _THRESHOLD_EDGE_M, _THRESHOLD_REACH_M) / (2 * each_side)
    inner = (size * (2 * k + 1) for k in range(each_side))
    return [s for at in inner for s in _pair(_THRESHOLD_START_M, _THRESHOLD_LENGTH_M, at, size)]


def aiming_point(landing_distance_m: float, width_m: float) -> list[Stripe]:
    """Return the two stripes of the aiming point of a runway of this length and width."""
    start, length, width, gap = _AIMING_POINTS[
        max(least for least in _AIMING_POINTS if least <= landing_distance_m)
    ]
    squeeze = min((width_m / 2 - _THRESHOLD_EDGE_M) / (gap / 2 + width), 1)  # on a narrow runway
    return _pair(start, length, squeeze * gap / 2, squeeze * width)


def touchdown_zone(landing_distance_m: float, width_m: float) -> list[Stripe]:
    """Return the stripes of the touchdown zone marking of a runway of this length and width."""
    pairs = _ZONE_PAIRS[max(least for least in _ZONE_PAIRS if least <= landing_distance_m)]
    aim = aiming_point(landing_distance_m, width_m)[1]
    near = aim.start_m - _ZONE_LENGTH_M - _CLEAR_OF_AIMING_POINT_M
    far = aim.start_m + aim.length_m + _CLEAR_OF_AIMING_POINT_M
    starts = (_ZONE_STEP_M * k for k in range(1, pairs + 1))
    return [
        stripe
        for start in starts
        if not near < start < far
        for stripe in _pair(start, _ZONE_LENGTH_M, aim.left_m, _ZONE_WIDTH_M)
    ]
