"""Finds the causes behind a runway's current result, for its page and for `explain` alike."""

from dataclasses import asdict

import sqlalchemy as sa

from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import chart_data, result_listings
from stopmargin.services.presentation import causes


def add_causes(db: sa.Connection, item: Document) -> None:
    """Add the `summary` and the ranked `causes` of its runway to an answer (`item`) of `explain`.

    They come from the stored result, and not from the study's own samples, so that they are the
    same as on the runway's page.
    """
    place = (item[key] for key in ("incident", "operator", "fleet", "airport", "runway"))
    for r in result_listings.all_results(db, result_listings.ResultFilter("runway", *place))[:1]:
        data = chart_data.of_result(db, r)
        found = causes.causes_of(r, data.usual_shares if data else {})
        item |= {"summary": causes.summary_of(r, found), "causes": [*map(asdict, found)]}
