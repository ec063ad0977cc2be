"""Stores, reads, moves and deletes the original of a file, wherever it is kept.

A folder or a bucket takes no part in a transaction. So an original is listed in `loose_originals`
before it is written and when it is given up, and `sweep` deletes those that no file refers to. A
process that is killed at any point thus neither loses an original nor leaves one behind.
"""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import pyarrow as pa
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import Insert, insert

from stopmargin.models.errors import InputError
from stopmargin.models.store.database import Lock
from stopmargin.models.store.ingest.originals import in_database, places
from stopmargin.models.store.ingest.originals.places import Place
from stopmargin.models.store.tables import file_chunks, files
from stopmargin.models.store.tables.of_files import loose_originals, original_places
from stopmargin.models.surroundings import ResourceUnavailable, raise_if_unavailable

CHUNK_BYTES = 4 << 20  # what is held in memory at a time
_f, _loose = files.c, loose_originals.c
_HAS_ORIGINAL = _f.sha256.is_not(None) & ~_f.purged
_ORIGINALS = (
    sa.select(_f.id, _f.sha256, *original_places.c["id", "url", "name"])
    .outerjoin_from(files, original_places)
    .where(_HAS_ORIGINAL)
    .order_by(_f.id)
)


class Lost(InputError):
    """An original is missing, or no longer has its SHA-256."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"its stored original is {fault}. Ingest the file again to mend that.")


@dataclass(frozen=True)
class Original:
    """The original of the file `file_id`, with its SHA-256 and its place; None is the database."""

    file_id: int
    digest: str
    place: Place | None


def select(db: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Original]:
    """Return the originals of the files that meet the `conditions`, in the order of arrival."""
    rows = db.execute(_ORIGINALS.where(*conditions))
    return [Original(row[0], row[1], Place(*row[2:]) if row[2] else None) for row in rows]


def packed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield each of `chunks` as a Zstandard frame. Joined, they are one Zstandard file."""
    return (pa.compress(chunk, "zstd", asbytes=True) for chunk in chunks)


def unpacked(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the content of the Zstandard file `stream`, in chunks. Damage raises an `OSError`."""
    content = pa.CompressedInputStream(pa.PythonFile(stream, mode="r"), "zstd")
    while chunk := content.read(CHUNK_BYTES):
        yield chunk


def verified(chunks: Iterable[bytes], digest: str, error: Exception) -> Iterator[bytes]:
    """Yield `chunks`, and then raise `error` unless their SHA-256 is `digest`."""
    seen = hashlib.sha256()
    for chunk in chunks:
        seen.update(chunk)
        yield chunk
    if seen.hexdigest() != digest:
        raise error


def content(db: sa.Connection, original: Original) -> Iterator[bytes]:
    """Yield the bytes of `original` in chunks. Raise `Lost` at the latest after the last one."""
    try:
        yield from verified(_stored(db, original), original.digest, Lost("damaged"))
    except (OSError, pa.ArrowInvalid) as error:
        raise_if_unavailable(error)
        raise Lost("damaged") from None


def _stored(db: sa.Connection, original: Original) -> Iterator[bytes]:
    if original.place:
        with original.place.backend.opened(original.digest) as stream:
            if stream is None:
                raise Lost("missing")
            yield from unpacked(stream)
        return
    for size, chunk in in_database.of_file(db, original.file_id):
        yield pa.decompress(chunk, size, "zstd", asbytes=True)


def is_intact(db: sa.Connection, original: Original) -> bool:
    """Read all of `original`, and return whether it is there and has its SHA-256."""
    try:
        for _ in content(db, original):
            pass
    except Lost:
        return False
    return True


def _locking(new: Insert) -> Insert:
    """The update changes nothing, but locks the row, so that no sweep takes it before a commit."""
    same = {"sha256": new.excluded.sha256}
    return new.on_conflict_do_update(index_elements=list(_loose), set_=same)


_LIST_AS_LOOSE = _locking(insert(loose_originals))
_UNLIST = loose_originals.delete().where(*(key == sa.bindparam(key.name) for key in _loose))


def announce(db: sa.Connection, place: Place | None, digest: str) -> None:
    """Record that the original `digest` is about to be written to `place`, and commit."""
    if place:
        db.execute(_LIST_AS_LOOSE, {"place_id": place.id, "sha256": digest})
        db.commit()


def keep(db: sa.Connection, original: Original, chunks: Iterable[bytes]) -> None:
    """Store `chunks` as `original`, without committing. Call `announce` first.

    The file's `place_id` must be set in the same transaction.
    """
    if original.place is None:
        for chunk in chunks:
            in_database.add(db, original.file_id, len(chunk), next(packed([chunk])))
        return
    key = {"place_id": original.place.id, "sha256": original.digest}
    while not db.execute(_UNLIST, key).rowcount:
        db.execute(_LIST_AS_LOOSE, key)  # deleting the row keeps a sweep away until the commit
    original.place.backend.put(original.digest, packed(chunks))


def give_up(db: sa.Connection, which: sa.ColumnElement[bool]) -> None:
    """Drop the originals of the files that meet `which`. After the commit, `sweep` ends the job.

    The files must be deleted or marked as purged, or get another original, in the same transaction.
    """
    db.execute(file_chunks.delete().where(file_chunks.c.file_id.in_(sa.select(_f.id).where(which))))
    outside = sa.select(_f.place_id, _f.sha256).where(which, _f.place_id.is_not(None))
    in_order = outside.distinct().order_by(_f.place_id, _f.sha256)
    db.execute(_locking(insert(loose_originals).from_select(list(_loose), in_order)))


def move(db: sa.Connection, file_id: int, target: Place | None) -> bool:
    """Move the original of the file `file_id` to `target`, and commit. Return whether it moved.

    The old one is given up only after the new one has been read back and found to have its SHA-256.

    Raises:
        Lost: The original is missing or damaged. Nothing changes.
    """
    this = _f.id == file_id
    for old in select(db, this):
        announce(db, target, old.digest)
    db.execute(sa.select(_f.id).where(this).with_for_update())  # waits for whoever reads it
    found = [old for old in select(db, this) if old.place != target]  # it may be purged by now
    for old in found:
        keep(db, new := Original(file_id, old.digest, target), content(db, old))
        if not is_intact(db, new):
            raise Lost("not the same when it is read back from the new place")
        if target:
            give_up(db, this)
        elif old.place:
            db.execute(_LIST_AS_LOOSE, {"place_id": old.place.id, "sha256": old.digest})
        db.execute(files.update().where(this).values(place_id=target and target.id))
    db.commit()
    return bool(found)


def hold_off_sweeps(db: sa.Connection) -> None:
    """Keep every original in its place until the connection `db` is closed, as a backup needs."""
    db.execute(sa.select(sa.func.pg_advisory_lock(Lock.ORIGINALS.key())))
    db.commit()


def sweep(db: sa.Connection) -> bool:
    """Delete the originals that no file refers to, and commit. Return False if a backup bars it.

    Raises:
        ResourceUnavailable: A place fails. The others have been swept.
    """
    faults: dict[int, ResourceUnavailable] = {}
    keys, known = db.execute(loose_originals.select()).mappings().all(), places.by_id(db)
    for key in (key for key in keys if key["place_id"] not in faults):
        if not db.scalar(sa.select(sa.func.pg_try_advisory_xact_lock_shared(Lock.ORIGINALS.key()))):
            db.rollback()
            return False
        try:
            if db.execute(_UNLIST, dict(key)).rowcount:
                backend = known[key["place_id"]].backend
                backend.delete_drafts(key["sha256"])
                if db.scalar(sa.select(_f.id).filter_by(**key).limit(1)) is None:
                    backend.delete(key["sha256"])
            db.commit()
        except ResourceUnavailable as fault:
            db.rollback()
            faults[key["place_id"]] = fault
    db.commit()
    if faults:
        raise next(iter(faults.values()))
    return True


def sizes(db: sa.Connection) -> list[tuple[Place | None, int, int]]:
    """Return each place that holds originals, with their number and their bytes before packing."""
    query = sa.select(_f.place_id, sa.func.count(), sa.func.sum(_f.size)).where(_HAS_ORIGINAL)
    rows, known = db.execute(query.group_by(_f.place_id).order_by(_f.place_id)), places.by_id(db)
    return [(known.get(place_id), count, int(size)) for place_id, count, size in rows]
