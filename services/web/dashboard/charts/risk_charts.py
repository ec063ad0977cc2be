"""Draws the charts of one runway's result."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from stopmargin.models.recorder.signals import Signal
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.dashboard.charts.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    chance_axes,
    chart,
)


@chart(11, 2.7)
def runway(figure: Figure, length: float, width: float, landings: Sequence[Document]) -> None:
    """Draw a runway of this `length` and `width` in metres, to scale, with its `landings`.

    Below it are histograms of their touchdown points and 80 kt points.
    """
    touchdown, lateral, slow = (
        np.array([one.get(key) for one in landings], dtype=float)
        for key in ("touchdown_distance_m", "touchdown_lateral_m", "distance_to_80kt_m")
    )
    both = np.concatenate([touchdown, slow, [0, length]])
    ends = (np.nanmin(both) - 0.015 * length, np.nanmax(both) + 0.015 * length)
    strip = figure.add_axes((0.06, 0.7, 0.925, 0.28), xlim=ends, aspect="equal", anchor="S")
    strip.set_ylim(width, -width)
    strip.set_axis_off()
    strip.add_patch(Rectangle((0, -width / 2), length, width, color="#d3d9df"))
    strip.plot([60, length - 20], [0, 0], color="white", linewidth=1, dashes=(6, 4))
    for at, name, side in ((0, "Threshold", "left"), (length, f"End, {length:,.0f} m", "right")):
        strip.plot([at, at], [-width / 2, width / 2], color=INK, linewidth=2)
        strip.annotate(name, (at, -width / 2), (0, 5), textcoords="offset points", ha=side)
    counts = figure.add_axes((0.06, 0.18, 0.925, 0.5), xlim=ends)
    for x, y, name, colour, marker, hatch in (
        (touchdown, np.nan_to_num(lateral), "Touchdown", BLUE, "o", None),
        (slow, np.zeros(slow.size), "80 kt", ORANGE, "|", "////"),
    ):
        strip.plot(x, y, marker, color=colour, markersize=3 if marker == "o" else 7, alpha=0.7)
        look: Any = {"fc": "none" if hatch else colour, "ec": colour, "hatch": hatch}
        counts.hist(x[np.isfinite(x)], 70, range=ends, histtype="stepfilled", label=name, **look)
    counts.set(xlabel="Metres from the threshold", ylabel="Landings")
    counts.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
    counts.xaxis.set_major_formatter("{x:,.0f}")
    counts.legend(loc="upper right")


@chart(5.6, 3.4)
def exceedance(figure: Figure, output: str, predicted: Document, observed: Document | None) -> None:
    """Draw the share of landings beyond each value of the measurement `output`.

    `predicted` and `observed` have `values` in SI units and their cumulative `probabilities`.
    """
    label, factor = quantity(output).heading, quantity(output).factor
    axes = chance_axes(figure, 2e-4)
    beyond = 1 - np.array(predicted["probabilities"])
    values = factor * np.array(predicted["values"])
    shown = (beyond > 1.5e-4) & (beyond < 0.995)
    axes.plot(values[shown], beyond[shown], color=BLUE, linewidth=2, label="Predicted")
    if observed:
        points = factor * np.array(observed["values"]), 1 - np.array(observed["probabilities"])
        axes.plot(*points, "o", markersize=4, mfc="none", color=ORANGE, label="Recorded landings")
    axes.set(xlabel=label)
    axes.legend(loc="lower left")


@chart(5.6, 3.4)
def margin(figure: Figure, unit: str, tail: Document, probability: float) -> None:
    """Draw the lower `tail` of the safety margin in `unit`, with the `probability` at 0."""
    values, below = np.array(tail["values"]), np.array(tail["probabilities"])
    shown = (below > 1e-7) & (below < 0.9) & (values < 1e5)
    axes = chance_axes(figure, 1e-7)
    axes.plot(values[shown], below[shown], color=BLUE, linewidth=2, label="Predicted")
    axes.axvline(0, color=INK, linewidth=1, dashes=(4, 3), label="Incident")
    axes.plot([0], [probability], "D", color=ORANGE, label="The risk")
    axes.set(xlabel=f"Safety margin, {unit}")
    axes.invert_xaxis()
    axes.legend(loc="upper right")


@chart(11, 2.8)
def trend(figure: Figure, history: Sequence[Document], target: float | None) -> None:
    """Draw the probability and data interval of each run in `history`, and the `target` if any."""
    times: Any = [datetime.fromisoformat(run["at"]) for run in history]
    best = np.array([run["probability"] for run in history])
    low, high = np.array([run["data_interval"] for run in history]).T
    marks = np.concatenate([np.maximum(low, best / 1e3), high, [target or best[0]]])
    axes = chance_axes(figure, marks.min() / 4, min(marks.max() * 4, 1.0))
    axes.set_position((0.12, 0.2, 0.865, 0.67))
    axes.fill_between(
        times, low, high, color=BLUE, alpha=0.15, label=quantity("data_interval").label
    )
    axes.plot(times, best, "o-", color=BLUE, markersize=4, label="Best estimate")
    if target:
        axes.axhline(target, color=ORANGE, dashes=(4, 3), label="Target")
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)


@chart(11, 8.5)
def traces(
    figure: Figure, panels: Mapping[str, Mapping[str, Signal]], moments: Mapping[str, float]
) -> None:
    """Draw a landing's signals, one panel above the other.

    Args:
        figure: The figure to draw on.
        panels: For each panel's label, one or two named signals that are timed from touchdown.
        moments: The time of each point to mark, in seconds from touchdown.
    """
    figure.subplots_adjust(0.08, 0.06, 0.86, 0.98 - 0.022 * len(moments), hspace=0.15)
    every = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (label, signals) in zip(every, panels.items(), strict=True):
        for (name, s), colour, style in zip(
            signals.items(), (BLUE, ORANGE), ("-", "--"), strict=False
        ):
            axes.plot(s.times, s.values, style, color=colour, linewidth=1.3, label=name)
        for time in moments.values():
            axes.axvline(time, color=GREY, linewidth=0.8, dashes=(2, 2))
        axes.set_ylabel(label)
        if len(signals) > 1:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.align_ylabels()
    for k, (name, time) in enumerate(sorted(moments.items(), key=lambda moment: moment[1])):
        above = 6 + 13 * (len(moments) - 1 - k)
        every[0].annotate(
            name, (time, 1), (0, above), ("data", "axes fraction"), "offset points",
            {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "relpos": (0, 0), "shrinkA": 0},
        )  # fmt: skip
    every[-1].set_xlabel("Seconds from touchdown")
