"""Tells one edition of the science from another, whatever the version number says."""

import contextlib
import hashlib
import inspect
from functools import cache
from pathlib import Path

from stopmargin.models.risk.incidents import OWN, all_incidents


@cache
def code_digest() -> str:
    """Call it as the process starts: the files may be upgraded under it."""
    digest, models = hashlib.sha256(), Path(__file__).parents[1]
    for pattern in (
        "risk/**/*.py",
        "uq/*.py",
        "physics/*.py",
        "physics/system_logics/*",
        "flight/*.py",
        "*.py",
    ):
        for path in sorted(models.glob(pattern)):
            digest.update(path.read_bytes())
    for incident in list(all_incidents().values())[len(OWN) :]:
        with contextlib.suppress(OSError, TypeError):
            digest.update(Path(inspect.getfile(type(incident))).read_bytes())
    return digest.hexdigest()
