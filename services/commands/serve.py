"""Runs each service alone, or all of them together under the supervision of `serve`."""

import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from stopmargin.models.errors import InputError, ServerError
from stopmargin.services.embedded import postgres
from stopmargin.services.embedded.children import Child
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.valkey import embedded_broker, offered
from stopmargin.services.runtime.session import open_session
from stopmargin.services.settings import Settings, load_settings
from stopmargin.workers.logs import log_as_json

_log = logging.getLogger(__name__)

_BAD_INPUT = 2  # the exit status that a restart would not cure
_RESTART_S = 1.0  # the pause before a restart, so that a failing service does not spin
_POLL_S = 0.2  # between checks that the services still run
_GRACE_S = 5  # by judgement, the time that a service gets to stop by itself


def _settings(service: str, **given: object) -> Settings:
    settings = load_settings().model_copy(update={k: v for k, v in given.items() if v is not None})
    log_as_json(service, settings.secrets())
    return settings


def _external_urls(settings: Settings, service: str) -> tuple[str, str]:
    if not (settings.database_url and settings.broker_url):
        raise InputError(
            f"a {service} of its own needs STOPMARGIN_DATABASE_URL and STOPMARGIN_BROKER_URL. "
            "Without them, use `stopmargin serve`."
        )
    with open_session(settings):  # to fail here, with a message, if the database is not ready
        pass
    return settings.database_url.get_secret_value(), settings.broker_url.get_secret_value()


def _exit_at_once_on_sigterm() -> Any:
    """Make SIGTERM end the process at once, and return the handler that this replaces.

    It is for the time in which a service has nothing to clean up. An exception raised in the middle
    of a library's import may be swallowed there, or turned into another.
    """
    return signal.signal(signal.SIGTERM, lambda *_: os._exit(0))


def run_worker(processes: int | None) -> None:
    """Run `processes` workers (None for the setting) on the external servers, until stopped."""
    _exit_at_once_on_sigterm()  # until Celery takes the signal over
    from stopmargin.workers.serve import serve

    settings = _settings("worker", workers=processes)
    if not settings.workers:
        raise InputError("a worker needs at least one process. Raise --workers.")
    serve(*_external_urls(settings, "worker"), settings.workers, heartbeat=settings.heartbeat_file)


def run_scheduler() -> None:
    """Run the scheduler on the external servers, until it is stopped."""
    _exit_at_once_on_sigterm()
    settings = _settings("scheduler")
    urls = _external_urls(settings, "scheduler")
    from stopmargin.services.scheduler.loop import Scheduler
    from stopmargin.workers.app import create_app

    create_app(urls[1])  # to refuse a wrong URL
    signal.signal(signal.SIGINT, signal.getsignal(signal.SIGTERM))
    Scheduler(settings, *urls).run()


def run_api(host: str | None, port: int | None) -> None:
    """Serve the API and the pages at `host` and `port` (None for the settings), until stopped."""
    orderly = _exit_at_once_on_sigterm()
    settings = _settings("api", listen_host=host, listen_port=port)
    # Only now, since Matplotlib may log while it is imported.
    from stopmargin.services.web.app import listening, run

    signal.signal(signal.SIGTERM, orderly)
    with listening(settings) as listener, open_session(settings) as session:
        session.db.close()
        run(settings, session.url, listener)


@dataclass
class _Supervised:
    """A child process, with the means to start it again and the time at which it ended."""

    start: Callable[[], Child]
    child: Child
    ended: float | None = None

    def restart_if_ended(self) -> None:
        status = self.child.process.poll()
        if status == _BAD_INPUT:
            raise InputError(f"{self.child.name} cannot start. Its message is above.")
        if status is not None and self.ended is None:
            _log.error("%s ended with status %d, and is started again", self.child.name, status)
            self.child.stop(signal.SIGKILL, 0)
            self.ended = time.monotonic()
        if self.ended and time.monotonic() > self.ended + _RESTART_S:
            self.child, self.ended = self.start(), None


def run_all(host: str | None, port: int | None, processes: int | None) -> None:
    """Run the API, the scheduler and the workers as child processes, until stopped.

    Args:
        host: The address to listen on, or None for the setting.
        port: The port to listen on, or None for the setting.
        processes: The number of worker processes, or None for the setting.
    """
    settings = _settings("serve", listen_host=host, listen_port=port, workers=processes)
    if not (settings.workers or (settings.database_url and settings.broker_url)):
        raise InputError("with embedded servers, nobody else can do the work. Allow a worker.")
    keep_serving(settings, None)


def keep_serving(settings: Settings, logs: Home | None) -> None:
    """Run all services with `settings`, and restart any that ends, until this process is stopped.

    The services write their logs into the home `logs`, or to standard error if it is None.
    """
    try:
        while True:
            _serve_while_the_database_runs(settings, logs)
            _log.error("PostgreSQL ended, and everything is started again")
    except (KeyboardInterrupt, SystemExit):
        _log.info("stopped")


def _serve_while_the_database_runs(settings: Settings, logs: Home | None) -> None:
    home, supervised = Home(settings.home), list[_Supervised]()
    with ExitStack() as stack:
        session = stack.enter_context(open_session(settings))
        session.db.close()
        broker_url = settings.broker_url and settings.broker_url.get_secret_value()
        if not broker_url:
            valkey = stack.enter_context(embedded_broker(home))
            supervised.append(_Supervised(valkey.start, valkey.start()))
            stack.enter_context(offered(home, session.url, valkey))
            broker_url = valkey.url
        urls = {"STOPMARGIN_DATABASE_URL": session.url, "STOPMARGIN_BROKER_URL": broker_url}
        services = {
            "worker": [f"--workers={settings.workers}"],
            "scheduler": [],
            "api": [f"--host={settings.listen_host}", f"--port={settings.listen_port}"],
        }
        for name, options in services.items():
            if settings.workers or name != "worker":
                command = [sys.executable, "-P", "-m", "stopmargin.services", name, *options]
                log = logs.log(name) if logs else None
                start = partial(Child, f"the {name}", command, log, env=os.environ | urls)
                supervised.append(service := _Supervised(start, start()))
                stack.callback(_stop, service)
        while settings.database_url or postgres.is_running(home):
            for service in supervised:
                try:
                    service.restart_if_ended()
                except ServerError as error:
                    _log.error("%s", error)
                    time.sleep(_RESTART_S)
            time.sleep(_POLL_S)


def _stop(service: _Supervised) -> None:
    service.child.stop(signal.SIGTERM, _GRACE_S)
