"""Finds the events of stored landings and go-arounds, by the thresholds in the present settings."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import sqlalchemy as sa

from stopmargin.models.flight.measurements.events import (
    SEVERITIES,
    Event,
    Thresholds,
    events_of,
    events_of_movement,
)
from stopmargin.models.months import month_number
from stopmargin.models.store.paging import Document, Page
from stopmargin.models.store.queries import go_arounds, listings, reviews
from stopmargin.services.settings import Settings

_WHERE = ("file", "operator", "fleet", "airport", "runway", "time", "touchdown_s", "line")
_OF_EVENT = [field.name for field in fields(Event)]
REVIEW_KEYS = ("comment", "reviewed_by", "reviewed_at")  # of an event, which a viewer must not see
EVENT_KEYS = [*_WHERE, *_OF_EVENT, "event_id", "review", *REVIEW_KEYS]
_UNREVIEWED = {"review": reviews.OPEN, **dict.fromkeys(REVIEW_KEYS)}
_SYSTEMS = ("spoilers_used", "brakes_used")
_AT_ONCE, _MOST_SEARCHED = 200, 2000  # landings read in one query, and searched for one page
# Added to the cursor among the flights without a landing. It exceeds the cursor of any landing.
_WITHOUT_LANDING = 999_999 * 10**12


@dataclass(frozen=True)
class Rules:
    """All that decides which events a fleet's flights raise.

    Attributes:
        thresholds: The fleet's thresholds.
        dead: The yes-or-no measurements that are ignored. A system that no landing of the fleet
            shows in use has a dead sensor.
    """

    thresholds: Thresholds
    dead: tuple[str, ...]

    @classmethod
    def of(cls, db: sa.Connection, fleet_id: int, thresholds: Thresholds) -> "Rules":
        """Return the rules of the fleet `fleet_id`, which has these `thresholds`."""
        dead = (name for name in _SYSTEMS if not listings.ever_true(db, fleet_id, name))
        return cls(thresholds, tuple(dead))

    def believed(self, values: Document) -> Document:
        """Return a landing's measured `values` with those of dead sensors unknown."""
        return values | dict.fromkeys(self.dead) if self.dead else values

    def events(self, one: Document) -> list[Event]:
        """Return the events of `one`: a landing's values, or a go-around or touch-and-go."""
        if "kind" in one:
            return events_of_movement(one["kind"], one, self.thresholds)
        return events_of(self.believed(one), self.thresholds)


class Monitor:
    """Finds events in landings, go-arounds and touch-and-goes, each with its latest review.

    Args:
        db: The connection.
        settings: The settings that hold the thresholds.
        least: The lowest severity to report, one of `SEVERITIES`.
    """

    def __init__(self, db: sa.Connection, settings: Settings, least: str) -> None:
        self._db, self._settings = db, settings
        self._wanted = SEVERITIES[SEVERITIES.index(least) :]
        self._rules: dict[tuple[str, str], Rules] = {}

    def events(self, landing: Document) -> list[Document]:
        """Return the events of `landing`, a listed landing, as objects with `EVENT_KEYS`.

        If it has an `id`, those of its flight's go-arounds and touch-and-goes come first.
        """
        ids = [landing["id"]] if "id" in landing else []
        before = go_arounds.before_landings(self._db, ids).values()
        return list(itertools.chain(*self._of([*itertools.chain(*before), landing])))

    def all(self, operator: str | None, fleet: str | None) -> Iterator[Document]:
        """Yield the events of this `operator` and `fleet`, where None matches all: first those of
        the landings, then those of the go-arounds and touch-and-goes.
        """
        everything = itertools.chain(
            listings.all_landings(self._db, operator, fleet, with_ids=True),
            go_arounds.of_fleets(self._db, operator, fleet),
        )
        while batch := list(itertools.islice(everything, _AT_ONCE)):
            yield from itertools.chain(*self._of(batch))

    def one(self, event_id: str, operator: str | None) -> Document | None:
        """Return the event `event_id` of this `operator`, or None if there is no such event.

        It also has its `landing`, its `month` and all its `reviews`, the latest first. An event
        that has been reviewed is found even if it is no longer raised, as after a change of the
        thresholds, so that its review can be taken back. Its severity is then None.
        """
        if (one := reviews.subject_of(self._db, event_id, operator)) is None:
            return None
        name = event_id.partition("-")[2]
        history = [review for review in self._reviews([one])[0] if review["event"] == name]
        raised = [vars(event) for event in self._raised(one) if event.event == name]
        if not (raised or history):
            return None
        [event] = raised or [dict.fromkeys(_OF_EVENT) | {"event": name}]
        where = {"landing": one["landing"] if "kind" in one else one["id"], "month": one["month"]}
        return where | _listed(one, event, history) | {"reviews": history[::-1]}

    def review(
        self, event_id: str, operator: str | None, verdict: reviews.Verdict
    ) -> Document | None:
        """Store a `verdict` on an event without committing, and return what `one` then does."""
        event = self.one(event_id, operator)
        one = event and reviews.subject_of(self._db, event_id, operator)
        if not (event and one and reviews.add(self._db, one, event["event"], verdict)):
            return None
        return self.one(event_id, operator)

    def _raised(self, one: Document) -> list[Event]:
        owner = one["operator"], one["fleet"]
        if owner not in self._rules:
            fleet_id = listings.fleet_names(self._db)[owner]
            self._rules[owner] = Rules.of(self._db, fleet_id, self._settings.thresholds_of(*owner))
        return [event for event in self._rules[owner].events(one) if event.severity in self._wanted]

    def _reviews(self, listed: list[Document]) -> list[list[Document]]:
        """Return the reviews of each of these landings, go-arounds and touch-and-goes."""
        landed = reviews.of_landings(self._db, [one["id"] for one in listed if "id" in one])
        others = iter(reviews.of_movements(self._db, [one for one in listed if "kind" in one]))
        return [
            next(others) if "kind" in one else landed.get(one.get("id", 0), []) for one in listed
        ]

    def _of(self, listed: list[Document]) -> list[list[Document]]:
        """Return the events of each of these landings, go-arounds and touch-and-goes."""
        return [
            [_listed(one, vars(event), history) for event in self._raised(one)]
            for one, history in zip(listed, self._reviews(listed), strict=True)
        ]

    def page(
        self, flown: listings.LandingFilter, event: str | None, cursor: int | None, limit: int
    ) -> Page:
        """Return a page of events, which never splits those of one flight.

        Go-arounds and touch-and-goes come with the landing that ends their flight. Those of the
        flights without a landing come last.

        Only a limited number of landings is searched, so a page may be short or empty without being
        the last.

        Args:
            flown: Selects the landings.
            event: The only event to list, or None for all.
            cursor: The cursor from the page before, or None for the first.
            limit: The most events, unless a single flight has more.
        """
        found: list[Document] = []
        for _ in range(_MOST_SEARCHED // _AT_ONCE):
            if cursor is not None and cursor >= _WITHOUT_LANDING:
                flights = list(self._without_landing(flown, cursor))
            else:
                flights = list(self._with_landing(flown, cursor))
            events = iter(self._of([one for movements, _ in flights for one in movements]))
            for movements, after in flights:
                own = [
                    {"landing": one["landing"], "month": one["month"], **e}
                    for one in movements
                    for e in next(events)
                    if event in (None, e["event"])
                ]
                if found and len(found) + len(own) > limit:
                    return Page(found, cursor)
                found += own
                if (cursor := after) is None:
                    return Page(found, None)
        return Page(found, cursor)

    def _with_landing(
        self, flown: listings.LandingFilter, cursor: int | None
    ) -> Iterator[tuple[list[Document], int | None]]:
        """Yield the movements of each of the next flights that land, with the cursor after it."""
        page = listings.landings_page(self._db, flown, cursor, _AT_ONCE)
        before = go_arounds.before_landings(self._db, [one["id"] for one in page.items])
        for one in page.items:
            earlier = _selected(before.get(one["id"], []), flown)
            yield [*earlier, one | {"landing": one["id"]}], listings.cursor_after(one)
        yield [], _WITHOUT_LANDING if page.next is None else page.next

    def _without_landing(
        self, flown: listings.LandingFilter, cursor: int
    ) -> Iterator[tuple[list[Document], int | None]]:
        """Do the same for the flights that have no landing."""
        last = cursor - _WITHOUT_LANDING or None
        flights = go_arounds.without_landing(self._db, flown.operator, flown.fleet, last, _AT_ONCE)
        for flight_id, movements in flights.items():
            yield _selected(movements, flown), _WITHOUT_LANDING + flight_id
        if len(flights) < _AT_ONCE:
            yield [], None


def _listed(one: Document, event: Document, history: list[Document]) -> Document:
    """Return an `event` of `one` with `EVENT_KEYS`. `history` has all the reviews of `one`."""
    own = [review for review in history if review["event"] == event["event"]]
    event_id = reviews.event_id(one, event["event"]) if "kind" in one or "id" in one else None
    where = {key: one.get(key) for key in _WHERE}
    return where | event | {"event_id": event_id} | (own[-1] if own else _UNREVIEWED)


def _selected(movements: Iterable[Document], flown: listings.LandingFilter) -> list[Document]:
    """Return the `movements` at the place and in the months that `flown` asks for."""

    def in_time(month: str | None) -> bool:
        number = month_number(month) or 0
        return (flown.first_month or 1) <= number <= (flown.last_month or number)

    return [
        one
        for one in movements
        if flown.airport in (None, one["airport"])
        and flown.runway in (None, one["runway"])
        and (not (flown.first_month or flown.last_month) or in_time(one["month"]))
    ]
