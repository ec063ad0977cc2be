"""From the text of a table to its landings, with their runways, times and measurements."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.flight.measurements.mass import misfit_of
from stopmargin.models.flight.measurements.measure import MEASUREMENT_KEYS
from stopmargin.models.flight.measurements.registry import Value
from stopmargin.models.flight.runways.runway_end import RunwayEnd
from stopmargin.models.flight.tables import CONDITION, matching
from stopmargin.models.flight.tables.costs import costs
from stopmargin.models.flight.tables.derived import derive
from stopmargin.models.flight.tables.places import Place, RunwaysAt, read_places
from stopmargin.models.flight.tables.quantities import OTHER, QUANTITIES, Kind
from stopmargin.models.flight.tables.sheets import Sheet
from stopmargin.models.flight.tables.times import read_times
from stopmargin.models.flight.tables.values import is_blank, read_values
from stopmargin.models.months import month_of
from stopmargin.models.physics import type_names
from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.recorder.exports.dates import DAY_S

_ABSENT = "not in the table"
_COUNTS = ("bounces", "shear_ramps", CONDITION)
_MOST_TYPES = 200  # a column with more different cells names no types or fleets
_MOST_NAMED = 12  # of the columns that are not used


@dataclass(frozen=True)
class ListedLanding:
    """One row of a table of landings.

    Attributes:
        line: Its line in the file.
        time: The time of touchdown in UTC, if it is known.
        month: Its month, as 202506, or 0 if the date is unknown.
        runway: The runway end, if it is known.
        values: Each measurement under its key, with None for what is unknown. The runway condition
            code is among them only if the row states it.
        reasons: Why the runway, the time or a value is None, under the same key.
        warnings: What is odd about the landing, which is kept nevertheless.
    """

    line: int
    time: datetime | None
    month: int
    runway: RunwayEnd | None
    values: dict[str, Value | None]
    reasons: dict[str, str]
    warnings: tuple[str, ...]


class LandingTable:
    """The landings of a table. Iterating over it yields each as a `ListedLanding`.

    Args:
        sheet: The table's text, from `find_sheet`.
        aircraft: The type of the fleet that it is given for.
        runways_at: Returns the runway ends of an airport.
        fleet: The name of that fleet.
        placed: The runway ends that an earlier reading found, by line. They are kept, since a
            runway's name may have passed to another strip since.

    Attributes:
        runways: The runway end of each landing, or None.
        signatures: What `matching.pair` recognises each landing by.
        remarks: What the user should know: faulty lines, what is derived, and what is missing.

    Raises:
        InputError: The table holds no landing of this fleet.
    """

    def __init__(
        self,
        sheet: Sheet,
        aircraft: Aircraft,
        runways_at: RunwaysAt,
        fleet: str = "",
        placed: Mapping[int, RunwayEnd] | None = None,
    ) -> None:
        sheet, places = _with_places(_of_fleet(sheet, fleet, aircraft), runways_at, placed or {})
        times, days = read_times(sheet)
        kept = _without_repeats(sheet, np.isfinite(times).tolist())
        sheet, self._places = sheet.only(kept), [places[row] for row in kept]
        self.lines, self._times, self._days = sheet.lines, times[kept], days[kept]
        self.runways = [place.runway for place in self._places]
        self._values = values = read_values(sheet, aircraft)
        given = {key: values[key].copy() for key in matching.KEYS}
        given["mass_kg"][values["mass_estimated"] == 1] = np.nan
        numbers = (re.search(r"(\d{1,9})\D*$", cell) for cell in sheet.cells("flight"))
        given["flight_number"] = np.array([n and n[1] for n in numbers], np.float64)
        self.signatures = matching.of_rows(
            self._times,
            self._days,
            ["" if place.runway else place.name for place in self._places],
            sheet.cells("file"),
            given,
            values.steps | {"flight_number": 1.0},
        )
        derive(values, sheet, aircraft, self.runways)
        self._warnings = self._warn(sheet, aircraft)
        if unused := sheet.unused:
            named = ", ".join(repr(name[:40]) for name in unused[:_MOST_NAMED])
            more = f" and {len(unused) - _MOST_NAMED:,} more" * (len(unused) > _MOST_NAMED)
            sheet.remarks.general.append(f"columns not used: {named}{more}")
        timed = bool(np.isfinite(self._times).any())
        self.remarks = [*sheet.remarks.listed(), *costs(values, aircraft, timed)]

    def _warn(self, sheet: Sheet, aircraft: Aircraft) -> list[tuple[str, ...]]:
        values, found = self._values, []
        mass = np.where(values["mass_estimated"] == 1, np.nan, values["mass_kg"])
        judged = np.column_stack(
            [mass, values["touchdown_airspeed_mps"], values["touchdown_ground_speed_mps"]]
        )
        fits = np.where(np.isnan(judged).all(axis=1), np.nan, 1)
        to_80kt = values["distance_to_80kt_m"]
        for row, (line, place) in enumerate(zip(sheet.lines, self._places, strict=True)):
            warnings = []
            known = (None if np.isnan(value) else value for value in judged[row].tolist())
            if misfit := misfit_of(aircraft, *known):
                fits[row] = 0
                warnings.append(misfit)
                sheet.remarks.add(line, f"the mass or speed does not fit the {aircraft.designator}")
            if place.runway is None:
                sheet.remarks.add(line, f"it counts for no runway, since {place.reason}")
            elif place.runway.closed:
                warnings.append("the runway data lists this runway as closed")
            elif to_80kt[row] > place.runway.landing_distance_m:
                warnings.append(
                    "it passes the runway's end at over 80 kt: an overrun, or the runway data is "
                    "out of date"
                )
            for warning in warnings[bool(misfit) :]:
                sheet.remarks.add(line, warning)
            found.append(tuple(warnings))
        values.columns["fits_aircraft_type"] = fits
        return found

    def __iter__(self) -> Iterator[ListedLanding]:
        values = self._values
        keys = [key for key in (*MEASUREMENT_KEYS, CONDITION) if key in values.columns]
        kinds = [
            bool
            if QUANTITIES.get(key, OTHER).kind is Kind.FLAG
            else int
            if key in _COUNTS
            else float
            for key in keys
        ]
        absent = {key: values.refused.get(key, _ABSENT) for key in MEASUREMENT_KEYS}
        table = np.column_stack([values[key] for key in keys]).round(4)
        for row, place in enumerate(self._places):
            cells = zip(keys, kinds, table[row].tolist(), strict=True)
            known = {key: kind(value) for key, kind, value in cells if value == value}
            rejected = values.reasons.get(row, {})
            reasons = {"runway": place.reason} if place.runway is None else {}
            reasons |= {k: rejected.get(k, why) for k, why in absent.items() if k not in known}
            time, day = (_moment(s) for s in (self._times[row], DAY_S * self._days[row]))
            if time is None:
                reasons["time"] = "the table gives no unambiguous date and time in UTC"
            month = month_of(when) if (when := time or day) else 0
            measured = dict.fromkeys(MEASUREMENT_KEYS) | known
            yield ListedLanding(
                self.lines[row], time, month, place.runway, measured, reasons, self._warnings[row]
            )


def _moment(seconds: float) -> datetime | None:
    return None if np.isnan(seconds) else datetime.fromtimestamp(round(seconds), UTC)


def _designator(name: str) -> str | None:
    try:
        return type_names.designator_of(name)
    except InputError:
        return None


def _of_fleet(sheet: Sheet, fleet: str, aircraft: Aircraft) -> Sheet:
    """Return `sheet` without the rows that it gives to another fleet or another type."""
    for key in ("fleet", "type"):
        cells = sheet.cells(key)
        names = {cell: cell.casefold() for cell in set(cells) if not is_blank(cell)}
        own = fleet.casefold()
        if len(names) > _MOST_TYPES:
            continue
        if key == "type" or own not in names.values():
            types = {cell: _designator(cell) for cell in names}
            if key == "type" and sum(not types[c] for c in cells if c in names) > len(cells) / 5:
                continue  # it holds something else, such as the numbers of the aircraft
            names = {c: t or names[c] for c, t in types.items() if t or key == "fleet"}
            own = aircraft.designator
        listed = ", ".join(repr(name[:24]) for name in sorted(names)[:5])
        if len(set(names.values())) > 1 and own not in names.values():
            raise InputError(
                f"it holds the landings of several fleets or types ({listed}). Save a table for "
                "each fleet."
            )
        if own in names.values():
            others = [names.get(cell, own) != own for cell in cells]
            for line, other in zip(sheet.lines, others, strict=True):
                if other:
                    sheet.remarks.add(line, f"it is of another {key}, and is left out")
            sheet = sheet.only([row for row, other in enumerate(others) if not other])
        elif names and key == "type":
            sheet.remarks.general.append(
                f"its type is {listed}, but it is read for the fleet's {aircraft.designator!r}"
            )
    return sheet


def _with_places(
    sheet: Sheet, runways_at: RunwaysAt, placed: Mapping[int, RunwayEnd]
) -> tuple[Sheet, list[Place]]:
    """Return `sheet` without the rows that name no airport or no runway, and the others' places."""
    rows, places = [], []
    for row, place in enumerate(read_places(sheet, runways_at) if sheet.lines else ()):
        if place is None:
            sheet.remarks.add(sheet.lines[row], "it lacks the airport or runway, and is left out")
        else:
            earlier = placed.get(sheet.lines[row])
            rows.append(row)
            places.append(Place(place.name, earlier) if earlier else place)
    if not rows:
        faults = "".join(f" ({fault})" for fault in sheet.remarks.listed()[:1])
        raise InputError(
            f"it is a table of landings without a usable row{faults}. See docs/landing-tables.md."
        )
    return sheet.only(rows), places


def _without_repeats(sheet: Sheet, timed: list[bool]) -> list[int]:
    """Return the rows to keep. Without a time, equal rows may well be different landings."""
    seen, kept, alike = set(), [], 0
    for row, like in enumerate(sheet.likes):
        if like in seen and timed[row]:
            sheet.remarks.add(sheet.lines[row], "it repeats an earlier row, and counts once")
        else:
            kept.append(row)
            alike += like in seen
        seen.add(like)
    if alike:
        sheet.remarks.general.append(
            f"rows that equal an earlier one ({alike:,} here) count as landings of their own, "
            "since they have no time"
        )
    return kept
