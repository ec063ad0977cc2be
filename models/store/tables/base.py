"""The metadata of the schema, and short ways to declare its tables."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Column

metadata = sa.MetaData()
Moment = sa.DateTime(timezone=True)


def table(name: str, *items: Any) -> sa.Table:
    """Return the table `name` with an `id` column and the columns and constraints in `items`."""
    return sa.Table(name, metadata, Column("id", BigInteger, primary_key=True), *items)


def required(name: str, kind: Any, default: str | None = None) -> Column[Any]:
    """Return a column of type `kind` that cannot be null, with the SQL `default` if given."""
    return Column(name, kind, nullable=False, server_default=default and sa.text(default))


def reference(
    name: str, table: str, nullable: bool = False, owned: bool = False, index: bool = True
) -> Column[int]:
    """Return a column with the id of a row of `table`, with which an `owned` row is deleted."""
    key = sa.ForeignKey(f"{table}.id", ondelete="CASCADE" if owned else None)
    return Column(name, BigInteger, key, nullable=nullable, index=index)


def partial(name: str, where: str, *columns: str | sa.TextClause) -> sa.Index:
    """Return an index on `columns` of the rows that meet the SQL condition `where`."""
    return sa.Index(name, *columns, postgresql_where=sa.text(where))
