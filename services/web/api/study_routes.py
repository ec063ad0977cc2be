"""The routes for studies: what-ifs, advice, sensitivities, backtests and risky landings."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Body, HTTPException, Query, Response

from stopmargin.models.risk.questions import Question
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import aliases, study_listings
from stopmargin.models.store.runs import studies
from stopmargin.models.store.tables import studies as studies_table
from stopmargin.services.pipeline import explanations
from stopmargin.services.presentation import study_tables
from stopmargin.services.web.api import schemas
from stopmargin.services.web.api.responses import CSV_TOO, as_csv, as_json, listing, listing_of
from stopmargin.services.web.common import filters
from stopmargin.services.web.common.access import Analyst, Caller, Viewer
from stopmargin.services.web.common.middleware import ROOT

router = APIRouter(tags=["studies"])


def _study(db: sa.Connection, caller: Caller, study_id: int) -> Document:
    if (found := study_listings.study(db, study_id, caller.operator(None))) is None:
        raise HTTPException(404, "There is no such study.")
    explanations.add_causes(db, found)
    return found


@router.get("/studies", **listing_of(schemas.Study))
def list_studies(caller: Viewer, asked: Annotated[filters.Paged, Query()]) -> Response:
    """List the studies without their answers, the latest first."""
    operator = caller.operator(asked.operator)
    return listing(caller, asked, "studies", lambda db, *at: study_listings.page(db, operator, *at))


@router.post("/studies", status_code=202, response_model=schemas.Answered)
def ask(caller: Analyst, question: Annotated[Question, Body()]) -> Response:
    """Put a question to the latest results. If it has been put before, that study is returned."""
    question = question.model_copy(update={"operator": caller.operator(question.operator)})
    with caller.connect() as db:
        stored = studies.request(db, question)
        db.commit()
        study_id = aliases.shown_ids(db, studies_table.c.id, [stored])[stored]
        return as_json(_study(db, caller, study_id), 202, Location=f"{ROOT}/studies/{study_id}")


@router.get("/studies/{study_id}", response_model=schemas.Answered, responses=CSV_TOO)
def study(
    caller: Viewer, study_id: filters.Id, asked: Annotated[filters.Formatted, Query()]
) -> Response:
    """Return one study with its progress and, once it is complete, its answers."""
    with caller.connect() as db:
        found = _study(db, caller, study_id)
    if asked.format == "json":
        return as_json(found)
    if found["state"] != "complete":
        raise HTTPException(409, "This study is not complete yet. Ask again in a few seconds.")
    return as_csv("study", *study_tables.rows_of(found["question"]["kind"], found["items"]))
