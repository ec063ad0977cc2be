"""`doctor` on sound and on faulty installations, all on loopback."""

import json
import os
from contextlib import ExitStack

import pytest
import redis
import sqlalchemy as sa

from stopmargin.models.store import duty_times, tables
from stopmargin.models.uq import vine_library
from stopmargin.services.commands.doctor import broker, command, database, findings, storage
from stopmargin.services.settings import Settings
from stopmargin.workers import presence
from support.buckets import bucket, keep_versions, refusing, s3  # noqa: F401
from support.servers import LOOPBACK, Redis, free_port

# ruff: noqa: F811


def by_check(found):
    found = {one.check: one for one in found}
    assert all((one.status == "ok") == (not one.remedy) for one in found.values())
    return found


def faults(found):
    """Return the checks that did not pass. The room on this machine's disks is not ours to set."""
    disks = ("temporary folder", "home", "workers' disk", "versions")
    return {k: one.status for k, one in found.items() if one.status != "ok" and k not in disks}


@pytest.fixture
def broker_url():
    server = Redis(["--save", ""])
    yield f"redis://{LOOPBACK}:{server.port}/0"
    server.crash()


def test_a_deployment_as_its_parts_arrive(db, database_url, broker_url, tmp_path, monkeypatch):
    def examine():
        urls = {"database_url": database_url, "broker_url": broker_url, "drop_url": str(tmp_path)}
        return by_check(command.examine(Settings(home=tmp_path / "home", workers=0, **urls)))

    assert faults(examine()) == {"workers": "failed", "scheduler": "warning"}
    duty_times.note(db, duty_times.Duty.HEARTBEAT)
    db.commit()
    with redis.Redis.from_url(broker_url) as client:
        presence.announce(client, "one", 2)
        assert faults(examine()) == {}
        monkeypatch.setattr(presence, "_VERSION", "0.0.1")
        presence.announce(client, "two", 2)
    (tmp_path / "a file").touch()
    monkeypatch.setenv("STOPMARGIN_ORIGINALS_URL", str(tmp_path / "a file"))
    db.execute(tables.jobs.insert().values(kind="read", problem="a disk is full. Make room."))
    db.commit()
    found = examine()
    assert faults(found) == {"workers": "failed", "jobs": "failed", "originals": "failed"}
    assert ("0.0.1" in found["workers"].found, found["jobs"].remedy) == (True, "Make room.")


def test_one_failure_stops_no_other_check_and_no_password_shows(tmp_path, monkeypatch, capsys):
    for name in [name for name in os.environ if name.startswith("STOPMARGIN_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "STOPMARGIN_HOME": tmp_path,
        "STOPMARGIN_DATABASE_URL": f"postgresql://me:secret@{LOOPBACK}:{free_port()}/none",
        "STOPMARGIN_BROKER_URL": f"redis://:secret@{LOOPBACK}:{free_port()}/0",
        "STOPMARGIN_DROP_URL": tmp_path / "unmounted",
        "TMPDIR": tmp_path / "unmounted",
    }.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr(vine_library, "find_spec", lambda _: None)
    assert command.run("json") == 3
    out, err = capsys.readouterr()
    remedies = {one["check"]: one["remedy"] for one in json.loads(out) if one["status"] == "failed"}
    for check, words in {
        "versions": "pip install pyvinecopulib",
        "temporary folder": "TMPDIR",
        "database": "STOPMARGIN_DATABASE_URL",
        "broker": "STOPMARGIN_BROKER_URL",
        "drop folder": "STOPMARGIN_DROP_URL",
    }.items():
        assert words in remedies[check]
    assert "secret" not in out + err


def test_a_role_that_may_not_write_and_a_schema_of_another_version(db):
    assert (database.permissions(db).status, database.schema(db).status) == ("ok", "ok")
    db.execute(sa.text("UPDATE stopmargin_version SET version_num = '0001'"))
    assert "stopmargin migrate" in database.schema(db).remedy
    db.execute(sa.text("SET LOCAL ROLE pg_read_all_data"))
    assert "may not change" in database.permissions(db).found
    db.execute(sa.text("SET TRANSACTION READ ONLY"))
    assert "read-only" in database.permissions(db).found


def test_the_versioning_and_permissions_of_a_bucket(bucket):
    def remedy(check, *refusal, **only):
        with ExitStack() as leaving:
            if refusal:
                leaving.enter_context(refusing(*refusal, **only))
            return by_check(storage.drop_folder(bucket.url))[check].remedy

    assert "Turn its versioning on" in remedy("versioning")
    keep_versions(bucket)
    bucket.put("north/one/a", b"")
    assert remedy("versioning") is remedy("drop permissions") is None
    assert remedy("versioning", "GetBucketVersioning") is None
    assert "s3:ListBucketVersions" in remedy("versioning", "ListObjectVersions")
    assert "s3:GetObjectVersion" in remedy("versioning", "GetObject", only_with="versionId=")
    assert "s3:GetObject" in remedy("drop permissions", "GetObject")
    assert "disabled" in remedy("drop permissions", "GetObject", "KMS.DisabledException")


def test_the_judgement_of_encryption_and_of_room():
    """These look at the URL alone, and connect to nothing."""
    for url, status in {
        "redis+socket:///run/valkey": "ok",
        "redis://[::1]:6379": "ok",
        "redis://broker.invalid": "warning",
        "rediss://broker.invalid?ssl_ca_certs=/ca.pem": "ok",
        "rediss://broker.invalid?ssl_cert_reqs=CERT_NONE": "warning",
        "rediss://broker.invalid?ssl_check_hostname=False": "warning",
    }.items():
        assert broker._tls(url).status == status, url
    rooms = [findings.room("disk", "It", int(free), "Make room.") for free in (1e6, 1e9, 1e10)]
    assert [one.status for one in rooms] == ["failed", "warning", "ok"]
