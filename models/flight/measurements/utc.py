"""The time of day and the date at a moment of a recording."""

import contextlib
from datetime import UTC, datetime

import numpy as np

from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording

_PARTS = (Channel.YEAR, Channel.MONTH, Channel.DAY, Channel.HOUR, Channel.MINUTE, Channel.SECOND)
_NEAR_S = 130.0  # two superframes


def time_at(recording: Recording, moment_s: float) -> datetime | None:
    """Return the time in UTC at `moment_s` on the recording's clock, or None if it is unknown.

    Clocks have fill values and turn over part by part, so the median of many readings counts.
    """
    clocks = {c: own for c, own in recording.channels.items() if c in (Channel.UTC, *_PARTS)}
    near = Recording(clocks).between(moment_s - _NEAR_S, moment_s + _NEAR_S)
    utc = near.best(Channel.UTC)
    implied = (utc.values - utc.times)[np.argsort(np.abs(utc.times - moment_s))[:9]].tolist()
    parts = [near.best(channel) for channel in _PARTS]
    if not implied and all(map(len, parts)):
        times = parts[-1].times[:: max(len(parts[-1]) // 30, 1)]
        nearest = (p.values[np.abs(p.times - times[:, None]).argmin(axis=1)] for p in parts)
        for time, *readings in zip(times, *nearest, strict=True):
            year, month, day, hour, minute, second = map(int, readings)
            with contextlib.suppress(ValueError):
                year += 2000 * (year < 100)
                implied.append(
                    datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp() - time
                )
    seconds = sorted(implied)[len(implied) // 2] + moment_s if implied else 0
    return datetime.fromtimestamp(round(seconds), UTC) if 0 < seconds < 5e9 else None
