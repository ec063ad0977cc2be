"""Finds and measures the flights and landings in a recording of any length, in bounded memory."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.flight.cleaning import clean
from stopmargin.models.flight.detection.airborne import SLOW_MPS, Cues
from stopmargin.models.flight.detection.flights import (
    Flight,
    LocatedMovement,
    Profile,
    split_into_flights,
)
from stopmargin.models.flight.detection.movements import Kind, Movement, find_movements
from stopmargin.models.flight.measurements.measure import (
    MeasuredLanding,
    RunwaysNear,
    measure,
    measure_contact,
)
from stopmargin.models.flight.measurements.utc import time_at
from stopmargin.models.flight.reconstruction.series import track_of
from stopmargin.models.flight.runways.runway_end import RunwayEnd, find_airport, find_runway
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.recorder.channels import Channel
from stopmargin.models.recorder.reader import Reading
from stopmargin.models.recorder.signals import Recording, Signal

APPROACH_S = 300.0  # kept before a touchdown
_CORE_S, _OVERLAP_S = 1800.0, 900.0  # a window's own length, and its overlap on either side
_SAME_MOVEMENT_S = 20  # two windows time one movement less than this apart, by judgement
_TO_FIELD_S = 50.0  # after a go-around from 1,000 ft or less, the aircraft is near the runway
_PROFILE_STEP_S = 4.0
_SPEEDS = (Channel.GROUND_SPEED, Channel.AIRSPEED)
_HEIGHTS = (Channel.RADIO_HEIGHT, Channel.MAIN_GEAR, Channel.PRESSURE_ALTITUDE, Channel.ALTITUDE)
_FOR_MOVEMENTS = (
    *_SPEEDS,
    *_HEIGHTS,
    Channel.LATITUDE,
    Channel.LONGITUDE,
    Channel.NORMAL_ACCELERATION,
    Channel.VERTICAL_SPEED,
)


def _windows(pieces: Iterable[Recording]) -> Iterator[tuple[Recording, float, float]]:
    """Yield overlapping windows, each with the times between which its movements count."""
    held: list[Recording] = []
    start, first = -np.inf, None
    for piece in pieces:
        if (span := piece.span) is None:
            continue
        first = span[0] if first is None else first
        if span[0] - first > _CORE_S + _OVERLAP_S:
            window, end = Recording.joined(held), span[0] - _OVERLAP_S
            yield window, start, end
            held, start, first = [window.between(end - _OVERLAP_S, np.inf)], end, end
        held.append(piece)
    if held:
        yield Recording.joined(held), start, np.inf


class Analysis:
    """The analysis of one recording. Iterate over `landings()` before reading the attributes.

    Args:
        reading: The open recording.
        aircraft: The type that flew it.
        runways_near: Returns the runway ends near a latitude and a longitude, in degrees.

    Attributes:
        flights: The flights that were found.
        remarks: What the user should know about the recording, such as why it has no landing.
    """

    def __init__(self, reading: Reading, aircraft: Aircraft, runways_near: RunwaysNear) -> None:
        self._reading, self._aircraft, self._runways_near = reading, aircraft, runways_near
        self._placed: list[LocatedMovement] = []
        self._profile: tuple[list[Signal], ...] = ([], [], [])
        self._complete = False  # some landing is there to its end
        self.flights: list[Flight] = []
        self.remarks: list[str] = []

    def landings(self) -> Iterator[MeasuredLanding]:
        """Yield each full-stop landing with its measurements, in order of time.

        Raises:
            InputError: The recording cannot be used. Having no landing is not an error.
        """
        for sensor in self._reading.sensors:  # before reading a gigabyte in vain
            if sensor.channel is Channel.GROUND_SPEED and all(
                s.unit_fault for s in self._reading.sensors if s.channel is sensor.channel
            ):
                raise InputError(f"a landing needs ground speed, but {sensor.unit_fault}.")
        kept_until = -np.inf
        for window, start, end in _windows(self._reading.pieces()):
            wanted = {c: sensors for c, sensors in window.channels.items() if c in _FOR_MOVEMENTS}
            cues = Cues(clean(replace(window, channels=wanted)))
            self._extend_profile(cues, start, end)
            for movement in find_movements(cues):
                if not (
                    start - _SAME_MOVEMENT_S <= movement.time_s < end and self._is_new(movement)
                ):
                    continue
                if movement.kind is not Kind.LANDING or movement.touchdown is None:
                    self._placed.append(self._describe(window, cues.recording, movement))
                    continue
                series = window.between(
                    max(movement.time_s - APPROACH_S, kept_until), movement.edge_s
                )
                touchdown = replace(movement.touchdown, time_s=round(movement.time_s, 3))
                landing = measure(series, touchdown, self._aircraft, self._runways_near)
                airport = landing.runway.airport if landing.runway else None
                self._placed.append(
                    LocatedMovement(
                        replace(movement, time_s=touchdown.time_s), landing.runway, airport
                    )
                )
                self._complete |= landing.values["braking_deceleration_mps2"] is not None
                kept_until = movement.edge_s
                yield landing
        self._conclude(Profile(*map(Signal.joined, self._profile)))

    def _is_new(self, movement: Movement) -> bool:
        """Two windows may time the same movement slightly apart."""
        return not any(
            old.movement.kind is movement.kind
            and abs(old.movement.time_s - movement.time_s) < _SAME_MOVEMENT_S
            for old in self._placed[-4:]
        )

    def _describe(
        self, window: Recording, cleaned: Recording, movement: Movement
    ) -> LocatedMovement:
        """Place and date a movement that is no landing, and measure its contact if it has one."""
        located = self._place(cleaned, movement)
        if movement.kind in (Kind.GO_AROUND, Kind.TOUCH_AND_GO):
            located = replace(located, time=time_at(window, movement.time_s))
        if movement.kind is Kind.GO_AROUND and located.airport is None:
            over = self._place(cleaned, replace(movement, time_s=movement.time_s + _TO_FIELD_S))
            located = replace(located, airport=over.airport)
        if movement.touchdown is None:
            return located
        series = window.between(movement.time_s - APPROACH_S, movement.edge_s)
        values = measure_contact(series, movement.touchdown, self._aircraft, located.runway)
        return replace(located, values=values)

    def _place(self, recording: Recording, movement: Movement) -> LocatedMovement:
        """Before take-off an inertial position may be so far out that it tells only the airport."""
        track = track_of(
            recording, movement.time_s, 12, 10 if movement.kind is Kind.TOUCH_AND_GO else 2
        )
        if track is None:
            return LocatedMovement(movement, None, None)
        nearby = self._runways_near(*track.touchdown)
        found = find_runway(track, nearby, 5000.0 if movement.kind is Kind.GO_AROUND else 150.0)
        if isinstance(found, RunwayEnd):
            return LocatedMovement(movement, found, found.airport)
        return LocatedMovement(movement, None, find_airport(track, nearby))

    def _extend_profile(self, cues: Cues, start: float, end: float) -> None:
        speed = cues.speed.where((cues.speed.times >= start) & (cues.speed.times < end))
        keep = np.diff(np.floor(speed.times / _PROFILE_STEP_S), prepend=-1) > 0
        keep[-1:] = True
        times = speed.times[keep]
        flying = np.searchsorted(np.ravel(cues.air_periods), times) % 2
        for parts, values in zip(
            self._profile, (speed.values[keep], cues.altitude.at(times), flying), strict=True
        ):
            parts.append(Signal(times, values.astype(np.float64)).where(np.isfinite(values)))

    def _conclude(self, profile: Profile) -> None:
        reading, notes = self._reading, self._reading.contents.notes
        if misfit := reading.misfit:
            raise InputError(misfit)
        if not len(profile.speed):
            self._require(_SPEEDS)
        self._require(_HEIGHTS)
        if notes.cut_short and not self._complete and (profile.speed.values[-1:] > SLOW_MPS).any():
            raise InputError(
                "it is truncated: it breaks off in the middle of a row or frame, with no complete "
                "landing before that. Copy it again."
            )
        self.flights = split_into_flights(self._placed, profile)
        landed = any(flight.landing for flight in self.flights)
        if not landed:
            if not profile.flying.values.any():
                self.remarks.append("it never leaves the ground")
            elif profile.speed.values[-1] < SLOW_MPS:
                self.remarks.append(
                    "it flies and then taxies, but the touchdown is not in the data"
                )
            else:
                self.remarks.append("the aircraft does not land")
        self.remarks += notes.warnings
        if landed:
            self.remarks += [
                why
                for channel, why in reading.unusable.items()
                if channel is not Channel.FUEL and not why.endswith("is empty")
            ]
        if notes.cut_short:
            self.remarks.append("it breaks off in the middle of a row or frame")

    def _require(self, any_of: tuple[Channel, ...]) -> None:
        if any(sensor.valid and sensor.channel in any_of for sensor in self._reading.sensors):
            return
        wanted, unusable = " or ".join(channel.label for channel in any_of), self._reading.unusable
        for channel in any_of:
            if channel in unusable:
                raise InputError(f"a landing needs {wanted}, but {unusable[channel]}.")
        raise InputError(
            f"no parameter was recognised as {wanted}, which a landing needs. If there is one, "
            "name it in a layout file (docs/layouts.md) and give that with --layout."
        )
