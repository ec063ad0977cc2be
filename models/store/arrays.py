"""Named arrays as bytes: a compressed Arrow file of one row, with a list in each column."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_OPTIONS = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)


def pack(arrays: Mapping[str, NDArray[Any]], note: str = "") -> bytes:
    """Return the one-dimensional `arrays` as compressed bytes, with the text `note` as metadata.

    Equal arrays, such as the times of several sensors, share one column.
    """
    firsts: dict[tuple[str, bytes], str] = {}
    held_by = {
        name: firsts.setdefault((values.dtype.str, values.tobytes()), name)
        for name, values in arrays.items()
    }
    columns = {
        name: pa.ListArray.from_arrays(
            np.array([0, arrays[name].size], np.int32), np.frombuffer(content, kind)
        )
        for (kind, content), name in firsts.items()
    }
    table = pa.table(columns, metadata={"note": note, "held_by": json.dumps(held_by)})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema, options=_OPTIONS) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def unpack(packed: bytes) -> tuple[dict[str, NDArray[Any]], str]:
    """Return the arrays and the note from the bytes `packed` that `pack` made."""
    options = pa.ipc.IpcReadOptions(use_threads=False)
    table = pa.ipc.open_file(packed, options=options).read_all()
    listed = table.schema.metadata.get(b"held_by")  # not in those of 0.1.0
    held_by = json.loads(listed) if listed else {name: name for name in table.column_names}
    arrays = {name: np.array(table[column][0].values) for name, column in held_by.items()}
    return arrays, table.schema.metadata[b"note"].decode()
