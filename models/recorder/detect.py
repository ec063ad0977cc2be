"""Detects a file's format from its content, never from its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from stopmargin.models import delimited, text_encoding
from stopmargin.models.errors import InputError
from stopmargin.models.recorder.arinc.arinc717 import open_arinc717
from stopmargin.models.recorder.arinc.arinc767 import is_arinc767, open_arinc767
from stopmargin.models.recorder.arinc.raw_file import RawFile
from stopmargin.models.recorder.arinc.sync717 import synchronise
from stopmargin.models.recorder.contents import Contents, Notes
from stopmargin.models.recorder.exports.mat5 import is_mat_file
from stopmargin.models.recorder.exports.matlab import open_matlab
from stopmargin.models.recorder.exports.text import is_expected, open_table
from stopmargin.models.recorder.exports.workbooks import XLS, XLSX, open_workbook
from stopmargin.models.recorder.layouts.layout import Layout

_HDF5 = b"\x89HDF\r\n\x1a\n"


@contextmanager
def open_contents(path: Path, layout: Layout, whole: bool = True) -> Iterator[Contents]:
    """Open a recording or an export of any supported format, for the length of the context.

    Args:
        path: The file.
        layout: The frame layout and channel assignments. An export may have an empty one.
        whole: Whether all parameters are wanted. If not, those that belong to no channel may be
            left out.

    Yields:
        The file's parameters, with a function that reads them.

    Raises:
        InputError: The file cannot be read. This may also be raised later, during reading. The
            message does not name the file.
    """
    with path.open("rb") as file:
        yield _open(file, layout, whole)


def _open(file: BinaryIO, layout: Layout, whole: bool) -> Contents:
    head = file.read(64 * 1024)
    file.seek(0)
    if not head:
        raise InputError("it is empty. Download it from the recorder again.")
    if (is_hdf5 := _HDF5 in (head[:8], head[512:520])) or is_mat_file(head):
        return open_matlab(file, is_hdf5, layout, whole)
    if head.startswith(b"PAR1"):
        from stopmargin.models.recorder.exports.parquet import open_parquet  # slow to import

        return open_parquet(file, layout)
    if head.startswith((XLSX, XLS)):
        return open_workbook(file, layout)
    # A table has lines. Padding or a label before a recording can pass for text, too.
    refusal = None
    encoding = text_encoding.encoding_of(head, lambda cell: is_expected(cell, layout))
    if encoding and any(mark in head for mark in b"\n\r,;\t"):
        try:
            rows = _rows(Path(file.name), encoding, notes := Notes())
            return open_table(rows, "text export", layout, notes)
        except InputError as error:
            refusal = error
    raw_file = RawFile(file)
    if not refusal and is_arinc767(raw_file):
        return open_arinc767(raw_file, layout)
    if (not refusal or layout.words_per_second) and (
        found := synchronise(raw_file, layout.sync_words)
    ):
        return open_arinc717(found, layout)
    raise refusal or InputError(
        "it is no ARINC 717 or 767 recording, and no CSV, Excel, Parquet, MATLAB or HDF5 export. "
        "Remove it from the batch, or export the flight in one of those forms."
    )


def _rows(path: Path, encoding: str, notes: Notes) -> Iterator[list[str]]:
    with path.open("rb") as file:
        rows = delimited.Rows(file, encoding)
        yield from rows
    notes.cut_short = rows.cut_short
