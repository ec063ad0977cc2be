"""Records where originals are kept. The database says so, and so every process agrees."""

import secrets
from dataclasses import dataclass

import sqlalchemy as sa

from stopmargin.models.store.ingest.originals.backends import Bucket, Folder, backend
from stopmargin.models.store.tables.of_files import original_places
from stopmargin.models.surroundings import Resource, ResourceUnavailable

DATABASE = "database"  # stands for a URL where originals are kept in the database
_p = original_places.c


@dataclass(frozen=True)
class Place:
    """A folder or a bucket that holds originals.

    Attributes:
        id: The place's id.
        url: The S3 URL, or the path of the folder.
        name: The random name of this database's own folder there. Two databases with the same
            `url` therefore never delete each other's originals.
    """

    id: int
    url: str
    name: str

    @property
    def backend(self) -> Folder | Bucket:
        """What reads and writes the originals there."""
        return backend(self.url, self.name)


def _places(db: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Place]:
    query = sa.select(_p.id, _p.url, _p.name).where(*conditions).order_by(_p.id)
    return [Place(*row) for row in db.execute(query)]


def by_id(db: sa.Connection) -> dict[int, Place]:
    """Return every place that has been used, by its id."""
    return {place.id: place for place in _places(db)}


def current(db: sa.Connection) -> Place | None:
    """Return the place to which new originals go, or None if they go into the database."""
    return next(iter(_places(db, _p.current)), None)


def url_of(place: Place | None) -> str:
    """Return the URL of `place`, or `DATABASE` for None."""
    return place.url if place else DATABASE


def choose(db: sa.Connection, url: str | None) -> None:
    """Let new originals go to `url` from now on, and commit. None changes nothing."""
    if url is not None:
        if url != url_of(current(db)):
            switch(db, url)
        db.commit()


def switch(db: sa.Connection, url: str) -> Place | None:
    """Make `url` the current place without committing, and return it; None for `DATABASE`.

    A place that is found under a new URL, such as that in a home that was moved, stays the same.
    """
    db.execute(sa.text("LOCK original_places IN SHARE ROW EXCLUSIVE MODE"))
    db.execute(original_places.update().where(_p.current).values(current=False))
    if url == DATABASE:
        return None
    known = (place for place in _places(db) if backend(url, place.name).exists())
    if place := next(known, None):
        db.execute(original_places.update().filter_by(id=place.id).values(url=url, current=True))
    else:
        backend(url, name := secrets.token_hex(8)).create()
        db.execute(original_places.insert().values(url=url, name=name, current=True))
    return current(db)


def check(db: sa.Connection, url: str | None) -> str:
    """Write, read and delete a probe where new originals go, and return a sentence that says where.

    `url` is the configured place, or None for the one that the database has recorded.

    Raises:
        ResourceUnavailable: One of the steps failed.
    """
    place = current(db)
    if (url := url or url_of(place)) == DATABASE:
        return "Originals are kept in the database."
    in_use = place is not None and place.url == url
    probed = backend(url, place.name if place and in_use else secrets.token_hex(8))
    if not in_use:
        probed.create()
    probed.put(digest := secrets.token_hex(32), [b"probe"])
    with probed.opened(digest) as stream:
        is_intact = stream is not None and stream.read() == b"probe"
    probed.delete(digest) if in_use else probed.destroy()
    if not is_intact:
        raise ResourceUnavailable(
            Resource.ORIGINALS, f"{url} does not return what was written to it. Use another place."
        )
    return f"Originals are kept in {url}, which can be written, read and deleted from."
