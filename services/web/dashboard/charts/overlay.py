"""Draws two distributions of a measurement over each other."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stopmargin.models.risk.results.tally import Tally
from stopmargin.models.serialisation import Floats
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.web.dashboard.charts.canvas import BLUE, ORANGE, chance_axes, chart

_STYLES = (("First", BLUE, "solid"), ("Second", ORANGE, "dashed"))
_BINS = (
    6,
    30,
)  # the fewest and the most; between them, √n of the smaller side, unless that is tiny
_MARKED = 30  # with fewer values, each gets a mark
_OUTLIERS = 0.002  # so large a share at each end may lie outside the histogram
_AROUND_ONE_VALUE = 0.2  # the axis reaches this share of it to either side


def bin_edges(tallies: Sequence[Tally]) -> Floats:
    """Return the edges of the bins that these `tallies` share. Each must have a landing."""
    ends = [
        end
        for one in tallies
        for share in [_OUTLIERS if one.landings * _OUTLIERS >= 1 else 0.0]
        for end in one.quantiles([share, 1 - share])
    ]
    low, high = min(ends), max(ends)
    if low == high:
        room = _AROUND_ONE_VALUE * abs(low) or 1.0
        return np.linspace(low - room, high + room, 2 * _BINS[0])  # the value is in the middle bin
    sizes = [one.landings for one in tallies]
    smaller = min((size for size in sizes if size >= _MARKED), default=max(sizes))
    return np.linspace(low, high, int(np.clip(smaller**0.5, *_BINS)) + 1)


@chart(5.6, 3.4)
def histograms(figure: Figure, measurement: str, tallies: Sequence[Tally]) -> None:
    """Draw the share of each side's landings at each value. `tallies` holds both sides' values."""
    shown, known = quantity(measurement), [one for one in tallies if one.landings]
    edges = bin_edges(known)
    axes = figure.add_axes((0.13, 0.15, 0.84, 0.82), xlabel=shown.heading, ylabel="Landings")
    for one, (name, colour, line) in zip(tallies, _STYLES, strict=True):
        if one.landings:
            shares = np.histogram(one.values, edges, weights=one.counts / one.landings)[0]
            at = edges * shown.factor
            axes.stairs(shares, at, fill=True, color=colour, alpha=0.18)
            axes.stairs(shares, at, color=colour, linestyle=line, linewidth=2, label=name)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.margins(y=0.16)  # for the legend
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= min(axes.get_ylim()[1], 1)])
    axes.legend(loc="upper right", ncols=2)


@chart(5.6, 3.4)
def tails(figure: Figure, measurement: str, tallies: Sequence[Tally]) -> None:
    """Draw the share of each side's landings at or beyond each value, as `histograms` has them."""
    shown = quantity(measurement)
    axes = chance_axes(figure, 0.5 / max(*(one.landings for one in tallies), 5), 1.1)
    for one, (name, colour, line) in zip(tallies, _STYLES, strict=True):
        if one.landings:
            beyond = np.cumsum(one.counts[::-1])[::-1] / one.landings
            at, marker = one.values * shown.factor, "o" * (one.values.size < _MARKED)
            axes.plot(at, beyond, color=colour, linestyle=line, marker=marker, lw=2, label=name)
    axes.set(xlabel=shown.heading)
    axes.legend(loc="lower left")
