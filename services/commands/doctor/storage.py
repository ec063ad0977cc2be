"""Checks the disks of this machine, the place of the originals and the drop folder."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import sqlalchemy as sa

from stopmargin.models.store import s3
from stopmargin.models.store.ingest import drop_buckets, drop_folders
from stopmargin.models.store.ingest.dropped import Dropped
from stopmargin.models.store.ingest.originals import places
from stopmargin.models.surroundings import Resource
from stopmargin.services.commands.doctor import findings
from stopmargin.services.commands.doctor.findings import Finding, failed, ok, warning

_READING = "drop permissions"


def disk(check: str, folder: Path, remedy: str) -> Finding:
    """Return, as `check`, whether `folder` takes files and has room, and else the `remedy`."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
        return findings.room(check, str(folder), shutil.disk_usage(folder).free, remedy)
    except OSError as error:
        return failed(check, f"{folder} takes no files ({error.strerror}).", remedy)


def temporary_folder() -> Iterator[Finding]:
    """Yield the finding on the temporary folder that is set, even if Python would use another."""
    named = (os.environ.get(name) for name in ("TMPDIR", "TEMP", "TMP"))
    folder = Path(next(filter(None, named), "/tmp"))
    yield disk("temporary folder", folder, "Make room there, or set TMPDIR to a larger disk.")


def originals(db: sa.Connection, url: str | None) -> Iterator[Finding]:
    """Yield the findings on the place `url` of the originals; for None, the one that `db` has."""
    yield ok("originals", places.check(db, url))
    if (folder := Path(url or places.url_of(places.current(db)))).is_absolute():
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        yield disk("originals' disk", existing, "Make room there, or purge old flights.")


def drop_folder(url: str | None) -> Iterator[Finding]:
    """Yield the findings on the drop folder at `url`. Nothing is written to it."""
    if url is None:
        yield ok("drop folder", "None is set.")
        return
    listed = next(filter(None, drop_folders.pages(url)), [])
    yield ok("drop folder", f"{url} can be listed{'' if listed else ', and is empty'}.")
    if url.startswith(s3.SCHEME):
        with s3.connected(Resource.DROP_FOLDER, drop_buckets.SETTING) as client:
            yield from _bucket(client, url, listed)
        return
    closed = [one for one in listed if not os.access(one.address, os.R_OK)]
    folders: list[OSError] = []
    for _ in os.walk(url, onerror=folders.append):
        pass
    if closed or folders:
        yield failed(
            _READING,
            "This user may not read some of its files or folders.",
            "Let the scheduler's user read everything in it.",
        )
    elif listed:
        yield ok(_READING, "This user may read its files.")


def _bucket(client: Any, url: str, listed: list[Dropped]) -> Iterator[Finding]:
    bucket, prefix = s3.split(url)
    endpoint = urlsplit(client.meta.endpoint_url)
    if endpoint.scheme == "https":
        yield ok("S3 TLS", "It is encrypted, with a verified certificate.")
    else:
        remedy = "Give AWS_ENDPOINT_URL with https://, and a private authority in AWS_CA_BUNDLE."
        yield findings.unencrypted("S3 TLS", endpoint.hostname or "", remedy)

    latest = [one for one in listed if one.is_latest]
    if latest:
        if code := _refusal(client, bucket, latest[0], by_version=False):
            remedy = drop_buckets.REFUSALS.get(code, "Check the bucket's policy and its KMS key.")
            yield failed(_READING, f"S3 refuses to give out its first object ({code}).", remedy)
            return
        yield ok(_READING, "Its first object can be read.")

    kept = drop_buckets.versioning(client, bucket)
    versioned = [one for one in latest if one.version_id]
    risk = "A flight that is overwritten between two polls is lost."
    if kept not in ("Enabled", None):
        found = f"The bucket keeps no new versions. {risk}"
        yield warning("versioning", found, "Turn its versioning on, unless names are never reused.")
    elif drop_buckets.version_listing(client, bucket, prefix) is None:
        found = f"The keys may not list versions. {risk}"
        yield warning("versioning", found, "Allow them s3:ListBucketVersions.")
    elif versioned and _refusal(client, bucket, versioned[0], by_version=True):
        found = "The keys may not read versions. An overwritten flight is quarantined."
        yield warning("versioning", found, "Allow them s3:GetObjectVersion.")
    elif kept is None and not versioned:
        found = "No version is listed, and the keys may not ask whether any are kept."
        yield warning("versioning", found, "Turn versioning on, and allow s3:GetBucketVersioning.")
    else:
        yield ok("versioning", "The bucket keeps versions, and each is read.")


def _refusal(client: Any, bucket: str, one: Dropped, by_version: bool) -> str | None:
    """Return S3's error code if it does not give out the first byte of `one`."""
    which = {"Bucket": bucket, "Key": one.address.removeprefix(f"{s3.SCHEME}{bucket}/")}
    version = {"VersionId": one.version_id} if by_version else {}
    try:
        client.get_object(**which, **version, Range="bytes=0-0")["Body"].close()
    except Exception as error:
        if (code := s3.error_code(error)) is None:
            raise
        return None if code == "InvalidRange" else code  # an empty object has no first byte
    return None
