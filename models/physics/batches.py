"""The inputs of many landings, as the table that a kernel takes."""

from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np

from stopmargin.models.serialisation import Floats

T = TypeVar("T", bound=tuple[Any, ...])


def table_of(*batches: Any, kind: Any = np.float64, columns: int = 0) -> Floats:
    """Stack the fields of the dataclasses `batches` into a table of dtype `kind`.

    Each field is an array of shape (n,) or a number. The table has shape (fields, n), where n is at
    least `columns`. A value that is not finite raises a `ValueError` that names its field.
    """
    values = [value for batch in batches for value in vars(batch).values()]
    table = np.empty((len(values), max([columns, *[getattr(v, "size", 1) for v in values]])), kind)
    for row, value in enumerate(values):
        table[row] = value
    if not np.isfinite(table).all():
        names = [name for batch in batches for name in vars(batch)]
        name = names[int(np.argmin(np.isfinite(table).all(axis=1)))]
        raise ValueError(f"{name} is not a finite number for every landing")
    return table


def singles(values: T) -> T:
    """Convert a tuple of numbers, or of such tuples, to single precision, keeping its type."""
    return cast(T, _singles(values))


@lru_cache(maxsize=256, typed=True)
def _singles(values: tuple[Any, ...]) -> tuple[Any, ...]:
    found = (_singles(v) if isinstance(v, tuple) else np.float32(v) for v in values)
    return getattr(values, "_make", tuple)(found)
