"""Simulates a flight recorder, which writes parameters into ARINC 717 frames by a layout."""

from collections.abc import Mapping
from datetime import date
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from stopmargin.models.recorder.layouts.layout import Layout
from stopmargin.models.serialisation import Floats

RATE_HZ = 16
Traces = Mapping[str, Floats]  # by parameter, in the layout's units, at RATE_HZ
LAYOUT_FILE = resources.files(__package__) / "layout.toml"
_CIRCULAR = ("HDG_TRUE", "WIND_DIR")
# The words of the clock, which the airline's recorders have besides those of `LAYOUT_FILE`.
_CLOCK = b"""YEAR = { words = [30], subframes = [1] }
MONTH = { words = [30], subframes = [2] }
DAY = { words = [30], subframes = [3] }
HOUR = { words = [30], subframes = [4] }
MINUTE = { words = [31] }
SECOND = { words = [32] }
"""


def layout_with_clock() -> bytes:
    """Return the content of a layout file for recorders that also write the date and the time."""
    return LAYOUT_FILE.read_bytes() + _CLOCK


def with_clock(traces: Traces, day: date) -> Traces:
    """Return `traces` with the readings of a clock that starts at 06:00 UTC on this `day`."""
    seconds = 6 * 3600 + np.arange(len(traces["GS"])) // RATE_HZ
    readings = {"YEAR": day.year, "MONTH": day.month, "DAY": day.day}
    time = {"HOUR": seconds // 3600, "MINUTE": seconds // 60 % 60, "SECOND": seconds % 60}
    dated = {name: np.full(seconds.size, float(value)) for name, value in readings.items()}
    return {**traces, **dated, **{name: values.astype(float) for name, values in time.items()}}


def record(traces: Traces, layout: Layout) -> NDArray[np.uint16]:
    """Encode `traces` as ARINC 717 words by `layout`, whose conversions must be linear.

    The result has the shape (subframes, words per second), and covers whole frames only.
    """
    rate = layout.words_per_second or 0
    clock = np.arange(len(traces["GS"])) / RATE_HZ
    frames = clock.size // (4 * RATE_HZ)
    words = np.zeros((frames, 4, rate), dtype=np.uint16)
    words[:, :, 0] = layout.sync_words
    for definition in layout.definitions:
        name, conversion = definition.heading.name, definition.conversion
        offset, one = conversion.apply(np.zeros(2), np.arange(2), 12).signal.values
        trace, circular, scale = traces[name], name in _CIRCULAR, one - offset
        trace = np.unwrap(trace, period=360) if circular else trace
        for parts in definition.samples:
            times = 4.0 * np.arange(frames) + parts[0].subframe - 1 + (parts[0].word - 1) / rate
            raw = np.rint((np.interp(times, clock, trace) - offset) / scale).astype(np.int64)
            span = 1 << sum(part.width for part in parts)
            least = -span // 2 if conversion.coding == "signed" else 0
            raw = raw % span if circular else np.clip(raw, least, least + span - 1)
            for part in parts:
                bits = (raw & ((1 << part.width) - 1)) << (part.low - 1)
                words[:, part.subframe - 1, part.word - 1] |= bits.astype(np.uint16)
                raw >>= part.width
    return words.reshape(-1, rate)
