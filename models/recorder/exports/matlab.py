"""Reads flights from MATLAB files. docs/formats.md lists the arrangements that are understood."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import Any, BinaryIO

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.channels import recognise
from stopmargin.models.recorder.contents import Contents, Heading, Notes, Piece, Samples
from stopmargin.models.recorder.exports import dashlink, flight_data_analyzer
from stopmargin.models.recorder.exports.columns import pieces_of
from stopmargin.models.recorder.exports.mat_files import load_variables
from stopmargin.models.recorder.exports.stamps import Cells
from stopmargin.models.recorder.exports.time_columns import TimeColumns
from stopmargin.models.recorder.layouts.layout import Layout
from stopmargin.models.recorder.signals import Signal
from stopmargin.models.recorder.unit_spellings import split_unit
from stopmargin.models.serialisation import Floats

_DATA, _UNITS = ("data", "values", "value"), ("units", "unit")
_NAMES = ("names", "columns", "colheaders", "header", "headers", "labels", "parameters")

_MIN_RATE_HZ = 1e-4  # a sample rate outside these limits is not credible, by judgement
_MAX_RATE_HZ = 1e5  # the upper limit


def open_matlab(file: BinaryIO, is_hdf5: bool, layout: Layout, whole: bool) -> Contents:
    """Load a MATLAB or HDF5 file, and return its parameters with a function that reads them.

    Args:
        file: The open file.
        is_hdf5: Whether it is of version 7.3, which is HDF5.
        layout: May name the time column and assign channels.
        whole: Whether all parameters are wanted. If not, those that belong to no channel may
            be skipped.
    """

    def choose(names: list[str]) -> Collection[str]:
        if whole or not dashlink.is_dashlink(names):
            return names
        return {*dashlink.ASSIGNMENTS, *layout.assignments}

    def choose_series(names: list[str]) -> Collection[str]:
        return [name for name in names if whole or _may_be_a_channel(name, layout)] or names

    form = "MATLAB 7.3" if is_hdf5 else "MATLAB"
    variables = load_variables(file, is_hdf5, choose, choose_series)
    if is_hdf5 and flight_data_analyzer.parameters_in(variables):
        return flight_data_analyzer.open_parameters(variables)
    if not whole and dashlink.is_dashlink(variables) and not _has_rate(variables["GS"]):
        variables = load_variables(file, is_hdf5)  # rearranged, so the time is among the others
    variables = _unwrapped(variables)
    timed = {name: v for name, v in variables.items() if isinstance(v, dict) and _own_time(v)}
    return _by_parameter(form, timed) if timed else _by_row(form, variables, layout)


def _unwrapped(variables: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of the struct that holds all the series, if one does, or else `variables`.

    An array of structs with single values is a table, with a struct for each row.
    """
    holders = [v for name, v in variables.items() if name.lower() not in _UNITS and _has_series(v)]
    inner = holders[0] if len(holders) == 1 else None
    if isinstance(inner, list) and all(isinstance(r, dict) and not _has_series(r) for r in inner):
        inner = {name: [row.get(name) for row in inner] for name in inner[0]}
    if not isinstance(inner, dict) or _own_time(inner):
        return variables
    outer = {} if (units := _field(variables, _UNITS)) is None else {"units": units}
    return _unwrapped(inner if _field(inner, _UNITS) is not None else inner | outer)


def _has_series(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_has_series, value.values()))
    return (len(value) if isinstance(value, list) else getattr(value, "size", 0)) > 1


def _may_be_a_channel(name: str, layout: Layout) -> bool:
    usual = recognise(name, "") or recognise(name, "", stand_in=True)
    return bool(usual or name in dashlink.ASSIGNMENTS or layout.entry_for(Heading(name)))


def _field(struct: dict[str, Any], names: Sequence[str]) -> Any:
    return next((value for key, value in struct.items() if key.lower() in names), None)


def _vector(value: Any) -> Floats | None:
    array = np.asarray(value) if isinstance(value, np.ndarray | np.number | float) else None
    if array is None or not array.size or array.size != max(array.shape, default=1):
        return None
    with np.errstate(invalid="ignore"):
        return array.ravel().astype(np.float64)


def _own_time(struct: dict[str, Any]) -> bool:
    data = _field(struct, _DATA)
    return (
        isinstance(data, np.ndarray)
        and _field(struct, _NAMES) is None
        and any(_field(struct, (key,)) is not None for key in ("rate", "time"))
    )


def _has_rate(value: Any) -> bool:
    return isinstance(value, dict) and _field(value, ("rate",)) is not None


def _unit(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:  # text in a cell
        [value] = value
    return value if isinstance(value, str) else ""


def _cells(values: list[Any]) -> Cells:
    """Return a column of cells as numbers, or as text if any cell is text."""
    singles = [np.nan if (v := _vector(one)) is None or v.size > 1 else v[0] for one in values]
    if not any(isinstance(one, str) and one for one in values):
        return np.array(singles)
    pairs = zip(values, singles, strict=True)
    return [_unit(one) if np.isnan(number) else f"{number:.17g}" for one, number in pairs]


def _by_parameter(form: str, structs: dict[str, dict[str, Any]]) -> Contents:
    """Read a file with one struct for each parameter, holding its data and its rate or times."""
    names, notes = list(structs), Notes()
    clocks = {n: t for n in names if (t := _vector(_field(structs[n], ("time",)))) is not None}
    origin = min((t[0] for t in clocks.values() if np.isfinite(t[0])), default=0.0)

    beats = cache(lambda count, rate: np.arange(count) / rate)  # most parameters share theirs

    def signal(name: str) -> Signal:
        values, rate = (_vector(_field(structs[name], keys)) for keys in (_DATA, ("rate",)))
        times = clocks[name] - origin if name in clocks else None
        if (
            times is None
            and values is not None
            and rate is not None
            and _MIN_RATE_HZ < rate[0] < _MAX_RATE_HZ
        ):
            return Signal(beats(values.size, rate[0]), values).where(np.isfinite(values))
        if (
            times is None
            or values is None
            or times.size != values.size
            or not (np.diff(times) >= 0).all()
        ):
            notes.warnings.append(
                f"{name} is left out: its data does not go with its rate or times"
            )
            return Signal(np.empty(0), np.empty(0))
        return Signal(times, values).where(np.isfinite(values) & np.isfinite(times))

    def read(wanted: Sequence[int]) -> Iterator[Piece]:
        yield Piece([Samples(signal(names[i])) for i in wanted])

    return Contents(
        form, [Heading(n, _unit(_field(structs[n], _UNITS))) for n in names], read, notes
    )


def _by_row(form: str, variables: dict[str, Any], layout: Layout) -> Contents:
    """Read vectors of equal length, or the columns of a matrix, one of which is the time."""
    found = _columns(variables)
    if len(found) < 2:
        raise InputError(
            "it is a MATLAB file with no flight in it that can be read. Save each parameter as a "
            "numeric vector or a struct (a table or timetable: table2struct with ToScalar)."
        )
    headings = [heading for heading, _ in found]
    when = TimeColumns.among(headings, layout)
    count, notes = len(found[when.time][1]), Notes()
    if any(len(found[i][1]) != count for i in when.positions):
        when = TimeColumns(when.time, None, None, when.format)
    positions = [i for i, (_, c) in enumerate(found) if i not in when.positions and len(c) == count]
    if other := [heading.name for heading, cells in found if len(cells) not in (1, count)]:
        notes.warnings.append(f"left out, as not of the time's length: {', '.join(other[:10])}")
    if other := [name for name, value in variables.items() if value is None]:
        notes.warnings.append(f"left out, as no plain numbers or text: {', '.join(other[:10])}")

    def read(wanted: Sequence[int]) -> Iterator[Piece]:
        chosen = [positions[i] for i in wanted]
        batches = (
            (
                [found[i][1][rows] for i in when.positions],
                [found[i][1][rows] for i in chosen],
            )
            for rows in (slice(first, first + 20_000) for first in range(0, count, 20_000))
        )
        return pieces_of(batches, when, [headings[i] for i in chosen], layout, notes)

    return Contents(form, [headings[i] for i in positions], read, notes)


def _columns(variables: dict[str, Any]) -> list[tuple[Heading, Cells]]:
    names, units = _field(variables, _NAMES), _field(variables, _UNITS)
    found: list[tuple[Heading, Cells]] = []
    for name, value in variables.items():
        unit = _unit(units.get(name)) if isinstance(units, dict) else ""
        if isinstance(value, dict):
            unit, value = _unit(_field(value, _UNITS)) or unit, _field(value, _DATA)
        if (vector := _vector(value)) is not None:
            if isinstance(names, list) and isinstance(units, list) and name in names:
                unit = _unit(dict(zip(map(_unit, names), units, strict=False)).get(name))
            found.append((Heading(name, unit), vector))
        elif isinstance(value, list) and value is not names and value is not units:
            found.append((Heading(name, unit), _cells(value)))
        elif (
            isinstance(value, np.ndarray)
            and isinstance(names, list)
            and value.ndim == 2
            and len(names) in value.shape
        ):
            matrix = value.T if value.shape[1] == len(names) else value
            stated = (
                units if isinstance(units, list) and len(units) == len(names) else [""] * len(names)
            )
            for heading, own, column in zip(names, stated, matrix, strict=True):
                bare, bracketed = split_unit(_unit(heading))
                found.append((Heading(bare, bracketed or _unit(own)), column.astype(np.float64)))
    return found
