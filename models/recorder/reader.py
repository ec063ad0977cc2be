"""Tells what a file is from its content, never from its name, and reads it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from stopmargin.models import tables
from stopmargin.models.errors import InputError
from stopmargin.models.recorder import dashlink
from stopmargin.models.recorder.arinc717 import read_arinc717
from stopmargin.models.recorder.exports import read_table
from stopmargin.models.recorder.interpret import Vocabulary, interpret
from stopmargin.models.recorder.layout import Layout
from stopmargin.models.recorder.signals import Contents, Recording
from stopmargin.models.recorder.sync717 import synchronise

_MAT, _PARQUET = b"MATLAB", b"PAR1"


def read_recording(path: Path, layout: Layout | None = None) -> Recording:
    """The channels of a file. An `InputError` says why not, without naming the file."""
    layout = layout or Layout()
    vocabulary = Vocabulary(layout.assignments)
    if _head(path).startswith((_MAT, _PARQUET)):
        vocabulary = Vocabulary({**dashlink.ASSIGNMENTS, **layout.assignments}, usual_names=False)
    contents = read_contents(path, layout, lambda *name: vocabulary.meaning(*name) is not None)
    return interpret(contents, vocabulary)


def read_contents(path: Path, layout: Layout, wanted: Callable[[str, str], bool]) -> Contents:
    """The parameters for whose name and unit `wanted` is true, as the file holds them."""
    head = _head(path)
    if not head:
        raise InputError("it is empty. Download it from the recorder again.")
    if head.startswith(_MAT):
        return dashlink.read_mat(path, wanted)
    if head.startswith(_PARQUET):
        return dashlink.read_parquet(path, wanted)
    # Padding before a recording can pass for text, but a table has lines.
    if tables.encoding_of(head) and (b"\n" in head or b"\r" in head or len(set(head)) > 4):
        with path.open("rb") as file:
            rows = tables.Rows(file)
            contents = read_table(rows, "text export", layout, wanted)
        return replace(contents, cut_short=rows.cut_short)
    data = np.asarray(np.memmap(path, dtype=np.uint8, mode="r"))
    if subframes := synchronise(data):
        return read_arinc717(data, subframes, layout, wanted)
    raise InputError(
        "it is no ARINC 717 recording, DASHlink flight or CSV export. Remove it from the batch, "
        "or export the flight as CSV."
    )


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64 * 1024)
