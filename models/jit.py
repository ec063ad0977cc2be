"""How kernels are compiled and cached.

Kernels are serial: numba's thread pool does not survive the fork of a Celery worker.
"""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, compiler_machinery, ir, untyped_passes
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# Without Python's zero-division checks loops can vectorise. "contract" allows fused multiply-add
# and nothing else, so infinities and NaN keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# Kernels hold these files' constants and code, though they compile none themselves.
_COMPILED_IN = ("units.py", "lanes.py", "wind.py", "ground_vehicle.py")


@cache
def _sources_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"models.jit" in source or path.name in _COMPILED_IN:
            digest.update(source)
    return digest.hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """Keyed on all kernel sources: numba alone misses a changed callee in another file."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _sources_digest())


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile every time
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def loop(function: F) -> F:
    """Compile a loop over SIMD lanes that only kernels call."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inline(function: F) -> F:
    """Compile a scalar formula into the loops that use it."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function))


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _NarrowConstants(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "narrow_constants"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for step in block.find_insts(ir.Assign):
                if isinstance(step.value, ir.Const | ir.Global) and type(step.value.value) is float:
                    step.value = ir.Global("constant", np.float32(step.value.value), step.loc)
        return True


class _Narrowing(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_NarrowConstants, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]


def narrow(function: F) -> F:
    """As `inline`, with its float constants in single precision, so that float32 arguments are
    not widened. An integer would widen them: write 1.0 for 1.
    """
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(F, numba.njit(**options, pipeline_class=_Narrowing)(function))
