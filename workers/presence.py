"""Lets each worker say on the broker that it is there, so that `stopmargin doctor` can ask."""

import json
import shutil
import tempfile
from dataclasses import asdict, dataclass, fields
from importlib import metadata
from typing import Any

from stopmargin.models.risk.code_digest import code_digest

_KEY = "stopmargin.worker:"
_FORGOTTEN_AFTER_S = 20  # four heartbeats


@dataclass(frozen=True)
class Presence:
    """What a running worker says of itself.

    Attributes:
        name: Its process id and host.
        version: Its version of Stopmargin.
        code: The digest of its science code.
        processes: The number of processes in its pool.
        temporary_bytes: The free room in its temporary folder.
    """

    name: str
    version: str
    code: str
    processes: int
    temporary_bytes: int


_VERSION = metadata.version("stopmargin")  # as it starts, since an upgrade may follow


def announce(broker: Any, name: str, processes: int) -> None:
    """Tell the Redis client `broker` that the worker `name` is there, with its `processes`."""
    try:
        room = shutil.disk_usage(tempfile.gettempdir()).free
    except OSError:
        room = 0
    presence = Presence(name, _VERSION, code_digest(), processes, room)
    broker.set(_KEY + name, json.dumps(asdict(presence)), ex=_FORGOTTEN_AFTER_S)


def present(broker: Any) -> list[Presence]:
    """Return the workers that the Redis client `broker` has lately heard of, by name."""
    said = filter(None, map(broker.get, sorted(broker.scan_iter(f"{_KEY}*", 1000))))
    return [Presence(*(one[f.name] for f in fields(Presence))) for one in map(json.loads, said)]
