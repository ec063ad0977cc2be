"""What a file holds, before any meaning is given to it. Pieces keep the memory flat."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from stopmargin.models.recorder.signals import NO_SIGNAL, Signal


@dataclass(frozen=True)
class Heading:
    """A parameter under the file's or the layout's own name and unit."""

    name: str
    unit: str = ""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Samples:
    signal: Signal
    words: tuple[str, ...] = ()  # for text, what the values 0, 1, 2 ... stand for


@dataclass(frozen=True)
class Piece:
    """Some minutes or hours, with one entry for each parameter that was asked for."""

    samples: Sequence[Samples]
    utc: Signal = NO_SIGNAL  # seconds since 1970, where the form has a clock of its own


@dataclass
class Notes:
    """Complete once all pieces have been read."""

    warnings: list[str] = field(default_factory=list)
    cut_short: bool = False  # it ends in the middle of a row or frame
    counter_counts: bool | None = None  # whether the layout's frame counter does


@dataclass(frozen=True)
class Contents:
    form: str
    headings: Sequence[Heading]
    read: Callable[[Sequence[int]], Iterator[Piece]]  # once, by positions among the headings
    notes: Notes = field(default_factory=Notes)
    framed: bool = False  # read by a frame layout, which might be the wrong one
    needs: str | None = None  # why nothing can be read, though the form is known
