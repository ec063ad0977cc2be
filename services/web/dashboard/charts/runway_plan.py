"""Lays out a runway from above, with its markings and its landings, for templates/plan.html.

Places along the runway are percentages of the picture's width, and places across it are pixels. So
the picture fits any window while its text keeps its size, and the runway looks wider than it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from matplotlib import ticker

from stopmargin.services.presentation import units
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.dashboard.charts import markings

TOUCHDOWN, LATERAL, SLOW = "touchdown_distance_m", "touchdown_lateral_m", "distance_to_80kt_m"
LIMITED_FROM, LIMITED_TO = "friction_limited_from_m", "friction_limited_to_m"
_USUAL_WIDTH_M = 45.0  # drawn where the width is unknown
_ZONE_M, _ZONE_SHARE = 900.0, 1 / 3  # the touchdown zone ends at the nearer, as in the risk model
_MARGIN = 0.02  # of the runway's length, on either side of all that is drawn
_GOLDEN = 0.618034  # its multiples spread evenly over 0 to 1


@dataclass(frozen=True)
class RunwayPlan:
    """One runway end with a sample of a fleet's landings. All lengths are in metres.

    Attributes:
        name: The runway's designator, such as "26L".
        length_m: The landing distance available.
        known_width_m: The width, if it is known.
        displacement_m: The threshold's distance from the start of the pavement.
        landings: Each landing's `id`, `TOUCHDOWN`, `LATERAL` and `SLOW`; None where unknown.
        slippery: Each friction-limited landing's `id`, `LIMITED_FROM` and `LIMITED_TO`.
    """

    name: str
    length_m: float
    known_width_m: float | None
    displacement_m: float
    landings: Sequence[Document]
    slippery: Sequence[Document]

    @property
    def width_m(self) -> float:
        """The width that is drawn."""
        return self.known_width_m or _USUAL_WIDTH_M

    @property
    def zone_m(self) -> float:
        """The distance from the threshold at which the touchdown zone ends."""
        return min(_ZONE_M, _ZONE_SHARE * self.length_m)

    @property
    def stripes(self) -> list[markings.Stripe]:
        """The markings of the threshold, the aiming point and the touchdown zone."""
        size = self.length_m, self.width_m
        return [
            *markings.threshold(self.width_m),
            *markings.aiming_point(*size),
            *markings.touchdown_zone(*size),
        ]

    @cached_property
    def touchdowns(self) -> list[Document]:
        """The landings whose touchdown point is known, in order along the runway."""
        return _along(self.landings, TOUCHDOWN)

    @cached_property
    def slowed(self) -> list[Document]:
        """The landings whose 80 kt point is known, in order along the runway."""
        return _along(self.landings, SLOW)

    @cached_property
    def stretches(self) -> list[Document]:
        """The friction-limited landings whose stretch is known, in order of its start."""
        return _along([one for one in self.slippery if one[LIMITED_TO] is not None], LIMITED_FROM)

    @property
    def median_touchdown_m(self) -> float:
        """The median of the `touchdowns`, of which there must be one."""
        return float(median(one[TOUCHDOWN] for one in self.touchdowns))

    @property
    def beyond_zone(self) -> int:
        """The number of `touchdowns` beyond the touchdown zone."""
        return sum(one[TOUCHDOWN] > self.zone_m for one in self.touchdowns)

    @cached_property
    def ends_m(self) -> tuple[float, float]:
        """The distances from the threshold at the picture's left and right edges."""
        places = [
            *(0, self.length_m),
            *(one[TOUCHDOWN] for one in self.touchdowns),
            *(one[SLOW] for one in self.slowed),
            *(one[LIMITED_TO] for one in self.stretches),
        ]
        return min(places) - _MARGIN * self.length_m, max(places) + _MARGIN * self.length_m

    def x(self, metres: float) -> str:
        """Return the place of a distance from the threshold, as a percentage of the width."""
        return self.span(metres - self.ends_m[0])

    def span(self, metres: float) -> str:
        """Return a length along the runway as a percentage of the picture's width."""
        return f"{100 * metres / (self.ends_m[1] - self.ends_m[0]):.2f}%"

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """The marks of the axis: each one's distance in metres, and its label in people's unit."""
        factor = units.per_metre()
        marks = ticker.MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(0, self.ends_m[1] * factor)
        last = self.ends_m[1] - _MARGIN * self.length_m
        return [(mark / factor, f"{mark:,.0f}") for mark in marks if mark / factor <= last]

    @staticmethod
    def scatter(rank: int) -> float:
        """Return a number from 0 to 1 that keeps the point of this `rank` off its neighbours."""
        return rank * _GOLDEN % 1


def _along(landings: Sequence[Document], name: str) -> list[Document]:
    """Sort by place alone, so that the order in the page says nothing of the order in time."""
    return sorted((one for one in landings if one[name] is not None), key=lambda one: one[name])
