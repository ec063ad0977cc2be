"""Loads the variables of a MATLAB or HDF5 file as nested dicts, lists, text and arrays."""

import importlib
import os
import warnings
from typing import Any, BinaryIO

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.exports import mat5
from stopmargin.models.recorder.exports.isolation import run_isolated
from stopmargin.models.recorder.exports.mat5 import MAX_DEPTH, MAX_UNPACKED_BYTES, TOO_BIG, Choice
from stopmargin.models.surroundings import raise_if_unavailable

_MAX_ITEMS = 100_000
_BASE_CPU_S = 15  # a parser that takes longer, plus 1 s a megabyte, has hung; by judgement


def load_variables(
    file: BinaryIO, is_hdf5: bool, choose: Choice = set, choose_series: Choice = set
) -> dict[str, Any]:
    """Load a MATLAB file, and return its variables by name.

    A library reads an HDF5 file, in a child process.

    Args:
        file: The open file.
        is_hdf5: Whether it is of version 7.3, which is HDF5.
        choose: Given the names of all variables, returns those that are needed. Others may be
            loaded too.
        choose_series: The same for the members of the group "series" in an HDF5 file.

    Raises:
        InputError: The file is damaged or too large.
    """
    if not is_hdf5:
        return mat5.load(file, choose)
    importlib.import_module("h5py")  # once, and not in every child

    def load() -> dict[str, Any]:
        with warnings.catch_warnings(action="ignore"):
            return _Hdf5(choose_series).load(file)

    try:
        return run_isolated(
            load, cpu_seconds=_BASE_CPU_S + os.fstat(file.fileno()).st_size // 1_000_000
        )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the library fails in many ways, and some files crash it
        raise_if_unavailable(error)
        raise InputError(
            f"it is a truncated or damaged HDF5 or MATLAB file ({str(error)[:100]}). Copy it again."
        ) from None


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
        if depth > MAX_DEPTH:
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
            raise InputError(TOO_BIG)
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
