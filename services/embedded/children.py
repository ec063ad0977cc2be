"""Starts child processes that cannot outlive their parent, even if it is killed.

That needs Linux. Elsewhere they are stopped by a parent that ends in any other way.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from stopmargin.models.errors import ServerError

_PR_SET_PDEATHSIG = 1
_LONGEST_LOG_BYTES = 5 << 20
_prctl = getattr(ctypes.CDLL(None), "prctl", None)

_MAX_TEMP_PATH_LENGTH = 50  # leaves room within the roughly 100 bytes of a Unix socket's path


class Child:
    """Starts and supervises a child process.

    It runs in a session of its own, so that Ctrl-C reaches only the parent, which then stops it in
    an orderly way.

    Args:
        name: What messages call the process.
        command: The program and its arguments.
        log: The file to which its output is appended. With None, it writes where its parent does.
        when_orphaned: The signal that it receives if the parent dies.
        **options: Further arguments for `subprocess.Popen`.
    """

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        log: Path | None,
        when_orphaned: signal.Signals = signal.SIGKILL,
        **options: Any,
    ) -> None:
        parent = os.getpid()

        def follow_parent() -> None:  # after any change of user, which would clear the signal
            if _prctl:
                _prctl(_PR_SET_PDEATHSIG, int(when_orphaned))
            if os.getppid() != parent:
                os._exit(1)

        self.name, self._log = name, log
        with contextlib.suppress(FileNotFoundError):
            if log and log.stat().st_size > _LONGEST_LOG_BYTES:
                log.replace(log.with_suffix(".old"))
        with log.open("ab") if log else contextlib.nullcontext() as output:
            self._log_start = output.tell() if output else 0
            try:
                self.process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                    preexec_fn=follow_parent,
                    **options,
                )
            except OSError as error:
                raise ServerError(f"{name} cannot be started: {error}") from None

    def check(self) -> None:
        """Raise a `ServerError` if the process has ended."""
        if self.process.poll() is not None:
            raise self.failure(f"ended with status {self.process.returncode}")

    def failure(self, what: str) -> ServerError:
        """Return an error that says `what` the process did, with the last lines of its log."""
        if self._log is None:
            return ServerError(f"{self.name} {what}.")
        with self._log.open("rb") as log:
            log.seek(self._log_start)
            last = "\n".join(log.read().decode(errors="replace").strip().splitlines()[-6:])
        return ServerError(
            f"{self.name} {what}. Nothing is lost: run the command again. Its log is "
            f"{self._log}\n{last}".strip()
        )

    def wait_until(self, ready: Callable[[], bool], seconds: float) -> None:
        """Wait until `ready()` is true. Raise a `ServerError` if the process ends or `seconds`
        pass.
        """
        deadline = time.monotonic() + seconds
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise self.failure(f"did not start within {seconds:.0f} s")
            time.sleep(0.01)

    def stop(self, first: signal.Signals, seconds: float) -> None:
        """Send the signal `first`, wait up to `seconds`, and then kill the whole process group."""
        self.process.send_signal(first)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)
        # It leads a group, which may have survivors. macOS refuses to signal one of zombies.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def packaged(distribution: str, path: str) -> Path:
    """Return the location of `path` in the installed `distribution`, without importing it."""
    return Path(str(metadata.distribution(distribution).locate_file(path)))


def socket_folder() -> Path:
    """Create a private folder whose path is short and plain enough for a socket and its URL."""
    usual = tempfile.gettempdir()
    plain = len(usual) < _MAX_TEMP_PATH_LENGTH and all(
        c.isascii() and (c.isalnum() or c in "/._-") for c in usual
    )
    reachable = all(folder.stat().st_mode & 0o001 for folder in (Path(usual), *Path(usual).parents))
    base = usual if plain and (reachable or os.geteuid() != 0) else "/tmp"
    return Path(tempfile.mkdtemp(prefix="stopmargin-", dir=base))
