"""Real flights, and landings from another simulator, through the whole path."""

import csv
from pathlib import PurePath

import numpy as np
import pytest


def rows(path):
    with path.open() as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def by_name(landings):
    return {PurePath(one["file"]).name: one for one in landings}


def test_the_five_real_landings(stopmargin, shared):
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
        assert one["reverser_delay_s"] is None
        assert one["reasons"]["reverser_delay_s"] == "reverser is not recorded"
    results = stopmargin.json("results")
    assert [(r["runway"], r["landings"]) for r in results] == [("36", 1), ("30L", 2), ("30R", 2)]
    for r in results:
        assert r["credible_interval"][0] < r["probability"] < r["credible_interval"][1]
        assert r["credible_interval"][1] > 100 * r["credible_interval"][0]
        assert "mass_kg" in " ".join(r["notes"])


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
        "distance_to_80kt_m": 25,
        "touchdown_ground_speed_mps": 0.5,
        "headwind_mps": 0.5,
        "mass_kg": 100,
        "brake_delay_s": 0.6,
    }
    for key, limit in limits.items():
        errors = [found[name][key] - float(row[key]) for name, row in truth.items()]
        assert np.sqrt(np.mean(np.square(errors))) <= limit, key

    results = {(r["airport"], r["runway"]): r for r in stopmargin.json("results")}
    assert results["EDDM", "08R"]["credible_interval"][1] < results["KMDW", "31R"]["probability"]
    for place, result in results.items():
        if result["landings"] < 30:  # too few to observe a 0.9 quantile
            continue
        here = [r for r in truth.values() if (r["airport"], r["runway"]) == place]
        observed = np.quantile([float(r["distance_to_80kt_m"]) for r in here], [0.5, 0.9])
        predicted = [result["distance_to_80kt_m"][q] for q in ("0.5", "0.9")]
        assert predicted == pytest.approx(observed, rel=0.1)
