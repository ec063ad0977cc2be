"""Draws one landing's traces over its fleet's usual band, and its friction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from stopmargin.models.physics.ground.wheel_braking import Balance
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.serialisation import Bools, Floats
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.web.dashboard.charts.canvas import BLUE, GREY, INK, ORANGE, chart

LEAST_FOR_A_BAND = 8  # landings; by judgement, fewer do not show what is usual
_BAND = (0.1, 0.9)


@dataclass(frozen=True)
class Band:
    """The `low` and `high` edges of the middle 80 % of some landings, at `times` from touchdown.

    Each has shape (n,). An edge is NaN where too few of the landings have a value.
    """

    times: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, signals: Sequence[Signal], times: Floats) -> "Band | None":
        """Return the band of these landings' `signals` at `times`, or None if they are too few."""
        values = np.array([one.at(times) for one in signals if len(one)]).reshape(-1, times.size)
        known = np.isfinite(values).sum(axis=0) >= max(LEAST_FOR_A_BAND, len(values) / 2)
        if not known.any():
            return None
        edges = np.full((2, times.size), np.nan)
        edges[:, known] = np.nanquantile(values[:, known], _BAND, axis=0)
        return cls(times, *edges)


@dataclass(frozen=True)
class Panel:
    """One panel: its `label`, one or two named `signals`, and the usual `band` of the first."""

    label: str
    signals: Mapping[str, Signal]
    band: Band | None


@chart(11, 8.5)
def traces(figure: Figure, panels: Sequence[Panel], moments: Mapping[str, float]) -> None:
    """Draw a landing's signals, one panel above the other.

    Args:
        figure: The figure to draw on.
        panels: The panels, whose signals are timed from touchdown.
        moments: The time of each point to mark, in seconds from touchdown.
    """
    figure.subplots_adjust(0.08, 0.06, 0.86, 0.98 - 0.022 * len(moments), hspace=0.15)
    every = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(every, panels, strict=True):
        looks = zip(panel.signals.items(), (BLUE, ORANGE), ("-", "--"), strict=False)
        for (name, s), colour, style in looks:
            axes.plot(s.times, s.values, style, color=colour, linewidth=1.3, label=name)
        if band := panel.band:
            name = "Usual band" if axes is every[0] else ""
            axes.fill_between(band.times, band.low, band.high, fc=BLUE, alpha=0.2, label=name)
        for time in moments.values():
            axes.axvline(time, color=GREY, linewidth=0.8, dashes=(2, 2))
        axes.set_ylabel(panel.label)
        axes.yaxis.set_label_coords(-0.065, 0.5)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    for k, (name, time) in enumerate(sorted(moments.items(), key=lambda moment: moment[1])):
        above = 6 + 13 * (len(moments) - 1 - k)
        every[0].annotate(
            name, (time, 1), (0, above), ("data", "axes fraction"), "offset points",
            {"arrowstyle": "-", "color": GREY, "linewidth": 0.6, "relpos": (0, 0), "shrinkA": 0},
        )  # fmt: skip
    every[-1].set_xlabel("Seconds from touchdown")


@chart(11, 3.2)
def friction(figure: Figure, balance: Balance, measured: Bools) -> None:
    """Draw each second's wheel braking coefficient, and the wet planning curve, against speed.

    `measured` says in which seconds of the `balance` a slippery surface limited the braking.
    """
    speed = quantity("wheel_braking_speed_mps")
    axes, speeds = figure.add_axes((0.08, 0.16, 0.68, 0.8)), balance.speed * speed.factor
    axes.plot(speeds, balance.wet, color=INK, dashes=(4, 3), label="Wet planning curve")
    used = np.maximum(balance.coefficients, 0)
    if measured.any():
        label = "Measured: at the limit"
        axes.plot(speeds[measured], used[measured], "o", color=ORANGE, label=label)
    if (bound := balance.loaded & ~measured).any():
        label = "Used: a lower bound"
        axes.plot(speeds[bound], used[bound], "^", color=BLUE, mfc="none", label=label)
    axes.set(xlabel=f"Ground speed, {speed.unit}", ylabel="Wheel braking coefficient")
    axes.set_ylim(bottom=0)
    axes.invert_xaxis()
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
