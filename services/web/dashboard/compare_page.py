"""The page that compares two runways, two fleets or two periods."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query, Response

from stopmargin.models.months import MONTH_PATTERN, month_number
from stopmargin.models.risk.questions import Compare, Sides
from stopmargin.models.risk.results.ratio import ratio_of
from stopmargin.models.risk.results.tally import Tally
from stopmargin.models.store.queries import result_listings, study_listings
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.services.pipeline import sums, trends
from stopmargin.services.presentation import comparisons
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.common.access import Viewer
from stopmargin.services.web.common.filters import Month, Name
from stopmargin.services.web.dashboard.charts import overlay
from stopmargin.services.web.dashboard.params import Asked, Scope, airports_of, scope_of
from stopmargin.services.web.dashboard.rendering import page

router = APIRouter(include_in_schema=False)
_LEVELS = (0.05, 0.5, 0.95, 0.99)
_LISTED = 20  # runways under the first answer
_PATIENCE_S = 1.5  # for each side, after which the page says that it is counting, and asks again


class AskedComparison(Asked):
    """The query parameters of the page. The other side takes from the first what it leaves out."""

    from_month: Month | None = None
    to_month: Month | None = None
    other_fleet: Name | None = None
    other_airport: Name | None = None
    other_runway: Name | None = None
    other_from_month: Month | None = None
    other_to_month: Month | None = None
    measurement: Name = "touchdown_distance_m"


@router.get("/compare")
def compare(caller: Viewer, asked: Annotated[AskedComparison, Query()]) -> Response:
    """Show two sides' distributions of a measurement, the ratio of their risks, and its causes."""
    with caller.connect() as db:
        scope = scope_of(db, caller, asked)
        if not scope.fleets:
            return page(caller.request, "welcome.html", scope=scope)
        given = asked.model_dump(include=set(Sides.model_fields), exclude_none=True)
        given |= {"operator": scope.operator, "incident": scope.incident or "overrun"}
        first, second = sides = Sides(**given).sides
        measurements = sorted(trends.measurements(db), key=lambda key: quantity(key).label)
        shown = {"asked": asked, "given": given, "sides": sides, "measurements": measurements}
        shown["airports"] = airports_of(db, scope)
        shown["reversed"] = any(
            one["to_month"] and (one["from_month"] or "") > one["to_month"] for one in sides
        )
        if first != second and not shown["reversed"]:
            flown = (_landings(scope, side) for side in sides)
            try:
                tallies = [
                    trends.distribution(db, caller.settings, one, asked.measurement, _PATIENCE_S)
                    for one in flown
                ]
            except sums.StillSumming:
                tallies, shown["counting"] = [], True
            shown["rows"] = [(one.landings, _quantiles(one)) for one in tallies]
            if any(one.landings for one in tallies):
                drawings = overlay.histograms, overlay.tails
                shown["charts"] = [draw(asked.measurement, tallies) for draw in drawings]
            shown["published"] = _published(db, scope, sides)
            shown["study"] = study_listings.with_question(db, Compare(**given))
    context = {"scope": scope, "levels": _LEVELS, "words": comparisons}
    context |= {"listed": _LISTED, "month_pattern": MONTH_PATTERN}
    return page(caller.request, "compare.html", **context, **shown)


def _quantiles(tally: Tally) -> list[float | None]:
    """Return the quantiles at `_LEVELS`, and None for a tail in which no landing is expected."""
    if not tally.landings:
        return [None] * len(_LEVELS)
    return [
        value if level == 0.5 or tally.landings >= round(1 / min(level, 1 - level)) else None
        for level, value in zip(_LEVELS, tally.quantiles(_LEVELS), strict=True)
    ]


def _landings(scope: Scope, side: Document) -> LandingFilter:
    months = (month_number(side[key]) for key in ("from_month", "to_month"))
    return LandingFilter(scope.operator, side["fleet"], side["airport"], side["runway"], *months)


def _published(db: sa.Connection, scope: Scope, sides: tuple[Document, ...]) -> Document | None:
    """Return the ratio of the two sides' published results, if each side is exactly one."""
    found = []
    for side in sides:
        fleet, airport, runway = place = side["fleet"], side["airport"], side["runway"]
        level = "runway" if runway or (fleet and airport) else "airport" if airport else "fleet"
        wanted = result_listings.ResultFilter(level, scope.incident, scope.operator, *place)
        results = result_listings.results_page(db, wanted, None, None, 2).items
        if len(results) != 1 or side["from_month"] or side["to_month"] or not scope.incident:
            return None
        found.append({**side, **vars(results[0])})
    return {"first": found[0], "second": found[1], **ratio_of(*found)}
