"""Gives the answers of `explain` the sentence and the causes that a runway's page has."""

from dataclasses import asdict

import sqlalchemy as sa

from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import chart_data
from stopmargin.services.presentation import causes


def add_causes(db: sa.Connection, study: Document) -> None:
    """Add its runway's `summary` and ranked `causes` to each answer of a `study` of `explain`.

    They come from the stored result, and not from the study's own samples, so that they are the
    same as on the runway's page. A failed answer, and a study of another kind, stay as they are.
    """
    if study["question"]["kind"] != "explain" or not study["items"]:
        return
    answers = {(one["fleet"], one["airport"], one["runway"]): one for one in study["items"]}
    for r, usual in chart_data.behind_study(db, study["id"]):
        if (answer := answers.get((r.fleet, r.airport, r.runway))) and answer["status"] == "ok":
            found = causes.causes_of(r, usual)
            answer |= {"summary": causes.summary_of(r, found), "causes": [*map(asdict, found)]}
