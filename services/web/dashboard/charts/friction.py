"""Draws the friction of one landing's roll-out."""

import numpy as np
from matplotlib.figure import Figure

from stopmargin.models.physics.ground.wheel_braking import Balance
from stopmargin.models.serialisation import Bools
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.web.dashboard.charts.canvas import BLUE, INK, ORANGE, chart


@chart(5.6, 3.4)
def friction_chart(figure: Figure, balance: Balance, measured: Bools) -> None:
    """Draw each second's wheel braking coefficient, and the wet planning curve, against speed.

    `measured` says in which seconds of the `balance` a slippery surface limited the braking.
    """
    speed = quantity("wheel_braking_speed_mps")
    axes, speeds = figure.add_axes((0.13, 0.15, 0.84, 0.82)), balance.speed * speed.factor
    axes.plot(speeds, balance.wet, color=INK, dashes=(4, 3), label="Wet planning curve")
    used = np.maximum(balance.coefficients, 0)
    if measured.any():
        label = "Measured: at the limit"
        axes.plot(speeds[measured], used[measured], "o", color=ORANGE, label=label)
    if (bound := balance.loaded & ~measured).any():
        label = "Used: a lower bound"
        axes.plot(speeds[bound], used[bound], "^", color=BLUE, mfc="none", label=label)
    axes.set(xlabel=f"Ground speed, {speed.unit}", ylabel="Wheel braking coefficient")
    axes.set_ylim(0, 1.3 * axes.get_ylim()[1])  # which leaves room for the legend
    axes.invert_xaxis()
    axes.legend(loc="upper left")
