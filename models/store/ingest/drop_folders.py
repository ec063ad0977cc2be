"""Lists and opens the objects of a drop folder, in S3 or on disk. It never changes one."""

import itertools
import logging
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stopmargin.models.errors import InputError
from stopmargin.models.store import s3
from stopmargin.models.store.ingest import drop_buckets
from stopmargin.models.store.ingest.dropped import Dropped, Moved, Replaced
from stopmargin.models.surroundings import Resource, ResourceUnavailable, raise_if_unavailable

_log = logging.getLogger(__name__)

_PAGE = 1000
# The suffixes that copying programs give a file until it is complete.
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload")


def pages(url: str) -> Iterator[list[Dropped]]:
    """Yield the objects of the drop folder at `url`, an S3 URL or a path, one page at a time.

    Raises:
        ResourceUnavailable: If the folder cannot be listed.
    """
    if url.startswith(s3.SCHEME):
        yield from drop_buckets.pages(url)
        return
    found = _walk(url, "")
    while page := list(itertools.islice(found, _PAGE)):
        yield page


def _content_tag(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns}"


def _version(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _walk(root: str, below: str) -> Iterator[Dropped]:
    try:
        with os.scandir(f"{root}/{below}") as scan:
            entries = sorted(scan, key=lambda entry: entry.name)
    except OSError as error:
        if not below:
            raise ResourceUnavailable(
                Resource.DROP_FOLDER,
                f"{root} cannot be listed ({error.strerror}). Check STOPMARGIN_DROP_URL.",
            ) from None
        _log.warning(
            "the folder %s cannot be listed (%s)", "/".join(below.split("/")[:2]), error.strerror
        )
        return
    for entry in entries:
        try:
            status = entry.stat(follow_symlinks=False)
        except OSError:  # renamed since; the next poll finds it
            continue
        if stat.S_ISDIR(status.st_mode):
            yield from _walk(root, f"{below}{entry.name}/")
        elif not entry.name.lower().endswith(_UNFINISHED):
            yield Dropped(entry.path, below + entry.name, _version(status), _content_tag(status))


@contextmanager
def opened(address: str, tag: str | None, version_id: str | None) -> Iterator[Path]:
    """Yield a local path to the bytes of a dropped object.

    Args:
        address: The object's address.
        tag: The tag of its content when it was listed, or None to take whatever is there.
        version_id: The id of the version that S3 listed, if any.

    Raises:
        Replaced: If other content has taken the place of the listed one.
        Moved: If the object is gone, or a local file changes while it is read.
        InputError: If this object cannot be read.
        ResourceUnavailable: If S3 cannot be reached, or a file system fails.
    """
    in_s3 = address.startswith(s3.SCHEME)
    with (
        drop_buckets.downloaded(address, tag, version_id) if in_s3 else _held_open(address, tag)
    ) as path:
        yield path


@contextmanager
def _held_open(address: str, tag: str | None) -> Iterator[Path]:
    """Open a local file without following a link, which could reach another operator's files."""
    try:
        if not stat.S_ISREG(os.lstat(address).st_mode):
            raise InputError("it is a link or a special file. Put the file itself there.")
        descriptor = os.open(address, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except FileNotFoundError:
        raise Moved("it was removed before it could be read. Drop it again.") from None
    except OSError as error:
        raise_if_unavailable(error)
        raise InputError(
            f"it cannot be opened ({error.strerror}). Check its permissions."
        ) from None
    try:
        before = os.fstat(descriptor)
        if tag not in (None, _content_tag(before)):
            raise Replaced
        with _path_of(descriptor) as path:
            yield path
        if _version(os.fstat(descriptor)) != _version(before):
            raise Moved("it changed while it was being read. It is taken again once it rests.")
    finally:
        os.close(descriptor)


@contextmanager
def _path_of(descriptor: int) -> Iterator[Path]:
    """Yield a path to the bytes of an open file. Only Linux has one without a copy."""
    if sys.platform == "linux":
        yield Path(f"/proc/self/fd/{descriptor}")
        return
    with (
        os.fdopen(descriptor, "rb", closefd=False) as file,
        tempfile.NamedTemporaryFile(prefix="stopmargin-") as copy,
    ):
        shutil.copyfileobj(file, copy)
        copy.flush()
        yield Path(copy.name)
