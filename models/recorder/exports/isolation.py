"""Runs a library's compiled parser in a process of its own, which a damaged file may kill."""

import faulthandler
import os
import pickle
import resource
import signal
from collections.abc import Callable
from typing import TypeVar

from stopmargin.models.surroundings import Resource, ResourceUnavailable, unavailable

T = TypeVar("T")


class Crashed(Exception):
    """The parser died, or ran for too long."""


def run_isolated(function: Callable[[], T], cpu_seconds: int) -> T:
    """Call `function` in a child process, and return its result or raise its exception.

    It uses a plain fork, because a Celery worker may not use multiprocessing.

    Raises:
        Crashed: The child died, or used more than `cpu_seconds` of processor time.
        ResourceUnavailable: The child was killed from outside, as when memory runs out.
    """
    reading, writing = os.pipe()
    try:
        child = os.fork()
    except OSError:
        os.close(reading)
        os.close(writing)
        raise
    if child == 0:
        try:
            os.close(reading)
            faulthandler.disable()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            signal.signal(signal.SIGPROF, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
            try:
                outcome: tuple[T | None, Exception | None] = function(), None
            except Exception as error:
                outcome = None, unavailable(error) or error
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(outcome, pipe, pickle.HIGHEST_PROTOCOL)
        finally:
            os._exit(0)
    os.close(writing)
    status = None
    try:
        with os.fdopen(reading, "rb") as pipe:
            result, failure = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status in (-signal.SIGKILL, -signal.SIGTERM):  # a parser's own crash sends neither
            raise ResourceUnavailable(
                Resource.MEMORY,
                "its reader was killed, probably for lack of memory. Give it more memory.",
            ) from None
        raise Crashed("its reader broke down") from None
    finally:
        if status is None:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if failure:
        raise failure
    value: T = result
    return value
