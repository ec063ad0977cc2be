"""Lists the files behind some paths, walking folders and unpacking archives."""

import gzip
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from stopmargin.models.errors import InputError
from stopmargin.models.surroundings import raise_if_unavailable

GIB = 1 << 30
MAX_FILE_BYTES = 8 * GIB
MAX_NESTING = 3
MAX_MEMBERS = 200_000
# Recordings pack about 10 to 1, and idle ones 100 to 1; a decompression bomb, far more.
MAX_EXPANSION, FREE_EXPANSION_BYTES = 500, GIB // 4
_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini"}
_WIRELESS = {"eoflocat.qar", "message.dat"}
ARCHIVE_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    ValueError,
    NotImplementedError,
)


@dataclass(frozen=True)
class Source:
    """One input file, or the reason why it cannot be had.

    Attributes:
        name: Its name. For a member of an archive, that is the archive's name, a slash and the
            member's name.
        path: Where its bytes are, or None if there are none. It is valid only until the next source
            is requested.
        problem: Why it cannot be read, or None.
    """

    name: str
    path: Path | None
    problem: str | None = None

    @contextmanager
    def named(self) -> Iterator[Path]:
        """Yield the path, and prefix the source's name to any `InputError` in the context.

        A source with a problem raises such an error at once.
        """
        try:
            if self.path is None or self.problem:
                raise InputError(self.problem)
            yield self.path
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def sources(paths: Iterable[Path]) -> Generator[Source, None, None]:
    """Yield every file in `paths`, including those in folders and in zip or gzip archives.

    Whatever cannot be opened, and an empty folder, yields a source with a `problem`. A fault of the
    surroundings, such as a full temporary folder, raises `ResourceUnavailable`.
    """
    for path in paths:
        nothing = True
        for source in _walk(path):
            nothing = False
            yield source
        if nothing:
            yield Source(
                printable(str(path)), None, "it is a folder with no file in it. Check the path."
            )


def _walk(path: Path) -> Iterator[Source]:
    if not path.is_dir():
        yield from unpacked(path, str(path))
        return
    faults: list[OSError] = []
    seen = set()
    for folder, folders, files in os.walk(path, onerror=faults.append, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(f for f in folders if not _is_clutter(f))
        for name in sorted(set(files) - passed_over(files)):
            yield from unpacked(Path(folder, name), str(Path(folder, name)))
    for fault in faults:
        yield Source(printable(str(fault.filename)), None, _unreadable(fault))


def _is_clutter(name: str) -> bool:
    return name.lower() in _CLUTTER or (name.startswith((".", "~$")) and name != "..")


def passed_over(names: Iterable[str]) -> set[str]:
    """Return those of the file `names` that should be ignored.

    They are hidden and system files, and the logs that a wireless quick access recorder (QAR) sends
    with its raw.dat.
    """
    paths = {name: PurePosixPath(name.lower()) for name in names}
    folders = {path.parent for path in paths.values() if path.name == "raw.dat"}
    return {
        name
        for name, path in paths.items()
        if any(map(_is_clutter, path.parts))
        or (
            path.parent in folders
            and (path.name in _WIRELESS or path.suffix in (".log", ".tag", ".xml"))
        )
    }


def is_workbook(path: Path) -> bool:
    """Return whether the file at `path` is an Excel workbook, which is also a zip archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except ARCHIVE_DAMAGE as error:
        raise_if_unavailable(error)
        return False


def printable(name: str) -> str:
    """Return `name` with its unprintable characters replaced by backslash escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)


def _unreadable(error: OSError) -> str:
    return f"it cannot be opened ({error.strerror}). Check its path and permissions."


def unpacked(path: Path, name: str) -> Iterator[Source]:
    """Yield the file at `path` as a source called `name`, or its members if it is an archive."""
    name = printable(name)
    try:
        size = path.stat().st_size
        if not path.is_file():
            yield Source(name, None, "it is not a regular file. Save the data to a file first.")
            return
        path.open("rb").close()
    except OSError as error:
        raise_if_unavailable(error)
        yield Source(name, None, _unreadable(error))
        return
    yield from _Unpacker(size).open(path, name, depth=0)


class _Unpacker:
    """Unpacks one archive of `size` bytes, and those nested in it, within limits.

    Members go to temporary files of our own naming, so an archive's paths are never followed.
    """

    def __init__(self, size: int) -> None:
        self._allowance = FREE_EXPANSION_BYTES + MAX_EXPANSION * size
        self._members = 0

    def open(self, path: Path, name: str, depth: int) -> Iterator[Source]:
        with path.open("rb") as file:
            magic = file.read(4)
        zipped = magic in (b"PK\x03\x04", b"PK\x05\x06") and not is_workbook(path)
        if not zipped and not magic.startswith(b"\x1f\x8b\x08"):
            too_big = path.stat().st_size > MAX_FILE_BYTES
            yield Source(name, None, TOO_BIG) if too_big else Source(name, path)
            return
        try:
            if depth == MAX_NESTING:
                raise InputError(f"archives are nested over {MAX_NESTING} deep. Unpack it first.")
            if zipped:
                yield from self._zip(path, name, depth)
            else:
                with path.open("rb") as file, gzip.open(file) as packed:
                    yield from self._member(packed, name, depth, file.tell)
        except InputError as error:
            yield Source(name, None, str(error))
        except ARCHIVE_DAMAGE as error:
            raise_if_unavailable(error)
            yield Source(
                name, path, f"it is a truncated or damaged archive ({error}). Copy it again."
            )

    def _zip(self, path: Path, name: str, depth: int) -> Iterator[Source]:
        with zipfile.ZipFile(path) as archive:
            clutter = passed_over(archive.namelist())
            members = [
                m
                for m in archive.infolist()
                if not (m.filename.endswith("/") or m.filename in clutter)
            ]
            self._members += len(members)
            if not members:
                raise InputError("it is an archive with no file in it. Pack it again.")
            if self._members > MAX_MEMBERS:
                raise InputError(f"it holds over {MAX_MEMBERS:,} files. Split it.")
            if sum(m.file_size for m in members) > self._allowance:
                raise InputError(_EXPANDS_TOO_MUCH)
            for member in members:
                inner = f"{name}/{printable(member.filename)}"
                if member.flag_bits & 1:
                    yield Source(inner, None, "it is encrypted. Unpack it with its password first.")
                elif member.file_size > MAX_FILE_BYTES:
                    yield Source(inner, None, TOO_BIG)
                else:
                    yield from self._zip_member(archive, member, inner, depth)

    def _zip_member(
        self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, depth: int
    ) -> Iterator[Source]:
        try:
            with archive.open(member) as packed:
                yield from self._member(packed, name, depth)
        except InputError:
            raise
        except ARCHIVE_DAMAGE as error:
            raise_if_unavailable(error)
            yield Source(name, None, f"it cannot be unpacked ({error}). Pack it again as a zip.")

    def _member(
        self,
        packed: IO[bytes] | gzip.GzipFile,
        name: str,
        depth: int,
        consumed: Callable[[], int] | None = None,
    ) -> Iterator[Source]:
        with tempfile.NamedTemporaryFile(prefix="stopmargin-") as copy:
            while chunk := packed.read(1 << 22):
                self._allowance -= copy.write(chunk)
                if consumed and copy.tell() > FREE_EXPANSION_BYTES + MAX_EXPANSION * consumed():
                    raise InputError(_EXPANDS_TOO_MUCH)  # a gzip states no size that can be trusted
                if self._allowance < 0 or copy.tell() > MAX_FILE_BYTES:
                    raise InputError(_EXPANDS_TOO_MUCH if self._allowance < 0 else TOO_BIG)
            copy.flush()
            yield from self.open(Path(copy.name), name, depth + 1)


TOO_BIG = f"it is larger than {MAX_FILE_BYTES // GIB} GiB. Split it."
_EXPANDS_TOO_MUCH = (
    f"it unpacks to over {MAX_EXPANSION} times its size. If it really holds recordings, "
    "unpack it first."
)
