"""Takes out samples that no aircraft could have produced."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording, Signal

# A sample further than this from the median of its neighbours is a spike. Vertical acceleration
# is not here: a hard landing is one real sample far from its neighbours.
_SPIKE = {
    Channel.LATITUDE: 0.005,
    Channel.LONGITUDE: 0.01,
    Channel.PRESSURE_ALTITUDE: 40.0,
    Channel.RADIO_HEIGHT: 8.0,
    Channel.GROUND_SPEED: 5.0,
    Channel.AIRSPEED: 8.0,
    Channel.MASS: 500.0,
    Channel.AIR_TEMPERATURE: 5.0,
}


def clean(recording: Recording) -> Recording:
    channels = {
        channel: {name: _despike(s, _SPIKE[channel]) for name, s in sensors.items()}
        if channel in _SPIKE
        else sensors
        for channel, sensors in recording.channels.items()
    }
    return replace(recording, channels=channels)


def _despike(signal: Signal, limit: float) -> Signal:
    median = ndimage.median_filter(signal.values, 5, mode="nearest")
    return signal.where(np.abs(signal.values - median) <= limit)


def without_false_zeros(speed: Signal) -> Signal:
    """Some speeds read 0 below 30 or 50 kt. A zero that is reached by a jump means "unknown"."""
    zero = speed.values == 0
    last_moving = np.maximum.accumulate(np.where(zero, 0, np.arange(len(speed))))
    return speed.where(~zero | (speed.values[last_moving] < 8.0))
