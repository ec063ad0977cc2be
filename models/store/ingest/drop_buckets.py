"""Lists and downloads the objects of a drop folder in S3, version by version where it can."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stopmargin.models.errors import InputError
from stopmargin.models.recorder.sources import MAX_FILE_BYTES, TOO_BIG
from stopmargin.models.store import s3
from stopmargin.models.store.ingest.dropped import Dropped, Moved, Replaced
from stopmargin.models.surroundings import Resource

SETTING = "STOPMARGIN_DROP_URL"
# How S3 answers keys that may not use versions, and how other stores say that they have none.
_NO_VERSIONS = {
    "AccessDenied", "InvalidArgument", "InvalidRequest", "MethodNotAllowed", "NotImplemented",
    "NotSupported", "XNotImplemented", "400", "403", "405", "501",
}  # fmt: skip
_KMS_KEY = "Its encryption key (KMS) {}, and retry it."
# The remedy for each error that concerns one object and will not pass by itself. Any other error,
# such as KMS.ThrottlingException or KMS.KeyUnavailableException, leaves the object pending.
REFUSALS = {
    "AccessDenied": "Allow s3:GetObject, and kms:Decrypt if it is encrypted, and retry it.",
    "InvalidObjectState": "It is archived. Restore it from its storage class, and retry it.",
    "InvalidRequest": "Check its encryption, and retry it.",
    "KMS.AccessDeniedException": _KMS_KEY.format("may not be used. Allow kms:Decrypt"),
    "KMS.DisabledException": _KMS_KEY.format("is disabled. Enable that"),
    "KMS.KMSInvalidStateException": _KMS_KEY.format("is not in a usable state. Restore that"),
    "KMS.NotFoundException": _KMS_KEY.format("cannot be found. Check that"),
    "KMS.InvalidKeyUsageException": _KMS_KEY.format("is not meant for decrypting. Check that"),
    "KMS.IncorrectKeyException": _KMS_KEY.format("is not the one that encrypted it. Check that"),
    "KMS.InvalidCiphertextException": _KMS_KEY.format("does not decrypt it. Check that"),
}


def pages(url: str) -> Iterator[list[Dropped]]:
    """Yield the objects under the S3 `url`, one page at a time.

    Where the bucket keeps versions and lists them, each version of an object is one of its own.

    Raises:
        ResourceUnavailable: If the bucket cannot be listed.
    """
    bucket, prefix = s3.split(url)

    def dropped(one: dict[str, Any]) -> Dropped:
        # The id "null" stands for no version, and the next upload may take it over.
        unversioned = one.get("VersionId") == "null" and one.get("IsLatest")
        return Dropped(
            f"{s3.SCHEME}{bucket}/{one['Key']}",
            one["Key"].removeprefix(prefix),
            f"{one.get('ETag')} {one['Size']} {one['LastModified']}",
            one.get("ETag"),
            None if unversioned else one.get("VersionId"),
            one.get("IsLatest", True),
        )

    with s3.connected(Resource.DROP_FOLDER, SETTING) as client:
        by_version = versioning(client, bucket) != "" and version_listing(client, bucket, prefix)
        for page in (_versions if by_version else _objects)(client, bucket, prefix):
            yield [dropped(one) for one in page if not one["Key"].endswith(("/", "_$folder$"))]


def _unless_refused(call: Any, **arguments: object) -> Any:
    """Return S3's answer to a `call` about versions, or None if it does not allow or know it."""
    try:
        return call(**arguments)
    except Exception as error:
        if s3.error_code(error) not in _NO_VERSIONS:
            raise
        return None


def versioning(client: Any, bucket: str) -> str | None:
    """Return the state of versioning in `bucket`: "Enabled", "Suspended", or "" for never.

    The result is None if the S3 `client` is not told.
    """
    answer = _unless_refused(client.get_bucket_versioning, Bucket=bucket)
    return None if answer is None else answer.get("Status", "")


def version_listing(client: Any, bucket: str, prefix: str) -> bool | None:
    """Return whether `bucket` shows any version under `prefix`; None if `client` may not ask.

    A store that ignores the question shows none.
    """
    answer = _unless_refused(client.list_object_versions, Bucket=bucket, Prefix=prefix, MaxKeys=1)
    return None if answer is None else bool(answer.get("Versions") or answer.get("DeleteMarkers"))


def _objects(client: Any, bucket: str, prefix: str) -> Iterator[list[dict[str, Any]]]:
    for page in client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix):
        yield page.get("Contents", [])


def _versions(client: Any, bucket: str, prefix: str) -> Iterator[list[dict[str, Any]]]:
    """Yield all versions of the objects that are not deleted, each page with the oldest first.

    A deleted object has been withdrawn, or moved to the folder of its true fleet.
    """
    present: set[str] = set()  # a key's latest version comes first, perhaps on an earlier page
    for page in client.get_paginator("list_object_versions").paginate(Bucket=bucket, Prefix=prefix):
        versions = page.get("Versions", [])
        present |= {one["Key"] for one in versions if one.get("IsLatest")}
        yield sorted(
            (one for one in reversed(versions) if one["Key"] in present), key=lambda one: one["Key"]
        )
        present &= {page.get("NextKeyMarker")}


@contextmanager
def downloaded(address: str, etag: str | None, version_id: str | None) -> Iterator[Path]:
    """Yield a temporary copy of the object at the S3 URL `address`.

    The other arguments and the errors are those of `drop_folders.opened`.
    """
    bucket, _, key = address.removeprefix(s3.SCHEME).partition("/")
    which = {"Bucket": bucket, "Key": key}
    with tempfile.NamedTemporaryFile(prefix="stopmargin-") as copy:
        with s3.connected(Resource.DROP_FOLDER, SETTING) as client:
            try:
                answer = (
                    _get_version(client, which, version_id)
                    if version_id
                    else _get_if_unchanged(client, which, etag)
                )
            except Exception as error:
                code = s3.error_code(error)
                if code in ("NoSuchKey", "NoSuchVersion"):
                    raise Moved(
                        "it was removed before it could be fetched. Drop it again."
                    ) from None
                if code in REFUSALS:
                    raise InputError(
                        f"S3 refuses to give it out ({code}). {REFUSALS[code]}"
                    ) from None
                raise
            try:
                if answer.get("ContentLength", 0) > MAX_FILE_BYTES:
                    raise InputError(TOO_BIG)
                while chunk := answer["Body"].read(1 << 22):
                    copy.write(chunk)
            finally:
                answer["Body"].close()
        copy.flush()
        yield Path(copy.name)


def _get_version(client: Any, which: dict[str, str], version_id: str) -> Any:
    """Return S3's answer with this version. Keys that may read no versions get the latest one."""
    if answer := _unless_refused(client.get_object, **which, VersionId=version_id):
        return answer
    if (answer := client.get_object(**which)).get("VersionId") == version_id:
        return answer
    answer["Body"].close()
    raise InputError(
        "it has been replaced, and S3 refuses to give out this earlier version. Allow the keys "
        "s3:GetObjectVersion, and kms:Decrypt if it is encrypted, and retry it."
    )


def _get_if_unchanged(client: Any, which: dict[str, str], etag: str | None) -> Any:
    """Return S3's answer with the present content, or raise `Replaced` if that is not `etag`'s."""
    if etag and (answer := _if_match(client, which, etag)):
        return answer
    answer = client.get_object(**which)
    if etag:  # a store or a proxy may show other ETags than it lists, so the listing decides
        listed = client.list_objects_v2(Bucket=which["Bucket"], Prefix=which["Key"], MaxKeys=1)
        if [one.get("ETag") for one in listed.get("Contents", ())] != [etag]:
            answer["Body"].close()
            raise Replaced
    return answer


def _if_match(client: Any, which: dict[str, str], etag: str) -> Any:
    """Return S3's answer if the object's present content has this `etag`, and otherwise None."""
    try:
        answer = client.get_object(**which, IfMatch=etag)
    except Exception as error:
        if s3.error_code(error) not in ("PreconditionFailed", "412", "NotImplemented"):
            raise
        return None
    if answer.get("ETag", etag).strip('"') == etag.strip('"'):  # not every store heeds IfMatch
        return answer
    answer["Body"].close()
    return None
