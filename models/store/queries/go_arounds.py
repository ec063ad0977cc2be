"""Lists the go-arounds and touch-and-goes that the stored flights hold.

Each comes as an object with the keys that place a landing, its `kind` ("go_around" or
"touch_and_go"), the id of the `landing` that ended its flight, if any, the id of that `flight`, its
`number` in the flight from 1 up, the stored `file_id`, and what was measured. The ids of landings
and flights are those that `aliases` gives to the reader of the connection.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sqlalchemy as sa

from stopmargin.models.store.paging import Document, Query
from stopmargin.models.store.queries.aliases import has_shown_id, shown_id
from stopmargin.models.store.queries.listings import selection
from stopmargin.models.store.tables import files, fleets, flights, landings
from stopmargin.models.store.tables.of_monitoring import HAS_MOVEMENTS

_KINDS = {"go_arounds": "go_around", "touch_and_goes": "touch_and_go"}


def _flights(db: sa.Connection) -> Query:
    c = flights.c
    ids = shown_id(db, c.id).label("flight"), shown_id(db, c.landing_id).label("landing"), c.file_id
    names = files.c.name.label("file"), fleets.c.operator, fleets.c.name.label("fleet")
    query = sa.select(*ids, *names, c.document).select_from(flights.join(files).join(fleets))
    return query.where(sa.text(HAS_MOVEMENTS))


def _movements(rows: Iterable[Mapping[Any, Any]]) -> Iterator[Document]:
    for row in rows:
        flight = {key: value for key, value in row.items() if key != "document"}
        found = [(one, kind) for key, kind in _KINDS.items() for one in row["document"][key]]
        for number, (one, kind) in enumerate(sorted(found, key=lambda pair: pair[0]["at_s"]), 1):
            time = one.get("time")  # version 0.1.0 stored only the place and `at_s`
            when = {"time": time, "month": time and time[:7], "touchdown_s": one["at_s"]}
            yield {"kind": kind, "number": number, **flight, **when, **one}


def of_fleets(db: sa.Connection, operator: str | None, fleet: str | None) -> Iterator[Document]:
    """Yield those of this `operator` and `fleet`, where None matches all, by fleet and file.

    A flight whose landing is in several files comes once.
    """
    query = _flights(db).outerjoin(landings, landings.c.id == flights.c.landing_id)
    query = query.where(*selection(operator, fleet), landings.c.counted.is_not(False))
    query = query.order_by(fleets.c.operator, fleets.c.name, files.c.name, flights.c.id)
    return _movements(db.execute(query.execution_options(yield_per=1000)).mappings())


def of_flight(db: sa.Connection, flight_id: int, operator: str | None) -> list[Document]:
    """Return those of the flight `flight_id`, unless it is not one of this `operator`."""
    this = has_shown_id(db, flights.c.id, [flight_id])
    query = _flights(db).where(this, *selection(operator, None))
    return list(_movements(db.execute(query).mappings()))


def of_file(db: sa.Connection, file_id: int) -> list[Document]:
    """Return those of the file whose stored id is `file_id`."""
    return list(_movements(db.execute(_flights(db).where(files.c.id == file_id)).mappings()))


def before_landings(db: sa.Connection, landing_ids: list[int]) -> dict[int, list[Document]]:
    """Return those of the flights that end in these landings, by the landing's id."""
    found: dict[int, list[Document]] = {}
    query = _flights(db).where(has_shown_id(db, flights.c.landing_id, landing_ids))
    for one in _movements(db.execute(query).mappings()):
        found.setdefault(one["landing"], []).append(one)
    return found


def without_landing(
    db: sa.Connection, operator: str | None, fleet: str | None, before_id: int | None, limit: int
) -> dict[int, list[Document]]:
    """Return those of the flights whose recording has no landing, by flight id, the highest first.

    Args:
        db: The connection.
        operator: Only this operator's; None matches all.
        fleet: Only this fleet's; None matches all.
        before_id: Only those of the flights with a lower id; None matches all.
        limit: The most flights.
    """
    key = shown_id(db, flights.c.id)
    query = _flights(db).where(flights.c.landing_id.is_(None), *selection(operator, fleet))
    if before_id is not None:
        query = query.where(key < before_id)
    rows = db.execute(query.order_by(key.desc()).limit(limit)).mappings()
    return {row["flight"]: list(_movements([row])) for row in rows}
