"""The search for the copies of a landing without a date passes over the fleet's history."""

from types import SimpleNamespace

import numpy as np
import sqlalchemy as sa

from stopmargin.models.flight.measurements.fingerprint import Fingerprint
from stopmargin.models.flight.tables import matching
from stopmargin.models.store.ingest import copies
from stopmargin.models.store.tables import files, landings
from stopmargin.models.store.tables.of_landings import CELLS
from support import flights, landing_tables
from support.simulated import stored

# How a fleet's landings on one runway spread in each channel, in units of its tolerance.
SPREADS = np.array([[10], [6], [45], [2], [1], [3], [16], [30]])


def made_up(rng):
    """Return the traces of a landing, of which a few samples or channels may be missing."""
    traces = SPREADS * (rng.normal(size=(8, 1)) + 0.3 * rng.normal(size=(8, 12)))
    traces[(rng.random((8, 12)) < 0.003) | (rng.random((8, 1)) < 0.01)] = np.nan
    return traces.ravel()


def test_every_match_lies_in_the_cells_that_are_searched():
    rng = np.random.default_rng(0)
    for _ in range(500):
        # The whole allowance of a channel goes into the four moments of one mean.
        error = np.zeros((8, 3, 4))
        error[:, rng.integers(3)] = rng.choice([-1, 1], (8, 1)) * 0.9999 * 3**0.5
        error[rng.random((8, 3, 4)) < 0.0005] = np.nan
        own = Fingerprint(None, None, made_up(rng))
        other = Fingerprint(None, None, own.traces + error.ravel())
        pairs = zip(other.cells(), own.cells_to_search(), strict=True)
        assert all(some is None or cell in some for cell, some in pairs)


def test_among_undated_recordings_few_are_read_and_each_copy_is_found(db):
    rng, file_id = np.random.default_rng(1), stored.receive(db, b"x").file_id
    place = {"latitude_deg": 53.6, "ground_speed_mps": 65.0, "time": None, "runway_end_id": None}
    place["fleet_id"] = db.scalar(sa.select(files.c.fleet_id))
    common = place | {"file_id": file_id, "month": 0, "touchdown_s": 0, "touchdown_sd_s": 0}
    common |= {"cue": "", "measurements": {}, "reasons": {}, "warnings": [], "series": b""}
    history = [made_up(rng) for _ in range(1500)]
    rows = [
        {"identity": i, "likeness": traces.tobytes(), "method_version": 1, **common}
        | dict(zip(CELLS, Fingerprint(None, None, traces).cells(), strict=True))
        for i, traces in enumerate(history)
    ]
    db.execute(landings.insert(), rows)
    read = []
    for i in range(30):
        again = history[i] + rng.uniform(-1, 1, 96)
        row = SimpleNamespace(**place, file_id=0, likeness=again.tobytes())
        assert copies.of_recorded(db, row) == i
        read.append(len(db.execute(copies._candidates(row)).all()))
    assert np.median(read) == 1


def test_among_many_undated_rows_the_one_that_names_the_recording_is_found(db, monkeypatch):
    recording = stored.ingest(db, stored.flight(0), "flight 7.csv")
    row = db.execute(landings.select().filter_by(file_id=recording)).one()
    names, *others = (one[2:] for one in landing_tables.rows(1200))
    own = ["EDDH", "23", round(row.measurements["mass_kg"]), *[""] * 5, "flight 7.csv"]
    table = [[*names, "File"], *([*one, f"{i}.csv"] for i, one in enumerate(others)), own]
    stored.ingest(db, flights.text(table).encode(), "table.csv")
    compared, pair = [], matching.pair
    monkeypatch.setattr(matching, "pair", lambda *a: compared.append(len(a[1])) or pair(*a))
    db.execute(landings.update().filter_by(id=row.id).values(identity=None))
    for time in (row.time, None):
        found = copies.of_recorded(db, SimpleNamespace(**row._asdict() | {"time": time}))
        assert found == row.identity
    assert max(compared) < 300
