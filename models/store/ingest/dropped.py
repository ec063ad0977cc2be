"""An object in a drop folder, and the ways in which it can slip away before it is read."""

import hashlib
import os
from dataclasses import dataclass

from stopmargin.models.errors import InputError


@dataclass(frozen=True, slots=True)
class Dropped:
    """One version of an object in a drop folder.

    Attributes:
        address: An S3 URL without escapes, or an absolute path.
        name: Its path below the drop folder.
        version: A text that changes whenever the object does. It is the same whether or not S3
            lists versions, so that nothing is read again when that changes.
        tag: A text that changes with its content: S3's ETag, or a file's size and time of writing.
        version_id: S3's id of this version, if the bucket keeps versions and lists them.
        is_latest: Whether no newer version was listed.
    """

    address: str
    name: str
    version: str
    tag: str | None
    version_id: str | None = None
    is_latest: bool = True

    @property
    def mark(self) -> bytes:
        """A 16-byte digest of the address and the version, by which it is known as seen."""
        return hashlib.sha256(os.fsencode(f"{self.address}\0{self.version}")).digest()[:16]


class Moved(InputError):
    """The object is no longer as it was listed."""


class Replaced(Moved):
    """Other content has taken the place of the object, which can no longer be had."""

    def __str__(self) -> str:
        return (
            "it was replaced before it could be read, and only what replaced it is taken. If it "
            "was another flight, drop it again under a name of its own. A bucket that keeps "
            "versions prevents this."
        )
