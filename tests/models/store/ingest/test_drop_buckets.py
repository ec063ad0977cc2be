"""Objects that are overwritten, refused or encrypted, and keys that change."""

import hashlib
import sys
from contextlib import ExitStack

import pytest
import sqlalchemy as sa

from stopmargin.models.store import jobs, tables
from stopmargin.models.store import s3 as product
from stopmargin.models.store.ingest import drop_folders, fleets, intake
from stopmargin.models.surroundings import ResourceUnavailable
from stopmargin.services.scheduler.watcher import Watcher
from stopmargin.workers.tasks import work_on
from support.buckets import bucket, keep_versions, refusing, s3  # noqa: F401

# ruff: noqa: F811
KEY = "north/one/raw.dat"


@pytest.fixture
def db(db):
    fleets.declare(db, "north", "one", fleets.AircraftType("A320", None))
    db.commit()
    return db


def poll(db, url):
    return Watcher(url, 0).poll(db)


def fetch(db, order=1):
    for kind in (jobs.Kind.FETCH, jobs.Kind.COLLECT):
        for ticket in jobs.oldest_unclaimed(db, kind, 99)[::order]:
            jobs.perform(db, ticket.id, work_on)


def stored(db):
    """Return the one-letter contents that are stored and on their way to being read."""
    digests = set(db.scalars(sa.select(tables.files.c.sha256).filter_by(state="pending")))
    return "".join(c for c in "abcd" if hashlib.sha256(c.encode()).hexdigest() in digests)


def quarantined(db):
    return db.scalars(sa.select(tables.files.c.problem).filter_by(state="set_aside")).all()


def test_every_version_is_taken_once(db, bucket):
    bucket.put(KEY, b"a")  # before versioning, so its id is "null"
    keep_versions(bucket)
    bucket.put(KEY, b"b")
    bucket.put("north/one/withdrawn.dat", b"d")
    bucket.client.delete_object(Bucket=bucket.bucket, Key="north/one/withdrawn.dat")
    assert poll(db, bucket.url) == 2
    bucket.put(KEY, b"c")  # between listing and fetch
    fetch(db)
    assert stored(db) == "ab"
    assert (poll(db, bucket.url), poll(db, bucket.url)) == (1, 0)
    fetch(db)
    assert (stored(db), quarantined(db)) == ("abc", [])


def test_the_versions_of_one_key_may_span_pages(db, bucket):
    def small_pages(params, **_):
        params.setdefault("MaxKeys", 2)

    keep_versions(bucket)
    for content in "abc":
        bucket.put(KEY, content.encode())
    with ExitStack() as leaving:
        events = product.client().meta.events
        events.register(name := "provide-client-params.s3.ListObjectVersions", small_pages)
        leaving.callback(events.unregister, name, small_pages)
        assert [len(page) for page in drop_folders.pages(bucket.url)] == [2, 1]


def test_what_the_released_version_has_seen_is_not_fetched_again(db, bucket):
    keep_versions(bucket)
    bucket.put(KEY, b"a")  # overwritten before that version saw it
    bucket.put(KEY, b"b")
    [one] = product.client().list_objects_v2(Bucket=bucket.bucket)["Contents"]
    seen = f"{bucket.url}/{KEY}\0{one['ETag']} {one['Size']} {one['LastModified']}"
    db.execute(tables.drop_marks.insert().values(mark=hashlib.sha256(seen.encode()).digest()[:16]))
    assert poll(db, bucket.url) == 1
    fetch(db)
    assert stored(db) == "a"


@pytest.mark.parametrize("order", [1, -1])
def test_flights_under_one_name_all_wait_for_their_fleet(db, bucket, order):
    keep_versions(bucket)
    for contents in ("ab", "c"):
        for content in contents:
            bucket.put("north/new/raw.dat", content.encode())
        poll(db, bucket.url)
        fetch(db, order)
    fleet = fleets.declare(db, "north", "new", fleets.AircraftType("A320", None))
    intake.release(db, fleet.id)
    assert stored(db) == "abc"


@pytest.mark.parametrize("versions", ["none", "suspended", "not listed"])
def test_without_versions_a_replaced_object_is_reported(db, bucket, versions):
    with ExitStack() as leaving:
        if versions != "none":
            keep_versions(bucket, "Suspended" if versions == "suspended" else "Enabled")
        if versions == "not listed":
            leaving.enter_context(refusing("GetBucketVersioning"))
            leaving.enter_context(refusing("ListObjectVersions"))
        bucket.put(KEY, b"a")
        assert poll(db, bucket.url) == 1
        bucket.put(KEY, b"b")
        fetch(db)
        assert poll(db, bucket.url) == 1
        fetch(db)
    [problem] = quarantined(db)
    assert (stored(db), "replaced before it could be read" in problem) == ("b", True)


@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_a_replaced_local_file_is_reported(db, tmp_path, monkeypatch, platform):
    (path := tmp_path / KEY).parent.mkdir(parents=True)
    watcher = Watcher(str(tmp_path), 0)
    path.write_bytes(b"the first")
    assert watcher.poll(db) + watcher.poll(db) == 1
    path.write_bytes(b"b")
    assert watcher.poll(db) + watcher.poll(db) == 1
    monkeypatch.setattr(sys, "platform", platform)
    fetch(db)
    [problem] = quarantined(db)
    assert (stored(db), "replaced before it could be read" in problem) == ("b", True)


def test_keys_that_list_versions_but_may_not_read_them(db, bucket):
    keep_versions(bucket)
    bucket.put(KEY, b"a")
    bucket.put(KEY, b"b")
    with refusing("GetObject", only_with="versionId="):
        poll(db, bucket.url)
        fetch(db)
    [problem] = quarantined(db)
    assert (stored(db), "s3:GetObjectVersion" in problem) == ("b", True)
    intake.retry(db)
    fetch(db)
    assert (stored(db), quarantined(db)) == ("ab", [])


def test_a_key_that_is_gone_quarantines_and_one_that_is_busy_waits(db, bucket):
    bucket.put(KEY, b"a")
    poll(db, bucket.url)
    for kind in ("Disabled", "KMSInvalidState", "NotFound", "InvalidKeyUsage", "AccessDenied"):
        with refusing("GetObject", code := f"KMS.{kind}Exception"):
            fetch(db)
        [problem] = quarantined(db)
        assert code in problem
        assert "encryption key" in problem
        intake.retry(db)
    waits = []
    for kind in ("Throttling", "KeyUnavailable", "KMSInternal", "Unheard") * 2:
        with refusing("GetObject", code := f"KMS.{kind}Exception"):
            fetch(db)
        job = db.execute(tables.jobs.select().filter_by(state="pending")).one()
        assert (code in job.problem, "URL" in job.problem) == (True, False)
        assert (job.attempts, job.waits_for) == (0, "kms")
        waits.append((job.due_at - db.scalar(sa.func.now().select())).total_seconds())
        db.execute(tables.jobs.update().values(due_at=sa.func.now()))
    assert waits == pytest.approx([5, 10, 20, 40, 80, 160, 300, 300], abs=2)
    fetch(db)
    assert (stored(db), quarantined(db)) == ("a", [])


def test_a_credentials_file_that_arrives_and_is_rotated(bucket, monkeypatch, tmp_path):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / name))
    bucket.put(KEY, b"a")
    with pytest.raises(ResourceUnavailable, match="no keys"):
        list(drop_folders.pages(bucket.url))
    for key in ("dummy-first", "dummy-later"):
        (tmp_path / "AWS_SHARED_CREDENTIALS_FILE").write_text(
            f"[default]\naws_access_key_id = {key}\naws_secret_access_key = dummy\n"
        )
        assert [len(page) for page in drop_folders.pages(bucket.url)] == [1]
        which = {"Bucket": bucket.bucket, "Key": KEY}
        assert key in product.client().generate_presigned_url("get_object", which)
    assert product.client() is product.client()
