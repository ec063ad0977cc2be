"""Recognises a purged landing in a table, or a purged row of a table in a recording.

A purged landing has no time, so it is known by its runway, its month and its values.
"""

from collections.abc import Iterator
from difflib import SequenceMatcher

import numpy as np
import sqlalchemy as sa

from stopmargin.models.flight.tables import FROM_TABLE, matching
from stopmargin.models.recorder.exports.dates import DAY_S
from stopmargin.models.serialisation import Floats, Ints
from stopmargin.models.store.queries.landing_weather import is_purged
from stopmargin.models.store.tables import files, landings

_c = landings.c
# Rows too coarse to be told by their values are taken as copies if so many different ones follow
# each other in both tables. With ten possible values, that has a chance of 1e-5.
_SHORTEST_SEQUENCE = 5
_MOST_ALIKE = 0.02  # rows are that coarse if a greater share of them equals another landing's


def fleet_has_any(db: sa.Connection, fleet_id: int) -> bool:
    """Return whether any file of the fleet `fleet_id` has been purged."""
    found = sa.exists().where(files.c.fleet_id == fleet_id, files.c.purged)
    return bool(db.scalar(sa.select(found)))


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
