"""The arguments and options that commands share."""

from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer


class Form(StrEnum):
    TABLE = auto()
    JSON = auto()
    CSV = auto()


class CsvOnly(StrEnum):
    CSV = auto()


class TextOrJson(StrEnum):
    TABLE = auto()
    JSON = auto()


class Severity(StrEnum):
    LOW = auto()
    MEDIUM = auto()
    HIGH = auto()


class Role(StrEnum):
    VIEWER = auto()
    ANALYST = auto()
    ADMIN = auto()


class FileState(StrEnum):
    PENDING = auto()
    READ = auto()
    SET_ASIDE = auto()
    REPLACED = auto()


class Level(StrEnum):
    RUNWAY = auto()
    AIRPORT = auto()
    FLEET = auto()


Paths = Annotated[list[Path], typer.Argument(help="Files, folders or archives.", readable=False)]
Fleet = Annotated[str, typer.Option(help="One operator's aircraft of one type.")]
Aircraft = Annotated[
    str | None,
    typer.Option(help="An ICAO designator such as A320, or a file. Needed for a new fleet."),
]
LayoutFile = Annotated[
    Path | None, typer.Option(help="A frame layout, or the columns of an export.")
]
Operator = Annotated[str, typer.Option(help="The airline.")]
OnlyOperator = Annotated[str | None, typer.Option(help="Only this airline.")]
OnlyFleet = Annotated[str | None, typer.Option(help="Only this fleet.")]
Seed = Annotated[int | None, typer.Option(min=0, help="The same seed gives the same results.")]
Workers = Annotated[
    int | None, typer.Option(min=0, max=512, help="Local worker processes; 0 leaves it to others.")
]
Format = Annotated[Form, typer.Option("--format", help="Of the standard output.")]
Host = Annotated[str | None, typer.Option(help="The address to listen on; 127.0.0.1 unless set.")]
Port = Annotated[int | None, typer.Option(min=0, max=65_535, help="8000 unless set.")]
Id = Annotated[int, typer.Argument(min=1, max=2**63 - 1)]
Limit = Annotated[int, typer.Option(min=1, max=10**9, help="Only so many of the latest.")]
