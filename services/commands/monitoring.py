"""The commands for trends and for the review of events.

Each prints to standard output in the `form` "table", "json" or "csv".
"""

import getpass
from collections.abc import Sequence
from contextlib import suppress

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store.queries import reviews
from stopmargin.services.commands import show
from stopmargin.services.pipeline import sums, trends
from stopmargin.services.pipeline.events import REVIEW_KEYS, Monitor
from stopmargin.services.presentation import console, output, tables, trend_tables
from stopmargin.services.presentation.output import Column, Document
from stopmargin.services.settings import load_settings

_SILENT_S = 5.0  # a longer wait is explained


def periods_of(db: sa.Connection, asked: trends.Selection) -> list[trends.Period]:
    """Return the periods of the trend that is `asked` for, and say so if that takes long."""
    settings = load_settings()
    with suppress(sums.StillSumming):
        return trends.periods(db, settings, asked, _SILENT_S)
    console.say("Counting the landings that are new or have new thresholds. This is done once.")
    return trends.periods(db, settings, asked)


def show_trend(asked: trends.Selection, form: str) -> None:
    """Print the trend that is `asked` for."""
    with show.database() as db:
        show.require_fleet(db, asked.flown.operator, asked.flown.fleet)
        rows = trends.rows_of(periods_of(db, asked), asked)
    if not rows:
        console.say("No landing matches. Check the place and the months, or ingest some flights.")
    if form == "json":
        output.write_json(rows)
    elif form == "csv":
        output.write_csv(asked.columns, map(trends.flat, rows))
    elif rows:
        output.write_text(trend_tables.title(asked.event, asked.measurement))
        output.write_table(*trend_tables.table_of(rows))
        output.write_text(" ".join(trend_tables.remarks_on(rows)))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        raise InputError("your user has no name. Give yours with --reviewer.") from None


def _show_reviews(found: Sequence[Document], keys: Sequence[str], form: str) -> None:
    if form == "json":
        output.write_json(found)
    elif form == "csv":
        output.write_csv(keys, found)
    elif found:
        rows = (
            [
                one["event_id"] or f"{one['event']}, no longer found",
                trend_tables.STATES[one["review"]],
                one["reviewed_by"],
                f"{one['reviewed_at'][:10]} {one['reviewed_at'][11:16]}Z",
                " ".join((one["comment"] or "").split()),
            ]
            for one in found
        )
        output.write_table([*map(Column, ("Event", "Review", "By", "At", "Comment"))], rows)
    else:
        console.say("There are no such reviews. `stopmargin review` makes one.")


def review_event(
    event_id: str, state: str | None, comment: str | None, reviewer: str | None, form: str
) -> None:
    """Store a review of an event, and print all its reviews, the latest first.

    Args:
        event_id: The event's id.
        state: One of `reviews.STATES`, or None to store nothing.
        comment: The comment, if any.
        reviewer: Who reviews it, or None for the user of this process.
        form: The form of the output.
    """
    if comment and not state:
        raise InputError("a comment needs a verdict. Give open, confirmed or data_fault too.")
    verdict = state and reviews.Verdict(state, comment, reviewer or _user())
    with show.database() as db:
        monitor = Monitor(db, load_settings(), "low")
        event = monitor.review(event_id, None, verdict) if verdict else monitor.one(event_id, None)
        db.commit()
    if event is None:
        raise InputError(
            f"there is no event {event_id}. Take its id from `stopmargin events`; ids change when "
            "a file is read again."
        )
    history = [{"event_id": event["event_id"], **one} for one in event["reviews"]]
    _show_reviews(history, ["event_id", "event", "review", *REVIEW_KEYS], form)
    if state and reviews.DATA_FAULT in [one["review"] for one in history[:2]]:
        what = f"The {tables.event_name(event)} event"
        how = "is left out of" if state == reviews.DATA_FAULT else "counts again in"
        console.say(f"{what} {how} the rates. The results follow with `stopmargin refresh`.")


def show_reviews(
    operator: str | None, fleet: str | None, state: str | None, limit: int, form: str
) -> None:
    """Print the latest `limit` reviews in force of this `operator`, `fleet` and `state`."""
    with show.database() as db:
        show.require_fleet(db, operator, fleet)
        found = reviews.page(db, operator, fleet, state, None, limit).items
    _show_reviews(found, reviews.KEYS, form)
