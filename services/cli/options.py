"""The arguments and options that commands share."""

import re
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated, Any

import typer

from stopmargin.models.flight.runways.airport_codes import airport_code
from stopmargin.models.months import MONTH_PATTERN


class Form(StrEnum):
    """The formats of a command's standard output."""

    TABLE = auto()
    JSON = auto()
    CSV = auto()


class CsvOnly(StrEnum):
    """The format of a command that can only print CSV."""

    CSV = auto()


class TextOrJson(StrEnum):
    """The formats of a command whose output does not fit in one CSV table."""

    TABLE = auto()
    JSON = auto()


class Severity(StrEnum):
    """The severities of a monitoring event, from the least to the greatest."""

    LOW = auto()
    MEDIUM = auto()
    HIGH = auto()


class Role(StrEnum):
    """The roles of a token. Each may do all that the earlier ones may."""

    VIEWER = auto()
    ANALYST = auto()
    ADMIN = auto()


class FileState(StrEnum):
    """The states of a stored file. `set_aside` means quarantined."""

    PENDING = auto()
    READ = auto()
    SET_ASIDE = auto()
    REPLACED = auto()


class Level(StrEnum):
    """The levels at which results are given or totalled."""

    RUNWAY = auto()
    AIRPORT = auto()
    FLEET = auto()


Paths = Annotated[
    list[Path], typer.Argument(help="The files, folders or archives to read.", readable=False)
]
Fleet = Annotated[
    str, typer.Option(help="Name of the fleet, which is one operator's aircraft of one type.")
]
Aircraft = Annotated[
    str | None,
    typer.Option(
        help="Aircraft type: an ICAO or IATA code or a model, such as A320, 73H or 737-800, or an "
        "aircraft file. A new fleet needs it."
    ),
]
LayoutFile = Annotated[
    Path | None,
    typer.Option(
        help="Layout file, which describes the recorder's frames or the columns of an export."
    ),
]
Operator = Annotated[str, typer.Option(help="Name of the operator (the airline).")]
OnlyOperator = Annotated[str | None, typer.Option(help="Include only this operator (airline).")]
OnlyFleet = Annotated[str | None, typer.Option(help="Include only this fleet.")]
OnlyAirport = Annotated[
    str | None,
    typer.Option(
        callback=lambda name: name and airport_code(name),
        help="Include only the airport with this ICAO or IATA code.",
    ),
]
OnlyRunway = Annotated[str | None, typer.Option(help="Include only this runway end, such as 26L.")]
OnlyIncident = Annotated[
    str | None, typer.Option(help="Include only this incident, such as overrun or veer_off.")
]
By = Annotated[
    Level, typer.Option(help="Give the results by runway, or their totals by airport or fleet.")
]
Seed = Annotated[
    int | None,
    typer.Option(
        min=0,
        help="Random seed; the same seed gives the same results. Overrides the setting `seed`.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=512,
        help="Number of local worker processes; 0 leaves the work to a deployment's "
        "workers. Overrides the setting `workers`.",
    ),
]
FORMAT_HELP = "Format of the standard output."
Format = Annotated[Form, typer.Option("--format", help=FORMAT_HELP)]
Host = Annotated[
    str | None,
    typer.Option(
        help="Address to listen on. Overrides the setting `listen_host`, which is "
        "127.0.0.1 by default."
    ),
]
Port = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=65_535,
        help="Port to listen on. Overrides the setting `listen_port`, which is 8000 by default.",
    ),
]
RunId = Annotated[
    int,
    typer.Argument(
        min=1, max=2**63 - 1, help="Id of the run, as `stopmargin runs list` prints it."
    ),
]
Limit = Annotated[
    int, typer.Option(min=1, max=10**9, help="Maximum number of rows; the latest are kept.")
]


def _checked_month(text: str | None) -> str | None:
    if text is not None and not re.fullmatch(MONTH_PATTERN, text):
        raise typer.BadParameter("write a month as 2025-06")
    return text


def month_option(description: str) -> Any:
    """Return an option that takes a month such as 2025-06, with this `description` as its help."""
    return typer.Option(callback=_checked_month, metavar="YYYY-MM", help=description)
