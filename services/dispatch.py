"""Sends jobs to the workers, and watches the ledger until they are done."""

import time
from collections.abc import Callable, Iterable

import sqlalchemy as sa
from kombu.exceptions import KombuError
from redis.exceptions import RedisError

from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.store import jobs
from stopmargin.workers.app import QUEUES, TASK, create_app, queue_for

_POLL_S = 0.03
_RECONCILE_S = 2.0
_SILENCE_S = 60.0


class Dispatcher:
    """Messages may be lost or doubled: a job that nobody holds while the queues are empty is sent
    again, and a worker skips one that is done.
    """

    def __init__(
        self,
        db: sa.Connection,
        broker_url: str,
        check_servers: Callable[[], None],
        say: Callable[[str], None],
    ) -> None:
        if not broker_url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise InputError(
                "the broker URL is not one of Redis or Valkey. Write STOPMARGIN_BROKER_URL as "
                "redis://:password@host:6379/0."
            )
        self._db, self._check_servers, self._say = db, check_servers, say
        self._app = create_app(broker_url)
        self._broker = self._app.connection_for_write()
        self.open: set[int] = set()
        self._reconciled = self._heard = time.monotonic()
        self._through_broker(lambda: self._broker.ensure_connection(max_retries=1))

    def close(self) -> None:
        self._broker.release()
        self._app.close()

    def _through_broker(self, action: Callable[[], object]) -> object:
        try:
            return action()
        except (KombuError, RedisError, OSError) as error:
            self._check_servers()
            raise ServerError(
                f"the broker does not answer ({error}). Check STOPMARGIN_BROKER_URL. Nothing is "
                "lost: run the command again."
            ) from None

    def send(self, tickets: Iterable[jobs.Ticket]) -> None:
        """Commits first, so that a worker finds the rows."""
        self._db.commit()

        def publish() -> None:
            for ticket in tickets:
                self.open.add(ticket.id)
                queue = queue_for(ticket.kind)
                self._app.send_task(TASK, [ticket.id], queue=queue, connection=self._broker)

        self._through_broker(publish)

    def ended(self) -> set[int]:
        """The jobs that have ended since the last call."""
        ended = self.open - {ticket.id for ticket in jobs.pending(self._db, self.open)}
        self._db.commit()
        self.open -= ended
        return ended

    def wait(self) -> set[int]:
        """Until some job has ended."""
        self._heard = time.monotonic()
        while self.open:
            time.sleep(_POLL_S + len(self.open) * 1e-5)
            if ended := self.ended():
                return ended
            self._check_servers()
            if time.monotonic() > self._reconciled + _RECONCILE_S:
                self._reconcile()
        return set()

    def _reconcile(self) -> None:
        self._reconciled = now = time.monotonic()
        unclaimed = jobs.unclaimed(self._db, self.open)
        if len(unclaimed) < len(self.open):
            self._heard = now
        elif now > self._heard + _SILENCE_S:
            self._say("No worker has taken a job for a minute. Is `stopmargin worker` running?")
            self._heard = now
        if not self._through_broker(self._queued):
            self.send(unclaimed)

    def _queued(self) -> bool:
        channel = self._broker.default_channel
        return any(channel.queue_declare(queue).message_count for queue in QUEUES)
