"""Loads the sheets of an Excel 97 to 2003 workbook (xls)."""

import importlib
import io
import os
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, BinaryIO

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.exports.isolation import run_isolated
from stopmargin.models.surroundings import raise_if_unavailable

MAX_BYTES = 64 << 20  # such a workbook is read whole, and takes about twenty times its size
_BASE_CPU_S = 10  # a parser that takes longer, plus 3 s a megabyte, has hung; by judgement
_EPOCHS = (datetime(1899, 12, 30), datetime(1904, 1, 1))  # noqa: DTZ001  (cells have no zone)
_LAST_DAY = 2_900_000  # near the year 9999


def load_sheets(file: BinaryIO, most: int) -> list[tuple[str, list[list[str]]]]:
    """Return the title and the rows of up to `most` sheets in `file`, with each cell as text.

    Raises:
        InputError: The file is too large, damaged or encrypted, or is another Office document.
    """
    if (size := os.fstat(file.fileno()).st_size) > MAX_BYTES:
        raise InputError(f"it is an xls workbook of over {MAX_BYTES >> 20} MiB. Save it as CSV.")
    xlrd = importlib.import_module("xlrd")  # once, and not in every child

    def load() -> list[tuple[str, list[list[str]]]]:
        book = xlrd.open_workbook(
            file_contents=file.read(), logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )
        sheets = map(book.sheet_by_index, range(min(book.nsheets, most)))
        return [(sheet.name, list(_rows(sheet, _EPOCHS[book.datemode]))) for sheet in sheets]

    try:
        return run_isolated(load, cpu_seconds=_BASE_CPU_S + 3 * size // 1_000_000)
    except Exception as error:  # xlrd fails in many ways, and some files send it round in circles
        raise_if_unavailable(error)
        cause = str(error)[:100] or type(error).__name__
        raise InputError(
            f"it is a damaged or encrypted workbook, or another Office file ({cause}). Save the "
            "flight as xlsx or CSV."
        ) from None


def _rows(sheet: Any, epoch: datetime) -> Iterator[list[str]]:
    import xlrd

    def text(kind: int, value: Any) -> str:
        if kind == xlrd.XL_CELL_DATE and 0 <= value < _LAST_DAY:
            moment = epoch + timedelta(milliseconds=round(value * 86_400_000))
            return (moment.time() if value < 2 else moment).isoformat()
        return "" if kind == xlrd.XL_CELL_ERROR else str(value).removesuffix(".0")

    for row in range(sheet.nrows):
        yield list(map(text, sheet.row_types(row), sheet.row_values(row)))
