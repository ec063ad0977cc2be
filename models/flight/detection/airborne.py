"""When the aircraft is in the air, from whichever of height, gear and altitude there is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stopmargin.models.flight.runways.runway_end import EARTH
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import NO_SIGNAL, Recording, Signal
from stopmargin.models.serialisation import Bools
from stopmargin.models.units import KNOT

CLEAR_M = 10.0  # higher than any bounce
FLYING_MPS, SLOW_MPS = 45 * KNOT, 31 * KNOT  # some airspeeds never read below 30 kt
_FIELD_M = 4000.0  # within this distance of where it taxies, the aircraft is at the same airfield
_AWAY_M = 400.0  # the least height assumed elsewhere
_STEEPEST = 0.012  # the steepest mean slope of a runway


def stretches(mask: Bools) -> list[tuple[int, int]]:
    """Return the first and the last index of each run of true values in `mask`."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


@dataclass(frozen=True)
class Cues:
    """The signals of a cleaned recording that show whether the aircraft is flying, in SI units."""

    recording: Recording  # cleaned

    @cached_property
    def speed(self) -> Signal:
        """The ground speed, or the airspeed where that is missing."""
        ground = self.recording.best(Channel.GROUND_SPEED, Channel.AIRSPEED)
        air = self.recording.best(Channel.AIRSPEED)
        ground = ground.where((ground.values > 0) | ~(air.at(ground.times) > 1.5 * FLYING_MPS))
        both = Signal.joined([ground, air.where(np.isnan(ground.at(air.times, 8.5)))])
        order = np.argsort(both.times, kind="stable")
        return Signal(both.times[order], both.values[order])

    def without(self, *channels: Channel) -> "Cues":
        """Return the cues of the same recording without these channels."""
        kept = {c: sensors for c, sensors in self.recording.channels.items() if c not in channels}
        return Cues(Recording(kept))

    @cached_property
    def altitude(self) -> Signal:
        """The pressure altitude, or else another altitude."""
        return self.recording.best(Channel.PRESSURE_ALTITUDE, Channel.ALTITUDE)

    @cached_property
    def radio_height(self) -> Signal:
        """The radio height; empty if its sensor does not work."""
        height = self.recording.best(Channel.RADIO_HEIGHT)
        alive = bool(len(height) and np.ptp(height.values) > CLEAR_M)
        if alive and height.values.min() > CLEAR_M:  # it sticks, if the aircraft has taxied
            alive = not (self.speed.at(height.times) < SLOW_MPS).any()
        return height if alive else NO_SIGNAL

    @cached_property
    def gears(self) -> list[Signal]:
        """Each working main gear switch, with 1 for "on the ground" whatever its polarity."""
        gears, times = [], None
        for gear in self.recording.sensors(Channel.MAIN_GEAR):
            if not gear.moves:
                continue
            high = gear.values > (gear.values.min() + gear.values.max()) / 2
            if times is None or not np.array_equal(times, gear.times):  # most share their times
                slow = self.speed.at(times := gear.times) < FLYING_MPS
                above = self.radio_height.at(times)
                final = (above > CLEAR_M) & (above < 5 * CLEAR_M)
            if slow.any() and final.any() and abs(high[slow].mean() - high[final].mean()) < 0.4:
                continue  # it reads the same while taxiing and in the air
            if slow.any():
                ground = high[slow].mean() > 0.5
            else:
                ground = high[final].mean() < 0.5 if final.any() else not high[0]
            gears.append(Signal(gear.times, (high == ground).astype(np.float64)))
        return gears

    @cached_property
    def _above_field(self) -> tuple[Signal, Signal]:
        """Altitude over that of the nearest taxiing, and how far away that is."""
        altitude, speed = self.altitude, self.speed
        moving = speed.at(altitude.times, max_gap=np.inf)
        slow = np.flatnonzero(moving < SLOW_MPS)
        if not slow.size:
            return NO_SIGNAL, NO_SIGNAL
        later = np.minimum(slow.searchsorted(np.arange(len(altitude))), slow.size - 1)
        both = slow[np.stack([np.maximum(later - 1, 0), later])]
        flown = np.cumsum(
            np.nan_to_num(moving) * np.diff(altitude.times, prepend=altitude.times[0])
        )
        apart = np.abs(flown[both] - flown)
        north, east = (
            self.recording.best(c).at(altitude.times) for c in (Channel.LATITUDE, Channel.LONGITUDE)
        )
        direct = np.array([EARTH.inv(east, north, east[side], north[side])[2] for side in both])
        apart = np.where(apart > _FIELD_M, np.fmin(apart, direct), apart)  # in a circuit
        nearer, each = apart.argmin(axis=0), np.arange(len(altitude))
        height = altitude.values - altitude.values[both[nearer, each]]
        return Signal(altitude.times, height), Signal(altitude.times, apart[nearer, each])

    @cached_property
    def height(self) -> Signal:
        """Radio height, or else height above the airfield where the aircraft is near one."""
        if len(self.radio_height):
            return self.radio_height
        height, apart = self._above_field
        away = np.maximum(height.values, _AWAY_M)
        return Signal(height.times, np.where(apart.values > _FIELD_M, away, height.values))

    @cached_property
    def air_periods(self) -> list[tuple[float, float]]:
        """The start and end (s) of each period in which the aircraft is clearly flying. A bounce is
        too low or too short to count.
        """
        if len(self.radio_height):
            signal, flying, shortest = self.radio_height, self.radio_height.values > CLEAR_M, 2.0
        elif self.gears:
            signal, flying, shortest = self.gears[0], self.gears[0].values == 0, 8.0
            for first, last in stretches(~flying):  # a switch may flicker in flight
                closed = signal.times[[first, last]]
                if np.ptp(closed) < 2 and self.height.at(closed).min() > 3 * CLEAR_M:
                    flying[first : last + 1] = True
        elif len(self.height):
            slope = _STEEPEST * np.minimum(self._above_field[1].values, 2500)
            signal, flying, shortest = self.height, self.height.values > CLEAR_M + slope, 8.0
        else:  # it never taxies
            signal, flying, shortest = self.speed, self.speed.values > FLYING_MPS, 120.0
        periods = []
        for first, last in stretches(flying):
            start, end = float(signal.times[first]), float(signal.times[last])
            long_enough = end - start >= shortest or (
                first < last and (first == 0 or last == len(signal) - 1)
            )
            if long_enough and (self.speed.between(start, end).values > FLYING_MPS).any():
                periods.append((start, end))
        return periods
