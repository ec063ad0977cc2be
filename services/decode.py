"""A file's parameters as CSV, in the file's or the layout's own units."""

import csv
import difflib
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stopmargin.models import plain
from stopmargin.models.errors import InputError
from stopmargin.models.recorder.layout import Layout
from stopmargin.models.recorder.layout_toml import parse_layout
from stopmargin.models.recorder.reader import read_contents
from stopmargin.models.recorder.signals import Contents, Parameter
from stopmargin.models.recorder.sources import walk
from stopmargin.services import console
from stopmargin.services.output import as_text

_CELLS_AT_ONCE = 1_000_000


def decode(path: Path, layout_path: Path | None, names: Sequence[str]) -> None:
    layout = Layout()
    if layout_path:
        layout = parse_layout(plain.read_small(layout_path, 64), str(layout_path))
    offered: list[str] = []

    def wanted(name: str, unit: str) -> bool:
        offered.append(name)
        return not names or name in names

    found: list[Contents] = []
    for source in walk([path]):
        if found:
            raise InputError(f"{path} holds several files. Unpack it, and decode one of them.")
        try:
            if source.path is None or source.problem:
                raise InputError(source.problem)
            found.append(read_contents(source.path, layout, wanted))
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
    if not found:
        raise InputError(f"{path} holds no file. Name one recording.")
    by_name = {p.name: p for p in found[0].parameters}
    for name in names:
        if name not in by_name:
            close = difflib.get_close_matches(name, offered, 5, 0.4) or offered[:5]
            raise InputError(f"{path} has no parameter {name!r}. Did you mean {', '.join(close)}?")
    for warning in found[0].warnings:
        console.say(f"{path}: {warning}.")
    _write([by_name[name] for name in dict.fromkeys(names)] or found[0].parameters)


def _write(parameters: Sequence[Parameter]) -> None:
    """One row for each moment at which anything was sampled. Nothing is interpolated."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["time_s", *(as_text(p.name) for p in parameters)])
    times = np.unique(np.concatenate([np.empty(0), *(p.signal.times for p in parameters)]))
    step = max(_CELLS_AT_ONCE // (len(parameters) + 1), 1)
    for first in range(0, times.size, step):
        part = times[first : first + step]
        cells = np.full((part.size, len(parameters) + 1), "", dtype=object)
        cells[:, 0] = part.round(6)
        for column, parameter in enumerate(parameters, 1):
            signal = parameter.signal.between(part[0], part[-1])
            cells[part.searchsorted(signal.times), column] = [
                as_text(parameter.words[int(value)]) if parameter.words else f"{value:.12g}"
                for value in signal.values.tolist()
            ]
        writer.writerows(cells.tolist())
