"""The watcher and its jobs, one step at a time. test_stack.py runs them as services."""

import io
import os
import time
import uuid
import zipfile
from functools import cache

import pytest
import sqlalchemy as sa

from stopmargin.models.store import jobs
from stopmargin.models.store.ingest import intake
from stopmargin.models.store.queries import listings
from stopmargin.models.store.s3 import client
from stopmargin.models.surroundings import ResourceUnavailable
from stopmargin.services.demo.recorder import LAYOUT_FILE
from stopmargin.services.pipeline.ingest import Declaration
from stopmargin.services.scheduler.watcher import Watcher
from stopmargin.workers.tasks import work_on
from support import flights
from support.servers import S3


@cache
def flight(touchdown_m=400):
    return flights.csv(
        flights.fly(touchdown_m=touchdown_m), start=flights.START.replace(day=touchdown_m // 100)
    )


@pytest.fixture
def s3(monkeypatch):
    server = S3(f"b{uuid.uuid4().hex}")
    for name, value in server.env.items():
        monkeypatch.setenv(name, value)
    yield server
    server.stop()


@pytest.fixture
def db(db):
    Declaration.of("north", "one", "A320", None).store(db)
    return db


def work(db):
    """Perform the pending file jobs, and return their number."""
    done = 0
    for kind in (jobs.Kind.FETCH, jobs.Kind.COLLECT, jobs.Kind.READ):
        for ticket in jobs.oldest_unclaimed(db, kind, 5000):
            jobs.perform(db, ticket.id, work_on)
            done += 1
    db.commit()
    return done


def files(db):
    found = {f["file"]: f for f in listings.all_files(db, None, None, None)}
    db.commit()
    return found


def states(db):
    return sorted(f["state"] for f in listings.all_files(db, None, None, None))


def test_each_version_of_an_object_is_taken_once_and_left_as_it_is(db, s3):
    watcher = Watcher(f"s3://{s3.bucket}/in", 0)
    assert watcher.poll(db) == 0
    s3.put("in/north/one/a.csv", flight())
    for other in ("input/north/one/b.csv", "in/north/one/folder/", "in/north/one/.DS_Store"):
        s3.put(other, b"")
    before = s3.listing()
    assert (watcher.poll(db), work(db)) == (1, 2)
    assert (Watcher(f"s3://{s3.bucket}/in/", 0).poll(db), work(db)) == (0, 0)
    assert s3.listing() == before

    s3.put("in/north/one/a.csv", flight(600))
    s3.put("in/north/one/copy.csv", flight())
    assert (watcher.poll(db), work(db)) == (2, 3)
    assert states(db) == ["read", "read"]
    assert [one["file"] for one in listings.all_landings(db, "north", "one")] == [
        "north/one/a.csv"
    ] * 2


def test_odd_keys(db, s3):
    names = [
        "a b+c%20&?#.csv",
        "é 航班.csv",
        "../../x.csv",
        "/double//slash.csv",
        "a\ttab",
        "x" * 900,
    ]
    for i, name in enumerate(names):
        s3.put(f"north/one/{name}", f"letter {i}".encode())
    assert (Watcher(f"s3://{s3.bucket}", 0).poll(db), work(db)) == (6, 12)
    assert {name: f["size_bytes"] for name, f in files(db).items()} == {
        f"north/one/{name}".replace("\t", "\\t"): 8 for name in names
    }


def test_more_than_one_page_and_a_query_for_each(db, s3, engine):
    def small_pages(params, **_):
        params["MaxKeys"] = 10

    client().meta.events.register("provide-client-params.s3.ListObjectsV2", small_pages)
    for i in range(11):
        s3.put(f"north/one/{i}", b"")
    watcher, statements = Watcher(f"s3://{s3.bucket}", 0), []
    assert watcher.poll(db) == len(files(db)) == 11
    sa.event.listen(db, "before_cursor_execute", lambda *given: statements.append(given[2]))
    assert watcher.poll(db) == 0
    assert len(statements) == 4  # two pages, the runways' presence, and the time of the poll


def test_quarantine_and_the_ways_out_of_it(db, s3):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("good.csv", flight(500))
        archive.writestr("empty.zip", b"PK\x05\x06" + bytes(18))
    causes = {
        "stray.csv": (flight(), "OPERATOR/FLEET"),
        "north/stray.csv": (flight(), "OPERATOR/FLEET"),
        f"north/{'f' * 300}/a.csv": (flight(), "no name for the fleet"),
        "north/new/a.csv": (flight(), "has not been declared"),
        "north/one/raw.dat": (flights.arinc(flights.fly(touchdown_m=750)), "--layout"),
        "north/one/half.csv": (flight(600)[:50_000], "truncated"),
        "north/one/half.zip": (packed.getvalue()[:5000], "damaged archive"),
        "north/one/gone.csv": (flight(700), "removed"),
    }
    for key, (content, _) in causes.items():
        s3.put(key, content)
    s3.put("north/one/a.zip", packed.getvalue())
    causes["north/one/a.zip/empty.zip"] = (b"", "no file in it")
    (watcher := Watcher(f"s3://{s3.bucket}", 0)).poll(db)
    s3.client.delete_object(Bucket=s3.bucket, Key="north/one/gone.csv")
    for _ in range(2):  # a retry that changes nothing keeps every name and reason
        work(db)
        found = files(db)
        assert found.pop("north/one/a.zip/good.csv")["landings"] == 1
        assert set(found) == set(causes)
        for key, (_, cause) in causes.items():
            assert (found[key]["state"], cause in found[key]["problem"]) == ("set_aside", True)
        assert len(intake.retry(db)) == 5
    work(db)

    Declaration.of("north", "new", "A320", None).store(db)
    Declaration.of("north", "one", None, LAYOUT_FILE).store(db)
    intake.retry_ids(db, [found["north/one/raw.dat"]["id"]])
    s3.put("north/one/half.csv", flight(600))
    s3.put("north/one/gone.csv", flight(700))
    watcher.poll(db)
    work(db)
    assert len(list(listings.all_landings(db, None, None))) == 5
    assert states(db) == ["read"] * 5 + ["replaced"] + ["set_aside"] * 5


def test_an_s3_outage_quarantines_nothing(db, s3):
    s3.put("north/one/a.csv", flight())
    (watcher := Watcher(f"s3://{s3.bucket}", 0)).poll(db)
    with pytest.raises(ResourceUnavailable, match="NoSuchBucket"):
        Watcher("s3://absent", 0).poll(db)
    s3.stop()
    with pytest.raises(ResourceUnavailable, match="cannot be reached"):
        watcher.poll(db)
    for _ in range(jobs.MAX_ATTEMPTS + 1):
        assert (work(db), work(db)) == (1, 0)
        db.execute(sa.text("UPDATE jobs SET due_at = now()"))
    [waiting] = files(db).values()
    assert (waiting["state"], "cannot be reached" in waiting["problem"]) == ("pending", True)
    assert not jobs.files_are_coming_in(db)
    s3.start()
    work(db)
    assert states(db) == ["read"]


def test_a_local_file_is_taken_only_once_it_stops_changing(db, tmp_path):
    (folder := tmp_path / "north/one").mkdir(parents=True)
    watcher, path = Watcher(str(tmp_path), 0.2), folder / os.fsdecode(b"caf\xe9.csv")
    (folder / "other.csv.part").write_bytes(flight(600))
    with path.open("wb", buffering=0) as file:
        for start in range(0, len(flight()), 100_000):
            file.write(flight()[start : start + 100_000])
            assert watcher.poll(db) == 0
            time.sleep(0.21)
    assert (watcher.poll(db), work(db), watcher.poll(db)) == (1, 2, 0)
    assert [(f["state"], f["landings"]) for f in files(db).values()] == [("read", 1)]
    assert path.read_bytes() == flight()


def test_links_and_pipes_are_named_and_not_followed(db, tmp_path):
    (folder := tmp_path / "drop/north/one").mkdir(parents=True)
    (tmp_path / "theirs.csv").write_bytes(flight())
    (folder / "link.csv").symlink_to(tmp_path / "theirs.csv")
    (folder / "up").symlink_to(tmp_path)
    os.mkfifo(folder / "pipe")
    watcher = Watcher(str(tmp_path / "drop"), 0)
    assert (watcher.poll(db), watcher.poll(db), work(db)) == (0, 3, 3)
    assert all("link or a special file" in f["problem"] for f in files(db).values())
    with pytest.raises(ResourceUnavailable, match="cannot be listed"):
        Watcher(str(tmp_path / "unmounted"), 0).poll(db)
