"""Gathers all that is shown of one runway's result, on its page and in the report."""

from dataclasses import dataclass

import sqlalchemy as sa

from stopmargin.models.risk.results.result import PublishedResult
from stopmargin.models.store.queries import chart_data, landing_samples, listings, result_listings
from stopmargin.services.presentation import causes, tables
from stopmargin.services.presentation.causes import Cause
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.dashboard.charts import risk_charts, runway_plan
from stopmargin.services.web.dashboard.charts.runway_plan import RunwayPlan
from stopmargin.services.web.dashboard.ranking import Flag, Scale, flags_of, grips_behind

_TREND_RUNS = 400
_DRAWN_LANDINGS, _DRAWN_STRETCHES = 300, 25  # more would hide each other


@dataclass(frozen=True)
class RunwayView:
    """What the templates need to show one runway.

    Attributes:
        result: Its current result.
        flags: Its warnings.
        scale: The axis on which its intervals are drawn.
        summary: The sentence that says why the incident happens here.
        causes: Its causes with their ranks, under the heading of who controls them.
        plan: The runway from above with a sample of its landings, if the result has a figure.
        history: The main figures of its runs that gave a probability, the earliest first.
        comparable: Those of `history` that the present method gave.
        charts: The data URL of each chart that could be drawn, by name.
        grip: Its wet grip, if the incident depends on that.
    """

    result: PublishedResult
    flags: list[Flag]
    scale: Scale
    summary: str
    causes: dict[str, list[tuple[int, Cause]]]
    plan: RunwayPlan | None
    history: list[Document]
    comparable: list[Document]
    charts: dict[str, str]
    grip: Document | None

    @property
    def sampled(self) -> bool:
        """Whether the runway has more landings than its `plan` shows."""
        return self.plan is not None and len(self.plan.landings) < self.result.landings

    @property
    def slippery_sampled(self) -> bool:
        """Whether the runway may have more friction-limited landings than its `plan` shows."""
        return self.plan is not None and len(self.plan.slippery) == _DRAWN_STRETCHES


def runway_view(db: sa.Connection, r: PublishedResult) -> RunwayView:
    """Read the history, landings and curves of the runway's result `r`, and draw its charts."""
    place = r.operator, r.fleet, r.airport, r.runway
    wanted = result_listings.ResultFilter("runway", r.incident, *place)
    past = result_listings.history_page(db, wanted, None, _TREND_RUNS).items
    history: list[Document] = [run for run in reversed(past) if run["probability"]]
    charts, data = {}, chart_data.of_result(db, r)
    if r.probability and data:
        if r.output and data.predicted:
            charts["exceedance"] = risk_charts.exceedance(r.output, data.predicted, data.observed)
        charts["margin"] = risk_charts.margin(tables.margin_of(r), data.margins, r.probability)
    if len(history) > 1:
        charts["trend"] = risk_charts.trend(history, r.target)
    grip = grips_behind(db, r.operator, r.incident).get((r.airport, r.runway))
    same = result_listings.runs_of_same_method(db, history[-1]["run"]) if history else set()
    comparable = [run for run in history if run["run"] in same]
    found = causes.causes_of(r, data.usual_shares if data else {})
    return RunwayView(
        result=r,
        flags=flags_of(r, grip),
        scale=Scale.around([r]),
        summary=causes.summary_of(r, found),
        causes=causes.grouped(found),
        plan=_plan(db, r, data) if data else None,
        history=history,
        comparable=comparable,
        charts=charts,
        grip=grip,
    )


def _plan(db: sa.Connection, r: PublishedResult, data: chart_data.ChartData) -> RunwayPlan:
    place = listings.fleet_names(db)[r.operator, r.fleet or ""], data.runway_end_id
    points = runway_plan.TOUCHDOWN, runway_plan.LATERAL, runway_plan.SLOW
    stretch = runway_plan.LIMITED_FROM, runway_plan.LIMITED_TO
    return RunwayPlan(
        r.runway or "",
        data.length_m,
        data.width_m,
        data.displacement_m or 0.0,
        landing_samples.measured(db, *place, points, _DRAWN_LANDINGS),
        landing_samples.measured(db, *place, stretch, _DRAWN_STRETCHES, slippery=True),
    )
