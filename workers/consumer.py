"""How a worker keeps in touch with its broker."""

import logging
from pathlib import Path
from typing import Any

from celery import bootsteps
from celery.worker import consumer, state

_log = logging.getLogger(__name__)


class Consumer(consumer.Consumer):  # type: ignore[misc]
    def ensure_connected(self, connection: Any) -> Any:
        """Every two seconds, for ever. Celery's own pauses grow to half a minute."""
        told = False

        def tell(error: Exception, _: float) -> None:
            nonlocal told
            if not told:
                _log.warning("the broker does not answer (%s); waiting for it", error)
            told = True

        connection.ensure_connection(tell, interval_step=0, callback=state.maybe_shutdown)
        self.first_connection_attempt = False
        return connection


def heartbeat_step(file: Path) -> type:
    class Heartbeat(bootsteps.StartStopStep):  # type: ignore[misc]
        """It starts anew with each connection to the broker."""

        def start(self, parent: Consumer) -> None:
            file.touch()
            self.timer = parent.timer.call_repeatedly(5, file.touch)

        def stop(self, parent: Consumer) -> None:
            if timer := getattr(self, "timer", None):
                timer.cancel()

    return Heartbeat
