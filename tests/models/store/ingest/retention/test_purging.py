"""A purge leaves no name and no date, changes no result, and nothing brings them back."""

import io
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
import sqlalchemy as sa

from stopmargin.models.flight import analysis
from stopmargin.models.flight.detection.movements import find_movements
from stopmargin.models.store import arrays, jobs, tables
from stopmargin.models.store.ingest import files, fleets, intake, weather
from stopmargin.models.store.ingest.drop_folders import pages
from stopmargin.models.store.ingest.originals import places
from stopmargin.models.store.ingest.retention import log, purging
from stopmargin.models.store.queries import go_arounds, listings
from stopmargin.models.store.runs import wet_grips
from stopmargin.models.store.runs.counted import counted_landings
from stopmargin.models.store.tables.of_monitoring import reviews
from stopmargin.services.pipeline import retention
from stopmargin.services.pipeline.weather import store_reports
from stopmargin.services.settings import Settings
from stopmargin.workers.tasks import work_on
from support import flights, landing_tables
from support.simulated import stored, wet_runways
from support.simulated.go_arounds import hard_contact_and_go_around
from support.simulated.stored import backdate, flight, held_in, ingest, purge, tables_with

TRACES = ("D-AIXY", "2025-06-2", "2025-06-1", "251050Z", "06251000", "Captain")
WEATHER = (
    "2025-06-25 EDDH 251050Z 24010KT 4000 RA BKN012 15/14 Q1009\n"
    "2025-06-25 EDDH 251250Z 24010KT 9999 FEW030 17/09 Q1009\n"
    "2025\nEDDH 06251000 05 2/2/2 100/100/100 05/05/05 SLUSH/SLUSH/SLUSH\n"
    "EDDH 06251100 05 6/6/6 NR/NR/NR NR/NR/NR DRY/DRY/DRY\n"
)
IDENTIFYING = {"file", "time", "metar", "runway_report", "also_in", "reasons", "warnings"}


@pytest.fixture(autouse=True)
def folder(db, tmp_path):
    places.choose(db, str(tmp_path / "kept"))
    return tmp_path / "kept"


def landings(db):
    return list(listings.all_landings(db, None, None))


def figures(db):
    """What a purge must not change of the landings."""
    kept = ({k: v for k, v in one.items() if k not in IDENTIFYING} for one in landings(db))
    return sorted(map(repr, kept))


def table(rows):
    return flights.text(rows).encode()


def reprocess(db):
    for fleet in fleets.matching(db, None):
        jobs.add(db, jobs.Kind.READ, [(file_id, None) for file_id in files.of_fleet(db, fleet.id)])
    stored.work(db)
    assert jobs.failed_files(db, range(1000)) == []


def numbers_in(db):
    """Yield all numbers that the landings hold in binary."""
    for row in db.execute(tables.landings.select()):
        yield np.frombuffer(row.likeness, "<f8")
        yield from arrays.unpack(row.series)[0].values() if row.series else ()


def holds_a_time(db):
    spans = ((1.74e9, 1.76e9), (20_250, 20_270))  # June 2025 in seconds and days since 1970
    return any(
        ((a < x) & (x < b) & (x == x.round())).any() for x in numbers_in(db) for a, b in spans
    )


def test_nothing_that_identifies_is_left_and_nothing_brings_it_back(db, folder, tmp_path):
    (dropped := tmp_path / "drop/north/one/D-AIXY.csv").parent.mkdir(parents=True)
    dropped.write_bytes(flight(0))

    def poll():
        for one in intake.unseen(db, next(iter(pages(str(tmp_path / "drop"))))):
            intake.announce(db, one)
        for ticket in jobs.oldest_unclaimed(db, jobs.Kind.COLLECT, 9):
            jobs.perform(db, ticket.id, work_on)
        stored.work(db)

    rows = landing_tables.rows()
    rows[3][4] = "2025-06-13"  # which the reason for its missing mass quotes
    ingest(db, table(rows), "D-AIXY.csv")
    poll()
    ingest(db, flights.csv(hard_contact_and_go_around()))
    ingest(db, b"D-AIXY;2025-06-25\n1;2\n")
    ingest(db, flight(2))
    layout = fleets.keep_layout(db, "D-AIXY.toml", b"# D-AIXY")
    db.execute(tables.files.update().filter_by(state="set_aside").values(layout_id=layout))
    [last] = db.execute(tables.landings.select().order_by(sa.desc("id")).limit(1))
    review = {"file_id": last.file_id, "at_s": last.touchdown_s, "within_s": 45, "event": "any"}
    review |= {"of_landing": True, "state": "data_fault", "reviewed_by": "token 1"}
    db.execute(reviews.insert().values(**review, comment="Captain X", reviewed_at=stored.DAY))
    store_reports(db, io.BytesIO(WEATHER.encode()))
    db.commit()

    def used():
        query = counted_landings(last.fleet_id, 10_000, tables.landings.c.id, reports=True)
        return db.execute(query).all(), weather.hours_by_condition(db, "EDDH"), figures(db)

    before = used()
    assert (len(before[0]), {code for _, code in before[0]}) == (13, {None, 2})
    assert holds_a_time(db)
    assert set(tables_with(db, *TRACES)) >= {
        "files", "flights", "landings", "layouts", "reviews", "runway_reports", "weather_reports"
    }  # fmt: skip

    def check():
        assert (tables_with(db, *TRACES), held_in(folder), holds_a_time(db)) == ([], set(), False)
        assert used() == before
        assert set(db.scalars(sa.select(tables.landings.c.month))) == {202506}
        assert {one["month"] for one in go_arounds.of_fleets(db, None, None)} == {"2025-06"}
        arrived = db.scalars(sa.select(tables.files.c.received_at))
        assert {f"{moment:%d %H:%M:%S}" for moment in arrived} == {"01 00:00:00"}

    assert [purge(db), purge(db)] == [5, 0]
    check()
    assert weather.months_to_fetch(db, again=True) == {}

    for content in (flight(2), table(rows), b"D-AIXY;2025-06-25\n1;2\n"):
        assert stored.receive(db, content).known
    dropped.write_bytes(flight(0))
    poll()
    assert intake.retry(db) == []
    reprocess(db)
    for copy in (flight(0, ";"), flight(2, "\t"), table([rows[0], *rows[:0:-1]])):
        assert files.by_ids(db, [ingest(db, copy)])[0].purged
    assert purge(db) == 0
    check()
    assert [(e["action"], e["files"], e["landings"]) for e in log.entries(db, None, 9)] == [
        ("purge_copy", 3, 0),
        ("purge", 5, 14),
    ]


def test_a_like_flight_of_another_month_or_operator_is_a_new_one(db):
    ingest(db, flight(0))
    purge(db)
    ingest(db, flight(0, days=30), "july")
    ingest(db, flight(0), "theirs", operator="south")
    ingest(db, flight(1), "next")
    assert {one["file"] for one in landings(db) if one["time"]} == {"july", "theirs", "next"}


def test_a_copy_is_known_though_its_touchdown_is_timed_otherwise(db, monkeypatch):
    ingest(db, flight(0))
    purge(db)
    for late_s, delimiter in ((-1.5, ";"), (3, "\t")):

        def find_late(cues, late_s=late_s):
            return [replace(one, time_s=one.time_s + late_s) for one in find_movements(cues)]

        monkeypatch.setattr(analysis, "find_movements", find_late)
        assert files.by_ids(db, [ingest(db, flight(0, delimiter))])[0].purged
    assert files.by_ids(db, [ingest(db, flight(1))])[0].landings == 1


def test_a_copy_is_known_without_its_position_and_as_a_row_of_a_table(db):
    ingest(db, flight(0))
    [one] = landings(db)
    purge(db)
    values = [round(one[key], 1) for key in ("touchdown_distance_m", "distance_to_80kt_m")]
    names = ["Date", "Airport", "Runway", "Touchdown distance (m)", "Distance to 80 kt (m)"]
    names += ["Landing weight (kg)", "Ground speed (m/s)"]
    row = ["2025-06-25", "EDDH", "23", *values, one["mass_kg"], one["touchdown_ground_speed_mps"]]
    for copy in (flights.csv(flights.without(stored.traces(0), "LAT", "LON")), table([names, row])):
        assert files.by_ids(db, [ingest(db, copy)])[0].purged
    assert len(landings(db)) == 1


@pytest.mark.parametrize("coarse", [False, True])
def test_a_table_that_grows_adds_only_its_new_rows(db, coarse):
    rows = landing_tables.rows(60)
    if coarse:  # so that rows cannot be told apart by their values
        rows = [
            [*rows[0][:5], rows[0][7]],
            *([*r[:4], round(r[4], -3), round(r[7], -2)] for r in rows[1:]),
        ]
    ingest(db, table(rows[:21]))
    purge(db)
    [longer] = files.by_ids(db, [ingest(db, table(rows[:41]))])
    assert (longer.landings, longer.purged) == (20, False)
    assert longer.remarks[0] == "20 landings were purged in another file, and counted there"
    ingest(db, table([rows[0], *rows[41:]]))
    reprocess(db)
    assert sorted(bool(one["time"]) for one in landings(db)) == [False] * 20 + [True] * 40


def test_it_goes_by_arrival_and_takes_the_copies_in_newer_files(db):
    old = ingest(db, flight(0), "old")
    ingest(db, flight(0, ";"), "copy")
    ingest(db, flights.csv(flights.joined([stored.traces(0), stored.traces(1)])), "both")
    waiting = stored.receive(db, flight(3), "waiting").file_id
    before = figures(db)
    backdate(db, old, 29.9)
    assert purge(db, 30) == 0
    for file_id in (old, waiting):
        backdate(db, file_id, 30.1)
    assert purge(db, 30) == 2
    assert [one["file"] for one in listings.all_files(db, None, None, None)] == [
        "(purged)", "(purged)", "both", "waiting"
    ]  # fmt: skip
    assert (figures(db), [one.waiting for one in purging.due(db, 30, None)]) == (before, [1])
    for _ in range(2):
        dated = sa.select(tables.files.c.name).join(tables.landings)
        names = db.scalars(dated.where(tables.landings.c.time.is_not(None))).all()
        assert names.count("both") == 1  # its second flight
        reprocess(db)
        assert len(landings(db)) == 3


def test_wet_grips_stay_the_same_through_purges_of_parts_of_a_spell(db):
    rng = np.random.default_rng(0)
    for fleet, median, days in (("a", 1.3, (10, 13)), ("b", 1.3, (11, 14)), ("c", 0.6, (300, 302))):
        flown = wet_runways.landed(rng, 80, median, wet=0.9, demand=1.5, days=days)
        end = wet_runways.store(db, "north", fleet, "EDDH 23", flown)

    def learned():
        seen, own = [], fleets.matching(db, "north")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                wet_grips, "learn_grip", lambda _, evidence: seen.append(evidence.weights)
            )
            wet_grips.learn(db, own, None)
        grip = wet_grips.learn(db, own, None)[end]
        return grip, seen[0].tolist(), weather.hours_by_condition(db, "EDDH")

    before = learned()
    assert before[0].since
    assert max(before[1]) > 3 * min(before[1])
    for due, reports in zip(purging.due(db, 0, None), (240, 80, 0), strict=True):
        list(purging.purge(db, due, 0, "tester"))
        assert learned() == before
        assert len(db.execute(tables.weather_reports.select()).all()) == reports


def test_reports_stay_for_a_landing_just_after_the_months_end(db):
    def land(operator, *when):
        flown = wet_runways.landed(np.random.default_rng(0), 1, 1, reports=False)
        flown.time_s[0] = datetime(2025, *when, tzinfo=UTC).timestamp()
        wet_runways.store(db, operator, "one", "EDDH 23", flown)

    land("north", 6, 30, 23, 0)
    land("south", 7, 1, 0, 10)
    store_reports(db, io.BytesIO(b"2025-06-30 EDDH 302350Z 24010KT 4000 RA BKN012 15/14 Q1009\n"))
    purge(db, operator="north")
    assert [bool(one["metar"]) for one in landings(db)] == [False, True]
    purge(db)
    assert tables_with(db, "302350Z") == []
    assert [one["runway_condition_code"] for one in landings(db)] == [5, 5]


def test_the_scheduler_applies_each_operators_own_age(db):
    ages = {"strict": {"purge_after_days": 5}, "exempt": {"purge_after_days": "never"}}
    settings, said = Settings(purge_after_days=50, operators=ages), []
    for operator in ("strict", "exempt", "usual"):
        for days in (1, 10, 100):
            receipt = stored.receive(db, bytes(days), str(days), "one", operator, problem="empty")
            backdate(db, receipt.file_id, days)
    retention.apply(db, Settings(), said.append)
    assert said == []
    retention.apply(db, settings, said.append)
    left = [(f["operator"], f["file"]) for f in listings.all_files(db, None, None, "set_aside")]
    assert left == [
        ("exempt", "1"), ("exempt", "10"), ("exempt", "100"), ("strict", "1"), ("usual", "1"),
        ("usual", "10"),
    ]  # fmt: skip
    assert said[0] == "2 files of fleet one of strict purged"
