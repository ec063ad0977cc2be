"""Sends a listing as one page of JSON, or as CSV that runs through all pages."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json
from starlette.responses import Response, StreamingResponse

from stopmargin.models.store.paging import Document, Page, every
from stopmargin.services.presentation import output, tables
from stopmargin.services.web.api.schemas import PageOf
from stopmargin.services.web.common.access import Caller
from stopmargin.services.web.common.filters import Paged

Pager = Callable[[sa.Connection, int | None, int], Page]  # from a cursor and a limit
_EXPORT_PAGE = 1000
CSV_TOO: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}


def listing_of(item: type) -> dict[str, Any]:
    """Return the arguments that document a route whose response is a listing of `item`s."""
    page: Any = PageOf
    return {"response_model": page[item], "responses": CSV_TOO}


def as_json(content: object, status: int = 200, **headers: str) -> Response:
    """Return `content` as a JSON response with this `status` and these `headers`."""
    return Response(to_json(content), status, headers, "application/json")


def page_of_texts(items: Sequence[str], cursor: int | None) -> Response:
    """Return a page of `items` that are JSON text already, with the `cursor` of the next page."""
    following = to_json(cursor and str(cursor)).decode()
    body = f'{{"items":[{",".join(items)}],"next":{following}}}'
    return Response(body, media_type="application/json")


def listing(
    caller: Caller, asked: Paged, name: str, pager: Pager, keys: Sequence[str] | None = None
) -> Response:
    """Return a listing in the format that the request asks for.

    Args:
        caller: Who asks.
        asked: The request's format, cursor and limit.
        name: The name of the CSV file, without its ending.
        pager: Reads one page, given a connection, a cursor and a limit.
        keys: The columns of a CSV. Without them, they are those of its first thousand rows.
    """

    def page_at(cursor: int | None, limit: int = _EXPORT_PAGE) -> Page:
        with caller.connect() as db:  # so that a slow client holds no connection
            return pager(db, cursor, limit)

    if asked.format == "json":
        page = page_at(asked.after, asked.limit)
        return as_json({"items": page.items, "next": page.next and str(page.next)})
    rows: Iterator[Document] = map(tables.flat, every(page_at, asked.after))
    first = list(itertools.islice(rows, _EXPORT_PAGE))  # an early fault still gets its status
    names = keys or list(dict.fromkeys(itertools.chain(*first))) or ["operator"]
    return as_csv(name, names, itertools.chain(first, rows))


def as_csv(name: str, keys: Sequence[str], rows: Iterable[output.Document]) -> Response:
    """Stream `rows` as the attachment `name`.csv, with a column for each of the `keys`."""
    lines = output.csv_lines(keys, rows)
    chunks = iter(lambda: "".join(itertools.islice(lines, _EXPORT_PAGE)), "")
    attachment = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(chunks, media_type="text/csv", headers=attachment)
