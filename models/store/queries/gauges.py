"""Reports the state of the installation, in numbers that stay cheap to count as it grows."""

from collections.abc import Iterator
from dataclasses import dataclass

import sqlalchemy as sa

from stopmargin.models.store.duty_times import Duty
from stopmargin.models.store.jobs import Kind
from stopmargin.models.store.tables import alerts, current_runs, files, jobs, moments, runs
from stopmargin.models.surroundings import Resource


@dataclass(frozen=True)
class Gauge:
    """One metric for Prometheus.

    Attributes:
        name: Its name, without the prefix.
        meaning: Its help text.
        label: The name of its one label.
        values: Its value for each value of that label.
    """

    name: str
    meaning: str
    label: str
    values: dict[str, float]


def gauges(db: sa.Connection) -> Iterator[Gauge]:
    """Yield the gauges of jobs, files, runs, alerts, scheduled duties and the results' age."""

    def by(
        key: sa.ColumnElement[str], value: sa.ColumnElement[float], *where: sa.ColumnElement[bool]
    ) -> dict[str, float]:
        return {
            k: float(v) for k, v in db.execute(sa.select(key, value).where(*where).group_by(key))
        }

    def counts(
        key: sa.ColumnElement[str], names: tuple[str, ...], *where: sa.ColumnElement[bool]
    ) -> dict[str, float]:
        count = sa.cast(sa.func.count(), sa.Double)
        return dict.fromkeys(names, 0.0) | by(key, count, key.in_(names), *where)

    def seconds(moment: sa.ColumnElement[object]) -> sa.ColumnElement[float]:
        return sa.cast(sa.extract("epoch", sa.func.max(moment)), sa.Double)

    pending = counts(jobs.c.kind, tuple(Kind), jobs.c.state == "pending")
    yield Gauge("jobs_pending", "Jobs that wait or are being done.", "kind", pending)
    postponed = counts(jobs.c.waits_for, tuple(Resource), jobs.c.state == "pending")
    yield Gauge("jobs_postponed", "Jobs that wait for a fault to end.", "resource", postponed)
    unread = counts(files.c.state, ("pending", "set_aside"))
    yield Gauge("files", "Files that have not been read.", "state", unread)
    states = ("queued", "running", "complete", "cancelled", "failed")
    yield Gauge("runs", "Refreshes.", "state", counts(runs.c.state, states))
    undelivered = counts(alerts.c.delivery, ("pending", "failed"))
    yield Gauge(
        "alerts_undelivered", "Alerts that have not reached the webhook.", "state", undelivered
    )
    done = by(moments.c.name, seconds(moments.c.at), moments.c.name != Duty.SCHEDULE)
    yield Gauge("duty_timestamp_seconds", "When a scheduler last did it.", "duty", done)
    frozen = by(current_runs.c.operator, seconds(current_runs.c.started_at))
    yield Gauge("results_timestamp_seconds", "When the current results began.", "operator", frozen)
