"""A made-up fleet's landings in the database, as measurements alone."""

from uuid import uuid4

import numpy as np
import sqlalchemy as sa

from stopmargin.models.store import tables
from stopmargin.models.store.ingest import fleets
from support.fleets import MadeUp


def measurements(n, seed=0):
    """Return the measurements of `n` simulated dry landings of one A320 fleet, each as a dict."""
    columns = MadeUp(seed, 2500).recorded(n).samples[1].measurements
    known = {k: x.tolist() for k, x in columns.items() if np.isfinite(x[0]) and k != "id"}
    return [dict(zip(known, values, strict=True)) for values in zip(*known.values(), strict=True)]


def usual_ends(db, count):
    """Return the ids of `count` runway ends near sea level, of 2,000 to 3,000 m, by airport."""
    e = tables.runway_ends.c
    usual = sa.select(e.id).where(e.landing_distance_m.between(2000, 3000), e.elevation_m < 100)
    return db.scalars(usual.order_by(e.airport, e.name).limit(count)).all()


def land(db, operator, ends, measured, sha256=None):
    """Store a file with a landing for each of `ends` and `measured`, and return the file's id."""
    owner = {"fleet_id": fleets.declare(db, operator, "a", fleets.AircraftType("A320", None)).id}
    file = {"operator": operator, "name": "made up", "size": 1, "state": "read", **owner}
    new = tables.files.insert().values(**file, sha256=sha256 or uuid4().hex)
    common = owner | {"file_id": db.scalar(new.returning(tables.files.c.id)), "month": 0}
    common |= {"touchdown_sd_s": 0, "cue": "", "reasons": {}, "warnings": [], "series": b""}
    rows = [
        common | {"runway_end_id": end, "touchdown_s": i, "measurements": one}
        for i, (end, one) in enumerate(zip(ends, measured, strict=True))
    ]
    db.execute(tables.landings.insert().values(likeness=b"", method_version=10**6), rows)
    db.commit()
    return common["file_id"]
