"""Gives each job a temporary folder. What a killed process left is removed by a later job."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stopmargin.models.surroundings import Resource, ResourceUnavailable

_PREFIX = "stopmargin-job-"
_GRACE_PERIOD_S = 60  # a younger folder may be in use, and not be locked yet


@contextmanager
def _locked(folder: Path | str) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def scratch() -> Iterator[None]:
    """Put all temporary files in a new folder for the length of the context, and then remove it.

    It changes the default of `tempfile` for the whole process, which must have only one thread.
    If the folder cannot be made, `ResourceUnavailable` is raised.
    """
    try:
        usual = tempfile.gettempdir()
        _remove_leftovers(usual)
        own = tempfile.TemporaryDirectory(prefix=_PREFIX)
    except OSError as error:
        raise ResourceUnavailable(
            Resource.DISK,
            f"the temporary folder is full or cannot be used ({error.strerror}). Check TMPDIR.",
        ) from None
    with own as folder, _locked(folder):
        tempfile.tempdir = folder
        try:
            yield
        finally:
            tempfile.tempdir = usual


def _remove_leftovers(usual: str) -> None:
    for left in Path(usual).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            status = left.lstat()
            if status.st_uid == os.geteuid() and time.time() > status.st_mtime + _GRACE_PERIOD_S:
                with _locked(left):
                    shutil.rmtree(left)
