"""The page that compares two runways, two fleets or two periods."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query, Response

from stopmargin.models.flight.runways.airport_codes import airport_code
from stopmargin.models.months import month_number
from stopmargin.models.risk.questions import Compare, Sides
from stopmargin.models.risk.results.ratio import ratio_of
from stopmargin.models.store.queries import result_listings, study_listings
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.services.pipeline import sums, trends
from stopmargin.services.presentation import comparisons
from stopmargin.services.presentation.labels import quantity
from stopmargin.services.presentation.output import Document
from stopmargin.services.web.common.access import Viewer
from stopmargin.services.web.common.filters import Month, Name
from stopmargin.services.web.dashboard.charts import overlay
from stopmargin.services.web.dashboard.params import Asked, Scope, scope_of
from stopmargin.services.web.dashboard.rendering import page

router = APIRouter(include_in_schema=False)
_LEVELS = (0.05, 0.5, 0.95, 0.99)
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
        if asked.other_airport:
            given["other_airport"] = airport_code(asked.other_airport)
        if asked.other_runway:
            given["other_runway"] = asked.other_runway.upper()
        given |= {"operator": scope.operator, "incident": scope.incident or "overrun"}
        first, second = sides = Sides(**given).sides
        measurements = sorted(trends.measurements(db), key=lambda key: quantity(key).label)
        shown = {"asked": asked, "given": given, "sides": sides, "measurements": measurements}
        if first != second:
            flown = (_landings(scope, side) for side in sides)
            try:
                shown["tallies"] = tallies = [
                    trends.distribution(db, caller.settings, one, asked.measurement, _PATIENCE_S)
                    for one in flown
                ]
            except sums.StillSumming:
                tallies, shown["counting"] = [], True
            if any(one.landings for one in tallies):
                drawings = overlay.histograms, overlay.tails
                shown["charts"] = [draw(asked.measurement, tallies) for draw in drawings]
            shown["published"] = _published(db, scope, sides)
            shown["study"] = study_listings.with_question(db, Compare(**given))
    context = {"scope": scope, "levels": _LEVELS, "words": comparisons}
    return page(caller.request, "compare.html", **context, **shown)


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
