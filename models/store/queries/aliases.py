"""The ids that a de-identified reader sees. Stored ids rise with arrival, so they date a flight.

A connection is marked as de-identified with `de_identify`. The listings then give aliases in place
of the ids of landings and files, sort by them, and take them back. An alias has twelve digits, says
nothing about its id without the database's key, and never changes.

A query selects and sorts by `shown_id(db, landings.c.id)`, and looks up an id that came from a
listing or from a request with `stored_id` or `has_shown_id`.
"""

from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from stopmargin.models.store.database import among

# Each table has its own permutation, or equal aliases would pair a file with its landing.
_KINDS = {"landings": 1, "files": 2, "flights": 3, "results": 4, "alerts": 5, "studies": 6}
_ALIASES = range(10**11, 10**12)
_OPTION = "de_identified"


def de_identify(db: sa.Connection) -> sa.Connection:
    """Mark `db` as reading for somebody who must not be able to date a flight, and return it."""
    return db.execution_options(**{_OPTION: True})


def is_de_identified(db: sa.Connection) -> bool:
    """Return whether `db` has been marked by `de_identify`."""
    return bool(db.get_execution_options().get(_OPTION))


def _kind(column: sa.ColumnElement[int]) -> sa.ColumnElement[Any]:
    """Return the kind of the table that `column` is the id of, or refers to."""
    [base] = column.base_columns
    target: Any = next((key.column for key in base.foreign_keys), base)
    return sa.literal_column(str(_KINDS[target.table.name]))


def shown_id(db: sa.Connection, column: sa.ColumnElement[int]) -> sa.ColumnElement[int]:
    """Return an id `column`, or a foreign key, as the reader of `db` may see it and sort by it."""
    if not is_de_identified(db):
        return column
    return sa.func.alias_of(_kind(column), column, type_=sa.BigInteger)


def _mapped(
    db: sa.Connection, function: str, column: sa.ColumnElement[int], numbers: list[int]
) -> dict[int, int]:
    if not numbers:
        return {}
    number = sa.func.unnest(sa.literal(numbers, sa.ARRAY(sa.BigInteger))).column_valued()
    return dict(db.execute(sa.select(number, sa.Function(function, _kind(column), number))).all())


def shown_ids(
    db: sa.Connection, column: sa.ColumnElement[int], stored: Iterable[int]
) -> dict[int, int]:
    """Return what the reader of `db` sees of these `stored` values of `column`, by stored id."""
    if not is_de_identified(db):
        return {number: number for number in stored}
    return _mapped(db, "alias_of", column, list(stored))


def stored_ids(
    db: sa.Connection, column: sa.ColumnElement[int], shown: Iterable[int]
) -> dict[int, int]:
    """Return the stored values of `column` for these `shown` ids, by shown id.

    Every reader may give an alias, so that links can be passed on. A stored id from a de-identified
    reader is left out, or counting upwards would give the order of arrival.
    """
    given = list(shown)
    plain = {} if is_de_identified(db) else {number: number for number in given}
    return plain | _mapped(db, "id_of", column, [one for one in given if one in _ALIASES])


def stored_id(db: sa.Connection, column: sa.ColumnElement[int], shown: int) -> int:
    """Return what `stored_ids` gives for one `shown` id, or else 0, which no row has."""
    return stored_ids(db, column, [shown]).get(shown, 0)


def has_shown_id(
    db: sa.Connection, column: sa.ColumnElement[int], shown: Iterable[int]
) -> sa.ColumnElement[bool]:
    """Return the condition that `column` stands for one of these `shown` ids."""
    return among(column, list(stored_ids(db, column, shown).values()))
