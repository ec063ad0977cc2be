"""Declares the commands that back up, purge, remove and move stored data."""

from pathlib import Path
from typing import Annotated

import typer

from stopmargin.services.cli.options import Form, Format, Limit, OnlyFleet, OnlyOperator, Workers

app = typer.Typer()
remove_app = typer.Typer(
    help="Remove files, a fleet, an operator or old runs.", no_args_is_help=True
)
app.add_typer(remove_app, name="remove")
originals_app = typer.Typer(help="List, move and check the original files.", no_args_is_help=True)
app.add_typer(originals_app, name="originals")

_MOST_DAYS = 100_000
_IDS = "Ids of the files, as `stopmargin files` prints them."
Yes = Annotated[bool, typer.Option("--yes", help="Do it. Otherwise it is only shown.")]
Owner = Annotated[
    str | None, typer.Option(help="Operator of that fleet, if several have one of its name.")
]


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The backup file to write. It must not exist yet.")],
    originals: Annotated[
        bool,
        typer.Option(
            help="Include the originals that lie in a folder or a bucket. Without them, that "
            "place needs a backup of its own."
        ),
    ] = True,
) -> None:
    """Write the whole database and the originals to a file. The services may go on running."""
    from stopmargin.services.commands.backups import writing

    raise typer.Exit(writing.back_up(file, originals))


@app.command()
def restore(
    file: Annotated[
        Path, typer.Argument(help="A file that `stopmargin backup` wrote.", readable=False)
    ],
) -> None:
    """Fill a new home or an empty database from a backup."""
    from stopmargin.services.commands.backups import restoring

    restoring.restore(file)


@app.command()
def purge(
    older_than_days: Annotated[
        int,
        typer.Option(
            min=0, max=_MOST_DAYS, help="Purge the files that arrived this long ago; 0 is all."
        ),
    ],
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    yes: Yes = False,
    form: Format = Form.TABLE,
) -> None:
    """Remove the originals, names and dates of old flights. Landings and results stay."""
    from stopmargin.services.commands import removals

    raise typer.Exit(removals.purge(older_than_days, operator, fleet, yes, form))


@remove_app.command("files")
def remove_files(ids: Annotated[list[int], typer.Argument(help=_IDS)], yes: Yes = False) -> None:
    """Remove files with their landings, as if they had never come."""
    from stopmargin.services.commands import removals

    raise typer.Exit(removals.remove_files(ids, yes))


@remove_app.command("fleet")
def remove_fleet(
    name: Annotated[str, typer.Argument(help="Name of the fleet.")],
    operator: Owner = None,
    yes: Yes = False,
) -> None:
    """Remove a fleet with its files, landings, results and alerts."""
    from stopmargin.services.commands import removals

    raise typer.Exit(removals.remove_fleet(name, operator, yes))


@remove_app.command("operator")
def remove_operator(
    name: Annotated[str, typer.Argument(help="Name of the operator (the airline).")],
    yes: Yes = False,
) -> None:
    """Remove an operator with its fleets, results and tokens."""
    from stopmargin.services.commands import removals

    raise typer.Exit(removals.remove_operator(name, yes))


@remove_app.command("runs")
def remove_runs(
    older_than_days: Annotated[
        int,
        typer.Option(min=0, max=_MOST_DAYS, help="Thin out the runs that ended this long ago."),
    ],
    yes: Yes = False,
) -> None:
    """Thin out old runs. The current ones, each month's last and those with an alert stay."""
    from stopmargin.services.commands import removals

    raise typer.Exit(removals.thin_runs(older_than_days, yes))


@app.command("move-files")
def move_files(
    to_fleet: Annotated[str, typer.Option(help="Name of the fleet that gets the files.")],
    ids: Annotated[list[int] | None, typer.Argument(help=_IDS)] = None,
    from_fleet: Annotated[
        str | None, typer.Option(help="Move all files of this fleet, in place of ids.")
    ] = None,
    operator: Owner = None,
    to_operator: Annotated[
        str | None, typer.Option(help="Operator that gets the files. By default, their own.")
    ] = None,
    yes: Yes = False,
    workers: Workers = None,
) -> None:
    """Move files that came under the wrong fleet, and read them again."""
    from stopmargin.services.commands import removals

    source, target = (operator, from_fleet), (to_operator, to_fleet)
    raise typer.Exit(removals.move_files(ids or [], source, target, yes, workers))


@app.command("removals")
def list_removals(
    operator: OnlyOperator = None, limit: Limit = 100, form: Format = Form.TABLE
) -> None:
    """Print the log of what was purged, removed and moved, the latest first."""
    from stopmargin.services.commands import removals

    removals.list_removals(operator, limit, form)


@originals_app.command("list")
def list_places(form: Format = Form.TABLE) -> None:
    """Print where the originals are, and where new ones go."""
    from stopmargin.services.commands import originals

    originals.list_places(form)


@originals_app.command("move")
def move_originals() -> None:
    """Move all originals to where new ones go. It may be interrupted, and run again."""
    from stopmargin.services.commands import originals

    raise typer.Exit(originals.move())


@originals_app.command("check")
def check_originals() -> None:
    """Read every original, and compare it with its SHA-256."""
    from stopmargin.services.commands import originals

    raise typer.Exit(originals.check())
