"""Writes, reads and deletes originals in a folder or in an S3 bucket.

An original is the Zstandard file `ab/abcdef….zst`, named after the SHA-256 of its content. Every
method raises `ResourceUnavailable` if the folder or the bucket fails.
"""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from stopmargin.models.store import s3
from stopmargin.models.surroundings import Resource, ResourceUnavailable, unavailable

_SETTING = "STOPMARGIN_ORIGINALS_URL"
_IN_MEMORY_BYTES = 8 << 20  # a larger upload is put together in a temporary file, and sent in parts


def _key(digest: str) -> str:
    return f"{digest[:2]}/{digest}.zst"


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Folder:
    """The originals in the folder `name` of the folder `path`."""

    def __init__(self, path: str, name: str) -> None:
        self._root = Path(path, name)
        self._drafts = self._root / "drafts"

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = (fault := unavailable(error)) and fault.resource is Resource.DISK
            raise ResourceUnavailable(
                Resource.DISK if full else Resource.ORIGINALS,
                f"the folder of the originals, {self._root}, fails ({error.strerror}). It must be "
                f"mounted on every host, writable, and have room. If it has moved, set {_SETTING}.",
            ) from None

    def exists(self) -> bool:
        """Return whether `create` has been called for this folder."""
        return os.access(self._root, os.F_OK)

    def create(self) -> None:
        """Create the folder. Nothing else does, so a missing mount is never taken for it."""
        with self._reaching():
            self._root.parent.parent.mkdir(parents=True, exist_ok=True)
            self._root.parent.mkdir(0o700, exist_ok=True)
            self._root.mkdir(0o770)
            _sync(self._root.parent)
            _sync(self._root.parent.parent)

    def destroy(self) -> None:
        """Delete the folder with all its originals."""
        with self._reaching():
            shutil.rmtree(self._root)

    def put(self, digest: str, packed: Iterable[bytes]) -> None:
        """Store the `packed` bytes as the original `digest`, wholly and durably or not at all."""
        target = self._root / _key(digest)
        draft = self._drafts / f"{digest}.{os.urandom(4).hex()}"
        try:
            with self._reaching():
                if not (target.parent.is_dir() and self._drafts.is_dir()):
                    for folder in (self._drafts, target.parent):
                        folder.mkdir(0o770, exist_ok=True)
                    _sync(self._root)
                file = draft.open("xb", buffering=0)
            with file:
                for whole in packed:  # an error of the source is not ours
                    piece = memoryview(whole)
                    with self._reaching():
                        while piece:
                            piece = piece[file.write(piece) :]
                with self._reaching():
                    os.fsync(file.fileno())
                    draft.replace(target)
                    _sync(target.parent)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise

    def holds(self, digest: str) -> bool:
        """Return whether the original `digest` is there."""
        with self._reaching():
            self._root.stat()
            return (self._root / _key(digest)).exists()

    @contextmanager
    def opened(self, digest: str) -> Iterator[IO[bytes] | None]:
        """Yield the packed bytes of the original `digest` as a stream, or None if it is missing."""
        if not self.holds(digest):
            yield None
            return
        with self._reaching():
            file = (self._root / _key(digest)).open("rb")
        with file:
            yield file

    def delete_drafts(self, digest: str) -> None:
        """Delete what a killed `put` of the original `digest` has left."""
        with self._reaching():
            self._root.stat()
            for draft in self._drafts.glob(f"{digest}.*"):
                draft.unlink(missing_ok=True)

    def delete(self, digest: str) -> None:
        """Delete the original `digest` for good, if it is there."""
        if self.holds(digest):
            with self._reaching():
                (target := self._root / _key(digest)).unlink(missing_ok=True)
                _sync(target.parent)


class Bucket:
    """The originals under the prefix `name` of the S3 `url`. Its methods are those of `Folder`."""

    def __init__(self, url: str, name: str) -> None:
        self._bucket, prefix = s3.split(url)
        self._prefix = f"{prefix}{name}/"

    def _connected(self) -> Any:
        return s3.connected(Resource.ORIGINALS, _SETTING)

    def _at(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + key}

    def _keys(self, client: Any, start: str, most: int) -> list[str]:
        page = client.list_objects_v2(
            Bucket=self._bucket, Prefix=self._prefix + start, MaxKeys=most
        )
        return [one["Key"].removeprefix(self._prefix) for one in page.get("Contents", ())]

    def exists(self) -> bool:
        """Return whether `create` has been called for this prefix."""
        with self._connected() as client:
            return bool(self._keys(client, "", 1))

    def create(self) -> None:
        """Mark the prefix as in use."""
        with self._connected() as client:
            client.put_object(**self._at("README"), Body=b"Stopmargin keeps original files here.\n")

    def destroy(self) -> None:
        """Delete all objects under the prefix."""
        with self._connected() as client:
            while keys := self._keys(client, "", 1000):
                for key in keys:
                    self._delete(client, key)

    def put(self, digest: str, packed: Iterable[bytes]) -> None:
        """Store the `packed` bytes as the original `digest`, wholly or not at all."""
        from boto3.s3.transfer import TransferConfig

        with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as whole:
            for piece in packed:
                whole.write(piece)
            size, at = whole.tell(), self._at(_key(digest))
            whole.seek(0)
            with self._connected() as client:
                if size <= _IN_MEMORY_BYTES:
                    client.put_object(**at, Body=whole.read())
                else:
                    client.upload_fileobj(whole, **at, Config=TransferConfig(use_threads=False))

    def holds(self, digest: str) -> bool:
        """Return whether the original `digest` is there."""
        with self._connected() as client:
            return bool(self._keys(client, _key(digest), 1))

    @contextmanager
    def opened(self, digest: str) -> Iterator[IO[bytes] | None]:
        """Yield the packed bytes of the original `digest` as a stream, or None if it is missing."""
        with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as whole:
            with self._connected() as client:
                try:
                    body = client.get_object(**self._at(_key(digest)))["Body"]
                except client.exceptions.NoSuchKey:
                    body = None
                else:
                    with closing(body):
                        shutil.copyfileobj(body, whole, 1 << 20)
            whole.seek(0)
            yield None if body is None else whole

    def delete_drafts(self, digest: str) -> None:
        """Do nothing: the parts of a killed upload are left to the bucket's lifecycle rule."""

    def delete(self, digest: str) -> None:
        """Delete the original `digest` for good, with all its versions."""
        with self._connected() as client:
            self._delete(client, _key(digest))

    def _delete(self, client: Any, key: str) -> None:
        at = self._at(key)
        answer = client.delete_object(**at)
        if answer.get("DeleteMarker") or answer.get("VersionId"):  # the bucket has only hidden it
            pages = client.get_paginator("list_object_versions")
            for page in list(pages.paginate(Bucket=self._bucket, Prefix=at["Key"])):
                for one in (*page.get("Versions", ()), *page.get("DeleteMarkers", ())):
                    client.delete_object(**at, VersionId=one["VersionId"])


def backend(url: str, name: str) -> Folder | Bucket:
    """Return the originals under `name` at `url`, which is an S3 URL or the path of a folder."""
    return (Bucket if url.startswith(s3.SCHEME) else Folder)(url, name)
