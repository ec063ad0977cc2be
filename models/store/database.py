"""Connections to PostgreSQL, and the advisory locks that coordinate processes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import Any

import psycopg2
import sqlalchemy as sa
from psycopg2.extensions import make_dsn, parse_dsn

from stopmargin.models.errors import InputError


class Lock(IntEnum):
    """The kinds of advisory lock. A number, such as a job's id, tells locks of one kind apart."""

    MIGRATION = 1
    RUNWAYS = 2
    JOB = 3
    RUN = 4
    FLEET = 5
    SCHEDULE = 6
    DROP = 7
    RESULTS = 8
    ORIGINALS = 20

    def key(self, number: int = 0) -> int:
        """Return PostgreSQL's 64-bit key for the lock `number`, with the kind in the top byte."""
        return self << 56 | number


# What a restart of the server, or a lost connection, raises.
OUTAGE = (sa.exc.OperationalError, sa.exc.InterfaceError)
# A host that vanishes must lose its leases, and a server that vanishes be noticed, within 25 s.
_KEEPALIVES = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3}
_SCHEME = re.compile(r"\Apostgres(ql)?(\+\w+)?://")  # a driver's name may follow, and is ignored
# libpq takes these forms of SQLAlchemy's, but reads them otherwise: a + for the space in `options`,
# `host` given twice, and a password with a bare / that makes its start look like a port.
_SQLALCHEMY_ONLY = re.compile(r"[?&]options=-c\+|[?&]host=.*&host=|://[^/@]*:[^/@]*/[^@?]*@[^?]*/")


def _as_libpq_reads(url: str) -> dict[str, str] | None:
    with suppress(psycopg2.Error, ValueError):
        found: dict[str, str] = parse_dsn(url)
        hosts, ports = found.get("host", "").split(","), found.get("port", "")
        split_at_the_wrong_sign = any("@" in host and host[0] not in "/@" for host in hosts)
        if re.fullmatch(r"[\d,]*", ports) and not split_at_the_wrong_sign:
            return found
    return None


def _as_sqlalchemy_reads(url: str) -> dict[str, str] | None:
    with suppress(psycopg2.Error, sa.exc.ArgumentError, ValueError, TypeError):
        parsed = sa.make_url(url).set(drivername="postgresql+psycopg2")
        _, keywords = parsed.get_dialect()().create_connect_args(parsed)
        found: dict[str, str] = parse_dsn(make_dsn(**keywords))
        return found
    return None


def connection_parameters(url: str) -> dict[str, str]:
    """Return the keywords of libpq, such as host, dbname and sslmode, that `url` sets.

    It is a URL or a string of `keyword=value` pairs, in any form that libpq takes. SQLAlchemy's
    forms are taken too, such as a password whose / or % is not percent-encoded.

    Raises:
        InputError: `url` is neither. The message never quotes it, since it may hold a password.
    """
    plain, is_url = _SCHEME.subn("postgresql://", url.strip())
    found = None
    if is_url and _SQLALCHEMY_ONLY.search(plain):
        found = _as_sqlalchemy_reads(plain)
    if found is None and (is_url or "=" in plain):
        found = _as_libpq_reads(plain)
    if found is None and is_url:
        found = _as_sqlalchemy_reads(plain)
    if found is None:
        raise InputError(
            "the database URL is not one of PostgreSQL, or has a parameter that libpq does not "
            "know. Write STOPMARGIN_DATABASE_URL as postgresql://user:password@host/database."
        )
    return found


def engine_for(url: str, connections: int = 5) -> sa.Engine:
    """Return an engine for any `url` that libpq takes, with a pool of `connections`.

    Call it in the process that uses the engine, since a pool must not cross a fork.
    """
    defaults = {"connect_timeout": 10, **_KEEPALIVES}
    engine = sa.create_engine(
        "postgresql+psycopg2://",
        hide_parameters=True,
        pool_size=connections,
        pool_pre_ping=True,
        connect_args={**defaults, **connection_parameters(url), "client_encoding": "utf8"},
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        with connection, connection.cursor() as cursor:
            settings = [f"SET tcp_{name} = {value}" for name, value in _KEEPALIVES.items()]
            cursor.execute("; ".join([*settings, "SET timezone = 'UTC'", "SET jit = off"]))
            if connection.server_version >= 140000:  # a statement ends with its client
                cursor.execute("SET client_connection_check_interval = '2s'")

    return engine


def recover(db: sa.Connection) -> None:
    """Reset `db` after an outage. The next statement reconnects, and any lease is lost."""
    db.invalidate()
    db.rollback()


def wait_for_lock(db: sa.Connection, lock: Lock, number: int = 0) -> None:
    """Wait for the lock of kind `lock` and `number`, and hold it until the transaction ends."""
    db.execute(sa.select(sa.func.pg_advisory_xact_lock(lock.key(number))))


@contextmanager
def lease(db: sa.Connection, lock: Lock, number: int) -> Iterator[bool]:
    """Try to take the lock of kind `lock` and `number` without waiting, and yield whether it was.

    The lock survives commits, and is released when the block ends or the process dies. Releasing it
    rolls back whatever the block has not committed.
    """
    taken = bool(db.scalar(sa.select(sa.func.pg_try_advisory_lock(lock.key(number)))))
    try:
        yield taken
    finally:
        if taken and not db.invalidated:
            db.rollback()
            db.execute(sa.select(sa.func.pg_advisory_unlock(lock.key(number))))
            db.commit()


def leased(db: sa.Connection, lock: Lock) -> set[int]:
    """Return the numbers of the locks of kind `lock` that some live process holds."""
    keys = db.scalars(
        sa.text(
            "SELECT classid::bigint << 32 | objid::bigint FROM pg_locks "
            "WHERE locktype = 'advisory' "
            "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        )
    )
    return {key - lock.key() for key in keys if key >> 56 == lock}


def storable(text: str) -> str:
    """Return `text` without the NULs and lone surrogates that PostgreSQL cannot store."""
    return text.replace("\0", "").encode(errors="replace").decode()


def among(column: sa.ColumnElement[int], ids: object) -> sa.ColumnElement[bool]:
    """Return the condition that `column` is in the list `ids`, sent as one parameter."""
    return column == sa.any_(sa.literal(ids, sa.ARRAY(sa.BigInteger)))
