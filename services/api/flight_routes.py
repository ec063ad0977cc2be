"""Landings and their events."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Query, Response

from stopmargin.models.flight.events import EVENTS
from stopmargin.models.store import listings
from stopmargin.models.store.paging import Document, Page
from stopmargin.services.api import filters, shapes
from stopmargin.services.api.access import Viewer
from stopmargin.services.api.answers import listing, listing_of
from stopmargin.services.api.privacy import shown
from stopmargin.services.monitoring import EVENT_KEYS, Monitor

router = APIRouter(tags=["flights"])
_AT_ONCE, _MOST_SEARCHED = 200, 2000  # landings


@router.get("/landings", **listing_of(shapes.Landing))
def landings(caller: Viewer, asked: Annotated[filters.Landings, Query()]) -> Response:
    """The latest month first."""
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


@router.get("/events", **listing_of(shapes.Event))
def events(caller: Viewer, asked: Annotated[filters.Events, Query()]) -> Response:
    """A page ends with a whole landing, and may be short or empty before the last one."""
    flown = asked.flown(caller.operator(asked.operator))
    if asked.event not in (None, *EVENTS):
        raise HTTPException(422, f"There is no such event. Choose from {', '.join(EVENTS)}.")
    identified = caller.identifies(asked.identified, flown.operator)

    def pager(db: sa.Connection, cursor: int | None, limit: int) -> Page:
        monitor, found = Monitor(db, caller.settings, asked.severity), list[Document]()
        for _ in range(_MOST_SEARCHED // _AT_ONCE):
            page = listings.landings_page(db, flown, cursor, _AT_ONCE)
            for landing in page.items:
                own = [e for e in monitor.events(landing) if asked.event in (None, e["event"])]
                if found and len(found) + len(own) > limit:
                    return Page(found, cursor)
                found += [{"landing": landing["id"], "month": landing["month"], **e} for e in own]
                cursor = listings.cursor_after(landing)
            if (cursor := page.next) is None:
                break
        return Page(found, cursor)

    keys = ["landing", "month", *EVENT_KEYS]
    return listing(caller, asked, "events", lambda *at: shown(pager(*at), identified), keys)
