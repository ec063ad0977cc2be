"""Reads the variables of a MATLAB file from before version 7.3, if they are of the simplest kinds.

Those are real arrays, lines of ASCII text, and single structs of these. This reader is plain Python
and cannot crash, so it needs no process of its own, which costs more than the reading does. The
layout is that of MathWorks' "MAT-File Format", level 5.
"""

import math
import struct
import zlib
from typing import Any

import numpy as np

COMPRESSED = 15
_MATRIX, _STRUCT, _CHAR, _NUMERIC = 14, 2, 4, range(6, 16)
_COMPLEX = 0x800
_NUMBERS = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8"}
_CHARACTERS = {2: "ascii", 4: "utf-16-le", 16: "ascii", 17: "utf-16-le"}
_TAG = struct.Struct("<II")
_Element = tuple[int, memoryview]  # its type and its content


def simple_variable(stored: bytes, most_bytes: int) -> tuple[str, Any] | None:
    """Return the name and the value of the one little-endian variable in the bytes `stored`.

    The value is an array, a string or a dict of these. The result is None for any other variable,
    for a damaged one, and for one that unpacks to more than `most_bytes`.
    """
    try:
        if _TAG.unpack_from(stored)[0] == COMPRESSED:
            unpacker = zlib.decompressobj()
            stored = unpacker.decompress(memoryview(stored)[_TAG.size :], most_bytes)
            if not unpacker.eof or unpacker.unused_data:
                return None
        [variable] = _elements(memoryview(stored))
        return _matrix(variable, nested=False)
    except (ValueError, KeyError, struct.error, zlib.error):
        return None


def _elements(data: memoryview, most: int = 1) -> list[_Element]:
    found: list[_Element] = []
    while data:
        kind, size = _TAG.unpack_from(data)
        start, end = 8, 8 + size + -size % 8
        if kind >> 16:  # up to four bytes share their tag's eight
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(end, len(data)) or len(found) == most:
            raise ValueError("an element is cut short, or there are too many")
        found.append((kind, data[start : start + size]))
        data = data[end:]
    return found


def _matrix(element: _Element, nested: bool) -> tuple[str, Any]:
    (_, flags), (_, dimensions), (_, name), *parts = _elements(element[1], most=64)
    flag, shape = _TAG.unpack(flags)[0], struct.unpack("<II", dimensions)
    if element[0] != _MATRIX or flag & _COMPLEX:
        raise ValueError("it is no real array")
    value: Any
    if flag & 0xFF in _NUMERIC:
        [(kind, content)] = parts
        value = np.frombuffer(content, _NUMBERS[kind]).reshape(shape, order="F")
    elif flag & 0xFF == _CHAR and shape[0] <= 1:
        [(kind, content)] = parts
        value = str(content, _CHARACTERS[kind])
        if not (value.isascii() and value.isprintable() and len(value) == math.prod(shape)):
            raise ValueError("it is no line of plain text")
    elif flag & 0xFF == _STRUCT and shape == (1, 1) and not nested:
        (_, width), (_, names), *members = parts
        keys = np.frombuffer(names, f"S{min(struct.unpack('<I', width)[0], 256)}").tolist()
        pairs = zip(keys, members, strict=True)
        value = {key.decode("ascii"): _matrix(member, nested=True)[1] for key, member in pairs}
        if not 0 < len(value) == len(keys):
            raise ValueError("it has no fields, or two of one name")
    else:
        raise ValueError("it is of another class")
    return str(name, "ascii"), value
