import csv
import io
import zipfile

import pytest
from fastapi.testclient import TestClient

from stopmargin.models.units import KNOT
from stopmargin.services.settings import Settings
from stopmargin.services.web.app import create_app
from support import flights
from support.landing_tables import NAMES, rows

USUAL = {
    "Landing weight (t)": ("mass_kg", 1000),
    "CAS at touchdown (kt)": ("touchdown_airspeed_mps", KNOT),
    "Ground speed (kt)": ("touchdown_ground_speed_mps", KNOT),
    "OAT (C)": ("air_temperature_c", 1),
    "Touchdown distance (m)": ("touchdown_distance_m", 1),
    "Distance to 80 kt (m)": ("distance_to_80kt_m", 1),
    "Spoiler delay (s)": ("spoiler_delay_s", 1),
    "Brake delay (s)": ("brake_delay_s", 1),
    "Reverser delay (s)": ("reverser_delay_s", 1),
    "Reverse N1 (%)": ("reverse_n1_percent", 1),
}


def test_tables_count_each_landing_once_and_outlast_reprocessing(stopmargin, tmp_path):
    table = rows(12)
    table[1][7] = 1100
    late = [[*NAMES, "Runway condition"], *([*row, "wet"] for row in table[7:])]
    late[-1][3] = "24"
    (tmp_path / "early.csv").write_text(flights.text(table[:10]))
    with zipfile.ZipFile(tmp_path / "late.zip", "w") as archive:
        archive.writestr("late.csv", flights.text(late))
    assert "missing: spoiler delay" in stopmargin.ingest("early.csv").stderr
    said = stopmargin.ingest("late.zip").stderr
    assert "lines 2, 3, 4: in another file too, and counted once" in said
    assert "line 7: it counts for no runway" in said
    before = stopmargin.json("landings")
    assert sorted(one["mass_kg"] for one in before) == sorted(row[4] for row in table[1:])
    assert (before[0]["line"], before[0]["touchdown_s"]) == (2, None)
    assert (before[0]["runway_condition_code"], before[-2]["runway_condition_code"]) == (None, 5)
    assert ("long_landing", 2) in [(e["event"], e["line"]) for e in stopmargin.json("events")]
    assert stopmargin.json("flights") == []
    stopmargin("reprocess")
    assert stopmargin.json("landings") == before

    (tmp_path / "runways.csv").write_text("airport,runway,landing_distance_m\nEDDH,23,2200\n")
    stopmargin("runways", "import", "runways.csv")
    after = stopmargin.json("landings")
    assert (len(after), after[0]["touchdown_share"]) == (12, 0.5)


def test_an_export_is_read_back_and_yields_to_its_recordings(stopmargin, tmp_path):
    (tmp_path / "flights.csv").write_bytes(flights.csv(flights.many(3)))
    stopmargin.ingest("flights.csv")
    recorded = stopmargin.json("landings")
    (tmp_path / "own.csv").write_text(text := stopmargin("landings", "--format", "csv").stdout)
    stopmargin.ingest("own.csv")
    assert stopmargin.json("landings") == [one | {"also_in": ["own.csv"]} for one in recorded]

    other = ("--operator", "other", "--fleet", "one", "--aircraft", "A320")
    stopmargin("ingest", "own.csv", *other)
    listed = stopmargin.json("landings", "--operator", "other")
    measured = next(csv.reader(io.StringIO(text)))
    measured = ["time", "runway", *measured[measured.index("also_in") + 1 : -2]]
    for old, new in zip(recorded, listed, strict=True):
        assert {key: new[key] for key in measured if old[key] is not None} == {
            key: old[key] for key in measured if old[key] is not None
        }

    # A recording that arrives after its row takes the row's place.
    stopmargin("ingest", "flights.csv", *other)
    listed = stopmargin.json("landings", "--operator", "other")
    assert [one["file"] for one in listed] == ["flights.csv"] * 3
    assert listed[0]["touchdown_s"] == pytest.approx(recorded[0]["touchdown_s"])


def test_a_table_gives_about_the_risk_of_its_simulated_recordings(stopmargin, tmp_path, shared):
    with (shared / "data/simulated/truth.csv").open() as truth:
        names = [row["file"] for row in csv.DictReader(truth) if row["airport"] == "NZWN"]
    with zipfile.ZipFile(shared / "data/simulated/flights.zip") as archive:
        archive.extractall(tmp_path / "recordings", names)
    fleet = ("--fleet", "one", "--aircraft", "B733")
    stopmargin("ingest", "recordings", "--operator", "recordings", *fleet)
    landings = stopmargin.json("landings")
    table = [["Airport", "Runway", *USUAL]] + [
        [
            one["airport"],
            one["runway"],
            *(round(one[key] / unit, 1) for key, unit in USUAL.values()),
        ]
        for one in landings
    ]
    (tmp_path / "table.csv").write_text(flights.text(table))
    stopmargin("ingest", "table.csv", "--operator", "table", *fleet)
    stopmargin.set(target_cov=0.05)
    stopmargin("refresh", "--seed", 1)
    first, second = stopmargin.json("results")
    assert first["status"] == second["status"] == "ok"
    assert 0.5 < first["probability"] / second["probability"] < 2


def test_the_page_of_a_row_says_that_it_has_no_traces(stopmargin, tmp_path):
    (tmp_path / "table.csv").write_text(flights.text(rows(1)))
    stopmargin.ingest("table.csv")
    token = stopmargin("token", "create", "--role", "admin").stdout.strip()
    app = create_app(Settings(), stopmargin.env["STOPMARGIN_DATABASE_URL"])
    client = TestClient(app, headers={"Authorization": f"Bearer {token}"})
    [landing] = client.get("/api/v1/landings").json()["items"]
    page = client.get(f"/landings/{landing['id']}").text
    app.state.engine.dispose()
    assert "table.csv, line 2" in page
    assert "has no time series" in page
