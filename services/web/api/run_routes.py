"""The routes that list, start, follow and cancel runs."""

from typing import Annotated, Literal

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import Field

from stopmargin.models.store.ingest import fleets
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import result_listings
from stopmargin.models.store.runs import runs
from stopmargin.services.pipeline.refresh import request as request_run
from stopmargin.services.web.api import schemas
from stopmargin.services.web.api.responses import as_json, listing, listing_of
from stopmargin.services.web.common import filters
from stopmargin.services.web.common.access import Analyst, Caller, Viewer
from stopmargin.services.web.common.middleware import ROOT

router = APIRouter(tags=["runs"])


class Refresh(filters.Refresh):
    """A request for a refresh. What it leaves out comes from the token and the settings."""

    full: bool = Field(default=False, description="Whether to redo what has not changed too.")
    method: Literal["auto", "subset"] | None = Field(
        default=None, description="With subset, only subset simulation is used."
    )


def _run(db: sa.Connection, caller: Caller, run_id: int) -> Document:
    if (run := result_listings.run(db, run_id, caller.operator(None))) is None:
        raise HTTPException(404, "There is no such run.")
    return run


@router.get("/runs", **listing_of(schemas.Run))
def list_runs(caller: Viewer, asked: Annotated[filters.Paged, Query()]) -> Response:
    """List the runs, the latest first."""
    operator = caller.operator(asked.operator)
    return listing(
        caller, asked, "runs", lambda db, *at: result_listings.runs_page(db, operator, *at)
    )


@router.post("/runs", status_code=202, response_model=schemas.Run)
def refresh(caller: Analyst, asked: Refresh | None = None) -> Response:
    """Ask the scheduler for a refresh. If an equal one has not begun yet, that one is returned."""
    asked = asked or Refresh()
    operator = caller.operator(asked.operator)
    with caller.connect() as db:
        if operator is not None and not fleets.matching(db, operator):
            raise HTTPException(422, "This operator has no fleet. Upload some flights first.")
        run_id = request_run(
            db,
            caller.settings,
            "api",
            operator,
            asked.incidents,
            asked.seed,
            not asked.full,
            asked.method,
        )
        db.commit()
        return as_json(_run(db, caller, run_id), 202, Location=f"{ROOT}/runs/{run_id}")


@router.get("/runs/{run_id}", response_model=schemas.Run)
def run(caller: Viewer, run_id: filters.Id) -> Response:
    """Return one run, with its state and progress."""
    with caller.connect() as db:
        return as_json(_run(db, caller, run_id))


@router.post("/runs/{run_id}/cancel", response_model=schemas.Run)
def cancel(caller: Analyst, run_id: filters.Id) -> Response:
    """Cancel a run. The current results stay as they were."""
    with caller.connect() as db:
        if caller.operator(None) not in (None, _run(db, caller, run_id)["operator"]):
            raise HTTPException(403, "This run is for all operators, and this token is for one.")
        runs.end(db, run_id, "cancelled")
        db.commit()
        if (ended := _run(db, caller, run_id))["state"] != "cancelled":
            raise HTTPException(409, f"This run has ended already, as {ended['state']}.")
        return as_json(ended)
