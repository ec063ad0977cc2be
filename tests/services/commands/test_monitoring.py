"""Copies, events, weather, corrections and reprocessing, as a user meets them."""

from datetime import timedelta

import pytest

from stopmargin.services.demo.recorder import LAYOUT_FILE
from support import flights
from support.forms import FORMS


def test_the_same_flight_in_several_files_counts_once(stopmargin, tmp_path):
    traces = flights.fly()
    (tmp_path / "thin.csv").write_bytes(flights.csv(flights.without(traces, "BRAKE", "N1")))
    (tmp_path / "dump.dat").write_bytes(flights.arinc(flights.joined([traces, flights.many(2)])))
    (tmp_path / "full.parquet").write_bytes(FORMS["Parquet"](flights.table(traces, step=2)))
    stopmargin.ingest("thin.csv")
    done = stopmargin(
        "assess", "dump.dat", "full.parquet", "--fleet", "one", "--layout", LAYOUT_FILE
    )
    assert done.stderr.count("counts once") == 2
    landings = stopmargin.json("landings")
    assert [one["also_in"] for one in landings] == [[], [], ["dump.dat", "thin.csv"]]
    assert len(stopmargin.json("flights")) == stopmargin.json("results")[0]["landings"] == 3
    stopmargin("reprocess")
    assert stopmargin.json("landings") == landings


def test_events_with_thresholds_for_each_fleet(stopmargin, tmp_path):
    for seed, fleet in enumerate(("one", "two")):
        traces = flights.fly(seed, touchdown_m=800)
        traces["SPOILER"] *= 0  # dead in the whole fleet, so no event
        (tmp_path / fleet).write_bytes(flights.csv(traces))
        stopmargin("ingest", fleet, "--fleet", fleet, "--aircraft", "A320")
    (tmp_path / "stopmargin.toml").write_text(
        "[fleets.two.events]\nlong_landing_m = [500, 600, 700]\n"
    )
    events = [
        (e["fleet"], e["event"], e["severity"], e["threshold"]) for e in stopmargin.json("events")
    ]
    assert events == [("one", "long_landing", "low", 750), ("two", "long_landing", "high", 700)]
    [line] = stopmargin("events", "--severity", "medium").stdout.splitlines()[2:]
    assert "long landing  high" in line
    assert stopmargin("events", "--format", "csv").stdout.count("\n") == 3


def test_weather_reaches_the_landing_and_the_risk(stopmargin, tmp_path):
    stopmargin.set(target_cov=0.05)
    (tmp_path / "a.csv").write_bytes(flights.csv(flights.fly()))
    [before] = stopmargin.json("assess", "a.csv", "--fleet", "one", "--aircraft", "A320")
    times = [flights.START + timedelta(hours=h, minutes=-10) for h in range(-4400, 4400, 4)]
    weather = ["-RA", "SN", "BR", "BR"]
    lines = [
        f"{t:%Y-%m-%d} EDDH {t:%d%H%M}Z 24010KT 9999 {weather[i % 4]} OVC009 00/M01 Q1009\n"
        for i, t in enumerate(times)
    ]
    (tmp_path / "metar.txt").write_text("".join(lines))
    (tmp_path / "other.txt").write_text("no weather here\n")
    done = stopmargin("weather", "import", "other.txt", "metar.txt", status=1)
    assert "other.txt: it holds no METAR" in done.stderr
    [landing] = stopmargin.json("landings")
    assert landing["metar"].startswith("EDDH 251020Z 24010KT 9999 -RA")
    assert landing["runway_condition_code"] == 5
    stopmargin("refresh")
    [after] = stopmargin.json("results")
    assert after["assumptions"]["reported_code_3"]["value"] == pytest.approx(0.16, abs=0.01)
    assert "2,200 hours of weather reports" in after["notes"][-1]
    # The risk from code 3 grows as its share of the approaches does, which is about 24 times.
    (risk, share), (new_risk, new_share) = (
        (r["probability"] * r["shares"]["reported"]["code 3"], r["assumptions"]["reported_code_3"])
        for r in (before, after)
    )
    assert new_risk / risk == pytest.approx(new_share["value"] / share["value"], rel=0.3)
    assert new_risk > 15 * risk


def test_reprocess_after_a_layout_is_mended_and_not_by_a_wrong_one(stopmargin, tmp_path):
    (tmp_path / "a.dat").write_bytes(flights.arinc(flights.fly()))
    right = LAYOUT_FILE.read_text()
    (tmp_path / "old.toml").write_text(right.replace("scale = 100 }", "scale = 90 }"))
    (tmp_path / "other.toml").write_text(right.replace("= 128", "= 256"))
    stopmargin.ingest("a.dat", "--layout", "old.toml")
    (tmp_path / "a.dat").unlink()
    before = stopmargin.json("landings")
    assert before[0]["mass_kg"] == 54_000
    refused = stopmargin("reprocess", "--fleet", "one", "--layout", "other.toml", status=1)
    assert "a.dat: the layout does not fit" in refused.stderr
    assert stopmargin.json("landings") == before
    stopmargin("reprocess", "--fleet", "one", "--layout", LAYOUT_FILE, "--aircraft", "RJ85")
    [after] = stopmargin.json("landings")
    assert after["mass_kg"] == 60_000
    assert "does not fit the RJ85" in after["warnings"][0]
