"""A refresh that a command drives itself, and reports."""

import time
from collections.abc import Sequence

from stopmargin.models.store import result_listings, runs
from stopmargin.models.store.database import recover
from stopmargin.models.store.paging import Document
from stopmargin.services import console, queries, refreshing, webhook
from stopmargin.services.dispatch import Dispatcher
from stopmargin.services.patience import patiently
from stopmargin.services.session import Session


def refresh(
    session: Session,
    dispatcher: Dispatcher,
    incidents: Sequence[str],
    operator: str | None,
    seed: int | None,
    reuse: bool = True,
) -> bool:
    """Whether it completed, and no group failed."""
    db, settings = session.db, session.settings
    run_id = patiently(db, lambda: refreshing.begin(db, settings, operator, incidents, seed, reuse))
    try:
        with console.progress(f"Estimating, as run {run_id}; figures") as advance:
            while not (run := _go_on(session, dispatcher, run_id, advance))["finished_at"]:
                advance(run["finished"], run["groups"])  # a scheduler has taken it over
                time.sleep(0.2)
    except (KeyboardInterrupt, SystemExit):
        recover(db)
        runs.end(db, run_id, "cancelled")
        db.commit()
        raise
    sound = queries.report_run(db, run)
    webhook.deliver(db, settings, console.say)
    return sound


def _go_on(
    session: Session, dispatcher: Dispatcher, run_id: int, advance: console.Advance
) -> Document:
    def step() -> Document:
        refreshing.drive(session.db, dispatcher, session.settings, run_id, advance)
        run = result_listings.run(session.db, run_id)
        session.db.commit()
        assert run
        return run

    return patiently(session.db, step)
