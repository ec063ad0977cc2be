"""Event rates and the quantiles of measurements, by the month, quarter or year of the landing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.flight.measurements.events import EVENTS, MEASURED_BY
from stopmargin.models.risk.results.rates import Count, change_of_rate, change_of_values
from stopmargin.models.risk.results.tally import Tally
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries.aliases import is_de_identified
from stopmargin.models.store.queries.coarsening import coarse_figure, is_weather
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.models.store.queries.monthly_sums import Sums
from stopmargin.services.pipeline import sums
from stopmargin.services.pipeline.sums import EventCounts
from stopmargin.services.settings import Settings

By = Literal["month", "quarter", "year"]
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_EARLIER_MONTHS = 12  # a period is compared with a whole year, which holds every season once
_PER, _DIGITS = 1000, 7  # landings in a rate; significant digits, as many as a tally stores
_RATE_KEYS = ("rate_per_1000", "rate_interval_low", "rate_interval_high", "earlier_rate_per_1000")
_QUANTILE_KEYS = tuple(f"quantile_{level}" for level in LEVELS)


@dataclass(frozen=True)
class Selection:
    """What a trend is about.

    Attributes:
        flown: Selects the landings.
        by: The length of a period.
        event: The event whose rate is wanted, or None for all together.
        severity: The least severity that counts.
        measurement: The measurement whose quantiles are wanted instead, or None.
    """

    flown: LandingFilter
    by: By = "month"
    event: str | None = None
    severity: str = "low"
    measurement: str | None = None

    def __post_init__(self) -> None:
        if self.event not in (None, *EVENTS):
            raise InputError(f"there is no such event. Choose from {', '.join(EVENTS)}.")
        if self.event and self.measurement:
            raise InputError("a trend is of an event or of a measurement. Give only one of them.")
        if (self.flown.first_month or 0) > (self.flown.last_month or math.inf):
            raise InputError("the first month is after the last one. Swap them.")

    @property
    def columns(self) -> list[str]:
        """The keys that `flat` gives a row of this trend."""
        if self.measurement:
            own = ["measurement", "measured", "mean", *_QUANTILE_KEYS, "earlier_median", "change"]
        else:
            own = ["event", "events", *_RATE_KEYS, "change", "left_out", "unmeasured"]
        return ["period", "month", "landings", *own]


@dataclass(frozen=True)
class Period:
    """A month, a quarter or a year, or else the landings without a date.

    Attributes:
        name: Such as "2025-06", "2025-Q2" or "2025"; None for those without a date.
        month: Its first month, such as "2025-04"; None for those without a date.
        own: Its sums.
        earlier: The sums of the twelve months before it.
    """

    name: str | None
    month: str | None
    own: Sums
    earlier: Sums

    @property
    def _head(self) -> Document:
        return {"period": self.name, "month": self.month, "landings": self.own.landings}

    def rate(self, event: str | None, least: str) -> Document:
        """Return the row of this `event`, or of all, from the severity `least` up."""
        now, before = (EventCounts.of(one, event, least) for one in (self.own, self.earlier))

        def count(counts: EventCounts, landings: int) -> Count:
            return Count(counts.events, landings, None if event in MEASURED_BY else counts.squares)

        def rate(counts: EventCounts, landings: int) -> float | None:
            is_known = landings and (counts.events or counts.unmeasured < landings)
            return _rounded(_PER * counts.events / landings) if is_known else None

        n, m = self.own.landings, self.earlier.landings
        change = change_of_rate(count(now, n), count(before, m))
        # A sensor that comes or goes moves the rate, though the flying is the same.
        measured = count(now, n - now.unmeasured), count(before, m - before.unmeasured)
        ends = None if rate(now, n) is None else count(now, n).interval()
        return self._head | {
            "event": event,
            "events": now.events,
            "rate_per_1000": rate(now, n),
            "rate_interval": ends and [_rounded(_PER * end) for end in ends],
            "earlier_rate_per_1000": rate(before, m),
            "change": change if change and change == change_of_rate(*measured) else None,
            "left_out": now.left_out,
            "unmeasured": now.unmeasured,
        }

    def quantiles(self, measurement: str) -> Document:
        """Return the row of the `measurement` for which the period was read."""
        now, before = (_tally(one, measurement) for one in (self.own, self.earlier))
        values = map(_rounded, now.quantiles(LEVELS)) if now.landings else None
        return self._head | {
            "measurement": measurement,
            "measured": now.landings,
            "mean": _rounded(now.mean) if now.landings else None,
            "quantiles": values and dict(zip(map(str, LEVELS), values, strict=True)),
            "earlier_median": _rounded(before.quantiles([0.5])[0]) if before.landings else None,
            "change": change_of_values(now, before),
        }


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _tally(summed: Sums, measurement: str) -> Tally:
    return summed.tallies.get(measurement) or Tally.of([])


def _ordinal(month: int) -> int:
    """Return the number of months from the year 0 to a `month` such as 202506."""
    return month // 100 * 12 + month % 100 - 1


def _by_month(
    db: sa.Connection,
    settings: Settings,
    flown: LandingFilter,
    measurement: str | None,
    patience_s: float,
) -> dict[int, Sums]:
    """Read the monthly sums, with the weather as coarse as the reader of `db` may see it."""
    if measurement is None:
        return sums.by_month(db, settings, flown, None, patience_s)
    if measurement not in measurements(db):
        hidden = is_de_identified(db) and is_weather(measurement)
        raise InputError(
            "this measurement could date a flight, and so needs the role admin."
            if hidden
            else "there is no such measurement. Give the key of one as `stopmargin landings "
            "--format csv` prints it, such as touchdown_distance_m."
        )
    found = sums.by_month(db, settings, flown, measurement, patience_s)
    if not (is_de_identified(db) and is_weather(measurement)):
        return found

    def coarse(tally: Tally) -> dict[str, Tally]:
        values = [coarse_figure(measurement, value) for value in tally.values.tolist()]
        return {measurement: Tally.of(values, tally.counts)}

    return {m: replace(one, tallies=coarse(one.tallies[measurement])) for m, one in found.items()}


def measurements(db: sa.Connection) -> list[str]:
    """Return the keys of the measurements whose trends the reader of `db` may see."""
    from stopmargin.models.flight.measurements.measure import MEASUREMENT_KEYS  # slow to import

    hides = is_de_identified(db)
    return [key for key in MEASUREMENT_KEYS if not (hides and coarse_figure(key, 0.0) is None)]


def distribution(
    db: sa.Connection,
    settings: Settings,
    flown: LandingFilter,
    measurement: str,
    patience_s: float = math.inf,
) -> Tally:
    """Return the distribution of a measurement over the selected landings, without data faults.

    Its time does not grow with the number of landings. The arguments, and the error for too little
    patience, are those of `sums.by_month`. An unknown `measurement` raises `InputError`.
    """
    found = _by_month(db, settings, flown, measurement, patience_s)
    return Tally.total(one.tallies[measurement] for one in found.values())


def periods(
    db: sa.Connection, settings: Settings, asked: Selection, patience_s: float = math.inf
) -> list[Period]:
    """Return every period from the first selected landing to the last, the empty ones too.

    The landings without a date follow as one more, unless a span of months is `asked` for. For the
    `settings` and `patience_s`, see `sums.by_month`.
    """
    flown, length = asked.flown, _MONTHS[asked.by]
    always = replace(flown, first_month=None, last_month=None)  # the earlier months count too
    found = _by_month(db, settings, always, asked.measurement, patience_s)
    dated = {_ordinal(month): one for month, one in found.items() if month}
    first, last = _ordinal(flown.first_month or 1), _ordinal(flown.last_month or 999912)
    chosen = {month: one for month, one in dated.items() if first <= month <= last}
    condensed = {
        month: replace(one, tallies={name: t.condensed() for name, t in one.tallies.items()})
        for month, one in dated.items()
    }

    def between(months: Mapping[int, Sums], start: int, end: int) -> Sums:
        return sums.added([months[month] for month in range(start, end) if month in months])

    def period(start: int) -> Period:
        year, month = divmod(start, 12)
        text = f"{year:04}-{month + 1:02}"
        name = {"month": text, "quarter": f"{year:04}-Q{month // 3 + 1}", "year": f"{year:04}"}
        earlier = between(condensed, start - _EARLIER_MONTHS, start)
        return Period(name[asked.by], text, between(chosen, start, start + length), earlier)

    starts = range(min(chosen) // length * length, max(chosen) + 1, length) if chosen else ()
    undated = [Period(None, None, found[0], sums.added([]))] if 0 in found else []
    return [*map(period, starts), *(undated if flown == always else [])]


def latest(found: list[Period], most: int) -> list[Period]:
    """Return the `most` recent of the dated periods in `found`, ending with one that has landings.

    Those in the future come from a recorder's wrong clock, and are given only if all are.
    """
    today, dated = f"{datetime.now(UTC):%Y-%m}", [one for one in found if one.month]
    flown = [k for k, one in enumerate(dated) if one.own.landings and str(one.month) <= today]
    return dated[: flown[-1] + 1 if flown else None][-most:]


def rows_of(found: list[Period], asked: Selection) -> list[Document]:
    """Return the JSON object of each of the periods that were `found` for the trend `asked`."""
    if asked.measurement:
        return [one.quantiles(asked.measurement) for one in found]
    return [one.rate(asked.event, asked.severity) for one in found]


def flat(row: Document) -> Document:
    """Return a `row` of a trend with one figure in each cell, for a spreadsheet."""
    cells: Document = {}
    for key, value in row.items():
        if key == "rate_interval":
            cells[f"{key}_low"], cells[f"{key}_high"] = value or (None, None)
        elif key == "quantiles":
            cells |= {f"quantile_{q}": value and value[str(q)] for q in LEVELS}
        else:
            cells[key] = value
    return cells
