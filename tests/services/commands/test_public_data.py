"""Real flights, and landings from another simulator, through the whole path."""

import csv
import zipfile
from pathlib import PurePath

import numpy as np
import pytest
from scipy import stats

from support.cli import Stopmargin
from support.simulated import wet_set


def rows(path):
    with path.open() as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def by_name(landings):
    return {PurePath(one["file"]).name: one for one in landings}


def test_the_five_real_landings(tmp_path, shared):
    stopmargin = Stopmargin(tmp_path, target_cov=0.3)
    done = stopmargin("assess", shared / "data/dashlink", "--fleet", "nasa", "--aircraft", "RJ85")
    assert "652200101092009.mat: no landing" in done.stderr
    expected, landings = rows(shared / "data/dashlink-expected.csv"), stopmargin.json("landings")
    assert len(landings) == 5
    for name, one in by_name(landings).items():
        truth = expected[name]
        assert (one["airport"], one["runway"]) == (truth["airport"], truth["runway"])
        window = float(truth["touchdown_s_earliest"]), float(truth["touchdown_s_latest"])
        assert window[0] <= one["touchdown_s"] <= window[1]
        rolled = one["distance_to_80kt_m"] - one["touchdown_distance_m"]
        assert rolled == pytest.approx(float(truth["first_gear_contact_to_80kt_m"]), abs=20)
        assert abs(one["touchdown_lateral_m"]) < 8  # though the position is up to 79 m out
        assert one["mass_estimated"] is True
        assert one["bounces"] == name.endswith(".mat")
        assert one["reverser_delay_s"] is None
        assert one["reasons"]["reverser_delay_s"] == "reverser is not recorded"
    results = stopmargin.json("results")
    assert [(r["runway"], r["landings"]) for r in results] == [("36", 1), ("30L", 2), ("30R", 2)]
    for r in results:
        assert r["credible_interval"][0] < r["probability"] < r["credible_interval"][1]
        assert r["credible_interval"][1] > 100 * r["credible_interval"][0]
        assert "mass_kg" in " ".join(r["notes"])
        assert "rests mostly on priors" in r["notes"][0]
        assert r["backtest"]["verdict"] == "too few landings"


def test_the_600_simulated_landings(stopmargin, shared):
    stopmargin("runways", "import", shared / "data/runways/runways.csv")
    flights = shared / "data/simulated/flights.zip"
    stopmargin("assess", flights, "--fleet", "sim", "--aircraft", "B733")
    truth, landings = rows(shared / "data/simulated/truth.csv"), stopmargin.json("landings")
    found = by_name(landings)
    assert len(landings) == 600
    for name, row in truth.items():
        assert (found[name]["airport"], found[name]["runway"]) == (row["airport"], row["runway"])
    limits = {
        "touchdown_distance_m": 8,
        "touchdown_lateral_m": 1.5,
        "distance_to_80kt_m": 25,
        "touchdown_sink_mps": 0.2,
        "touchdown_crab_deg": 0.3,
        "touchdown_ground_speed_mps": 0.5,
        "headwind_mps": 0.5,
        "mass_kg": 100,
        "brake_delay_s": 0.6,
    }
    for key, limit in limits.items():
        errors = [found[name][key] - float(row[key]) for name, row in truth.items()]
        assert np.sqrt(np.mean(np.square(errors))) <= limit, key
    for runway in ("16L", "16R"):  # due south, so that the rounded longitude stands still
        here = [(found[n], row) for n, row in truth.items() if row["runway"] == runway]
        errors = [one["max_lateral_m"] - float(row["max_lateral_m"]) for one, row in here]
        assert np.sqrt(np.mean(np.square(errors))) < 1
    for key in ("touchdown_distance", "touchdown_lateral"):
        within = [
            abs(found[n][f"{key}_m"] - float(row[f"{key}_m"])) < 2 * found[n][f"{key}_sd_m"]
            for n, row in truth.items()
        ]
        assert np.mean(within) > 0.9

    results = {(r["airport"], r["runway"]): r for r in stopmargin.json("results")}
    assert results["EDDM", "08R"]["credible_interval"][1] < results["KMDW", "31R"]["probability"]
    for place, result in results.items():
        if result["landings"] < 30:  # too few to observe a 0.9 quantile
            continue
        here = [r for r in truth.values() if (r["airport"], r["runway"]) == place]
        observed = np.quantile([float(r["distance_to_80kt_m"]) for r in here], [0.5, 0.9])
        predicted = [result["distance_to_80kt_m"][q] for q in ("0.5", "0.9")]
        assert predicted == pytest.approx(observed, rel=0.05)
    tested = [r for r in results.values() if r["landings"] >= 100]
    assert [(r["backtest"]["verdict"], r["backtest"]["splits"]) for r in tested] == [
        ("agrees", 1)
    ] * 4
    assert stats.chi2.sf(sum(r["backtest"]["chi_square"] for r in tested), 2 * len(tested)) > 0.01
    for r in tested:
        assert (r["calibration"]["verdict"], r["identified"]["roll_outs"]) == (
            "good",
            pytest.approx(600, abs=6),
        )
        # The mean and the spread are its own, and the shape, which is a third, mostly the fleet's.
        assert r["rests_on"]["runway"] > 0.6


def test_garmin_logs_and_ntsb_tables(stopmargin, shared):
    stopmargin(
        "runways", "import", shared / "data/runways/runways.csv"
    )  # the packaged edition lacks EGTF
    exports = sorted((shared / "data/exports").iterdir())
    done = stopmargin.ingest(*(path for path in exports if path.name.startswith(("DCA", "log_"))))
    assert "log_220416_161856_LFQA.csv: no landing: it never leaves the ground" in done.stderr
    landings = stopmargin.json("landings")
    # When the GPS altitude in the logs stops falling.
    times = ["2021-06-23T15:26:2", "2022-04-17T13:33:1"]
    assert [(one["airport"], one["time"][:18]) for one in landings] == list(
        zip(("EGTF", "LFAQ"), times, strict=True)
    )
    for one in landings:
        assert "does not fit the A320" in one["warnings"][0]
        assert one["touchdown_distance_sd_m"] > 50
        assert one["mass_kg"] is None
    assert (landings[1]["departure_airport"], landings[1]["departure_runway"]) == ("LFQA", "07")
    roswell = stopmargin.json("flights")[0]
    assert (roswell["departure_airport"], roswell["departure_runway"], roswell["partial"]) == (
        "KROW",
        "21",
        True,
    )


def test_inspect(stopmargin, shared):
    [report] = stopmargin.json("inspect", shared / "data/dashlink/666200402020631.mat")
    dead = {c["parameter"] for c in report["channels"] if c["state"] == "dead"}
    assert dead == {"BPGR_1", "BPYR_2", "FQTY_2", "FQTY_3"}
    assert report["missing_measurements"]["reverser_delay_s"] == "reverser is not recorded"
    assert "touchdown_distance_m" not in report["missing_measurements"]
    shown = " ".join(stopmargin("inspect", shared / "data/raw/bitstream").stdout.split())
    assert "256 words a second, in a packed 12-bit stream" in shown


def test_declared_distances_and_weather(stopmargin, shared):
    stopmargin("runways", "import", shared / "data/runways/APT_RWY_END.csv")
    ends = {end["runway"]: end for end in stopmargin.json("runways", "show", "KLAX")}
    assert ends["06L"]["landing_distance_m"] == pytest.approx(8926 * 0.3048)
    assert ends["06L"]["source"] == "declared"
    done = stopmargin("weather", "import", shared / "data/weather")
    assert "15,816 reports" in done.stderr  # of 15,818 rows
    again = stopmargin("weather", "import", shared / "data/weather/iem_JFK_2019-11_2020-12.csv")
    assert "11,280 reports of 1 station, of which 0 are new" in again.stderr


def test_a_slippery_runway_is_found_and_has_the_overrun_rate_that_was_counted(stopmargin, shared):
    stopmargin.set(target_cov=0.05)
    runways, found, false = wet_set.assessed(stopmargin, shared / "data/simulated-wet")
    assert found >= 0.9
    assert false <= 0.03
    for one in runways.values():
        assert one.friction["wet_grip"] == pytest.approx(one.grip, rel=0.2)
        assert one.result["backtest"]["verdict"] == "agrees"
        assert len(one.result["backtest"]["tests"]) == 5
    slippery, counted = runways["KHVN"].result, runways["KHVN"].counted
    assert counted / 3 < slippery["probability"] < 3 * counted
    assert slippery["credible_interval"][0] < counted < slippery["credible_interval"][1]
    assert slippery["probability"] > 30 * runways["EGJJ"].result["probability"]
    assert slippery["severity"]["end_speed_mps"]["0.5"] == pytest.approx(11.5, abs=4)
    assert "slippery_when_wet" in slippery["note_kinds"]


def test_737_recordings_declared_as_an_rj85_fail_the_backtest(stopmargin, shared, tmp_path):
    with zipfile.ZipFile(shared / "data/simulated/flights.zip") as flights:
        flights.extractall(tmp_path / "flights", flights.namelist()[:12])
    done = stopmargin("assess", tmp_path / "flights", "--fleet", "sim", "--aircraft", "RJ85")
    results = stopmargin.json("results")
    assert {r["backtest"]["verdict"] for r in results} == {"disagrees"}
    assert {t["name"] for r in results for t in r["backtest"]["tests"] if not t["passed"]} == {
        "forces"
    }
    assert "backtest" in done.stdout
