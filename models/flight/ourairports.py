"""The runways.csv of OurAirports."""

import gzip
import io
import itertools
import math
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import BinaryIO

from stopmargin.models import tables
from stopmargin.models.errors import InputError
from stopmargin.models.flight.runways import EARTH, RunwayEnd
from stopmargin.models.units import FOOT

_REQUIRED = (
    "airport_ident",
    *(f"{e}_{c}" for e in ("le", "he") for c in ("ident", "latitude_deg", "longitude_deg")),
    *(f"{e}_displaced_threshold_ft" for e in ("le", "he")),
)
_MAX_SLOPE = 0.03  # steeper than any runway for airliners: an elevation is wrong


@dataclass(frozen=True)
class RunwayTable:
    ends: tuple[RunwayEnd, ...]
    unplaced: int  # rows without two distinct positions, such as helipads
    problems: tuple[str, ...]  # rows that could not be read


@cache
def packaged_runways() -> RunwayTable:
    # Located, not imported: the package would load a geocoding library.
    path = metadata.distribution("ourairports").locate_file("ourairports/data/runways.csv.gz")
    return read_runways(io.BytesIO(gzip.decompress(Path(str(path)).read_bytes())))


def read_runways(file: BinaryIO) -> RunwayTable:
    source = tables.Rows(file)
    rows = ((line, row) for line, row in enumerate(source, 1) if any(c.strip() for c in row))
    for _, row in itertools.islice(rows, 50):
        names = ["_".join(cell.lower().split()) for cell in row]
        if "airport_ident" in names:
            break
    else:
        names = []
    if missing := [name for name in _REQUIRED if name not in names]:
        raise InputError(
            f"it has no column {missing[0]}. Give a table in the form of OurAirports' runways.csv."
        )
    head = list(itertools.islice(rows, 2000))
    comma = tables.has_decimal_commas(cell for _, row in head for cell in row)
    ends: list[RunwayEnd] = []
    unplaced, problems = 0, []
    for line, row in itertools.chain(head, rows):
        try:
            if any(cell.strip() for cell in row[len(names) :]):
                raise InputError(f"it has {len(row)} cells under {len(names)} column names")
            both = _ends(_Row(dict(zip(names, row, strict=False)), comma))
        except InputError as error:
            problems.append(f"line {line}: {error}")
            continue
        ends += both
        unplaced += not both
    if source.cut_short:
        problems.append("the last line is cut short")
    if not ends:
        example = f" ({problems[0]})" if problems else ""
        raise InputError(
            f"it holds no runway with both ends' positions{example}. "
            "Fill in the latitudes and longitudes."
        )
    return RunwayTable(tuple(ends), unplaced, tuple(problems))


@dataclass(frozen=True)
class _Row:
    cells: dict[str, str]
    decimal_comma: bool

    def text(self, name: str) -> str:
        return self.cells.get(name, "").strip()

    def number(self, name: str, limit: float) -> float | None:
        if not (cell := self.text(name)):
            return None
        value = tables.number(cell, self.decimal_comma)
        if value is None or abs(value) > limit:
            raise InputError(f"{name} is {cell!r}, which is no possible value")
        return None if math.isnan(value) else value

    def metres(self, name: str) -> float | None:
        feet = self.number(name, 100_000)
        return None if feet is None else feet * FOOT


def _ends(row: _Row) -> list[RunwayEnd]:
    places = {}
    for end in ("le", "he"):
        latitude = row.number(f"{end}_latitude_deg", 90)
        longitude = row.number(f"{end}_longitude_deg", 180) if latitude is not None else None
        if latitude is None or longitude is None:
            return []
        places[end] = (longitude, latitude)
    ends = []
    for near, far in (("le", "he"), ("he", "le")):
        course, _, span = EARTH.inv(*places[near], *places[far])
        if not 50 < span < 15_000:
            return []
        stated = row.metres("length_ft") or span
        # Where the stated length and the positions disagree, the shorter is the safe belief.
        length = stated if abs(stated - span) < 0.03 * span else min(stated, span)
        displacement = max(row.metres(f"{near}_displaced_threshold_ft") or 0.0, 0.0)
        if length - displacement < 50 or not row.text(f"{near}_ident"):
            continue
        longitude, latitude, back = EARTH.fwd(*places[near], course, displacement)
        low, high = row.metres(f"{near}_elevation_ft"), row.metres(f"{far}_elevation_ft")
        slope = None if low is None or high is None else (high - low) / span
        name = row.text(f"{near}_ident")
        ends.append(
            RunwayEnd(
                airport=row.text("airport_ident"),
                name=name.zfill(2) if name.isdigit() else name,  # spreadsheets drop the zero
                latitude_deg=latitude,
                longitude_deg=longitude,
                course_deg=(back + 180) % 360,
                landing_distance_m=length - displacement,
                displacement_m=displacement,
                width_m=row.metres("width_ft"),
                elevation_m=high if low is None else low,
                slope=slope if slope is not None and abs(slope) < _MAX_SLOPE else None,
                closed=row.text("closed").lower() in ("1", "1.0", "true", "yes"),
            )
        )
    return ends
