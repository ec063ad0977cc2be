"""Recognises a purged landing when it comes again in another file.

A purged landing has no time, so it is known by its runway, its month and its values.
"""

from collections.abc import Callable, Collection, Iterator
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import sqlalchemy as sa

from stopmargin.models.flight.cleaning import clean, without_frozen
from stopmargin.models.flight.measurements.fingerprint import SAME_PLACE_DEG, Fingerprint
from stopmargin.models.flight.reconstruction.latency import synchronised
from stopmargin.models.flight.reconstruction.series import Series
from stopmargin.models.flight.tables import FROM_TABLE, matching
from stopmargin.models.recorder.exports.dates import DAY_S
from stopmargin.models.recorder.signals import Recording
from stopmargin.models.serialisation import Bools, Floats, Ints
from stopmargin.models.store.queries.landing_weather import is_purged
from stopmargin.models.store.tables import files, landings

_c = landings.c
# An export with other cues may time the touchdown differently. These shifts are tried for it, in
# steps that move no channel by more than its tolerance.
_SHIFTS_S = np.arange(-6, 6.1, 0.2)
_SHIFTED_TOLERANCES = 10.0  # how far the largest shift can move a fingerprint; by judgement
_SHIFTED_SPEED_MPS = 10.0  # and the ground speed at touchdown
_SAME_SPEED_MPS = 0.5  # without a shift
# Rows too coarse to be told by their values are taken as copies if so many different ones follow
# each other in both tables. With ten possible values, that has a chance of 1e-5.
_SHORTEST_SEQUENCE = 5
_MOST_ALIKE = 0.02  # rows are that coarse if a greater share of them equals another landing's


def fleet_has_any(db: sa.Connection, fleet_id: int) -> bool:
    """Return whether any file of the fleet `fleet_id` has been purged."""
    found = sa.exists().where(files.c.fleet_id == fleet_id, files.c.purged)
    return bool(db.scalar(sa.select(found)))


def of_recorded(
    db: sa.Connection, row: Any, series: Callable[[], Recording], taken: Collection[int]
) -> int | None:
    """Return the identity of the purged landing that a recorded one is, or None if it is none.

    Args:
        db: The connection.
        row: The recorded landing, as a row of `landings`.
        series: Loads its time series.
        taken: The identities that other landings of its file have been given.
    """
    query = sa.select(_c.identity, _c.likeness).order_by(_c.id)
    query = query.where(_c.fleet_id == row.fleet_id, _c.time.is_(None), _c.cue != FROM_TABLE)
    query = query.where(is_purged, _c.month.in_((row.month, 0)) if row.month else sa.true())
    speed = _SHIFTED_SPEED_MPS if row.month else _SAME_SPEED_MPS  # all months would be too many
    for column, within in ((_c.latitude_deg, SAME_PLACE_DEG), (_c.ground_speed_mps, speed)):
        if (value := getattr(row, column.name)) is not None:
            query = query.where(column.between(value - within, value + within) | column.is_(None))
    found = [other for other in db.execute(query) if other.identity not in taken]
    if found:
        stored = np.array([np.frombuffer(other.likeness, "<f8") for other in found])
        if (index := _same_fingerprint(row, series, stored)) is not None:
            return int(found[index].identity)
    if row.runway_end_id is None:
        return None
    signature = matching.of_recording(row.time and row.time.timestamp(), "", row.measurements)
    listed = identities_of(db, row.fleet_id, row.runway_end_id, signature[None], False)
    return next((identity for identity in listed.values() if identity not in taken), None)


def _within(traces: Floats, stored: Floats, tolerances: float) -> Bools:
    """Return which of the `stored` fingerprints are within so many `tolerances` on average."""
    squares = (stored - traces) ** 2
    return np.asarray(np.nansum(squares, 1) <= tolerances**2 * np.isfinite(squares).sum(1))


def _same_fingerprint(row: Any, series: Callable[[], Recording], stored: Floats) -> int | None:
    """Return the index of the one of the `stored` fingerprints that fits the landing `row`."""
    own = np.frombuffer(row.likeness, "<f8")

    def shifted() -> Iterator[Floats]:
        yield own
        at = row.touchdown_s
        window, _ = synchronised(Series(without_frozen(clean(series()), at), at))
        for shift in sorted(_SHIFTS_S, key=abs)[1:]:
            yield Fingerprint.of(Series(window, at + shift), None).traces

    near = np.flatnonzero(_within(own, stored, _SHIFTED_TOLERANCES))
    for traces in shifted() if near.size else ():
        for index in near[_within(traces, stored[near], 1)].tolist():
            if Fingerprint(None, None, traces).matches(Fingerprint(None, None, stored[index])):
                return int(index)
    return None


def anonymous(signatures: Floats) -> Floats:
    """Return `signatures`, of shape (..., WIDTH), without time, date, file and flight number."""
    one = np.ones(1)
    unnamed = matching.of_rows(one, one, [""], ["a"], {"flight_number": one}, {})[0]
    # The fields that these four fill, and that are neither unknown nor 0, are those to remove.
    return np.where(np.nan_to_num(unnamed) != 0, np.nan, signatures)


def _months(signatures: Floats) -> Ints:
    """Return each landing's month as 202506, or 0 if its date is unknown."""
    time, day = signatures[:, matching.TIME], signatures[:, matching.DAY]
    seconds = np.where(np.isnan(time), day * DAY_S, time.round())
    since_1970 = np.nan_to_num(seconds).astype("datetime64[s]").astype("datetime64[M]").astype(int)
    return np.where(np.isnan(seconds), 0, (1970 + since_1970 // 12) * 100 + since_1970 % 12 + 1)


def identities_of(
    db: sa.Connection, fleet_id: int, end_id: int | None, signatures: Floats, with_recordings: bool
) -> dict[int, int]:
    """Return the identity of each of a file's landings that has been purged, by its index.

    Args:
        db: The connection.
        fleet_id: The fleet.
        end_id: The runway end of these landings, or None if it is unknown.
        signatures: Their signatures in the file's order, with shape (n, `matching.WIDTH`).
        with_recordings: Whether to search the landings of recordings as well as those of tables.
    """
    is_row = _c.cue == FROM_TABLE
    query = sa.select(_c.identity, is_row, _c.likeness, sa.case((~is_row, _c.measurements)))
    query = query.where(_c.fleet_id == fleet_id, _c.runway_end_id == end_id, _c.time.is_(None))
    query = query.where(is_purged).order_by(_c.file_id, _c.touchdown_s)
    if not with_recordings or end_id is None:
        query = query.where(_c.latitude_deg.is_(None), is_row)
    months, found = _months(signatures), dict[int, int]()
    for month in np.unique(months)[::-1].tolist():
        taken = set(found.values())
        rows = db.execute(query.where(_c.month.in_((month, 0))) if month else query)
        stored = [
            (identity, np.frombuffer(likeness, "<f8") if listed else _of_recording(values))
            for identity, listed, likeness, values in rows
            if identity not in taken
        ]
        if stored:
            indices = np.flatnonzero(months == month)
            pairs = _pairs(
                anonymous(signatures[indices]), *map(np.array, zip(*stored, strict=True))
            )
            found |= {int(indices[index]): identity for index, identity in pairs}
    return found


def _of_recording(measurements: dict[str, float | None]) -> Floats:
    return matching.of_recording(None, "", measurements)


def _pairs(new: Floats, identities: Ints, stored: Floats) -> Iterator[tuple[int, int]]:
    """Yield the index and the identity of each of the `new` landings that is a `stored` one."""
    # A signature ends with the rounding of each value, which a longer table may show to be finer.
    ours, theirs = (
        [row[: -len(matching.KEYS)].tobytes() for row in np.nan_to_num(rows, nan=-1e9)]
        for rows in (new, stored)
    )
    left, taken = np.ones(len(new), bool), set[int]()
    for first, other, size in SequenceMatcher(None, ours, theirs, False).get_matching_blocks():
        if len(set(ours[first : first + size])) >= _SHORTEST_SEQUENCE or size == len(theirs):
            for index, identity in enumerate(identities[other : other + size].tolist(), first):
                if identity not in taken:
                    left[index] = False
                    taken.add(identity)
                    yield index, identity
    different = list(dict(zip(identities.tolist(), theirs, strict=True)).values())
    if any(len(set(rows)) < (1 - _MOST_ALIKE) * len(rows) for rows in (ours, different)):
        return
    free = ~np.isin(identities, list(taken))
    paired = matching.pair(new[left], stored[free], identities[free])
    for index, one in zip(np.flatnonzero(left).tolist(), paired, strict=True):
        if one is not None:
            yield index, one
