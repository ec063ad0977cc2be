"""Draws one landing's traces, friction and time points. They hold no date and no position."""

import contextlib
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from stopmargin.models.flight.cleaning import clean, without_frozen
from stopmargin.models.flight.measurements import braking
from stopmargin.models.flight.measurements.balance import forces_of
from stopmargin.models.flight.measurements.landing import Landing
from stopmargin.models.flight.reconstruction.series import Unknown
from stopmargin.models.flight.tables import FROM_TABLE
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.physics.ground.point_mass import CONTROLLED_MPS
from stopmargin.models.physics.ground.wheel_braking import Balance, wet_seconds
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.serialisation import Bools
from stopmargin.models.store.ingest.landings import StoredLanding
from stopmargin.models.units import FOOT, GRAVITY, KNOT, PSI
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.dashboard.charts import canvas, risk_charts

_BEFORE_S, _AFTER_S = 40.0, 50.0
_PANELS = {
    "Height, ft": (1 / FOOT, {"Radio height": Channel.RADIO_HEIGHT}),
    "Speed, kt": (1 / KNOT, {"Ground speed": Channel.GROUND_SPEED, "Airspeed": Channel.AIRSPEED}),
    "Attitude, deg": (1, {"Pitch": Channel.PITCH, "Bank": Channel.ROLL}),
    "Load, g": (1 / GRAVITY, {"Normal": Channel.NORMAL_ACCELERATION}),
    "N1, %": (100, {"N1": Channel.N1}),
    "Brakes, psi": (1 / PSI, {"Pressure": Channel.BRAKE_PRESSURE}),
}
_DELAYS = {"Spoilers": "spoiler_delay_s", "Brakes": "brake_delay_s", "Reverse": "reverser_delay_s"}


class Charts(NamedTuple):
    """A landing's charts as data URLs; None for one that its recording cannot give."""

    traces: str | None
    friction: str | None


@canvas.chart(11, 3.2)
def _friction(figure: Figure, balance: Balance, measured: Bools) -> None:
    """Draw each second's wheel braking coefficient, and the wet planning curve, against speed."""
    axes, knots = figure.add_axes((0.08, 0.16, 0.68, 0.8)), balance.speed / KNOT
    axes.plot(knots, balance.wet, color=canvas.INK, dashes=(4, 3), label="Wet planning curve")
    used = np.maximum(balance.coefficients, 0)
    if measured.any():
        label = "Measured: at the limit"
        axes.plot(knots[measured], used[measured], "o", color=canvas.ORANGE, label=label)
    if (bound := balance.loaded & ~measured).any():
        label = "Used: a lower bound"
        axes.plot(knots[bound], used[bound], "^", color=canvas.BLUE, mfc="none", label=label)
    axes.set(xlabel="Ground speed, kt", ylabel="Wheel braking coefficient", ylim=(0, None))
    axes.invert_xaxis()
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def traces_of(
    stored: StoredLanding, aircraft: Aircraft, measured: Document
) -> tuple[Charts, dict[str, float]]:
    """Draw the recorded signals around a touchdown, and the friction of the roll-out.

    Args:
        stored: The landing, with its time series.
        aircraft: Its fleet's aircraft type.
        measured: Its measurements, by name.

    Returns:
        The charts, and the time of each marked point, in seconds from touchdown and in order.
    """
    touchdown = stored.touchdown
    if touchdown.cue == FROM_TABLE:
        return Charts(None, None), {}
    recording = without_frozen(clean(stored.series), touchdown.time_s)
    landing = Landing(recording, touchdown.time_s, touchdown.sd_s, aircraft, stored.runway)
    moments = {"Touchdown": 0.0, **{name: measured.get(key) for name, key in _DELAYS.items()}}
    heights = {"50 ft": 50 * FOOT, "Flare": measured.get("flare_height_m")}
    for name, height in heights.items():
        with contextlib.suppress(Unknown):
            moments[name] = height and landing.time_at_height(height)
    with contextlib.suppress(Unknown):
        moments["80 kt"] = landing.time_at_speed(CONTROLLED_MPS) or None
    known = dict(sorted(((n, t) for n, t in moments.items() if t is not None), key=lambda m: m[1]))
    end = max(measured.get("roll_out_s") or _AFTER_S, *known.values()) + 5
    panels: dict[str, dict[str, Signal]] = {}
    for label, (factor, channels) in _PANELS.items():
        for name, channel in channels.items():
            if len(signal := landing.signal(channel).between(-_BEFORE_S, end)):
                panels.setdefault(label, {})[name] = Signal(signal.times, factor * signal.values)
    friction = None
    with contextlib.suppress(Unknown):
        balance = forces_of(landing).balance
        friction = _friction(balance, wet_seconds(balance, braking.limited_seconds(landing)))
    return Charts(risk_charts.traces(panels, known) if panels else None, friction), known
