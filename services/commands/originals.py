"""Carries out the commands that list, move and check the stored originals."""

from functools import partial

import sqlalchemy as sa

from stopmargin.models.store.ingest import files
from stopmargin.models.store.ingest.originals import places, storage
from stopmargin.models.store.ingest.retention.compacting import compact
from stopmargin.models.store.tables import files as files_table
from stopmargin.services.commands import show
from stopmargin.services.presentation import console
from stopmargin.services.presentation.console import counted
from stopmargin.services.runtime.db_retry import with_database_retry
from stopmargin.services.runtime.session import open_session
from stopmargin.services.settings import load_settings


def list_places(form: str) -> None:
    """Print each place with the originals that it holds, in the output format `form`."""
    with show.database() as db:
        current = places.current(db)
        sizes = {current: (0, 0)} | {place: (n, size) for place, n, size in storage.sizes(db)}
    rows = [
        {"place": places.url_of(place), "current": place == current, "files": n, "size_bytes": size}
        for place, (n, size) in sizes.items()
    ]
    show.show_list(rows, form, list(rows[0]))


def say_if_misplaced(db: sa.Connection) -> None:
    """Say how to move the originals that are not in the current place, if there are any."""
    current = places.current(db)
    if count := sum(n for place, n, _ in storage.sizes(db) if place != current):
        console.say(
            f"`stopmargin originals move` brings {counted(count, 'older original')} to "
            f"{places.url_of(current)}."
        )


def sweep(db: sa.Connection) -> bool:
    """Delete the originals that were given up. If a backup bars it, say so and return False."""
    if not (swept := with_database_retry(db, partial(storage.sweep, db))):
        console.say(
            "A backup is running, so the old originals are not deleted yet. The scheduler deletes "
            "them after it, and so does this command if it is run again."
        )
    return swept


def say_lost(db: sa.Connection, file_id: int, fault: storage.Lost) -> None:
    """Say that the original of the file `file_id` has this `fault`."""
    for file in files.by_ids(db, [file_id]):
        console.say(f"{file.name} (file {file.id}): {fault}")


def move() -> int:
    """Move all originals to the current place, and return the exit status."""
    with open_session(load_settings()) as session:
        db, moved, lost = session.db, 0, 0
        target = places.current(db)
        elsewhere = files_table.c.place_id.is_distinct_from(target and target.id)
        ids = [original.file_id for original in storage.select(db, elsewhere)]
        with console.progress(f"Moving originals to {places.url_of(target)}") as advance:
            for done, file_id in enumerate(ids):
                advance(done, len(ids))
                try:
                    moved += with_database_retry(db, partial(storage.move, db, file_id, target))
                except storage.Lost as fault:
                    db.rollback()
                    say_lost(db, file_id, fault)
                    lost += 1
        swept = sweep(db)
        if target:
            compact(db.engine, own_server=False, tables=["file_chunks"])
    console.say(f"{counted(moved, 'original')} moved and checked; {lost:,} missing or damaged.")
    if not (target or ids):
        console.say("Originals are kept in the database. STOPMARGIN_ORIGINALS_URL names a place.")
    return int(lost > 0 or not swept)


def check() -> int:
    """Read every original, compare it with its SHA-256, and return the exit status."""
    with show.database() as db, console.progress("Checking originals") as advance:
        ids, lost = [original.file_id for original in storage.select(db)], 0
        for done, file_id in enumerate(ids):
            advance(done, len(ids))
            files.held(db, file_id)
            for original in storage.select(db, files_table.c.id == file_id):
                if not storage.is_intact(db, original):
                    say_lost(db, file_id, storage.Lost("missing or damaged"))
                    lost += 1
            db.commit()
    console.say(f"{counted(len(ids) - lost, 'original')} intact; {lost:,} missing or damaged.")
    return int(lost > 0)
