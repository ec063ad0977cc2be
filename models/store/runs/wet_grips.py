"""Learns one operator's wet grips from its stored landings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from stopmargin.models.physics.aircraft import Aircraft
from stopmargin.models.physics.ground import identification
from stopmargin.models.physics.ground.identification import Identified
from stopmargin.models.risk.wet_grip import GripEvidence, WetGrip, learn_grip
from stopmargin.models.serialisation import Floats
from stopmargin.models.store.ingest.fleets import Fleet
from stopmargin.models.store.ingest.runways import ends_by_id
from stopmargin.models.store.queries.landing_weather import kept_spell, weather_time_s
from stopmargin.models.store.runs.counted import MOST_FORCES, counted_landings
from stopmargin.models.store.tables import landings

# In this way PostgreSQL parses a landing's measurements once, and not once for each.
_MEASURED = (
    sa.func.json_to_record(landings.c.measurements)
    .table_valued(
        sa.column("landing_grip", sa.Double),
        sa.column("friction_measured", sa.Boolean),
        sa.column("air_temperature_c", sa.Double),
    )
    .render_derived(with_types=True)
)


def learn(db: sa.Connection, fleets: Sequence[Fleet], days: int | None) -> dict[int, WetGrip]:
    """Return the wet grip of each runway end on which these fleets landed, by its id.

    Args:
        db: The connection.
        fleets: All fleets of one operator. One operator's flights never inform another's figures.
        days: Only landings of this many past days count; None takes all.
    """
    if len({fleet.operator for fleet in fleets}) != 1:
        raise ValueError("wet grips are learned from the fleets of exactly one operator")
    if not (blocks := [block for fleet in fleets for block in _read(db, fleet, days)]):
        return {}
    grip, shared_sd, end_ids, limited, temperature, time, spell, code = np.vstack(blocks).T
    evidence = GripEvidence(grip, limited == 1, code, temperature, time, shared_sd, spell)
    order = np.argsort(end_ids, kind="stable")
    ids, firsts = np.unique(end_ids[order].astype(np.int64), return_index=True)
    ends = ends_by_id(db, ids.tolist())
    return {
        end_id: learn_grip(ends[end_id], evidence.only(rows))
        for end_id, rows in zip(ids.tolist(), np.split(order, firsts)[1:], strict=True)
    }


def _read(db: sa.Connection, fleet: Fleet, days: int | None) -> Iterator[Floats]:
    """Yield blocks with a row for each landing of `fleet`, and the columns that `learn` unpacks."""
    c = landings.c
    first = counted_landings(fleet.id, days, c.forces, reports=False)
    blobs = db.scalars(first.where(c.forces.is_not(None)).limit(MOST_FORCES))
    identified = identification.identify(fleet.aircraft, identification.from_blobs(blobs))
    m = _MEASURED.c
    read = c.forces, m.landing_grip, c.runway_end_id, m.friction_measured, m.air_temperature_c
    query = counted_landings(fleet.id, days, *read, weather_time_s, kept_spell, reports=True)
    for rows in db.execute(query.join_from(landings, _MEASURED, sa.true())).partitions():
        as_measured, *others = np.array([row[1:] for row in rows], dtype=np.float64).T
        forces = identification.from_blobs(row.forces or b"" for row in rows)
        grip, shared_sd = _recomputed(fleet.aircraft, identified, forces)
        yield np.column_stack([np.where(np.isnan(grip), as_measured, grip), shared_sd, *others])


def _recomputed(
    aircraft: Aircraft, identified: Identified, forces: Floats
) -> tuple[Floats, Floats]:
    """Return each landing's grip with the `identified` drag and reverse thrust, and the standard
    deviation that their uncertainty gives it.
    """
    grip = identification.grips(aircraft, identified, forces)
    moved = (
        replace(identified, factors=tuple(identified.factors - step))
        for step in np.linalg.cholesky(identified.covariance).T
    )
    shifts = [identification.grips(aircraft, one, forces) - grip for one in moved]
    return grip, np.linalg.norm(shifts, axis=0)
