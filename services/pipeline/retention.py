"""Applies the settings of retention, as the scheduler does."""

from collections.abc import Callable

import sqlalchemy as sa

from stopmargin.models.store.ingest.originals import storage
from stopmargin.models.store.ingest.retention import purging
from stopmargin.models.store.queries import listings
from stopmargin.models.store.runs import thinning
from stopmargin.services.presentation.console import counted
from stopmargin.services.settings import Settings

PAUSE_S = 60.0  # between rounds, which cost a few indexed queries when nothing is due
_ACTOR = "scheduler"


def apply(db: sa.Connection, settings: Settings, say: Callable[[str], object]) -> None:
    """Purge and thin out what `settings` make due, delete the originals given up, and commit.

    `say` is told of what was done. Any number of processes may do this at once.

    Raises:
        ResourceUnavailable: The place of the originals fails. All else has been done.
    """
    for operator in dict.fromkeys(operator for operator, _ in listings.fleet_names(db)):
        if (days := settings.purge_days_of(operator)) is None:
            continue
        for fleet in purging.due(db, days, operator):
            if files := sum(batch.files for batch in purging.purge(db, fleet, days, _ACTOR)):
                say(f"{counted(files, 'file')} of fleet {fleet.fleet} of {operator} purged")
    days = settings.thin_runs_after_days
    if days is not None and (runs := thinning.thin(db, days, _ACTOR)[0]):
        say(f"{counted(runs, 'old run')} removed")
    storage.sweep(db)
