"""One landing's time series, with what several measurements share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from stopmargin.models.flight.cleaning import without_false_zeros
from stopmargin.models.flight.runways import RunwayEnd, Track
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording, Signal

_TRACK_S = 10.0  # either side of touchdown: aligned with the runway, and not yet turning off


class Unknown(Exception):
    """Why something cannot be measured."""


def track_of(recording: Recording, touchdown_s: float) -> Track | None:
    start, end = touchdown_s - _TRACK_S, touchdown_s + _TRACK_S
    latitude = recording.best(Channel.LATITUDE).between(start, end)
    longitude = recording.best(Channel.LONGITUDE).between(start - 5, end + 5)
    east = Signal(longitude.times, np.unwrap(longitude.values, period=360)).at(latitude.times)
    known = np.isfinite(east)
    if known.sum() < 4:
        return None
    wrapped = (east[known] + 180) % 360 - 180
    return Track(latitude.times[known] - touchdown_s, latitude.values[known], wrapped)


@dataclass(frozen=True)
class Landing:
    """Times given to and by its methods count from touchdown."""

    recording: Recording
    touchdown_s: float
    place: RunwayEnd | str  # or why it is unknown

    def sensors(self, channel: Channel) -> list[Signal]:
        return [self._from_touchdown(s) for s in self.recording.sensors(channel)]

    def signal(self, channel: Channel) -> Signal:
        signal = self._from_touchdown(self.recording.best(channel))
        speed = channel in (Channel.GROUND_SPEED, Channel.AIRSPEED)
        return without_false_zeros(signal) if speed else signal

    def _from_touchdown(self, signal: Signal) -> Signal:
        return Signal(signal.times - self.touchdown_s, signal.values)

    def at(self, channel: Channel, time: float) -> float:
        value = float(self.signal(channel).at(np.array(time)))
        if np.isnan(value):
            raise Unknown(f"{channel.label} has no valid sample at that moment")
        return value

    def median(self, channel: Channel, start: float, end: float) -> float:
        values = self.signal(channel).between(start, end).values
        if not values.size:
            raise Unknown(f"{channel.label} has no valid sample at that moment")
        return float(np.median(values))

    @property
    def runway(self) -> RunwayEnd:
        if isinstance(self.place, str):
            raise Unknown("the runway is unknown")
        return self.place

    @cached_property
    def ground_speed(self) -> Signal:
        """From a minute before touchdown, as far as it has no long gap."""
        speed = self.signal(Channel.GROUND_SPEED).between(-60, np.inf)
        gaps = np.flatnonzero(np.diff(speed.times) > 4.5)
        start = max((speed.times[i + 1] for i in gaps if speed.times[i + 1] <= 0), default=-np.inf)
        end = min((speed.times[i] for i in gaps if speed.times[i + 1] > 0), default=np.inf)
        speed = speed.between(start, end)
        if not (len(speed) > 1 and speed.times[0] <= 0 <= speed.times[-1]):
            raise Unknown("ground speed has a gap at touchdown")
        return speed

    @cached_property
    def rolled(self) -> Signal:
        """Metres from the touchdown point."""
        speed = self.ground_speed
        distance = cumulative_trapezoid(speed.values, speed.times, initial=0)
        return Signal(speed.times, distance - np.interp(0, speed.times, distance))

    def time_at_speed(self, speed_mps: float) -> float | None:
        """When the ground speed first falls to this after touchdown."""
        speed = self.ground_speed
        slow = np.flatnonzero((speed.values <= speed_mps) & (speed.times > 0))
        if not slow.size:
            return None
        pair = [slow[0], slow[0] - 1]
        if speed.values[pair[1]] <= speed_mps:
            return 0.0
        return max(float(np.interp(speed_mps, speed.values[pair], speed.times[pair])), 0.0)

    @cached_property
    def touchdown_point(self) -> tuple[float, float]:
        """Metres past the threshold and right of the centre line.

        Single fixes are coarse, so each is carried to the touchdown by the ground speed, and
        their central half is averaged.
        """
        track, runway = track_of(self.recording, self.touchdown_s), self.runway
        if track is None:
            raise Unknown("there is no position at touchdown")
        along, right = runway.project(track.latitudes, track.longitudes)
        rolled = self.rolled.at(track.times)
        known = np.isfinite(rolled)
        if known.sum() < 4:
            raise Unknown("ground speed and position do not overlap at touchdown")
        ratio = np.ptp(along[known]) / max(np.ptp(rolled[known]), 1.0)
        if not 0.88 < ratio < 1.12:
            raise Unknown(
                f"the position moves {ratio:.2f} times as far as the ground speed says: "
                "check the units of speed and time"
            )
        estimates = np.sort((along - rolled)[known])
        quarter = estimates.size // 4
        nearest = np.argsort(np.abs(track.times))[:5]
        return float(estimates[quarter:-quarter].mean()), float(right[nearest].mean())
