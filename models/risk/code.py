"""Tells one edition of the science from another, whatever the version number says."""

import contextlib
import hashlib
from functools import cache
from importlib import metadata, util
from pathlib import Path

INCIDENT_ENTRY_POINTS = "stopmargin.incidents"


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
    for entry in sorted(metadata.entry_points(group=INCIDENT_ENTRY_POINTS), key=lambda e: e.name):
        with contextlib.suppress(Exception):  # all_incidents() tells of one that cannot be loaded
            if (spec := util.find_spec(entry.module)) and spec.origin:
                digest.update(Path(spec.origin).read_bytes())
    return digest.hexdigest()
