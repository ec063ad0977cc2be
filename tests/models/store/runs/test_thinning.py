"""Thinning keeps the runs that matter, and every result that a kept run reuses."""

import sqlalchemy as sa

from stopmargin.models.store import tables as t
from stopmargin.models.store.database import Lock, lease
from stopmargin.models.store.ingest import fleets
from stopmargin.models.store.ingest.retention import log
from stopmargin.models.store.runs import thinning
from stopmargin.models.store.tables.of_runs import fleet_fits


def test_old_runs_go_and_their_results_live_on_in_those_that_reuse_them(engine, db):
    def add(table, **values):
        return db.scalar(table.insert().values(**values).returning(table.c.id))

    def ids(table):
        return db.scalars(sa.select(table.c.id).order_by(table.c.id)).all()

    def run(day, snapshot, state="complete", **group):
        asked = {"trigger": "command", "incidents": ["overrun"], "options": {}, "state": state}
        run_id = add(t.runs, **asked, progress={"north": {}}, started_at=day, finished_at=day)
        place = {"runway_end_id": 1, "key": "", "blank": {}}
        return run_id, add(t.groups, run_id=run_id, snapshot_id=snapshot, **place, **group)

    frozen = dict.fromkeys(("aircraft", "assumptions", "runways", "weather"), "")
    frozen |= {"fleet_id": fleets.reserve(db, "north", "one"), "landings": b""}
    unused, basis, latest = (add(t.snapshots, digest=name, **frozen) for name in "abc")
    old_fit, fit = (add(fleet_fits, snapshot_id=s, setting="", digest="") for s in (unused, basis))
    run("2025-01-05", unused, fleet_fit_id=old_fit, model="old", finished="old")
    _, holder = run("2025-01-10", basis, fleet_fit_id=fit, model="model", finished="result")
    days = ("2025-01-15", "2025-01-20", "2025-02-01", "2025-02-02")
    alerted, last_of_january, _, current = (
        run(day, latest, fleet_fit_id=fit, reused_id=holder)[0] for day in days
    )
    run("2025-01-25", latest, "failed", reused_id=holder)
    about = {"operator": "north", "incident": "overrun"}
    result = add(t.results, run_id=alerted, level="fleet", summary={}, document={}, **about)
    add(t.alerts, result_id=result, kind="rise", reference=1, message="")
    db.execute(t.current_runs.insert().values(run_id=current, started_at=days[-1], **about))
    db.commit()

    assert thinning.dispensable(db, 100_000) == []
    with engine.connect() as driver, lease(driver, Lock.RUN, 1):
        assert thinning.thin(db, 30, "tester") == (0, 4)
    assert thinning.thin(db, 30, "tester") == (4, 0)
    assert ids(t.runs) == [alerted, last_of_january, current]
    assert (ids(t.snapshots), ids(fleet_fits)) == ([basis, latest], [fit])
    g, source = t.groups.c, t.groups.alias().c
    answers = sa.select(source.model, source.finished)
    found = db.execute(answers.where(source.id == sa.func.coalesce(g.reused_id, g.id))).all()
    assert found == [("model", "result")] * 3
    assert [entry["runs"] for entry in log.entries(db, None, 9)] == [4]
