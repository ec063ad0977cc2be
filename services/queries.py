"""The commands that only read the database."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.flight.events import SEVERITIES, Event, events_of
from stopmargin.models.store import listings
from stopmargin.services import console, output, views
from stopmargin.services.output import Document
from stopmargin.services.session import open_session
from stopmargin.services.settings import load_settings

_LEVELS = ("runway", "airport", "fleet")
_WHERE = ("file", "operator", "fleet", "airport", "runway", "time", "touchdown_s")


@contextmanager
def database() -> Iterator[sa.Connection]:
    with open_session(load_settings()) as session:
        yield session.db


def show_results(
    db: sa.Connection, level: str | None, incident: str | None, operator: str | None, form: str
) -> None:
    """Without a level: by runway, and in a table the totals too."""
    levels = [level or "runway"] if level or form != "table" else _LEVELS
    found = [listings.latest_results(db, one, incident, operator) for one in levels]
    if not found[0]:
        if incident:
            from stopmargin.models.risk.incidents import incident_named

            incident_named(incident)
        console.say("There are no results. `stopmargin assess` or `stopmargin refresh` makes them.")
    if form == "json":
        output.write_json(found[0])
    elif form == "csv":
        views.results_csv(found[0])
    elif found[0]:
        views.results_table(*found)


def _show(
    found: Iterable[Document],
    form: str,
    keys: Sequence[str] | None,
    table: Callable[[Iterable[Document]], None],
) -> None:
    """Without keys, the columns of a CSV are those of the first object."""
    if form == "json":
        output.write_json(found)
    elif form == "csv":
        rest = iter(found)
        first = list(itertools.islice(rest, 1))
        output.write_csv(
            keys or list(first[0] if first else ["file"]), itertools.chain(first, rest)
        )
    else:
        table(found)


def show_landings(db: sa.Connection, operator: str | None, fleet: str | None, form: str) -> None:
    require_fleet(db, operator, fleet)
    keys = listings.landing_keys(db) if form == "csv" else None
    _show(listings.all_landings(db, operator, fleet), form, keys, views.landings_table)


def show_files(db: sa.Connection, operator: str | None, fleet: str | None, form: str) -> None:
    require_fleet(db, operator, fleet)
    _show(listings.all_files(db, operator, fleet), form, listings.FILE_KEYS, views.files_table)


def show_flights(db: sa.Connection, operator: str | None, fleet: str | None, form: str) -> None:
    require_fleet(db, operator, fleet)
    _show(listings.all_flights(db, operator, fleet), form, None, views.flights_table)


def show_events(
    db: sa.Connection, operator: str | None, fleet: str | None, least: str, form: str
) -> None:
    require_fleet(db, operator, fleet)
    settings, wanted = load_settings(), SEVERITIES[SEVERITIES.index(least) :]
    rules = {}
    for owner in listings.fleet_names(db):
        # A system that no landing of the fleet shows in use has a dead sensor.
        dead = [
            name
            for name in ("spoilers_used", "brakes_used")
            if not listings.ever_true(db, *owner, name)
        ]
        rules[owner] = settings.thresholds_of(*owner), dict.fromkeys(dead)

    def events() -> Iterator[Document]:
        for landing in listings.all_landings(db, operator, fleet):
            thresholds, unknown = rules[landing["operator"], landing["fleet"]]
            for event in events_of(landing | unknown, thresholds):
                if event.severity in wanted:
                    yield {key: landing[key] for key in _WHERE} | vars(event)

    keys = [*_WHERE, *(field.name for field in fields(Event))]
    _show(events(), form, keys, views.events_table)


def show_runways(db: sa.Connection, airport: str, form: str) -> None:
    from stopmargin.models.store import runways

    runways.seed(db)
    db.commit()
    if not (found := listings.runway_ends_at(db, airport.upper())):
        raise InputError(f"no runway of {airport!r} is known. Give an ICAO code, such as EDDH.")
    _show(found, form, None, views.runways_table)


def require_fleet(db: sa.Connection, operator: str | None, fleet: str | None) -> None:
    """A misspelt name must not pass for a fleet with nothing to report."""
    known = listings.fleet_names(db)
    if (operator or fleet) and not any(
        operator in (None, o) and fleet in (None, f) for o, f in known
    ):
        names = ", ".join(f"{f} of {o}" for o, f in known) or "none yet"
        raise InputError(f"there is no such fleet or operator. The fleets are: {names}.")
