"""Exact intervals for counted events, and tests of whether a period differs from earlier ones."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from stopmargin.models.risk.results.tally import Tally

Change = Literal["up", "down"] | None
_TAIL = 0.025  # on each side of an interval
# On each side of a test, as for alerts. It is stricter than the intervals, since a reader looks at
# many events and months at once.
_BY_CHANCE = 0.005
_NEGLIGIBLE_SD = 12  # a tail is summed over this many standard deviations


@dataclass(frozen=True)
class Count:
    """The events that were counted over some landings.

    Attributes:
        events: The number of events.
        landings: The number of landings.
        squares: The sum over the flights' landings and go-arounds of the square of the number of
            events in each; None for a kind of event that only a landing raises, and only once.
    """

    events: int
    landings: int
    squares: int | None = None

    @property
    def is_binomial(self) -> bool:
        """Whether each landing can be taken to have the event or not."""
        return self.squares is None and self.events <= self.landings

    @property
    def dispersion(self) -> float:
        """The variance of the count over that of a Poisson count, and at least 1.

        It exceeds 1 if events come in clusters, as those of one bad approach do.
        """
        if not (self.events and self.squares):
            return 1.0
        return max(self.squares / self.events - self.events / self.landings, 1.0)

    def interval(self) -> tuple[float, float]:
        """Return the 95 % interval of the events per landing. There must be a landing.

        It is that of Clopper and Pearson for a binomial count. Otherwise it is Garwood's for a
        Poisson count, widened by the dispersion.
        """
        k, n = self.events / self.dispersion, self.landings / self.dispersion
        if self.is_binomial:
            low = special.betaincinv(k, n - k + 1, _TAIL) if k else 0.0
            high = special.betaincinv(k + 1, n - k, 1 - _TAIL) if k < n else 1.0
        else:
            low = special.gammaincinv(k, _TAIL) / n if k else 0.0
            high = special.gammaincinv(k + 1, 1 - _TAIL) / n
        return float(low), float(high)


def change_of_rate(now: Count, before: Count) -> Change:
    """Return the direction in which the rate `now` differs from that `before` by more than chance.

    Binomial counts get Fisher's exact test, and others the exact conditional test of two Poisson
    counts, each divided by the dispersion.
    """
    if not (now.landings and before.landings):
        return None
    lead = now.events * before.landings - before.events * now.landings
    if not lead:
        return None
    high, low = (now, before) if lead > 0 else (before, now)
    events, landings = now.events + before.events, now.landings + before.landings
    if now.is_binomial and before.is_binomial:
        chance = _hypergeometric_tail(high.events, high.landings, events, landings)
    else:
        dispersion = Count(events, landings, (now.squares or 0) + (before.squares or 0)).dispersion
        chance = special.betainc(
            high.events / dispersion, low.events / dispersion + 1, high.landings / landings
        )
    return None if chance > _BY_CHANCE else "up" if lead > 0 else "down"


def _hypergeometric_tail(least: int, drawn: int, events: int, landings: int) -> float:
    """Return the chance that `least` or more of the `events` fall among the `drawn` landings.

    `least` is above the mean. SciPy's own distribution would add a second to a command's start.
    """

    def log_ways(n: int, k: np.ndarray | int) -> np.ndarray:
        return np.asarray(-math.log(n + 1) - special.betaln(n - k + 1, k + 1))

    reach = math.ceil(_NEGLIGIBLE_SD * math.sqrt(least + 1))
    k = np.arange(least, min(least + reach, events, drawn) + 1)
    ways = log_ways(events, k) + log_ways(landings - events, drawn - k)
    return float(np.exp(ways - log_ways(landings, drawn)).sum())


def change_of_values(now: Tally, before: Tally) -> Change:
    """Return the direction in which the values `now` differ from those `before` beyond chance.

    It is the test of Mann and Whitney, in its normal approximation with corrections for ties and
    for continuity.
    """
    m, n = now.landings, before.landings
    both = Tally.total([now, before])
    if not (m and n) or both.values.size < 2:
        return None
    ties = both.counts.astype(np.float64)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    lead = ranks[np.searchsorted(both.values, now.values)] @ now.counts - m * (m + n + 1) / 2
    variance = m * n / 12 * (m + n + 1 - (ties**3 - ties).sum() / ((m + n) * (m + n - 1)))
    if special.ndtr((0.5 - abs(lead)) / math.sqrt(variance)) > _BY_CHANCE:
        return None
    return "up" if lead > 0 else "down"
