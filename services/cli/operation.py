"""Declares the commands that run and administer the service."""

from typing import Annotated

import typer

from stopmargin.services.cli.options import (
    Aircraft,
    Form,
    Format,
    Host,
    LayoutFile,
    Limit,
    OnlyFleet,
    OnlyOperator,
    Operator,
    Port,
    Role,
    RunId,
    Workers,
)

app = typer.Typer()
fleets_app = typer.Typer(help="Declare and list fleets.", no_args_is_help=True)
app.add_typer(fleets_app, name="fleets")
runs_app = typer.Typer(
    help="List, follow and cancel runs (refreshes of the results).", no_args_is_help=True
)
app.add_typer(runs_app, name="runs")
token_app = typer.Typer(
    help="Manage tokens for the dashboard and the HTTP API.", no_args_is_help=True
)
app.add_typer(token_app, name="token")


@app.command()
def serve(host: Host = None, port: Port = None, workers: Workers = None) -> None:
    """Run the dashboard, the API, the scheduler and the workers here, until stopped."""
    from stopmargin.services.commands.serve import run_all

    run_all(host, port, workers)


@app.command()
def api(host: Host = None, port: Port = None) -> None:
    """Run the dashboard and the HTTP API alone."""
    from stopmargin.services.commands.serve import run_api

    run_api(host, port)


@app.command()
def scheduler() -> None:
    """Watch the drop folder, keep the schedule and drive the runs, on external servers."""
    from stopmargin.services.commands.serve import run_scheduler

    run_scheduler()


@app.command()
def worker(workers: Workers = None) -> None:
    """Run workers alone, on external servers."""
    from stopmargin.services.commands.serve import run_worker

    run_worker(workers)


@app.command()
def doctor(form: Format = Form.TABLE) -> None:
    """Check the servers, TLS, storage, permissions and workers, and give a remedy for each fault.

    The exit status is 3 if a check has failed.
    """
    from stopmargin.services.commands.doctor import command

    raise typer.Exit(command.run(form))


@app.command()
def migrate() -> None:
    """Bring the database's schema up to date."""
    from stopmargin.services import settings
    from stopmargin.services.commands import originals
    from stopmargin.services.presentation import console
    from stopmargin.services.runtime import session

    with session.open_session(settings.load_settings(), upgrade=True) as opened:
        console.say("The database is up to date.")
        originals.say_if_misplaced(opened.db)


@app.command()
def retry(
    ids: Annotated[
        list[int] | None,
        typer.Argument(
            help="Ids of the files, as `stopmargin files` prints them. By default, all "
            "quarantined files."
        ),
    ] = None,
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    workers: Workers = None,
) -> None:
    """Read the quarantined files again."""
    from stopmargin.services.commands import assess

    raise typer.Exit(assess.retry(ids or [], operator, fleet, workers))


@fleets_app.command("add")
def add_fleet(
    name: Annotated[str, typer.Argument(help="Name of the fleet.")],
    aircraft: Aircraft = None,
    layout: LayoutFile = None,
    operator: Operator = "default",
) -> None:
    """Declare a fleet, so that its files in the drop folder are read, or give it a layout."""
    from stopmargin.services.commands import administration
    from stopmargin.services.pipeline import ingest

    administration.add_fleet(ingest.Declaration.of(operator, name, aircraft, layout))


@fleets_app.command("list")
def list_fleets(operator: OnlyOperator = None, form: Format = Form.TABLE) -> None:
    """Print the fleets."""
    from stopmargin.services.commands import administration

    administration.list_fleets(operator, form)


@runs_app.command("list")
def list_runs(operator: OnlyOperator = None, limit: Limit = 30, form: Format = Form.TABLE) -> None:
    """Print the runs, the latest first."""
    from stopmargin.services.commands import administration

    administration.list_runs(operator, limit, form)


@runs_app.command("follow")
def follow_run(run: RunId) -> None:
    """Show a run's progress until it ends."""
    from stopmargin.services.commands import administration

    raise typer.Exit(administration.follow_run(run))


@runs_app.command("cancel")
def cancel_run(run: RunId) -> None:
    """Cancel a run. The results stay as they were."""
    from stopmargin.services.commands import administration

    administration.cancel_run(run)


@token_app.command("create")
def create_token(
    role: Annotated[
        Role,
        typer.Option(
            help="What the token may do: a viewer reads, an analyst also uploads and starts "
            "work, and an admin also sees identified data."
        ),
    ],
    operator: Annotated[
        str | None, typer.Option(help="Restrict the token to this operator (airline).")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="A label that says whom or what the token is for.")
    ] = None,
) -> None:
    """Print a new token. It cannot be shown again."""
    from stopmargin.services.commands import administration

    administration.create_token(role, operator, name)


@token_app.command("list")
def list_tokens(form: Format = Form.TABLE) -> None:
    """Print the tokens' ids, names and roles."""
    from stopmargin.services.commands import administration

    administration.list_tokens(form)


@token_app.command("revoke")
def revoke_token(
    token: Annotated[str, typer.Argument(help="Id of the token, or the token itself.")],
) -> None:
    """Revoke a token, with immediate effect."""
    from stopmargin.services.commands import administration

    administration.revoke_token(token)
