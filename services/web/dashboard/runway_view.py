"""Gathers all that is shown of one runway's result, on its page and in the report."""

from dataclasses import dataclass

import sqlalchemy as sa

from stopmargin.models.risk.results.result import PublishedResult
from stopmargin.models.store.queries import chart_data, listings, result_listings
from stopmargin.services.presentation import tables
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.dashboard.charts import risk_charts
from stopmargin.services.web.dashboard.ranking import Flag, Scale, flags_of, grips_behind

_DRAWN_LANDINGS, _TREND_RUNS = 500, 400
_USUAL_WIDTH_M = 45.0  # drawn where the width is unknown


@dataclass(frozen=True)
class RunwayView:
    """What the templates need to show one runway.

    Attributes:
        result: Its current result.
        flags: Its warnings.
        scale: The axis on which its intervals are drawn.
        history: The main figures of its runs that gave a probability, the earliest first.
        drawn: The number of landings in the chart of the runway.
        charts: The data URL of each chart that could be drawn, by name.
        grip: Its wet grip, if the incident depends on that.
        comparable: Those of `history` that the present method gave.
    """

    result: PublishedResult
    flags: list[Flag]
    scale: Scale
    history: list[Document]
    drawn: int
    charts: dict[str, str]
    grip: Document | None
    comparable: list[Document]


def runway_view(db: sa.Connection, r: PublishedResult) -> RunwayView:
    """Read the history, landings and curves of the runway's result `r`, and draw its charts."""
    place = r.operator, r.fleet, r.airport, r.runway
    wanted = result_listings.ResultFilter("runway", r.incident, *place)
    past = result_listings.history_page(db, wanted, None, _TREND_RUNS).items
    history: list[Document] = [run for run in reversed(past) if run["probability"]]
    flown, charts = listings.LandingFilter(*place), {}
    landings = listings.landings_page(db, flown, None, _DRAWN_LANDINGS).items
    if r.probability and (data := chart_data.of_result(db, r)):
        charts["runway"] = risk_charts.runway(
            data.length_m, data.width_m or _USUAL_WIDTH_M, landings
        )
        if r.output and data.predicted:
            charts["exceedance"] = risk_charts.exceedance(r.output, data.predicted, data.observed)
        charts["margin"] = risk_charts.margin(tables.margin_of(r).unit, data.margins, r.probability)
    if len(history) > 1:
        charts["trend"] = risk_charts.trend(history, r.target)
    grip = grips_behind(db, r.operator, r.incident).get((r.airport, r.runway))
    same = result_listings.runs_of_same_method(db, history[-1]["run"]) if history else set()
    comparable = [run for run in history if run["run"] in same]
    return RunwayView(
        r, flags_of(r, grip), Scale.around([r]), history, len(landings), charts, grip, comparable
    )
