"""The distribution of a measurement over recorded landings, in a bounded number of points."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A point then stands for at most 0.8 % of the landings, and for far fewer in the tails.
MOST_POINTS = 200
_POINT = np.dtype([("value", "<f4"), ("count", "<u4")])


@dataclass(frozen=True)
class Tally:
    """The values that a measurement took, each with the number of landings that it stands for.

    Tallies can be added. One is exact until `condensed` has to merge neighbouring values.

    Attributes:
        values: The distinct values in rising order, in the measurement's unit, with shape (n,).
        counts: The number of landings at each, with shape (n,).
    """

    values: NDArray[np.float64]
    counts: NDArray[np.int64]

    @classmethod
    def of(cls, values: ArrayLike, counts: ArrayLike | None = None) -> "Tally":
        """Return the tally of finite `values`, each of which occurs once or `counts` times."""
        distinct, places = np.unique(np.asarray(values, np.float64), return_inverse=True)
        weights = None if counts is None else np.asarray(counts)
        return cls(distinct, np.bincount(places, weights).astype(np.int64))

    @classmethod
    def of_columns(cls, table: NDArray[np.float64]) -> list["Tally"]:
        """Return the tally of each column of `table`, which has shape (landings, measurements).

        NaN stands for an unknown value. One too large to store is taken as unknown too.
        """
        rows = np.sort(table.T, axis=1)
        is_first = np.ones(rows.shape, bool)
        is_first[:, 1:] = rows[:, 1:] != rows[:, :-1]
        counts = np.diff(np.flatnonzero(is_first), append=rows.size)
        kept = is_first & (np.abs(rows) <= np.finfo(_POINT["value"]).max)
        values, counts = rows[kept], counts[kept[is_first]]
        ends = [0, *np.cumsum(kept.sum(axis=1)).tolist()]
        return [cls(values[a:b], counts[a:b]) for a, b in itertools.pairwise(ends)]

    @classmethod
    def total(cls, parts: Iterable["Tally"]) -> "Tally":
        """Return the tally of the landings of all `parts` together."""
        each = [cls(np.empty(0), np.empty(0, np.int64)), *parts]
        return cls.of(
            np.concatenate([one.values for one in each]),
            np.concatenate([one.counts for one in each]),
        )

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Tally":
        """Return the sum of the tallies whose `as_bytes` are joined in `stored`."""
        points = np.frombuffer(stored, _POINT)
        return cls.of(points["value"], points["count"])

    def as_bytes(self) -> bytes:
        """Return the points for storage. A value keeps seven significant digits."""
        points = np.empty(self.values.size, _POINT)
        points["value"], points["count"] = self.values, self.counts
        return points.tobytes()

    @property
    def landings(self) -> int:
        """The number of landings."""
        return int(self.counts.sum())

    @property
    def mean(self) -> float:
        """The mean over the landings, of which there must be some. Condensing keeps it."""
        return float(self.values @ self.counts) / self.landings

    def condensed(self) -> "Tally":
        """Return the tally with at most `MOST_POINTS` points.

        Neighbours are merged into their mean, in groups of equal width on the arcsine of the rank,
        as in Dunning's t-digest. The groups are thus smallest in the tails.
        """
        if self.values.size <= MOST_POINTS:
            return self
        ranks = (np.cumsum(self.counts) - self.counts / 2) / self.landings
        groups = (MOST_POINTS * (np.arcsin(2 * ranks - 1) / np.pi + 0.5)).astype(np.int64)
        firsts = np.flatnonzero(np.diff(groups, prepend=-1))
        counts = np.add.reduceat(self.counts, firsts)
        return Tally(np.add.reduceat(self.values * self.counts, firsts) / counts, counts)

    def quantiles(self, levels: Sequence[float]) -> list[float]:
        """Return the quantiles at these `levels` from 0 to 1, by the rule of `numpy.quantile`."""
        places, passed = np.asarray(levels) * (self.landings - 1), np.cumsum(self.counts)
        below, above = (
            self.values[np.searchsorted(passed, rounded(places), "right")]
            for rounded in (np.floor, np.ceil)
        )
        return [float(one) for one in below + (above - below) * (places % 1)]
