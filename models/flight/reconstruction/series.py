"""One landing's time series, timed from its touchdown."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from stopmargin.models.flight.cleaning import without_false_zeros
from stopmargin.models.flight.runways.runway_end import Track, turn
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording, Signal, median_of

LINED_UP_DEG = 25.0  # a heading further off the runway's is a turn and not a crab, by judgement
LONGEST_GAP_S = 8.5  # allows for one missing sample at the slow rate of one in 4 s
_LARGEST_STEP_MPS = 30  # a larger step in ground speed is a break in the recording, by judgement


class Unknown(Exception):
    """Raised when something cannot be measured. The message gives the reason to the user."""


def track_of(
    recording: Recording, moment_s: float, before: float = 10, after: float = 10
) -> Track | None:
    """Return the position fixes from `before` seconds before `moment_s` to `after` seconds after
    it, or None if there are fewer than four.

    The defaults cover the time in which a landing is aligned with the runway and not yet turning
    off.
    """
    start, end = moment_s - before, moment_s + after
    latitude = recording.best(Channel.LATITUDE).between(start, end)
    longitude = recording.best(Channel.LONGITUDE).between(start - 5, end + 5)
    east = Signal(longitude.times, np.unwrap(longitude.values, period=360)).at(latitude.times)
    known = np.isfinite(east)
    if known.sum() < 4:
        return None
    wrapped = (east[known] + 180) % 360 - 180
    return Track(latitude.times[known] - moment_s, latitude.values[known], wrapped)


@dataclass(frozen=True)
class Series:
    """A cleaned recording, read with times in seconds from the touchdown at `touchdown_s`."""

    recording: Recording  # cleaned
    touchdown_s: float

    def sensors(self, channel: Channel) -> list[Signal]:
        """Return the signal of each sensor of a channel."""
        if channel not in self._sensors:
            self._sensors[channel] = [*map(self._from_touchdown, self.recording.sensors(channel))]
        return list(self._sensors[channel])

    def signal(self, *channels: Channel) -> Signal:
        """Return the best sensor of the first of these channels that has a working one."""
        if channels not in self._signals:
            signal = self._from_touchdown(self.recording.best(*channels))
            speed = channels[0] in (Channel.GROUND_SPEED, Channel.AIRSPEED)
            self._signals[channels] = without_false_zeros(signal) if speed else signal
        return self._signals[channels]

    @cached_property
    def _sensors(self) -> dict[Channel, list[Signal]]:
        return {}

    @cached_property
    def _signals(self) -> dict[tuple[Channel, ...], Signal]:
        return {}

    def _from_touchdown(self, signal: Signal) -> Signal:
        return Signal(signal.times - self.touchdown_s, signal.values)

    def missing(self, channel: Channel) -> Unknown:
        """Return the exception that explains why a channel has no value."""
        if self.recording.sensors(channel):
            return Unknown(f"{channel.label} has no valid sample at that moment")
        return Unknown(self.recording.unusable.get(channel, f"{channel.label} is not recorded"))

    def at(self, channel: Channel, time: float) -> float:
        """Return a channel's value at a time, or raise `Unknown`."""
        value = float(self.signal(channel).at(np.array(time)))
        if math.isnan(value):
            raise self.missing(channel)
        return value

    def median(self, channel: Channel, start: float, end: float) -> float:
        """Return a channel's median from `start` to `end`, or raise `Unknown`. Without a sample in
        between, it is read from the samples on either side.
        """
        values = self.signal(channel).between(start, end).values
        return median_of(values) if values.size else self.at(channel, (start + end) / 2)

    @cached_property
    def ground_speed(self) -> Signal:
        """The ground speed (m/s) around the touchdown, as far as it has no long gap."""
        speed = self.signal(Channel.GROUND_SPEED).between(-130, np.inf)
        if not len(speed):
            raise self.missing(Channel.GROUND_SPEED)
        gaps = np.flatnonzero(
            (np.diff(speed.times) > LONGEST_GAP_S)
            | (np.abs(np.diff(speed.values)) > _LARGEST_STEP_MPS)
        )
        start = max((speed.times[i + 1] for i in gaps if speed.times[i + 1] <= 0), default=-np.inf)
        end = min((speed.times[i] for i in gaps if speed.times[i + 1] > 0), default=np.inf)
        speed = speed.between(start, end)
        if not (len(speed) > 1 and speed.times[0] <= 0 <= speed.times[-1]):
            raise Unknown("ground speed has a gap at touchdown")
        return speed

    @cached_property
    def rolled(self) -> Signal:
        """The distance past the touchdown point in metres, from the ground speed."""
        speed = self.ground_speed
        distance = cumulative_trapezoid(speed.values, speed.times, initial=0)
        return Signal(speed.times, distance - np.interp(0, speed.times, distance))

    def time_at_speed(self, speed_mps: float) -> float | None:
        """Return when the ground speed first falls to `speed_mps` after touchdown, or None."""
        speed = self.ground_speed
        slow = np.flatnonzero((speed.values <= speed_mps) & (speed.times > 0))
        if not slow.size:
            return None
        pair = [slow[0], slow[0] - 1]
        if speed.values[pair[1]] <= speed_mps:
            return 0.0
        return max(float(np.interp(speed_mps, speed.values[pair], speed.times[pair])), 0.0)

    def off_course(self, course_deg: float | None) -> Signal:
        """Return the degrees by which the nose points right of the runway.

        `course_deg` is the runway's true course, if it is known. A heading that is magnetic, or not
        known to be true, is set right by the roll-out, where the aircraft points along the runway.
        That needs no model of the Earth's field and no date.
        """
        if course_deg not in self._off_courses:
            self._off_courses[course_deg] = self._off_course(course_deg)
        return self._off_courses[course_deg]

    @cached_property
    def _off_courses(self) -> dict[float | None, Signal]:
        return {}

    def _off_course(self, course_deg: float | None) -> Signal:
        heading = self.signal(Channel.TRUE_HEADING, Channel.HEADING)
        if not len(heading):
            raise self.missing(Channel.HEADING)
        speed = self.ground_speed
        fast = speed.times[
            (speed.times > 0) & (speed.values > 0.45 * self.at(Channel.GROUND_SPEED, 0))
        ]
        rolling = heading.between(4, min(fast.max(initial=0), 25)).values
        along = float(np.degrees(np.angle(np.exp(1j * np.radians(rolling)).sum())))
        true = course_deg is not None and bool(self.recording.best(Channel.TRUE_HEADING).moves)
        if (
            true
            and course_deg is not None
            and (rolling.size < 2 or abs(turn(course_deg, along)) < 3)
        ):
            along = course_deg
        elif rolling.size < 2:
            raise Unknown("the roll-out is too short to relate the heading to the runway")
        return Signal(heading.times, (heading.values - along + 180) % 360 - 180)
