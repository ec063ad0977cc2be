"""One landing, with what several measurements share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from stopmargin.models.flight.reconstruction.path import Path
from stopmargin.models.flight.reconstruction.series import LONGEST_GAP_S, Series, Unknown
from stopmargin.models.flight.reconstruction.wind_profile import Descent, descent_of
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.serialisation import Floats

P = ParamSpec("P")
T = TypeVar("T")
_RADIO_BELOW_M = 40  # lower than this the terrain is the airfield's, by judgement
_LARGEST_STEP_M = 60  # a larger step in height is a break in the recording, by judgement


@dataclass(frozen=True)
class Landing(Series):
    """One landing's series, aircraft and runway, which each measurement takes as its argument.

    Times given to and by its methods are in seconds from touchdown. `place` is the runway end, or
    None if that is unknown.
    """

    touchdown_sd_s: float
    aircraft: Aircraft
    place: RunwayEnd | None

    @property
    def runway(self) -> RunwayEnd:
        """The runway end. Raises `Unknown` if it is not identified."""
        if self.place is None:
            raise Unknown("the runway is unknown")
        return self.place

    @cached_property
    def path(self) -> Path:
        """The reconstructed flight path."""
        # Not on self: a cycle would keep each landing's half hour in memory until it is collected.
        return Path(Series(self.recording, self.touchdown_s), self.place)

    def at_touchdown(self, values: Floats) -> float:
        """Return the value at touchdown of a state that is given at each of the path's times."""
        return float(np.interp(0.0, self.path.times, values))

    @cached_property
    def along(self) -> Signal:
        """Metres past the threshold, as long as the aircraft keeps the runway's direction."""
        times = self.path.fixes.times
        along = self.path.of(self.path.along.means["position"])
        return along.between(min(times[0], -1), max(times[-1], 1))

    @cached_property
    def above_field(self) -> Signal:
        """The height above the airfield in metres, until touchdown. It comes from the altitude,
        which unlike radio height does not follow the terrain.
        """
        altitude = self.signal(Channel.PRESSURE_ALTITUDE, Channel.ALTITUDE)
        field = altitude.between(2, 20).values
        if not field.size:
            altitude, field = self.signal(Channel.RADIO_HEIGHT), np.zeros(1)
        if not len(altitude):
            raise self.missing(Channel.PRESSURE_ALTITUDE)
        return Signal(altitude.times, altitude.values - np.median(field)).between(-np.inf, 0)

    @cached_property
    def descent(self) -> Descent:
        """The speeds and the headwind down the last 1,000 ft."""
        return descent_of(self, self.above_field)

    def time_at_height(self, height_m: float) -> float:
        """Return the last time that the aircraft descends through a height, or raise `Unknown`."""
        radio = self.signal(Channel.RADIO_HEIGHT).between(-np.inf, 0)
        height = radio if height_m < _RADIO_BELOW_M and radio.moves else self.above_field
        above = np.flatnonzero(height.values >= height_m)
        if not above.size or above[-1] == len(height) - 1:
            raise Unknown("the recording does not show the approach at that height")
        pair = [above[-1] + 1, above[-1]]
        if (
            np.ptp(height.times[pair]) > LONGEST_GAP_S
            or np.ptp(height.values[pair]) > _LARGEST_STEP_M
        ):
            raise Unknown("the recording has a gap at that height")
        return float(np.interp(height_m, height.values[pair], height.times[pair]))


def once(function: Callable[Concatenate[Landing, P], T]) -> Callable[Concatenate[Landing, P], T]:
    """Keep a function's result with the landing, for each set of its other arguments."""

    @wraps(function)
    def cached(landing: Landing, /, *arguments: P.args, **options: P.kwargs) -> T:
        kept = vars(landing).setdefault(function.__qualname__, {})
        if (key := (*arguments, *options.items())) not in kept:
            kept[key] = function(landing, *arguments, **options)
        result: T = kept[key]
        return result

    return cached
