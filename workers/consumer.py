"""Reconnects a worker to its broker, and shows that it is alive."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from celery import bootsteps
from celery.worker import consumer, state
from kombu.exceptions import KombuError
from redis.exceptions import RedisError

from stopmargin.workers import presence

_log = logging.getLogger(__name__)

HEARTBEAT_S = 5  # between touches of the heartbeat file, by judgement


def touch(heartbeat: Path | None) -> None:
    """Touch the file `heartbeat`, if one is set. A failure is for the health check to notice."""
    with suppress(OSError):
        if heartbeat:
            heartbeat.touch()


class Consumer(consumer.Consumer):  # type: ignore[misc]
    """A Celery consumer that reconnects promptly after an outage of the broker.

    Attributes:
        heartbeat_file: A file to touch regularly, also while waiting for the broker, since a
            restart would not bring that back.
    """

    heartbeat_file: Path | None = None

    def ensure_connected(self, connection: Any) -> Any:
        """Retry `connection` every two seconds until it is open, and return it.

        Celery's own pauses would grow to half a minute.
        """
        warned = False

        def warn_once(error: Exception, _: float) -> None:
            nonlocal warned
            if not warned:
                _log.warning("the broker does not answer (%s); waiting for it", error)
            warned = True

        def while_waiting() -> None:
            state.maybe_shutdown()
            touch(self.heartbeat_file)

        touch(self.heartbeat_file)
        connection.ensure_connection(warn_once, interval_step=0, callback=while_waiting)
        self.first_connection_attempt = False
        return connection


class Heartbeat(bootsteps.StartStopStep):  # type: ignore[misc]
    """Shows that the worker's loop turns. Celery starts it with each connection to the broker."""

    requires = ("celery.worker.consumer.connection:Connection",)

    def start(self, parent: Consumer) -> None:
        """Beat now, and then regularly, for the consumer `parent`."""

        def beat() -> None:
            touch(parent.heartbeat_file)
            with (
                suppress(KombuError, RedisError, OSError),  # the consumer notices an outage itself
                # Not the channel's `client`, on which kombu is waiting for the next message.
                parent.connection.default_channel.conn_or_acquire() as broker,
            ):
                presence.announce(broker, parent.hostname, parent.controller.concurrency)

        beat()
        self.timer = parent.timer.call_repeatedly(HEARTBEAT_S, beat)

    def stop(self, parent: Consumer) -> None:
        """Stop beating."""
        if timer := getattr(self, "timer", None):
            timer.cancel()
