"""Parameters out of ARINC 717 subframes, each sample at its own time within the second."""

from collections.abc import Callable

import numpy as np

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.layout import Definition, Layout
from stopmargin.models.recorder.signals import Contents, Parameter, Signal
from stopmargin.models.recorder.sync717 import Bytes, Subframes


def read_arinc717(
    data: Bytes, subframes: Subframes, layout: Layout, wanted: Callable[[str, str], bool]
) -> Contents:
    rate = subframes.words_per_second
    if layout.words_per_second is None:
        raise InputError(
            f"it is an ARINC 717 recording of {rate} words a second, which cannot be read "
            "without its frame layout. Give one with --layout."
        )
    if layout.words_per_second != rate:
        raise InputError(
            f"it has {rate} words a second, but the layout is for {layout.words_per_second}. "
            "Give this recorder's layout with --layout."
        )
    frames = _Frames(data, subframes)
    lost = int(subframes.seconds[-1] - subframes.seconds[0]) + 1 - subframes.seconds.size
    return Contents(
        f"ARINC 717, {rate} words a second, in {subframes.container.name}",
        tuple(frames.decode(d) for d in layout.definitions if wanted(d.name, d.unit)),
        warnings=(f"sync was lost for {lost} s, which stay a gap",) if lost else (),
        cut_short=subframes.cut_short,
    )


class _Frames:
    def __init__(self, data: Bytes, subframes: Subframes) -> None:
        self._data, self._container = data, subframes.container
        self._rate = subframes.words_per_second
        frames, row = np.unique(subframes.seconds // 4, return_inverse=True)
        self._starts = np.full((frames.size, 4), -1)  # of each frame's subframes; -1 is lost
        self._starts[row, subframes.seconds % 4] = subframes.starts
        self._times = (4 * frames - subframes.seconds[0]).astype(np.float64)

    def decode(self, definition: Definition) -> Parameter:
        samples = sorted(definition.samples, key=lambda s: (s[0].subframe, s[0].word))
        shape = (len(self._starts), len(samples))
        values, present = np.empty(shape), np.ones(shape, dtype=bool)
        for column, parts in enumerate(samples):
            raw, width = np.zeros(shape[0], dtype=np.int64), 0
            for part in parts:
                starts = self._starts[:, part.subframe - 1]
                present[:, column] &= starts >= 0
                words = self._container.read(self._data, np.maximum(starts, 0) + (part.word - 1))
                bits = (words >> (part.low - 1)) & ((1 << part.width) - 1)
                raw |= bits.astype(np.int64) << width
                width += part.width
            values[:, column] = definition.convert(raw, width)
        offsets = [s[0].subframe - 1 + (s[0].word - 1) / self._rate for s in samples]
        times = self._times[:, None] + np.array(offsets)
        return Parameter(definition.name, definition.unit, Signal(times[present], values[present]))
