"""Named tuples of floats in a flat buffer, one for each SIMD lane.

LLVM vectorises a loop over lanes only if it can see that the fields do not overlap. So field k of
the tuple at `start` lies at the literal offset `start + k * LANES`.
"""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
from numba import types
from numba.extending import intrinsic

from stopmargin.models.serialisation import Floats, Ints, Singles

LANES = 32
_VACANT = np.full(LANES, -1)
T = TypeVar("T")


def _places(context: Any, builder: Any, buffer: Any, args: Any, count: int) -> list[Any]:
    data = context.make_array(buffer)(context, builder, args[0]).data
    first = builder.gep(data, [args[1]], inbounds=True)
    offsets = (context.get_constant(types.intp, k * LANES) for k in range(count))
    return [builder.gep(first, [offset], inbounds=True) for offset in offsets]


def _read_code(_typing: Any, buffer: Any, _start: Any, kind: Any) -> Any:
    count = len(kind.instance_class._fields)
    result = types.NamedUniTuple(buffer.dtype, count, kind.instance_class)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        places = _places(context, builder, buffer, args, count)
        return context.make_tuple(builder, result, [builder.load(place) for place in places])

    return result(buffer, types.intp, kind), emit


def _write_code(_typing: Any, buffer: Any, _start: Any, values: Any) -> Any:
    if set(values.types) != {buffer.dtype}:
        raise TypeError(f"{values} has been widened on the way, which would halve the speed")

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        for k, place in enumerate(_places(context, builder, buffer, args, len(values))):
            # Without the 0, a field that may keep its value gets a masked store, which is slow.
            value = builder.extract_value(args[2], k)
            builder.store(builder.fadd(value, value.type(0.0)), place)
        return context.get_dummy_value()

    return types.void(buffer, types.intp, values), emit


class _Read(Protocol):
    def __call__(self, buffer: Floats | Singles, start: int, kind: type[T], /) -> T: ...


# In kernels, `read(buffer, start, kind)` returns the tuple of class `kind` at `start`, and
# `write(buffer, start, values)` stores one there. `start` is an offset plus the lane's number.
read: _Read = intrinsic(_read_code)
write: Callable[[Floats | Singles, int, tuple[float, ...]], None] = intrinsic(_write_code)


def offsets(*kinds: Any) -> list[int]:
    """Return where each of the named tuple classes `kinds` starts in a buffer that holds them all
    for every lane, followed by the size of that buffer.
    """
    starts = [0]
    for kind in kinds:
        starts.append(starts[-1] + LANES * len(kind._fields))
    return starts


def empty_lanes(size: int) -> tuple[Singles, Ints]:
    """Return a buffer of this `size`, and the number of each lane's landing, which is -1 for none.

    A kernel is given its arrays, because making one takes long to compile.
    """
    return np.zeros(size, np.float32), _VACANT.copy()
