"""Trends add up to the stored landings and their events, whatever has happened to those."""

from collections import Counter

import numpy as np
import pytest
import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.flight.measurements.events import EVENTS
from stopmargin.models.store.queries import aliases, listings, monthly_sums, reviews
from stopmargin.models.store.queries.listings import LandingFilter
from stopmargin.models.store.runs.counted import counted_landings
from stopmargin.models.store.tables import files, flights, landings
from stopmargin.services.pipeline import sums, trends
from stopmargin.services.pipeline.events import Monitor
from stopmargin.services.settings import Settings
from support.simulated.monitored import (
    add_contact,
    add_file,
    add_fleet,
    add_landings,
    end_id,
    usual,
)

SETTINGS, ALL = Settings(), LandingFilter()
LONG = {"touchdown_distance_m": 1100.0, "touchdown_load_factor_g": 2.2}


def rows(db, flown=ALL, settings=SETTINGS, **asked):
    selection = trends.Selection(flown, **asked)
    return trends.rows_of(trends.periods(db, settings, selection), selection)


def column(found, key):
    return [row[key] for row in found]


def assert_adds_up(db, settings=SETTINGS):
    """Compare each event's counts with the listings of landings and events."""
    for flown, least in ((ALL, "low"), (LandingFilter(None, "one", "EDDH", "23"), "medium")):
        periods = trends.periods(db, settings, trends.Selection(flown))
        listed = listings.landings_page(db, flown, None, 10**6).items
        months = Counter({one.month: one.own.landings for one in periods})
        assert +months == Counter(column(listed, "month"))
        expected = Counter(
            e["event"]
            for e in Monitor(db, settings, least).all(None, flown.fleet)
            if flown.airport in (None, e["airport"])
        )
        expected[None] = expected.total()
        for event in (None, *EVENTS):
            counted = (sums.EventCounts.of(one.own, event, least).events for one in periods)
            assert sum(counted) == expected[event]


def test_the_sums_follow_every_change_of_the_landings(db):
    rng, one, two = np.random.default_rng(0), add_fleet(db), add_fleet(db, "two")
    ends = end_id(db), end_id(db, "EHRD", "24"), None
    assert rows(db) == []
    ids = [
        add_landings(db, fleet, end, month, [LONG, *usual(5, rng, 700)])
        for fleet in (one, two)
        for end in ends
        for month in (202411, 202502, 0)
    ]
    file_id = add_file(db, one)
    [after] = add_landings(db, one, ends[0], 202502, [LONG], file_id)
    add_contact(db, file_id, "2025-02", after)
    add_contact(db, diverted := add_file(db, one), "2025-04")
    found = rows(db, event="hard_landing", severity="high")
    months = ["2024-11", "2024-12", "2025-01", "2025-02", "2025-03", "2025-04", None]
    assert column(found, "month") == months
    assert column(found, "landings") == [36, 0, 0, 37, 0, 0, 36]
    assert column(found, "events") == [6, 0, 0, 8, 0, 1, 6]
    assert found[0]["rate_per_1000"] == pytest.approx(1000 / 6)
    assert found[1]["rate_per_1000"] is found[1]["rate_interval"] is None
    assert column(rows(db, by="quarter"), "period") == ["2024-Q4", "2025-Q1", "2025-Q2", None]
    assert column(rows(db, by="year"), "landings") == [36, 37, 36]
    assert column(rows(db, LandingFilter(first_month=202412), by="year"), "landings") == [37]
    for change in (
        landings.update().filter_by(id=ids[0][0]).values(month=202301, runway_end_id=ends[1]),
        landings.update().filter_by(id=ids[1][0]).values(fleet_id=two),
        landings.update().filter_by(id=ids[2][1]).values(measurements=LONG),
        landings.update().filter_by(id=after).values(counted=False),
        files.update().filter_by(id=diverted).values(fleet_id=two),
        landings.delete().filter_by(runway_end_id=None),
        files.delete().filter_by(id=diverted),
        landings.update().filter_by(id=after).values(counted=True),
        flights.delete(),
    ):
        db.execute(change)
        assert_adds_up(db)
    assert_adds_up(db, Settings(fleets={"two": {"events": {"long_landing_m": (500, 600, 700)}}}))
    db.execute(files.delete())
    assert rows(db) == []


def test_a_sensor_that_comes_alive_or_is_missing_is_no_change_in_the_flying(db):
    fleet, end = add_fleet(db), end_id(db)
    add_landings(db, fleet, end, 202501, [{"brakes_used": False}] * 200 + [LONG, {}] * 10)
    add_landings(db, fleet, end, 202502, [LONG] * 40)
    [january, february] = rows(db, event="long_landing")
    assert (january["unmeasured"], february["rate_per_1000"], february["change"]) == (
        210,
        1000,
        None,
    )
    [dead, _] = rows(db, event="late_brakes")
    assert (dead["events"], dead["rate_per_1000"], dead["unmeasured"]) == (0, None, 220)
    add_landings(db, fleet, end, 202503, [{"brakes_used": True}])
    assert column(rows(db, event="late_brakes"), "events") == [200, 0, 0]


def test_a_step_is_marked_and_the_quantiles_are_those_of_the_landings(db):
    rng, fleet, end = np.random.default_rng(3), add_fleet(db), end_id(db)
    flown = {202501 + k: usual(150, rng, 520 if k < 4 else 640) for k in range(5)}
    for month, measured in flown.items():
        add_landings(db, fleet, end, month, measured)
    key, steady = "touchdown_distance_m", [None] * 4
    assert column(rows(db, event="long_landing"), "change") == [*steady, "up"]
    assert column(rows(db, LandingFilter(first_month=202505), event="long_landing"), "change") == [
        "up"
    ]
    assert column(rows(db, event="tailwind"), "change") == [*steady, None]
    found = rows(db, measurement=key)
    assert column(found, "change") == [*steady, "up"]
    for row, measured in zip(found, flown.values(), strict=True):
        expected = np.quantile(column(measured, key), trends.LEVELS)
        assert list(row["quantiles"].values()) == pytest.approx(expected, rel=1e-6)
    tally = trends.distribution(db, SETTINGS, LandingFilter(None, "one", "EDDH", "23", 202504), key)
    assert tally.landings == 300
    assert tally.mean == pytest.approx(np.mean(column(flown[202504] + flown[202505], key)))

    aliases.de_identify(db)
    winds = trends.distribution(db, SETTINGS, ALL, "headwind_mps").values
    assert np.diff(winds) == pytest.approx(5.14, abs=0.02)
    with pytest.raises(InputError, match="needs the role admin"):
        rows(db, measurement="air_temperature_c")
    with pytest.raises(InputError, match="no such measurement"):
        rows(db, measurement="touchdown_s")


def test_summing_goes_on_where_it_stopped_and_misses_no_landing_committed_meanwhile(db, engine):
    fleet, end = add_fleet(db), end_id(db)
    for month in (202501, 202502, 202503):
        add_landings(db, fleet, end, month, [LONG])
    db.commit()
    with engine.connect() as other:
        add_landings(other, fleet, end, 202501, [LONG])
        for left in (3, 2, 1):
            with pytest.raises(sums.StillSumming):
                sums.by_month(db, SETTINGS, ALL, patience_s=0)
            assert len(monthly_sums.stale_months(db, [fleet])[fleet]) == left
        assert column(rows(db), "landings") == [1, 1, 1]
        other.commit()
    strict = Settings(events={"hard_landing_g": (3, 3, 3)})
    assert not sums.keep_up(db, strict)  # it leaves the fleet to whoever has just set its rules
    assert monthly_sums.stale_months(db, [fleet]) == {fleet: [202501]}
    assert not sums.keep_up(db, SETTINGS)
    assert monthly_sums.stale_months(db, [fleet]) == {}
    assert column(rows(db), "events") == [4, 2, 2]


def test_a_data_fault_leaves_the_rates_and_the_fit_until_it_is_taken_back(db):
    fleet, end = add_fleet(db), end_id(db)
    file_id = add_file(db, fleet)
    first, second = add_landings(db, fleet, end, 202506, [LONG, LONG], file_id)
    add_contact(db, file_id, "2025-06", first)

    def review(event_id, state, settings=SETTINGS):
        verdict = reviews.Verdict(state, "a spike", "Ada")
        return Monitor(db, settings, "low").review(event_id, None, verdict)

    def state():
        [hard], [long] = (rows(db, event=event) for event in ("hard_landing", "long_landing"))
        [measured] = rows(db, measurement="touchdown_distance_m")
        assert (hard["landings"], long["events"], hard["events"] + hard["left_out"]) == (2, 2, 3)
        fitted = db.scalars(counted_landings(fleet, None, landings.c.id, reports=False)).all()
        assert measured["measured"] == len(fitted)
        return hard["events"], fitted

    assert state() == (3, [first, second])
    contact = next(
        e for e in Monitor(db, SETTINGS, "high").all(None, None) if e["touchdown_s"] < 200
    )
    assert review(contact["event_id"], "data_fault")["landing"] == first
    assert state() == (2, [first, second])  # the landing itself is sound
    review(f"{first}-long_landing", "confirmed")
    review(f"{first}-hard_landing", "data_fault")
    assert state() == (1, [second])

    # The file is read again, with new ids and a touchdown that has moved.
    db.execute(landings.delete())
    first, second = add_landings(db, fleet, end, 202506, [LONG, LONG], file_id, first_s=1003.5)
    add_contact(db, file_id, "2025-06", first, at_s=131.2)
    assert state() == (1, [second])
    # A better copy of the landing arrives in another file.
    [copy] = add_landings(db, fleet, end, 202506, [LONG], first_s=77)
    db.execute(landings.update().where(landings.c.id.in_([first, copy])).values(identity=first))
    db.execute(landings.update().filter_by(id=first).values(counted=False))
    add_contact(db, db.scalar(sa.select(landings.c.file_id).filter_by(id=copy)), "2025-06", copy)
    assert state()[1] == [second]
    assert len(reviews.page(db, None, None, "data_fault", None, None).items) == 2

    lenient = Settings(events={"hard_landing_g": (3, 3, 3)})
    assert review(f"{second}-hard_landing", "confirmed", lenient) is None
    taken_back = review(f"{copy}-hard_landing", "open", lenient)
    assert column(taken_back["reviews"], "review") == ["open", "data_fault"]
    assert sorted(state()[1]) == [second, copy]
    assert len(reviews.page(db, None, None, "data_fault", None, None).items) == 1
