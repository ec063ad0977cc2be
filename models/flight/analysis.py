"""From a recording to its measured landings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from stopmargin.models.errors import InputError
from stopmargin.models.flight import at_touchdown, roll_out  # noqa: F401  (they register)
from stopmargin.models.flight.cleaning import clean
from stopmargin.models.flight.landing import Landing, track_of
from stopmargin.models.flight.measurements import Value, take_all
from stopmargin.models.flight.runways import RunwayEnd, find_runway
from stopmargin.models.flight.touchdown import air_periods, find_touchdowns
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.signals import Recording

# Raise this when a change would give a stored landing other values.
METHOD_VERSION = 1

RunwaysNear = Callable[[float, float], Sequence[RunwayEnd]]


@dataclass(frozen=True)
class MeasuredLanding:
    touchdown_s: float
    time: datetime | None
    cue: str
    runway: RunwayEnd | None
    values: dict[str, Value | None]
    reasons: dict[str, str]  # for the runway and each value that is None
    warnings: tuple[str, ...]
    series: Recording  # approach and landing before cleaning: enough to measure it again


@dataclass(frozen=True)
class Findings:
    landings: tuple[MeasuredLanding, ...]
    remarks: tuple[str, ...]


def analyse(recording: Recording, aircraft: Aircraft, runways_near: RunwaysNear) -> Findings:
    """An `InputError` says why the recording is of no use; having no landing is not an error."""
    _require(recording, Channel.GROUND_SPEED)
    _require(recording, Channel.RADIO_HEIGHT, Channel.MAIN_GEAR)
    cleaned = clean(recording)
    landings = [
        measure(recording.between(t.start_s, t.end_s), t.time_s, t.cue, aircraft, runways_near)
        for t in find_touchdowns(cleaned)
    ]
    remarks = list(recording.warnings)
    if recording.cut_short:
        if all(one.values["braking_deceleration_mps2"] is None for one in landings):
            raise InputError(
                "it is truncated: it breaks off in the middle of a row or subframe, with no "
                "complete landing before that. Copy it again."
            )
        remarks.append("it breaks off in the middle of a row or subframe")
    if not landings:
        flew = bool(air_periods(cleaned))
        remarks.insert(0, "the aircraft does not land" if flew else "it never leaves the ground")
    return Findings(tuple(landings), tuple(remarks))


def _require(recording: Recording, *any_of: Channel) -> None:
    if any(recording.sensors(channel) for channel in any_of):
        return
    wanted = " or ".join(channel.label for channel in any_of)
    for channel in any_of:
        if channel in recording.unusable:
            raise InputError(f"a landing needs {wanted}, but {recording.unusable[channel]}.")
    raise InputError(
        f"no parameter was recognised as {wanted}, which a landing needs. If there is one, name "
        "it in a layout file (docs/formats.md) and give that with --layout."
    )


def measure(
    recording: Recording,
    touchdown_s: float,
    cue: str,
    aircraft: Aircraft,
    where: RunwayEnd | RunwaysNear,
) -> MeasuredLanding:
    window, touchdown_s = clean(recording), round(touchdown_s, 3)
    place: RunwayEnd | str
    if isinstance(where, RunwayEnd):
        place = where
    elif track := track_of(window, touchdown_s):
        place = find_runway(track, where(*track.touchdown))
    else:
        place = recording.unusable.get(Channel.LATITUDE, "no position is recorded at touchdown")
    values, reasons = take_all(Landing(window, touchdown_s, place))
    measured = MeasuredLanding(
        touchdown_s=touchdown_s,
        time=recording.start and recording.start + timedelta(seconds=round(touchdown_s)),
        cue=cue,
        runway=None if isinstance(place, str) else place,
        values=values,
        reasons={"runway": place, **reasons} if isinstance(place, str) else reasons,
        warnings=(),
        series=recording,
    )
    return replace(measured, warnings=_warnings(measured, aircraft))


def _warnings(landing: MeasuredLanding, aircraft: Aircraft) -> tuple[str, ...]:
    values, runway, warnings = landing.values, landing.runway, []
    mass, speed = values["mass_kg"], values["touchdown_airspeed_mps"]
    if mass and not 0.95 * aircraft.empty_mass_kg < mass < 1.1 * aircraft.max_landing_mass_kg:
        warnings.append(f"a mass of {mass:,.0f} kg does not fit the {aircraft.designator}")
    if speed and not 0.65 < speed / aircraft.reference_speed_mps < 1.35:
        warnings.append(f"an airspeed of {speed:.0f} m/s does not fit the {aircraft.designator}")
    lateral = abs(values["touchdown_lateral_m"] or 0)
    if runway and lateral > (runway.width_m or 45) / 2:
        warnings.append(
            f"the recorded position lies {lateral:.0f} m off the centre line, so distances along "
            "the runway may be wrong by as much"
        )
    if runway and runway.closed:
        warnings.append("the runway data lists this runway as closed")
    return tuple(warnings)
