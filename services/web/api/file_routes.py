"""The routes for files and their state, uploads and fleets."""

import tempfile
from pathlib import Path
from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Query, Response
from starlette.concurrency import run_in_threadpool

from stopmargin.models.physics.type_names import designator_of
from stopmargin.models.recorder.sources import MAX_FILE_BYTES, TOO_BIG, printable
from stopmargin.models.store.ingest import fleets, intake, runways
from stopmargin.models.store.paging import Document, Page
from stopmargin.models.store.queries import aliases, listings
from stopmargin.models.store.tables import files as files_table
from stopmargin.models.surroundings import Resource, ResourceUnavailable, unavailable
from stopmargin.services.pipeline.ingest import Declaration
from stopmargin.services.web.api import schemas
from stopmargin.services.web.api.responses import as_json, listing, listing_of
from stopmargin.services.web.common import filters
from stopmargin.services.web.common.access import Analyst, Caller, Viewer
from stopmargin.services.web.common.privacy import shown

router = APIRouter(tags=["files"])
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


@router.get("/files", **listing_of(schemas.File))
def files(caller: Viewer, asked: Annotated[filters.Files, Query()]) -> Response:
    """List the files, for an admin the latest first. A quarantined one has the state set_aside."""
    which = caller.operator(asked.operator), asked.fleet, asked.state
    identified = caller.identifies(asked.identified, which[0])
    return listing(
        caller,
        asked,
        "files",
        lambda db, *at: shown(listings.files_page(db, *which, *at), identified),
        listings.FILE_KEYS,
    )


def _file(caller: Caller, file_id: int) -> Page:
    with caller.connect() as db:
        page = listings.files_page(db, caller.operator(None), None, None, None, 1, file_id)
    if not page.items:
        raise HTTPException(404, "There is no such file.")
    return page


@router.get("/files/{file_id}", response_model=schemas.File)
def file(
    caller: Viewer, file_id: filters.Id, asked: Annotated[filters.Identifiable, Query()]
) -> Response:
    """Return one file, with its state and any problem."""
    page = _file(caller, file_id)
    return as_json(
        shown(page, caller.identifies(asked.identified, page.items[0]["operator"])).items[0]
    )


@router.post("/files/{file_id}/retry", status_code=202, response_model=schemas.File)
def retry(caller: Analyst, file_id: filters.Id) -> Response:
    """Queue a quarantined file to be read again. The response is de-identified."""
    page = _file(caller, file_id)
    with caller.connect() as db:
        if not intake.retry_ids(db, [aliases.stored_id(db, files_table.c.id, file_id)]):
            why = (
                "needs the remedy that its problem names"
                if page.items[0]["state"] == "set_aside"
                else "is not quarantined"
            )
            raise HTTPException(409, f"This file {why}.")
        db.commit()
    page.items[0] |= {"state": "pending", "problem": None}
    return as_json(shown(page, False).items[0], 202)


@router.post(
    "/files",
    status_code=202,
    response_model=schemas.PageOf[schemas.Receipt],
    openapi_extra={"requestBody": {"required": True, "content": _BYTES}},
)
async def upload(caller: Analyst, asked: Annotated[filters.Upload, Query()]) -> Response:
    """Upload a file or archive as the body. It is stored before the response, and read after it."""
    operator, headers = caller.operator(asked.operator) or "default", caller.request.headers
    if headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(
            415, "Send the file itself as the body, as `curl -X POST -T FILE` does."
        )
    too_big = HTTPException(413, f"{printable(asked.name)}: {TOO_BIG}")
    if int(headers.get("content-length", 0)) > MAX_FILE_BYTES:
        raise too_big
    fleet_id = await run_in_threadpool(_fleet_for, caller, operator, asked)
    try:
        with tempfile.NamedTemporaryFile(prefix="stopmargin-") as copy:
            async for chunk in caller.request.stream():
                if copy.tell() + len(chunk) > MAX_FILE_BYTES:
                    raise too_big
                copy.write(chunk)
            copy.flush()
            items = await run_in_threadpool(_store, caller, fleet_id, asked.name, Path(copy.name))
    except (OSError, ResourceUnavailable) as error:
        if (fault := unavailable(error)) is None:
            raise
        status = 507 if fault.resource is Resource.DISK else 503
        raise HTTPException(status, f"The file was not stored: {fault}") from None
    return as_json({"items": items, "next": None}, 202)


def _fleet_for(caller: Caller, operator: str, asked: filters.Upload) -> int:
    """An upload may make a fleet. It never changes one, and never names a file on the server."""
    name = asked.aircraft
    with caller.connect() as db:
        runways.seed(db)
        db.commit()
        for fleet in fleets.matching(db, operator, asked.fleet):
            flown = fleet.aircraft.designator
            if name and name.upper() != flown.upper() and designator_of(name) != flown:
                raise HTTPException(409, f"This fleet flies the {flown}.")
            return fleet.id
        if not name:
            raise HTTPException(422, "This fleet is new. Give its aircraft, such as A320.")
        return Declaration.of(operator, asked.fleet, designator_of(name), None).store(db).id


def _store(caller: Caller, fleet_id: int, name: str, path: Path) -> list[Document]:
    with caller.connect() as db:
        receipts = intake.take(db, fleet_id, name, path)
        ids = aliases.shown_ids(db, files_table.c.id, [r.file_id for _, r in receipts])
    return [{"id": ids[r.file_id], "file": given, "known": r.known} for given, r in receipts]


@router.get("/fleets", **listing_of(schemas.Fleet))
def list_fleets(caller: Viewer, asked: Annotated[filters.Paged, Query()]) -> Response:
    """List the fleets. One without an aircraft comes from the drop folder and is not declared."""
    operator = caller.operator(asked.operator)

    def pager(db: sa.Connection, cursor: int | None, limit: int) -> Page:
        page = listings.fleets_page(db, operator, cursor, limit)
        for fleet in page.items:
            del fleet["layout"]  # often named after a tail
        return page

    return listing(caller, asked, "fleets", pager)
