"""Writes the report, or a listing as CSV, Parquet or xlsx. A file appears only once it is whole."""

import itertools
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.flight.measurements.events import EVENTS
from stopmargin.models.store.paging import every
from stopmargin.models.store.queries import listings, result_listings, study_listings
from stopmargin.services.commands import show
from stopmargin.services.commands.monitoring import periods_of
from stopmargin.services.pipeline import trends
from stopmargin.services.pipeline.events import Monitor
from stopmargin.services.presentation import console, output, tables
from stopmargin.services.presentation.output import Document
from stopmargin.services.settings import load_settings

_BATCH, _SHEET_ROWS = 10_000, 1_048_575
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
Kinds = dict[str, set[type]]  # of each column's values


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Yield a file that replaces `path` once it is whole; a pipe or device is written directly."""
    direct = path.exists() and not path.is_file()
    partial = path if direct else path.with_name(f".stopmargin-{os.getpid()}.part")
    try:
        partial.open("ab").close()
        yield partial
        if not direct:
            partial.replace(path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path} cannot be written ({cause}). Choose another --output.") from None
    finally:
        if not direct and os.access(partial, os.F_OK):
            partial.unlink()


def _advise(db: sa.Connection, wanted: result_listings.ResultFilter) -> None:
    """Rank the mitigations of each operator's worst `wanted` runway, for its first incident.

    The report is still worth having if that fails, and then says that they are missing.
    """
    from stopmargin.services.pipeline import studies

    firsts: dict[str, str] = {}
    for operator, incident in result_listings.current(db):
        if wanted.operator in (None, operator) and wanted.incident in (None, incident):
            firsts.setdefault(operator, incident)
    for operator, incident in firsts.items():
        own = replace(wanted, operator=operator, incident=incident)
        found = [r for r in result_listings.all_results(db, own) if r.probability]
        if not found:
            continue
        worst = vars(max(found, key=lambda r: r.probability or 0.0))
        stored = study_listings.latest(db, "advise", worst)
        db.rollback()
        if not (stored and stored["state"] == "complete"):
            about = {
                key: worst[key] for key in ("operator", "incident", "fleet", "airport", "runway")
            }
            try:
                studies.ask({"kind": "advise", **about}, None)
            except (InputError, ServerError) as error:
                console.say(f"The report has no mitigations: {error}")


def write_report(
    path: Path,
    operator: str | None,
    incident: str | None,
    fleet: str | None,
    airport: str | None,
    details: int,
    advise: bool = True,
) -> None:
    """Write the report as one HTML file. A filter that is None matches all.

    Args:
        path: The file to write.
        operator: Report only on this operator.
        incident: Report only on this incident.
        fleet: Report only on this fleet.
        airport: Report only on the airport with this ICAO code.
        details: How many of each incident's worst runways are shown in full.
        advise: Whether to rank the mitigations of the worst runway first, unless that is stored.
    """
    from stopmargin.services.web.dashboard.report import report

    with _replacing(path) as partial, show.database() as db:
        show.require_fleet(db, operator, fleet)
        wanted = operator, incident, fleet, airport and airport.upper()
        if advise:
            _advise(db, result_listings.ResultFilter("runway", incident, operator, *wanted[2:]))
        text = report(db, *wanted, details, settings=load_settings())
        partial.write_text(text, "utf-8", "replace")
    console.say(f"The report is in {path}.")


def _trends(db: sa.Connection, operator: str | None, fleet: str | None) -> Iterator[Document]:
    """Yield a row for each fleet, month and event."""
    for owner, name in listings.fleet_names(db):
        if operator in (None, owner) and fleet in (None, name):
            for month in periods_of(db, trends.Selection(listings.LandingFilter(owner, name))):
                for event in EVENTS:
                    yield {"operator": owner, "fleet": name} | trends.flat(month.rate(event, "low"))


def _listing(
    db: sa.Connection, what: str, wanted: result_listings.ResultFilter
) -> Iterable[Document]:
    if what == "results":
        return (result.as_json() for result in result_listings.all_results(db, wanted))
    if what == "history":
        return every(lambda cursor: result_listings.history_page(db, wanted, cursor, 1000), None)
    if what == "flights":
        return listings.all_flights(db, wanted.operator, wanted.fleet)
    if what == "landings":
        return listings.all_landings(db, wanted.operator, wanted.fleet)
    if what == "trends":
        return _trends(db, wanted.operator, wanted.fleet)
    return Monitor(db, load_settings(), "low").all(wanted.operator, wanted.fleet)


def export(what: str, path: Path, form: str | None, wanted: result_listings.ResultFilter) -> None:
    """Write a listing to a file.

    The rows go through a temporary file, so that every column and its type are known first.

    Args:
        what: "results", "history", "flights", "landings", "events" or "trends".
        path: The file to write.
        form: "csv", "parquet" or "xlsx"; None takes it from the end of the path.
        wanted: Which results. Of the other listings it selects the operator and fleet.
    """
    if (write := _WRITERS.get(form or path.suffix.lower()[1:])) is None:
        raise InputError(
            f"{path} does not end in .csv, .parquet or .xlsx. Rename it, or give --format."
        )
    kinds: Kinds = {}
    count = 0
    with _replacing(path) as partial, tempfile.TemporaryFile("w+", encoding="ascii") as spool:
        with show.database() as db:
            show.require_fleet(db, wanted.operator, wanted.fleet)
            show.require_incident(db, wanted.incident)
            for document in _listing(db, what, wanted):
                cells = tables.flat(document) if what in ("results", "history") else document
                row = {name: output.joined(value) for name, value in cells.items()}
                for name, value in row.items():
                    kinds.setdefault(name, set()).add(type(value))
                spool.write(json.dumps(row) + "\n")
                count += 1
        spool.seek(0)
        write(partial, kinds or {"operator": {str}}, map(json.loads, spool))
    console.say(f"{console.counted(count, 'row')} of {what} written to {path}.")


def _csv(path: Path, kinds: Kinds, rows: Iterator[Document]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(output.csv_lines(list(kinds), rows))


def _parquet(path: Path, kinds: Kinds, rows: Iterator[Document]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    def kind_of(seen: set[type]) -> Any:
        known = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}
        return next((kind for python, kind in known.items() if python in seen), pa.float64())

    def column(name: str, batch: Sequence[Document]) -> Any:
        kind = schema.field(name).type
        converters: dict[Any, type] = {pa.string(): str, pa.float64(): float, pa.int64(): int}
        convert = converters.get(kind, bool)
        return pa.array(
            [None if row.get(name) is None else convert(row[name]) for row in batch], kind
        )

    schema = pa.schema({name: kind_of(seen) for name, seen in kinds.items()})
    with parquet.ParquetWriter(path, schema) as writer:
        while batch := list(itertools.islice(rows, _BATCH)):
            writer.write_table(pa.table([column(name, batch) for name in kinds], schema=schema))


def _xlsx(path: Path, kinds: Kinds, rows: Iterator[Document]) -> None:
    """Rows that do not fit on a sheet go on in the next."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        text.data_type = "s"  # never a formula
        return text

    book = Workbook(write_only=True)
    for number, row in enumerate(itertools.chain([next(rows, {})], rows)):
        if number % _SHEET_ROWS == 0:
            sheet = book.create_sheet()
            sheet.freeze_panes = "A2"
            sheet.append([cell(name) for name in kinds])
        sheet.append([cell(row.get(name)) for name in kinds])
    book.save(path)


_WRITERS: dict[str, Callable[[Path, Kinds, Iterator[Document]], None]] = {
    "csv": _csv,
    "parquet": _parquet,
    "xlsx": _xlsx,
}
