"""Runs as a de-identified reader sees them: the last run of each month stands for the whole month.

Between two nightly runs, a runway's figures move with each landing, and so would date it.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import distinct_on

from stopmargin.models.store.paging import Document, Page, Query, as_document, newest_first
from stopmargin.models.store.queries.aliases import is_de_identified, shown_id
from stopmargin.models.store.queries.coarsening import coarse_time
from stopmargin.models.store.tables import current_runs, runs

# Whoever asks for a run follows it, and last night's shows that the service works.
_RECENT = timedelta(hours=36)
_TIMES = ("requested_at", "started_at", "finished_at")
_IDS, _FIRST = 10**12, 999_999  # a cursor is a month and an alias; this month precedes all others


_r = runs.c
_month = sa.func.month_of(_r.started_at)
_named = _r.id == sa.any_(sa.bindparam("ids", type_=sa.ARRAY(sa.BigInteger)))
# Runs of one kind are for the same operators and incidents, so the last stands for the others.
_kind = (
    _month,
    _r.operator,
    sa.cast(_r.incidents, sa.Text),
    sa.func.array(
        sa.select(sa.func.json_object_keys(_r.progress)).correlate(runs).scalar_subquery()
    ),
)
_complete = sa.select(_r.id).filter_by(state="complete").correlate(None)
_last_ones = _complete.ext(distinct_on(*_kind)).order_by(*_kind, _r.started_at.desc(), _r.id.desc())


def _runs_with(last_ones: sa.Select[int]) -> Query:
    """Return the query for the named runs, the current ones and `last_ones`, the earliest first."""
    ids = sa.union(_complete.where(_named), sa.select(current_runs.c.run_id), last_ones)
    query = sa.select(_r.id, _month.label("month"), _r.operator, _r.incidents, _r.progress)
    return query.where(_r.id.in_(ids)).order_by(_r.started_at, _r.id)


_named_months = sa.select(_month).where(_named).correlate(None)
_OF_ALL_MONTHS = _runs_with(_last_ones)
_OF_NAMED_MONTHS = _runs_with(_last_ones.where(_month.in_(_named_months)))


class RunMonths:
    """The last complete runs of some months, by operator and incident.

    Args:
        db: The connection.
        run_ids: The runs that will be asked about, so that only their months are read. With None,
            it knows the last runs of every month, and no others.
    """

    def __init__(self, db: sa.Connection, run_ids: Iterable[int] | None) -> None:
        query = _OF_ALL_MONTHS if run_ids is None else _OF_NAMED_MONTHS
        found = db.execute(query, {"ids": list(run_ids or ())}).all()
        self._months = {run.id: run.month for run in found}
        self._last: dict[tuple[str, str, int | None], int] = {}
        self._last_alike: dict[tuple[Any, ...], Any] = {}
        self._current: dict[tuple[str, str], int] = {}
        for run in found:
            self._last_alike[run.operator, *run.incidents, run.month] = run
            for operator in run.progress:
                for incident in run.incidents:
                    self._last[operator, incident, run.month] = run.id
                    self._current[operator, incident] = run.id

    def last_ones(self) -> list[tuple[str, str, int]]:
        """Return the operator, the incident and the id of the last run of every month."""
        return [(operator, incident, run) for (operator, incident, _), run in self._last.items()]

    def last(self, operator: str, incident: str, run_id: int) -> int:
        """Return the id of the last run for `operator` and `incident` in the month of `run_id`."""
        return self._last.get((operator, incident, self._months.get(run_id)), run_id)

    def is_current(self, operator: str, incident: str, run_id: int) -> bool:
        """Return whether `run_id` gave the current results of this `operator` and `incident`."""
        return self._current.get((operator, incident)) == run_id

    def coarsened(self, run: Document) -> Document:
        """Return a listed `run`, which has its `progress`, as a de-identified reader may see it.

        Unless it is recent, its times become the start of their month. It has the groups of the
        month's last run of its kind, and no count of those reused or audited, which would tell the
        days without flights.
        """
        ended = run["finished_at"] and datetime.fromisoformat(run["finished_at"])
        if not ended or datetime.now(UTC) - ended < _RECENT:
            return run
        last = self._last_alike.get(
            (run["operator"], *run["incidents"], self._months.get(run["id"]))
        )
        progress = {
            operator: {
                "groups": counts["groups"],
                "finished": counts["finished"],
                "failed": min(own["failed"], counts["groups"]),
            }
            for operator, counts in (last.progress if last else {}).items()
            if (own := run["progress"].get(operator))
        }
        times = {key: run[key] and coarse_time(run[key]) for key in _TIMES}
        return run | times | {"progress": progress}


def latest_first(
    db: sa.Connection,
    query: Query,
    key: sa.ColumnElement[int],
    made: Sequence[sa.ColumnElement[Any]],
    cursor: int | None,
    limit: int | None,
) -> Page:
    """Return one page of rows that belong to runs, the latest first, each with its `id`.

    A de-identified reader gets those of the current runs first, then the others by month, and
    within these by alias.

    Args:
        db: The connection.
        query: The query, without the column `id`.
        key: The column of the rows' ids.
        made: The columns of a row's run and of its time.
        cursor: The `next` of the previous page, or None for the first page.
        limit: The most rows to return, or None for all.
    """
    if not is_de_identified(db):
        return newest_first(db, query.add_columns(key.label("id")), key, cursor, limit)
    (run, time), alias = made, shown_id(db, key)
    is_current = run == sa.any_(sa.func.array(sa.select(current_runs.c.run_id).scalar_subquery()))
    found: list[Document] = []
    # Each part is read by itself, so that an index gives the long one in its order.
    for among, month in (
        (is_current, sa.cast(_FIRST, sa.BigInteger)),
        (~is_current, sa.func.month_of(time, type_=sa.BigInteger)),
    ):
        if limit is None or len(found) <= limit:
            part = query.add_columns((month * _IDS + alias).label("id")).where(among)
            if cursor is not None:
                part = part.where(sa.tuple_(month, alias) < divmod(cursor, _IDS))
            part = part.order_by(month.desc(), alias.desc()).limit(limit and limit + 1 - len(found))
            found += map(as_document, db.execute(part).mappings())
    page = Page.of(found, limit)
    return Page([{"id": item.pop("id") % _IDS} | item for item in page.items], page.next)
