"""Takes out samples that no aircraft could have produced."""

from dataclasses import replace

import numpy as np

from stopmargin.models.flight.cleaning.scales import Scales
from stopmargin.models.flight.cleaning.wraps import unwrapped_angle, unwrapped_height
from stopmargin.models.flight.runways.runway_end import EARTH
from stopmargin.models.recorder.channels import MEANINGS, Channel
from stopmargin.models.recorder.interpret import LEAPS
from stopmargin.models.recorder.signals import Recording, Signal, median_of
from stopmargin.models.serialisation import Floats, Ints
from stopmargin.models.units import GRAVITY

# Normal acceleration is left alone: a hard landing is one real sample far from its neighbours.
_SPIKE = {c: leap for c, leap in LEAPS.items() if c is not Channel.NORMAL_ACCELERATION}
_SPIKE[Channel.RADIO_HEIGHT] = 8.0
_STATES = (
    Channel.MAIN_GEAR,
    Channel.NOSE_GEAR,
    Channel.GEAR_DOWN,
    Channel.SPOILER,
    Channel.REVERSER,
)
# For each channel: the start and end of an interval around touchdown, and the longest time for
# which a working sensor keeps one value there. All are in seconds.
_MUST_MOVE = {
    Channel.GROUND_SPEED: (2, 12, 10.0),
    Channel.AIRSPEED: (2, 12, 10.0),
    Channel.RADIO_HEIGHT: (-15, -5, 6.0),
    Channel.PRESSURE_ALTITUDE: (-30, -10, 15.0),
    Channel.ALTITUDE: (-30, -10, 15.0),
    Channel.NORMAL_ACCELERATION: (-1, 1, 20.0),
    Channel.LONGITUDINAL_ACCELERATION: (0, 10, 20.0),
    Channel.PITCH: (-2, 2, 30.0),
}


def clean(recording: Recording) -> Recording:
    """Return the recording without spikes, stuck values and stale position fixes.

    Values that wrap around are unwrapped, and speeds and heights in the wrong unit are converted or
    dropped. A missing ground speed is derived from the position.
    """
    return clean_with_warnings(recording)[0]


def clean_with_warnings(recording: Recording) -> tuple[Recording, list[str]]:
    """Return what `clean` gives, and a message for each sensor that was not in its stated unit."""
    scales = Scales(dict(recording.channels), dict(recording.unusable))
    scales.mend_speeds()
    if heights := scales.channels.get(Channel.RADIO_HEIGHT):
        speed = without_false_zeros(scales.recording.best(Channel.GROUND_SPEED, Channel.AIRSPEED))
        scales.channels[Channel.RADIO_HEIGHT] = {
            name: unwrapped_height(height, speed) for name, height in heights.items()
        }
    scales.mend_heights()
    return _without_bad_samples(scales.recording), scales.warnings


def _without_bad_samples(recording: Recording) -> Recording:
    channels = {
        channel: {name: _clean(channel, signal) for name, signal in sensors.items()}
        for channel, sensors in recording.channels.items()
    }
    cleaned = replace(recording, channels=channels)
    latitudes = channels.get(Channel.LATITUDE, {})
    for name, latitude in latitudes.items():
        latitudes[name] = _without_stale_fixes(latitude, cleaned)
    if latitudes and not cleaned.best(Channel.GROUND_SPEED).values.any():
        channels[Channel.GROUND_SPEED] = {"from position": _speed_over_ground(cleaned)}
    return cleaned.between(-np.inf, np.inf)  # without the sensors that have nothing left


def _clean(channel: Channel, signal: Signal) -> Signal:
    if channel in _STATES:
        return _held(unwrapped_angle(signal))
    if channel is Channel.NORMAL_ACCELERATION:
        return _without_dropouts(signal)
    if channel not in _SPIKE or len(signal) < 3:
        return signal
    limit = _SPIKE[channel] * max(signal.period, 1.0)

    def continuous(s: Signal) -> Signal:
        wraps = channel is Channel.LONGITUDE and len(s) and np.ptp(s.values) >= 180
        return Signal(s.times, np.unwrap(s.values, period=360)) if wraps else s

    values = continuous(signal).values
    median = _running_median(values)
    median[0], median[-1] = median_of(values[:3]), median_of(values[-3:])
    apart = np.abs(values - median)
    apart[:: len(signal) - 1] /= 2  # at either end, the median lags by a sample
    signal = signal.where(apart <= limit)
    if channel in (Channel.LATITUDE, Channel.LONGITUDE):  # the first of a stuck run was still true
        stuck = _stuck(continuous(signal), limit / 8, channel)
        return signal.where(~stuck | (np.diff(signal.values, prepend=np.inf) != 0))
    return signal.where(~_stuck(continuous(signal), limit, channel))


def _running_median(values: Floats) -> Floats:
    """Return the median of the five values around each, with the two ends repeated."""
    padded = np.concatenate([values[:1], values[:1], values, values[-1:], values[-1:]])
    low, high = np.minimum(padded[:-1], padded[1:]), np.maximum(padded[:-1], padded[1:])
    # Of the two pairs on either side, neither the least nor the greatest value is the median.
    a, b = np.maximum(low[:-3], low[3:]), np.minimum(high[:-3], high[3:])
    return np.asarray(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), values)))


def _without_dropouts(normal: Signal) -> Signal:
    """Drop the exact zeros of a normal acceleration that rests at 1 g. The return from one would
    look like a contact.
    """
    zero = normal.values == 0
    if zero.any() and not zero.all() and np.median(normal.values[~zero]) > GRAVITY / 2:
        return normal.where(~zero)
    return normal


def _runs(signal: Signal) -> tuple[Ints, Ints]:
    """Return the index of the first sample of each run of equal values, and that after its last."""
    edges = np.flatnonzero(signal.values[1:] != signal.values[:-1]) + 1
    return np.concatenate([[0], edges]), np.concatenate([edges, [len(signal)]])


def _stuck(signal: Signal, limit: float, channel: Channel) -> np.ndarray:
    """Mark the samples that were frozen or filled in: held for a while, and then left by a jump.

    Speeds that rest at 0, and heights that are out of range or on the ground, are not marked.
    """
    resting = channel in (Channel.MASS, Channel.AIR_TEMPERATURE, Channel.N1)  # these rest, and step
    if len(signal) < 3 or resting:
        return np.zeros(len(signal), dtype=bool)
    steps = np.abs(signal.values[1:] - signal.values[:-1])
    if not (steps[np.flatnonzero(steps[2:] > limit) + 1] == 0).any():  # no leap ends a held value
        return np.zeros(len(signal), dtype=bool)
    first, end = _runs(signal)
    leaps = np.abs(np.diff(signal.values[first])) > limit
    leaps &= np.diff(signal.times)[end[:-1] - 1] < 2 * signal.period  # not across a gap
    lasted = signal.times[end - 1] - signal.times[first]
    into, out = np.insert(leaps, 0, False), np.append(leaps, False)
    stuck = out & (end - first > 2) & np.where(into, lasted < 30, (lasted > 2) & (lasted < 30))
    if channel in (Channel.GROUND_SPEED, Channel.AIRSPEED):
        stuck &= into | (signal.values[first] > 20)
    elif channel is Channel.RADIO_HEIGHT:
        stuck &= into | (signal.values[first] > 3)
    return np.repeat(stuck, end - first)


def _held(state: Signal) -> Signal:
    """Resample a state that an export has written only when it changes."""
    if len(state) < 2 or state.period <= 4.5 or not np.diff(state.values).all():
        return state
    around = (state.times[:, None] + np.arange(-160, 480) / 8).ravel()
    times = np.unique(around[around >= state.times[0]].round(6))
    return Signal(times, state.values[state.times.searchsorted(times + 1e-6, "right") - 1])


def _without_stale_fixes(latitude: Signal, recording: Recording) -> Signal:
    """Drop the latitudes of fixes that stay put while the aircraft moves. Longitude is read at the
    latitude's times, so it needs no such cleaning.
    """
    east = recording.best(Channel.LONGITUDE).at(latitude.times)
    moved = recording.best(Channel.GROUND_SPEED).at(latitude.times[1:]) * np.diff(latitude.times)
    stale = (np.diff(latitude.values) == 0) & (np.diff(east) == 0) & (moved > 25)
    return latitude.where(np.insert(~stale, 0, True)[: len(latitude)])


def _speed_over_ground(recording: Recording) -> Signal:
    latitude, longitude = recording.best(Channel.LATITUDE), recording.best(Channel.LONGITUDE)
    east = Signal(longitude.times, np.unwrap(longitude.values, period=360))
    ends = [(east.at(t), latitude.at(t)) for t in (latitude.times - 2, latitude.times + 2)]
    speed = np.asarray(EARTH.inv(*ends[0], *ends[1])[2]) / 4
    return Signal(latitude.times, speed).where(speed < MEANINGS[Channel.GROUND_SPEED].high)


def without_frozen(recording: Recording, touchdown_s: float) -> Recording:
    """Return the recording without the sensors that stand still around the touchdown, where every
    landing moves them.

    `touchdown_s` is on the recording's clock. A channel that loses all its sensors is listed as
    unusable, with the reason.
    """
    channels, unusable = dict(recording.channels), dict(recording.unusable)
    for channel, (start, end, longest) in _MUST_MOVE.items():
        alive = {}
        for name, signal in channels.get(channel, {}).items():
            first, after = _runs(signal)
            begins, ends = signal.times[first] - touchdown_s, signal.times[after - 1] - touchdown_s
            still = (ends - begins > longest) & (begins < end) & (ends > start)
            if channel in (Channel.GROUND_SPEED, Channel.AIRSPEED):
                fast = signal.values[first] > 24
                still &= np.where(fast, ends > longest, begins < -5)
            elif channel is Channel.RADIO_HEIGHT:
                still &= np.minimum(ends, 0) - begins > 2 * longest
            if not still.any():
                alive[name] = signal
        if alive:
            channels[channel] = alive
        elif channels.pop(channel, None):
            unusable[channel] = f"{channel.label} is frozen during the landing"
    return Recording(channels, unusable)


def without_false_zeros(speed: Signal) -> Signal:
    """Return the `speed` (m/s) without the zeros that are reached by a jump. Some speeds read 0
    below 30 or 50 kt, which means "unknown".
    """
    zero = speed.values == 0
    last_moving = np.maximum.accumulate(np.where(zero, 0, np.arange(len(speed))))
    return speed.where(~zero | (speed.values[last_moving] < 8.0))
