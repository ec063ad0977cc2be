"""Layouts: where parameters lie in a frame, and which channel each parameter or column is."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from stopmargin.models.plain import Floats, Ints
from stopmargin.models.recorder.channels import Channel


@dataclass(frozen=True)
class Part:
    """Some bits of one 12-bit word. All count from 1: word 1 is the sync, bit 1 the lowest."""

    subframe: int
    word: int
    low: int
    high: int

    @property
    def width(self) -> int:
        return self.high - self.low + 1


@dataclass(frozen=True)
class Definition:
    """One parameter. Each sample of a frame is made of parts, the least significant first."""

    name: str
    unit: str
    samples: tuple[tuple[Part, ...], ...]
    signed: bool = False  # two's complement
    polynomial: tuple[float, ...] = (0.0, 1.0)  # lowest power first

    def convert(self, raw: Ints, width: int) -> Floats:
        if self.signed:
            raw = raw - ((raw >> (width - 1)) << width)
        return np.asarray(np.polynomial.polynomial.polyval(raw, self.polynomial))


@dataclass(frozen=True)
class Assignment:
    """What a parameter is, against or beyond what its name says. No channel: leave it out."""

    channel: Channel | None
    unit: str | None = None


@dataclass(frozen=True)
class Layout:
    words_per_second: int | None = None  # None: it only assigns the columns of an export
    definitions: tuple[Definition, ...] = ()
    assignments: Mapping[str, Assignment] = field(default_factory=dict)
    time_column: str | None = None
