"""Tells one edition of the science from another, whatever the version number says."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def code_digest() -> str:
    """Call it as the process starts: the files may be upgraded under it."""
    digest, models = hashlib.sha256(), Path(__file__).parents[1]
    for pattern in ("risk/**/*.py", "uq/*.py", "physics/*.py", "flight/*.py", "*.py"):
        for path in sorted(models.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()
