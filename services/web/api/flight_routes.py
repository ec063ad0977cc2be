"""The routes for landings and their monitoring events."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Query, Response

from stopmargin.models.flight.measurements.events import EVENTS
from stopmargin.models.store.paging import Page
from stopmargin.models.store.queries import listings
from stopmargin.services.pipeline.events import EVENT_KEYS, REVIEW_KEYS, Monitor
from stopmargin.services.web.api import schemas
from stopmargin.services.web.api.responses import listing, listing_of
from stopmargin.services.web.common import filters
from stopmargin.services.web.common.access import Viewer
from stopmargin.services.web.common.privacy import shown

router = APIRouter(tags=["flights"])


@router.get("/landings", **listing_of(schemas.Landing))
def landings(caller: Viewer, asked: Annotated[filters.Landings, Query()]) -> Response:
    """List the landings with their measurements, the latest month first."""
    flown = asked.flown(caller.operator(asked.operator))
    identified, keys = caller.identifies(asked.identified, flown.operator), None
    if asked.format == "csv":
        with caller.connect() as db:
            keys = ["id", "month", *listings.landing_keys(db)]
    return listing(
        caller,
        asked,
        "landings",
        lambda db, *at: shown(listings.landings_page(db, flown, *at), identified),
        keys,
    )


@router.get("/events", **listing_of(schemas.Event))
def events(caller: Viewer, asked: Annotated[filters.Events, Query()]) -> Response:
    """List the monitoring events, the latest month first.

    A page ends with a whole landing, and may be short or empty before the last one.
    """
    flown = asked.flown(caller.operator(asked.operator))
    if asked.event not in (None, *EVENTS):
        raise HTTPException(422, f"There is no such event. Choose from {', '.join(EVENTS)}.")
    identified = caller.identifies(asked.identified, flown.operator)

    def pager(db: sa.Connection, cursor: int | None, limit: int) -> Page:
        return Monitor(db, caller.settings, asked.severity).page(flown, asked.event, cursor, limit)

    kept = REVIEW_KEYS if caller.bearer.may("analyst") and asked.identified is not False else ()
    keys = ["landing", "month", *EVENT_KEYS]
    return listing(caller, asked, "events", lambda *at: shown(pager(*at), identified, kept), keys)
