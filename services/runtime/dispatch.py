"""Sends jobs to the workers, and polls the job table until they are done."""

import ssl
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import sqlalchemy as sa
from kombu.exceptions import KombuError
from redis.exceptions import RedisError

from stopmargin.models.errors import ServerError
from stopmargin.models.store import jobs
from stopmargin.models.surroundings import causes
from stopmargin.services.runtime.db_retry import OUTAGE_TIMEOUT_S
from stopmargin.workers.app import INGEST, TASK, create_app, queue_for

_POLL_S = 0.03
_RECONCILE_S = 2.0
_IDLE_WARNING_S = 60.0
_FILES_AT_ONCE = 256
_BROKER_ERRORS = (KombuError, RedisError, OSError)


def broker_remedy(error: BaseException) -> str:
    """Return what to do about the `error` of a connection to the broker, as a sentence."""
    if any(isinstance(cause, ssl.SSLCertVerificationError) for cause in causes(error)):
        return (
            "Use the host name in its certificate, and name a private authority by adding "
            "?ssl_ca_certs=FILE to STOPMARGIN_BROKER_URL."
        )
    return "Check STOPMARGIN_BROKER_URL, and that the broker runs."


class Dispatcher:
    """Sends jobs through the broker, and tracks in `open` the ids of those not yet ended.

    Messages may be lost or duplicated: a job that no worker holds while its queue is empty is sent
    again, and a worker skips one that is done. So it is enough to wait for a broker that is down.

    Args:
        db: The database connection, on which the dispatcher commits.
        broker_url: The URL of Redis or Valkey.
        check_servers: Called while waiting; raises if an embedded server or worker has died.
        say: Receives messages for the user.
        timeout_s: How long the broker may be down, or all open jobs be postponed, before a
            `ServerError` is raised.
    """

    def __init__(
        self,
        db: sa.Connection,
        broker_url: str,
        check_servers: Callable[[], None],
        say: Callable[[str], None],
        timeout_s: float = OUTAGE_TIMEOUT_S,
    ) -> None:
        self._db, self._check_servers, self._say = db, check_servers, say
        self._app, self._timeout_s = create_app(broker_url), timeout_s
        self._connect()
        self.open: set[int] = set()
        self._reconciled = self._last_activity = time.monotonic()
        self._down_since: float | None = None
        self._stalled_since: float | None = None
        self._reasons_said: set[str] = set()

    def _connect(self) -> None:
        self._broker = self._app.connection_for_write(transport_options={"max_retries": 0})

    def close(self) -> None:
        """Release the connection to the broker."""
        with suppress(*_BROKER_ERRORS):
            self._broker.release()
        self._app.close()

    @property
    def reaches_broker(self) -> bool:
        """Whether the latest attempt to use the broker succeeded."""
        return self._down_since is None

    def require_broker(self) -> None:
        """Raise a `ServerError` unless the broker answers now."""
        with self._through_broker(timeout_s=0):
            self._broker.ensure_connection(max_retries=1)

    @contextmanager
    def _through_broker(self, timeout_s: float) -> Iterator[None]:
        try:
            yield
            self._down_since = None
        except _BROKER_ERRORS as error:
            self._check_servers()
            first, now = self._down_since is None, time.monotonic()
            self._down_since = self._down_since or now
            if now - self._down_since >= timeout_s:
                raise ServerError(
                    f"the broker does not answer ({error}). {broker_remedy(error)} Nothing is "
                    "lost: run the command again."
                ) from None
            if first:
                self._say(f"The broker does not answer ({error}). Waiting for it.")
            with suppress(*_BROKER_ERRORS):
                self._broker.release()
            self._connect()

    def _publish(self, tickets: Sequence[jobs.Ticket]) -> None:
        for ticket in tickets:
            queue = queue_for(ticket.kind)
            self._app.send_task(TASK, [ticket.id], queue=queue, connection=self._broker)

    def _is_empty(self, queue: str) -> bool:
        return not self._broker.default_channel.queue_declare(queue).message_count

    def send(self, tickets: Sequence[jobs.Ticket]) -> None:
        """Commit, so that a worker finds the jobs' rows, and then queue the jobs in `tickets`."""
        self._db.commit()
        self.open |= {ticket.id for ticket in tickets}
        if tickets and self.reaches_broker:
            with self._through_broker(self._timeout_s):
                self._publish(tickets)

    def feed(self) -> None:
        """Queue the oldest unclaimed studies and file jobs, if the ingest queue is empty.

        Only a limited number go at a time, so that a lost message is soon sent again.
        """
        with self._through_broker(self._timeout_s):
            if self._is_empty(INGEST):
                for kind in (jobs.Kind.STUDY, *jobs.ON_STORED_FILES, jobs.Kind.FETCH):
                    self._publish(jobs.oldest_unclaimed(self._db, kind, _FILES_AT_ONCE))
        self._db.commit()

    def ended(self) -> set[int]:
        """Return the ids of the jobs that have ended since the last call."""
        ended = self.open - {ticket.id for ticket in jobs.pending(self._db, self.open)}
        self._db.commit()
        self.open -= ended
        if ended:
            self._stalled_since = None
        return ended

    def wait(self) -> set[int]:
        """Wait until some open jobs have ended, and return their ids; none if none is open."""
        self._last_activity = time.monotonic()
        while self.open:
            time.sleep(_POLL_S + len(self.open) * 1e-5)
            if time.monotonic() > self._reconciled + _RECONCILE_S:
                self._reconcile()
            if ended := self.ended():
                return ended
            self._check_servers()
        return set()

    def _report_postponed(self, now: float) -> None:
        """Say why jobs wait, and raise a `ServerError` if nothing else has been left for long."""
        reasons = jobs.postponed(self._db, self.open)
        for reason in set(reasons.values()) - self._reasons_said:
            self._say(f"Work is waiting: {reason}")
        self._reasons_said |= set(reasons.values())
        stalled = len(reasons) == len(self.open)
        self._stalled_since = (self._stalled_since or now) if stalled else None
        if self._stalled_since and now - self._stalled_since >= self._timeout_s:
            raise ServerError(
                f"{reasons[min(reasons)]} Nothing is lost: the work stays pending, and the "
                "scheduler or the next command takes it up."
            )

    def _reconcile(self) -> None:
        """Resend unclaimed jobs whose queue is empty, and warn if no worker takes any."""
        self._reconciled = now = time.monotonic()
        self._report_postponed(now)
        unclaimed = jobs.unclaimed(self._db, self.open)
        if len(unclaimed) < len(self.open):
            self._last_activity = now
        elif now > self._last_activity + _IDLE_WARNING_S:
            self._say("No worker has taken a job for a minute. Is `stopmargin worker` running?")
            self._last_activity = now
        with self._through_broker(self._timeout_s):
            queues = {INGEST, *(queue_for(ticket.kind) for ticket in unclaimed)}
            empty = set(filter(self._is_empty, queues))
            self._publish([ticket for ticket in unclaimed if queue_for(ticket.kind) in empty])
