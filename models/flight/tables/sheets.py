"""Opens a table of landings in any format, and reads the cells of its known columns."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

from stopmargin.models import delimited, text_encoding
from stopmargin.models.errors import InputError
from stopmargin.models.flight.tables.detection import (
    check_names,
    is_recording,
    names_row,
    names_signals,
    positions_of,
)
from stopmargin.models.flight.tables.headings import Meaning, meaning_of
from stopmargin.models.flight.tables.remarks import Remarks
from stopmargin.models.recorder.exports.mat5 import is_mat_file
from stopmargin.models.recorder.exports.workbooks import XLS, XLSX, sheets_of
from stopmargin.models.recorder.layouts.layout import Layout
from stopmargin.models.recorder.unit_spellings import unit_key

MAX_ROWS, MAX_BYTES = 100_000, 64 << 20  # a table is held in memory, and stored in one transaction
_ROWS_TO_JUDGE = 400
_RARELY_SHORT = 0.02  # a share of the rows, by judgement
_EXPORTED = {  # what `stopmargin landings` adds, and nobody will miss
    "operator", "touchdown_s", "touchdown_cue", "line", "departure_airport", "departure_runway",
    "metar", "runway_report", "also_in", "reasons", "warnings",
}  # fmt: skip
_TOO_LARGE = (
    f"it is a table of over {MAX_ROWS:,} rows or {MAX_BYTES >> 20} MiB. Split it, for example by "
    "month."
)

Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Column:
    """A recognised column: its `heading` as written, its `meaning`, and a cell for each row."""

    heading: str
    meaning: Meaning
    cells: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Sheet:
    """The text of a table of landings.

    Attributes:
        columns: The recognised columns, by the key of their quantity.
        unused: The headings of the others.
        lines: Each row's line in the file, from 1. In JSON and Parquet it is the record's number.
        likes: For each row, a number that it shares with the rows whose cells are all the same.
        remarks: What was wrong with the rows that are left out.
    """

    columns: dict[str, Column]
    unused: list[str]
    lines: list[int]
    likes: list[int]
    remarks: Remarks

    def only(self, rows: list[int]) -> "Sheet":
        """Return the sheet with only the rows that have these indices."""
        columns = {k: replace(c, cells=[c.cells[i] for i in rows]) for k, c in self.columns.items()}
        lines, likes = ([values[i] for i in rows] for values in (self.lines, self.likes))
        return replace(self, columns=columns, lines=lines, likes=likes)

    def cells(self, key: str) -> list[str]:
        """Return the cells of the column `key`, which are empty if there is no such column."""
        return self.columns[key].cells if key in self.columns else [""] * len(self.lines)


def find_sheet(path: Path, layout: Layout | None = None) -> Sheet | None:
    """Read the file at `path` if it is a table with one row a landing, and otherwise return None.

    It may be delimited text, a workbook, Parquet or a JSON list of objects. `layout` is the one
    with which the file would be read as a recording.

    Raises:
        InputError: It is such a table, but is too large or damaged, or names no runways.
    """
    with path.open("rb") as file:
        found, others = [], []
        for title, rows in _tables(file, path.stat().st_size):
            try:
                head = list(itertools.islice(rows, _ROWS_TO_JUDGE))
            except InputError:  # the reader of recordings will say what is wrong
                return None
            cells = [row for _, row in head]
            if (start := names_row(cells)) is not None:
                if is_recording(cells[start:], layout or Layout()):
                    return None
                found.append((title, cells.pop(start), itertools.chain(head[start + 1 :], rows)))
            others += cells
        # What was found may be the title of a recording, which names its airport and runway.
        if found and any(names_signals(row, layout or Layout(), found[0][1]) for row in others):
            return None
        whole = [one for one in found if "runway" in positions_of(one[1])] or found
        if not whole:
            return None
        if len(whole) > 1:
            raise InputError(
                f"sheets {whole[0][0]!r} and {whole[1][0]!r} both hold landings. Save each as a "
                "file of its own."
            )
        if path.stat().st_size > MAX_BYTES:
            raise InputError(_TOO_LARGE)
        title, names, rows = whole[0]
        return _read(names, rows, is_workbook=bool(title))


def _tables(file: BinaryIO, size: int) -> list[tuple[str, Rows]]:
    """Return the title and the numbered rows of each table in `file`, without its empty rows."""
    head = file.read(64 * 1024)
    file.seek(0)
    tables: Iterable[tuple[str, Rows]] = []
    if head.startswith((XLSX, XLS)):
        tables = [(title, enumerate(rows, 1)) for title, rows in sheets_of(file)]
    elif head.startswith(b"PAR1"):
        tables = [("", enumerate(_parquet(file)))]
    elif is_mat_file(head):
        return []
    elif encoding := text_encoding.encoding_of(head, lambda cell: bool(meaning_of(cell))):
        text = head.decode(encoding, "replace").lstrip("\ufeff")
        is_json = re.match(r'\s*(\{\s*"items"\s*:\s*)?\[\s*\{', text) and '"runway"' in text.lower()
        tables = [
            ("", enumerate(_json(file, encoding, size)) if is_json else _text(file, encoding))
        ]
    return [(title, (r for r in rows if "".join(r[1]).strip())) for title, rows in tables]


def _text(file: BinaryIO, encoding: str) -> Rows:
    with Path(file.name).open("rb") as own:
        rows, line = delimited.Rows(own, encoding), 1
        for row in rows:
            yield line, row
            line += 1 + "".join(row).count("\n")
    if rows.cut_short:
        yield line, rows.remnant


def _cell(value: Any) -> str:
    return "" if value is None or isinstance(value, dict | list) else str(value)


def _json(file: BinaryIO, encoding: str, size: int) -> Iterator[list[str]]:
    if size > MAX_BYTES:
        raise InputError(_TOO_LARGE)
    try:
        document = json.loads(file.read().decode(encoding, "replace").lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"it is a damaged list of landings ({str(error)[:80]}). Export it again."
        ) from None
    listed = document["items"] if isinstance(document, dict) else document
    records = [one if isinstance(one, dict) else {} for one in listed or ()]
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(records) > MAX_ROWS or len(names) * len(records) > MAX_BYTES:
        raise InputError(_TOO_LARGE)
    return itertools.chain([names], ([_cell(one.get(n)) for n in names] for one in records))


def _parquet(file: BinaryIO) -> Iterator[list[str]]:
    import pyarrow as pa
    from pyarrow import parquet  # slow to import

    try:
        table = parquet.ParquetFile(file)
        yield (names := table.schema_arrow.names)
        if names_row([names]) is None:
            return
        for batch in table.iter_batches(_ROWS_TO_JUDGE, use_threads=False):
            if batch.nbytes * MAX_ROWS / _ROWS_TO_JUDGE > 16 * MAX_BYTES:
                raise InputError(_TOO_LARGE)
            columns = (map(_cell, column.to_pylist()) for column in batch.columns)
            yield from map(list, zip(*columns, strict=True))
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise InputError("it is a damaged Parquet file. Export it again.") from None


def _is_units(row: list[str], columns: dict[int, Column]) -> bool:
    units = [unit_key(row[i]) in c.meaning.quantity.units for i, c in columns.items() if row[i]]
    return any(units) and not any(re.fullmatch(r"[-+]?[\d.,]+", row[i]) for i in columns)


def _read(names: list[str], rows: Rows, is_workbook: bool) -> Sheet:
    positions = positions_of(names)
    check_names(names, positions)
    columns = {
        i: Column(" ".join(names[i].split()), meaning)
        for i in positions.values()
        if (meaning := meaning_of(names[i]))
    }
    unused = [n.strip() for i, n in enumerate(names) if i not in columns and n not in _EXPORTED]
    sheet = Sheet({}, list(filter(None, unused)), [], [], Remarks())
    seen: dict[int, int] = {}
    short = []
    for count, (line, written) in enumerate(rows):
        if count > MAX_ROWS or len(sheet.lines) == MAX_ROWS:
            raise InputError(_TOO_LARGE)
        row = [cell.strip() for cell in written] + [""] * (len(names) - len(written))
        if written == names or re.match(r"#(?!\d|N/A)", row[0]):
            continue
        if any(row[len(names) :]):
            fault = f"it has more cells than the {len(names)} columns, and is left out"
            sheet.remarks.add(line, fault)
        elif len(written) < len(names) and "\n" in written[-1]:
            sheet.remarks.add(line, "a quote is not closed, so the rest of the file is left out")
        elif not sheet.lines and _is_units(row, columns):
            for i, column in columns.items():
                unit = column.meaning.unit or row[i].strip("()[]")
                columns[i] = replace(column, meaning=replace(column.meaning, unit=unit))
        else:
            sheet.lines.append(line)
            short.append(not is_workbook and len(written) <= max(columns))
            sheet.likes.append(seen.setdefault(hash(tuple(row)), line))
            for i, column in columns.items():
                column.cells.append(row[i][:80])
    sheet.columns.update({column.meaning.key: column for column in columns.values()})
    # Some programs drop the empty cells at the end of a row. Where rows with such cells keep them,
    # or no other row is short, a short row has lost a cell, and the others may have moved.
    keeps_empty = any(
        not (s or cell) for s, cell in zip(short, columns[max(columns)].cells, strict=True)
    )
    if not (keeps_empty or sum(short) <= max(1, _RARELY_SHORT * len(short))):
        return sheet
    for line in itertools.compress(sheet.lines, short):
        sheet.remarks.add(
            line, f"it has fewer cells than the {len(names)} columns, and is left out"
        )
    return sheet.only([i for i, is_short in enumerate(short) if not is_short])
