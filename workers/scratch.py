"""A temporary folder for one job. What a killed process left is removed by the next job."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "stopmargin-job-"
_UNLOCKED_AT_BIRTH_S = 60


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
    """All temporary files go there meanwhile, so it is for a process of one thread."""
    usual = tempfile.gettempdir()
    for left in Path(usual).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            status = left.lstat()
            if (
                status.st_uid == os.geteuid()
                and time.time() > status.st_mtime + _UNLOCKED_AT_BIRTH_S
            ):
                with _locked(left):
                    shutil.rmtree(left)
    with tempfile.TemporaryDirectory(prefix=_PREFIX) as folder, _locked(folder):
        tempfile.tempdir = folder
        try:
            yield
        finally:
            tempfile.tempdir = usual
