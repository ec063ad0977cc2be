"""Lists studies and their answers as JSON objects, without importing numba or SciPy.

The ids of studies and landings are those that `aliases` gives to the reader of the connection.
"""

import json
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.risk.notes import MITIGATION_CAVEATS, NoteKind
from stopmargin.models.risk.questions import Question
from stopmargin.models.risk.results.ratio import over_runways, ratio_of
from stopmargin.models.store.database import among
from stopmargin.models.store.paging import Document, Page, given
from stopmargin.models.store.queries import aliases
from stopmargin.models.store.queries.coarsening import coarse_count, coarse_figure, coarse_time
from stopmargin.models.store.queries.run_months import RunMonths, latest_first
from stopmargin.models.store.tables import current_runs, files, jobs, landings, studies

_PLACE = ("fleet", "airport", "runway")
_FEW = 10  # by judgement, a fit to fewer landings may show one day's weather
_LEAST_AFFECTED = 0.01  # every rule costs something, however few landings it touches


def page(
    db: sa.Connection,
    operator: str | None,
    cursor: int | None,
    limit: int | None,
    study_id: int | None = None,
) -> Page:
    """Return one page of studies with their progress and without answers, the latest first.

    Args:
        db: The connection.
        operator: List only this operator's studies.
        cursor: The `next` of the previous page, or None for the first page.
        limit: The most items on the page, or None for all.
        study_id: List only this study.
    """
    s, j = studies.c, jobs.c
    study_id = study_id and aliases.stored_id(db, s.id, study_id)

    def count(*states: str) -> sa.ScalarSelect[int]:
        own = sa.select(sa.func.count()).where(j.study_id == s.id, j.state.in_(states))
        return own.scalar_subquery()

    query = sa.select(
        s.run_id.label("run"), s.operator, s.question, s.requested_at,
        count("pending", "done", "failed").label("parts"),
        count("done", "failed").label("finished"), count("failed").label("failed"),
    ).where(*given((s.operator, operator), (s.id, study_id)))  # fmt: skip
    found = latest_first(db, query, s.id, (s.run_id, s.requested_at), cursor, limit)
    run_ids = {study["run"] for study in found.items}
    months = RunMonths(db, run_ids) if run_ids and aliases.is_de_identified(db) else None
    for study in found.items:
        if months:
            study["run"] = months.last(
                study["operator"], study["question"]["incident"], study["run"]
            )
            study["requested_at"] = coarse_time(study["requested_at"])
        study["state"] = "complete" if study["finished"] == study["parts"] else "running"
    return found


def open_jobs(db: sa.Connection, study_id: int) -> list[int]:
    """Return the ids of the jobs of the study `study_id` that are still pending."""
    return list(db.scalars(sa.select(jobs.c.id).filter_by(study_id=study_id, state="pending")))


def study(db: sa.Connection, study_id: int, operator: str | None = None) -> Document | None:
    """Return the study `study_id`, or None if there is none of this `operator`.

    Its answers are under `items`, which stays empty until all of them are there.
    """
    if not (found := page(db, operator, None, 1, study_id).items):
        return None
    j, [one] = jobs.c, found
    study_id = aliases.stored_id(db, studies.c.id, study_id)
    rows = sa.select(j.unit, j.outcome, j.problem).filter_by(study_id=study_id).order_by(j.id)
    items = [_answer(*row) for row in (db.execute(rows) if one["state"] == "complete" else ())]
    if aliases.is_de_identified(db):
        _de_identify(db, study_id, items)
    arranged = {"advise": _ranked, "compare": _with_total}.get(one["question"]["kind"], list)
    return one | {"items": arranged(items)}


def with_question(db: sa.Connection, question: Question) -> Document | None:
    """Return the latest study of exactly this `question` on the current results, if any."""
    s, c = studies.c, current_runs.c
    run = sa.select(c.run_id).filter_by(operator=question.operator, incident=question.incident)
    query = sa.select(aliases.shown_id(db, s.id)).where(s.run_id == run.scalar_subquery())
    study_id = db.scalar(query.where(asks(question)).order_by(s.id.desc()).limit(1))
    return study(db, study_id) if study_id else None


def asks(question: Question) -> sa.ColumnElement[bool]:
    """Return the condition that a study is of this `question`."""
    # PostgreSQL cannot compare JSON values, but equal questions are dumped alike.
    return sa.cast(studies.c.question, sa.Text) == json.dumps(serialisation.dump(question))


def _de_identify(db: sa.Connection, study_id: int, answers: list[Document]) -> None:
    """Coarsen the landings that `answers` list and, unless their run is current, their counts."""
    of_run = sa.select(studies.c.id).join(current_runs, current_runs.c.run_id == studies.c.run_id)
    is_current = db.scalar(of_run.where(studies.c.id == study_id).limit(1)) is not None
    listed = (one["landing"] for answer in answers for one in answer.get("ranked", ()))
    shown = aliases.shown_ids(db, landings.c.id, listed)
    for answer in answers:
        _coarsen_periods(answer)
        if not is_current:
            for counted in (answer, *(answer[key] for key in ("first", "second") if key in answer)):
                counted["landings"] = coarse_count(counted["landings"])
        for one in answer.get("ranked", ()):
            one |= {name: coarse_figure(name, value) for name, value in one.items()}
            one["landing"] = shown[one["landing"]]


def _coarsen_periods(answer: Document) -> None:
    """Coarsen the fitted weather of each side of a comparison that is a period of few landings."""
    for key in ("first", "second"):
        side = answer.get(key)
        if side and (side["from_month"] or side["to_month"]) and side["landings"] < _FEW:
            for row in answer["inputs"]:
                row[f"{key}_median"] = coarse_figure(row["input"], row[f"{key}_median"])


def _answer(unit: Document, outcome: Document | None, problem: str | None) -> Document:
    if outcome is None:
        outcome = {"status": "failed", "notes": [problem], "note_kinds": [NoteKind.FAILED.value]}
    answer = {**unit["names"], "status": "ok", "notes": [], **outcome}
    if "note_kinds" not in answer:
        known = map(MITIGATION_CAVEATS.get, answer["notes"])
        answer["note_kinds"] = [str(note.kind if note else NoteKind.OTHER) for note in known]
    return answer


def latest(db: sa.Connection, kind: str, about: Mapping[str, Any]) -> Document | None:
    """Return the latest study of this `kind` on the current results that covers a place, if any.

    `about` gives the operator, incident, fleet, airport and runway, of which the last three may be
    None. Only the answers for that place are kept.
    """
    s, c = studies.c, current_runs.c
    run = sa.select(c.run_id).filter_by(operator=about["operator"], incident=about["incident"])
    asked = {key: s.question[key].as_string() for key in ("kind", "incident", *_PLACE)}
    query = sa.select(aliases.shown_id(db, s.id)).where(
        s.run_id == run.scalar_subquery(), s.operator == about["operator"]
    )
    query = query.where(asked["kind"] == kind, asked["incident"] == about["incident"])
    query = query.where(*(asked[key].is_(None) | (asked[key] == about[key]) for key in _PLACE))
    study_id = db.scalar(query.order_by(s.id.desc()).limit(1))
    if not (found := study_id and study(db, study_id)):
        return None
    here = [one for one in found["items"] if all(about[k] in (None, one[k]) for k in _PLACE)]
    return found | {"items": here} if here or not found["items"] else None


def _ranked(items: list[Document]) -> list[Document]:
    """Rank each group's mitigations. One with an uncertain effect follows all the others."""
    groups: dict[tuple[str, ...], list[Document]] = {}
    for item in items:
        ratio, share = item.get("ratio"), item.get("affected_share", 1.0)
        item["risk_removed"] = None if ratio is None else 1 - ratio
        certain = ratio is not None and item["ratio_interval"][1] < 1
        item["merit"] = (1 - ratio) / max(share, _LEAST_AFFECTED) if certain and ratio else 0.0
        groups.setdefault((item["fleet"], item["airport"], item["runway"]), []).append(item)
    return [
        item | {"rank": rank}
        for group in groups.values()
        for rank, item in enumerate(sorted(group, key=lambda item: -item["merit"]), 1)
    ]


def _with_total(items: list[Document]) -> list[Document]:
    """Put their total before the answers of a comparison, if these are runway by runway."""
    known = [item for item in items if item.get("ratio_interval")]
    pairs = [(item["first"], item["second"]) for item in known]
    fleets = {(first["fleet"], second["fleet"]) for first, second in pairs}
    if len(pairs) < 2 or any(a[key] != b[key] for a, b in pairs for key in ("airport", "runway")):
        return items
    first, second = (
        {**side, "fleet": side["fleet"] if len(fleets) == 1 else None}
        for side in over_runways(pairs)
    )
    note = f"this is the total of the {len(pairs)} runways below, in the same mix for both sides"
    total = {key: first[key] for key in (*_PLACE, "landings")} | ratio_of(first, second)
    total |= {"first": first, "second": second, "inputs": [], "other_factor": None}
    return [known[0] | total | {"notes": [note], "note_kinds": [NoteKind.OTHER.value]}, *items]


def file_names(db: sa.Connection, landing_ids: list[int]) -> dict[int, str]:
    """Return the name of the file of each of these landings, by the landing's id."""
    query = sa.select(landings.c.id, files.c.name).join(files)
    return {row.id: row.name for row in db.execute(query.where(among(landings.c.id, landing_ids)))}
