"""Trends and reviews from the command line, through a new reading and a refresh to the report."""

import csv
import re
from datetime import timedelta

from stopmargin.models.store.queries.result_listings import ResultFilter, all_results
from stopmargin.models.store.tables import results, runs
from support import flights, landing_tables


def add_earlier_run(db, **figures):
    """Store the one run and its fleet's total again, as of a year ago and with these `figures`."""
    run = db.execute(runs.select()).mappings().one()
    db.execute(
        runs.insert().values({**run, "id": 0, "started_at": run["started_at"] - timedelta(365)})
    )
    total = db.execute(results.select().filter_by(level="fleet")).mappings().one()
    summary = total["summary"] | figures
    db.execute(results.insert().values({**total, "id": 0, "run_id": 0, "summary": summary}))
    db.commit()


def test_a_data_fault_outlasts_reprocess_and_leaves_the_rates_and_the_results(
    stopmargin, commands_db, tmp_path
):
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
    found = [result.as_json() for result in all_results(commands_db, ResultFilter())]
    assert [(one["landings"], one["landings_left_out"]) for one in found] == [(12, 1)] * 3
    assert all(one["note_kinds"].count("data_faults") == 1 for one in found)

    stopmargin("export", "trends", "--output", "trends.csv")
    with (tmp_path / "trends.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["event"] == "long_landing"]
    assert [(row["landings"], row["events"]) for row in rows[3:]] == [("11", "1"), ("1", "0")]

    add_earlier_run(commands_db, probability=0.5, data_interval=[0.4, 0.6])
    stopmargin("report", "--output", "report.html", "--details=0")
    first_page = (tmp_path / "report.html").read_text().partition("<article")[0]
    assert re.findall(r"<h2>([A-Za-z ]*[a-z])", first_page) == [
        "What has changed", "The worst runways", "Slippery runways", "What would help most",
        "Event trends",
    ]  # fmt: skip
    for words in ("leave out 1 landing with", "11 landings in 2025-06", "of landings."):
        assert words in first_page
    assert re.search(r"Down</span> Overrun risk of fleet one: .*, from 1 in 2 at", first_page)
