"""Lays out one landing's traces over its fleet's usual band, for templates/traces.html.

A panel is stretched to the window's width while its text keeps its size, so it reads on a phone.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib import ticker

from stopmargin.models.flight.reconstruction.series import LONGEST_GAP_S
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.serialisation import Floats

LEAST_FOR_A_BAND = 8  # landings; by judgement, fewer do not show what is usual
_BAND = (0.1, 0.9)
_BOX = 1000  # the width and the height of a panel in the units of its paths
_HEADROOM = 0.06  # of a panel's range, above and below


@dataclass(frozen=True)
class Band:
    """The `low` and `high` edges of the middle 80 % of some landings, at `times` from touchdown.

    Each has shape (n,). The times at which too few of the landings have a value are left out.
    """

    times: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, signals: Sequence[Signal], times: Floats) -> "Band | None":
        """Return the band of these landings' `signals` at `times`, or None if they are too few."""
        values = np.array([one.at(times) for one in signals if len(one)]).reshape(-1, times.size)
        known = np.isfinite(values).sum(axis=0) >= max(LEAST_FOR_A_BAND, len(values) / 2)
        if not known.any():
            return None
        values = np.sort(values[:, known], axis=0)  # which puts the NaNs last
        last = np.isfinite(values).sum(axis=0) - 1
        low, high = (np.round(level * last).astype(int) for level in _BAND)
        columns = np.arange(last.size)
        return cls(times[known], values[low, columns], values[high, columns])


@dataclass(frozen=True)
class Panel:
    """One panel of traces.

    Attributes:
        unit: The unit of its values.
        signals: One or two signals by name, timed from touchdown. None is empty.
        band: The usual band of the first signal, if there is one.
        window_s: The times of its left and right edges.
    """

    unit: str
    signals: Mapping[str, Signal]
    band: Band | None
    window_s: tuple[float, float]

    @cached_property
    def _range(self) -> tuple[float, float]:
        edges = (self.band.low, self.band.high) if self.band else ()
        values = np.concatenate([*(one.values for one in self.signals.values()), *edges])
        low, high = np.nanmin(values), np.nanmax(values)
        room = _HEADROOM * (high - low) or 1.0
        return low - room, high + room

    def _points(self, times: Floats, values: Floats) -> str:
        x, y = np.interp(times, self.window_s, (0, _BOX)), np.interp(values, self._range, (_BOX, 0))
        return " ".join(map(str, np.c_[x, y].round().astype(int).ravel()))

    def line(self, name: str) -> str:
        """Return the SVG path of the signal with this `name`. It is broken where samples lack."""
        signal = self.signals[name]
        known = np.isfinite(signal.values)
        times, values = signal.times[known], signal.values[known]
        return "".join(f"M{self._points(times[run], values[run])}" for run in _runs(times))

    @property
    def area(self) -> str:
        """The SVG path of the band; empty if there is none."""
        if not (band := self.band):
            return ""
        return "".join(
            f"M{self._points(band.times[run], band.low[run])} "
            f"{self._points(band.times[run[::-1]], band.high[run[::-1]])}z"
            for run in _runs(band.times)
        )

    @property
    def ticks(self) -> list[tuple[str, str]]:
        """The marks of the vertical axis: each one's place as a percentage, and its label."""
        low, high = self._range
        return [
            (f"{100 * (high - mark) / (high - low):.1f}%", f"{round(mark, 6):z,g}")
            for mark in _marks(low, high, 4)
        ]

    def x(self, time_s: float) -> str:
        """Return the place of a time from touchdown, as a percentage of the panel's width."""
        return f"{np.interp(time_s, self.window_s, (0, 100)):.2f}%"

    @property
    def seconds(self) -> list[float]:
        """The times that the horizontal axis marks."""
        return _marks(*self.window_s, 9)


def _runs(times: Floats) -> Iterator[np.typing.NDArray[np.intp]]:
    """Yield the indices of each stretch of `times` that has no long gap."""
    yield from np.split(np.arange(times.size), np.flatnonzero(np.diff(times) > LONGEST_GAP_S) + 1)


def _marks(low: float, high: float, most: int) -> list[float]:
    marks = ticker.MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(mark) for mark in marks if low <= mark <= high]
