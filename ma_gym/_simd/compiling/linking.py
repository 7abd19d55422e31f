"""A shorter pipeline, in which LLVM optimises and emits each entry once, whole.

Numba would do both for every kernel beneath it too, and again for each of that one's callers, though none of
that machine code is ever run.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager
from numba.core.untyped_passes import TranslateByteCode

from .loops import PlainRanges
from .optional import replace, require

require(JITCodeLibrary, "_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
require(Compiler, "define_pipelines")

# Without Numba's runtime a kernel counts no references, and one that allocates fails to compile.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
# Numba's passes for what no kernel has: closures, contexts, array expressions, and references to release.
_NEEDLESS = {
    "with_lifting",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "nopython_rewrites",
    "ir_legalization",
}


class _Whole(JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        text = str(self._final_module)
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
                # With one call, LLVM would optimise it, inline it, and start again.
                if text.count(function.name) == 2:
                    function.add_function_attribute("alwaysinline")
        # Lanes are wide already. Unrolling their loops would only make more code to emit.
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        options.loop_vectorization = True
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Part(_Whole):
    def _optimize_final_module(self) -> None:
        """Keep the code for callers, and hand the engine only the variables that Numba looks up there."""
        replace(self, "_finalized", True)
        self._get_module_for_linking()
        names = [each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        self._final_module = llvm.parse_assembly(
            "\n".join(f'@"{name}" = common global i8* null' for name in names)
        )


def _compiler_into(library: type) -> type:
    class Pipeline(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            require(codegen := self.state.targetctx.codegen(), "_tm")  # fail before the long work
            self.state.library = library(codegen, "kernel")
            self.state.library.enable_object_caching()

        def define_pipelines(self) -> list[Any]:
            passes = PassManager("kernel")
            for each, purpose in DefaultPassBuilder.define_nopython_pipeline(self.state).passes:
                if each.name() not in _NEEDLESS:
                    passes.add_pass(each, purpose)
                if each is TranslateByteCode:
                    passes.add_pass(PlainRanges)
            passes.finalize()
            return [passes]

    return Pipeline


_WHOLE, _PART = _compiler_into(_Whole), _compiler_into(_Part)


def whole(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit` for a kernel that Python calls."""
    return numba.njit(function, pipeline_class=_WHOLE, **_OPTIONS, **options)


def part(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit` for a kernel that only other kernels call."""
    dispatcher = numba.njit(function, pipeline_class=_PART, no_cpython_wrapper=True, **_OPTIONS, **options)
    # Numba would compile it again for each constant that it is called with.
    template: Any = replace(
        dispatcher,
        "get_call_template",
        lambda kinds, named: template(tuple(map(numba.types.unliteral, kinds)), named),
    )
    return dispatcher
