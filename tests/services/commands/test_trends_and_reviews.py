"""Trends and reviews from the command line, through a new reading and a refresh to the report."""

import csv
import re

from support import flights, landing_tables


def test_a_data_fault_outlasts_reprocess_and_leaves_the_rates_and_the_results(stopmargin, tmp_path):
    table = landing_tables.rows()
    table[1][0], table[2][0], table[3][7:10:2] = "2025-03-04", "", (1000, 1700)
    (tmp_path / "table.csv").write_text(flights.text(table))
    (tmp_path / "long.csv").write_bytes(flights.csv(flights.fly(touchdown_m=1100), step=2))
    stopmargin.ingest("table.csv", "long.csv")

    def long_landings():
        return [e for e in stopmargin.json("events") if e["event"] == "long_landing"]

    def trend():
        found = stopmargin.json("trends", "--event", "long_landing")
        return [(row["month"], row["landings"], row["events"], row["left_out"]) for row in found]

    empty = [("2025-03", 1, 0, 0), ("2025-04", 0, 0, 0), ("2025-05", 0, 0, 0)]
    assert trend() == [*empty, ("2025-06", 11, 2, 0), (None, 1, 0, 0)]
    for event in (before := long_landings()):
        stopmargin("review", event["event_id"], "data_fault", "--comment==1+1", "--reviewer=Ada")
    stopmargin("reprocess")
    recorded, listed = long_landings()
    assert recorded["event_id"] != before[0]["event_id"]
    for event in (recorded, listed):
        assert (event["review"], event["comment"], event["reviewed_by"]) == (
            "data_fault",
            "=1+1",
            "Ada",
        )
    assert "no event" in stopmargin("review", before[0]["event_id"], "open", status=2).stderr
    assert "counts again" in stopmargin("review", listed["event_id"], "confirmed").stderr
    assert trend()[3] == ("2025-06", 11, 1, 1)
    assert ",'=1+1,Ada," in stopmargin("reviews", "--state=data_fault", "--format=csv").stdout

    stopmargin("refresh")
    for level in ("runway", "airport", "fleet"):
        [result] = stopmargin.json("results", "--by", level)
        assert (result["landings"], result["landings_left_out"]) == (12, 1)
        assert result["note_kinds"].count("data_faults") == 1

    stopmargin("export", "trends", "--output", "trends.csv")
    with (tmp_path / "trends.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["event"] == "long_landing"]
    assert [(row["landings"], row["events"]) for row in rows[3:]] == [("11", "1"), ("1", "0")]

    stopmargin("report", "--output", "report.html", "--details=0", "--no-advise")
    first_page = (tmp_path / "report.html").read_text().partition("<article")[0]
    assert re.findall(r"<h2>([A-Za-z ]*[a-z])", first_page) == [
        "What has changed", "The worst runways", "Slippery runways", "What would help most",
        "Event trends",
    ]  # fmt: skip
    for words in ("leave out 1 landing with", "11 landings in 2025-06", "EDDH 23"):
        assert words in first_page
