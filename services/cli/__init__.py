"""The command line. Each command imports what it needs, so that --help answers at once."""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from stopmargin.models.errors import InputError, ServerError
from stopmargin.services.cli import (
    aircraft,
    airports,
    analysis,
    monitoring,
    operation,
    recordings,
    retention,
    stopping,
    studies,
)

app = typer.Typer(
    help="The probability of overruns and other landing incidents, from flight recorder data.",
    epilog="Exit status: 0 done; 1 done, but a file was quarantined or an estimate failed; "
    "2 the command or its input is wrong; 3 a server failed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(analysis.app)
app.add_typer(monitoring.app)
app.add_typer(recordings.app)
app.add_typer(studies.app)
app.add_typer(aircraft.app)
app.add_typer(stopping.app)
app.add_typer(airports.app)
app.add_typer(operation.app)
app.add_typer(retention.app)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        typer.echo(metadata.version("stopmargin"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_version, is_eager=True, help="Print the version and exit."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the `stopmargin` command. An expected error becomes a message and an exit status."""
    if os.name == "nt":  # the workers need fork, and the embedded servers Unix sockets and locks
        sys.stderr.write(
            "stopmargin: it does not run on Windows itself. Run `wsl --install`, and install it "
            "in the Linux that this gives you.\n"
        )
        sys.exit(2)
    # Importing the libraries creates many long-lived objects. At the default threshold, garbage
    # collection of them takes a third of the start-up time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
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
        from stopmargin.services.presentation import console

        console.say(f"stopmargin: {error}")
        sys.exit(2 if isinstance(error, InputError) else 3)
