"""Writes a backup."""

import os
import tempfile
import zipfile
from pathlib import Path
from typing import IO

import pyarrow as pa
import sqlalchemy as sa

from stopmargin import migrations
from stopmargin.models.errors import InputError
from stopmargin.models.store.ingest.originals import places, storage
from stopmargin.models.store.tables import files, metadata
from stopmargin.models.surroundings import raise_if_unavailable
from stopmargin.services.commands import originals
from stopmargin.services.commands.backups import manifest
from stopmargin.services.presentation import console
from stopmargin.services.runtime.session import open_session
from stopmargin.services.settings import load_settings

_SCHEMA = "(SELECT relnamespace FROM pg_class WHERE oid = 'stopmargin_version'::regclass)"
_COLUMNS = f"""
    SELECT relname, array_agg(attname::text ORDER BY attnum)
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
    WHERE relnamespace = {_SCHEMA} AND relkind = 'r' AND relname <> 'stopmargin_version'
    AND attnum > 0 AND NOT attisdropped AND attgenerated = '' GROUP BY relname ORDER BY relname
"""
_SEQUENCES = f"""
    SELECT s.relname, pg_sequence_last_value(s.oid)
    FROM pg_class s JOIN pg_depend ON objid = s.oid JOIN pg_class t ON t.oid = refobjid
    WHERE s.relkind = 'S' AND t.relnamespace = {_SCHEMA} AND t.relname = ANY(:tables)
"""


def back_up(target: Path, with_originals: bool = True) -> int:
    """Write one consistent state of the database to the new file `target`.

    The originals in a folder or a bucket are included if `with_originals` is true. The file appears
    only when it is complete, and only its owner can read it. The result is the exit status, which
    is 1 if an original is missing or damaged.
    """
    if os.path.lexists(target):
        raise InputError(f"{target} exists. Give a new name, or remove it first.")
    with open_session(settings := load_settings(), migrate=False) as session:
        if not migrations.is_set_up(db := session.db):
            raise InputError(
                "there is nothing to back up. Check STOPMARGIN_HOME and the database URL."
            )
        migrations.upgrade_to(db, str(migrations.revision_of(db)))  # refuses a newer schema
        if _has_places(db):
            places.choose(db, settings.place_of_originals())  # the home may have been moved
        try:
            with tempfile.NamedTemporaryFile(
                dir=target.parent, prefix=".stopmargin-", delete=False
            ) as draft:
                try:
                    lost = _write(db, draft, with_originals)
                    draft.flush()
                    os.fsync(draft.fileno())
                    Path(draft.name).rename(target)
                finally:
                    Path(draft.name).unlink(missing_ok=True)
        except OSError as error:
            raise_if_unavailable(error)
            raise InputError(
                f"{target} cannot be written ({error.strerror}). Check its folder."
            ) from None
    held = " and the originals" if with_originals else ", but no original outside it"
    console.say(f"{target} holds the whole database{held}. It has identified flight data.")
    return int(lost > 0)


def _has_places(db: sa.Connection) -> bool:
    """Return whether the schema is new enough to keep originals outside the database."""
    return db.scalar(sa.text("SELECT to_regclass('original_places')")) is not None


def _write(db: sa.Connection, draft: IO[bytes], with_originals: bool) -> int:
    """Write the archive to `draft`, and return the number of originals that are lost."""
    manifest.lift_timeouts(db)
    storage.hold_off_sweeps(db)
    db.execute(sa.text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"))
    revision = migrations.revision_of(db)
    found: dict[str, list[str]] = dict(db.execute(sa.text(_COLUMNS)).all())
    tables = {name: columns for name, columns in found.items() if name in metadata.tables}
    if others := sorted(found.keys() - tables.keys()):
        console.say(f"These tables are not Stopmargin's, and are left out: {', '.join(others)}.")
    db.execute(sa.text(f"LOCK {', '.join(tables)} IN ACCESS SHARE MODE"))
    with zipfile.ZipFile(draft, "w") as archive:
        for name, columns in tables.items():
            with (
                archive.open(manifest.table_member(name), "w", force_zip64=True) as member,
                pa.CompressedOutputStream(pa.PythonFile(member, mode="w"), "zstd") as packing,
                manifest.cursor_of(db) as cursor,
            ):
                cursor.copy_expert(manifest.copy_statement(name, columns, "TO STDOUT"), packing)
        last = db.execute(sa.text(_SEQUENCES), {"tables": list(tables)})
        described = manifest.Manifest(
            revision=str(revision),
            tables=tables,
            sequences={name: value for name, value in last if value is not None},
            with_originals=with_originals,
            lost=_write_originals(db, archive) if with_originals and _has_places(db) else [],
        )
        archive.writestr(manifest.NAME, described.model_dump_json(indent=1))
    return len(described.lost)


def _write_originals(db: sa.Connection, archive: zipfile.ZipFile) -> list[str]:
    """Add the originals that lie outside the database, and return the SHA-256 of those lost."""
    outside = {one.digest: one for one in storage.select(db, files.c.place_id.is_not(None))}
    if not outside:
        return []
    lost = []
    with console.progress("Copying originals") as advance:
        for done, (digest, original) in enumerate(outside.items()):
            advance(done, len(outside))
            try:
                with archive.open(
                    manifest.original_member(digest), "w", force_zip64=True
                ) as member:
                    member.writelines(storage.packed(storage.content(db, original)))
            except storage.Lost as fault:
                originals.say_lost(db, original.file_id, fault)
                lost.append(digest)
    return lost
