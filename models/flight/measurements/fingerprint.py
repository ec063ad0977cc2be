"""Tells whether two files hold the same landing."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from stopmargin.models.flight.reconstruction.series import Series, track_of
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.serialisation import Floats

SAME_TIME_S = 120.0
SAME_PLACE_DEG = 0.004
_MOMENTS = np.array([-60, -50, -40, -32, -25, -18, -12, -6, 6, 10, 14, 18.0])
# What another export's rounding and sampling may change, as a root mean square.
_TOLERANCES = {
    Channel.GROUND_SPEED: 0.3,
    Channel.AIRSPEED: 0.5,
    Channel.PRESSURE_ALTITUDE: 1.5,
    Channel.RADIO_HEIGHT: 1.0,
    Channel.LATITUDE: 1.5e-4,
    Channel.PITCH: 0.3,
    Channel.AIR_TEMPERATURE: 0.5,
    Channel.MASS: 100.0,
}
# The means that place a fingerprint on a grid, each of four moments of a channel. Those that most
# recordings have come first. Stored cells depend on all of this and on the tolerances.
_FLARE, _ROLL_OUT = slice(4, 8), slice(8, 12)
_AXES = (
    (Channel.GROUND_SPEED, _FLARE),
    (Channel.PRESSURE_ALTITUDE, _FLARE),
    (Channel.AIRSPEED, _FLARE),
    (Channel.GROUND_SPEED, _ROLL_OUT),
    (Channel.AIR_TEMPERATURE, _FLARE),
    (Channel.MASS, _FLARE),
)
# Two means differ by at most this if 12 moments agree within 1 as a root mean square: √(12 / 4).
_REACH = 1.74
_LAST_CELL = 2**30
UNKNOWN_CELL = -(2**31)


@dataclass(frozen=True)
class Fingerprint:
    """A few samples of a landing, by which it is recognised in another file or format."""

    time: datetime | None
    latitude_deg: float | None
    traces: Floats  # a few samples of several channels, each divided by its tolerance

    @classmethod
    def of(cls, series: Series, time: datetime | None) -> "Fingerprint":
        """Take the fingerprint of a landing's `series`, which touches down at `time` (UTC)."""
        track = track_of(series.recording, series.touchdown_s)
        traces = [series.signal(c).at(_MOMENTS) / tolerance for c, tolerance in _TOLERANCES.items()]
        return cls(time, track.touchdown[0] if track else None, np.concatenate(traces))

    def _cells(self, shift: float) -> list[int]:
        traces = dict(zip(_TOLERANCES, self.traces.reshape(len(_TOLERANCES), -1), strict=True))
        means = np.array([traces[channel][moments].sum() / 4 for channel, moments in _AXES])
        cells = np.floor((means + shift) / (2 * _REACH)).clip(-_LAST_CELL, _LAST_CELL)
        return [UNKNOWN_CELL if np.isnan(cell) else int(cell) for cell in cells]

    def cells(self) -> list[int]:
        """Return its cell on each axis of a grid, or `UNKNOWN_CELL` where samples are lacking."""
        return self._cells(0)

    def cells_to_search(self) -> list[list[int] | None]:
        """Return, for each axis, all the cells that a match can have if either of them has no time.

        None stands for any cell.
        """
        return [
            None if low == UNKNOWN_CELL else [UNKNOWN_CELL, *range(low, high + 1)]
            for low, high in zip(self._cells(-_REACH), self._cells(_REACH), strict=True)
        ]

    def matches(self, other: "Fingerprint") -> bool:
        """Return whether `other` is the same landing.

        Clocks that disagree keep two landings apart. Clocks that agree within seconds widen the
        tolerances, to allow for a touchdown that was timed from other cues.
        """
        allowed = 1.0
        if self.time and other.time:
            apart = abs((self.time - other.time).total_seconds())
            if apart > SAME_TIME_S:
                return False
            allowed = 10.0 if 1 <= apart < 6 else 2.0
        squares = ((self.traces - other.traces) ** 2).reshape(len(_TOLERANCES), -1)
        known = np.isfinite(squares)
        sums, counts = squares.sum(axis=1, where=known), known.sum(axis=1)
        shared = counts >= 4
        return bool((sums <= allowed**2 * counts)[shared].all() and shared.sum() >= 2)
