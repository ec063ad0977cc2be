"""Time series: as a file holds them, and as channels with a meaning."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from stopmargin.models.plain import Bools, Floats
from stopmargin.models.recorder.channels import Channel


@dataclass(frozen=True)
class Signal:
    """Samples at their own times, in seconds from the start of the recording, ascending."""

    times: Floats
    values: Floats

    def __len__(self) -> int:
        return self.times.size

    def where(self, keep: Bools) -> "Signal":
        return Signal(self.times[keep], self.values[keep])

    def between(self, start: float, end: float) -> "Signal":
        part = slice(self.times.searchsorted(start), self.times.searchsorted(end, "right"))
        return Signal(self.times[part], self.values[part])

    def at(self, times: Floats, max_gap: float = 4.5) -> Floats:
        """Linear interpolation; NaN outside the samples and inside a longer gap."""
        if not len(self):
            return np.full(np.shape(times), np.nan)
        after = np.minimum(self.times.searchsorted(times), len(self) - 1)
        before = np.maximum(self.times.searchsorted(times, "right") - 1, 0)
        values = np.interp(times, self.times, self.values, left=np.nan, right=np.nan)
        return np.where(self.times[after] - self.times[before] <= max_gap, values, np.nan)


@dataclass(frozen=True)
class Parameter:
    """A recorded quantity under the file's own name and unit."""

    name: str
    unit: str
    signal: Signal
    words: tuple[str, ...] = ()  # for text, what the values 0, 1, 2 ... stand for


@dataclass(frozen=True)
class Contents:
    """What a file holds, before any meaning is given to it."""

    form: str
    parameters: tuple[Parameter, ...]
    start: datetime | None = None  # UTC
    warnings: tuple[str, ...] = ()
    cut_short: bool = False  # it ends in the middle of a row or subframe


@dataclass(frozen=True)
class Recording:
    """Channels in SI units, angles in degrees. A channel may have several sensors, by name."""

    channels: Mapping[Channel, Mapping[str, Signal]]
    start: datetime | None = None
    warnings: tuple[str, ...] = ()
    cut_short: bool = False
    unusable: Mapping[Channel, str] = field(default_factory=dict)  # recorded, but not here, and why

    def sensors(self, channel: Channel) -> list[Signal]:
        return list(self.channels.get(channel, {}).values())

    def best(self, channel: Channel) -> Signal:
        """The sensor with the most samples among those that move; empty if there is none."""
        return max(
            self.sensors(channel),
            key=lambda s: (len(s) > 0 and np.ptp(s.values) > 0, len(s)),
            default=Signal(np.empty(0), np.empty(0)),
        )

    def between(self, start: float, end: float) -> "Recording":
        channels = {
            channel: {
                name: part for name, s in sensors.items() if len(part := s.between(start, end))
            }
            for channel, sensors in self.channels.items()
        }
        present = {channel: sensors for channel, sensors in channels.items() if sensors}
        return Recording(present, self.start, unusable=self.unusable)
