"""The routes for trends, and for the review of events."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, HTTPException, Query, Response
from pydantic import BaseModel, Field

from stopmargin.models.months import month_number
from stopmargin.models.store.queries import reviews
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.services.pipeline import sums, trends
from stopmargin.services.pipeline.events import Monitor
from stopmargin.services.web.api import schemas
from stopmargin.services.web.api.responses import as_csv, as_json, listing, listing_of
from stopmargin.services.web.common import filters
from stopmargin.services.web.common.access import Analyst, Viewer
from stopmargin.services.web.common.reviewed import for_analyst

router = APIRouter(tags=["monitoring"])
State = Literal["open", "confirmed", "data_fault"]
_PATIENCE_S = 20.0  # well within the usual limit of a proxy, which is a minute


class Trends(filters.PerPlace):
    """The parameters of a trend."""

    limit: int = Field(1000, ge=1, le=1000)
    event: filters.Name | None = Field(None, description="By default, all events together.")
    measurement: filters.Name | None = Field(None, description="Give its quantiles, not a rate.")
    by: trends.By = "month"
    severity: Literal["low", "medium", "high"] = Field(
        "low", description="The least severity that is counted."
    )
    from_month: filters.Month | None = None
    to_month: filters.Month | None = None


class Reviews(filters.Paged):
    """The parameters of the listing of reviews."""

    fleet: filters.Name | None = None
    state: State | None = None


class Verdict(filters.Strict):
    """A verdict on an event. A data fault leaves the rates, and its landing leaves the fit."""

    state: State
    comment: str | None = Field(default=None, max_length=reviews.LONGEST_COMMENT)


class TrendRow(BaseModel):
    """One period of a trend; `period` and `month` are null for the landings without a date.

    A trend of events has the keys from `event` to `unmeasured`, and one of a measurement those
    from `measurement` on. docs/trends.md describes each.
    """

    period: str | None
    month: str | None
    landings: int
    change: Literal["up", "down"] | None
    event: str | None = None
    events: int = 0
    rate_per_1000: float | None = None
    rate_interval: tuple[float, float] | None = None
    earlier_rate_per_1000: float | None = None
    left_out: int = 0
    unmeasured: int = 0
    measurement: str | None = None
    measured: int = 0
    mean: float | None = None
    quantiles: dict[str, float] | None = None
    earlier_median: float | None = None


class Review(BaseModel):
    """A verdict on an event, with who gave it and when."""

    event: str
    review: State
    comment: str | None
    reviewed_by: str
    reviewed_at: str


class ReviewInForce(Review):
    """An event's latest review. `event_id` is null if a new reading no longer finds the landing."""

    id: int
    event_id: str | None
    operator: str
    fleet: str
    airport: str | None
    runway: str | None
    month: str | None
    landing: int | None


class ReviewedEvent(schemas.Event):
    """An event with all its reviews, the latest first.

    If it is no longer raised, its severity, measurement and value are null.
    """

    event_id: str
    severity: Any
    measurement: Any
    value: Any
    review: State
    reviews: list[Review]


@router.get("/trends", **listing_of(TrendRow))
def list_trend(caller: Viewer, asked: Annotated[Trends, Query()]) -> Response:
    """List the rate of events, or a measurement's quantiles, in each period, the oldest first.

    While very many landings are being counted for the first time, the status is 503.
    """
    months = map(month_number, (asked.from_month, asked.to_month))
    flown = LandingFilter(caller.operator(asked.operator), *asked.place(), *months)
    selection = trends.Selection(flown, asked.by, asked.event, asked.severity, asked.measurement)
    try:
        with caller.connect() as db:
            found = trends.periods(db, caller.settings, selection, _PATIENCE_S)
    except sums.StillSumming:
        detail = "The landings are still being counted. Ask again."
        raise HTTPException(503, detail, {"Retry-After": "5"}) from None
    first = asked.after or 0
    if asked.format == "csv":
        rows = trends.rows_of(found[first:], selection)
        return as_csv("trends", selection.columns, map(trends.flat, rows))
    last = first + asked.limit
    items = trends.rows_of(found[first:last], selection)
    return as_json({"items": items, "next": str(last) if last < len(found) else None})


@router.get("/reviews", **listing_of(ReviewInForce))
def list_reviews(caller: Analyst, asked: Annotated[Reviews, Query()]) -> Response:
    """List the reviews of events that are in force, the latest first."""
    wanted = caller.operator(asked.operator), asked.fleet, asked.state
    return listing(
        caller, asked, "reviews", lambda db, *at: reviews.page(db, *wanted, *at), reviews.KEYS
    )


@router.get("/events/{event_id}", response_model=ReviewedEvent)
def event(
    caller: Analyst, event_id: str, asked: Annotated[filters.Identifiable, Query()]
) -> Response:
    """Return one event with all its reviews."""
    with caller.connect() as db:
        found = Monitor(db, caller.settings, "low").one(event_id, caller.operator(None))
    return as_json(for_analyst(caller, found, asked.identified))


@router.post("/events/{event_id}/review", response_model=ReviewedEvent)
def review(caller: Analyst, event_id: str, verdict: Annotated[Verdict, Body()]) -> Response:
    """Mark an event as open, confirmed or a data fault, and return it with all its reviews."""
    with caller.connect() as db:
        signed = reviews.Verdict(
            verdict.state, verdict.comment, reviews.reviewer_of(db, caller.bearer.id)
        )
        found = Monitor(db, caller.settings, "low").review(event_id, caller.operator(None), signed)
        db.commit()
    return as_json(for_analyst(caller, found, False))
