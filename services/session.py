"""The servers of one command: external where a URL is set, else embedded."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import sqlalchemy as sa

from stopmargin import migrations
from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.store.database import engine_for
from stopmargin.services import console
from stopmargin.services.embedded.children import Child
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.postgres import embedded_database
from stopmargin.services.settings import Settings, load_settings

if TYPE_CHECKING:
    from stopmargin.services.dispatch import Dispatcher


class Session:
    def __init__(self, settings: Settings, stack: ExitStack, upgrade: bool) -> None:
        self.settings, self._stack, self._home = settings, stack, Home(settings.home)
        external = settings.database_url and settings.database_url.get_secret_value()
        self._url = external or stack.enter_context(embedded_database(self._home))
        engine = engine_for(self._url)
        stack.callback(engine.dispose)
        migrations.prepare(engine, upgrade or not external)
        self.db = stack.enter_context(engine.connect())

    def start_workers(self, processes: int | None, simulates: bool) -> "Dispatcher":
        """They come up while the caller goes on."""
        from stopmargin.services.dispatch import Dispatcher
        from stopmargin.services.embedded.local_workers import local_workers
        from stopmargin.services.embedded.valkey import embedded_broker

        settings, enter = self.settings, self._stack.enter_context
        processes = settings.workers if processes is None else processes
        if not processes and not (settings.broker_url and settings.database_url):
            raise InputError(
                "with 0 workers, others must do the work, and they cannot reach embedded servers. "
                "Set STOPMARGIN_DATABASE_URL and STOPMARGIN_BROKER_URL, or allow a worker."
            )
        children: list[Child] = []
        if settings.broker_url:
            broker_url = settings.broker_url.get_secret_value()
        else:
            valkey, broker_url = enter(embedded_broker(self._home))
            children.append(valkey)

        def check() -> None:
            for child in children:
                child.check()

        dispatcher = Dispatcher(self.db, broker_url, check, console.say)
        self._stack.callback(dispatcher.close)
        if processes:
            workers = local_workers(self._home, self._url, broker_url, processes, simulates)
            children.append(enter(workers))
        return dispatcher


@contextmanager
def open_session(settings: Settings, upgrade: bool = False) -> Iterator[Session]:
    try:
        with ExitStack() as stack:
            yield Session(settings, stack, upgrade)
    except sa.exc.DBAPIError as error:
        cause = " ".join(str(error.orig).split())
        remedy = "Check STOPMARGIN_DATABASE_URL" if settings.database_url else "Run it again"
        raise ServerError(f"the database failed: {cause}. {remedy}.") from None


def serve_workers(processes: int | None) -> None:
    from stopmargin.workers.serve import serve

    settings = load_settings()
    processes = settings.workers if processes is None else processes
    if not (settings.database_url and settings.broker_url and processes):
        raise InputError(
            "a worker of its own needs STOPMARGIN_DATABASE_URL, STOPMARGIN_BROKER_URL and at least "
            "one process. Without the URLs, each command starts its workers itself."
        )
    with open_session(settings):  # to fail here, with a message, if the database is not ready
        pass
    urls = settings.database_url.get_secret_value(), settings.broker_url.get_secret_value()
    serve(*urls, processes)
