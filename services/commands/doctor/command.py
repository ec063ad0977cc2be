"""Runs all checks, and prints their findings."""

import platform
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, fields
from importlib import metadata

from stopmargin import migrations
from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.uq import vine_library
from stopmargin.services.commands.doctor import broker, database, findings, storage
from stopmargin.services.commands.doctor.findings import Finding, Status, failed, ok, warning
from stopmargin.services.embedded.home import Home
from stopmargin.services.embedded.valkey import served_broker
from stopmargin.services.presentation import console, output
from stopmargin.services.runtime.session import open_session
from stopmargin.services.settings import Settings, load_settings

_TESTED_ON = ("Linux", "x86_64")
_FAILED = 3  # the exit status of a server that has failed
_STATUS_WIDTH, _CHECK_WIDTH = 9, 22


def run(form: str) -> int:
    """Check the installation, print the findings in the format `form`; return the exit status."""
    found = []
    for one in examine(load_settings()):
        found.append(one)
        if form == "table":
            _show(one)
    if form == "json":
        output.write_json(map(asdict, found))
    elif form == "csv":
        output.write_csv([field.name for field in fields(Finding)], map(asdict, found))
    statuses = [one.status for one in found]
    failures, warnings = statuses.count(Status.FAILED), statuses.count(Status.WARNING)
    console.say(f"{console.counted(failures, 'failure')}, {console.counted(warnings, 'warning')}.")
    return _FAILED if failures else 0


def _show(one: Finding) -> None:
    indent = _STATUS_WIDTH + _CHECK_WIDTH
    output.write_text(f"{one.status:{_STATUS_WIDTH}}{one.check:{_CHECK_WIDTH}}{one.found}", indent)
    if one.remedy:
        output.write_text(f"{'':{indent}}Remedy: {one.remedy}", indent)


def examine(settings: Settings) -> Iterator[Finding]:
    """Yield the findings on the installation with `settings`. One failure stops no other check."""
    home, urls = Home(settings.home), list[str]()
    yield _versions()
    yield from storage.temporary_folder()
    if not (settings.database_url and settings.broker_url):
        yield from _guarded("home", lambda: _home(home))
    yield from _guarded("database", lambda: _database(settings, urls))
    yield from _guarded("broker", lambda: _broker(settings, home, urls))
    yield from _guarded("drop folder", lambda: storage.drop_folder(settings.drop_url))


def _guarded(check: str, examination: Callable[[], Iterable[Finding]]) -> Iterator[Finding]:
    try:
        yield from examination()
    except (InputError, ServerError) as error:
        yield findings.refused(check, error)
    except OSError as error:
        yield failed(check, f"It cannot be checked ({error}).", "Check the disks and permissions.")


def _versions() -> Finding:
    system = (platform.system(), platform.machine())
    found = (
        f"Stopmargin {metadata.version('stopmargin')}, with Python {platform.python_version()}, "
        f"on {' '.join(system)}."
    )
    if not vine_library.is_installed():
        cause, _, remedy = vine_library.LACKING.partition(". ")
        return failed("versions", f"{found} {cause}.", remedy)
    if system != _TESTED_ON:
        remedy = "Run `stopmargin demo` to try it, and see Platforms in docs/deployment.md."
        return warning("versions", f"{found} It has been tested on Linux x86_64 alone.", remedy)
    return ok("versions", found)


def _home(home: Home) -> Iterator[Finding]:
    remedy = "Make room there, or move it and set STOPMARGIN_HOME."
    yield storage.disk("home", home.log("doctor").parent.parent, remedy)


def _database(settings: Settings, urls: list[str]) -> Iterator[Finding]:
    """Yield the findings on the database, and append its URL to `urls` if it answers."""
    with open_session(settings, migrate=False) as session:
        urls.append(session.url)
        db = session.db
        yield from database.server(db)
        yield database.permissions(db)
        yield database.schema(db)
        if migrations.is_up_to_date(db):
            yield database.scheduler(db, needed=bool(settings.drop_url or settings.broker_url))
            yield from database.waiting_work(db)
            place = settings.place_of_originals()
            yield from _guarded("originals", lambda: storage.originals(db, place))


def _broker(settings: Settings, home: Home, database_urls: list[str]) -> Iterator[Finding]:
    if settings.broker_url:
        return broker.running(settings.broker_url.get_secret_value(), bool(settings.workers))
    if served := database_urls and served_broker(home, database_urls[0]):
        return broker.running(served, own_workers=False)
    return broker.embedded(home)
