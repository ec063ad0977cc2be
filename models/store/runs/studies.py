"""Studies: a question, the groups of the current run that it is about, and a job for each."""

from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.errors import InputError
from stopmargin.models.flight.runways.airport_codes import airport_code
from stopmargin.models.months import month_number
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
        other: The second side of a comparison.
    """

    names: dict[str, Any]
    group_id: int
    runway_end_id: int
    is_new: bool
    before: StoredFigure
    question: questions.Question
    other: "Part | None" = None


def request(db: sa.Connection, question: questions.Question) -> int:
    """Add a study of `question` on the current results, with its jobs, and return its id.

    If the same question has been put to the same run and has not failed, that study's id is
    returned.

    Raises:
        InputError: If the question matches no result, too many, or results of other code.
    """
    incident_named(question.incident)
    spellings = {"airport": airport_code, "runway": str.upper}
    place = {
        key: spell(value)
        for name, spell in spellings.items()
        for key in (name, f"other_{name}")
        if (value := getattr(question, key, None))
    }
    question = question.model_copy(update=place)
    run_id, found = _groups(db, question)
    operator = found[0].blank["operator"]
    question = question.model_copy(update={"operator": operator})
    s = t.studies.c
    earlier = sa.select(s.id).where(s.run_id == run_id, s.operator == operator)
    same = db.scalars(earlier.where(study_listings.asks(question))).all()
    for study_id, shown in aliases.shown_ids(db, s.id, same).items():
        if not any(one["failed"] for one in study_listings.page(db, None, None, 1, shown).items):
            return int(study_id)
    if db.scalar(sa.select(t.runs.c.code).filter_by(id=run_id)) != code_digest():
        raise InputError(
            "these results are from another version of Stopmargin. Refresh them first."
        )
    parts = _parts(db, run_id, question, found)
    if isinstance(question, questions.Compare):
        parts = _paired(db, run_id, question, parts)
    if len(parts) > _MOST_JOBS:
        raise InputError(f"that makes over {_MOST_JOBS:,} answers. Name a fleet or an airport.")
    asked = serialisation.dump(question)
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


def _paired(
    db: sa.Connection, run_id: int, question: questions.Compare, firsts: list[Part]
) -> list[Part]:
    """Give each group of the first side each of the second that differs only as was asked."""
    first, second = question.sides
    if first == second:
        raise InputError("the two sides are the same. Name another fleet, runway or period.")
    if any((s["from_month"] or "") > (s["to_month"] or "9999-12") for s in (first, second)):
        raise InputError("a first month is after its last one. Swap them.")
    asked = question.model_copy(update={key: second[key] for key in ("fleet", "airport", "runway")})
    alike = [key for key in ("fleet", "airport", "runway") if first[key] == second[key]]
    alike = [key for key in alike if key != "runway" or "airport" in alike]
    same_period = all(first[key] == second[key] for key in ("from_month", "to_month"))
    seconds: dict[tuple[str, ...], list[Part]] = {}
    for one in _parts(db, run_id, question, _groups(db, asked)[1]):
        seconds.setdefault(tuple(one.names[key] for key in alike), []).append(one)
    pairs = [
        replace(one, other=other)
        for one in firsts
        for other in seconds.get(tuple(one.names[key] for key in alike), ())
        if not (same_period and other.group_id == one.group_id)
    ]
    if not pairs:
        raise InputError(
            "the two sides have no fleet or runway in common. Name the fleet, the airport and the "
            "runway of each."
        )
    return pairs


def landings_between(
    db: sa.Connection, group_id: int, from_month: str | None, to_month: str | None
) -> list[int] | None:
    """Return the ids of the landings of a group's fleet in these months, such as "2025-06".

    If neither month is given, return None, which stands for all landings.
    """
    if not (from_month or to_month):
        return None
    c = t.landings.c
    fleet = sa.select(t.snapshots.c.fleet_id).join(t.groups).where(t.groups.c.id == group_id)
    within = c.month.between(month_number(from_month) or 1, month_number(to_month) or 999912)
    return list(db.scalars(sa.select(c.id).where(c.fleet_id == fleet.scalar_subquery(), within)))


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
