"""Removing and moving leave what there would be had the files never come, or come rightly."""

import pytest
import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.risk.estimation.work import Options
from stopmargin.models.store import tables
from stopmargin.models.store.auth import tokens
from stopmargin.models.store.ingest import fleets
from stopmargin.models.store.ingest.originals import places, storage
from stopmargin.models.store.ingest.retention import log, removing
from stopmargin.models.store.queries import listings
from stopmargin.models.store.runs import runs
from support import flights, landing_tables
from support.simulated import stored
from support.simulated.stored import flight, held_in, ingest, names_of


@pytest.fixture(autouse=True)
def folder(db, tmp_path):
    places.choose(db, str(tmp_path))
    return tmp_path


def counted(db):
    found = listings.all_landings(db, None, None)
    return sorted((one["operator"], one["fleet"], one["file"]) for one in found)


def test_a_removed_files_copy_counts_and_the_file_may_come_again(db, folder):
    contents = {"a": flight(0), "b": flight(0, ";")}
    ids = {name: ingest(db, content, name) for name, content in contents.items()}
    [(*_, first)] = counted(db)
    [second] = set(ids) - {first}
    removing.remove_files(db, [ids[first]], "tester")
    assert storage.sweep(db)
    assert (counted(db), held_in(folder)) == (
        [("north", "one", second)],
        names_of(contents[second]),
    )
    [entry] = log.entries(db, "north", 9)
    assert (entry["subject"], entry["files"], entry["landings"]) == (f"file {ids[first]}", 1, 1)
    ingest(db, contents[first], first)
    assert counted(db) == [("north", "one", first)]


def test_moved_files_count_once_in_their_new_fleet_and_their_copies_in_the_old(db, folder):
    purged = ingest(db, flight(0))
    stored.purge(db)
    read, doubled = ingest(db, flight(1), "read"), ingest(db, flight(2), "doubled")
    ingest(db, flight(1, ";"), "stays")
    ingest(db, flight(2), "there", "two", "south")
    [target] = fleets.matching(db, "south")
    removing.move_files(db, [purged, read, doubled], target, "tester")
    stored.work(db)
    assert storage.sweep(db)
    moved = [("south", "two", name) for name in ("(purged)", "read", "there")]
    assert counted(db) == [("north", "one", "stays"), *moved]
    assert held_in(folder) == names_of(flight(1), flight(1, ";"), flight(2))
    assert [one["time"] for one in listings.all_landings(db, "south", None)].count(None) == 1


def test_a_fleet_and_an_operator_go_wholly_and_nothing_else_does(commands_db, stopmargin):
    db = commands_db
    rows = flights.text(landing_tables.rows()).encode()
    for operator, fleet, content in (
        ("kept", "first", rows), ("Gone Air", "first", rows), ("Gone Air", "second", flight(0))
    ):  # fmt: skip
        stored.receive(db, content, f"{operator}.csv", fleet, operator)
    tokens.create(db, "admin", "Gone Air", None)
    db.commit()
    stopmargin.set(incidents="tail_strike,hard_landing", target_probability=1e-11)
    stopmargin("refresh")
    stopmargin("explain", "--operator=Gone Air", "--fleet=second", "--incident=hard_landing")
    results, everything = stopmargin.json("results"), stored.dump(db)

    assert "would remove fleet second" in stopmargin("remove", "fleet", "second").stderr
    assert "several operators" in stopmargin("remove", "fleet", "first", "--yes", status=2).stderr
    assert stored.dump(db) == everything
    assert {"results", "groups", "studies"} <= set(stored.tables_with(db, "second"))
    stopmargin("remove", "fleet", "second", "--yes")
    assert stored.tables_with(db, '"second"', "/second/", ",second,") == []
    assert stopmargin.json("results") == [r for r in results if r["fleet"] != "second"]

    stopmargin("remove", "operator", "Gone Air", "--yes")
    assert stored.tables_with(db, "Gone Air") == ["removals"]
    stopmargin("refresh")
    assert stopmargin.json("results") == [r for r in results if r["operator"] == "kept"]
    assert db.scalar(sa.select(sa.func.count()).select_from(tables.snapshots)) == 1
    assert [e["action"] for e in stopmargin.json("removals")] == ["remove_operator", "remove_fleet"]


def test_a_fleet_stays_while_a_run_uses_it(db):
    stored.receive(db, b"any")
    run_id = runs.request(db, "command", None, ["overrun"], Options(0, 0.3), None)
    runs.start(db, run_id, {"north": {}})
    with pytest.raises(InputError, match=f"runs cancel {run_id}"):
        removing.remove_fleet(db, "north", "one", "tester")
