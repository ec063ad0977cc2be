"""Studies: a question, the groups of the current run that it is about, and a job for each."""

import json
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.errors import InputError
from stopmargin.models.flight.runways.airport_codes import airport_code
from stopmargin.models.risk import questions
from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.studies.subject import StoredFigure
from stopmargin.models.store import jobs
from stopmargin.models.store import tables as t
from stopmargin.models.store.database import among
from stopmargin.models.store.ingest import runways
from stopmargin.models.store.paging import given
from stopmargin.models.store.queries import aliases, study_listings
from stopmargin.models.store.runs import groups

_MOST_JOBS = 2000
_NAMES = ("incident", "operator", "fleet", "airport", "runway", "landings")


@dataclass(frozen=True)
class Part:
    """One job of a study: one question about one group.

    Attributes:
        names: The incident, operator, fleet, airport, runway and landings that label the answer.
        group_id: The group, whose fitted model may be that of an earlier run.
        runway_end_id: The runway end that the question is about.
        is_new: Whether the fleet has not landed there.
        before: The published figure that the answer starts from.
        question: The question. Advice is expanded to one what-if for each mitigation.
    """

    names: dict[str, Any]
    group_id: int
    runway_end_id: int
    is_new: bool
    before: StoredFigure
    question: questions.Question


def request(db: sa.Connection, question: questions.Question) -> int:
    """Add a study of `question` on the current results, with its jobs, and return its id.

    If the same question has been put to the same run and has not failed, that study's id is
    returned.

    Raises:
        InputError: If the question matches no result, too many, or results of other code.
    """
    incident_named(question.incident)
    place = {
        "airport": question.airport and airport_code(question.airport),
        "runway": question.runway and question.runway.upper(),
    }
    question = question.model_copy(update=place)
    run_id, found = _groups(db, question)
    operator = found[0].blank["operator"]
    asked = serialisation.dump(question.model_copy(update={"operator": operator}))
    s = t.studies.c
    earlier = sa.select(s.id).where(s.run_id == run_id, s.operator == operator)
    # PostgreSQL cannot compare JSON values, but equal questions are dumped alike.
    same = db.scalars(earlier.where(sa.cast(s.question, sa.Text) == json.dumps(asked))).all()
    for study_id, shown in aliases.shown_ids(db, s.id, same).items():
        if not any(one["failed"] for one in study_listings.page(db, None, None, 1, shown).items):
            return int(study_id)
    if db.scalar(sa.select(t.runs.c.code).filter_by(id=run_id)) != code_digest():
        raise InputError(
            "these results are from another version of Stopmargin. Refresh them first."
        )
    parts = _parts(db, run_id, question, found)
    if len(parts) > _MOST_JOBS:
        raise InputError(f"that makes over {_MOST_JOBS:,} answers. Name a fleet or an airport.")
    new = t.studies.insert().values(run_id=run_id, operator=operator, question=asked)
    study_id = int(db.execute(new.returning(s.id)).scalar_one())
    jobs.add(db, jobs.Kind.STUDY, [(study_id, serialisation.dump(part)) for part in parts])
    return study_id


def _is_new(question: questions.Question) -> bool:
    return isinstance(question, questions.WhatIf) and question.new_runway


def _groups(db: sa.Connection, question: questions.Question) -> tuple[int, list[Any]]:
    g, c, e = t.groups.c, t.current_runs.c, t.runway_ends.c
    named = {key: g.blank[key].as_string() for key in ("operator", "incident", "fleet")}
    current = (g.run_id == c.run_id) & (named["operator"] == c.operator)
    query = sa.select(g.id, g.run_id, g.runway_end_id, g.blank, e.airport, e.name)
    query = query.join_from(t.groups, t.runway_ends).join(t.current_runs, current)
    query = query.where(c.incident == question.incident, named["incident"] == question.incident)
    query = query.where(*given((c.operator, question.operator), (named["fleet"], question.fleet)))
    every = db.execute(query.order_by(g.id)).all()
    here = [
        row
        for row in every
        if question.airport in (None, row.airport) and question.runway in (None, row.name)
    ]
    found = every if _is_new(question) else here
    if not every:
        raise InputError(
            "there are no results for that fleet or operator. Check the names, or refresh first."
        )
    if not found:
        known = ", ".join(sorted({f"{row.airport} {row.name}" for row in every})[:20])
        raise InputError(
            f"there is no result for that runway. Choose from {known}; a what-if also takes a "
            "new runway."
        )
    if len({row.blank["operator"] for row in found}) > 1:
        raise InputError("several operators match. Name one of them.")
    if _is_new(question) and here:
        raise InputError(
            f"fleet {here[0].blank['fleet']} has landed on that runway. Ask for it as a known one, "
            "or name another fleet."
        )
    return found[0].run_id, list(found)


def _parts(
    db: sa.Connection, run_id: int, question: questions.Question, found: list[Any]
) -> list[Part]:
    r, operator = t.results.c, found[0].blank["operator"]
    stored = sa.select(r.fleet, r.runway_end_id, r.document).where(r.fleet.is_not(None))
    stored = stored.where(
        r.run_id == run_id, r.operator == operator, r.incident == question.incident
    )
    ends = [row.runway_end_id for row in found]
    stored = stored.where(r.runway_end_id.is_(None) | among(r.runway_end_id, ends))
    stated = {
        (fleet, end): serialisation.load(StoredFigure, d) for fleet, end, d in db.execute(stored)
    }
    with_figure = [
        row for row in found if stated[row.blank["fleet"], row.runway_end_id].probability
    ]
    if not with_figure:
        raise InputError(
            "that runway has no figure for this incident. `stopmargin results` says why."
        )
    if _is_new(question):
        end = _new_end(db, question)
        place = {"airport": question.airport, "runway": question.runway, "landings": 0}
        return [
            Part(_names(row) | place, row.id, end, True, stated[fleet, None], question)
            for fleet, row in {row.blank["fleet"]: row for row in with_figure}.items()
        ]
    return [
        Part(_names(row), row.id, row.runway_end_id, False, before, one)
        for row in with_figure
        for before in [stated[row.blank["fleet"], row.runway_end_id]]
        for one in _expanded(db, question, row.id)
    ]


def _names(row: Any) -> dict[str, Any]:
    return {key: row.blank[key] for key in _NAMES}


def _expanded(
    db: sa.Connection, question: questions.Question, group_id: int
) -> list[questions.Question]:
    if not isinstance(question, questions.Advise):
        return [question]
    mitigations = incident_named(question.incident).mitigations(groups.model(db, group_id).setting)
    if not mitigations:
        raise InputError(
            f"{question.incident} has no standard mitigations. Try `stopmargin what-if`."
        )
    return [questions.WhatIf(**mitigation.model_dump()) for mitigation in mitigations]


def _new_end(db: sa.Connection, question: questions.Question) -> int:
    """Return the id of the runway end asked about, preferring an open one to a closed one."""
    runways.seed(db)
    e = t.runway_ends.c
    query = sa.select(e.id).where(e.airport == question.airport, e.name == question.runway)
    if (end := db.scalar(query.order_by(e.closed, e.id.desc()).limit(1))) is None:
        raise InputError(
            "no such runway is known. `stopmargin runways show AIRPORT` lists an airport's runways."
        )
    return int(end)
