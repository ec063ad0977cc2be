"""The list of measurements. Each is one function, whose name ends in its unit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from stopmargin.models.flight.landing import Landing, Unknown
from stopmargin.models.recorder.channels import Channel

Value = float | bool
F = TypeVar("F", bound=Callable[[Landing], Value])


@dataclass(frozen=True)
class Measurement:
    function: Callable[[Landing], Value]
    needs: tuple[Channel, ...]


MEASUREMENTS: dict[str, Measurement] = {}


def measurement(*needs: Channel) -> Callable[[F], F]:
    """Declare a measurement and the channels without which it cannot be made."""

    def register(function: F) -> F:
        MEASUREMENTS[function.__name__] = Measurement(function, needs)
        return function

    return register


def take_all(landing: Landing) -> tuple[dict[str, Value | None], dict[str, str]]:
    """Every value, and the reason for each that is None."""
    values: dict[str, Value | None] = {}
    reasons = {}
    for name, entry in MEASUREMENTS.items():
        try:
            values[name] = _take(entry, landing)
        except Unknown as reason:
            values[name], reasons[name] = None, str(reason)
    return values, reasons


def _take(entry: Measurement, landing: Landing) -> Value:
    for channel in entry.needs:
        if not landing.recording.sensors(channel):
            raise Unknown(
                landing.recording.unusable.get(channel, f"{channel.label} is not recorded")
            )
    value = entry.function(landing)
    if not math.isfinite(value):
        raise Unknown("the samples give no finite value")
    return value if isinstance(value, bool) else round(float(value), 4)
