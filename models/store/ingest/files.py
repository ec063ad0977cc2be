"""Recorder files: known by their SHA-256, and kept whole."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from stopmargin.models.errors import InputError
from stopmargin.models.store import jobs
from stopmargin.models.store.database import among
from stopmargin.models.store.ingest.originals import places, storage
from stopmargin.models.store.tables import files, fleets, landings
from stopmargin.models.store.tables.of_files import original_places

UNDECLARED = (
    "its fleet has not been declared. Check the name of its folder, or declare the fleet with "
    "`stopmargin fleets add`, which then reads its files."
)

# The statements that every file needs are built once, which costs more than running them.
_this_fleet, _p = fleets.c.id == sa.bindparam("fleet_id"), original_places.c
_is_known = sa.exists().where(
    _this_fleet, files.c.operator == fleets.c.operator, files.c.sha256 == sa.bindparam("digest")
)
_WHERE_TO = sa.select(_is_known.label("is_known"), _p.id, _p.url, _p.name).where(_p.current)
# Locked, so that a declaration under way either precedes a file or finds it.
_FLEET = fleets.select().where(_this_fleet).with_for_update(read=True)
_NEW = insert(files).on_conflict_do_nothing().returning(files.c.id)
_this_file = files.c.id == sa.bindparam("file_id")
_HOLD = sa.select(files.c.id).where(_this_file).with_for_update(read=True, key_share=True)


@dataclass(frozen=True)
class Receipt:
    """What came of receiving a file.

    Attributes:
        file_id: The file's id.
        known: Whether it was stored already, so that nothing has changed.
        tickets: The jobs to send after the commit.
    """

    file_id: int
    known: bool
    tickets: list[jobs.Ticket]


@dataclass(frozen=True)
class StoredFile:
    """The record of a file.

    Attributes:
        id: The file's id.
        name: The name under which it came.
        operator: Its operator's name.
        fleet: Its fleet's name.
        fleet_id: That fleet's id.
        layout_id: The layout with which it is read, if any.
        state: "pending", "read", "set_aside" (quarantined), "replaced", or "purged" if it was
            purged without having been read.
        problem: Why it is quarantined, if it is.
        remarks: What was noticed in reading it.
        origin: Its address in the drop folder, if it came from there.
        landings: The number of landings that it gave.
        purged: Whether it has lost its original and all that identifies its flights.
    """

    id: int
    name: str
    operator: str
    fleet: str
    fleet_id: int
    layout_id: int | None
    state: str
    problem: str | None
    remarks: list[str]
    origin: bytes | None
    landings: int
    purged: bool = False


def receive(
    db: sa.Connection,
    fleet_id: int,
    name: str,
    path: Path,
    problem: str | None = None,
    origin: bytes | None = None,
) -> Receipt:
    """Store a file's original bytes, and add a job to read it.

    A known file is read again only if it gave no landing and might do so this time: if it was
    quarantined or replaced, or comes with another layout. A purged file never is.

    What the transaction has done so far may be committed first. The caller commits the rest.

    Args:
        db: The connection.
        fleet_id: The fleet that the file belongs to.
        name: The name to store it under.
        path: Where its bytes are.
        problem: If given, the file is stored and quarantined with this reason.
        origin: Its address in the drop folder, if it came from there.

    Raises:
        InputError: If the file changes while it is being stored.
        ResourceUnavailable: If the place of the originals fails.
    """
    digest, size, chunks = _read(path)
    where = db.execute(_WHERE_TO, {"fleet_id": fleet_id, "digest": digest}).first()
    place = places.Place(*where[1:]) if where else None
    if where and not where.is_known:
        storage.announce(db, place, digest)
    if (fleet := db.execute(_FLEET, {"fleet_id": fleet_id}).first()) is None:
        raise InputError("its fleet has been removed meanwhile. Declare the fleet again.")
    problem = problem or (None if fleet.aircraft else UNDECLARED)
    identity = {"operator": fleet.operator, "sha256": digest}
    fresh = {"fleet_id": fleet.id, "layout_id": fleet.layout_id, "name": name, "problem": problem}
    fresh |= {"state": "set_aside" if problem else "pending", "origin": origin}
    file_id = db.scalar(_NEW, identity | fresh | {"size": size, "place_id": place and place.id})
    if file_id is not None:
        storage.keep(db, storage.Original(file_id, digest, place), chunks)
    else:
        known = sa.select(files.c.id).filter_by(**identity)
        file_id = db.execute(known.with_for_update(read=True, key_share=True)).scalar_one()
        _mend_original(db, file_id, place, chunks)
        other_layout = (files.c.state == "read") & files.c.layout_id.is_distinct_from(
            fleet.layout_id
        )
        again = files.update().where(
            files.c.id == file_id,
            ~files.c.purged,
            files.c.state.in_(("set_aside", "replaced")) | other_layout,
            ~sa.exists().where(landings.c.file_id == file_id),
        )
        if not db.execute(again.values(fresh)).rowcount:
            return Receipt(file_id, True, [])
    return Receipt(
        file_id, False, [] if problem else jobs.add(db, jobs.Kind.READ, [(file_id, None)])
    )


def _read(path: Path) -> tuple[str, int, Iterable[bytes]]:
    """Return a file's SHA-256, its size and its chunks. Only a large file is read a second time."""
    with path.open("rb") as file:
        first = file.read(storage.CHUNK_BYTES)
        seen = hashlib.sha256(first)
        while chunk := file.read(storage.CHUNK_BYTES):
            seen.update(chunk)
        digest, size = seen.hexdigest(), file.tell()

    def chunks() -> Iterator[bytes]:
        with path.open("rb") as file:
            yield from iter(partial(file.read, storage.CHUNK_BYTES), b"")

    changed = InputError("it changed while it was being read. Ingest it when it is complete.")
    return (
        digest,
        size,
        [first] if size == len(first) else storage.verified(chunks(), digest, changed),
    )


def _mend_original(
    db: sa.Connection, file_id: int, place: places.Place | None, chunks: Iterable[bytes]
) -> None:
    """Store the `chunks` of a known file in `place`, if its original is missing or damaged."""
    this = files.c.id == file_id
    for old in storage.select(db, this):
        if not storage.is_intact(db, old):
            db.execute(files.update().where(this).values(size=files.c.size))  # one mends at a time
            storage.give_up(db, this)
            storage.keep(db, replace(old, place=place), chunks)
            db.execute(files.update().where(this).values(place_id=place and place.id))


def copy_original(db: sa.Connection, file_id: int, target: IO[bytes]) -> None:
    """Write the original bytes of the file `file_id` to `target`.

    Raises:
        InputError: The original has been purged, or is missing or damaged.
    """
    if not (found := storage.select(db, files.c.id == file_id)):
        raise InputError("its original has been purged.")
    for chunk in storage.content(db, found[0]):
        target.write(chunk)
    target.flush()


def held(db: sa.Connection, file_id: int) -> StoredFile | None:
    """Return the record of the file `file_id`, or None if it has been removed.

    Nobody can purge, move or remove the file until this transaction ends.
    """
    db.execute(_HOLD, {"file_id": file_id})
    return next(iter(by_ids(db, [file_id])), None)


def by_ids(db: sa.Connection, ids: Collection[int]) -> list[StoredFile]:
    """Return the records of the files `ids`, in no particular order."""
    count = sa.select(sa.func.count()).where(landings.c.file_id == files.c.id).scalar_subquery()
    f = files.c
    query = sa.select(
        f.id, f.name, f.operator, fleets.c.name, f.fleet_id, f.layout_id, f.state, f.problem,
        f.remarks, f.origin, count, f.purged,
    ).join_from(files, fleets)  # fmt: skip
    rows: Iterable[Any] = db.execute(query.where(among(f.id, list(ids))))
    return [StoredFile(*row) for row in rows]


def of_fleet(db: sa.Connection, fleet_id: int) -> list[int]:
    """Return the ids of the files of fleet `fleet_id` that can be read or measured again."""
    f = files.c
    kept = (f.fleet_id == fleet_id, f.sha256.is_not(None), f.state.not_in(("replaced", "purged")))
    return list(db.scalars(sa.select(files.c.id).where(*kept).order_by(files.c.id)))


def mark_read(
    db: sa.Connection, file_id: int, layout_id: int | None, remarks: Collection[str]
) -> None:
    """Record that the file `file_id` was read with the layout `layout_id`, with `remarks`."""
    this = files.update().where(files.c.id == file_id)
    db.execute(this.values(state="read", problem=None, layout_id=layout_id, remarks=list(remarks)))
