"""Declares the commands for trends and for the review of events."""

from enum import StrEnum, auto
from typing import Annotated, Literal

import typer

from stopmargin.models.months import month_number
from stopmargin.services.cli.options import (
    Form,
    Format,
    Limit,
    OnlyAirport,
    OnlyFleet,
    OnlyOperator,
    OnlyRunway,
    Severity,
    month_option,
)

app = typer.Typer()


class ReviewState(StrEnum):
    """What a review says of an event."""

    OPEN = auto()
    CONFIRMED = auto()
    DATA_FAULT = auto()


@app.command()
def trends(
    event: Annotated[
        str | None,
        typer.Option(help="Count only this event, such as long_landing. By default, all count."),
    ] = None,
    measurement: Annotated[
        str | None,
        typer.Option(
            help="Print the quantiles of this measurement instead, such as touchdown_distance_m."
        ),
    ] = None,
    by: Annotated[
        Literal["month", "quarter", "year"], typer.Option(help="Length of a period.")
    ] = "month",
    severity: Annotated[
        Severity, typer.Option(help="Minimum severity of the events to count.")
    ] = Severity.LOW,
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    airport: OnlyAirport = None,
    runway: OnlyRunway = None,
    from_month: Annotated[str | None, month_option("First month to include.")] = None,
    to_month: Annotated[str | None, month_option("Last month to include.")] = None,
    form: Format = Form.TABLE,
) -> None:
    """Print the rate of events, or a measurement's quantiles, by the month of the landing."""
    from stopmargin.models.store.queries.listings import LandingFilter
    from stopmargin.services.commands.monitoring import show_trend
    from stopmargin.services.pipeline.trends import Selection

    place = airport and airport.upper(), runway and runway.upper()
    flown = LandingFilter(operator, fleet, *place, *map(month_number, (from_month, to_month)))
    show_trend(Selection(flown, by, event, severity, measurement), form)


@app.command()
def review(
    event_id: Annotated[
        str, typer.Argument(help="Id of the event, as `stopmargin events` prints it.")
    ],
    state: Annotated[
        ReviewState | None,
        typer.Argument(
            help="The verdict. A data fault leaves the rates, and its landing leaves the fit. "
            "Without a verdict, the event's earlier reviews are printed."
        ),
    ] = None,
    comment: Annotated[str | None, typer.Option(help="Comment to keep with the verdict.")] = None,
    reviewer: Annotated[
        str | None, typer.Option(help="Name of the reviewer. By default, your user name.")
    ] = None,
    form: Format = Form.TABLE,
) -> None:
    """Mark an event as open, confirmed or a data fault, and print its reviews."""
    from stopmargin.services.commands.monitoring import review_event

    review_event(event_id, state, comment, reviewer, form)


@app.command()
def reviews(
    operator: OnlyOperator = None,
    fleet: OnlyFleet = None,
    state: Annotated[
        ReviewState | None, typer.Option(help="Include only the reviews with this verdict.")
    ] = None,
    limit: Limit = 1000,
    form: Format = Form.TABLE,
) -> None:
    """Print the reviews of events that are in force, the latest first."""
    from stopmargin.services.commands.monitoring import show_reviews

    show_reviews(operator, fleet, state, limit, form)
