"""Lists results, their history, runs and alerts, without importing numba or SciPy.

A de-identified reader gets the past by whole months, as `run_months` describes.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import sqlalchemy as sa
from pydantic_core import from_json, to_json

from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.risk.results.result import Figures, PublishedResult
from stopmargin.models.store.database import Lock, among, leased
from stopmargin.models.store.paging import Document, Page, Query, given, newest_first
from stopmargin.models.store.queries.aliases import is_de_identified, shown_id, stored_id
from stopmargin.models.store.queries.coarsening import coarse_count, coarse_time
from stopmargin.models.store.queries.run_months import RunMonths, latest_first
from stopmargin.models.store.tables import alerts, current_runs, results, runs, runway_ends

FIGURES = tuple(one.name for one in fields(Figures))  # the keys of a result's summary
_COUNTS = ("groups", "finished", "reused", "failed", "audited", "disagreeing")
_USUAL = ("overrun", "veer_off", "low_energy", "hard_landing", "tail_strike")
_r = results.c
# What a result of an earlier month keeps for a de-identified reader. The rest holds exact counts.
_KEPT = (*FIGURES, "margin_unit", "margin", "output", "aircraft", "landing_distance_available_m")
_DAY = re.compile(r"\bon (\d{4}-\d\d)-\d\d\b")  # as the message of a stored alert has it


@dataclass(frozen=True)
class ResultFilter:
    """Which results to list. A field that is None matches all.

    `level` is "runway", "airport" or "fleet"; the other fields are those of a result.
    """

    level: str | None = None
    incident: str | None = None
    operator: str | None = None
    fleet: str | None = None
    airport: str | None = None
    runway: str | None = None
    status: str | None = None

    def conditions(self, db: sa.Connection) -> list[sa.ColumnElement[bool]]:
        """Return the filter as conditions on the table of results.

        A runway is found by its present name, so its history goes on through a renaming.
        """
        conditions = given(
            (_r.level, self.level),
            (_r.incident, self.incident),
            (_r.operator, self.operator),
            (_r.fleet, self.fleet),
            (_r.summary["status"].as_string(), self.status),
        )
        if self.runway is None:
            return conditions + given((_r.airport, self.airport))
        return [*conditions, among(_r.runway_end_id, runway_ids(db, self.airport, self.runway))]


@dataclass(frozen=True)
class ResultPage:
    """One page of results, with the cursor of the `next` page, which is None after the last.

    Each of those `found` is a result or its JSON text, and is converted only if need be.
    """

    found: list[PublishedResult | str]
    next: int | None

    @cached_property
    def items(self) -> list[PublishedResult]:
        """The results."""
        return [_parsed(one) if isinstance(one, str) else one for one in self.found]

    def as_json(self) -> Page:
        """Return the same page with each result as its JSON object."""
        return Page([*map(from_json, self.texts())], self.next)

    def texts(self) -> list[str]:
        """Return each result's JSON object as text."""
        return [r if isinstance(r, str) else to_json(r.as_json()).decode() for r in self.found]


def runway_ids(db: sa.Connection, airport: str | None, runway: str | None) -> list[int]:
    """Return the ids of the runway ends of this `airport` and name; None matches all."""
    e = runway_ends.c
    return list(db.scalars(sa.select(e.id).where(*given((e.airport, airport), (e.name, runway)))))


def _order(part: Sequence[Any]) -> tuple[str, int, str]:
    """Sort by operator, and then by incident: the built-in ones in their order, then plug-ins."""
    return part[0], (*_USUAL, part[1]).index(part[1]), part[1]


def current(db: sa.Connection) -> list[tuple[str, str]]:
    """Return each pair of an operator and an incident that has results."""
    rows = db.execute(sa.select(current_runs.c.operator, current_runs.c.incident))
    return sorted(((row.operator, row.incident) for row in rows), key=_order)


def current_run(db: sa.Connection, operator: str, incident: str) -> Document | None:
    """Return the run whose results are current for this `operator` and `incident`, if any."""
    query = sa.select(current_runs.c.run_id).filter_by(operator=operator, incident=incident)
    return None if (run_id := db.scalar(query)) is None else run(db, run_id, operator)


def results_page(
    db: sa.Connection,
    wanted: ResultFilter,
    run_id: int | None,
    cursor: int | None,
    limit: int | None,
) -> ResultPage:
    """Return one page of results. Paging stays in its run when a newer one completes.

    A de-identified reader gets the last run of the month of `run_id`. Unless that is the current
    one, its results hold only their main figures.

    Args:
        db: The connection.
        wanted: Which results.
        run_id: The run whose results are listed, or None for the current ones.
        cursor: The `next` of the previous page, or None for the first page.
        limit: The most items on the page, or None for all.
    """
    c = current_runs.c
    sets = sa.select(c.operator, c.incident, c.run_id)
    if run_id is not None:
        sets = sa.select(_r.operator, _r.incident, _r.run_id).filter_by(run_id=run_id).distinct()
    parts = sorted(((*row, 0) for row in db.execute(sets)), key=_order)
    at, months = None, None
    if cursor is not None:
        place = sa.select(_r.operator, _r.incident, _r.run_id, _r.id)
        at = db.execute(place.filter_by(id=stored_id(db, _r.id, cursor))).first()
    if is_de_identified(db) and (run_id or at):
        months = RunMonths(db, {part[2] for part in (*parts, at) if part})
        parts = [(*part[:2], months.last(*part[:3]), 0) for part in parts]
    if cursor is not None:
        parts = [tuple(at), *(part for part in parts if _order(part) > _order(at))] if at else []
    key = shown_id(db, _r.id).label("id")
    of_run = runs.c.options["seed"].label("seed"), runs.c.window_days, runs.c.version
    query = sa.select(key, sa.cast(_r.document, sa.Text).label("text"), runs.c.code, *of_run)
    query = query.join_from(results, runs).where(*wanted.conditions(db)).order_by(_r.id)
    found: list[Document] = []
    for operator, incident, run, after in parts:
        if wanted.operator in (None, operator) and (limit is None or len(found) <= limit):
            part = query.where(
                _r.operator == operator, _r.incident == incident, _r.run_id == run, _r.id > after
            )
            in_full = not months or months.is_current(
                operator, incident, months.last(operator, incident, run)
            )
            for row in db.execute(part.limit(limit and limit + 1 - len(found))):
                found.append({"id": row.id, "result": _read(row, in_full)})
    page = Page.of(found, limit)
    return ResultPage([item["result"] for item in page.items], page.next)


def _parsed(text: str) -> PublishedResult:
    return PublishedResult.from_json(from_json(text))


def _read(row: Any, in_full: bool) -> PublishedResult | str:
    """Return the result in a `row`, as its JSON text if this very code wrote that.

    One that other code wrote may lack keys, which parsing adds. That takes ten times as long.
    """
    of_run = to_json({"seed": row.seed, "window_days": row.window_days, "version": row.version})
    text = f"{row.text.removesuffix('}')},{of_run.decode().removeprefix('{')}"
    if not in_full:
        return _main_figures(_parsed(text))
    return text if row.code == code_digest() else _parsed(text)


def _main_figures(result: PublishedResult) -> PublishedResult:
    kept = (*_KEPT, "target", "seed", "window_days", "version")
    bare = PublishedResult(**{name: getattr(result, name) for name in kept})
    return replace(bare, landings=coarse_count(result.landings))


def all_results(
    db: sa.Connection, wanted: ResultFilter, run_id: int | None = None
) -> list[PublishedResult]:
    """Return every `wanted` result of the run `run_id`, or else of the current runs."""
    return results_page(db, wanted, run_id, None, None).items


def _without_ids(page: Page) -> Page:
    for item in page.items:
        del item["id"]
    return page


def _with_summary(page: Page) -> Page:
    for item in page.items:
        item |= item.pop("summary")
    return page


def _by_month(months: RunMonths, page: Page, time_key: str) -> Page:
    """Coarsen the time, the run and, unless they are current, the landings of each summary."""
    for item in page.items:
        source = item["operator"], item["incident"], item["run"]
        item |= {time_key: coarse_time(item[time_key]), "run": months.last(*source)}
        if not months.is_current(*source):
            item["landings"] = coarse_count(item["landings"])
    return page


def history_page(db: sa.Connection, wanted: ResultFilter, cursor: int | None, limit: int) -> Page:
    """Return up to `limit` summaries of `wanted` results after `cursor`, the latest run first."""
    of_run = (runs.c.started_at.label("at"), runs.c.window_days, runs.c.version)
    query = sa.select(shown_id(db, _r.id).label("id"), _r.run_id.label("run"), *of_run, _r.summary)
    query = query.join_from(results, runs).where(*wanted.conditions(db))
    if months := RunMonths(db, None) if is_de_identified(db) else None:
        last = [
            one
            for one in months.last_ones()
            if wanted.operator in (None, one[0]) and wanted.incident in (None, one[1])
        ]
        query = query.where(sa.tuple_(_r.operator, _r.incident, _r.run_id).in_(last))
    cursor = cursor and stored_id(db, _r.id, cursor)
    page = _without_ids(_with_summary(newest_first(db, query, _r.id, cursor, limit)))
    return _by_month(months, page, "at") if months else page


def runs_of_same_method(db: sa.Connection, run_id: int) -> set[int]:
    """Return the ids of the runs that used the same science code as the run `run_id`."""
    code = db.scalar(sa.select(runs.c.code).filter_by(id=run_id))
    return set(db.scalars(sa.select(runs.c.id).filter_by(code=code)))


def _alerts() -> Query:
    a = alerts.c
    columns = (a.raised_at, a.kind, a.message, a.reference, a.delivery)
    return sa.select(*columns, _r.run_id.label("run"), _r.summary).join_from(alerts, results)


def alerts_page(
    db: sa.Connection, wanted: ResultFilter, cursor: int | None, limit: int | None
) -> Page:
    """Return up to `limit` alerts on `wanted` results after `cursor`, the latest first."""
    query = _alerts().where(*wanted.conditions(db))
    made = _r.run_id, alerts.c.raised_at
    page = _with_summary(latest_first(db, query, alerts.c.id, made, cursor, limit))
    if not (page.items and is_de_identified(db)):
        return page
    for item in page.items:
        item["message"] = _DAY.sub(r"in \1", item["message"])
    return _by_month(RunMonths(db, {item["run"] for item in page.items}), page, "raised_at")


def alert(db: sa.Connection, alert_id: int) -> Document:
    """Return the alert with this id, with the main figures of its result."""
    query = _alerts().add_columns(alerts.c.id).where(alerts.c.id == alert_id)
    return _with_summary(newest_first(db, query, alerts.c.id, None, 1)).items[0]


def alert_messages(db: sa.Connection, run_id: int) -> list[str]:
    """Return the messages of the alerts that the run `run_id` raised, in order."""
    query = sa.select(alerts.c.message).join(results).where(_r.run_id == run_id)
    return list(db.scalars(query.order_by(alerts.c.id)))


def runs_page(
    db: sa.Connection,
    operator: str | None,
    cursor: int | None,
    limit: int | None,
    run_id: int | None = None,
) -> Page:
    """Return one page of runs with their progress, the latest first.

    Args:
        db: The connection.
        operator: List only its runs and those for all operators, and count only its groups.
        cursor: The `next` of the previous page, or None for the first page.
        limit: The most items on the page, or None for all.
        run_id: List only this run.
    """
    r = runs.c
    query = sa.select(
        r.id, r.state, r.trigger, r.operator, r.incidents, r.options["seed"].label("seed"),
        r.window_days, r.version, r.requested_at, r.started_at, r.finished_at, r.problem,
        r.options["method"].label("method"), r.progress,
    ).where(*given((r.id, run_id)))  # fmt: skip
    if operator is not None:
        query = query.where(r.operator.is_(None) | (r.operator == operator))
    page = newest_first(db, query, r.id, cursor, limit)
    if is_de_identified(db):
        months = RunMonths(db, [run["id"] for run in page.items])
        page = Page(list(map(months.coarsened, page.items)), page.next)
    held = leased(db, Lock.RUN) if any(run["state"] == "running" for run in page.items) else set()
    for run in page.items:
        own = [counts for name, counts in run.pop("progress").items() if operator in (None, name)]
        run |= {name: sum(counts.get(name, 0) for counts in own) for name in _COUNTS}
        run["method"] = run["method"] or "auto"  # version 0.1.0 had no other
        run["interrupted"] = run["state"] == "running" and run["id"] not in held
    return page


def run(db: sa.Connection, run_id: int, operator: str | None = None) -> Document | None:
    """Return the run `run_id` as `operator` may see it, or None if there is no such run."""
    return next(iter(runs_page(db, operator, None, 1, run_id).items), None)
