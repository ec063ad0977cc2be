"""Opens the zip archive of a backup, or says what the file is instead."""

import os
import zipfile
from typing import IO

from pydantic import ValidationError

from stopmargin.models.errors import ServerError
from stopmargin.services.commands.backups import manifest
from stopmargin.services.commands.backups.manifest import Manifest

_MOST_MANIFEST_BYTES = 80 << 20  # enough to list a million lost originals
# How gzip, bzip2, xz, Zstandard and 7-Zip begin.
_PACKED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


class NoBackup(Exception):
    """A file is no backup as it is. Its two arguments are the cause and the remedy."""

    def __init__(self, cause: str, remedy: str = "Give a file that `stopmargin backup` wrote."):
        super().__init__(cause, remedy)


class Archive:
    """The open file `backup`, with its manifest as `described`.

    It may have been unzipped and zipped again, also with a folder around its members.

    Raises:
        NoBackup: It is another kind of file.
        ValueError: It is damaged. The zip module may also raise its own errors.
        ServerError: It is of a newer Stopmargin.
    """

    def __init__(self, backup: IO[bytes]) -> None:
        head = os.pread(backup.fileno(), 512, 0)
        if not head:
            raise NoBackup("it is empty")
        if head.startswith(_PACKED) or head[257:262] == b"ustar":
            raise NoBackup("it is packed", "Unpack it, and give the backup that is in it.")
        if not head.startswith(b"PK"):
            raise NoBackup("it is no backup")
        if not zipfile.is_zipfile(backup):
            raise ValueError("its end is missing")
        self._zip = zipfile.ZipFile(backup)
        found = [n for n in self._zip.namelist() if n.rpartition("/")[2] == manifest.NAME]
        if len(found) != 1:
            raise NoBackup(
                "it is a zip archive, but no backup", "If a backup is in it, unpack it first."
            )
        self._folder = found[0].removesuffix(manifest.NAME)
        with self.open(manifest.NAME) as member:
            try:
                self.described = Manifest.model_validate_json(member.read(_MOST_MANIFEST_BYTES))
            except ValidationError:
                raise ValueError(f"its {manifest.NAME} cannot be read") from None
        if self.described.format > manifest.FORMAT:
            raise ServerError("the backup was written by a newer Stopmargin. Upgrade this one.")

    def open(self, name: str) -> IO[bytes]:
        """Open the member `name`. Reading it to its end checks its CRC."""
        try:
            return self._zip.open(self._folder + name)
        except KeyError:
            raise ValueError(f"it lacks {name}") from None
