"""Clears deleted rows out of PostgreSQL's own files, where they would otherwise linger."""

from collections.abc import Collection

import sqlalchemy as sa

from stopmargin.models.store.tables import metadata

# A table is locked while it is rewritten, which at this size takes a few seconds; by judgement.
_LARGEST_REWRITTEN_BYTES = 256 << 20
_LOCK_TIMEOUT = "2s"  # others queue behind a request for the lock, so it must not wait long
_LOCK_NOT_AVAILABLE = "55P03"
_IDENTIFYING = (
    "file_chunks", "files", "flights", "jobs", "landings", "layouts", "reviews", "runway_reports",
    "weather_reports",
)  # fmt: skip


def compact(
    engine: sa.Engine, own_server: bool, tables: Collection[str] = _IDENTIFYING
) -> list[str]:
    """Rewrite those `tables` that are small, and return the names of those left as is.

    Args:
        engine: The database. No other connection of this process may be in a transaction.
        own_server: Whether the server is the embedded one. Then its statistics, which hold sample
            values, and its write-ahead log are renewed as well.
        tables: The names of the tables.
    """
    left = []
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as db:
        db.detach()  # so that its settings end with it
        db.execute(sa.text(f"SET lock_timeout = '{_LOCK_TIMEOUT}'; SET statement_timeout = 0"))
        for name in tables:
            size = db.scalar(sa.text("SELECT pg_total_relation_size(:name)"), {"name": name})
            is_empty = db.scalar(sa.select(~sa.exists(metadata.tables[name].select())))
            if is_empty and own_server:  # of which ANALYZE would keep the old statistics
                stale = "DELETE FROM pg_statistic WHERE starelid = CAST(:name AS regclass)"
                db.execute(sa.text(stale), {"name": name})
            if not ((is_empty or size <= _LARGEST_REWRITTEN_BYTES) and _rewrite(db, name)):
                left.append(name)
        if own_server:
            _rewrite(db, "pg_statistic")
            for statement in ("SELECT pg_switch_wal()", "CHECKPOINT"):
                db.execute(sa.text(statement))
    return left


def _rewrite(db: sa.Connection, table: str) -> bool:
    try:
        db.execute(sa.text(f"VACUUM (FULL, ANALYZE) {table}"))
    except sa.exc.DBAPIError as error:
        if getattr(error.orig, "pgcode", None) != _LOCK_NOT_AVAILABLE:
            raise
        return False
    return True
