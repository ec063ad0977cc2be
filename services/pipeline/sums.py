"""Keeps the monthly sums up to date with the landings, their reviews and the thresholds.

Whoever reads them first renews the stale ones, so they are right without a scheduler. The scheduler
renews them beforehand, so that a page seldom has to.
"""

import hashlib
import itertools
import json
import math
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from stopmargin.models.flight.measurements.events import EVENTS, MEASURED_BY, SEVERITIES, Event
from stopmargin.models.months import month_number
from stopmargin.models.risk.results.tally import Tally
from stopmargin.models.store.database import Lock, lease
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import go_arounds, listings, monthly_sums, reviews
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.models.store.queries.monthly_sums import Place, Sums
from stopmargin.models.store.tables.of_monitoring import MOVEMENTS_MONTH
from stopmargin.services.pipeline.events import Rules
from stopmargin.services.settings import Settings

# Raise it when an event's rule or the layout of the counts changes. All sums are then made again.
_VERSION = 1
# The counts have a row for each event and one for all together. Their first columns each hold a
# count for every least severity.
_ROWS = {event: row for row, event in enumerate((*EVENTS, None))}
_EVENTS, _LEFT_OUT, _SQUARES = (k * len(SEVERITIES) for k in range(3))
_UNMEASURED = _SQUARES + len(SEVERITIES)
_SHAPE = len(_ROWS), _UNMEASURED + 1
_OF_SUMS = 1 << 48  # added to a fleet's id, for a lock that does not hold up its new landings
_LANDINGS_AT_ONCE = 2000  # that are held in memory
_SCHEDULER_S, _POLL_S = 5.0, 0.05
# A command may have other thresholds than the scheduler, which leaves it this long to finish.
_GRACE = timedelta(minutes=15)


class StillSumming(Exception):
    """The sums could not be renewed in the time allowed. The part that was renewed is stored."""


@dataclass(frozen=True)
class EventCounts:
    """What some sums say of one event, or of all together, from one severity up.

    Attributes:
        events: The number of events, without the data faults.
        left_out: The number of those that are data faults.
        squares: The sum of the squares of the number of events in each landing or go-around.
        unmeasured: The number of landings that lack all measurements that could raise it.
    """

    events: int
    left_out: int
    squares: int
    unmeasured: int

    @classmethod
    def of(cls, sums: Sums, event: str | None, least: str) -> "EventCounts":
        """Return the counts in `sums` of this `event`, or of all, from the severity `least` up."""
        row, level = sums.counts.reshape(_SHAPE)[_ROWS[event]].tolist(), SEVERITIES.index(least)
        events, left_out, squares = (row[k + level] for k in (_EVENTS, _LEFT_OUT, _SQUARES))
        return cls(events, left_out, squares, row[_UNMEASURED])


def added(parts: Sequence[Sums]) -> Sums:
    """Return the sum of `parts`, of which there may be none."""
    names = dict.fromkeys(name for one in parts for name in one.tallies)
    return Sums(
        sum(one.landings for one in parts),
        sum((one.counts for one in parts), np.zeros(math.prod(_SHAPE), np.int64)),
        {n: Tally.total(one.tallies[n] for one in parts if n in one.tallies) for n in names},
    )


def _count(counts: NDArray[np.int64], events: list[Event], faults: Collection[str]) -> None:
    """Add the `events` of one landing or go-around to `counts`. Those in `faults` are left out."""
    for level in range(len(SEVERITIES)):
        if not (names := [e.event for e in events if e.severity in SEVERITIES[level:]]):
            return
        for name in names:
            column = (_LEFT_OUT if name in faults else _EVENTS) + level
            counts[_ROWS[name], column] += 1
            counts[_ROWS[None], column] += 1
            counts[_ROWS[name], _SQUARES + level] += name not in faults
        counts[_ROWS[None], _SQUARES + level] += sum(name not in faults for name in names) ** 2


def _tallies(measured: list[Document]) -> dict[str, Tally]:
    names = list(dict.fromkeys(itertools.chain.from_iterable(measured)))
    table = np.array([list(map(one.get, names)) for one in measured], np.float64, ndmin=2)
    tallies = zip(names, Tally.of_columns(table), strict=True) if names else ()
    return {name: tally for name, tally in tallies if tally.values.size}


def _of_landings(landed: Iterable[tuple[Document, set[str]]], rules: Rules) -> Sums:
    rest, total = iter(landed), None
    while batch := list(itertools.islice(rest, _LANDINGS_AT_ONCE)):
        counts = np.zeros(_SHAPE, np.int64)
        believed = [rules.believed(values) for values, _ in batch]
        for values, faults in batch:
            _count(counts, rules.events(values), faults)
        for event, names in MEASURED_BY.items():
            unseen = believed
            for name in names:
                unseen = [values for values in unseen if values.get(name) is None]
            counts[_ROWS[event], _UNMEASURED] = len(unseen)
        sound = [values for values, (_, faults) in zip(believed, batch, strict=True) if not faults]
        part = Sums(len(batch), counts.ravel(), _tallies(sound))
        total = added([total, part]) if total else part
    return total or added([])


def _of_movements(
    db: sa.Connection, owner: tuple[str, str], rules: Rules
) -> dict[int, dict[Place, Sums]]:
    found = defaultdict[int, dict[Place, Sums]](dict)
    rest = go_arounds.of_fleets(db, *owner)
    while batch := list(itertools.islice(rest, _LANDINGS_AT_ONCE)):
        for one, history in zip(batch, reviews.of_movements(db, batch), strict=True):
            states = {review["event"]: review["review"] for review in history}
            faults = {event for event, state in states.items() if state == reviews.DATA_FAULT}
            places = found[month_number(one["month"]) or 0]
            sums = places.setdefault((one["airport"], one["runway"]), added([]))
            _count(sums.counts.reshape(_SHAPE), rules.events(one), faults)
    return found


@dataclass(frozen=True)
class _Fleet:
    id: int
    owner: tuple[str, str]
    rules: Rules

    @property
    def digest(self) -> str:
        parts = _VERSION, EVENTS, self.rules.thresholds.model_dump(), self.rules.dead
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def is_summed_by(self, stored: dict[int, tuple[str, str]]) -> bool:
        return self.id in stored and stored[self.id][0] == self.digest


def _fleets(db: sa.Connection, settings: Settings, flown: LandingFilter) -> list[_Fleet]:
    return [
        _Fleet(fleet_id, owner, Rules.of(db, fleet_id, settings.thresholds_of(*owner)))
        for owner, fleet_id in listings.fleet_names(db).items()
        if flown.operator in (None, owner[0]) and flown.fleet in (None, owner[1])
    ]


def _behind(db: sa.Connection, fleets: list[_Fleet]) -> list[_Fleet]:
    """Return those of the `fleets` that have stale sums, or sums by other rules."""
    ids = [fleet.id for fleet in fleets]
    rules, stale = monthly_sums.rules_of(db, ids), monthly_sums.stale_months(db, ids)
    return [fleet for fleet in fleets if fleet.id in stale or not fleet.is_summed_by(rules)]


def _renew(db: sa.Connection, fleet: _Fleet, deadline: float) -> bool:
    """Renew a fleet's stale sums, and commit each month. Return False if another process is at it.

    At least one month is renewed before the `deadline` is looked at, so every attempt advances.
    """
    with lease(db, Lock.FLEET, _OF_SUMS + fleet.id) as mine:
        if not mine:
            return False
        if not fleet.is_summed_by(monthly_sums.rules_of(db, [fleet.id])):
            monthly_sums.start_over(db, fleet.id, fleet.digest)
        months = monthly_sums.stale_months(db, [fleet.id]).get(fleet.id, [])
        for done, month in enumerate(months):
            if done and time.monotonic() > deadline:
                raise StillSumming
            ends = monthly_sums.take_marks(db, fleet.id, month)
            if month == MOVEMENTS_MONTH:
                moved = _of_movements(db, fleet.owner, fleet.rules)
                monthly_sums.replace_movements(db, fleet.id, moved)
            else:
                landed = monthly_sums.landings_by_end(db, fleet.id, month, ends)
                found = ((end_id, _of_landings(own, fleet.rules)) for end_id, own in landed)
                monthly_sums.replace_landings(db, fleet.id, month, ends, found)
            db.commit()
        return True


def keep_up(db: sa.Connection, settings: Settings) -> bool:
    """Renew stale sums by these `settings` for a few seconds, and return whether more are left."""
    deadline = time.monotonic() + _SCHEDULER_S
    for fleet in _behind(db, _fleets(db, settings, LandingFilter())):
        own = fleet.is_summed_by(monthly_sums.rules_of(db, [fleet.id]))
        try:
            if own or not monthly_sums.rules_are_new(db, fleet.id, _GRACE):
                _renew(db, fleet, deadline)
        except StillSumming:
            return True
    return False


def by_month(
    db: sa.Connection,
    settings: Settings,
    flown: LandingFilter,
    measurement: str | None = None,
    patience_s: float = math.inf,
) -> dict[int, Sums]:
    """Return the sums of the selected landings in each month that has any, by the month.

    They hold all that was committed before the call. Stale ones are renewed, which commits.

    Args:
        db: The connection.
        settings: They hold the thresholds.
        flown: Selects the landings. Without a span of months, the month 0 has those without a date.
        measurement: The only measurement whose tallies are wanted, or None for none.
        patience_s: Roughly the longest time to spend on renewing.

    Raises:
        StillSumming: That time did not suffice. A further call goes on where this one stopped.
    """
    deadline, fleets = time.monotonic() + patience_s, _fleets(db, settings, flown)
    ids, waiting = [fleet.id for fleet in fleets], _behind(db, fleets)
    while True:
        if not (waiting := [fleet for fleet in waiting if not _renew(db, fleet, deadline)]):
            # A process with other thresholds may have started over, before the reading or in it.
            rules = monthly_sums.rules_of(db, ids)
            found = monthly_sums.by_month(db, ids, flown, measurement)
            if monthly_sums.rules_of(db, ids) == rules and all(
                f.is_summed_by(rules) for f in fleets
            ):
                return found
            waiting = fleets
        if time.monotonic() > deadline:
            raise StillSumming
        time.sleep(_POLL_S)
