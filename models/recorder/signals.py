"""Defines the time series of one sensor, and the recording that holds them by channel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stopmargin.models.recorder.channels import Channel
from stopmargin.models.serialisation import Bools, Floats

_PERIOD_SAMPLES = 500  # enough for a median sampling period, by judgement


def median_of(values: Floats) -> float:
    """Return what `np.median` gives for `values` of shape (n,), several times as fast for few."""
    ordered, n = values.copy(), values.size
    ordered.sort()
    if not n or math.isnan(ordered[-1]):
        return np.nan
    return float(ordered[n // 2] if n % 2 else (ordered[n // 2 - 1] + ordered[n // 2]) / 2)


@dataclass(frozen=True)
class Signal:
    """The samples of one sensor.

    Attributes:
        times: Seconds from the start of the recording, ascending, shape (n,).
        values: The value at each time, shape (n,).
    """

    times: Floats
    values: Floats

    def __len__(self) -> int:
        return self.times.size

    @classmethod
    def joined(cls, parts: Sequence["Signal"]) -> "Signal":
        """Concatenate `parts`, which must be in order of time, into one signal."""
        if len(parts) == 1:
            return parts[0]
        none = np.empty(0)
        return cls(
            np.concatenate([none, *(part.times for part in parts)]),
            np.concatenate([none, *(part.values for part in parts)]),
        )

    @cached_property
    def moves(self) -> bool:
        """Whether the signal takes more than one value."""
        return len(self) > 0 and bool(self.values.max() > self.values.min())

    @cached_property
    def period(self) -> float:
        """The median time between the first samples, in seconds; infinite with fewer than two."""
        first = self.times[:_PERIOD_SAMPLES]
        return median_of(first[1:] - first[:-1]) if len(self) > 1 else np.inf

    @cached_property
    def _longest_gap(self) -> float:
        return float((self.times[1:] - self.times[:-1]).max(initial=0))

    def where(self, keep: Bools) -> "Signal":
        """Return the samples for which the mask `keep`, of shape (n,), is true."""
        return self if keep.all() else Signal(self.times[keep], self.values[keep])

    def between(self, start: float, end: float) -> "Signal":
        """Return the samples from `start` to `end`, in seconds, both included."""
        first, after = self.times.searchsorted(start), self.times.searchsorted(end, "right")
        if after - first == self.times.size:
            return self  # with what is cached of it
        return Signal(self.times[first:after], self.values[first:after])

    def at(self, times: Floats, max_gap: float = 4.5) -> Floats:
        """Interpolate linearly at `times`, in seconds, and return values of the same shape.

        The result is NaN outside the samples, and within a gap of more than `max_gap` seconds.
        """
        if not len(self):
            return np.full(np.shape(times), np.nan)
        values = np.asarray(np.interp(times, self.times, self.values, left=np.nan, right=np.nan))
        if self._longest_gap <= max_gap:
            return values
        after = np.minimum(self.times.searchsorted(times), len(self) - 1)
        before = np.maximum(self.times.searchsorted(times, "right") - 1, 0)
        return np.where(self.times[after] - self.times[before] <= max_gap, values, np.nan)


NO_SIGNAL = Signal(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Recording:
    """The channels of a file or of a part of it, in SI units, with angles in degrees.

    Attributes:
        channels: For each channel, the signal of each of its sensors by name.
        unusable: The channels that are recorded but have no valid sample, each with the reason.
    """

    channels: Mapping[Channel, Mapping[str, Signal]]
    unusable: Mapping[Channel, str] = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Sequence["Recording"]) -> "Recording":
        """Concatenate `parts`, which must be in order of time, sensor by sensor."""
        found: dict[Channel, dict[str, list[Signal]]] = {}
        for part in parts:
            for channel, sensors in part.channels.items():
                for name, signal in sensors.items():
                    found.setdefault(channel, {}).setdefault(name, []).append(signal)
        return cls(
            {
                c: {name: Signal.joined(s) for name, s in named.items()}
                for c, named in found.items()
            },
            {c: why for part in parts for c, why in part.unusable.items() if c not in found},
        )

    @property
    def span(self) -> tuple[float, float] | None:
        """The times of the first and the last sample, in seconds, or None if there is no sample."""
        signals = [s for sensors in self.channels.values() for s in sensors.values() if len(s)]
        if not signals:
            return None
        return min(float(s.times[0]) for s in signals), max(float(s.times[-1]) for s in signals)

    def sensors(self, channel: Channel) -> list[Signal]:
        """Return the signals of all sensors of `channel`; none if it is not recorded."""
        return list(self.channels.get(channel, {}).values())

    def best(self, *channels: Channel) -> Signal:
        """Return the most useful signal among `channels`, which are in order of preference.

        A signal that varies is preferred to a constant one, then the earlier channel, then the
        sensor with more samples. The result is empty if there is no sensor at all.
        """
        ranked = [
            ((signal.moves, -rank, len(signal)), signal)
            for rank, channel in enumerate(channels)
            for _, signal in sorted(self.channels.get(channel, {}).items())
        ]
        return max(ranked, key=lambda pair: pair[0])[1] if ranked else NO_SIGNAL

    def between(self, start: float, end: float) -> "Recording":
        """Return the part from `start` to `end`, in seconds, without the sensors left empty."""
        channels = {
            channel: {n: part for n, s in sensors.items() if len(part := s.between(start, end))}
            for channel, sensors in self.channels.items()
        }
        return Recording({c: sensors for c, sensors in channels.items() if sensors}, self.unusable)
