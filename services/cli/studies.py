"""Declares the commands that study the latest results, and the `collision` command.

The help text of a study's own option starts with the title of its key in `models.risk.questions`.
Importing that module would slow `--help` down, so the titles are repeated; a test compares them.
"""

from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from stopmargin.services.cli.options import (
    Form,
    Format,
    OnlyAirport,
    OnlyFleet,
    OnlyOperator,
    OnlyRunway,
    Workers,
    month_option,
)

app = typer.Typer()

Incident = Annotated[str, typer.Option(help="Incident to study, such as overrun or veer_off.")]


class Autobrake(StrEnum):
    LOW = auto()
    MEDIUM = auto()
    MAX = auto()


class Reverse(StrEnum):
    IDLE = auto()
    FULL = auto()
    FULL_IF_WET = auto()


def _answer(kind: str, options: dict[str, Any]) -> None:
    """Run the study `kind`, print its answers and exit. `options` has the question's keys."""
    from stopmargin.services.pipeline import studies
    from stopmargin.services.presentation import study_tables

    form, workers = options.pop("form"), options.pop("workers")
    items = studies.ask({"kind": kind, **options}, workers)
    study_tables.show(kind, items, form)
    raise typer.Exit(any(item["status"] == "failed" for item in items))


def _condition_code(condition: str) -> int:
    if (code := {"dry": "6", "wet": "5"}.get(condition.lower(), condition)) not in [*"123456"]:
        raise typer.BadParameter("choose dry, wet, or a runway condition code from 1 to 6")
    return int(code)


@app.command("what-if")
def what_if(
    airport: OnlyAirport = None,
    runway: OnlyRunway = None,
    fleet: OnlyFleet = None,
    operator: OnlyOperator = None,
    tailwind_limit_kt: Annotated[float | None, typer.Option(help="Maximum tailwind, kt.")] = None,
    mass_limit_kg: Annotated[float | None, typer.Option(help="Maximum landing mass, kg.")] = None,
    go_around_beyond_m: Annotated[
        float | None,
        typer.Option(
            help="Maximum touchdown distance from the threshold, m. Crews go around beyond it."
        ),
    ] = None,
    autobrake: Annotated[Autobrake | None, typer.Option(help="Minimum autobrake setting.")] = None,
    reverse: Annotated[Reverse | None, typer.Option(help="Reverse thrust policy.")] = None,
    go_around_compliance: Annotated[
        float | None, typer.Option(help="Share of long or fast landings that go around. 1 is all.")
    ] = None,
    grooved: Annotated[
        bool | None, typer.Option("--grooved", help="Groove the runway or restore its surface.")
    ] = None,
    flaps: Annotated[
        str | None, typer.Option(help="Flap setting on every landing. For example 40 or FULL.")
    ] = None,
    shorten_m: Annotated[
        float | None,
        typer.Option(help="Reduction of the runway length, m. It is taken off the far end."),
    ] = None,
    condition: Annotated[
        int | None,
        typer.Option(
            parser=_condition_code,
            metavar="dry|wet|CODE",
            help="Best reported runway condition code (RWYCC). Better reports become this "
            "one; dry makes all reports dry.",
        ),
    ] = None,
    crosswind_limit_kt: Annotated[
        float | None, typer.Option(help="Maximum crosswind, kt. Crews divert above it.")
    ] = None,
    narrow_m: Annotated[
        float | None, typer.Option(help="Reduction of the runway width, m.")
    ] = None,
    gust_limit_kt: Annotated[
        float | None, typer.Option(help="Maximum gust on the approach, kt.")
    ] = None,
    add_speed_kt: Annotated[
        float | None, typer.Option(help="Increase in the approach speed, kt.")
    ] = None,
    flare_above_m: Annotated[float | None, typer.Option(help="Minimum flare height, m.")] = None,
    new_runway: Annotated[
        bool,
        typer.Option(
            "--new-runway",
            help="Study a runway that the fleet has never used. Name it with --airport and "
            "--runway.",
        ),
    ] = False,
    diversion: Annotated[
        bool,
        typer.Option(
            help="Crews divert if the runway is too short or too windy. This holds before and "
            "after the change."
        ),
    ] = True,
    incident: Incident = "overrun",
    workers: Workers = None,
    form: Format = Form.TABLE,
) -> None:
    """Estimate how a rule, a policy or another runway would change the risk."""
    _answer("what_if", dict(locals()))


@app.command()
def advise(
    airport: OnlyAirport = None,
    runway: OnlyRunway = None,
    fleet: OnlyFleet = None,
    operator: OnlyOperator = None,
    incident: Incident = "overrun",
    workers: Workers = None,
    form: Format = Form.TABLE,
) -> None:
    """Rank the standard mitigations by the risk removed per landing affected."""
    _answer("advise", dict(locals()))


@app.command()
def explain(
    airport: OnlyAirport = None,
    runway: OnlyRunway = None,
    fleet: OnlyFleet = None,
    operator: OnlyOperator = None,
    incident: Incident = "overrun",
    workers: Workers = None,
    form: Format = Form.TABLE,
) -> None:
    """Show what drives the risk, and what the typical accident looks like."""
    _answer("explain", dict(locals()))


@app.command()
def compare(
    airport: OnlyAirport = None,
    runway: OnlyRunway = None,
    fleet: OnlyFleet = None,
    operator: OnlyOperator = None,
    from_month: Annotated[str | None, month_option("First month.")] = None,
    to_month: Annotated[str | None, month_option("Last month.")] = None,
    other_airport: Annotated[str | None, typer.Option(help="Airport of the second side.")] = None,
    other_runway: Annotated[str | None, typer.Option(help="Runway of the second side.")] = None,
    other_fleet: Annotated[str | None, typer.Option(help="Fleet of the second side.")] = None,
    other_from_month: Annotated[str | None, month_option("First month of the second side.")] = None,
    other_to_month: Annotated[str | None, month_option("Last month of the second side.")] = None,
    incident: Incident = "overrun",
    workers: Workers = None,
    form: Format = Form.TABLE,
) -> None:
    """Compare the risk of two runways, fleets or periods, and show what makes the difference.

    The options without "other" choose the first side. For the second, give only what differs.
    """
    _answer("compare", dict(locals()))


@app.command()
def validate(
    airport: OnlyAirport = None,
    runway: OnlyRunway = None,
    fleet: OnlyFleet = None,
    operator: OnlyOperator = None,
    share: Annotated[float, typer.Option(help="Share of the landings to fit on.")] = 0.5,
    seed: Annotated[
        int,
        typer.Option(
            help="Seed of the random split. Another seed splits the landings differently."
        ),
    ] = 0,
    incident: Incident = "overrun",
    workers: Workers = None,
    form: Format = Form.TABLE,
) -> None:
    """Fit the model to part of the landings, and compare its prediction with the rest."""
    _answer("validate", dict(locals()))


@app.command()
def collision(
    scenario: Annotated[
        Path, typer.Argument(help="TOML file that describes the two routes; see docs/collision.md.")
    ],
    method: Annotated[
        Literal["auto", "everdij_blom", "chaos", "monte_carlo", "bootstrap"],
        typer.Option(
            help="Method that propagates the uncertainty of the parameters; auto takes the "
            "first that is accurate enough."
        ),
    ] = "auto",
    sensitivity: Annotated[
        Literal["average", "upward", "downward", "conservative"],
        typer.Option(
            help="Which log-sensitivity of each parameter the method of Everdij and Blom uses."
        ),
    ] = "average",
    samples: Annotated[
        int, typer.Option(min=40, max=100_000, help="Number of Monte Carlo samples.")
    ] = 2000,
    seed: Annotated[
        int, typer.Option(min=0, help="Random seed; the same seed gives the same results.")
    ] = 0,
    form: Format = Form.TABLE,
) -> None:
    """Estimate the risk of a collision between two routes, with its bias and uncertainty."""
    from stopmargin.services.commands.collision import collision

    collision(scenario, method, sensitivity, samples, seed, form)


@app.command("risky-landings")
def risky_landings(
    airport: OnlyAirport = None,
    runway: OnlyRunway = None,
    fleet: OnlyFleet = None,
    operator: OnlyOperator = None,
    beyond: Annotated[
        float | None,
        typer.Option(
            help="Threshold of the incident's output, in the output's unit. For overrun it is "
            "the distance to 80 kt in metres, by default 600 m before the runway's end."
        ),
    ] = None,
    incident: Incident = "overrun",
    workers: Workers = None,
    form: Format = Form.TABLE,
) -> None:
    """Rank the recorded landings by their probability of exceeding a threshold."""
    _answer("risky_landings", dict(locals()))
