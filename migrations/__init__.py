"""Brings a database's schema up to date, with Alembic, one process at a time."""

from pathlib import Path

import sqlalchemy as sa

from stopmargin.models.errors import ServerError
from stopmargin.models.store.database import Lock, wait_for_lock

_FOLDER = Path(__file__).parent
_NEWER = "the database was written by a newer Stopmargin. Upgrade this one."


def _revisions() -> list[str]:
    """Return the revisions in order, from the files' names: importing Alembic is slow."""
    return sorted(path.name[1:5] for path in (_FOLDER / "versions").glob("v[0-9]*.py"))


def revision_of(db: sa.Connection) -> str | None:
    """Return the revision of the schema behind `db`, or None if it has none."""
    if db.scalar(sa.text("SELECT to_regclass('stopmargin_version')")) is None:
        return None
    revision: str | None = db.scalar(sa.text("SELECT version_num FROM stopmargin_version"))
    return revision


def is_set_up(db: sa.Connection) -> bool:
    """Return whether the database behind `db` has Stopmargin's schema, of any revision."""
    return revision_of(db) is not None


def is_up_to_date(db: sa.Connection) -> bool:
    """Return whether the database behind `db` has the newest revision of the schema."""
    return revision_of(db) == _revisions()[-1]


def prepare(engine: sa.Engine, upgrade: bool) -> None:
    """Create the schema in the database of `engine` if it has none, or upgrade it if `upgrade`.

    Raises:
        ServerError: The schema is newer than this program, or older and `upgrade` is false.
    """
    revisions = _revisions()
    with engine.begin() as db:
        if is_up_to_date(db):
            return
    with engine.begin() as db:
        wait_for_lock(db, Lock.MIGRATION)
        current = revision_of(db)
        if current is not None and current not in revisions:
            raise ServerError(_NEWER)
        if current not in (None, revisions[-1]) and not upgrade:
            raise ServerError(
                "the database was written by an older Stopmargin. Back it up, and run "
                "`stopmargin migrate`."
            )
        upgrade_to(db, "head")


def upgrade_to(db: sa.Connection, revision: str) -> None:
    """Bring the schema behind `db` up to `revision`, or the newest for "head", without committing.

    Raises:
        ServerError: The revision is one of a newer Stopmargin.
    """
    if revision not in ("head", *_revisions()):
        raise ServerError(_NEWER)
    from alembic import command, config

    settings = config.Config(attributes={"connection": db})
    settings.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    command.upgrade(settings, revision)
