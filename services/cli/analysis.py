"""Declares the commands that load flights, estimate the risk and print what is stored."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from stopmargin.services.cli.options import (
    Aircraft,
    By,
    FileState,
    Fleet,
    Form,
    Format,
    LayoutFile,
    Level,
    Limit,
    OnlyAirport,
    OnlyFleet,
    OnlyIncident,
    OnlyOperator,
    OnlyRunway,
    Operator,
    Paths,
    Seed,
    Severity,
    Workers,
)

app = typer.Typer()


@app.command()
def demo(seed: Seed = None, workers: Workers = None, form: Format = Form.TABLE) -> None:
    """Assess a simulated airline, and on a terminal end by offering the dashboard."""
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
    from stopmargin.services.commands.assess import assess_files
    from stopmargin.services.pipeline import ingest

    declaration = ingest.Declaration.of(operator, fleet, aircraft, layout)
    raise typer.Exit(assess_files(paths, declaration, seed, workers, form))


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
    from stopmargin.services.commands.assess import ingest_files
    from stopmargin.services.pipeline import ingest

    declaration = ingest.Declaration.of(operator, fleet, aircraft, layout)
    raise typer.Exit(ingest_files(paths, declaration, workers))


@app.command()
def refresh(
    incident: Annotated[
        list[str] | None,
        typer.Option(help="Estimate only this incident. Repeat the option for several."),
    ] = None,
    operator: OnlyOperator = None,
    seed: Seed = None,
    workers: Workers = None,
    recompute: Annotated[
        bool,
        typer.Option(
            "--full",
            "--recompute",
            help="Redo everything: also what each fleet's runways share, and the results whose "
            "inputs have not changed.",
        ),
    ] = False,
    method: Annotated[
        Literal["auto", "subset"] | None,
        typer.Option(
            help="With subset, use subset simulation alone and spread its Markov chains over all "
            "workers. The default is the setting, which is the faster auto."
        ),
    ] = None,
) -> None:
    """Estimate the risk of every fleet on every runway from the stored landings."""
    from stopmargin.services.commands.assess import refresh_results

    raise typer.Exit(
        refresh_results(incident or [], operator, seed, workers, not recompute, method)
    )


@app.command()
def results(
    by: Annotated[
        Level | None,
        typer.Option(
            help="Give the results by runway (the default), or their totals by airport or fleet."
        ),
    ] = None,
    incident: OnlyIncident = None,
    operator: OnlyOperator = None,
    form: Format = Form.TABLE,
) -> None:
    """Print the latest results."""
    from stopmargin.services.commands import show

    with show.database() as db:
        show.show_results(db, by, [incident] if incident else [], operator, form)


@app.command()
def friction(
    operator: OnlyOperator = None, airport: OnlyAirport = None, form: Format = Form.TABLE
) -> None:
    """Print each runway's wet grip from the latest refresh, the lowest first."""
    from stopmargin.services.commands import show

    with show.database() as db:
        show.show_friction(db, operator, airport and airport.upper(), form)


@app.command()
def report(
    output: Annotated[Path, typer.Option(help="The HTML file to write.", readable=False)],
    operator: OnlyOperator = None,
    incident: OnlyIncident = None,
    fleet: OnlyFleet = None,
    airport: OnlyAirport = None,
    details: Annotated[
        int, typer.Option(min=0, help="Number of highest-risk runways to describe in full.")
    ] = 1,
    advise: Annotated[
        bool,
        typer.Option(
            help="Rank the mitigations of the highest-risk runway first, unless that is stored."
        ),
    ] = True,
) -> None:
    """Write the latest results as one HTML report, to read or to print."""
    from stopmargin.services.commands.export import write_report

    write_report(output, operator, incident, fleet, airport, details, advise)


@app.command()
def export(
    output: Annotated[
        Path,
        typer.Option(
            help="The file to write. Its name ends in .csv, .parquet or .xlsx.", readable=False
        ),
    ],
    what: Annotated[
        Literal["results", "history", "landings", "events", "flights", "trends"],
        typer.Argument(help="The table to export."),
    ] = "results",
    by: By = Level.RUNWAY,
    incident: Annotated[
        str | None, typer.Option(help="Include only the results of this incident.")
    ] = None,
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    form: Annotated[
        Literal["csv", "parquet", "xlsx"] | None,
        typer.Option("--format", help="Format of the file, if its name does not say it."),
    ] = None,
) -> None:
    """Write results, landings or trends to a file, with one figure to a cell."""
    from stopmargin.models.store.queries.result_listings import ResultFilter
    from stopmargin.services.commands.export import export

    export(what, output, form, ResultFilter(by, incident, operator, fleet))


@app.command()
def history(
    by: By = Level.RUNWAY,
    incident: OnlyIncident = None,
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    airport: OnlyAirport = None,
    runway: OnlyRunway = None,
    limit: Limit = 1000,
    form: Format = Form.TABLE,
) -> None:
    """Print the results of earlier runs, the latest first."""
    from stopmargin.models.store.queries.result_listings import ResultFilter
    from stopmargin.services.commands import show

    wanted = ResultFilter(
        by, incident, operator, fleet, airport and airport.upper(), runway and runway.upper()
    )
    with show.database() as db:
        show.show_history(db, wanted, limit, form)


@app.command()
def alerts(operator: OnlyOperator = None, limit: Limit = 100, form: Format = Form.TABLE) -> None:
    """Print the alerts, the latest first."""
    from stopmargin.services.commands import show

    with show.database() as db:
        show.show_alerts(db, operator, limit, form)


@app.command()
def landings(
    operator: OnlyOperator = None, fleet: OnlyFleet = None, form: Format = Form.TABLE
) -> None:
    """Print the measured landings."""
    from stopmargin.services.commands import show

    with show.database() as db:
        show.show_landings(db, operator, fleet, form)


@app.command()
def files(
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    state: Annotated[
        FileState | None,
        typer.Option(help="Include only files in this state; set_aside means quarantined."),
    ] = None,
    form: Format = Form.TABLE,
) -> None:
    """Print the stored files, with the reason for each that is quarantined."""
    from stopmargin.services.commands import show

    with show.database() as db:
        show.show_files(db, operator, fleet, state, form)


@app.command()
def flights(
    operator: OnlyOperator = None, fleet: OnlyFleet = None, form: Format = Form.TABLE
) -> None:
    """Print the flights, with their departures, go-arounds and phases."""
    from stopmargin.services.commands import show

    with show.database() as db:
        show.show_flights(db, operator, fleet, form)


@app.command()
def events(
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    severity: Annotated[
        Severity, typer.Option(help="Minimum severity of the events to print.")
    ] = Severity.LOW,
    form: Format = Form.TABLE,
) -> None:
    """Print the monitoring events of the stored landings."""
    from stopmargin.services.commands import show

    with show.database() as db:
        show.show_events(db, operator, fleet, severity, form)


@app.command()
def reprocess(
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    aircraft: Annotated[
        str | None,
        typer.Option(
            help="Corrected aircraft type of the fleet: a code, a model or an aircraft file."
        ),
    ] = None,
    layout: LayoutFile = None,
    workers: Workers = None,
) -> None:
    """Read the stored files again, after a layout or a method has changed."""
    from stopmargin.services.commands.assess import reprocess_files

    raise typer.Exit(reprocess_files(operator, fleet, aircraft, layout, workers))
