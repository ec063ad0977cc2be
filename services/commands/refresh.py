"""Runs a refresh from a command, without a scheduler, and reports on it."""

import time
from collections.abc import Sequence

import sqlalchemy as sa

from stopmargin.models.risk.estimation.work import Method
from stopmargin.models.risk.notes import NoteKind
from stopmargin.models.store.database import recover
from stopmargin.models.store.paging import Document
from stopmargin.models.store.queries import result_listings
from stopmargin.models.store.runs import runs
from stopmargin.services.commands import show
from stopmargin.services.pipeline import refresh
from stopmargin.services.presentation import console
from stopmargin.services.runtime.db_retry import with_database_retry
from stopmargin.services.runtime.dispatch import Dispatcher
from stopmargin.services.runtime.session import Session
from stopmargin.services.scheduler import webhook


def run_and_report(
    session: Session,
    dispatcher: Dispatcher,
    incidents: Sequence[str],
    operator: str | None,
    seed: int | None,
    reuse: bool = True,
    method: Method | None = None,
) -> bool:
    """Run a refresh to its end, say what came of it and deliver its alerts. Ctrl-C cancels it.

    Args:
        session: The open session.
        dispatcher: Sends the run's jobs to the workers.
        incidents: The incidents to estimate; those of the settings if it is empty.
        operator: The operator to refresh, or None for all.
        seed: The seed of the random numbers, or None for that of the settings.
        reuse: Whether a group with unchanged inputs keeps its earlier result.
        method: The method of estimation, or None for that of the settings.

    Returns:
        Whether the run completed and no group failed.
    """
    db, settings = session.db, session.settings
    run_id = with_database_retry(
        db, lambda: refresh.begin(db, settings, operator, incidents, seed, reuse, method)
    )
    try:
        with console.progress(f"Estimating, as run {run_id}; figures") as advance:
            while not (run := _drive(session, dispatcher, run_id, advance))["finished_at"]:
                advance(run["finished"], run["groups"])  # a scheduler has taken it over
                time.sleep(0.2)
    except (KeyboardInterrupt, SystemExit):
        recover(db)
        runs.end(db, run_id, "cancelled")
        db.commit()
        raise
    succeeded = show.report_run(db, run)
    _report_audit(db, run)
    webhook.deliver(db, settings, console.say)
    return succeeded


def _report_audit(db: sa.Connection, run: Document) -> None:
    if run["state"] != "complete":
        return
    if run.get("disagreeing"):
        for r in result_listings.all_results(db, result_listings.ResultFilter("runway"), run["id"]):
            for note in (note for note in r.notes if note.kind == NoteKind.METHODS_DISAGREE):
                place = f"{r.fleet} at {r.airport} {r.runway}"
                console.say(f"The {r.incident} estimate of {place} failed its audit: {note}.")
    elif run.get("audited"):
        audited = console.counted(run["audited"], "estimate")
        console.say(f"Subset simulation has audited {audited}, and found no disagreement.")


def _drive(
    session: Session, dispatcher: Dispatcher, run_id: int, advance: console.Advance
) -> Document:
    def step() -> Document:
        refresh.drive(session.db, dispatcher, session.settings, run_id, advance)
        run = result_listings.run(session.db, run_id)
        session.db.commit()
        assert run
        return run

    return with_database_retry(session.db, step)
