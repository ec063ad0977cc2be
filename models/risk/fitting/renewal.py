"""Decides whether new data have moved a shared fit enough that it must be renewed.

docs/operations.md states the rule, and benchmarks/reuse.py measures its effect on the results.
"""

import math
from collections.abc import Iterable

import numpy as np

from stopmargin.models.risk.climate import Climate
from stopmargin.models.risk.fitting.fleet import ID
from stopmargin.models.risk.incident import Columns
from stopmargin.models.serialisation import Floats

# With this share of new landings, chance moves an estimate by a fifth of its standard error.
MOST_TURNOVER = 0.05
# A standard error counts at most this many landings. A fiftieth of a standard deviation does not
# matter however well it is known, and the seasons alone would move a large fleet by that much.
_MOST_LANDINGS = 2500
# A value this share of the range beyond all others bends the fitted tail; by judgement.
_BEYOND_RANGE = 0.25
_CLIMATE_CHANGE = 0.02  # a risk moves by no more than its shares do, and this is below its c.o.v.


def fleet_has_moved(basis: Columns, now: Columns, names: Iterable[str]) -> bool:
    """Return whether what was fitted to the landings `basis` is out of date for the landings `now`.

    It is if over `MOST_TURNOVER` of them have come or gone, or if one was measured differently. It
    is too if a measurement's mean or variance has moved by over a standard error, or if a value far
    beyond all others has come or gone.

    Args:
        basis: The earlier landings, with their ids under `ID`. Each array has shape (m,).
        now: The present landings likewise, with shape (n,).
        names: The measurements to compare. Those with a row for each landing are passed over.
    """
    _, then, still = np.intersect1d(basis[ID], now[ID], return_indices=True)
    if basis[ID].size + now[ID].size - 2 * then.size > MOST_TURNOVER * basis[ID].size:
        return True
    return any(
        not np.array_equal(basis[name][then], now[name][still], equal_nan=True)
        or _has_moved(*(x[np.isfinite(x)] for x in (basis[name], now[name])))
        for name in names
        if now[name].ndim == 1
    )


def _has_moved(old: Floats, new: Floats) -> bool:
    if not (old.size and new.size):
        return old.size != new.size
    reach = _BEYOND_RANGE * min(np.ptp(old), np.ptp(new))
    if max(abs(new.max() - old.max()), abs(new.min() - old.min())) > reach:
        return True
    if not reach:
        return False
    root, centre = math.sqrt(min(old.size, _MOST_LANDINGS)), old.mean()
    squares = (old - centre) ** 2
    # Two equally frequent values have squares without scatter, so a normal's is the least.
    scatter = max(squares.std(), math.sqrt(2) * squares.mean())
    return bool(
        abs(new.mean() - centre) > old.std() / root or abs(new.var() - old.var()) > scatter / root
    )


def climate_has_moved(old: Climate, new: Climate) -> bool:
    """Return whether further weather reports have moved an airport's climate enough to matter."""
    if old.shares.keys() != new.shares.keys():
        return True
    pairs = [(old.hours, new.hours), (1 - old.weight, 1 - new.weight)]
    pairs += [(share.value, new.shares[name].value) for name, share in old.shares.items()]
    return any(abs(b - a) > _CLIMATE_CHANGE * a for a, b in pairs)
