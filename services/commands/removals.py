"""Carries out the commands that purge, remove and move data.

Unless `confirmed` is true, each only shows what would go. Each returns the exit status.
"""

import getpass
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial

import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store import jobs
from stopmargin.models.store import tables as t
from stopmargin.models.store.database import among
from stopmargin.models.store.ingest import files, fleets
from stopmargin.models.store.ingest.retention import log, purging, removing, weather_sums
from stopmargin.models.store.ingest.retention.compacting import compact
from stopmargin.models.store.queries import listings
from stopmargin.models.store.runs import thinning
from stopmargin.services.commands import originals, show
from stopmargin.services.pipeline.ingest import catch_up
from stopmargin.services.presentation import console
from stopmargin.services.presentation.console import counted
from stopmargin.services.runtime.db_retry import with_database_retry
from stopmargin.services.runtime.session import Session, open_session
from stopmargin.services.settings import load_settings

_DUE_KEYS = ("operator", "fleet", "files", "size_bytes", "landings", "quarantined", "waiting")
_NOT_CONFIRMED = "Nothing has changed. Add --yes to do it."
_BACKUPS = "Earlier backups and the drop folder still hold these flights."
_LARGEST_ID = 2**63 - 1


def _actor() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # as in a container whose user has no name
        return f"user {os.geteuid()}"


def _clear_away(session: Session) -> bool:
    """Delete the originals and the dead rows. Return False if some originals must wait."""
    swept = originals.sweep(session.db)
    if left := compact(session.db.engine, own_server=not session.settings.database_url):
        console.say(
            f"PostgreSQL overwrites the deleted rows of {', '.join(left)} only in time, since "
            "these tables are large or busy. See docs/retention.md."
        )
    return swept


def purge(days: int, operator: str | None, fleet: str | None, confirmed: bool, form: str) -> int:
    """Purge the files that arrived over `days` ago, and print them by fleet in the format `form`.

    An `operator` or a `fleet` of None matches all. Files that wait to be read are read first.
    """
    with open_session(load_settings()) as session:
        db = session.db
        show.require_fleet(db, operator, fleet)
        due = purging.due(db, days, operator, fleet)
        if confirmed and any(one.waiting for one in due) and jobs.pending(db):
            catch_up(db, session.start_workers(None, simulates=False), "Finishing earlier files")
            due = purging.due(db, days, operator, fleet)
        rows = [{key: asdict(one)[key] for key in _DUE_KEYS} for one in due]
        if rows or form != "table":
            show.show_list(rows, form, _DUE_KEYS)
        if not confirmed:
            _say_what_would_go(due)
            return 0
        done = _purge(db, due, days)
        left = sum(one.waiting for one in purging.due(db, days, operator, fleet))
        swept = _clear_away(session)
    console.say(
        f"{counted(done.files, 'file')} purged. {counted(done.landings, 'landing')} kept, with no "
        f"name and no date but the month. {_BACKUPS * bool(done.files)}".strip()
    )
    if left:
        console.say(f"{counted(left, 'file')} left, since not yet read. Purge again afterwards.")
    return int(left > 0 or not swept)


def _say_what_would_go(due: Sequence[purging.Due]) -> None:
    if not due:
        console.say("No file is due for this purge.")
        return
    console.say(
        f"A purge would remove the originals, names, dates, weather reports and review comments "
        f"of {counted(sum(one.files for one in due), 'file')}. Landings and results would stay."
    )
    if unread := sum(one.quarantined for one in due):
        console.say(f"{counted(unread, 'quarantined file')} could then never be read.")
    console.say(_NOT_CONFIRMED)


def _purge(db: sa.Connection, due: Sequence[purging.Due], days: int) -> log.Counts:
    done, total = log.Counts(), sum(one.files for one in due)
    with console.progress("Purging") as advance:

        def finish() -> None:
            nonlocal done
            for fleet in due:
                for batch in purging.purge(db, fleet, days, _actor()):
                    done += batch
                    advance(min(done.files, total), total)
            weather_sums.sum_up(db)  # for reports that have been stored since an earlier purge
            db.commit()

        with_database_retry(db, finish)
    return done


def _files_and_landings(counts: log.Counts) -> str:
    return f"{counted(counts.files, 'file')} with {counted(counts.landings, 'landing')}"


def _remove(
    session: Session,
    whose: str,
    which: sa.ColumnElement[bool],
    action: Callable[[], None] | None,
) -> int:
    """Do `action`, which removes the files that meet `which`. For None, only say what would go."""
    what = f"{whose}{_files_and_landings(removing.count(session.db, which))}"
    if action is None:
        console.say(f"This would remove {what}. {_NOT_CONFIRMED}")
        return 0
    action()
    session.db.commit()
    swept = _clear_away(session)
    console.say(f"Removed {what}. `stopmargin refresh` updates the results. {_BACKUPS}")
    return int(not swept)


def _stored(db: sa.Connection, ids: Sequence[int]) -> list[files.StoredFile]:
    found = files.by_ids(db, [i for i in ids if 0 < i <= _LARGEST_ID])
    if unknown := set(ids) - {file.id for file in found}:
        raise InputError(f"there is no file {min(unknown)}. `stopmargin files` gives the ids.")
    return sorted(found, key=lambda file: file.id)


def remove_files(ids: Sequence[int], confirmed: bool) -> int:
    """Remove the files `ids` with their landings."""
    with open_session(load_settings()) as session:
        for file in _stored(session.db, ids):
            console.say(f"File {file.id} is {file.name}, of fleet {file.fleet} of {file.operator}.")
        action = partial(removing.remove_files, session.db, ids, _actor())
        return _remove(session, "", among(t.files.c.id, list(ids)), action if confirmed else None)


def _one_fleet(db: sa.Connection, operator: str | None, name: str) -> tuple[str, int]:
    """Return the operator and the id of the one fleet called `name`, declared or not."""
    found = [
        (owner, fleet_id)
        for (owner, fleet), fleet_id in listings.fleet_names(db).items()
        if fleet == name and operator in (None, owner)
    ]
    if len(found) > 1:
        raise InputError(f"several operators have a fleet {name!r}. Name one with --operator.")
    if not found:
        owner = f" of {operator!r}" if operator else ""
        raise InputError(f"there is no fleet {name!r}{owner}. `stopmargin fleets list` names them.")
    return found[0]


def remove_fleet(name: str, operator: str | None, confirmed: bool) -> int:
    """Remove the fleet `name` with its files and results. None for `operator` finds its own."""
    with open_session(load_settings()) as session:
        operator, fleet_id = _one_fleet(session.db, operator, name)
        action = partial(removing.remove_fleet, session.db, operator, name, _actor())
        whose = f"fleet {name} of {operator}, its results, and "
        return _remove(
            session, whose, t.files.c.fleet_id == fleet_id, action if confirmed else None
        )


def remove_operator(name: str, confirmed: bool) -> int:
    """Remove the operator `name` with its fleets, runs and tokens."""
    with open_session(load_settings()) as session:
        traces = (sa.exists().where(one.c.operator == name) for one in (t.fleets, t.tokens, t.runs))
        if not session.db.scalar(sa.select(sa.or_(*traces))):
            raise InputError(f"there is no operator {name!r}. `stopmargin fleets list` names them.")
        action = partial(removing.remove_operator, session.db, name, _actor())
        whose = f"operator {name}, its fleets, results and tokens, and "
        return _remove(session, whose, t.files.c.operator == name, action if confirmed else None)


def thin_runs(days: int, confirmed: bool) -> int:
    """Thin out the runs that ended over `days` ago."""
    with show.database() as db:
        if not confirmed:
            count = len(thinning.dispensable(db, days))
            console.say(f"This would remove {counted(count, 'run')}. {_NOT_CONFIRMED}")
            return 0
        deleted, left = thinning.thin(db, days, _actor())
    console.say(f"{counted(deleted, 'run')} removed.")
    if left:
        console.say(
            f"{left:,} left, since a refresh or a study is under way. Run this again later."
        )
    return int(left > 0)


def move_files(
    ids: Sequence[int],
    source: tuple[str | None, str | None],
    target: tuple[str | None, str],
    confirmed: bool,
    workers: int | None,
) -> int:
    """Move files to another fleet, and read them again as its own.

    Args:
        ids: The files, if `source` names no fleet.
        source: The operator, if it is given, and the fleet whose files all move.
        target: The operator, which is by default that of the files, and the fleet that gets them.
        confirmed: Whether to do it.
        workers: The number of local worker processes, or None for the setting.
    """
    if bool(ids) == (source[1] is not None):
        raise InputError("give either the ids of the files, or their fleet with --from-fleet.")
    with open_session(load_settings()) as session:
        db, f = session.db, t.files.c
        if source[1] is None:
            owners = {file.operator for file in _stored(db, ids)}
            chosen = among(f.id, list(ids))
        else:
            owner, fleet_id = _one_fleet(db, source[0], source[1])
            owners, chosen = {owner}, f.fleet_id == fleet_id
        fleet = _target(db, owners, *target)
        which = chosen & f.sha256.is_not(None) & (f.fleet_id != fleet.id)
        what = f"{_files_and_landings(removing.count(db, which))} to fleet {fleet.name}"
        if not confirmed:
            console.say(f"This would move {what} of {fleet.operator}. {_NOT_CONFIRMED}")
            return 0
        removing.move_files(db, list(db.scalars(sa.select(f.id).where(which))), fleet, _actor())
        db.commit()
        failed = 0
        if jobs.pending(db):
            failed = catch_up(db, session.start_workers(workers, simulates=False), "Reading files")
        swept = originals.sweep(db)
    console.say(f"Moved {what} of {fleet.operator}. `stopmargin refresh` updates the results.")
    return int(failed > 0 or not swept)


def _target(db: sa.Connection, owners: set[str], operator: str | None, name: str) -> fleets.Fleet:
    if operator is None and len(owners) > 1:
        raise InputError("these files have several operators. Name the new one with --to-operator.")
    operator = operator or min(owners)
    if not (found := fleets.matching(db, operator, name)):
        raise InputError(
            f"{operator!r} has no fleet {name!r}. Declare it with `stopmargin fleets add`."
        )
    return found[0]


def list_removals(operator: str | None, limit: int, form: str) -> None:
    """Print the latest `limit` removals of `operator`, or of all for None, in the format `form`."""
    with show.database() as db:
        found = log.entries(db, operator, limit)
    keys = ("at", "action", "actor", "operator", "subject", "files", "landings", "runs")
    show.show_list(found, form, keys)
