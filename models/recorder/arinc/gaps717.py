"""Recovers timing that sync words do not show: the start of a looped memory, and gap lengths."""

from dataclasses import replace

import numpy as np

from stopmargin.models.recorder.arinc.raw_file import Words
from stopmargin.models.recorder.arinc.sync717 import Subframes
from stopmargin.models.recorder.contents import Notes
from stopmargin.models.recorder.layouts.layout import Counter
from stopmargin.models.serialisation import Bools, Ints

_FRAMES_EACH_SIDE = 6  # frames looked at on either side of the file's end
_SCANNED_AT_ONCE = 1024  # subframes

# A word jumps if its change exceeds this multiple of its usual change, plus the floor. Both are by
# judgement.
_JUMP_FACTOR = 4
_JUMP_FLOOR = 3  # in raw counts
_NOISY_CHANGE = 256  # a word that usually changes this much is noise, by judgement
_MIN_CHANGING_WORDS = 4  # fewer cannot show that the data is continuous, by judgement
_BREAK_SHARE = 0.25  # data is discontinuous if this share of its changing words jump, by judgement
# A word's change is unequalled if it exceeds this multiple of all its others, plus the floor. A
# touchdown gives hardly any such, since the take-off or the next sample undoes it. By judgement.
_UNEQUALLED_FACTOR, _MIN_UNEQUALLED_WORDS = 2, 2
_MIN_COUNTER_FRAMES = 8  # fewer cannot show whether a counter works, by judgement
_MIN_REGULAR_SHARE = 0.7  # of the steps of a working frame counter, by judgement


def _count_jumps(change: Ints, usual: Ints) -> Ints:
    """Count the words in each row that change far more than they usually do."""
    return np.asarray((change > _JUMP_FACTOR * usual + _JUMP_FLOOR).sum(axis=-1))


def _changes(words: Words) -> Ints:
    """Return the changes between rows modulo 4096, so a signed word passing zero makes no jump."""
    change = np.abs(np.diff(words.astype(np.int16), axis=0))
    return np.asarray(np.minimum(change, 4096 - change))


def unloop(found: Subframes) -> Subframes | None:
    """Put the subframes `found` of a circular memory in order, the oldest first.

    A memory counts as circular if its end runs on into its start, both in the sync words and in the
    data. The recorder is taken to have stopped where the data jumps most. For any other recording,
    the result is None.

    A flight from taxi to taxi also ends much as it starts, and in a file of whole subframes the
    sync words prove nothing. So there, some words such as the position or the fuel must change more
    at that jump than anywhere else, and far fewer may do so from the end to the start.
    """
    framing, starts, seconds = found.framing, found.starts, found.seconds
    end = int(starts[-1]) + framing.length
    split, rest = divmod(8 * framing.raw_file.size - end + int(starts[0]), framing.length)
    step = int(seconds[-1]) + split + 1 - int(seconds[0])
    if rest or split > 2 or step % 4 or starts.size < 16 * _FRAMES_EACH_SIDE:
        return None
    moving = jumps_at_end = 0
    at_end = []
    for number in range(4):
        own = starts[seconds % 4 == number]
        if own.size < 2 * _FRAMES_EACH_SIDE:
            return None
        change = _changes(
            framing.read(np.concatenate([own[-_FRAMES_EACH_SIDE:], own[:_FRAMES_EACH_SIDE]]))
        )
        usual = np.sort(np.delete(change, _FRAMES_EACH_SIDE - 1, axis=0), axis=0)[-2]
        moving += int(((usual > 0) & (usual < _NOISY_CHANGE)).sum())  # noise shows no continuity
        jumps_at_end += int(_count_jumps(change[_FRAMES_EACH_SIDE - 1], usual))
        at_end.append(change[_FRAMES_EACH_SIDE - 1])
    if moving < _MIN_CHANGING_WORDS or jumps_at_end > _BREAK_SHARE * moving:
        return None
    jumps, largest = _scan(found)
    jumps = np.convolve(jumps, np.ones(4, dtype=np.int64), "full")[3:]
    broken = np.diff(starts, prepend=starts[0] - framing.length) != framing.length
    oldest = int(np.argmax(jumps * (1 + broken) + 0.5 * (seconds % 4 == 0)))
    if jumps[oldest] < max(3 * jumps_at_end + 3, _BREAK_SHARE * moving):
        return None
    needed = 3 * _exceeds(np.array(at_end), largest[:, 1]).sum() + _MIN_UNEQUALLED_WORDS
    if not split and _count_unequalled(found, oldest, largest[:, 0]) < needed:
        return None
    between = np.arange(split)
    return Subframes(
        framing,
        np.concatenate([starts[oldest:], end + framing.length * between, starts[:oldest]]),
        np.concatenate([seconds[oldest:], seconds[-1] + 1 + between, seconds[:oldest] + step]),
        cut_short=False,
    )


def _exceeds(change: Ints, others: Ints) -> Bools:
    return np.asarray(change > _UNEQUALLED_FACTOR * others + _JUMP_FLOOR)


def _count_unequalled(found: Subframes, first: int, second_largest: Ints) -> int:
    """Count the words whose change into the frame from the subframe `first` is unequalled."""
    count = 0
    for number in range(4):
        own = np.flatnonzero(found.seconds % 4 == number)
        if 0 < (i := int(own.searchsorted(first))) < own.size:
            change = _changes(found.framing.read(found.starts[own[i - 1 : i + 1]]))
            count += int(_exceeds(change, second_largest[number]).sum())
    return count


def _scan(found: Subframes) -> tuple[Ints, Ints]:
    """Count, for each subframe, the words that jump since the frame before, and only there.

    The second result holds each word's two largest changes from frame to frame, the largest last,
    with shape (4, 2, words).
    """
    jumps = np.zeros(found.starts.size, dtype=np.int64)
    largest = np.zeros((4, 2, found.framing.rate), dtype=np.int64)
    for first in range(0, jumps.size, _SCANNED_AT_ONCE):
        part = slice(max(first - 16, 0), first + _SCANNED_AT_ONCE + 16)
        words = found.framing.read(found.starts[part])
        for number in range(4):
            rows = np.flatnonzero(found.seconds[part] % 4 == number)
            change = _changes(words[rows])
            jumping = _count_jumps(change[1:-1], np.maximum(change[:-2], change[2:]))
            jumps[part][rows[2:-1]] = jumping
            new = change[(part.start + rows[1:] - first) // _SCANNED_AT_ONCE == 0]
            largest[number] = np.sort(np.vstack([largest[number], new]), axis=0)[-2:]
    return jumps, largest


def with_missing_frames(found: Subframes, counter: Counter, notes: Notes) -> Subframes:
    """Correct the length of each gap by the number of frames that the frame counter skips.

    A skip with no loss of sync only gives a warning, since real counters skip while the clock runs
    on.

    Args:
        found: The subframes of a recording.
        counter: The layout's frame counter.
        notes: Receives the warning, and whether the counter really counts frames.

    Returns:
        The same subframes with corrected times.
    """
    framing, part = found.framing, counter.part
    own = np.flatnonzero(found.seconds % 4 == part.subframe - 1)
    if own.size < _MIN_COUNTER_FRAMES:
        return found
    words = framing.read(found.starts, np.array([part.word - 1]))[own, 0].astype(np.int64)
    counts = words >> (part.low - 1) & (1 << part.width) - 1
    skips = (np.diff(counts) - np.diff(found.seconds[own] // 4)) % counter.period
    notes.counter_is_valid = bool(np.mean(skips == 0) >= _MIN_REGULAR_SHARE)
    regular = np.pad(skips == 0, 1) & notes.counter_is_valid
    added, unexplained = np.zeros(found.seconds.size, dtype=np.int64), []
    # Two skips in a row come from one damaged counter word, and are ignored.
    for i in np.flatnonzero((skips > 0) & regular[:-2] & regular[2:]):
        span = np.arange(own[i] + 1, own[i + 1] + 1)
        broken = span[found.starts[span] - found.starts[span - 1] != framing.length]
        if not broken.size:
            unexplained.append(int(found.seconds[span[-1]] - found.seconds[0]))
            continue
        allowed = (found.seconds[broken[0]] - found.seconds[broken[0] - 1] - 1) // 4
        fewer = counter.period - skips[i]  # the gap may have been judged too long instead
        added[broken[0]] = 4 * (-fewer if fewer <= min(allowed, skips[i]) else skips[i])
    if unexplained:
        notes.warnings.append(
            f"the frame counter skips at {', '.join(map(str, unexplained[:3]))}"
            f"{' ...' * (len(unexplained) > 3)} s, where frames may be missing"
        )
    return replace(found, seconds=found.seconds + np.cumsum(added))
