"""The outcome of a check, and the judgements that several checks share."""

import ipaddress
from dataclasses import dataclass
from enum import StrEnum, auto

from stopmargin.models.errors import InputError, ServerError
from stopmargin.models.recorder.sources import GIB

# By judgement: with less than the first, ordinary work fails; with less than the second, the copies
# of one large recording may not fit.
_LEAST_ROOM_BYTES, _ENOUGH_ROOM_BYTES = GIB // 4, 4 * GIB


class Status(StrEnum):
    """How a check has ended."""

    OK = auto()
    WARNING = auto()  # it works, but flights or confidentiality are at risk
    FAILED = auto()


@dataclass(frozen=True)
class Finding:
    """The outcome of one check.

    Attributes:
        check: What was checked, such as "broker".
        status: How it has ended.
        found: What was found, in whole sentences that hold no secret.
        remedy: What to do, unless all is well.
    """

    check: str
    status: Status
    found: str
    remedy: str | None = None


def ok(check: str, found: str) -> Finding:
    """Return the finding that `check` has passed, and what was `found`."""
    return Finding(check, Status.OK, found)


def warning(check: str, found: str, remedy: str) -> Finding:
    """Return the finding that `check` has `found` a risk, with its `remedy`."""
    return Finding(check, Status.WARNING, found, remedy)


def failed(check: str, found: str, remedy: str) -> Finding:
    """Return the finding that `check` has `found` a fault, with its `remedy`."""
    return Finding(check, Status.FAILED, found, remedy)


def refused(check: str, error: InputError | ServerError) -> Finding:
    """Return the failure of `check` with `error`, whose message gives a cause and then a remedy."""
    cause, _, remedy = str(error).partition(". ")
    sentence = cause[:1].upper() + cause[1:].removesuffix(".") + "."
    return failed(check, sentence, remedy or "Mend that, and check again.")


def room(check: str, place: str, free_bytes: int, remedy: str) -> Finding:
    """Return the finding of `check` on a `place` with `free_bytes`; `remedy` is for too few."""
    found = f"{place} has {free_bytes / GIB:,.1f} GiB free."
    if free_bytes >= _ENOUGH_ROOM_BYTES:
        return ok(check, found)
    return (failed if free_bytes < _LEAST_ROOM_BYTES else warning)(check, found, remedy)


def unencrypted(check: str, host: str, remedy: str) -> Finding:
    """Return the finding of `check` on a connection to `host`, or to a socket, that has no TLS."""
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host in ("", "localhost") or host.startswith(("/", "@"))
    if local:
        return ok(check, "The connection does not leave this machine.")
    return warning(check, f"The connection to {host} is not encrypted.", remedy)
