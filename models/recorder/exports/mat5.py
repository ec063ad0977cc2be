"""Reads a MATLAB file from before version 7.3, by MathWorks' "MAT-File Format", levels 5 and 4.

SciPy's reader believes the sizes that a file declares, and so a damaged one can crash it or fill
the memory. This one makes nothing that the file's bytes do not hold.
"""

import math
import os
import re
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from typing import Any, BinaryIO

import numpy as np

from stopmargin.models.errors import InputError

MAX_UNPACKED_BYTES = 2 << 30  # a MATLAB file is read whole
MAX_DEPTH = 4  # of structs and cells within each other; anything deeper is left out
TOO_BIG = f"it unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB. Split it, or save it as Parquet."
Choice = Callable[[list[str]], Collection[str]]

_MAX_VALUES = 2_000_000  # cells, fields and lines of text, which take up to 10 µs each
_MAX_VARIABLES = 100_000
_MAX_PADDING_BYTES = 4096  # a transfer in blocks fills up the last one
_MAX_DEFLATE_RATIO = 1032  # the format of zlib cannot pack more tightly
_HEADER_BYTES, _ORDERS = 128, {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 3, 4, range(6, 16), 17
_COMPLEX = 0x800
_NUMBERS = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_ENCODINGS = {
    1: "latin-1",
    2: "latin-1",
    4: "utf-16{}",
    16: "utf-8",
    17: "utf-16{}",
    18: "utf-32{}",
}
_NUMBERS_OF_LEVEL_4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_MALFORMED = (ValueError, LookupError, StopIteration, struct.error, zlib.error)
_Element = tuple[int, memoryview]  # its type and its content


def is_mat_file(head: bytes) -> bool:
    """Return whether `head`, a file's first bytes, is that of a MATLAB file before version 7.3."""
    named = head.startswith(b"MATLAB") and b"\0" in head[:_HEADER_BYTES]
    return named or head[124:_HEADER_BYTES] in _ORDERS or _level_4_order(head) is not None


def load(file: BinaryIO, choose: Choice = set) -> dict[str, Any]:
    """Return the variables of the open `file` by name.

    A real array is an array, a line of text a string, and a struct a dict. Cells, several lines
    and several structs are lists. Anything else is None.

    Args:
        file: The file.
        choose: Given the names of all variables, returns those to load.

    Raises:
        InputError: The file is damaged or too large.
    """
    head, size = os.pread(file.fileno(), _HEADER_BYTES, 0), os.fstat(file.fileno()).st_size
    if order := _level_4_order(head):
        if size > MAX_UNPACKED_BYTES:
            raise InputError(TOO_BIG)
        file.seek(0)
        return dict(_level_4(memoryview(file.read()), order))
    if (order := _ORDERS.get(head[124:])) is None:
        raise _damaged("its header is not whole")
    reader = _Reader(file.fileno(), order)
    index = reader.index(size)
    chosen = set(choose([name for name, _, _ in index]))
    for name, start, end in index[-1:]:
        if end < size:  # what looks like padding may be the zeros of an unfinished download
            reader.variable(name, start, end)
    return {one[0]: reader.variable(*one) for one in index if one[0] and one[0] in chosen}


def _damaged(fault: str) -> InputError:
    return InputError(
        f"it is a truncated or damaged MATLAB file ({fault}). Copy it again, as a binary file."
    )


def _too_many(most: int, what: str) -> InputError:
    return InputError(f"it holds over {most:,} {what}. Save it as numeric columns.")


class _Reader:
    """Reads the file of level 5 with this `descriptor`, whose byte `order` is "<" or ">"."""

    def __init__(self, descriptor: int, order: str) -> None:
        self._descriptor, self._order = descriptor, order
        self._tag = struct.Struct(f"{order}II").unpack_from
        self._values = 0

    def index(self, size: int) -> list[tuple[str, int, int]]:
        """Return the name, start and end of each variable in the file's `size` bytes."""
        found: list[tuple[str, int, int]] = []
        start, total = _HEADER_BYTES, 0
        while start < size:
            head = os.pread(self._descriptor, _MAX_PADDING_BYTES + 1, start)
            if len(head) <= _MAX_PADDING_BYTES and not head.strip(b"\0\x1a\r\n "):
                break
            if len(head) < 8 or (end := start + 8 + self._tag(head)[1]) > size:
                raise _damaged(f"it ends inside the variable that begins at byte {start:,}")
            try:
                if self._tag(head)[0] == _COMPRESSED:
                    head = zlib.decompressobj().decompress(head[8 : end - start], 256)
                kind, length = self._tag(head)
                if kind != _MATRIX or length > _MAX_DEFLATE_RATIO * (end - start):
                    raise ValueError("it is no array")
                if (total := total + length) > MAX_UNPACKED_BYTES:
                    raise InputError(TOO_BIG)
                name = self._header(self._elements(memoryview(head)[8:]))[2] if length else ""
            except InputError:
                raise
            except _MALFORMED:
                raise _damaged(f"no variable begins at byte {start:,}") from None
            found.append((name, start, end))
            if len(found) > _MAX_VARIABLES:
                raise _too_many(_MAX_VARIABLES, "variables")
            start = end
        return found

    def variable(self, name: str, start: int, end: int) -> Any:
        """Return the value of the variable `name`, which lies between these bytes."""
        stored = memoryview(os.pread(self._descriptor, end - start, start))
        try:
            if self._tag(stored)[0] == _COMPRESSED:
                length = 8 + self._tag(zlib.decompressobj().decompress(stored[8:4096], 8))[1]
                # MATLAB has written streams without an end, so none is required.
                stored = memoryview(zlib.decompressobj().decompress(stored[8:], length + 8))
            [element] = self._elements(stored)
            return self._matrix(element, 0)
        except InputError:
            raise
        except _MALFORMED:
            raise _damaged(f"its variable {name[:64]!r} cannot be read") from None

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        at, length = 0, len(data)
        while at < length:
            kind, size = self._tag(data, at)
            start, end = at + 8, at + 8 + size + -size % 8
            if kind >> 16:  # up to four bytes share their tag's eight
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if start + size > end or start + size > length:
                raise ValueError("an element is cut short")
            yield kind, data[start : start + size]
            at = end

    def _header(self, parts: Iterator[_Element]) -> tuple[int, tuple[int, ...], str]:
        """Take an array's flags, shape and name from its `parts`."""
        flags = self._tag(next(parts)[1])[0]
        sizes = b"" if flags & 0xFF == _OPAQUE else next(parts)[1][:128]
        shape = struct.unpack(f"{self._order}{len(sizes) // 4}I", sizes)
        return flags, shape, str(next(parts)[1], "latin-1")

    def _matrix(self, element: _Element, depth: int) -> Any:
        if element[0] != _MATRIX:
            raise ValueError("it is no array")
        if not element[1]:
            return np.empty((0, 0))
        flags, shape, _ = self._header(parts := self._elements(element[1]))
        form = flags & 0xFF
        if not _CELL <= form <= _OPAQUE + 1:
            raise ValueError("it is of no known class")
        if depth > MAX_DEPTH or flags & _COMPLEX:
            return None
        if form in _NUMERIC:
            [(kind, content)] = parts
            return np.frombuffer(content, self._order + _NUMBERS[kind]).reshape(shape, order="F")
        if form == _CHAR:
            [(kind, content)] = parts
            encoding = _ENCODINGS[kind].format("-le" if self._order == "<" else "-be")
            return self._lines(str(content, encoding, "replace"), shape)
        if form == _CELL:
            return self._members(parts, math.prod(shape), len(element[1]), depth)
        if form not in (_STRUCT, _OBJECT):
            return None
        if form == _OBJECT:
            next(parts)  # the name of its class
        [width], names = struct.unpack(f"{self._order}I", next(parts)[1]), bytes(next(parts)[1])
        if not names:
            return {}
        self._count(len(starts := range(0, len(names), width)))
        keys = [names[i : i + width].partition(b"\0")[0].decode("latin-1") for i in starts]
        values = self._members(parts, math.prod(shape) * len(keys), len(element[1]), depth)
        rows = (values[i : i + len(keys)] for i in range(0, len(values), len(keys)))
        structs = [dict(zip(keys, row, strict=True)) for row in rows]
        return structs[0] if len(structs) == 1 else structs

    def _members(self, parts: Iterator[_Element], count: int, size: int, depth: int) -> list[Any]:
        """Return the values of the `count` arrays in `parts`, which have at most `size` bytes."""
        if 8 * count > size:
            raise ValueError("it declares more than it holds")
        self._count(count)
        return [self._matrix(part, depth + 1) for _, part in zip(range(count), parts, strict=True)]

    def _lines(self, text: str, shape: tuple[int, ...]) -> str | list[str]:
        if shape[0] <= 1 or not text:
            return text.rstrip("\0")
        if len(text) != math.prod(shape):
            raise ValueError("it declares other text than it holds")
        self._count(shape[0])
        return _rows_of(text, shape[0])

    def _count(self, values: int) -> None:
        self._values += values
        if self._values > _MAX_VALUES:
            raise _too_many(_MAX_VALUES, "separate values")


def _rows_of(text: str, count: int) -> list[str]:
    """Return the `count` rows of a matrix of characters, whose `text` runs down the columns."""
    return [text[i::count].rstrip("\0").strip() for i in range(count)]


def _level_4_order(head: bytes) -> str | None:
    """Return the byte order of a file of level 4, which has no signature but a first variable."""
    for machine, order in enumerate("<>") if len(head) >= 20 else ():
        form, _, _, imaginary, length = struct.unpack_from(f"{order}5I", head)
        plausible = form // 100 == 10 * machine and imaginary < 2 and length <= 64
        if plausible and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length]):
            return order
    return None


def _level_4(data: memoryview, order: str) -> Iterator[tuple[str, Any]]:
    at = 0
    for _ in range(_MAX_VARIABLES):
        try:
            form, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", data, at)
            start, kind = at + 20 + length, order + _NUMBERS_OF_LEVEL_4[form // 10 % 10]
            numbers = np.frombuffer(data, kind, rows * columns * (1 + imaginary), start)
        except (*_MALFORMED, OverflowError):
            raise _damaged(f"no whole variable begins at byte {at:,}") from None
        value: Any = None
        if form % 10 == 0 and not imaginary:
            value = numbers.reshape((rows, columns), order="F")
        elif form % 10 == 1 and numbers.size <= _MAX_VALUES:
            text = np.nan_to_num(numbers).clip(0, 255).astype("u1").tobytes().decode("latin-1")
            value = _rows_of(text, rows) if rows > 1 and text else text
        yield str(data[at + 20 : start], "latin-1").rstrip("\0"), value
        if (at := start + numbers.nbytes) == len(data):
            return
    raise _too_many(_MAX_VARIABLES, "variables")
