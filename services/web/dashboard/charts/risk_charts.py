"""Draws the charts of one runway's result."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from stopmargin.services.presentation.labels import Quantity, quantity
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.dashboard.charts.canvas import (
    BLUE,
    INK,
    ORANGE,
    chance_axes,
    chart,
)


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
def margin(figure: Figure, shown_as: Quantity, tail: Document, probability: float) -> None:
    """Draw the lower `tail` of the safety margin, `shown_as` that, with the `probability` at 0."""
    values, below = np.array(tail["values"]), np.array(tail["probabilities"])
    shown = (below > 1e-7) & (below < 0.9) & (values < 1e5)
    axes = chance_axes(figure, 1e-7)
    axes.plot(
        shown_as.factor * values[shown], below[shown], color=BLUE, linewidth=2, label="Predicted"
    )
    axes.axvline(0, color=INK, linewidth=1, dashes=(4, 3), label="Incident")
    axes.plot([0], [probability], "D", color=ORANGE, label="The risk")
    axes.set(xlabel=f"Safety margin, {shown_as.unit}")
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
