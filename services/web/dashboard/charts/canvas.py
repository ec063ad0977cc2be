"""The look that all charts share, and their way into a page: as SVG in a data URL.

The colours are Okabe and Ito's, and no series differs from another by its colour alone.
"""

import base64
import io
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import matplotlib
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopmargin.services.web.dashboard.wording import one_in

P = ParamSpec("P")
BLUE, ORANGE, INK, GREY = "#0072b2", "#d55e00", "#1c2733", "#5b6773"
_STYLE: Any = {
    "font.size": 10,
    "font.family": "sans-serif",
    "svg.fonttype": "none",
    "svg.hashsalt": "stopmargin",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e8ec",
    "legend.frameon": False,
    "text.parse_math": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}
_lock = threading.Lock()  # matplotlib's settings are global


def chart(
    width: float, height: float
) -> Callable[[Callable[Concatenate[Figure, P], None]], Callable[P, str]]:
    """Return a decorator that makes a chart of this `width` and `height`, in inches.

    The decorated function draws on the figure that it gets as its first argument. Its callers
    leave that argument out, and get the chart as a data URL.
    """

    def decorate(draw: Callable[Concatenate[Figure, P], None]) -> Callable[P, str]:
        @wraps(draw)
        def drawn(*args: P.args, **kwargs: P.kwargs) -> str:
            with _lock, matplotlib.rc_context(_STYLE):
                figure, svg = Figure((width, height)), io.BytesIO()
                draw(figure, *args, **kwargs)
                figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
            return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

        return drawn

    return decorate


def chance_axes(figure: Figure, lowest: float, highest: float = 1.0) -> Axes:
    """Add axes to `figure` with probabilities from `lowest` to `highest`, read as "1 in ..."."""
    axes = figure.add_axes((0.23, 0.15, 0.74, 0.82), yscale="log", ylim=(lowest, highest))
    axes.yaxis.set_major_locator(ticker.LogLocator(numticks=7))
    axes.yaxis.set_major_formatter(lambda p, _: one_in(p, 1) if p < 1 else "all")
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    return axes
