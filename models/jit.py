"""How kernels are compiled and cached.

Kernels are serial: numba's thread pool does not survive the fork of a Celery worker.
"""

import contextlib
import gc
import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from stopmargin.models import compiling

F = TypeVar("F", bound=Callable[..., Any])

# Without Python's zero-division checks loops can vectorise. "contract" allows fused multiply-add
# and nothing else, so infinities and NaN keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# A part of a kernel makes no array, and so need not count references to any.
_PART = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
_PACKAGE, _FOLDER = "stopmargin.models", Path(__file__).parent
# Parsing each file with `ast` would add a tenth of a second to every start.
_IMPORT = re.compile(rf"^ *(?:from|import) ({_PACKAGE}[\w.]*)(?: import (\([^)]*\)|.*))?", re.M)


def _file_of(module: str) -> Path:
    path = _FOLDER.joinpath(*module.split(".")[2:])
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _imports(module: str) -> set[str]:
    found = set()
    for source, names in _IMPORT.findall(_file_of(module).read_text("utf-8")):
        modules = {f"{source}.{name}" for name in re.findall(r"\w+", names)}
        found |= {name for name in modules if _file_of(name).is_file()} or {source}
    return found


def sources_of(module: str) -> list[Path]:
    """Return the files whose code or constants the kernels of `module` may hold.

    They are its own file, and every file of `models` that it imports directly or indirectly.
    """
    seen, waiting = set[str](), {module}
    while waiting:
        seen |= waiting
        waiting = {name for importer in waiting for name in _imports(importer)} - seen
    return sorted(map(_file_of, seen))


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache keyed on all of a kernel's sources. numba's own misses a change in another file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = (path.read_bytes() for path in sources_of(function.__module__))
        self._digest = hashlib.sha256(b"".join(sources)).hexdigest()
        self._lock_name = f"{function.__module__}.{function.__name__}.lock"

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), self._digest)

    def compile_once(self, compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
        """Call `compile_or_load`, but wait while another process does, and so load its result."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, ImportError):  # without a lock, each compiles its own
                import fcntl

                lock = stack.enter_context(Path(self.cache_path, self._lock_name).open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
                stack.callback(fcntl.flock, lock, fcntl.LOCK_UN)
            if gc.isenabled():  # it would search all that the compiler makes, again and again
                gc.disable()
                stack.callback(gc.enable)
            return compile_or_load(signature)


def kernel(function: F) -> F:
    """Compile a function that Python calls, when it first does, and keep the code on disk."""
    compiled = numba.njit(**_OPTIONS, pipeline_class=compiling.Whole)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile every time
        compiled._cache = _Cache(function)
        compiled.compile = partial(compiled._cache.compile_once, compiled.compile)
    return cast(F, compiled)


def loop(function: F) -> F:
    """Compile a loop over SIMD lanes that only kernels call."""
    return cast(F, numba.njit(**_PART, pipeline_class=compiling.Part)(function))


def inline(function: F) -> F:
    """Compile a scalar formula into the loops that use it."""
    return cast(F, numba.njit(**_PART, forceinline=True, pipeline_class=compiling.Part)(function))


def inline_float32(function: F) -> F:
    """Compile as `inline` does, but with the function's float constants in single precision.

    Then float32 arguments are not widened. An integer constant would widen them: write 1.0 for 1.
    """
    options = _PART | {"forceinline": True, "pipeline_class": compiling.SinglePart}
    return cast(F, numba.njit(**options)(function))
