"""Requests a refresh, or does a download, when its cron expression falls due."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from cronsim import CronSim

from stopmargin.models.store import duty_times
from stopmargin.models.store.database import Lock, lease, wait_for_lock
from stopmargin.models.store.runs import runs
from stopmargin.services.pipeline import refresh
from stopmargin.services.settings import Settings


def next_due(expression: str, zone: tzinfo, after: datetime) -> datetime | None:
    """Return, in UTC, when the cron `expression` in `zone` is first due later than `after`.

    A schedule for every hour follows real time. Any other is due once at each of its times of day:
    when the clocks go back, at the first of the two; when they skip it, as soon as they have.
    """
    local = after.astimezone(zone)
    if len(expression.split()) == 5:  # with six fields, cronsim applies no rules of its own
        expression = f"0 {expression}"
    times: Iterator[datetime] = (real_time := CronSim(expression, local))
    if len(real_time.hours) < 24:
        times = (_first_at(time, zone) for time in CronSim(expression, local.replace(tzinfo=None)))
    return next((due for time in times if (due := time.astimezone(UTC)) > after), None)


def _first_at(time: datetime, zone: tzinfo) -> datetime:
    """Return the first moment at which the clocks of `zone` show the naive `time`, or a later."""
    moment = time.replace(tzinfo=zone, fold=0)
    while moment.astimezone(UTC).astimezone(zone) != moment:  # a time that is skipped
        moment = moment.replace(second=0) + timedelta(minutes=1)
    return moment


def _is_due(expression: str, settings: Settings, last: datetime | None, now: datetime) -> bool:
    zone = ZoneInfo(settings.refresh_timezone) if settings.refresh_timezone else UTC
    due = last and next_due(expression, zone, last)
    return bool(due and due <= now)


def do_if_due(
    db: sa.Connection,
    settings: Settings,
    duty: duty_times.Duty,
    expression: str,
    work: Callable[[], object],
) -> None:
    """Call `work` if the cron `expression` of the `duty` is due, and commit.

    Of several schedulers only one does it. If `work` raises, the duty stays due.
    """
    if expression == "off":
        return
    with lease(db, Lock.SCHEDULE, 1 + list(duty_times.Duty).index(duty)) as mine:
        if not mine:
            return
        now, last = duty_times.now(db), duty_times.last(db, duty)
        if due := _is_due(expression, settings, last, now):
            work()
        if due or last is None:
            duty_times.note(db, duty, duty_times.now(db))
        db.commit()


def request_if_due(db: sa.Connection, settings: Settings) -> int | None:
    """Request a refresh in `db` if the cron expression in `settings` is due, and commit.

    However many due times have passed, and however many schedulers ask, it creates one run, and
    none while a scheduled run is in progress. It returns that run's id, or None.
    """
    if settings.refresh_cron == "off":
        return None
    wait_for_lock(db, Lock.SCHEDULE)
    now, last, run_id = duty_times.now(db), duty_times.last(db, duty_times.Duty.SCHEDULE), None
    if _is_due(settings.refresh_cron, settings, last, now) and not runs.scheduled_is_running(db):
        run_id = refresh.request(db, settings, "schedule", None, [])
    if run_id or last is None:
        duty_times.note(db, duty_times.Duty.SCHEDULE, now)
    db.commit()
    return run_id
