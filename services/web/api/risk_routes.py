"""The routes for results, their history, their Sobol indices, wet grips and alerts."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Query, Response

from stopmargin.models import serialisation
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.results.result import PublishedResult
from stopmargin.models.store.paging import Page
from stopmargin.models.store.queries import grip_listings, result_listings
from stopmargin.services.web.api import schemas
from stopmargin.services.web.api.responses import listing, listing_of, page_of_texts
from stopmargin.services.web.common import filters
from stopmargin.services.web.common.access import Caller, Viewer

router = APIRouter(tags=["risk"])
_SUBJECT = ("incident", "operator", "fleet", "airport", "runway")


def _wanted(
    caller: Caller, asked: filters.PerIncident, level: str | None, status: str | None = None
) -> result_listings.ResultFilter:
    operator = caller.operator(asked.operator)
    if asked.incident:
        incident_named(asked.incident)
    lacking = {"airport": ("fleet", "runway"), "fleet": ("airport", "runway")}.get(level or "", ())
    if given := [name for name in lacking if getattr(asked, name)]:
        raise HTTPException(422, f"A total by {level} has no {given[0]}. Ask by runway instead.")
    return asked.wanted(operator, level, status)


@router.get("/results", **listing_of(PublishedResult))
def results(caller: Viewer, asked: Annotated[filters.Results, Query()]) -> Response:
    """List the results of the latest complete run."""
    wanted = _wanted(caller, asked, asked.by, asked.status)

    def read(db: sa.Connection, cursor: int | None, limit: int) -> result_listings.ResultPage:
        return result_listings.results_page(db, wanted, asked.run, cursor, limit)

    if asked.format == "csv":
        return listing(caller, asked, "results", lambda *at: read(*at).as_json())
    with caller.connect() as db:
        page = read(db, asked.after, asked.limit)
    return page_of_texts(page.texts(), page.next)


@router.get("/history", **listing_of(schemas.Past))
def history(caller: Viewer, asked: Annotated[filters.History, Query()]) -> Response:
    """List the main figures of every complete run, the latest first.

    Viewers and analysts get the last run of each month, with earlier counts rounded down.
    """
    wanted = _wanted(caller, asked, asked.by)
    return listing(
        caller, asked, "history", lambda db, *at: result_listings.history_page(db, wanted, *at)
    )


@router.get("/sensitivities", **listing_of(schemas.Sensitivity))
def sensitivities(caller: Viewer, asked: Annotated[filters.PerIncident, Query()]) -> Response:
    """List each runway's Sobol indices, the largest first. The limit counts runways."""
    wanted = _wanted(caller, asked, "runway")

    def pager(db: sa.Connection, cursor: int | None, limit: int) -> Page:
        page = result_listings.results_page(db, wanted, None, cursor, limit)
        items = [
            {key: getattr(result, key) for key in _SUBJECT}
            | {"input": name}
            | serialisation.dump(index)
            for result in page.items
            for name, index in sorted(
                (result.sobol_indices or {}).items(), key=lambda pair: -(pair[1].total_order or 0)
            )
        ]
        return Page(items, page.next)

    return listing(caller, asked, "sensitivities", pager)


@router.get("/friction", **listing_of(schemas.Friction))
def friction(caller: Viewer, asked: Annotated[filters.PerRunway, Query()]) -> Response:
    """List each runway's wet grip from the latest complete run, the lowest first."""
    place = caller.operator(asked.operator), *asked.runway_end()
    return listing(
        caller, asked, "friction", lambda db, *at: grip_listings.grips_page(db, *place, *at)
    )


@router.get("/alerts", **listing_of(schemas.Alert))
def alerts(caller: Viewer, asked: Annotated[filters.PerIncident, Query()]) -> Response:
    """List the alerts, the latest first."""
    wanted = _wanted(caller, asked, None)
    return listing(
        caller, asked, "alerts", lambda db, *at: result_listings.alerts_page(db, wanted, *at)
    )
