"""The pages for trends, and for the review of events."""

from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from stopmargin.models.flight.measurements.events import EVENTS
from stopmargin.models.months import month_after, month_number, month_text
from stopmargin.models.store.queries import reviews
from stopmargin.models.store.queries.aliases import is_de_identified
from stopmargin.models.store.queries.coarsening import is_weather
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.services.pipeline import sums, trends
from stopmargin.services.pipeline.events import Monitor
from stopmargin.services.presentation import trend_tables
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.web.common.access import Analyst, Viewer
from stopmargin.services.web.common.filters import Month, Name
from stopmargin.services.web.common.reviewed import for_analyst
from stopmargin.services.web.dashboard.charts.trend_charts import overview, trend_chart
from stopmargin.services.web.dashboard.params import Asked, airports_of, scope_of
from stopmargin.services.web.dashboard.rendering import page

router = APIRouter(include_in_schema=False)
_PERIODS, _ROWS = 24, 50  # on one page
_PATIENCE_S = 3.0  # after which the page says that it is counting, and asks again


class AskedTrend(Asked):
    """The query parameters of the page of trends."""

    event: Name | None = None
    measurement: Name | None = None
    by: trends.By = "month"
    to_month: Month | None = None


class AskedReviews(Asked):
    """The query parameters of the page of reviews."""

    review: Literal["open", "confirmed", "data_fault"] | None = None


@router.get("/trends")
def trend(caller: Viewer, asked: Annotated[AskedTrend, Query()]) -> Response:
    """Show the trend of an event or a measurement, and each event's rate in the latest period."""
    with caller.connect() as db:
        scope = scope_of(db, caller, asked)
        if not scope.fleets:
            return page(caller.request, "welcome.html", scope=scope)
        flown = LandingFilter(scope.operator, asked.fleet, asked.airport, asked.runway)
        flown = replace(flown, last_month=month_number(asked.to_month))
        selection = trends.Selection(
            flown, asked.by, asked.event, asked.severity, asked.measurement
        )
        measurements = sorted(trends.measurements(db), key=lambda key: quantity(key).label)
        airports = airports_of(db, scope)
        coarse = is_de_identified(db) and is_weather(asked.measurement or "")
        try:
            found = trends.periods(db, caller.settings, selection, _PATIENCE_S)
        except sums.StillSumming:
            found = None
    context = {
        "asked": asked,
        "airports": airports,
        "events": EVENTS,
        "measurements": measurements,
        "words": trend_tables,
    }
    recent = trends.latest(found or [], _PERIODS)
    dated = trends.rows_of(recent, selection)
    rows = [*dated[::-1], *trends.rows_of([p for p in found or () if not p.month], selection)]
    flown_in = [str(one.month) for one in found or () if one.month and one.own.landings]
    first = month_number(recent[0].month) if recent else None
    shown = {
        "counting": found is None,
        "coarse": coarse,
        "rows": rows,
        "chart": trend_chart(dated),
        "lines": [] if asked.measurement else overview(recent or found or [], asked.severity),
        "earlier": month_text(month_after(first, -1))
        if first and found and found[0] is not recent[0]
        else None,
        "future": bool(dated) and any(month > dated[-1]["month"] for month in flown_in),
    }
    return page(caller.request, "trends.html", scope=scope, **context, **shown)


@router.get("/events/{event_id}")
def event(caller: Analyst, event_id: str) -> Response:
    """Show one event with its reviews, and the form for another."""
    with caller.connect() as db:
        found = Monitor(db, caller.settings, "low").one(event_id, caller.operator(None))
    one = for_analyst(caller, found, None)
    context = {"e": one, "words": trend_tables, "longest": reviews.LONGEST_COMMENT}
    return page(caller.request, "event.html", scope=one, **context)


@router.get("/reviews")
def listing(caller: Analyst, asked: Annotated[AskedReviews, Query()]) -> Response:
    """Show the reviews that are in force, the latest first."""
    with caller.connect() as db:
        scope = scope_of(db, caller, asked)
        if not scope.fleets:
            return page(caller.request, "welcome.html", scope=scope)
        found = reviews.page(db, scope.operator, asked.fleet, asked.review, asked.cursor, _ROWS)
    context = {"asked": asked, "found": found, "words": trend_tables}
    return page(caller.request, "reviews.html", scope=scope, **context)
