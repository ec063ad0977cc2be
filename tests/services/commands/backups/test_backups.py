"""A backup holds every row and every original, and travels as all other connections do."""

import gzip
import io
import json
import shutil
import struct
import subprocess
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import sqlalchemy as sa

from stopmargin import migrations
from stopmargin.models.errors import InputError
from stopmargin.models.store.database import engine_for
from stopmargin.models.store.ingest.originals import places, storage
from stopmargin.services.commands.backups.restoring import restore
from support.cli import Stopmargin
from support.paths import ROOT
from support.servers import LOOPBACK, Postgres, free_port
from support.simulated import stored
from support.simulated.stored import flight, held_in, names_of

CONTENTS = (b"in the database", flight(0), b"in the folder")
PLACED = ("runway_ends", "files", "file_chunks", "original_places")


@contextmanager
def connected(url):
    engine = engine_for(url)
    with engine.connect() as db:
        yield db
    engine.dispose()


def originals(db):
    return tuple(stored.original(db, one.file_id) for one in storage.select(db))


@pytest.fixture
def source(db, database_url, tmp_path):
    """The command on a database with originals in itself and in a folder."""
    stored.receive(db, CONTENTS[0], problem="unreadable")
    places.choose(db, str(tmp_path / "kept"))
    stored.ingest(db, CONTENTS[1])
    stored.receive(db, CONTENTS[2], problem="unreadable")
    return Stopmargin(tmp_path, database_url=database_url)


def test_all_comes_back_and_a_damaged_backup_leaves_nothing(db, source, new_database, tmp_path):
    source("backup", "backup")
    whole, url = (tmp_path / "backup").read_bytes(), new_database(empty=True)
    target = Stopmargin(tmp_path, database_url=url, originals_url=tmp_path / "kept")
    with zipfile.ZipFile(tmp_path / "backup") as archive:
        members = ("tables/runway_ends.zst", f"originals/{min(names_of(CONTENTS[2]))}")
        ends = [
            (one := archive.getinfo(m)).header_offset + 50 + len(m) + one.compress_size
            for m in members
        ]
    for end in ends:
        (tmp_path / "bad").write_bytes(whole[: end - 4] + b"\xff" * 4 + whole[end:])
        assert "bad could not be restored" in target("restore", "bad", status=2).stderr
        assert len(list((tmp_path / "kept").iterdir())) == 1
    target("restore", "backup")
    with connected(url) as restored:
        assert stored.dump(restored, PLACED) == stored.dump(db, PLACED)
        assert originals(restored) == CONTENTS
        assert stored.ingest(restored, flight(1)) == 4
        assert stored.purge(restored) == 4
    assert originals(db) == CONTENTS  # though both keep their originals in one folder


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_a_wrong_file_is_named_and_one_zipped_anew_restores(
    source, new_database, tmp_path, monkeypatch
):
    source("backup", "backup")
    whole, path = (tmp_path / "backup").read_bytes(), tmp_path / "given"
    with zipfile.ZipFile(tmp_path / "backup") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    columns = len(json.loads(members["manifest.json"])["tables"]["alerts"])
    too_long = b"PGCOPY\n\xff\r\n\0" + bytes(8) + struct.pack(">hi", columns, 2**31 - 9)
    anew = zipped({"manifest.json": members["manifest.json"]})
    monkeypatch.setenv("STOPMARGIN_DATABASE_URL", url := new_database(empty=True))
    monkeypatch.setenv("STOPMARGIN_HOME", str(tmp_path))
    for content, message in (
        (b"", "it is empty"),
        (b"-- PostgreSQL database dump", "it is no backup"),
        (gzip.compress(whole), "Unpack it"),
        (zipped({"backup": whole}), "unpack it first"),
        (whole[:-30], "its end is missing.*Copy it again"),
        (anew[:43] + b"\xff" + anew[44:], "damaged.*Copy it again"),
        (zipped({"manifest.json": b"{"}), "manifest.json cannot be read"),
        (zipped(members | {"tables/alerts.zst": next(storage.packed([too_long]))}), "damaged"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"given could not be restored .*{message}"):
            restore(path)
    path.write_bytes(zipped({f"a folder/{name}": one for name, one in members.items()}) + bytes(9))
    restore(path)
    with connected(url) as db:
        assert originals(db) == CONTENTS


def test_a_lost_original_is_named_and_stops_no_backup(source, new_database, tmp_path):
    next(tmp_path.rglob(min(names_of(CONTENTS[2])))).write_bytes(b"rot")
    assert "(file 3): its stored original is damaged" in source("backup", "all", status=1).stderr
    source("backup", "rows", "--no-originals")
    for backup, chunks in (("all", 2), ("rows", 1)):
        target = Stopmargin(tmp_path, database_url=(url := new_database(empty=True)))
        target("restore", backup)
        with connected(url) as db:
            assert stored.original(db, 2) == CONTENTS[1]
            assert db.scalar(sa.text("SELECT count(*) FROM file_chunks")) == chunks
            assert not storage.is_intact(db, storage.select(db)[2])
    assert held_in(tmp_path / "kept") == names_of(*CONTENTS[1:])


def test_an_unreachable_database_is_not_blamed_on_the_file(tmp_path):
    command = Stopmargin(tmp_path, database_url=f"postgresql://{LOOPBACK}:{free_port()}/none")
    backup = ROOT / "tests/release/0.1.0/store.backup"
    assert "the database failed" in command("restore", backup, status=3).stderr


@pytest.mark.slow
def test_old_and_new_backups_pass_a_server_that_takes_only_tls(tmp_path, request):
    server = Postgres("owner", "secret", [])
    request.addfinalizer(server.remove)
    for name in ("old", "new"):
        server.create(name)
    with connected(f"{server.url}/postgres") as db:
        if "ssl" not in str(db.scalar(sa.text("SHOW ssl_library"))).lower():
            pytest.skip("the packaged PostgreSQL has no TLS, and Debian's is not installed")
        data = Path(db.scalar(sa.text("SHOW data_directory")))
    server.crash()
    certify = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={LOOPBACK}"
    outputs = ["-keyout", "server.key", "-out", "server.crt"]
    subprocess.run(
        ["openssl", *certify.split(), *outputs], cwd=data, check=True, capture_output=True
    )
    shutil.chown(data / "server.key", data.owner())
    (data / "pg_hba.conf").write_text(f"hostssl all all {LOOPBACK}/32 scram-sha-256\n")
    (data / "postgresql.auto.conf").write_text("ssl = on\n")
    server.start()

    hosts = f"owner:secret@{LOOPBACK}:{free_port()},{LOOPBACK}:{server.port}"
    query = f"sslmode=verify-full&sslrootcert={data}/server.crt&options=-c%20work_mem%3D8MB"
    urls = [f"postgresql://{hosts}/{name}?{query}" for name in ("old", "new")]
    old, new = (Stopmargin(tmp_path, database_url=url) for url in urls)
    released = ROOT / "tests/release/0.1.0/store.backup"
    (tmp_path / "cut").write_bytes(released.read_bytes()[:-100_000])
    assert "cut could not be restored" in old("restore", "cut", status=2).stderr
    old("restore", released)
    old("backup", "backup")
    new("restore", "backup")
    with connected(urls[0]) as first, connected(urls[1]) as second:
        assert migrations.is_up_to_date(second)
        assert stored.dump(first) == stored.dump(second)
        assert len(originals(second)) > 3


def test_a_database_is_backed_up_before_its_upgrade(new_database, tmp_path):
    urls = [new_database(empty=True) for _ in range(2)]
    with connected(urls[0]) as db:
        migrations.upgrade_to(db, "0001")
        db.execute(sa.text("INSERT INTO fleets (operator, name) VALUES ('north', 'one')"))
        db.commit()
    Stopmargin(tmp_path, database_url=urls[0])("backup", "backup")
    Stopmargin(tmp_path, database_url=urls[1])("restore", "backup")
    with connected(urls[0]) as old, connected(urls[1]) as new:
        assert (migrations.revision_of(old), migrations.is_up_to_date(new)) == ("0001", True)
        assert stored.tables_with(new, "north") == ["fleets"]
