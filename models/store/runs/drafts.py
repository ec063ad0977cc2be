"""Drafts a run's results and totals in parts, which the workers of a large run share.

Nobody reads a draft. Publishing copies them all into the results, without passing them through the
scheduler. A part gives the same drafts whoever makes it, and however often.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy.dialects.postgresql import insert

from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.notes import NoteKind
from stopmargin.models.risk.results import totals
from stopmargin.models.risk.results.result import Result
from stopmargin.models.store.queries.result_listings import FIGURES
from stopmargin.models.store.runs import groups, runs
from stopmargin.models.store.runs.counted import with_left_out
from stopmargin.models.store.tables import groups as group_rows
from stopmargin.models.store.tables import results
from stopmargin.models.store.tables.of_runs import draft_results

GROUPS_A_PART = 24  # about a tenth of a second, beside which a job's own cost is small
_d = draft_results.c


@dataclass(frozen=True)
class Part:
    """Some results of one operator.

    Attributes:
        level: "airport" for the results of whole airports' groups, with those airports' totals;
            "fleet" for the total of one fleet and incident.
        group_ids: The groups, in ascending order.
        targets: The operator's targets for the probability per landing, by incident.
    """

    level: Literal["airport", "fleet"]
    group_ids: list[int]
    targets: dict[str, float]


def missing(
    db: sa.Connection, run_id: int, targets_of: Callable[[str], Mapping[str, float]]
) -> list[Part]:
    """Return the parts of the run `run_id` that are not drafted yet, the largest first.

    `targets_of` gives an operator's targets.
    """
    g = group_rows.c
    airports, fleets = defaultdict(list), defaultdict(list)
    for group_id, r in db.execute(sa.select(g.id, g.blank).filter_by(run_id=run_id).order_by(g.id)):
        airports[r["operator"], r["incident"], r["airport"]].append(group_id)
        fleets[r["operator"], r["incident"], r["fleet"]].append(group_id)
    batches: dict[str, list[list[int]]] = defaultdict(lambda: [[]])
    for (operator, *_), ids in airports.items():
        if len(batches[operator][-1]) >= GROUPS_A_PART:
            batches[operator].append([])
        batches[operator][-1] += ids
    parts = [Part("fleet", ids, {**targets_of(operator)}) for (operator, *_), ids in fleets.items()]
    for operator, own in batches.items():
        parts += [Part("airport", sorted(ids), {**targets_of(operator)}) for ids in own]
    drafted = set(db.execute(sa.select(_d.level, _d.group_id).filter_by(run_id=run_id)))
    left = [part for part in parts if (part.level, part.group_ids[0]) not in drafted]
    return sorted(left, key=lambda part: -len(part.group_ids))


def make(db: sa.Connection, run_id: int, options: Options, part: Part) -> None:
    """Draft one `part` of the run `run_id`, which has these `options`, unless it has ended."""
    ends, finished = zip(*groups.finished(db, part.group_ids), strict=True)
    made = totals.with_totals(finished, options, [part.level])
    own: list[tuple[int, int | None, Result]] = list(zip(part.group_ids, ends, made, strict=False))

    def subject(r: Result) -> tuple[str, str | None]:
        return r.incident, getattr(r, part.level)

    firsts = {subject(r): group_id for group_id, _, r in reversed(own)}
    summed = [(firsts[subject(r)], None, r) for r in made[len(own) :]]
    keep(db, run_id, [*own, *summed] if part.level == "airport" else summed, part.targets)


def keep(
    db: sa.Connection,
    run_id: int,
    found: Sequence[tuple[int, int | None, Result]],
    targets: Mapping[str, float],
) -> None:
    """Store drafts for the run `run_id`, unless it has ended.

    Args:
        db: The connection.
        run_id: The run.
        found: For each result, the id of its group or a total's first group, the id of its runway
            end or None for a total, and the result.
        targets: The targets of their operator, by incident.
    """

    def row(group_id: int, end_id: int | None, r: Result) -> dict[str, Any]:
        document = r.as_json() | {"target": targets.get(r.incident)}
        summary = {k: v for k, v in document.items() if k in FIGURES or k.startswith("margin_")}
        names = {name: document[name] for name in ("operator", "incident", "fleet", "airport")}
        place = {"run_id": run_id, "group_id": group_id, "runway_end_id": end_id, "level": r.level}
        names["disagrees"] = any(note.kind == NoteKind.METHODS_DISAGREE for note in r.notes)
        return names | place | {"text": to_json(document).decode(), "summary": summary}

    noted = with_left_out(db, run_id, [one[1:] for one in found])
    rows = [row(group_id, *one) for (group_id, _, _), one in zip(found, noted, strict=True)]
    text = sa.cast(sa.bindparam("text", type_=sa.Text), sa.JSON)  # pydantic writes it far faster
    if rows and runs.stays_open(db, run_id):
        db.execute(insert(draft_results).values(document=text).on_conflict_do_nothing(), rows)


def disagreeing(db: sa.Connection, run_id: int) -> dict[str, int]:
    """Count the groups of the run `run_id` on which the two methods disagree, by operator."""
    query = sa.select(_d.operator, sa.func.count()).filter_by(run_id=run_id, level="runway")
    return dict(db.execute(query.where(_d.disagrees).group_by(_d.operator)).all())


def publish(db: sa.Connection, run_id: int) -> list[tuple[int | None, Result, int]]:
    """Copy the drafts of the run `run_id` into the results: the groups first, then the totals.

    Returns:
        For each result in that order, the id of its runway end, its main figures, and its id.
    """
    is_total, names = _d.level != "runway", [c.name for c in results.c if c.name != "id"]
    by_name = (
        sa.case((is_total, sa.func.coalesce(name, ""))).collate("C")
        for name in (_d.fleet, _d.airport)
    )
    own = sa.select(*(_d[name] for name in names)).filter_by(run_id=run_id)
    copy = results.insert().from_select(names, own.order_by(is_total, *by_name, _d.group_id))
    rows = db.execute(copy.returning(results.c.id, results.c.runway_end_id, results.c.summary))
    return [(row.runway_end_id, Result.from_json(row.summary), row.id) for row in sorted(rows)]
