"""Describes what a backup holds, and prepares the connection that writes or restores it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import psycopg2
import sqlalchemy as sa
from pydantic import BaseModel

from stopmargin.models.errors import ServerError
from stopmargin.models.surroundings import raise_if_unavailable

NAME = "manifest.json"
FORMAT = 1


class Manifest(BaseModel):
    """The member `NAME` of a backup.

    Attributes:
        format: The version of this form of backup.
        revision: The revision of the schema.
        tables: The names of each table's columns, in the order in which they were copied.
        sequences: The last value of each sequence that has been used.
        with_originals: Whether the originals that lay outside the database are included.
        lost: The SHA-256 of each of those that was missing or damaged.
    """

    format: int = FORMAT
    revision: str
    tables: dict[str, list[str]]
    sequences: dict[str, int]
    with_originals: bool
    lost: list[str]


def table_member(name: str) -> str:
    """Return the name of the member that holds the table `name`."""
    return f"tables/{name}.zst"


def original_member(digest: str) -> str:
    """Return the name of the member that holds the original with the SHA-256 `digest`."""
    return f"originals/{digest}.zst"


def quoted(name: str) -> str:
    """Return `name` as an identifier of SQL."""
    return '"' + name.replace('"', '""') + '"'


def copy_statement(table: str, columns: list[str], direction: str) -> str:
    """Return the COPY of `columns` of `table` in the `direction` "TO STDOUT" or "FROM STDIN"."""
    return f"COPY {quoted(table)} ({', '.join(map(quoted, columns))}) {direction} (FORMAT binary)"


def lift_timeouts(db: sa.Connection) -> None:
    """Let the transactions of `db` take as long as they need, and commit."""
    db.execute(
        sa.text(
            "SELECT set_config(name, '0', false) FROM pg_settings WHERE name IN "
            "('statement_timeout', 'transaction_timeout', 'idle_in_transaction_session_timeout')"
        )
    )
    db.commit()


@contextmanager
def cursor_of(db: sa.Connection) -> Iterator[Any]:
    """Yield the driver's cursor in the transaction of `db`, which COPY needs.

    Raises:
        ServerError: The server or the connection has failed. Other errors of the driver pass.
    """
    driver: Any = db.connection.driver_connection
    try:
        with driver.cursor() as cursor:
            yield cursor
    except psycopg2.Error as error:
        raise_if_unavailable(error)
        is_the_servers = isinstance(error, psycopg2.OperationalError | psycopg2.InterfaceError)
        is_the_servers &= error.pgcode != "54000"  # a damaged backup declares too long a value
        if driver.closed or is_the_servers or error.pgcode == "42501":  # no permission
            db.invalidate()
            raise ServerError(
                f"the database failed: {' '.join(str(error).split())[:300]}. Check the server, "
                "and run this again."
            ) from None
        raise


def copy_in(cursor: Any, statement: str, read: Callable[[int], bytes]) -> None:
    """Run the COPY `statement` on `cursor`, with the bytes that `read` gives until it gives none.

    An error of `read` is raised as it is. The driver would report it as the server's.
    """
    errors: list[BaseException] = []

    def guarded(size: int) -> bytes:
        try:
            return read(size)
        except BaseException as error:
            errors.append(error)
            raise

    try:
        cursor.copy_expert(statement, SimpleNamespace(read=guarded, readline=None), 1 << 18)
    except psycopg2.Error:
        if not errors:
            raise
    if errors:
        raise errors[0]
