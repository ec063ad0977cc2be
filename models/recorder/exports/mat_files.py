"""Loads the variables of a MATLAB or HDF5 file as nested dicts, lists, text and arrays."""

import importlib
import io
import os
import struct
import warnings
import zlib
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.exports.isolation import run_isolated
from stopmargin.models.recorder.exports.mat5 import COMPRESSED, simple_variable
from stopmargin.models.surroundings import raise_if_unavailable

MAX_UNPACKED_BYTES = 2 << 30  # a MATLAB file is read whole
_MAX_ITEMS, _MAX_DEPTH = 100_000, 4
# Within these limits, reading a file of simple variables takes at most a second or two.
_SIMPLE_BYTES, _SIMPLE_VARIABLES = 64 << 20, 5000
_TOO_BIG = f"it unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB. Split it, or save it as Parquet."


Choice = Callable[[list[str]], Collection[str]]

_BASE_CPU_S = 15  # a parser that takes longer, plus 1 s a megabyte, has hung; by judgement


def load_variables(
    file: BinaryIO, is_hdf5: bool, choose: Choice = set, choose_series: Choice = set
) -> dict[str, Any]:
    """Load a MATLAB file, and return its variables by name.

    Unless they are all simple, a library reads them in a child process.

    Args:
        file: The open file.
        is_hdf5: Whether it is of version 7.3, which is HDF5.
        choose: Given the names of all variables, returns those that are needed. Others may be
            loaded too.
        choose_series: The same for the members of the group "series" in an HDF5 file.

    Raises:
        InputError: The file is damaged or too large.
    """
    if not is_hdf5 and (variables := _load_simple(file, choose)):
        return variables
    importlib.import_module("h5py" if is_hdf5 else "scipy.io")  # once, and not in every child

    def load() -> dict[str, Any]:
        with warnings.catch_warnings(action="ignore"):
            return _Hdf5(choose_series).load(file) if is_hdf5 else _load_old(file, choose)

    try:
        return run_isolated(
            load, cpu_seconds=_BASE_CPU_S + os.fstat(file.fileno()).st_size // 1_000_000
        )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # both libraries fail in many ways, and some files crash them
        raise_if_unavailable(error)
        raise InputError(
            f"it is a truncated or damaged {'HDF5 or ' * is_hdf5}MATLAB file "
            f"({str(error)[:100]}). Copy it again."
        ) from None


def _index(file: BinaryIO) -> Iterator[tuple[str, int, int]]:
    """Yield each variable's name, start and end. The name is empty if its header is unusual."""
    file.seek(126)
    tag, total = struct.Struct("<II" if file.read(2) == b"IM" else ">II"), 0
    while len(head := file.read(tag.size)) == tag.size:
        kind, size = tag.unpack(head)
        start, end = file.tell() - tag.size, file.tell() + size
        head += file.read(min(size, 4096))
        if kind == COMPRESSED:
            head = zlib.decompressobj().decompress(head[tag.size :], 128)
        if (total := total + tag.unpack_from(head)[1]) > MAX_UNPACKED_BYTES:
            raise InputError(_TOO_BIG)
        name = b""
        if len(head) >= 48 and tag.unpack_from(head, 24)[1] == 8:  # after flags and two dimensions
            kind, size = tag.unpack_from(head, 40)
            name = head[44 : 44 + (kind >> 16)] if kind >> 16 else head[48 : 48 + size]
        yield name.decode("latin-1"), start, end
        file.seek(end)


def _load_simple(file: BinaryIO, choose: Choice) -> dict[str, Any] | None:
    """Load a whole file from before version 7.3, if `simple_variable` reads all that is chosen."""
    size, head = os.fstat(file.fileno()).st_size, os.pread(file.fileno(), 128, 0)
    if size > _SIMPLE_BYTES or head[124:] != b"\x00\x01IM":
        return None
    try:
        index = list(islice(_index(file), _SIMPLE_VARIABLES))
    except (struct.error, zlib.error):
        return None
    if not index or index[-1][2] != size:
        return None
    chosen, variables = {"", *choose([name for name, _, _ in index])}, {}
    for start, end in [(start, end) for name, start, end in index if name in chosen]:
        found = simple_variable(os.pread(file.fileno(), end - start, start), _SIMPLE_BYTES)
        if not (found and found[0].isidentifier()) or found[0].startswith("__"):
            return None
        variables[found[0]] = found[1]
    return variables


def _load_old(file: BinaryIO, choose: Choice) -> dict[str, Any]:
    """Load a file from before version 7.3.

    Unwanted variables are cut out first, since SciPy unpacks even those that it is asked to skip.
    """
    import scipy.io

    index = list(_index(file))
    chosen = {"", *choose([name for name, _, _ in index])}
    spans = [(start, end) for name, start, end in index if name in chosen]
    if len(spans) < len(index) and index[-1][2] == os.fstat(file.fileno()).st_size:  # not cut short
        parts = (os.pread(file.fileno(), end - start, start) for start, end in [(0, 128), *spans])
        file = io.BytesIO(b"".join(parts))
    file.seek(0)
    variables = scipy.io.loadmat(file)
    return {
        name: _plain(value, 0) for name, value in variables.items() if not name.startswith("__")
    }


def _plain(value: Any, depth: int) -> Any:
    if not isinstance(value, np.ndarray) or depth > _MAX_DEPTH:
        return None
    if names := value.dtype.names:
        structs = [
            {n: _plain(one[n], depth + 1) for n in names} for one in value.ravel()[:_MAX_ITEMS]
        ]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "U":
        return (
            "".join(value.ravel()) if value.size <= 1 else [text.strip() for text in value.ravel()]
        )
    if value.dtype.kind == "O":
        return [_plain(one, depth + 1) for one in value.ravel()]
    return value if value.dtype.kind in "biuf" else None


class _Hdf5:
    """Loads a version 7.3 file, without following anything that points to another file."""

    def __init__(self, choose_series: Choice) -> None:
        self._choose_series = choose_series
        self._bytes = self._items = 0

    def load(self, file: BinaryIO) -> dict[str, Any]:
        import h5py

        with h5py.File(file, "r") as root:
            return dict(self._plain(root, 0))

    def _plain(self, node: Any, depth: int) -> Any:
        import h5py

        self._items += 1
        if self._items > _MAX_ITEMS:
            raise InputError(
                f"it holds over {_MAX_ITEMS:,} separate values. Save it as numeric columns."
            )
        if depth > _MAX_DEPTH:
            return None
        attributes = {
            key: _text(node.attrs[key]) for key in node.attrs if key.lower() in _ATTRIBUTES
        }
        if isinstance(node, h5py.Group):
            own = [
                n
                for n in node
                if isinstance(node.get(n, getlink=True), h5py.HardLink) and n[0] != "#"
            ]
            if node.name == "/series":
                own = sorted(self._choose_series(own))
            return attributes | {name: self._plain(node[name], depth + 1) for name in own}
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return None
        self._bytes += max(node.nbytes, 8 * node.size)
        if self._bytes > MAX_UNPACKED_BYTES:
            raise InputError(_TOO_BIG)
        kind, array = _text(node.attrs.get("MATLAB_class", "")), np.asarray(node[()]).T
        if node.attrs.get("MATLAB_empty"):
            return ""
        if kind == "char":
            lines = ["".join(map(chr, row)).strip() for row in np.atleast_2d(array).tolist()]
            return "".join(lines) if 1 in np.atleast_2d(array).shape else lines
        if h5py.check_ref_dtype(node.dtype):
            return [self._plain(node.file[reference], depth + 1) for reference in array.ravel()]
        if array.dtype.kind in "SO":
            texts = [_text(one) for one in array.ravel()]
            return texts if array.ndim else texts[0]
        if array.dtype.kind not in "biuf" or "MATLAB_object_decode" in node.attrs:
            return None
        return attributes | {"data": array} if attributes else array


_ATTRIBUTES = (
    "unit", "units", "rate", "frequency", "supf_offset", "offset", "latency", "values_mapping",
    "invalid", "start_timestamp", "timestamp",
)  # fmt: skip


def _text(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value
