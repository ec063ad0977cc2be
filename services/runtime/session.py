"""Connects one command to its servers: external ones where a URL is set, else embedded ones."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import sqlalchemy as sa

from stopmargin import migrations
from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.store.database import engine_for
from stopmargin.models.store.ingest.originals import places
from stopmargin.services.embedded.children import Child
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.postgres import embedded_database
from stopmargin.services.presentation import console, units
from stopmargin.services.settings import Settings

if TYPE_CHECKING:
    from stopmargin.services.runtime.dispatch import Dispatcher


class Session:
    """One command's `settings`, its database's `url` and its connection `db`."""

    def __init__(self, settings: Settings, stack: ExitStack, upgrade: bool, migrate: bool) -> None:
        self.settings, self._stack, self._home = settings, stack, Home(settings.home)
        units.show_distances_in(settings.distance_unit)
        external = settings.database_url and settings.database_url.get_secret_value()
        self.url = external or stack.enter_context(embedded_database(self._home))
        engine = engine_for(self.url)
        stack.callback(engine.dispose)
        if migrate:
            migrations.prepare(engine, upgrade or not external)
        self.db = stack.enter_context(engine.connect())
        if migrate:
            places.choose(self.db, settings.place_of_originals())

    def start_workers(self, processes: int | None, simulates: bool) -> "Dispatcher":
        """Connect to a broker, starting it and a worker if necessary, and return a dispatcher.

        The worker comes up while the caller continues, and is stopped with the session.

        Args:
            processes: The number of worker processes, or None for the configured one. With None or
                0, the workers of a running `serve` are used unless a broker is configured.
            simulates: Whether the worker loads the simulation kernels at its start.

        Raises:
            InputError: No worker could reach the servers.
            ServerError: The broker does not answer.
        """
        from stopmargin.services.embedded.local_workers import local_workers
        from stopmargin.services.embedded.valkey import embedded_broker, served_broker
        from stopmargin.services.runtime.dispatch import Dispatcher

        settings, enter = self.settings, self._stack.enter_context
        served = None if settings.broker_url or processes else served_broker(self._home, self.url)
        processes = settings.workers if processes is None else processes
        if not (served or processes or (settings.broker_url and settings.database_url)):
            raise InputError(
                "with 0 workers, others must do the work, and they cannot reach embedded servers. "
                "Set STOPMARGIN_DATABASE_URL and STOPMARGIN_BROKER_URL, or allow a worker."
            )
        children: list[Child] = []
        if served:
            broker_url, processes = served, 0
        elif settings.broker_url:
            broker_url = settings.broker_url.get_secret_value()
        else:
            valkey = enter(embedded_broker(self._home))
            broker_url = valkey.url
            children.append(valkey.start())

        def check() -> None:
            for child in children:
                child.check()

        dispatcher = Dispatcher(self.db, broker_url, check, console.say)
        self._stack.callback(dispatcher.close)
        dispatcher.require_broker()
        if processes:
            workers = local_workers(self._home, self.url, broker_url, processes, simulates)
            children.append(child := enter(workers))
            if not settings.broker_url:  # they hold no job but ours, so they need not wind down
                self._stack.callback(
                    lambda: None if dispatcher.open else child.stop(signal.SIGKILL, 5)
                )
        return dispatcher


@contextmanager
def open_session(
    settings: Settings, upgrade: bool = False, migrate: bool = True
) -> Iterator[Session]:
    """Yield a session with a database connection, and stop what it started afterwards.

    Args:
        settings: The configuration. Without a database URL, the embedded PostgreSQL is used.
        upgrade: Whether to upgrade an external database's older schema. An embedded one's needs no
            such permission.
        migrate: Whether to create, check or upgrade the schema at all.

    Raises:
        ServerError: The database fails, also within the context.
    """
    try:
        with ExitStack() as stack:
            yield Session(settings, stack, upgrade, migrate)
    except sa.exc.DBAPIError as error:
        cause = " ".join(str(error.orig).split())
        remedy = "Check STOPMARGIN_DATABASE_URL" if settings.database_url else "Run it again"
        raise ServerError(f"the database failed: {cause}. {remedy}.") from None
