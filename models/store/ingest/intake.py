"""Takes in what is dropped or uploaded, and keeps what fails in quarantine with its reason.

A dropped object is a file without a SHA-256 until it has been fetched. Then the files in it take
its place. Until then, its `origin` is its address, followed by a NUL and the id of its version if
the bucket keeps versions.
"""

import logging
import os
from collections.abc import Collection, Sequence
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.sources import printable, unpacked
from stopmargin.models.store import jobs, s3, tables
from stopmargin.models.store.database import among
from stopmargin.models.store.ingest import drop_folders, files, fleets
from stopmargin.models.store.ingest.dropped import Dropped, Moved, Replaced
from stopmargin.models.surroundings import raise_if_unavailable

_log = logging.getLogger(__name__)

_f = tables.files.c
_marks = tables.drop_marks
_MISPLACED = "it does not lie in a folder OPERATOR/FLEET/. Move it to one."


def unseen(db: sa.Connection, listed: Sequence[Dropped]) -> list[Dropped]:
    """Return the objects in `listed` that have not been announced in that version."""
    by_mark = {one.mark: one for one in listed}
    wanted = sa.literal(list(by_mark), sa.ARRAY(sa.LargeBinary))
    known = sa.select(_marks.c.mark).where(_marks.c.mark == sa.any_(wanted))
    for mark in db.scalars(known) if listed else ():
        del by_mark[mark]
    return list(by_mark.values())


def announce(db: sa.Connection, one: Dropped) -> None:
    """Record the dropped object `one`, and add a job to fetch it, or quarantine it if misplaced.

    This happens once for each version of an object, however many processes call it.
    """
    new = insert(_marks).values(mark=one.mark).on_conflict_do_nothing()
    if db.scalar(new.returning(_marks.c.mark)) is None:
        return
    folders = [part for part in one.name.split("/") if part][:-1]
    operator, fleet = (*folders, "", "")[:2]
    problem = None if fleet else _MISPLACED
    try:
        for kind, name in (("operator", operator), ("fleet", fleet)) if fleet else ():
            fleets.check_name(kind, name)
    except InputError as error:
        problem = str(error)
    operator, fleet = (printable(name)[: fleets.LONGEST_NAME] for name in (operator, fleet))
    origin = os.fsencode(f"{one.address}\0{one.version_id}" if one.version_id else one.address)
    fleet_id = fleets.reserve(db, operator, fleet)
    if problem:  # without its origin, since fetching it would not help
        _without_bytes(db, fleet_id, printable(one.name), problem, None)
    else:
        file_id = _without_bytes(db, fleet_id, printable(one.name), None, origin)
        unit = {"mark": one.mark.hex(), "tag": one.tag, "latest": one.is_latest}
        jobs.add(db, _fetching(origin), [(file_id, unit)])


def _address(origin: bytes) -> bytes:
    return origin.partition(b"\0")[0]


def _fetching(origin: bytes) -> jobs.Kind:
    return jobs.Kind.FETCH if origin.startswith(s3.SCHEME.encode()) else jobs.Kind.COLLECT


def _without_bytes(
    db: sa.Connection, fleet_id: int, name: str, problem: str | None, origin: bytes | None
) -> int:
    operator = sa.select(tables.fleets.c.operator).filter_by(id=fleet_id).scalar_subquery()
    same = {"fleet_id": fleet_id, "name": name, "origin": origin}
    if problem:
        db.execute(tables.files.delete().filter_by(**same, sha256=None, state="set_aside"))
    new = tables.files.insert().values(**same, operator=operator, size=0)
    new = new.values(state="set_aside" if problem else "pending", problem=problem)
    return int(db.execute(new.returning(_f.id)).scalar_one())


def take(
    db: sa.Connection, fleet_id: int, name: str, path: Path, origin: bytes | None = None
) -> list[tuple[str, files.Receipt]]:
    """Store a file, or each member of an archive, and commit each. Repeating it is harmless.

    The arguments are those of `files.receive`. The result is each file's name and receipt.
    """
    receipts = []
    for source in unpacked(path, name):
        if source.path:
            address = origin and _address(origin)
            receipt = files.receive(db, fleet_id, source.name, source.path, source.problem, address)
        else:
            file_id = _without_bytes(db, fleet_id, source.name, source.problem, origin)
            receipt = files.Receipt(file_id, False, [])
        db.commit()
        receipts.append((source.name, receipt))
    return receipts


def fetch(db: sa.Connection, job: jobs.Job) -> None:
    """Do the `job` of fetching a dropped object, and store the files in it.

    Raises:
        ResourceUnavailable: If the drop folder cannot be reached, or a disk is full.
        jobs.Failed: If the object cannot be read.
    """
    [file] = files.by_ids(db, [job.subject_id])
    db.commit()  # no transaction stays open during the download
    assert file.origin is not None
    address, _, version_id = os.fsdecode(file.origin).partition("\0")
    latest = job.unit.get("latest", not version_id)
    try:
        with drop_folders.opened(address, job.unit.get("tag"), version_id or None) as path:
            receipts = take(db, file.fleet_id, job.unit.get("name", file.name), path, file.origin)
    except InputError as error:
        db.rollback()
        raise_if_unavailable(error)
        if isinstance(error, Moved):  # it counts as new if it comes back
            db.execute(_marks.delete().filter_by(mark=bytes.fromhex(job.unit.get("mark", ""))))
        if isinstance(error, Replaced):  # without its origin, the report outlasts the next version
            db.execute(tables.files.update().filter_by(id=file.id).values(origin=None))
            _log.warning("file %d was replaced in the drop folder before it was read", file.id)
        else:
            _supersede(db, file.id, file.origin, latest, [])
        db.commit()
        raise jobs.Failed(str(error)) from None
    _supersede(db, file.id, file.origin, latest, [receipt.file_id for _, receipt in receipts])
    db.execute(tables.files.delete().filter_by(id=file.id))


def _supersede(
    db: sa.Connection, file_id: int, origin: bytes, latest: bool, keep: list[int]
) -> None:
    """Take out of quarantine what `origin` left there before `file_id` was announced, but `keep`.

    Only the `latest` version replaces stored files. One that merely waits for its fleet stays,
    since it is likely another flight under the same name.
    """
    old = (_f.state == "set_aside", _f.id < file_id, ~among(_f.id, keep))
    db.execute(tables.files.delete().where(*old, _f.origin == origin, _f.sha256.is_(None)))
    stored = (_f.origin == _address(origin), _f.sha256.is_not(None), _f.problem != files.UNDECLARED)
    if latest:
        db.execute(tables.files.update().where(*old, *stored).values(state="replaced"))


def retry(db: sa.Connection, *which: sa.ColumnElement[bool]) -> list[int]:
    """Queue again the quarantined files that meet the conditions `which`, and return their ids.

    They get their fleet's present layout. A file stays in quarantine if it is stored but its fleet
    is undeclared, or if it is neither stored nor can be fetched again.
    """
    fleet = tables.fleets.c
    stored = _f.sha256.is_not(None) & fleet.aircraft.is_not(None)
    possible = stored | (_f.sha256.is_(None) & _f.origin.is_not(None))
    again = tables.files.update().where(
        _f.fleet_id == fleet.id, _f.state == "set_aside", possible, *which
    )
    again = again.values(state="pending", problem=None, layout_id=fleet.layout_id)
    rows = db.execute(
        again.returning(_f.id, _f.sha256, _f.origin, _f.operator, fleet.name.label("fleet"))
    ).all()
    jobs.add(db, jobs.Kind.READ, [(row.id, None) for row in rows if row.sha256])
    for row in rows:
        if not row.sha256:  # it may be a member of the object, and so have a longer name
            address = os.fsdecode(_address(row.origin))
            name = address[address.find(f"/{row.operator}/{row.fleet}/") + 1 :]
            jobs.add(db, _fetching(row.origin), [(row.id, {"name": name})])
    return [row.id for row in rows]


def retry_ids(db: sa.Connection, ids: Collection[int]) -> list[int]:
    """Queue again the quarantined files among `ids`, and return the ids of those queued."""
    return retry(db, among(_f.id, list(ids)))


def release(db: sa.Connection, fleet_id: int) -> list[int]:
    """Queue the files that waited for the fleet `fleet_id` to be declared; return their ids."""
    return retry(db, _f.fleet_id == fleet_id, _f.problem == files.UNDECLARED)
