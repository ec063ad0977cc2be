"""The command line. Each command imports what it needs, so that --help answers at once."""

import io
import os
import signal
import sys
from datetime import datetime
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer

from stopmargin.models.errors import InputError, ServerError

app = typer.Typer(
    help="Runway overrun probability from flight recorder data.",
    epilog="Exit status: 0 done; 1 done, but a file was set aside or an estimate failed; "
    "2 the command or its input is wrong; 3 a server failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
runways_app = typer.Typer(help="Runway data.", no_args_is_help=True)
app.add_typer(runways_app, name="runways")
weather_app = typer.Typer(help="Weather reports.", no_args_is_help=True)
app.add_typer(weather_app, name="weather")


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


def _version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        typer.echo(metadata.version("stopmargin"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    pass


@app.command()
def demo(seed: Seed = None, workers: Workers = None, form: Format = Form.TABLE) -> None:
    """Assess a simulated airline, from its recorder files to the table."""
    from stopmargin.services.demo.run import run_demo

    raise typer.Exit(run_demo(seed, workers, form))


@app.command()
def assess(
    paths: Paths,
    fleet: Fleet,
    aircraft: Aircraft = None,
    layout: LayoutFile = None,
    operator: Operator = "default",
    seed: Seed = None,
    workers: Workers = None,
    form: Format = Form.TABLE,
) -> None:
    """Ingest files, refresh the operator's estimates and print them."""
    from stopmargin.services import commands, ingest

    declaration = ingest.Declaration.of(operator, fleet, aircraft, layout)
    raise typer.Exit(commands.assess(paths, declaration, seed, workers, form))


@app.command()
def ingest(
    paths: Paths,
    fleet: Fleet,
    aircraft: Aircraft = None,
    layout: LayoutFile = None,
    operator: Operator = "default",
    workers: Workers = None,
) -> None:
    """Store recorder files and measure their landings."""
    from stopmargin.services import commands, ingest

    declaration = ingest.Declaration.of(operator, fleet, aircraft, layout)
    raise typer.Exit(commands.ingest_files(paths, declaration, workers))


@app.command()
def refresh(
    incident: Annotated[list[str] | None, typer.Option(help="Only these. Repeatable.")] = None,
    operator: OnlyOperator = None,
    seed: Seed = None,
    workers: Workers = None,
) -> None:
    """Estimate the risk of every fleet on every runway from the stored landings."""
    from stopmargin.services import commands

    raise typer.Exit(commands.refresh(incident or [], operator, seed, workers))


@app.command()
def results(
    by: Annotated[Level | None, typer.Option(help="By runway unless given.")] = None,
    incident: Annotated[str | None, typer.Option(help="Only this incident.")] = None,
    operator: OnlyOperator = None,
    form: Format = Form.TABLE,
) -> None:
    """Print the latest results."""
    from stopmargin.services import queries

    with queries.database() as db:
        queries.show_results(db, by, incident, operator, form)


@app.command()
def landings(
    operator: OnlyOperator = None, fleet: OnlyFleet = None, form: Format = Form.TABLE
) -> None:
    """Print the measured landings."""
    from stopmargin.services import queries

    with queries.database() as db:
        queries.show_landings(db, operator, fleet, form)


@app.command()
def files(
    operator: OnlyOperator = None, fleet: OnlyFleet = None, form: Format = Form.TABLE
) -> None:
    """Print the stored files, with the reason for each that was set aside."""
    from stopmargin.services import queries

    with queries.database() as db:
        queries.show_files(db, operator, fleet, form)


@app.command()
def decode(
    file: Path,
    layout: LayoutFile = None,
    parameter: Annotated[list[str] | None, typer.Option(help="Only these. Repeatable.")] = None,
    form: Annotated[CsvOnly, typer.Option("--format")] = CsvOnly.CSV,
) -> None:
    """Print a file's parameters in its own units. Nothing is stored."""
    from stopmargin.services.decode import decode

    decode(file, layout, parameter or [])


@app.command()
def inspect(
    file: Path,
    layout: LayoutFile = None,
    form: Annotated[TextOrJson, typer.Option("--format")] = TextOrJson.TABLE,
) -> None:
    """Tell what a file is, and what can be measured from it. Nothing is stored."""
    from stopmargin.services.inspection import inspect_files

    raise typer.Exit(inspect_files(file, layout, form))


@app.command()
def flights(
    operator: OnlyOperator = None, fleet: OnlyFleet = None, form: Format = Form.TABLE
) -> None:
    """Print the flights, with their departures, go-arounds and phases."""
    from stopmargin.services import queries

    with queries.database() as db:
        queries.show_flights(db, operator, fleet, form)


@app.command()
def events(
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    severity: Annotated[Severity, typer.Option(help="This and worse.")] = Severity.LOW,
    form: Format = Form.TABLE,
) -> None:
    """Print the monitoring events of the stored landings."""
    from stopmargin.services import queries

    with queries.database() as db:
        queries.show_events(db, operator, fleet, severity, form)


@app.command()
def reprocess(
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    aircraft: Annotated[str | None, typer.Option(help="The fleet's corrected type.")] = None,
    layout: LayoutFile = None,
    workers: Workers = None,
) -> None:
    """Read the stored files again, after a layout or a method has changed."""
    from stopmargin.services import commands

    raise typer.Exit(commands.reprocess(operator, fleet, aircraft, layout, workers))


@runways_app.command("import")
def import_runways(paths: Paths, workers: Workers = None) -> None:
    """Update the runways from OurAirports, the FAA's NASR or your own corrections."""
    from stopmargin.services import imports

    raise typer.Exit(imports.import_runways(paths, workers))


@runways_app.command("show")
def show_runways(airport: str, form: Format = Form.TABLE) -> None:
    """Print an airport's runway ends."""
    from stopmargin.services import queries

    with queries.database() as db:
        queries.show_runways(db, airport, form)


@weather_app.command("import")
def import_weather(
    paths: Paths,
    month: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m"], help="For reports that have no date.")
    ] = None,
) -> None:
    """Store METAR reports: text, or the CSV files of Iowa State or NOAA."""
    from stopmargin.services import imports

    raise typer.Exit(imports.import_weather(paths, month.date() if month else None))


@app.command()
def worker(workers: Workers = None) -> None:
    """Work for the external database and broker, until stopped."""
    from stopmargin.services.session import serve_workers

    serve_workers(workers)


@app.command()
def migrate() -> None:
    """Bring the database's schema up to date."""
    from stopmargin.services import console, session, settings

    with session.open_session(settings.load_settings(), upgrade=True):
        console.say("The database is up to date.")


def main() -> None:
    for library in ("OMP", "OPENBLAS"):  # threads would only compete with the workers
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for ending in (signal.SIGTERM, signal.SIGHUP):  # leave as on Ctrl-C, stopping the servers
        if signal.getsignal(ending) is signal.SIG_DFL:
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    try:
        app()
    except (InputError, ServerError) as error:
        from stopmargin.services import console

        console.say(f"stopmargin: {error}")
        sys.exit(2 if isinstance(error, InputError) else 3)
