"""Lays out trends for the macros of trend_parts.html, which draw them as SVG inside the page.

Horizontal places are percentages, so that a chart fits any width while its text keeps its size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.ticker import MaxNLocator

from stopmargin.models.flight.measurements.events import EVENTS
from stopmargin.services.pipeline.trends import Period
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.presentation.output import Document

_TOP, _BOTTOM = 26, 226  # of the plot, in pixels from the top of the chart
_LEFT = 11  # in percent of the width, for the labels of the grid lines
_MOST_LABELS = 4  # of periods, so that they fit on a phone
_IN_SPARKLINE = 12  # periods


@dataclass(frozen=True)
class Mark:
    """One period in a chart. Vertical places are in pixels from the top, or None without a figure.

    Attributes:
        row: The period's row of the trend.
        x: Its horizontal place, such as "52.1%".
        centre: The place of its rate or its median.
        outer: The lower and upper ends of its interval, or its 5 % and 95 % quantiles.
        inner: Its quartiles, for a measurement.
        earlier: The place of the rate or the median of the twelve months before.
        labelled: Whether its name stands on the axis.
    """

    row: Document
    x: str
    centre: float | None
    outer: tuple[float, ...] | None
    inner: tuple[float, ...] | None
    earlier: float | None
    labelled: bool


@dataclass(frozen=True)
class TrendChart:
    """A chart: its `marks`, and the place and label of each line of its `grid`."""

    marks: list[Mark]
    grid: list[tuple[float, str]]


def _figures(row: Document) -> list[float | None]:
    """Return the centre, the outer ends, the inner ends and the earlier figure, as people read."""
    if "measurement" not in row:
        ends = row["rate_interval"] or [None, None]
        return [row["rate_per_1000"], *ends, None, None, row["earlier_rate_per_1000"]]
    levels, factor = row["quantiles"] or {}, quantity(row["measurement"]).factor
    values = [*map(levels.get, ("0.5", "0.05", "0.95", "0.25", "0.75")), row["earlier_median"]]
    return [None if value is None else value * factor for value in values]


def trend_chart(rows: Sequence[Document]) -> TrendChart | None:
    """Return the chart of the dated `rows` of a trend, or None if none has a figure."""
    figures = [_figures(row) for row in rows]
    if all(one[0] is None for one in figures):
        return None
    known = [value for one in figures for value in one if value is not None]
    low, high = (min(known) if "measurement" in rows[0] else 0.0), max(known)
    if "measurement" not in rows[0]:
        # The interval of a month with few landings would flatten all others, and is cut instead.
        usual = sorted(one[2] for one in figures if one[2] is not None)
        rates = (value for one in figures for value in (one[0], one[5]) if value is not None)
        high = min(high, max(3 * usual[len(usual) // 2], 1.2 * max(rates)))
    if math.isclose(low, high):
        low, high = low - 1, high + 1
    ticks = [float(tick) for tick in MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)]

    def y(value: float) -> float:
        share = min((value - ticks[0]) / (ticks[-1] - ticks[0]), 1.04)
        return round(_BOTTOM - share * (_BOTTOM - _TOP), 1)

    step = math.ceil(len(rows) / _MOST_LABELS)

    def mark(k: int) -> Mark:
        centre, *ends, earlier = (None if value is None else y(value) for value in figures[k])
        outer, inner = (tuple(e for e in pair if e is not None) for pair in (ends[:2], ends[2:]))
        x = f"{_LEFT + (94 - _LEFT) * (k + 0.5) / len(rows):.2f}%"
        labelled = (len(rows) - 1 - k) % step == 0
        return Mark(rows[k], x, centre, outer or None, inner or None, earlier, labelled)

    grid = [(y(tick), f"{round(tick, 9):z,g}") for tick in ticks]
    return TrendChart([mark(k) for k in range(len(rows))], grid)


@dataclass(frozen=True)
class EventLine:
    """One event in an overview.

    Attributes:
        row: Its row in the latest period.
        heights: Its rate in each of the last periods as a share of the highest; None if unknown.
    """

    row: Document
    heights: list[float | None]


def overview(recent: Sequence[Period], least: str) -> list[EventLine]:
    """Return a line for each event that occurs in the `recent` periods from the severity `least`.

    Those that have risen come first, then those that have fallen, then the most frequent.
    """
    lines = []
    for event in EVENTS:
        rows = [one.rate(event, least) for one in recent[-_IN_SPARKLINE:]]
        if any(row["events"] or row["left_out"] for row in rows):
            rates = [row["rate_per_1000"] for row in rows]
            most = max(filter(None, rates), default=1.0)
            lines.append(EventLine(rows[-1], [rate and rate / most for rate in rates]))
    order = ("up", "down", None)
    return sorted(lines, key=lambda one: (order.index(one.row["change"]), -one.row["events"]))
