"""An original comes back whole from every kind of place, and none is lost or left behind."""

import errno
import os

import numpy as np
import pytest
import sqlalchemy as sa

from stopmargin.models.errors import InputError
from stopmargin.models.store import jobs, tables
from stopmargin.models.store.ingest import files
from stopmargin.models.store.ingest.originals import places, storage
from stopmargin.models.surroundings import Resource, ResourceUnavailable
from support.servers import S3
from support.simulated import stored
from support.simulated.stored import held_in, names_of, original, receive

LARGE = np.random.default_rng(0).bytes(9 << 20)  # three chunks, and an upload in parts
CONTENTS = (b"", b"small", LARGE)


@pytest.fixture
def folder(db, tmp_path):
    places.choose(db, str(tmp_path / "kept"))
    return tmp_path / "kept"


@pytest.fixture
def s3(monkeypatch):
    server = S3("kept-originals")
    for name, value in server.env.items():
        monkeypatch.setenv(name, value)
    yield server
    server.stop()


def chunks_in(db):
    return db.scalar(sa.select(sa.func.count()).select_from(tables.file_chunks))


def move_all(db, url):
    places.choose(db, url)
    moved = [storage.move(db, one.file_id, places.current(db)) for one in storage.select(db)]
    assert storage.sweep(db)
    return sum(moved)


def test_originals_go_from_the_database_to_a_folder_to_a_bucket_and_back(db, tmp_path, s3):
    def versions():
        listed = s3.client.list_object_versions(Bucket=s3.bucket)
        keys = [one["Key"] for one in (*listed["Versions"], *listed.get("DeleteMarkers", ()))]
        return {key.rpartition("/")[2] for key in keys} - {"README"}

    s3.client.put_bucket_versioning(Bucket=s3.bucket, VersioningConfiguration={"Status": "Enabled"})
    ids = [receive(db, content).file_id for content in CONTENTS]
    everything, nothing = names_of(*CONTENTS), set()
    for url, expected in (
        (str(tmp_path / "kept"), (False, everything, nothing)),
        (f"s3://{s3.bucket}/a prefix", (False, nothing, everything)),
        (places.DATABASE, (True, nothing, nothing)),
    ):
        assert [move_all(db, url), move_all(db, url)] == [3, 0]
        assert url.replace("database", "the database") in places.check(db, None)
        assert (
            chunks_in(db) > 0,
            held_in(tmp_path),
            versions() if url[0] != "/" else nothing,
        ) == expected
        assert tuple(original(db, file_id) for file_id in ids) == CONTENTS


def test_an_original_stays_while_another_operator_has_the_same_file(db, folder):
    receive(db, b"same", operator="north", problem="unreadable")
    south = receive(db, b"same", operator="south", problem="unreadable")
    assert (chunks_in(db), held_in(folder)) == (0, names_of(b"same"))
    assert stored.purge(db, operator="north") == 1
    assert original(db, south.file_id) == b"same"
    assert stored.purge(db) == 1
    assert held_in(folder) == set()


def test_a_sweep_deletes_what_a_rollback_left_and_waits_for_a_backup(engine, db, folder, tmp_path):
    kept = receive(db, b"kept")
    (tmp_path / "f").write_bytes(b"left")
    files.receive(db, files.by_ids(db, [kept.file_id])[0].fleet_id, "f", tmp_path / "f")
    db.rollback()
    with engine.connect() as backup:
        storage.hold_off_sweeps(backup)
        assert not storage.sweep(db)
        assert held_in(folder) == names_of(b"kept", b"left")
        backup.execute(sa.select(sa.func.pg_advisory_unlock_all()))
    assert storage.sweep(db)
    assert held_in(folder) == names_of(b"kept")


@pytest.mark.parametrize("harm", [b"rubbish", next(storage.packed([b"other"])), None])
def test_a_lost_original_is_reported_and_mended_by_the_file_itself(db, folder, harm):
    file_id = receive(db, b"content").file_id
    [path] = folder.rglob("*.zst")
    path.write_bytes(harm) if harm else path.unlink()
    with pytest.raises(InputError, match="damaged" if harm else "missing"):
        original(db, file_id)
    assert receive(db, b"content").known
    assert storage.sweep(db)
    assert original(db, file_id) == b"content"


def test_a_move_deletes_nothing_unless_both_copies_have_the_hash(db, tmp_path, monkeypatch):
    rotten, good = (receive(db, content).file_id for content in (b"rotten", b"good"))
    other = next(storage.packed([b"ROTTEN"]))
    db.execute(tables.file_chunks.update().filter_by(file_id=rotten).values(packed=other))
    places.choose(db, str(tmp_path))
    with pytest.raises(storage.Lost, match="damaged"):
        storage.move(db, rotten, places.current(db))
    db.rollback()
    monkeypatch.setattr(storage, "packed", lambda chunks: [other])  # a disk that garbles
    with pytest.raises(storage.Lost, match="read back"):
        storage.move(db, good, places.current(db))
    db.rollback()
    assert storage.sweep(db)
    assert (chunks_in(db), held_in(tmp_path), original(db, good)) == (2, set(), b"good")


def test_a_full_disk_stores_nothing_and_blames_no_file(db, folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ResourceUnavailable, match="No space left") as fault:
        receive(db, b"content")
    db.rollback()
    assert fault.value.resource is Resource.DISK
    assert (storage.select(db), held_in(folder)) == ([], set())


def test_work_waits_for_a_folder_that_is_not_mounted_and_finds_one_that_moved(db, folder):
    file_id = receive(db, stored.flight(0)).file_id
    moved = folder.rename(folder.with_name("elsewhere"))
    folder.mkdir()  # the empty mount point
    stored.work(db)
    assert (len(jobs.pending(db)), files.by_ids(db, [file_id])[0].state) == (1, "pending")
    with pytest.raises(ResourceUnavailable, match="mounted on every host"):
        receive(db, b"another")
    db.rollback()
    with pytest.raises(ResourceUnavailable):
        places.check(db, None)
    assert held_in(folder) == set()
    places.choose(db, str(moved))
    stored.work(db)
    assert files.by_ids(db, [file_id])[0].landings == 1
