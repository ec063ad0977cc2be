"""Runs as a de-identified reader sees them: the last run of each month stands for the whole month.

Between two nightly runs, a runway's figures move with each landing, and so would date it.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from stopmargin.models.store.paging import Document, Page, Query, newest_first
from stopmargin.models.store.queries.aliases import is_de_identified, shown_id
from stopmargin.models.store.queries.coarsening import coarse_time
from stopmargin.models.store.tables import current_runs, runs

# Whoever asks for a run follows it, and last night's shows that the service works.
_RECENT = timedelta(hours=36)
_TIMES = ("requested_at", "started_at", "finished_at")
_IDS, _FIRST = 10**12, 999_999  # a cursor is a month and an alias; this month precedes all others


class RunMonths:
    """The complete runs behind the connection `db`, by operator, incident and month."""

    def __init__(self, db: sa.Connection) -> None:
        r = runs.c
        query = sa.select(r.id, r.started_at, r.operator, r.incidents, r.progress)
        self._runs = {
            row.id: row
            for row in db.execute(query.filter_by(state="complete").order_by(r.started_at, r.id))
        }
        self._last: dict[tuple[str, str, str], int] = {}
        self._last_alike: dict[tuple[Any, ...], Any] = {}
        self._current: dict[tuple[str, str], int] = {}
        for run in self._runs.values():
            month = self._month(run.id)
            self._last_alike[run.operator, *run.incidents, month] = run
            for operator in run.progress:
                for incident in run.incidents:
                    self._last[operator, incident, month] = run.id
                    self._current[operator, incident] = run.id

    def _month(self, run_id: int) -> str:
        run = self._runs.get(run_id)
        return f"{run.started_at.astimezone(UTC):%Y-%m}" if run else ""

    def last_ones(self) -> list[tuple[str, str, int]]:
        """Return the operator, the incident and the id of the last run of every month."""
        return [(operator, incident, run) for (operator, incident, _), run in self._last.items()]

    def last(self, operator: str, incident: str, run_id: int) -> int:
        """Return the id of the last run for `operator` and `incident` in the month of `run_id`."""
        return self._last.get((operator, incident, self._month(run_id)), run_id)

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
        last = self._last_alike.get((run["operator"], *run["incidents"], self._month(run["id"])))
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
    if is_de_identified(db):
        run, time = made
        month = sa.case(
            (run.in_(sa.select(current_runs.c.run_id)), _FIRST),
            else_=sa.cast(sa.func.to_char(time, "YYYYMM"), sa.BigInteger),
        )
        key = month * _IDS + shown_id(db, key)
    page = newest_first(db, query.add_columns(key.label("id")), key, cursor, limit)
    return Page([{"id": item.pop("id") % _IDS} | item for item in page.items], page.next)
