"""What a fleet's runways share for one incident, and whether a run can keep the last run's."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.risk.fitting.fleet import ID, SharedFits
from stopmargin.models.risk.fitting.renewal import fleet_has_moved
from stopmargin.models.risk.incident import Columns, Incident
from stopmargin.models.store import arrays
from stopmargin.models.store.database import among
from stopmargin.models.store.ingest.fleets import Fleet
from stopmargin.models.store.queries.grip_listings import GRIP
from stopmargin.models.store.runs.counted import counted_landings
from stopmargin.models.store.tables import current_runs, groups, landings, snapshots
from stopmargin.models.store.tables.of_runs import fleet_fits

END, FORCES_CHECKSUM = "runway_end_id", "forces_checksum"  # columns of a snapshot's landings


def digest_of(*parts: object) -> str:
    """Return the SHA-256 of `parts`, each an array or JSON values."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else json.dumps(part).encode())
    return digest.hexdigest()


@dataclass(frozen=True)
class Present:
    """A fleet as the run that is being frozen finds it.

    Attributes:
        fleet: The fleet.
        snapshot_id: Its snapshot.
        columns: Its landings, with a row for each.
        runways: Its runway ends as JSON, by id.
    """

    fleet: Fleet
    snapshot_id: int
    columns: Columns
    runways: Mapping[int, Any]


def last_group(fleet: Fleet, incident: str | None, *columns: Any) -> sa.Select[Any]:
    """Return a query for `columns` of one group behind the current results of `fleet`.

    With None for `incident`, it is a group of the latest of the current runs.
    """
    c, g = current_runs.c, groups.c
    query = sa.select(*columns).select_from(
        current_runs.join(groups, g.run_id == c.run_id).join(snapshots)
    )
    query = query.where(c.operator == fleet.operator, snapshots.c.fleet_id == fleet.id)
    if incident:
        query = query.where(
            c.incident == incident, g.key.startswith(f"{incident}/", autoescape=True)
        )
    return query.order_by(c.started_at.desc(), c.run_id.desc()).limit(1)


def choose(
    db: sa.Connection, present: Present, incident: Incident, setting: str, reuse: bool
) -> tuple[int, str]:
    """Keep the shared fit behind a fleet's current results, or add one that is yet to be made.

    Args:
        db: The connection.
        present: The fleet as it is now.
        incident: The incident.
        setting: A digest of the code, the aircraft, the assumptions and the window of landings.
        reuse: Whether the earlier fit may be kept.

    Returns:
        The fit's id, and the digest of all that it depends on.
    """
    used = (present.columns[name] for name in (*identifying(incident), *incident.measurements))
    digest = digest_of(setting, incident.name, list(present.runways.values()), *used)
    last = last_group(present.fleet, incident.name, groups.c.fleet_fit_id)
    f = fleet_fits.c
    query = sa.select(f.id, f.snapshot_id, f.setting, f.digest).filter_by(id=last.scalar_subquery())
    if reuse and (old := db.execute(query).first()):
        comparable = old.setting == setting
        if old.digest == digest or (comparable and _holds(db, old.snapshot_id, present, incident)):
            return old.id, old.digest
    new = fleet_fits.insert().values(snapshot_id=present.snapshot_id, setting=setting)
    return db.execute(new.values(digest=digest).returning(f.id)).scalar_one(), digest


def identifying(incident: Incident) -> tuple[str, ...]:
    """Return the columns beside its measurements on which the fits of `incident` depend."""
    return (ID, END, FORCES_CHECKSUM) if incident.identifies else (ID, END)


def _holds(db: sa.Connection, basis_id: int, present: Present, incident: Incident) -> bool:
    """Return whether a fit to the snapshot `basis_id` is worth keeping for the `present` fleet."""
    s, now = snapshots.c, present.columns
    row = db.execute(sa.select(s.runways, s.landings).filter_by(id=basis_id)).one()
    for end in row.runways:
        del end[GRIP]
        if present.runways.get(end["id"], end) != end:
            return False
    basis, _ = arrays.unpack(row.landings)
    _, then, still = np.intersect1d(basis[ID], now[ID], return_indices=True)
    if any((basis[name][then] != now[name][still]).any() for name in identifying(incident)):
        return False
    gone, come = np.delete(np.arange(basis[ID].size), then), np.delete(now[END], still)
    if not set(present.runways) - {*basis[END][gone], *come}:
        return False  # every runway is fitted again in any case
    # A landing that was removed or found to be faulty must leave no trace. An old one may linger.
    ids = basis[ID][gone].astype(np.int64).tolist()
    aged = counted_landings(present.fleet.id, None, landings.c.id, reports=False)
    if ids and len(db.scalars(aged.where(among(landings.c.id, ids))).all()) < len(ids):
        return False
    return not fleet_has_moved(basis, now, incident.measurements)


def save(db: sa.Connection, fit_id: int, fits: SharedFits) -> None:
    """Store `fits` as the shared fit `fit_id`."""
    db.execute(fleet_fits.update().filter_by(id=fit_id).values(fitted=serialisation.dump(fits)))


def load(db: sa.Connection, fit_id: int) -> tuple[int, SharedFits | None]:
    """Return the id of the snapshot behind the shared fit `fit_id`, and the fit if it is made."""
    row = db.execute(fleet_fits.select().filter_by(id=fit_id)).one()
    return row.snapshot_id, row.fitted and serialisation.load(SharedFits, row.fitted)
