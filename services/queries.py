"""The commands that only read the database."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store import listings
from stopmargin.services import console, output, views
from stopmargin.services.session import open_session
from stopmargin.services.settings import load_settings

_LEVELS = ("runway", "airport", "fleet")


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


def show_landings(db: sa.Connection, operator: str | None, fleet: str | None, form: str) -> None:
    _require_fleet(db, operator, fleet)
    found = listings.all_landings(db, operator, fleet)
    if form == "json":
        output.write_json(found)
    elif form == "csv":
        output.write_csv(listings.landing_keys(db), found)
    else:
        views.landings_table(found)


def show_files(db: sa.Connection, operator: str | None, fleet: str | None, form: str) -> None:
    _require_fleet(db, operator, fleet)
    found = listings.all_files(db, operator, fleet)
    if form == "json":
        output.write_json(found)
    elif form == "csv":
        output.write_csv(listings.FILE_KEYS, found)
    else:
        views.files_table(found)


def _require_fleet(db: sa.Connection, operator: str | None, fleet: str | None) -> None:
    """A misspelt name must not pass for a fleet with nothing to report."""
    known = listings.fleet_names(db)
    if (operator or fleet) and not any(
        operator in (None, o) and fleet in (None, f) for o, f in known
    ):
        names = ", ".join(f"{f} of {o}" for o, f in known) or "none yet"
        raise InputError(f"there is no such fleet or operator. The fleets are: {names}.")
