"""Gives a file's parameters their meaning: a channel, SI units, and no fill values."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stopmargin.models.recorder.channels import MEANINGS, Channel, recognise, unit_key
from stopmargin.models.recorder.layout import Assignment
from stopmargin.models.recorder.signals import Contents, Parameter, Recording, Signal

_POSITION = (Channel.LATITUDE, Channel.LONGITUDE)


@dataclass(frozen=True)
class Vocabulary:
    """Assignments come first. A channel that has one takes no parameter by its usual name."""

    assignments: Mapping[str, Assignment]
    usual_names: bool = True

    def meaning(self, name: str, unit: str) -> tuple[Channel, str] | None:
        if assigned := self.assignments.get(name):
            return (assigned.channel, assigned.unit or unit) if assigned.channel else None
        found = recognise(name, unit) if self.usual_names else None
        taken = found and any(a.channel is found[0] for a in self.assignments.values())
        return None if taken else found


def interpret(contents: Contents, vocabulary: Vocabulary) -> Recording:
    channels: dict[Channel, dict[str, Signal]] = {}
    unusable: dict[Channel, str] = {}
    for parameter in contents.parameters:
        meaning = vocabulary.meaning(parameter.name, parameter.unit)
        if meaning is None:
            continue
        channel, unit = meaning
        converted = _convert(parameter, channel, unit)
        if isinstance(converted, str):
            unusable[channel] = f"column {parameter.name!r} {converted}"
        else:
            sensors = channels.setdefault(channel, {})
            name = parameter.name
            sensors[f"{name} ({len(sensors) + 1})" if name in sensors else name] = converted
    unusable = {channel: why for channel, why in unusable.items() if channel not in channels}
    warnings = (*contents.warnings, *unusable.values())
    return Recording(channels, contents.start, warnings, contents.cut_short, unusable)


def _convert(parameter: Parameter, channel: Channel, unit: str) -> Signal | str:
    """The signal in SI units, or why there is none."""
    meaning, signal = MEANINGS[channel], parameter.signal
    if not len(signal):
        return "is empty"
    if meaning.units is None:
        return signal
    if parameter.words:
        return f"holds text, such as {parameter.words[0]!r}, where {channel.label} needs numbers"
    if unit_key(unit) not in meaning.units:
        fault = (
            f"has the unit {unit!r}, which is none of {channel.label}" if unit else "has no unit"
        )
        return f"{fault}: state its unit in the file or in a layout (docs/formats.md)"
    factor, offset = meaning.units[unit_key(unit)]
    signal = _without_held_samples(signal)
    with np.errstate(over="ignore"):
        values = signal.values * factor + offset
    valid = (values >= meaning.low) & (values <= meaning.high)
    if channel in _POSITION:
        valid &= values != 0  # the usual fill value
    if not valid.any():
        return f"holds no possible value of {channel.label}: check its unit"
    return Signal(signal.times[valid], values[valid])


def _without_held_samples(signal: Signal) -> Signal:
    """Exports that fill every cell repeat a slow parameter's last sample, which would delay it."""
    changes = np.flatnonzero(np.diff(signal.values)) + 1
    period = int(np.gcd.reduce(np.diff(changes))) if changes.size > 20 else 1
    if period == 1:
        return signal
    fresh = slice(int(changes[0]) % period, None, period)
    return Signal(signal.times[fresh], signal.values[fresh])
