"""Pages of JSON objects. A cursor names the last row seen, so a deep page costs no more."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

Document = dict[str, Any]
Query = sa.Select[*tuple[Any, ...]]


@dataclass(frozen=True)
class Page:
    items: list[Document]
    next: int | None  # the cursor of the next page

    @classmethod
    def of(cls, items: list[Document], limit: int | None) -> "Page":
        """From one item more than the limit, if there is one."""
        more = limit is not None and len(items) > limit
        return cls(items[:limit], items[:limit][-1]["id"] if more else None)


def as_document(row: Mapping[Any, Any]) -> Document:
    return {
        key: value.astimezone(UTC).isoformat() if isinstance(value, datetime) else value
        for key, value in row.items()
    }


def given(*pairs: tuple[sa.ColumnElement[Any], object]) -> list[sa.ColumnElement[bool]]:
    """A condition for each value that is not None."""
    return [column == value for column, value in pairs if value is not None]


def newest_first(
    db: sa.Connection,
    query: Query,
    key: sa.ColumnElement[int],
    cursor: int | None,
    limit: int | None,
) -> Page:
    """The query selects `key` as id."""
    query = query if cursor is None else query.where(key < cursor)
    rows = db.execute(query.order_by(key.desc()).limit(limit and limit + 1)).mappings()
    return Page.of([as_document(row) for row in rows], limit)


def every(page_at: Callable[[int | None], Page], cursor: int | None = None) -> Iterator[Document]:
    while True:
        page = page_at(cursor)
        yield from page.items
        if (cursor := page.next) is None:
            return
