"""Tells a fault of the surroundings, such as a full disk, from a fault of the input."""

import errno
import os
from enum import StrEnum, auto

from stopmargin.models.errors import ServerError


class Resource(StrEnum):
    """Something that work needs and may have to wait for. It labels a metric."""

    DISK = auto()  # room on a disk, or a file system that answers
    DATABASE = auto()
    MEMORY = auto()
    SYSTEM = auto()  # the operating system's processes and open files
    DROP_FOLDER = auto()
    ORIGINALS = auto()  # the folder or bucket that keeps the original files
    KMS = auto()  # the key service that decrypts a bucket's objects


class ResourceUnavailable(ServerError):
    """Work cannot be done just now, through no fault of its input. A job stays pending.

    Args:
        resource: What is lacking.
        message: The cause and the remedy. Users of every role see it, so it names no file.
    """

    def __init__(self, resource: Resource, message: str) -> None:
        super().__init__(resource, message)
        self.resource = resource

    def __str__(self) -> str:
        return str(self.args[1])


_NO_ROOM = (
    Resource.DISK,
    "a disk is full or takes no writes ({}). Make room, first in the temporary folder (TMPDIR).",
)
_NO_ANSWER = (Resource.DISK, "a file system fails ({}). Check the disks and network mounts.")
_AT_A_LIMIT = (
    Resource.SYSTEM,
    "the system gives no more processes, files or memory ({}). Raise its limits, or run fewer "
    "workers.",
)
_BY_ERRNO = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS), _NO_ROOM),
    **dict.fromkeys((errno.EIO, errno.ESTALE, errno.ENOTCONN, errno.EHOSTDOWN), _NO_ANSWER),
    **dict.fromkeys((errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOMEM), _AT_A_LIMIT),
}


def causes(error: BaseException) -> list[BaseException]:
    """Return `error` and the exceptions that led to it, even those hidden by `from None`."""
    chain = [error]
    while (earlier := chain[-1].__cause__ or chain[-1].__context__) and earlier not in chain:
        chain.append(earlier)
    return chain


def unavailable(error: BaseException) -> ResourceUnavailable | None:
    """Return the fault of the surroundings that led to `error`, or None if there is none.

    It is found even if a parser has since reported it as damage to its file.
    """
    for cause in causes(error):
        if isinstance(cause, ResourceUnavailable):
            return cause
        if isinstance(cause, OSError) and cause.errno and cause.errno in _BY_ERRNO:
            resource, message = _BY_ERRNO[cause.errno]
            return ResourceUnavailable(resource, message.format(os.strerror(cause.errno)))
    return None


def raise_if_unavailable(error: BaseException) -> None:
    """Raise `ResourceUnavailable` if the surroundings caused `error`.

    Call it before an error is blamed on a file.
    """
    if fault := unavailable(error):
        raise fault from None
