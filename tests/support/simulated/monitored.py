"""Simulated landings and go-arounds, written straight into the tables."""

import uuid

import numpy as np
import sqlalchemy as sa

from stopmargin.models.store.tables import files, fleets, flights, landings, runway_ends


def end_id(db, airport="EDDH", name="23"):
    return db.scalar(sa.select(runway_ends.c.id).filter_by(airport=airport, name=name))


def add_fleet(db, name="one", operator="default"):
    new = fleets.insert().values(operator=operator, name=name, aircraft="A320")
    return db.scalar(new.returning(fleets.c.id))


def add_file(db, fleet_id):
    operator = db.scalar(sa.select(fleets.c.operator).filter_by(id=fleet_id))
    new = files.insert().values(operator=operator, fleet_id=fleet_id, size=1, state="read")
    return db.scalar(new.values(name="D-AIXY.dat", sha256=uuid.uuid4().hex).returning(files.c.id))


def add_landings(db, fleet_id, end, month, measured, file_id=None, first_s=1000.0):
    """Store a landing for each of the `measured` values, ten minutes apart; return their ids."""
    same = {"fleet_id": fleet_id, "runway_end_id": end, "month": month, "cue": "gear"}
    same |= {"file_id": file_id or add_file(db, fleet_id), "touchdown_sd_s": 0.1, "reasons": {}}
    same |= {"warnings": [], "method_version": 1, "series": b"", "likeness": b""}
    rows = [
        same | {"touchdown_s": first_s + 600 * k, "measurements": values}
        for k, values in enumerate(measured)
    ]
    new = landings.insert().returning(landings.c.id, sort_by_parameter_order=True)
    return list(db.scalars(new, rows))


def add_contact(db, file_id, month, landing_id=None, load_g=2.5, at_s=130.0):
    """Store a flight that touches the ground at Hamburg with this load, and flies again."""
    contact = {"at_s": at_s, "airport": "EDDH", "runway": "23", "touchdown_load_factor_g": load_g}
    contact["time"] = month and f"{month}-25T10:00:00+00:00"
    document = {"go_arounds": [], "touch_and_goes": [contact]}
    db.execute(flights.insert().values(file_id=file_id, landing_id=landing_id, document=document))


def usual(count, rng, touchdown_m=520.0):
    """Return the measurements of `count` landings, of which some raise events."""
    columns = {
        "touchdown_distance_m": rng.lognormal(np.log(touchdown_m), 0.22, count).round(1),
        "touchdown_load_factor_g": (1.1 + rng.gamma(3, 0.08, count)).round(2),
        "headwind_mps": rng.normal(3, 3.5, count).round(2),
        "air_temperature_c": rng.normal(12, 6, count).round(1),
        "brakes_used": rng.random(count) > 0.02,
    }
    return [{key: values[k].item() for key, values in columns.items()} for k in range(count)]
