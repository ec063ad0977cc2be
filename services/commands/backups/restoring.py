"""Restores a backup, in one transaction, so that a damaged one leaves nothing behind."""

import lzma
import shutil
import tempfile
import zipfile
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import psycopg2
import pyarrow as pa
import sqlalchemy as sa

from stopmargin import migrations
from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.store.database import OUTAGE, Lock, wait_for_lock
from stopmargin.models.store.ingest.originals import places, storage
from stopmargin.models.store.tables import files
from stopmargin.models.store.tables.of_files import loose_originals, original_places
from stopmargin.models.surroundings import raise_if_unavailable
from stopmargin.services.commands import originals
from stopmargin.services.commands.backups import manifest, pg_dump
from stopmargin.services.commands.backups.archives import Archive, NoBackup
from stopmargin.services.commands.backups.manifest import quoted
from stopmargin.services.presentation import console
from stopmargin.services.runtime.session import open_session
from stopmargin.services.settings import load_settings

_DAMAGE = (
    NoBackup, zipfile.BadZipFile, zlib.error, lzma.LZMAError, KeyError, ValueError, OverflowError,
    OSError, EOFError, RuntimeError, psycopg2.Error, sa.exc.DBAPIError,
)  # fmt: skip
_CAUSE_LENGTH = 300  # characters, to keep a message short
_FOREIGN_KEYS = """
    SELECT relname, conname, pg_get_constraintdef(k.oid)
    FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid
    WHERE contype = 'f' AND relname = ANY(:tables) AND pg_table_is_visible(c.oid)
"""


def restore(source: Path) -> None:
    """Fill an empty database from the backup file `source`, and bring its schema up to date.

    Originals that lay in a folder or a bucket go where the settings now say.

    Raises:
        InputError: The file is no whole backup, or the database is not empty.
        ServerError: The database, a disk or the place of the originals fails.
    """
    with ExitStack() as stack:
        backup = _opened(source, stack)
        session = stack.enter_context(open_session(load_settings(), migrate=False))
        manifest.lift_timeouts(db := session.db)
        wait_for_lock(db, Lock.MIGRATION)
        if migrations.is_set_up(db):
            raise InputError(
                "this database is in use, and a restore never overwrites. Point STOPMARGIN_HOME "
                "to a new folder, or STOPMARGIN_DATABASE_URL to an empty database."
            )
        url = session.settings.place_of_originals()
        try:
            with ExitStack() as undo:
                _load(db, backup, url, undo)
                undo.pop_all()
        except (ServerError, *OUTAGE):
            raise
        except _DAMAGE as error:
            raise_if_unavailable(error)
            raise _blamed(source, getattr(error, "orig", error)) from None
        db.commit()
        places.choose(db, url)
        db.exec_driver_sql("ANALYZE")
        db.commit()
        console.say(f"{source} is restored.")
        originals.say_if_misplaced(db)


def _blamed(source: Path, error: BaseException) -> Exception:
    """Return the error to raise for `error`, which is not always the fault of the file `source`."""
    if isinstance(error, NoBackup):
        return InputError("{} could not be restored ({}). {}".format(source, *error.args))
    cause = " ".join(str(error).partition("\n")[0].split())[:_CAUSE_LENGTH]
    code = getattr(error, "pgcode", None)
    if code in ("42501", "25006", "3F000"):  # no permission, read-only, or no schema to create in
        return ServerError(f"the database refuses: {cause}. Let its user create tables there.")
    if code == "42P07":
        return InputError(f"this database is not empty ({cause}). Restore into an empty one.")
    return InputError(
        f"{source} could not be restored (it is truncated or damaged: {cause or 'it ends early'}). "
        "Copy it again, as a binary file, or give another backup."
    )


def _opened(source: Path, stack: ExitStack) -> IO[bytes]:
    """Open `source` for the length of `stack`. A pipe is copied, since an archive needs seeking."""
    try:
        backup: IO[bytes] = stack.enter_context(source.open("rb"))
        if not backup.seekable():
            pipe, backup = backup, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(pipe, backup)
            backup.seek(0)
    except OSError as error:
        raise_if_unavailable(error)
        remedy = "Give a backup file, or zip an unzipped one again" if source.is_dir() else None
        raise InputError(
            f"{source} cannot be opened ({error.strerror}). {remedy or 'Check its path'}."
        ) from None
    return backup


def _load(db: sa.Connection, backup: IO[bytes], url: str | None, undo: ExitStack) -> None:
    """Load `backup` without committing. `undo` gets what a rollback would not undo."""
    if pg_dump.is_archive(backup):
        pg_dump.load(db, backup)
        if not migrations.is_set_up(db):
            raise ValueError("it holds other tables")
        migrations.upgrade_to(db, "head")
        return
    archive = Archive(backup)
    migrations.upgrade_to(db, archive.described.revision)
    _load_tables(db, archive)
    migrations.upgrade_to(db, "head")
    if archive.described.with_originals:
        _load_originals(db, archive, url, undo)


def _load_tables(db: sa.Connection, archive: Archive) -> None:
    """The foreign keys are checked once at the end, and no trigger sees the rows as new."""
    described = archive.described
    keys = db.execute(sa.text(_FOREIGN_KEYS), {"tables": list(described.tables)}).all()
    with manifest.cursor_of(db) as cursor:
        for table, name, _ in keys:
            cursor.execute(f"ALTER TABLE {quoted(table)} DROP CONSTRAINT {quoted(name)}")
        for table in described.tables:
            cursor.execute(f"ALTER TABLE {quoted(table)} DISABLE TRIGGER USER")
            cursor.execute(f"TRUNCATE {quoted(table)}")
        for table, columns in described.tables.items():
            with archive.open(manifest.table_member(table)) as member:
                rows = pa.CompressedInputStream(pa.PythonFile(member, mode="r"), "zstd")
                manifest.copy_in(
                    cursor, manifest.copy_statement(table, columns, "FROM STDIN"), rows.read
                )
            cursor.execute(f"ALTER TABLE {quoted(table)} ENABLE TRIGGER USER")
        for table, name, definition in keys:
            cursor.execute(
                f"ALTER TABLE {quoted(table)} ADD CONSTRAINT {quoted(name)} {definition}"
            )
        for name, value in described.sequences.items():
            cursor.execute("SELECT setval(%s, %s)", (quoted(name), value))


def _load_originals(db: sa.Connection, archive: Archive, url: str | None, undo: ExitStack) -> None:
    """Store the archive's originals at `url`, apart from those of the database backed up."""
    outside = storage.select(db, files.c.place_id.is_not(None))
    db.execute(files.update().where(files.c.place_id.is_not(None)).values(place_id=None))
    db.execute(loose_originals.delete())
    db.execute(original_places.delete())
    if place := places.switch(db, url or places.DATABASE):
        undo.callback(_destroy, place)
    lost = set(archive.described.lost)
    if not (wanted := [one for one in outside if one.digest not in lost]):
        return
    with console.progress(f"Copying originals to {places.url_of(place)}") as advance:
        for done, old in enumerate(wanted):
            advance(done, len(wanted))
            with archive.open(manifest.original_member(old.digest)) as member:
                damaged = ValueError("an original does not have its SHA-256")
                chunks = storage.verified(storage.unpacked(member), old.digest, damaged)
                storage.keep(db, storage.Original(old.file_id, old.digest, place), chunks)
            db.execute(files.update().filter_by(id=old.file_id).values(place_id=place and place.id))


def _destroy(place: places.Place) -> None:
    with suppress(ServerError):  # which would hide the error that led here
        place.backend.destroy()
