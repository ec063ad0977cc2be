"""Finding the subframes of an ARINC 717 or 573 recording."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stopmargin.models.plain import Ints

Bytes = NDArray[np.uint8]
RATES = (64, 128, 256, 512, 1024, 2048)
SYNC_WORDS = (0x247, 0x5B8, 0xA47, 0xDB8)
_SEARCH = 1 << 16  # positions looked at in one go
_FOLLOW = 4096  # subframes checked in one go


@dataclass(frozen=True)
class Container:
    """How 12-bit words lie in bytes. A position counts 16-bit words."""

    name: str
    big_endian: bool

    def positions(self, data: Bytes) -> int:
        return data.size // 2

    def read(self, data: Bytes, at: Ints | slice) -> NDArray[np.uint16]:
        words = data[: data.size // 2 * 2].view(">u2" if self.big_endian else "<u2")
        return np.asarray(words[at] & 0xFFF, dtype=np.uint16)


CONTAINERS = (
    Container("16-bit little-endian words", False),
    Container("16-bit big-endian words", True),
)


@dataclass(frozen=True)
class Subframes:
    """The whole subframes of a recording. `seconds` % 4 is a subframe's number, from 0."""

    container: Container
    words_per_second: int
    starts: Ints
    seconds: Ints
    cut_short: bool


def synchronise(data: Bytes) -> Subframes | None:
    """None where no three sync words follow each other at a standard spacing."""
    for begin in range(0, data.size // 2, _SEARCH):
        for container in CONTAINERS:
            for rate, start in _candidates(data, container, RATES, begin):
                return _follow(data, container, rate, start)
    return None


def _candidates(
    data: Bytes, container: Container, rates: tuple[int, ...], begin: int
) -> Iterator[tuple[int, int]]:
    total = container.positions(data)
    number = _NUMBER[container.read(data, slice(begin, begin + _SEARCH))]
    at = np.flatnonzero(number >= 0)
    for rate in rates:
        hits = at[at + begin + 2 * rate < total]
        # Three in a row happen by chance once in 2e10 positions, so ask for a fourth if it fits.
        for ahead in (1, 2, 3):
            there = hits + begin + ahead * rate
            found = _NUMBER[container.read(data, np.minimum(there, total - 1))]
            hits = hits[(found == (number[hits] + ahead) % 4) | (there >= total)]
        if hits.size:
            yield rate, begin + int(hits[0])


_NUMBER = np.full(4096, -1, dtype=np.int8)
_NUMBER[list(SYNC_WORDS)] = range(4)


def _follow(data: Bytes, container: Container, rate: int, start: int) -> Subframes:
    """A subframe is whole if the next sync word stands where it should, or the file ends there."""
    total = container.positions(data)
    starts, seconds = [], []
    second = int(_NUMBER[container.read(data, np.array([start]))[0]])
    while True:
        at = start + rate * np.arange(min(_FOLLOW, (total - start - 1) // rate + 1))
        matches = _NUMBER[container.read(data, at)] == (second + np.arange(at.size)) % 4
        run = at.size if matches.all() else int(matches.argmin())
        last = int(at[run - 1])
        whole = run if last + rate == total else run - 1
        starts.append(at[:whole])
        seconds.append(second + np.arange(whole))
        second += run - 1
        if run == _FOLLOW and whole < run:
            start = last
            continue
        found = _next_start(data, container, rate, last + 1)
        if found is None:
            cut_short = last + rate > total
            return Subframes(
                container, rate, np.concatenate(starts), np.concatenate(seconds), cut_short
            )
        # The lost stretch lasted about as long as its words say, and exactly so modulo a frame.
        start, number = found, int(_NUMBER[container.read(data, np.array([found]))[0]])
        least = (number - second - 1) % 4 + 1
        second += least + 4 * max(round(((start - last) / rate - least) / 4), 0)


def _next_start(data: Bytes, container: Container, rate: int, begin: int) -> int | None:
    for window in range(begin, container.positions(data), _SEARCH):
        for _, start in _candidates(data, container, (rate,), window):
            return start
    return None
