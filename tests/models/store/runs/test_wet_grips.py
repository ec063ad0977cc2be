from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa

from stopmargin.models import serialisation
from stopmargin.models.physics.ground.identification import SUMS, WIDTH, Column, identify
from stopmargin.models.risk.assumptions import Assumptions
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.risk.incidents import incident_named
from stopmargin.models.risk.results.result import Result
from stopmargin.models.store import arrays
from stopmargin.models.store.ingest import fleets
from stopmargin.models.store.queries import grip_listings, result_listings
from stopmargin.models.store.runs import drafts, publishing, runs, snapshots, wet_grips
from stopmargin.models.store.tables import groups, landings, weather_reports
from stopmargin.models.store.tables import runs as run_rows
from stopmargin.models.store.tables import snapshots as snapshot_rows
from support.simulated.wet_runways import landed, store


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def frozen(db, operator="north", incidents=("overrun", "hard_landing")):
    """Freeze a run, and return its groups by fleet and incident."""
    run = runs.take_up(db, runs.request(db, "command", operator, incidents, Options(0, 0.3), None))
    own = fleets.matching(db, operator)
    grips = wet_grips.learn(db, own, None)
    for fleet in own:
        snapshots.freeze(db, run, fleet, Assumptions(), grips, False)
    runs.start(db, run.id, {operator: {}})
    db.commit()
    rows = db.execute(groups.select().filter_by(run_id=run.id))
    return {(row.blank["fleet"], row.blank["incident"]): row for row in rows}


def publish(db, frozen_groups, p=1e-6):
    """Complete a frozen run with the probability `p` for every group, and return its alerts."""
    figures = {"probability": p, "interval": (p, p), "data_interval": (p / 2, 2 * p)}
    found = [
        (row.id, row.runway_end_id, replace(serialisation.load(Result, row.blank), **figures))
        for row in frozen_groups.values()
    ]
    [run_id] = {row.run_id for row in frozen_groups.values()}
    drafts.keep(db, run_id, found, {})
    publishing.complete(db, run_id, lambda _: publishing.Alerting({}, True))
    db.commit()
    every = result_listings.alerts_page(db, result_listings.ResultFilter(), None, None).items
    return [alert for alert in every if alert["run"] == run_id]


def test_fleets_inform_each_other_and_operators_never_do(db, rng):
    end = store(db, "north", "gentle", "EDDH 23", landed(rng, 30, 2, demand=0.2))
    alone = frozen(db)
    store(db, "south", "gentle", "EDDH 23", landed(rng, 60, 0.5, reports=False))
    assert publish(db, frozen(db, "south"))[0]["operator"] == "south"
    assert {row.snapshot_id for row in frozen(db).values()} == {
        row.snapshot_id for row in alone.values()
    }
    assert publish(db, alone) == []
    north, south = grip_listings.grips_page(db, None, None, None).items
    assert (north["is_assumed"], south["verdict"]) == (True, "slippery")

    store(db, "north", "pressed", "EDDH 23", landed(rng, 60, 0.5, reports=False))
    pooled = frozen(db)
    grip = snapshots.load(db, pooled["gentle", "overrun"].snapshot_id).wet_grips[end]
    assert grip.median == pytest.approx(0.5, rel=0.15)
    assert pooled["gentle", "overrun"].digest != alone["gentle", "overrun"].digest
    with pytest.raises(ValueError, match="one operator"):
        wet_grips.learn(db, fleets.matching(db, None), None)


def test_a_landing_that_moves_no_figure_renews_no_other_fleet(db, rng):
    store(db, "north", "one", "EDDH 23", landed(rng, 400, 0.6))
    before = frozen(db)["one", "overrun"]
    store(db, "north", "two", "EDDH 23", landed(rng, 1, 0.6, demand=0.2, reports=False))
    after = frozen(db)["one", "overrun"]
    assert after.snapshot_id != before.snapshot_id
    assert after.digest == before.digest


def test_an_incident_can_ask_for_the_reported_code(db, rng, monkeypatch):
    overrun = incident_named("overrun")
    monkeypatch.setattr(overrun, "measurements", (*overrun.measurements, "reported_code"))
    flown = landed(rng, 20, 1)
    flown.reported_code[3] = np.nan
    end = store(db, "north", "one", "EDDH 23", flown)
    before = frozen(db)["one", "overrun"]
    sample = snapshots.load(db, before.snapshot_id).samples[end]
    np.testing.assert_equal(sample.measurements["reported_code"], flown.reported_code)
    db.execute(weather_reports.update().values(condition_code=3))
    assert frozen(db)["one", "overrun"].digest != before.digest


def test_a_stored_force_balance_gives_the_grip_and_the_error_that_landings_share(db, rng):
    end = store(db, "north", "one", "EDDH 23", landed(rng, 100, 1.2, wet=1, demand=9))
    [fleet] = fleets.matching(db, "north")
    row = np.zeros(WIDTH, "<f8")
    row[Column.GRIP], row[Column.GRIP_MEASURED] = 0.8, 1
    row[Column.GRIP_SLOPES + 2] = 0.1 / fleet.aircraft.reverse_thrust_n
    db.execute(landings.update().values(forces=row.tobytes()))
    grip = wet_grips.learn(db, [fleet], None)[end]
    reverse_sd = identify(fleet.aircraft, row[None]).prior_sd[2]
    assert grip.median == pytest.approx(0.8 - 0.1, abs=0.03)
    assert grip.log_sd == pytest.approx(np.hypot(0.05, 0.1 * reverse_sd / 0.7), abs=0.01)

    db.execute(landings.update().values(forces=row[:SUMS].tobytes()))
    assert wet_grips.learn(db, [fleet], None)[end].median == pytest.approx(1.2, abs=0.05)


def test_a_clock_in_the_future_hides_no_change(db, rng):
    for median, days in ((1.3, (0, 273)), (0.6, (273, 365)), (0.6, (50_000, 50_001))):
        count = 1 if days[0] > 365 else 150
        end = store(db, "north", "one", "EDDH 23", landed(rng, count, median, days=days, demand=1))
    assert wet_grips.learn(db, fleets.matching(db, "north"), None)[end].since == "2025-10"


def test_one_alert_serves_all_fleets_and_incidents_and_is_not_repeated(db, rng):
    store(db, "north", "small", "EDDH 23", landed(rng, 20, 0.6))
    store(db, "north", "large", "EDDH 23", landed(rng, 40, 0.6))
    [alert] = publish(db, frozen(db))
    shown = [alert[key] for key in ("kind", "incident", "fleet", "runway", "reference", "delivery")]
    assert shown == ["wet_grip", "overrun", "large", "23", 1, "pending"]
    assert publish(db, frozen(db, incidents=["hard_landing"])) == []


def test_a_new_method_raises_no_rise(db, rng):
    store(db, "north", "one", "EDDH 23", landed(rng, 5, 2))
    publish(db, frozen(db, incidents=["overrun"]), 1e-8)
    assert [a["kind"] for a in publish(db, frozen(db, incidents=["overrun"]), 1e-6)] == ["rise"]
    db.execute(landings.update().values(method_version=landings.c.method_version + 1))
    assert publish(db, frozen(db, incidents=["overrun"]), 1e-4) == []
    upgraded = frozen(db, incidents=["overrun"])
    db.execute(run_rows.update().filter_by(state="running").values(code="next"))
    assert publish(db, upgraded, 1e-2) == []


def test_a_released_snapshot_loads_and_lists_no_grip(db, rng):
    store(db, "north", "one", "EDDH 23", landed(rng, 5, 2))
    [group] = (run := frozen(db, incidents=["overrun"])).values()
    [end] = db.scalar(sa.select(snapshot_rows.c.runways))
    del end[grip_listings.GRIP]
    columns, _ = arrays.unpack(db.scalar(sa.select(snapshot_rows.c.landings)))
    sums = np.arange(2.0 * SUMS)
    packed = arrays.pack(columns | {"forces": sums})
    db.execute(snapshot_rows.update().values(runways=[end], landings=packed))
    publish(db, run)
    loaded = snapshots.load(db, group.snapshot_id)
    assert (loaded.wet_grips, loaded.forces.shape) == ({}, (2, WIDTH))
    np.testing.assert_equal(loaded.forces[:, :SUMS].ravel(), sums)
    assert grip_listings.grips_page(db, None, None, None).items == []
