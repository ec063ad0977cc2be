"""Gathers one landing's traces, friction and time points. They hold no date and no position."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import sqlalchemy as sa

from stopmargin.models.flight.cleaning import clean, without_frozen
from stopmargin.models.flight.measurements import braking
from stopmargin.models.flight.measurements.balance import forces_of
from stopmargin.models.flight.measurements.landing import Landing
from stopmargin.models.flight.reconstruction.series import Series, Unknown
from stopmargin.models.physics.ground.point_mass import CONTROLLED_MPS, TAXI_MPS
from stopmargin.models.physics.ground.wheel_braking import wet_seconds
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.store.ingest import fleets, landings
from stopmargin.models.store.ingest.runways import StoredEnd
from stopmargin.models.store.queries import aliases, landing_samples
from stopmargin.models.store.tables import landings as landings_table
from stopmargin.models.units import FOOT, GRAVITY, KNOT, PSI
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.dashboard.charts.friction import friction_chart
from stopmargin.services.web.dashboard.charts.traces import LEAST_FOR_A_BAND, Band, Panel

_Traces = Mapping[Channel, Signal]
_BEFORE_S, _AFTER_S, _PAST_TAXI_S, _BAND_STEP_S = 40.0, 50.0, 5.0, 0.5
# Each landing of the band is read and cleaned while the reader waits: this many, and this long
# before and after touchdown.
_BAND_LANDINGS, _CLEANED_S = 24, 100.0
# By the unit: the factor that gives it, and the channels.
_PANELS = {
    "ft": (1 / FOOT, {"Radio height": Channel.RADIO_HEIGHT}),
    "kt": (1 / KNOT, {"Ground speed": Channel.GROUND_SPEED, "Airspeed": Channel.AIRSPEED}),
    "deg": (1, {"Pitch": Channel.PITCH, "Bank": Channel.ROLL}),
    "g": (1 / GRAVITY, {"Normal load factor": Channel.NORMAL_ACCELERATION}),
    "%": (100, {"N1": Channel.N1}),
    "psi": (1 / PSI, {"Brake pressure": Channel.BRAKE_PRESSURE}),
}
_WITH_A_BAND = [next(iter(channels.values())) for _, channels in _PANELS.values()]
# Cleaning checks the units of speeds and heights against the position and the altitude.
_FOR_THE_BAND = {
    *_WITH_A_BAND,
    *(Channel.AIRSPEED, Channel.LATITUDE, Channel.LONGITUDE, Channel.PRESSURE_ALTITUDE),
}
_DELAYS = {"Spoilers": "spoiler_delay_s", "Brakes": "brake_delay_s", "Reverse": "reverser_delay_s"}


@dataclass(frozen=True)
class LandingView:
    """What the page of one landing draws.

    Attributes:
        panels: Its traces; none if it has no recording.
        friction: The chart of its friction as a data URL, or None if its recording gives none.
        moments: The time of each marked point, in seconds from touchdown and in order.
        compared: The number of other landings behind the usual band; 0 if there is no band.
        same_runway: Whether those are all on this landing's runway.
    """

    panels: Sequence[Panel] = ()
    friction: str | None = None
    moments: Mapping[str, float] = field(default_factory=dict)
    compared: int = 0
    same_runway: bool = False


def landing_view(db: sa.Connection, measured: Document) -> LandingView:
    """Draw the landing that `listings.landing` gave as `measured` on the same connection `db`."""
    [fleet] = fleets.matching(db, measured["operator"], measured["fleet"])
    stored = landings.by_id(db, aliases.stored_id(db, landings_table.c.id, measured["id"]))
    if not stored.series.channels:
        return LandingView()
    touchdown = stored.touchdown
    recording = without_frozen(clean(stored.series), touchdown.time_s)
    landing = Landing(recording, touchdown.time_s, touchdown.sd_s, fleet.aircraft, stored.runway)
    moments = _moments(landing, measured)
    end = max(measured.get("roll_out_s") or _AFTER_S, *moments.values()) + _PAST_TAXI_S
    others, same_runway = _others(db, fleet.id, stored)
    # Less the ground speed, the airspeed is the wind, by which the landing could be dated.
    hidden = Channel.AIRSPEED if aliases.is_de_identified(db) else None
    panels, friction = _panels(landing, others, end, hidden), None
    with contextlib.suppress(Unknown):
        balance = forces_of(landing).balance
        limited = wet_seconds(balance, braking.limited_seconds(landing))
        friction = friction_chart(balance, limited)
    compared = len(others) if any(panel.band for panel in panels) else 0
    return LandingView(panels, friction, moments, compared, same_runway)


def _moments(landing: Landing, measured: Document) -> dict[str, float]:
    moments = {"Touchdown": 0.0, **{name: measured.get(key) for name, key in _DELAYS.items()}}
    heights = {"50 ft": 50 * FOOT, "Flare": measured.get("flare_height_m")}
    for name, height in heights.items():
        with contextlib.suppress(Unknown):
            moments[name] = height and landing.time_at_height(height)
    with contextlib.suppress(Unknown):
        moments["80 kt"] = landing.time_at_speed(CONTROLLED_MPS) or None
    return dict(sorted(((n, t) for n, t in moments.items() if t is not None), key=lambda m: m[1]))


def _others(
    db: sa.Connection, fleet_id: int, stored: landings.StoredLanding
) -> tuple[list[_Traces], bool]:
    """Return other landings of the fleet, and whether there were enough on the same runway."""
    own_end = stored.runway.id if isinstance(stored.runway, StoredEnd) else None
    for end in dict.fromkeys((own_end, None)):
        found = landing_samples.with_series(db, fleet_id, end, _BAND_LANDINGS + 1)
        ids = [one for one in found if one != stored.id][:_BAND_LANDINGS]
        if len(ids) >= LEAST_FOR_A_BAND:
            return [_usual_traces(landings.by_id(db, one)) for one in ids], end is not None
    return [], False


def _usual_traces(stored: landings.StoredLanding) -> _Traces:
    """Return another landing's signals until just after it slows to taxi speed."""
    window = stored.touchdown.time_s + np.array([-_CLEANED_S, _CLEANED_S])
    channels = {
        channel: {name: signal.between(*window) for name, signal in sensors.items()}
        for channel, sensors in stored.series.channels.items()
        if channel in _FOR_THE_BAND
    }
    series = Series(clean(replace(stored.series, channels=channels)), stored.touchdown.time_s)
    speed = series.signal(Channel.GROUND_SPEED).between(0, np.inf)
    end = speed.times[speed.values < TAXI_MPS].min(initial=np.inf) + _PAST_TAXI_S
    return {channel: series.signal(channel).between(-np.inf, end) for channel in _WITH_A_BAND}


def _panels(
    landing: Landing, others: Sequence[_Traces], end_s: float, hidden: Channel | None
) -> list[Panel]:
    def scaled(signal: Signal, factor: float) -> Signal:
        return Signal(signal.times, factor * signal.values)

    panels, times = [], np.arange(-_BEFORE_S, end_s, _BAND_STEP_S)
    for unit, (factor, channels) in _PANELS.items():
        signals = {
            name: scaled(signal, factor)
            for name, channel in channels.items()
            if channel != hidden and len(signal := landing.signal(channel).between(times[0], end_s))
        }
        if signals:
            first = channels[next(iter(signals))]
            band = Band.of([scaled(one[first], factor) for one in others if first in one], times)
            panels.append(Panel(unit, signals, band, (-_BEFORE_S, end_s)))
    return panels
