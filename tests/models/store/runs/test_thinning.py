"""Thinning keeps the runs that matter, and every result that a kept run reuses."""

import sqlalchemy as sa

from stopmargin.models.store import tables
from stopmargin.models.store.database import Lock, lease
from stopmargin.models.store.runs import groups, thinning
from support import flights, landing_tables
from support.simulated import stored


def test_old_runs_go_and_their_results_live_on_in_those_that_reuse_them(commands_db, stopmargin):
    db, r = commands_db, tables.runs.c
    stopmargin.set(incidents="hard_landing")
    stored.receive(db, flights.text(landing_tables.rows()).encode())
    stopmargin("refresh")
    stored.receive(db, flights.text(landing_tables.rows(40, seed=1)).encode())
    for _ in range(5):  # the first computes, and the others reuse
        stopmargin("refresh")
    ids = db.scalars(sa.select(r.id).order_by(r.id)).all()
    days = ("2025-01-05", "2025-01-10", "2025-01-15", "2025-01-20", "2025-02-01", "2025-02-02")
    for run_id, day in zip(ids, days, strict=True):
        db.execute(
            tables.runs.update().filter_by(id=run_id).values(started_at=day, finished_at=day)
        )
    result = sa.select(sa.func.min(tables.results.c.id)).filter_by(run_id=ids[2]).scalar_subquery()
    db.execute(
        tables.alerts.insert().values(result_id=result, kind="rise", reference=1, message="")
    )
    db.commit()
    kept = [ids[2], ids[3], ids[5]]  # with an alert, the last of January, and the current one
    before, results = [groups.finished(db, run_id) for run_id in kept], stopmargin.json("results")

    assert thinning.dispensable(db, 100_000) == []
    with db.engine.connect() as driver, lease(driver, Lock.RUN, 1):
        assert thinning.thin(db, 30, "tester") == (0, 3)
    assert "3 runs removed" in stopmargin("remove", "runs", "--older-than-days=30", "--yes").stderr
    assert db.scalars(sa.select(r.id).order_by(r.id)).all() == kept
    assert [groups.finished(db, run_id) for run_id in kept] == before
    assert db.scalar(sa.select(sa.func.count()).select_from(tables.snapshots)) == 1
    db.commit()
    assert stopmargin.json("explain", "--incident=hard_landing")[0]["status"] == "ok"
    stopmargin("refresh")
    assert (stopmargin.json("runs", "list")[0]["reused"], stopmargin.json("results")) == (
        1,
        results,
    )
