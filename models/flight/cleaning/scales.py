"""Finds speeds and heights that are not in their stated unit, by comparing the channels.

A sensor is converted if the right factor is evident, and otherwise dropped. Each check needs a
steady disagreement, so that wind and terrain pass it.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from stopmargin.models.flight import atmosphere
from stopmargin.models.flight.runways.runway_end import EARTH
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording, Signal
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.models.units import FOOT, KNOT

_SPEED_UNITS = {"knots": KNOT, "kilometres an hour": 1 / 3.6, "metres a second": 1.0}
_RARE_SPEED_UNITS = {"miles an hour": 0.44704, "feet a second": FOOT}
# By the factor that mends it: the unit that a sensor is in, and the one that it is said to be in.
_SPEED_MISTAKES = {
    size / stated_size: (unit, stated)
    for unit, size in (_SPEED_UNITS | _RARE_SPEED_UNITS).items()
    for stated, stated_size in _SPEED_UNITS.items()
    if unit != stated and (unit in _SPEED_UNITS or stated == "knots")
}
_CLOCK_MISTAKES = (0.5, 2.0)  # a sampling rate that is stated wrongly
_HEIGHT_MISTAKES = {1 / FOOT: ("metres", "feet"), FOOT: ("feet", "metres")}
_HEIGHTS = (Channel.RADIO_HEIGHT, Channel.PRESSURE_ALTITUDE, Channel.ALTITUDE)
# These limits are by judgement. Tolerances are on the logarithm of a ratio.
_SPAN_S, _FEWEST = 4.0, 8  # the time between the speeds that are compared, and their least number
_FAST_MPS, _APPROACH_MPS = 25.0, 65.0
_SAME_SPEED, _SAME_SPEED_UNIT = 0.08, 0.025  # an inertial ground speed is good to 2 %
_HEADWIND_MPS, _TAILWIND_MPS = 25.0, 18.0  # the strongest on an approach
_WIND_SHARE = 0.36  # of the speed, for the stronger winds higher up
_HIGHEST_M = 5000.0  # above it the wind can be stronger
_SAME_RATE = 0.25
_OTHER_RATE = 1.7  # the least factor between two sink rates that shows a fault
_FLARE_S, _FLARE_M = 5, 12.0  # so long before a descent ends so low, it is over the runway
_LOW_M = 200.0  # of radio height, below which the descent is compared
_GRADIENTS = np.tan(np.radians([1.3, 3.0, 8.0]))  # of a final approach: least, usual and greatest


@dataclass
class Scales:
    """Mends the scales of a recording's sensors. Each method changes the attributes.

    Attributes:
        channels: The signals by channel and by the sensor's name.
        unusable: The channels that have lost all their sensors, each with the reason.
        warnings: A message for each sensor that was converted or dropped.
    """

    channels: dict[Channel, Mapping[str, Signal]]
    unusable: dict[Channel, str]
    warnings: list[str] = field(default_factory=list)

    @property
    def recording(self) -> Recording:
        """The recording as it has been mended so far."""
        return Recording(self.channels, self.unusable)

    def mend_speeds(self) -> None:
        """Check the ground speed against the position, and then the airspeed against that."""
        confirmed = None  # the factor by which the position confirms the ground speed
        for name, speed in self.channels.get(Channel.GROUND_SPEED, {}).items():
            if (ratio := _by_position(self.recording, speed)) is None:
                continue
            if abs(math.log(ratio)) < _SAME_SPEED:
                confirmed = 1.0
                continue
            # A wrong clock also changes the position's speed, but the two speeds still agree.
            factor = _nearest(ratio, [*_SPEED_MISTAKES, *_CLOCK_MISTAKES], _SAME_SPEED_UNIT)
            pair = _air_and_ground(self.recording, self.recording.best(Channel.AIRSPEED), speed)
            if factor in _SPEED_MISTAKES:
                confirmed = factor
            elif pair and abs(pair[0] - ratio * pair[1]) < abs(pair[0] - pair[1]):
                confirmed = ratio
            else:
                continue
            self._mend(Channel.GROUND_SPEED, name, confirmed, "the position")
        for name, air in self.channels.get(Channel.AIRSPEED, {}).items():
            pair = _air_and_ground(self.recording, air, self.recording.best(Channel.GROUND_SPEED))
            if pair is None or _is_wind(*pair):
                continue
            # The wind hides the factor, unless both speeds have the same fault.
            air_off, ground_off = (abs(math.log(one / _APPROACH_MPS)) for one in pair)
            if confirmed or air_off > ground_off:
                alike = (
                    confirmed
                    and confirmed in _SPEED_MISTAKES
                    and _is_wind(confirmed * pair[0], pair[1])
                )
                self._mend(Channel.AIRSPEED, name, confirmed if alike else None, "the ground speed")
            else:
                for other in self.channels[Channel.GROUND_SPEED]:
                    self._mend(Channel.GROUND_SPEED, other, None, "the airspeed")

    def mend_heights(self) -> None:
        """Compare the sink rates that the heights and the vertical speed show on final approach.

        The one that most others agree with is believed, if it gives a possible glide path.
        """
        recording = self.recording
        times, flare = _final_descent(recording)
        if times.size < _FEWEST:
            return
        sinks = {
            (channel, name): _sink(signal, times)
            for channel in _HEIGHTS
            for name, signal in self.channels.get(channel, {}).items()
        }
        recorded = -recording.best(Channel.VERTICAL_SPEED).at(times)
        speed = _median(recording.best(Channel.GROUND_SPEED, Channel.AIRSPEED).at(times))
        rates = [(_median(sink), sink) for sink in (*sinks.values(), recorded)]
        ranked = [
            (
                sum(other > 0 and abs(math.log(other / rate)) < _SAME_RATE for other, _ in rates),
                -abs(math.log(rate / speed / _GRADIENTS[1])),
                sink,
            )
            for rate, sink in rates
            if 0 < _GRADIENTS[0] * speed < rate < _GRADIENTS[2] * speed
        ]
        if not ranked:
            return
        votes, _, believed = max(ranked, key=lambda one: one[:2])
        for (channel, name), sink in sinks.items():
            seen = flare & np.isfinite(believed + sink)
            pairs = [(_median(believed), _median(sink))]
            if channel is Channel.RADIO_HEIGHT:  # terrain can mimic a factor, but not in the flare
                pairs.append((believed[seen].sum(), sink[seen].sum()))
            if not all(right > 0 and own > 0 for right, own in pairs):
                continue
            factors = [right / own for right, own in pairs]
            if not (min(factors) > _OTHER_RATE or max(factors) < 1 / _OTHER_RATE):
                continue
            units = [_nearest(factor, _HEIGHT_MISTAKES, _SAME_RATE) for factor in factors]
            possible = _GRADIENTS[0] < _median(sink) / speed < _GRADIENTS[2]
            if votes > 1 or (any(units) and not possible):
                self._mend(channel, name, units[0] or units[-1], "the descent")

    def _mend(self, channel: Channel, name: str, factor: float | None, witness: str) -> None:
        """Multiply a sensor by `factor`, or drop it if that is None."""
        sensors = dict(self.channels[channel])
        fault = f"{channel.label} disagrees with {witness}, so its unit may be wrong"
        if factor is None:
            del sensors[name]
            self.warnings.append(f"{fault}, and {name!r} is left out")
        else:
            sensors[name] = Signal(sensors[name].times, factor * sensors[name].values)
            units = (_HEIGHT_MISTAKES if channel in _HEIGHTS else _SPEED_MISTAKES).get(factor)
            how = (
                "in {} and not in {}".format(*units)
                if units
                else f"{1 / factor:.2f} times the true one"
            )
            self.warnings.append(
                f"{witness} shows that {channel.label} {name!r} is {how}, so it has been converted"
            )
        self.channels[channel] = sensors
        if not sensors:
            self.unusable[channel] = fault
            del self.channels[channel]


def _median(values: Floats) -> float:
    known = np.sort(values[np.isfinite(values)])
    return float(known[known.size // 2]) if known.size > 2 else math.nan


def _nearest(factor: float, known: Iterable[float], tolerance: float) -> float | None:
    best = min(known, key=lambda one: abs(math.log(one / factor)))
    return best if abs(math.log(best / factor)) < tolerance else None


def _every_span(signal: Signal) -> Signal:
    return signal.where(np.diff(np.floor(signal.times / _SPAN_S), prepend=-np.inf) > 0)


def _by_position(recording: Recording, speed: Signal) -> float | None:
    """Return the speed of the position over `speed`, or None if that ratio is not steady."""
    north, east = _every_span(recording.best(Channel.LATITUDE)), recording.best(Channel.LONGITUDE)
    if len(north) < _FEWEST:
        return None
    longitudes = east.at(north.times)
    metres = EARTH.inv(longitudes[:-2], north.values[:-2], longitudes[2:], north.values[2:])[2]
    moved = metres / (north.times[2:] - north.times[:-2])
    recorded = speed.at((north.times[2:] + north.times[:-2]) / 2)
    fast = (moved > _FAST_MPS) & (recorded > 0)
    if fast.sum() < _FEWEST:
        return None
    ratios = moved[fast] / recorded[fast]
    ratio = _median(ratios)
    return ratio if _median(np.abs(ratios / ratio - 1)) < 2 * _SAME_SPEED_UNIT else None


def _air_and_ground(
    recording: Recording, airspeed: Signal, ground_speed: Signal
) -> tuple[float, float] | None:
    """Return the median true airspeed and ground speed at low altitude, or None if either does not
    vary there.
    """
    air = _every_span(airspeed)
    ground = ground_speed.at(air.times)
    altitude = np.nan_to_num(
        recording.best(Channel.PRESSURE_ALTITUDE, Channel.ALTITUDE).at(air.times)
    )
    both = (np.minimum(air.values, ground) > _FAST_MPS) & (altitude < _HIGHEST_M)
    both[1:] &= (np.diff(air.values) != 0) | (np.diff(ground) != 0)
    if both.sum() < _FEWEST or not (np.ptp(air.values[both]) and np.ptp(ground[both])):
        return None
    density = atmosphere.density(_median(altitude[both]))
    return atmosphere.true_airspeed(_median(air.values[both]), density), _median(ground[both])


def _is_wind(air_mps: float, ground_mps: float) -> bool:
    """Return whether a wind can explain how a true airspeed and a ground speed differ."""
    wind = _HEADWIND_MPS if air_mps > ground_mps else _TAILWIND_MPS
    return abs(air_mps - ground_mps) < max(wind, _WIND_SHARE * min(air_mps, ground_mps))


def _sink(height: Signal, times: Floats) -> Floats:
    before, after = height.at(times + np.array([[-1.0], [1.0]]))
    return np.asarray((before - after) / 2)


def _final_descent(recording: Recording) -> tuple[Floats, Bools]:
    """Return the whole seconds at which the radio height falls near the ground, and which of them
    lie in a flare.
    """
    radio = recording.best(Channel.RADIO_HEIGHT)
    times = np.unique(radio.times[radio.values < _LOW_M].round())
    # The least sink rate lies below that of an approach whose metres are taken for feet.
    times = times[(_sink(radio, times) > 0.4) & (radio.at(times + 1) > 1)]
    ends = times[(np.diff(times, append=np.inf) > _FLARE_S) & (radio.at(times + 1) < _FLARE_M)]
    return times, np.append(ends, np.inf)[ends.searchsorted(times)] - times < _FLARE_S
