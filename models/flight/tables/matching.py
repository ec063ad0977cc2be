"""Recognises a row of a table as a landing that another table, or a recording, holds too.

A landing's signature is a vector of floats, with NaN for what is unknown: the fields named below,
then each value of `_COMPARED`, then the step to which each is rounded.
"""

import re
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from stopmargin.models.flight.measurements.fingerprint import SAME_TIME_S
from stopmargin.models.recorder.exports.dates import DAY_S
from stopmargin.models.serialisation import Bools, Floats, Ints

# For each value, by judgement: how far two ways of measuring one landing mostly agree, how far they
# can differ at all, and the width of the range over which a fleet's landings on one runway spread.
_COMPARED = {
    "mass_kg": (150, 1000, 6000),
    "touchdown_distance_m": (50, 250, 250),
    "distance_to_80kt_m": (40, 250, 400),
    "touchdown_ground_speed_mps": (1.0, 3, 10),
    "touchdown_airspeed_mps": (1.5, 4, 8),
    "headwind_mps": (2.0, 6, 8),
    "brake_delay_s": (1.0, 3, 3),
    "reverser_delay_s": (1.5, 3, 2),
    "spoiler_delay_s": (1.5, 3, 1),
    "flight_number": (0, np.inf, 100),
}
KEYS = tuple(_COMPARED)
_AGREE, _DIFFER, _SPREAD = np.array(list(_COMPARED.values()), np.float64).T
TIME, DAY, _PLACE, FILE, _RECORDED = range(5)
_VALUES, _STEPS = slice(5, 5 + len(KEYS)), slice(5 + len(KEYS), None)
WIDTH = 5 + 2 * len(KEYS)
_SEPARATION_S = 30  # no two aircraft land on one runway within this time
_MINUTE_S = 60  # a table may drop the seconds
ZONES_S = 15 * 3600  # a time may be local without saying so
_CHANCE = 0.02  # values alone identify a landing if another would fit them less often than this
_LEAST_WIDTH = 1e-4  # even values without any tolerance may agree by chance


def _code(text: str) -> float:
    return float(zlib.crc32(text.encode(errors="replace"))) if text else np.nan


def _file_code(name: str) -> float:
    return _code(re.split(r"[/\\]", name)[-1].split(".")[0].lower())


def of_rows(
    times: Floats,
    days: Floats,
    places: Sequence[str],
    files: Sequence[str],
    values: Mapping[str, Floats],
    steps: Mapping[str, float],
) -> Floats:
    """Return the signatures of a table's n rows, with shape (n, WIDTH).

    Args:
        times: The times in seconds since 1970 in UTC, with shape (n,).
        days: The dates in days since 1970, with shape (n,).
        places: The airport and runway as named where the runway is unknown, and otherwise "".
        files: The name of the recording that each row stands for, or "".
        values: The table's own values by key, each with shape (n,).
        steps: The step to which each of them is rounded.
    """
    unknown = np.full(times.size, np.nan)
    named = np.array([[*map(_code, places)], [*map(_file_code, files)], [0.0] * times.size])
    rounding = (np.full(times.size, steps.get(key, 0.0)) for key in KEYS)
    return np.column_stack(
        [times, days, *named, *(values.get(k, unknown) for k in KEYS), *rounding]
    )


def of_recording(time_s: float | None, file: str, values: Mapping[str, float | None]) -> Floats:
    """Return the signature of a recorded landing, with shape (WIDTH,).

    `time_s` is in seconds since 1970 in UTC, `file` is the recording's name, and `values` are the
    landing's measurements.
    """
    known = {**values, "mass_kg": None} if values.get("mass_estimated") else values
    head = [time_s, time_s and time_s // DAY_S, None, _file_code(file), 1]
    return np.array([*head, *map(known.get, KEYS), *np.zeros(len(KEYS))], np.float64)


def too_many_rivals(recorded: Floats) -> int:
    """Return a number of landings among which values alone cannot identify a recorded landing.

    `recorded` is its signature, with shape (WIDTH,).
    """
    chances = np.minimum((2 * _AGREE + _LEAST_WIDTH) / _SPREAD, 1)
    return int(_CHANCE / chances[np.isfinite(recorded[_VALUES])].prod()) + 2


def _tolerance(own: Floats, others: Floats) -> Floats:
    """Return how far each value of one landing may differ between `own` and each of `others`."""
    steps, step = others[:, _STEPS], own[_STEPS]
    rounding = np.where(np.isclose(steps, step), step / 2, 0.501 * (steps + step))
    return np.asarray(rounding + _AGREE * np.maximum(others[:, [_RECORDED]], own[_RECORDED]))


def _same(own: Floats, others: Floats, rivals: int, exactly: bool) -> int | None:
    """Return the index of the one of `others` that is the landing `own`, if any is.

    `rivals` is the number of landings that its time does not rule out. If `exactly` is true, only
    a landing with the same time and values is taken.
    """
    apart, tolerance = np.abs(others[:, _VALUES] - own[_VALUES]), _tolerance(own, others)
    shared, gap = np.isfinite(apart), np.abs(others[:, TIME] - own[TIME])
    agrees = ~(apart > tolerance).any(axis=1)
    differing = (apart > _DIFFER + tolerance).sum(axis=1)
    recorded = (others[:, _RECORDED] + own[_RECORDED]) > 0
    if exactly:
        same = agrees & (gap < 1)
    else:
        same = (gap < _SEPARATION_S) & (2 * differing <= shared.sum(axis=1))
        near = (gap < _MINUTE_S) | recorded & (gap <= SAME_TIME_S)
        named = recorded & (others[:, FILE] == own[FILE]) & ~(gap > ZONES_S)
        chances = np.minimum((2 * tolerance + _LEAST_WIDTH) / _SPREAD, 1)
        chance = np.where(shared, chances, 1).prod(axis=1)
        other_day = np.isnan(gap) & (np.abs(others[:, DAY] - own[DAY]) > recorded)
        in_time = ~(gap > np.where(recorded, ZONES_S, SAME_TIME_S)) & ~other_day
        same |= (near | named) & (differing == 0) | agrees & in_time & (chance * rivals < _CHANCE)
    same &= ~(np.abs(others[:, _PLACE] - own[_PLACE]) > 0)
    if not same.any():
        return None
    misfit = np.nan_to_num(gap / _MINUTE_S) + np.nansum(apart / _SPREAD, axis=1)
    return int(np.argmin(np.where(same, misfit, np.inf)))


def _narrowed(own: Floats, stored: Floats, rows: Ints, widest: Floats) -> Ints:
    """Return those `rows` of `stored` that name the same file as `own`, or have values near it."""
    named = rows[stored[rows, FILE] == own[FILE]] if np.isfinite(own[FILE]) else rows[:0]
    named = named[stored[named, _RECORDED] + own[_RECORDED] > 0]
    known = np.flatnonzero(np.isfinite(own[_VALUES]))
    reach = widest + own[_STEPS] + _AGREE * own[_RECORDED]
    if np.minimum(own[_STEPS] / _SPREAD, 1)[known].prod() * rows.size >= _CHANCE:
        return np.asarray(named)
    for i in known:
        column = _VALUES.start + i
        rows = rows[~(np.abs(stored[rows, column] - own[column]) > reach[i])]
    return np.append(named, rows)


def pair(new: Floats, stored: Floats, identities: Ints) -> list[int | None]:
    """Find which of the `new` landings on a runway are stored already.

    Args:
        new: The signatures of one file's landings, with shape (n, WIDTH).
        stored: Those of the landings in other files, with shape (m, WIDTH).
        identities: The identity of each stored landing, which its copies share; shape (m,).

    Returns:
        For each new landing, the identity of the same landing, or None. None is given twice.
    """
    found: list[int | None] = [None] * len(new)
    if not len(stored):
        return found
    order = np.argsort(stored[:, DAY], kind="stable")
    stored, (names, groups) = (
        np.asfortranarray(stored[order]),
        np.unique(identities[order], return_inverse=True),
    )
    days, everything = stored[:, DAY], np.arange(len(stored))
    undated = everything[np.isnan(days)]
    widest = stored[:, _STEPS].max(axis=0) + _AGREE * stored[:, _RECORDED].max()
    free: Bools = np.ones(names.size, bool)
    # Exact copies come first, so that no landing takes the copy of its neighbour in time.
    for exactly in (True, False):
        for row, own in enumerate(new):
            if found[row] is not None or (exactly and np.isnan(own[TIME])):
                continue
            first, last = np.searchsorted(days, [own[DAY] - 1, own[DAY] + 2])
            dated = everything[first:last] if np.isfinite(own[DAY]) else everything[:0]
            rest = undated if np.isfinite(own[DAY]) else everything
            rows = dated if exactly else np.append(dated, _narrowed(own, stored, rest, widest))
            if (rows := rows[free[groups[rows]]]).size:
                index = _same(own, stored[rows], dated.size // 3 + rest.size or 1, exactly)
                if index is not None:
                    free[groups[rows[index]]] = False
                    found[row] = int(names[groups[rows[index]]])
    return found
