"""Purges files: their originals go, with all that names or dates their flights.

Landings, measurements and each file's SHA-256 stay, so that no result changes and a file that comes
again is known. Every batch of files is one transaction, so a purge may be killed and repeated.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sa

from stopmargin.models.store.database import Lock, among, wait_for_lock
from stopmargin.models.store.ingest.originals import storage
from stopmargin.models.store.ingest.retention import log, stripping, weather_sums
from stopmargin.models.store.ingest.retention.log import Action, Counts
from stopmargin.models.store.paging import given
from stopmargin.models.store.queries.landing_weather import is_purged
from stopmargin.models.store.tables import files, fleets, flights, jobs, landings, layouts
from stopmargin.models.store.tables.of_monitoring import reviews

NAME = "(purged)"
FILES_AT_ONCE = 50  # so that an ingest never waits long for the fleet's lock
_PURGING = 1  # the number of the lock, of the kind ORIGINALS, that purges take by turns
_f, _c = files.c, landings.c
_has_work = (_f.state == "pending") | sa.exists().where(
    jobs.c.file_id == _f.id, jobs.c.state == "pending"
)


@dataclass(frozen=True)
class Due:
    """What a purge would take of one fleet.

    Attributes:
        fleet_id: The fleet's id.
        operator: Its operator.
        fleet: Its name.
        files: The number of files.
        size_bytes: The size of their originals.
        landings: The number of their landings, which stay without their identity.
        quarantined: How many of the files could not be read, and never can be after the purge.
        waiting: How many of the files have yet to be read, which comes first.
    """

    fleet_id: int
    operator: str
    fleet: str
    files: int
    size_bytes: int
    landings: int
    quarantined: int
    waiting: int


def _older_than(days: int) -> sa.ColumnElement[bool]:
    old = _f.received_at <= sa.func.now() - timedelta(days=days)
    return ~_f.purged & (old if days else sa.true())


def due(db: sa.Connection, days: int, operator: str | None, fleet: str | None = None) -> list[Due]:
    """Return what a purge of the files that arrived over `days` ago would take, by fleet.

    0 days is every file. An `operator` or a `fleet` of None matches all.
    """
    own = sa.select(sa.func.count()).where(_c.file_id == _f.id).scalar_subquery()
    sums = (sa.cast(sa.func.sum(one), sa.BigInteger) for one in (_f.size, own))
    counts = (sa.func.count().filter(one) for one in (_f.state == "set_aside", _has_work))
    named = (fleets.c.id, fleets.c.operator, fleets.c.name)
    query = sa.select(*named, sa.func.count(), *sums, *counts).join_from(files, fleets)
    query = query.where(_older_than(days), *given((named[1], operator), (named[2], fleet)))
    return [Due(*row) for row in db.execute(query.group_by(*named).order_by(*named[1:]))]


def purge(db: sa.Connection, fleet: Due, days: int, actor: str) -> Iterator[Counts]:
    """Purge the files of `fleet` that arrived over `days` ago, and yield what each commit took.

    Files that have yet to be read are left. `actor` is logged as having done it. `storage.sweep`
    must follow, to delete the originals from their folder or bucket.
    """
    ready = sa.select(_f.id).where(_f.fleet_id == fleet.fleet_id, _older_than(days), ~_has_work)
    batch = ready.order_by(_f.received_at, _f.id).limit(FILES_AT_ONCE).with_for_update()
    while True:
        wait_for_lock(db, Lock.ORIGINALS, _PURGING)
        if not (ids := list(db.scalars(batch))):
            db.commit()
            return
        wait_for_lock(db, Lock.FLEET, fleet.fleet_id)
        counts = _purge_with_copies(db, fleet.operator, ids)
        subject = f"older than {days:,} days" if days else "everything"
        log.note(db, Action.PURGE, actor, fleet.operator, subject, counts)
        db.commit()
        yield counts


def _purge_with_copies(db: sa.Connection, operator: str, ids: list[int]) -> Counts:
    """Purge the files `ids`, their landings' copies, and the files that hold only such copies."""
    own = landings.alias()
    identities = sa.select(own.c.identity).where(among(own.c.file_id, ids))
    in_them = sa.select(_c.id, _c.file_id).where(among(_c.file_id, ids), ~is_purged)
    copies = sa.select(_c.id, _c.file_id).where(_c.identity.in_(identities), ~is_purged)
    rows = db.execute(sa.union(in_them, copies)).all()
    landing_ids = sorted(row.id for row in rows)
    stripping.strip_landings(db, operator, landing_ids)
    weather_sums.sum_up(db, among(_c.id, landing_ids))
    others = sa.select(_f.id).where(
        among(_f.id, list({row.file_id for row in rows} - set(ids))),
        ~sa.exists().where(_c.file_id == _f.id, ~is_purged),
        ~_f.purged,
    )
    ids = [*ids, *db.scalars(others.with_for_update(skip_locked=True))]
    _strip_files(db, ids)
    return Counts(len(ids), len(landing_ids))


def purge_copy(db: sa.Connection, operator: str, file_id: int) -> None:
    """Purge the file `file_id` of `operator`, whose landings had all been purged before it came."""
    _strip_files(db, [file_id])
    log.note(db, Action.PURGE_COPY, "worker", operator, "copies of purged flights", Counts(1))


def _strip_files(db: sa.Connection, ids: list[int]) -> None:
    these = among(_f.id, ids)
    used = list(db.scalars(sa.select(_f.layout_id).where(these, _f.layout_id.is_not(None))))
    storage.give_up(db, these)
    db.execute(jobs.delete().where(among(jobs.c.file_id, ids)))
    stripping.strip_flights(db, among(flights.c.file_id, ids))
    stripping.strip_reviews(db, among(reviews.c.file_id, ids))
    db.execute(files.delete().where(these, _f.sha256.is_(None)))  # a name, and nothing to know
    blank = dict.fromkeys(("origin", "layout_id", "problem", "place_id"))
    stripped = files.update().where(these).values(**blank, purged=True, name=NAME, size=0)
    db.execute(
        stripped.values(
            remarks=[],
            state=sa.case((_f.state == "read", "read"), else_="purged"),
            received_at=sa.func.date_trunc("month", _f.received_at),
        )
    )
    forget_layouts(db, used)


def forget_layouts(db: sa.Connection, ids: list[int]) -> None:
    """Delete those of the layouts `ids` that nothing uses, since one is often named after a tail.

    One that only awaits new files loses its name.
    """
    if not ids:
        return
    this = layouts.c.id
    unused = (among(this, ids), ~sa.exists().where(_f.layout_id == this))
    asked_for = sa.cast(jobs.c.unit, sa.Text) == sa.cast(this, sa.Text)
    db.execute(
        layouts.delete().where(
            *unused,
            ~sa.exists().where(fleets.c.layout_id == this),
            ~sa.exists().where(jobs.c.state == "pending", jobs.c.kind == "read", asked_for),
        )
    )
    db.execute(layouts.update().where(*unused).values(name=sa.func.concat("layout ", this)))
