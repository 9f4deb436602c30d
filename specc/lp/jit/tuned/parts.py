"""The functions that compiled code calls. Each is turned into machine code only inside its `entry`.

Left to itself, numba optimises and assembles a function on its own, and again in each of its callers.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from llvmlite import binding
from numba import types
from numba.core import compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinite bounds are ordinary data here, so only the rearrangement of sums is allowed.
# Nothing may allocate, which spares the counting of references.
OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}

PARTS: dict[Callable[..., Any], tuple[str, ...]] = {}
"""With the LLVM attributes of each."""


def inlined(function: Function) -> Function:
    """A part of a hot loop."""
    return _part(function, ("alwaysinline",))


def called(function: Function) -> Function:
    """Like `inlined`, for a part that is large or seldom run."""
    return _part(function, ("noinline",))


def _part(function: Function, attributes: tuple[str, ...]) -> Function:
    PARTS[function] = attributes

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        CPUTargetOptions.parse_as_flags(flags, OPTIONS | {"nopython": True, "no_cpython_wrapper": True})
        flags.no_compile = True
        library = target.codegen().create_library(function.__qualname__)
        library._optimize_functions = library._optimize_final_module = lambda *_: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        result = compiler.compile_extra(
            cpu_target.typing_context, target, function, arguments, None, flags, {}, library
        )
        for attribute in attributes:
            library.get_function(result.fndesc.mangled_name).add_function_attribute(attribute)
        return result

    class Call(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            return compiled(tuple(map(types.unliteral, arguments))).signature

    infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal_no_propagate(builder, result.fndesc, signature, values)[1]

    return function


class EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    """Optimises once, where numba would twice, and unrolls no loop: ours are short."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(function.__qualname__)
        library.enable_object_caching()

        def optimise() -> None:
            tuning = binding.create_pipeline_tuning_options(speed_level=2)
            tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
            tuning.loop_vectorization = True
            passes = binding.create_pass_builder(codegen._tm, tuning)
            passes.getModulePassManager().run(library._final_module, passes)

        library._optimize_final_module = optimise
        return super().compile_extra(function)
