"""The scheduler: a thread for each duty, so that none waits for another.

It keeps nothing that matters in memory. It may be killed at any moment, and several may run.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.risk.code_digest import code_digest
from stopmargin.models.store import duty_times, jobs
from stopmargin.models.store.database import Lock, engine_for, lease, recover
from stopmargin.models.store.queries import result_listings
from stopmargin.models.store.runs import runs
from stopmargin.models.surroundings import ResourceUnavailable
from stopmargin.services.pipeline import downloads, refresh, retention, sums
from stopmargin.services.runtime.dispatch import Dispatcher
from stopmargin.services.scheduler import cron, webhook
from stopmargin.services.scheduler.watcher import Watcher
from stopmargin.services.settings import Settings
from stopmargin.workers.consumer import HEARTBEAT_S, touch
from stopmargin.workers.tasks import work_on

_log = logging.getLogger(__name__)

Step = Callable[[], float]  # does a duty once, and returns the seconds until the next time
_TICK_S, _AFTER_A_FAULT_S, _REPEAT_A_WARNING_S = 0.25, 2.0, 300.0
_SUMS_S = 30.0  # between looks for monthly sums that have become stale
_LONGEST_WAIT_FOR_FILES = timedelta(minutes=15)


class Scheduler:
    """Queues jobs, polls the drop folder, downloads, starts and drives refreshes, and posts alerts.

    It also applies the settings of retention, and keeps the monthly sums behind trends ready.

    Args:
        settings: The configuration.
        database_url: The URL of PostgreSQL.
        broker_url: The URL of Redis or Valkey.
    """

    def __init__(self, settings: Settings, database_url: str, broker_url: str) -> None:
        self._settings, self._broker_url = settings, broker_url
        self._engine = engine_for(database_url, connections=9)
        self._polled = threading.Event()  # set after the first full poll of the drop folder
        code_digest()

    def run(self) -> None:
        """Perform all duties until the process ends. A duty that fails is logged and retried."""
        duties = [self._refresh, self._keep_time, self._alert, self._collect, self._watch]
        duties += [self._retain, self._sum_up]
        if (self._settings.runways_cron, self._settings.weather_cron) != ("off", "off"):
            duties.append(self._download)
        for duty in duties:
            threading.Thread(target=self._repeat, args=[duty], daemon=True).start()
        _log.info("the scheduler is ready")
        self._repeat(self._feed, self._settings.heartbeat_file)

    def _repeat(self, duty: Callable[[sa.Connection], Step], heartbeat: Path | None = None) -> None:
        """Do `duty` for ever. `heartbeat` is touched even in an outage, which no restart cures."""
        db, step, last_cause, quiet_until = None, None, "", 0.0
        while True:
            touch(heartbeat)
            try:
                db = db or self._engine.connect()
                step = step or duty(db)
                pause, last_cause = step(), ""
                db.commit()
            except Exception as error:
                expected = jobs.lacking(error) is not None
                cause = " ".join(str(getattr(error, "orig", error)).split())
                if cause != last_cause or time.monotonic() > quiet_until:
                    _log.error("%s waits: %s", duty.__name__[1:], cause, exc_info=not expected)
                    last_cause, quiet_until = cause, time.monotonic() + _REPEAT_A_WARNING_S
                with suppress(sa.exc.SQLAlchemyError):
                    if db:
                        recover(db)
                pause = _AFTER_A_FAULT_S
            time.sleep(pause)

    def _dispatcher(self, db: sa.Connection) -> Dispatcher:
        return Dispatcher(db, self._broker_url, lambda: None, _log.warning, timeout_s=math.inf)

    def _feed(self, db: sa.Connection) -> Step:
        dispatcher, beat = self._dispatcher(db), 0.0

        def step() -> float:
            nonlocal beat
            dispatcher.feed()
            if dispatcher.reaches_broker and time.monotonic() > beat:
                duty_times.note(db, duty_times.Duty.HEARTBEAT)
                beat = time.monotonic() + HEARTBEAT_S
            return _TICK_S

        return step

    def _watch(self, db: sa.Connection) -> Step:
        s = self._settings
        watcher = Watcher(s.drop_url, s.drop_settle_seconds) if s.drop_url else None

        def step() -> float:
            if watcher is None:
                self._polled.set()
                return s.drop_poll_seconds
            with lease(db, Lock.DROP, 0) as mine:
                try:
                    if mine and (count := watcher.poll(db)):
                        _log.info(
                            "%d new in the drop folder", count, extra={"fields": {"new": count}}
                        )
                except ResourceUnavailable:
                    self._polled.set()
                    raise
            if not watcher.is_waiting:
                self._polled.set()
                return s.drop_poll_seconds
            return min(s.drop_poll_seconds, max(s.drop_settle_seconds, _TICK_S))

        return step

    def _collect(self, db: sa.Connection) -> Step:
        def step() -> float:
            tickets = jobs.oldest_unclaimed(db, jobs.Kind.COLLECT, 100)
            for ticket in tickets:
                jobs.perform(db, ticket.id, work_on)
            return 0 if tickets else _TICK_S

        return step

    def _keep_time(self, db: sa.Connection) -> Step:
        def step() -> float:
            if run_id := cron.request_if_due(db, self._settings):
                _log.info("run %d is due", run_id, extra={"fields": {"run": run_id}})
            return 1.0

        return step

    def _download(self, db: sa.Connection) -> Step:
        s = self._settings
        duties = (
            (duty_times.Duty.RUNWAYS, s.runways_cron, downloads.update_runways),
            (duty_times.Duty.WEATHER, s.weather_cron, downloads.fetch_weather),
        )

        def attempt(download: Callable[[sa.Connection, Settings, downloads.Say], object]) -> None:
            """A download that fails has been retried already, and waits for its next time."""
            try:
                download(db, s, _log.info)
            except (InputError, ServerError) as error:
                db.rollback()
                _log.error("a scheduled download failed: %s", error)

        def step() -> float:
            for duty, expression, download in duties:
                cron.do_if_due(db, s, duty, expression, partial(attempt, download))
            return 1.0

        return step

    def _refresh(self, db: sa.Connection) -> Step:
        dispatcher = self._dispatcher(db)

        def step() -> float:
            """Drive one unattended run. A new run first waits for files that are coming in."""
            settled = self._polled.is_set() and not jobs.files_are_coming_in(db)
            for run_id in runs.unattended(db, timedelta() if settled else _LONGEST_WAIT_FOR_FILES)[
                :1
            ]:
                refresh.drive(db, dispatcher, self._settings, run_id, lambda *_: None)
                if (run := result_listings.run(db, run_id)) and run["finished_at"]:
                    succeeded = run["state"] != "failed" and not run["failed"]
                    level = logging.INFO if succeeded else logging.ERROR
                    _log.log(
                        level, "run %d is %s", run_id, run["state"], extra={"fields": {"run": run}}
                    )
            return _TICK_S

        return step

    def _retain(self, db: sa.Connection) -> Step:
        def step() -> float:
            retention.apply(db, self._settings, _log.info)
            return retention.PAUSE_S

        return step

    def _sum_up(self, db: sa.Connection) -> Step:
        return lambda: 0.0 if sums.keep_up(db, self._settings) else _SUMS_S

    def _alert(self, db: sa.Connection) -> Step:
        def step() -> float:
            webhook.deliver(db, self._settings, _log.warning)
            return 1.0

        return step
