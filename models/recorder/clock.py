"""The time column of an export, as seconds from its first row."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np

from stopmargin.models import tables
from stopmargin.models.errors import InputError
from stopmargin.models.plain import Floats

_DAY = 86_400.0
_EPOCH = date(1970, 1, 1)
_SECONDS_IN = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0, "hr": 3600.0}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?P<date>.*?)[T\s,]*(?<![\d:])(?P<a>\d+):(?P<b>\d\d?)(?::(?P<c>\d\d?))?(?:[.,:](?P<part>\d+))?"
    r"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_NEW_SECTION_S = 600.0  # the gap put where the clock jumps back


@dataclass(frozen=True)
class Axis:
    seconds: Floats
    start: datetime | None
    warnings: tuple[str, ...]


class Clock:
    """Reads time cells batch by batch: numbers, times of day, or dates with times."""

    def __init__(self, column: str, unit: str, decimal_comma: bool) -> None:
        self._column, self._unit, self._decimal_comma = column, unit, decimal_comma
        # For each row: the time, and the date in days if read day first and month first.
        self._batches: list[Floats] = []
        self._period = math.inf  # after which the clock wraps
        self._unreadable: list[str] = []

    def add(self, cells: list[str]) -> None:
        rows = np.full((len(cells), 3), np.nan)
        if any(":" in cell for cell in cells[:50]) or self._period < math.inf:
            rows[:] = [self._parse(cell.strip()) for cell in cells]
        else:
            rows[:, 0], bad = tables.numbers([c or "nan" for c in cells], self._decimal_comma)
            rows[bad, 0] = np.inf
            self._unreadable += [cells[i] for i in bad[:1]]
        self._batches.append(rows)

    def _parse(self, cell: str) -> tuple[float, float, float]:
        match = _CLOCK.fullmatch(cell.strip("'")) if len(cell) < 60 else None
        if match is None:
            if not cell:
                return math.nan, math.nan, math.nan
            self._unreadable += [cell][len(self._unreadable) :]
            return math.inf, math.nan, math.nan
        a, b, c = int(match["a"]), int(match["b"]), int(match["c"] or 0)
        fraction = float(f"0.{match['part'] or 0}")
        if match["c"] is None and not match["date"] and (match["part"] or self._unit != "hh:mm"):
            self._period = 3600.0  # spreadsheets show a time with fractions as "31:57.1"
            return 60 * a + b + fraction, math.nan, math.nan
        self._period = _DAY
        if match["half"]:
            a = a % 12 + 12 * (match["half"].upper() == "PM")
        seconds = 3600 * a + 60 * b + c + fraction
        if zone := (match["zone"] or "").replace(":", ""):
            seconds -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0))
        return seconds, *_days(match["date"])

    def axis(self) -> Axis:
        """NaN marks a row that has no place in time."""
        rows = np.concatenate(self._batches)
        timed = np.flatnonzero(np.isfinite(rows[:, 0]))
        unreadable = np.isinf(rows[:, 0])
        if timed.size < max(2, unreadable.sum()):
            example = f" such as {self._unreadable[0]!r}" if self._unreadable else ""
            raise InputError(
                f"column {self._column!r} holds too few readable times, beside cells{example}. "
                "Give seconds, hh:mm:ss or ISO 8601 times."
            )
        warnings = []
        if unreadable.any():
            warnings.append(
                f"{unreadable.sum()} rows were left out: their time is unreadable, "
                f"as in {self._unreadable[0]!r}"
            )
        times, start = self._absolute(rows[timed])
        steps = np.diff(times)
        if (steps <= 0).mean() > 0.99 and (steps < 0).any():
            raise InputError(f"its rows run backward in time. Sort them by {self._column!r}.")
        if (back := steps < -2.0).any():
            warnings.append(f"the clock jumps back {back.sum()} times; each starts a new section")
            steps[back] = _NEW_SECTION_S
        times = np.maximum.accumulate(np.concatenate([[0.0], np.cumsum(steps)])).round(6)
        seconds = self._spread(timed, times, len(rows))
        seconds[unreadable] = np.nan
        return Axis(seconds, start, tuple(warnings))

    def _absolute(self, rows: Floats) -> tuple[Floats, datetime | None]:
        times, origin = rows[:, 0], None
        readings = [days for days in rows[:, 1:].T if np.isfinite(days).all()]
        if readings:  # 01/02 is either day first or not: take what keeps the file together
            days = min(readings, key=np.ptp)
            certain = all(np.ptp(other) > np.ptp(days) or other[0] == days[0] for other in readings)
            origin = days[0] * _DAY if certain else None
            times = times + (days - days[0]) * _DAY
        elif self._period == math.inf:
            step = float(np.ptp(times)) / times.size
            if 20_000 < times[0] < 80_000 and step < 1e-3:  # a spreadsheet's days since 1900
                times, origin = (times * _DAY).round(3), -25_569 * _DAY
            elif 1e11 < times[0] < 4e12:
                times, origin = times / 1e3, 0.0
            else:
                times = times * _SECONDS_IN.get(self._unit, 1.0)
                origin = 0.0 if 3e8 < times[0] < 4e9 else None
        period = min(self._period, _DAY)
        steps = np.diff(times, prepend=times[0])
        times = times + period * np.cumsum((steps < -period / 2) & (steps > -period))
        if origin is None or not 0 < origin + times[0] < 1e10:
            return times, None
        return times, datetime.fromtimestamp(0, UTC) + timedelta(seconds=origin + times[0])

    def _spread(self, timed: np.ndarray, times: Floats, count: int) -> Floats:
        """Rows that share a time stamp, or have none, divide the time up to the next stamp."""
        new = np.diff(times, prepend=-1.0) > 0
        first, stamps = timed[new], times[new]
        if stamps.size < 2 or np.median(np.diff(stamps)) > 8:
            raise InputError(
                f"column {self._column!r} does not advance at least every 8 s. Export the time "
                "to the second or finer (a spreadsheet may have dropped the seconds)."
            )
        tick = float(np.median(np.diff(stamps)))
        rows = np.diff(first, append=count)
        lengths = np.diff(stamps, append=stamps[-1] + tick)
        steps = np.where(lengths > 2 * tick, tick, lengths) / rows
        # The first and the last stamp may cover only a part of their rows.
        usual = float(np.median(rows))
        steps[[0, -1]] = tick / np.maximum(rows[[0, -1]], usual)
        stamps[0] += max(usual - rows[0], 0) * steps[0]
        group = np.repeat(np.arange(first.size), rows)
        seconds = np.full(count, np.nan)
        within = np.arange(first[0], count) - first[group]
        seconds[first[0] :] = stamps[group] + within * steps[group] - stamps[0]
        return seconds


@lru_cache(maxsize=1024)
def _days(text: str) -> tuple[float, float]:
    """Days since 1970, read day first and month first; NaN where that reading is no date."""
    tokens = re.findall(r"\d+|[a-z]+", text.lower())
    named = [_MONTHS.index(t[:3]) + 1 for t in tokens if t[:3] in _MONTHS]
    digits = [t for t in tokens if t.isdigit()]
    if len(digits) == 1 and len(digits[0]) == 8:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    if len(digits) + len(named) != 3 or len(named) > 1:
        return math.nan, math.nan
    values = [int(d) for d in digits]
    year_first = len(digits[0]) == 4
    year = values.pop(0 if year_first else -1)
    year += 0 if year > 99 else (2000 if year < 70 else 1900)
    if named:
        orders = [(named[0], values[0])] * 2
    else:
        orders = [(values[not year_first], values[year_first]), (values[0], values[1])]

    def count(month: int, day: int) -> float:
        try:
            return float((date(year, month, day) - _EPOCH).days)
        except (ValueError, OverflowError):
            return math.nan

    return count(*orders[0]), count(*orders[1])
