"""Tables exported by a flight-data program: one row a moment, one column a parameter."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from stopmargin.models import tables
from stopmargin.models.errors import InputError
from stopmargin.models.plain import Floats, Ints
from stopmargin.models.recorder.channels import MEANINGS, recognise, split_unit, unit_key
from stopmargin.models.recorder.clock import Clock
from stopmargin.models.recorder.layout import Layout
from stopmargin.models.recorder.signals import Contents, Parameter, Signal

_HEAD_ROWS = 200  # title lines, names and units must lie within these
_BATCH_CELLS = 500_000
_MAX_WORDS = 64  # a column with more distinct texts is no discrete
_TIME = re.compile(
    r"(UTC|GMT|LCL|LOCAL|ELAPSED|REL(ATIVE)?|SUBFRAME|DATE)?(TIME(STAMP)?|T|SECONDS|SECS?|时间)"
    r"(UTC|GMT|S|SEC|SECONDS|MS)?|UTC|GMT"
)
_DATE = re.compile(r"(UTC|GMT|LCL|LOCAL)?DATE|日期")
_UNITS = {unit for meaning in MEANINGS.values() for unit in meaning.units or () if unit}


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", split_unit(name)[0]).upper()


@dataclass
class _Column:
    index: int
    name: str
    unit: str
    rows: list[Ints] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    words: dict[str, int] = field(default_factory=dict)
    word_rows: list[Ints] = field(default_factory=list)
    word_codes: list[Ints] = field(default_factory=list)

    def add(self, cells: list[str], offset: int, decimal_comma: bool) -> None:
        filled = np.array([i for i, cell in enumerate(cells) if cell], dtype=np.int64)
        texts = [cell for cell in cells if cell]
        values, bad = tables.numbers(texts, decimal_comma)
        known = ~np.isnan(values)
        self.rows.append(filled[known] + offset)
        self.values.append(values[known])
        codes = [self._code(texts[i].strip()) for i in bad]
        self.word_rows.append(filled[bad] + offset)
        self.word_codes.append(np.array(codes, dtype=np.int64))

    def _code(self, word: str) -> int:
        if len(self.words) < _MAX_WORDS:
            self.words.setdefault(word, len(self.words))
        return self.words.get(word, -1)

    def parameter(self, seconds: Floats, warnings: list[str]) -> Parameter:
        rows, values = np.concatenate(self.rows), np.concatenate(self.values)
        word_rows, codes = np.concatenate(self.word_rows), np.concatenate(self.word_codes)
        words: tuple[str, ...] = ()
        if word_rows.size > rows.size:
            rows, values = word_rows[codes >= 0], codes[codes >= 0].astype(np.float64)
            words = tuple(self.words)
        elif np.isfinite(seconds[word_rows]).any():
            warnings.append(
                f"column {self.name!r}: {word_rows.size} cells are no numbers and were left out, "
                f"as {next(iter(self.words))!r}"
            )
        times = seconds[rows]
        return Parameter(self.name, self.unit, Signal(times, values).where(times >= 0), words)


def read_table(
    source: Iterable[list[str]], form: str, layout: Layout, wanted: Callable[[str, str], bool]
) -> Contents:
    rows: Iterator[list[str]] = (row for row in source if any(row) and "".join(row).strip())
    head = list(itertools.islice(rows, _HEAD_ROWS))
    header = _header_row(head, layout)
    headings = [" ".join(cell.split()).lstrip("#") for cell in head[header]]
    time, day = _time_columns(headings, layout)
    first = header + 1
    while first < len(head) and not _has_time(head[first], time):
        first += 1
    if first == len(head):
        raise InputError("it has column names but no rows with a time. Export it again.")
    units = _units_row([*head[header + 1 : first], *head[max(header - 1, 0) : header]])
    columns = [
        _Column(i, split_unit(text)[0], split_unit(text)[1] or "".join(units[i : i + 1]).strip())
        for i, text in enumerate(headings)
    ]
    decimal_comma = tables.has_decimal_commas(c for row in head[first:] for c in row[:200] if c)
    time_unit = unit_key(columns[time].unit) or (
        "ms" if _letters(headings[time])[-2:] == "MS" else ""
    )
    clock = Clock(headings[time], time_unit, decimal_comma)
    columns = [
        c for c in columns if c.name and c.index not in (time, day) and wanted(c.name, c.unit)
    ]

    width, offset = len(headings), 0
    # Files joined end to end repeat their heading rows.
    repeated = {row[time] for row in head[header:first] if len(row) > time and row[time]}
    body = (_fit(row, width) for row in itertools.chain(head[first:], rows))
    body = (row for row in body if row[time] not in repeated and not row[0].startswith("#"))
    while batch := list(itertools.islice(body, max(_BATCH_CELLS // width, 1))):
        clock.add([r[time] if day is None or not r[time] else f"{r[day]} {r[time]}" for r in batch])
        for column in columns:
            column.add([row[column.index] for row in batch], offset, decimal_comma)
        offset += len(batch)
    if not offset:
        raise InputError("it has column names but no rows with a time. Export it again.")
    axis = clock.axis()
    warnings = list(axis.warnings)
    local = _letters(headings[time]).startswith(("LCL", "LOCAL"))
    parameters = tuple(column.parameter(axis.seconds, warnings) for column in columns)
    return Contents(form, parameters, None if local else axis.start, tuple(warnings))


def _fit(row: list[str], width: int) -> list[str]:
    if len(row) > width and any(cell.strip() for cell in row[width:]):
        raise InputError(
            f"the row that starts with {row[0][:40]!r} has {len(row)} cells under {width} column "
            "names, so its values cannot be told apart. If numbers have decimal commas, separate "
            "the columns with semicolons."
        )
    return row if len(row) >= width else row + [""] * (width - len(row))


def _header_row(head: list[list[str]], layout: Layout) -> int:
    """The first row with a time column and another, else with the most known names."""

    def known(row: list[str]) -> int:
        names = [split_unit(c.strip().lstrip("#")) for c in row if re.search(r"[^\W\d]", c)]
        if any(re.match(r"\s*[-+]?\d[\d.,]*\s*$", cell) for cell in row):
            return 0
        return sum(
            name in layout.assignments
            or bool(_TIME.fullmatch(_letters(name)))
            or recognise(name, unit) is not None
            for name, unit in names
        )

    scores = [known(row) for row in head]
    if max(scores, default=0) < 2:
        raise InputError(
            "it is text, but no row names a time column and a known parameter. If it is a flight "
            "export, name its columns in a layout file (docs/formats.md) and give it with --layout."
        )
    return scores.index(max(scores))


def _time_columns(headings: list[str], layout: Layout) -> tuple[int, int | None]:
    letters = [_letters(heading) for heading in headings]
    day = next((i for i, name in enumerate(letters) if _DATE.fullmatch(name)), None)
    for i, heading in enumerate(headings):
        if layout.time_column is not None and split_unit(heading)[0] == layout.time_column:
            return i, None if i == day else day
    for i, name in enumerate(letters):
        if _TIME.fullmatch(name):
            return i, day
    if day is not None:
        return day, None
    raise InputError(
        'it has no time column. Add one named TIME, or mark yours as "time" in a layout file.'
    )


def _has_time(row: list[str], time: int) -> bool:
    return len(row) > time and re.search(r"^\W*\d|\d:\d\d", row[time]) is not None


def _units_row(candidates: list[list[str]]) -> list[str]:
    def known(row: list[str]) -> int:
        return sum(unit_key(cell) in _UNITS for cell in row)

    best = max(candidates, key=known, default=[])
    return best if known(best) else []
