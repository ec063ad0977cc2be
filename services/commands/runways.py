"""Carries out `runways show`."""

from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store.ingest import runways
from stopmargin.models.store.queries import runway_listings
from stopmargin.services.presentation import output, units
from stopmargin.services.presentation.labels import reading
from stopmargin.services.presentation.output import Column, Document
from stopmargin.services.presentation.tables import numeric_columns

_FIGURES = ("course_deg", "landing_distance_m", "displacement_m", "elevation_m", "slope")
_SOURCES = {"declared": "declared by the FAA", "corrected": "from your correction"}
_BEYOND = {"safety_area_m": "safety area", "arresting_bed_m": "arresting bed"}


def show_runways(db: sa.Connection, airport: str, form: str) -> None:
    """Print the runway ends of the `airport` with this ICAO or IATA code, or raise an InputError.

    The `form` is "table", "json" or "csv".
    """
    runways.seed(db)
    db.commit()
    if not (found := runway_listings.runway_ends_at(db, airport)):
        raise InputError(f"no runway of {airport!r} is known. Give a code such as EDDH or HAM.")
    if form == "json":
        output.write_json(found)
    elif form == "csv":
        output.write_csv(list(found[0]), found)
    else:
        _table(found)


def _table(ends: Sequence[Document]) -> None:
    rows = (
        [
            f"{end['airport']} {end['runway']}",
            *(reading(key, end[key]) for key in _FIGURES),
            {True: "yes", False: "no", None: "-"}[end["grooved"]],
            end["landing_distance_source"] + (", closed" if end["closed"] else ""),
        ]
        for end in ends
    )
    columns = [
        Column("Runway"),
        *numeric_columns(*_FIGURES),
        Column("Grooved"),
        Column("LDA source"),
    ]
    output.write_table(columns, rows)
    for end in ends:
        for remark in _remarks(end):
            output.write_text(f"{end['runway']}: {units.in_units(remark)}.")
        for warning in end["warnings"]:
            output.write_text(f"Warning for {end['runway']}: {units.in_units(warning)}.")


def _remarks(end: Document) -> Iterator[str]:
    for name in ("landing_distance", "displacement"):
        now, listed = end[f"{name}_m"], end[f"listed_{name}_m"]
        if (source := end[f"{name}_source"]) != "listed" and abs(now - listed) > 1:
            yield (
                f"the {name.replace('_', ' ')} of {now:,.0f} m is {_SOURCES[source]}; "
                f"the list has {listed:,.0f} m"
            )
    if end["pavement_m"] and end["landing_distance_source"] == "listed":
        yield (
            f"the landing distance follows the listed positions, although the list states a "
            f"pavement of {end['pavement_m']:,.0f} m"
        )
    if parts := [f"{w} {end[key]:,.0f} m" for key, w in _BEYOND.items() if end[key] is not None]:
        yield f"beyond the end: {', '.join(parts)}"
