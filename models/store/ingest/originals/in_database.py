"""Writes and reads the chunks of originals that are kept in the database.

They travel by binary COPY. As a statement's text they would be twice as long, and parsing that
would be a fifth of an ingest.
"""

import io
import struct
from collections.abc import Iterator
from typing import Any

import psycopg2
import sqlalchemy as sa

from stopmargin.models.store.tables import file_chunks

_BEGINNING, _END = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_ROW = struct.Struct(">hiqiii")  # three fields, each after its length; the third's bytes follow


def add(db: sa.Connection, file_id: int, size: int, packed: bytes) -> None:
    """Add the next chunk of the file `file_id`: `size` bytes, which are given `packed`."""
    row = _ROW.pack(3, 8, file_id, 4, size, len(packed))
    stream = io.BytesIO(b"".join((_BEGINNING, row, packed, _END)))
    _copy(db, "COPY file_chunks (file_id, size, packed) FROM STDIN (FORMAT binary)", stream)


def of_file(db: sa.Connection, file_id: int) -> Iterator[tuple[int, memoryview]]:
    """Yield the size and the packed bytes of each chunk of the file `file_id`, in order."""
    c = file_chunks.c
    for row in db.execute(sa.select(c.id, c.size).filter_by(file_id=file_id).order_by(c.id)).all():
        query = f"SELECT packed FROM file_chunks WHERE id = {row.id:d}"
        _copy(db, f"COPY ({query}) TO STDOUT (FORMAT binary)", stream := io.BytesIO())
        yield row.size, stream.getbuffer()[len(_BEGINNING) + 6 : -len(_END)]


def _copy(db: sa.Connection, statement: str, stream: io.BytesIO) -> None:
    """Run a COPY in the transaction of `db`, and fail as any other statement would."""
    if not db.in_transaction():
        db.begin()
    driver: Any = db.connection.driver_connection
    try:
        with driver.cursor() as cursor:
            cursor.copy_expert(statement, stream, 1 << 18)
    except psycopg2.Error as error:
        if driver.closed:
            db.invalidate()
        raise sa.exc.DBAPIError.instance(statement, None, error, psycopg2.Error) from error
