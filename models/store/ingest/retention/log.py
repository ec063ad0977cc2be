"""The log of removals. It holds numbers and the names of fleets, and nothing of a flight."""

from dataclasses import asdict, astuple, dataclass
from enum import StrEnum, auto
from operator import add

import sqlalchemy as sa

from stopmargin.models.store.database import storable
from stopmargin.models.store.paging import Document, as_document, given
from stopmargin.models.store.tables.of_files import removals

_r = removals.c


class Action(StrEnum):
    """The kinds of removal."""

    PURGE = auto()
    PURGE_COPY = auto()  # a file that held nothing but flights that had been purged
    REMOVE_FILES = auto()
    REMOVE_FLEET = auto()
    REMOVE_OPERATOR = auto()
    MOVE_FILES = auto()
    THIN_RUNS = auto()


# These recur. Daily counts of purged files would tell on which day each file had arrived.
_SUMMED_BY_MONTH = (Action.PURGE, Action.PURGE_COPY, Action.THIN_RUNS)


@dataclass(frozen=True)
class Counts:
    """The numbers of `files`, `landings` and `runs` that a removal concerns."""

    files: int = 0
    landings: int = 0
    runs: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*map(add, astuple(self), astuple(other)))


def note(
    db: sa.Connection,
    action: Action,
    actor: str,
    operator: str | None,
    subject: str,
    counts: Counts,
) -> None:
    """Log a removal, in the transaction that does it.

    Args:
        db: The connection.
        action: What was done.
        actor: Who did it: a user of the operating system, "scheduler" or "worker".
        operator: Whose data it was, or None for all operators.
        subject: What was asked for, such as "older than 90 days".
        counts: How much it concerned.
    """
    entry = {"action": action, "actor": storable(actor), "operator": operator, "subject": subject}
    if action in _SUMMED_BY_MONTH:
        same = sa.select(sa.func.max(_r.id)).filter_by(**entry).correlate(None)
        same = same.where(_r.at >= sa.func.date_trunc("month", sa.func.now()))
        sums = {name: _r[name] + count for name, count in asdict(counts).items()}
        this_month = removals.update().where(_r.id == same.scalar_subquery())
        if db.execute(this_month.values(at=sa.func.now(), **sums)).rowcount:
            return
    db.execute(removals.insert().values(**entry, **asdict(counts)))


def entries(db: sa.Connection, operator: str | None, limit: int) -> list[Document]:
    """Return the latest `limit` entries of `operator`, or of all for None, the latest first."""
    query = removals.select().where(*given((_r.operator, operator)))
    rows = db.execute(query.order_by(_r.at.desc(), _r.id.desc()).limit(limit))
    return [as_document(row) for row in rows.mappings()]
