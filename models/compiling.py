"""numba's compiler, adapted so that kernels compile sooner and run faster. `jit` applies it."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numba import types
from numba.core import codegen, compiler, compiler_machinery, ir, untyped_passes
from numba.core.extending import lower_builtin, type_callable


def _extreme(comparison: str) -> Any:
    """Return a stand-in for `min` or `max` of numbers, which treats NaN as Python's own do.

    numba's own take long to resolve, and are compiled as a function for each set of types.
    """

    def extreme(first: float, second: float, third: float | None = None) -> None:
        raise NotImplementedError("only kernels call this")

    @type_callable(extreme)  # type: ignore[untyped-decorator]
    def typed(context: Any) -> Any:
        def typer(first: Any, second: Any, third: Any = None) -> Any:
            kinds = (types.unliteral(kind) for kind in (first, second, third) if kind)
            return context.unify_types(*kinds)

        return typer

    @lower_builtin(extreme, types.VarArg(types.Number))  # type: ignore[untyped-decorator]
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, pairs = signature.return_type, zip(args, signature.args, strict=True)
        found, *others = (context.cast(builder, value, own, kind) for value, own in pairs)
        if isinstance(kind, types.Float):
            compare = builder.fcmp_ordered
        else:
            compare = builder.icmp_signed if kind.signed else builder.icmp_unsigned
        for other in others:
            found = builder.select(compare(comparison, other, found), other, found)
        return found

    return extreme


_EXTREMES = {"min": _extreme("<"), "max": _extreme(">")}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _Substitute(compiler_machinery.FunctionPass):  # type: ignore[misc]
    """Puts in the stand-ins for `min` and `max`, and narrows float constants if asked."""

    _name = "substitute"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for step in block.find_insts(ir.Assign):
                if not isinstance(source := step.value, ir.Const | ir.Global):
                    continue
                if source.value is min or source.value is max:
                    step.value = ir.Global("extreme", _EXTREMES[source.value.__name__], step.loc)
                elif state.narrows and type(source.value) is float:
                    step.value = ir.Global("constant", np.float32(source.value), step.loc)
        return True


class _Unfinished(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised and turned into machine code only as part of the kernel that calls it.

    numba would do both for every function, and again for each of its callers.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)  # which has no place without machine code

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Flags(compiler.Flags):  # type: ignore[misc]
    """Options that are quick to compare, as numba does whenever it resolves an operator."""

    def __hash__(self) -> int:
        return hash((self.forceinline, self.no_cpython_wrapper))

    def __eq__(self, other: object) -> bool:
        return bool(self._values == getattr(other, "_values", None))


class Whole(compiler.CompilerBase):  # type: ignore[misc]
    """The compiler of a function that Python calls."""

    narrows = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        flags, self.state.narrows = self.state.flags, self.narrows
        self.state.flags = _Flags()
        self.state.flags._values.update(flags._values)

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Substitute, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]


class Part(Whole):
    """The compiler of a function that only kernels call."""

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = _Unfinished(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class SinglePart(Part):
    """The compiler of such a function whose float constants are in single precision."""

    narrows = True
