"""A shorter pipeline, in which LLVM optimises and emits each entry once, whole.

Numba would do both for every kernel beneath it too, and again for each of that one's callers, though none of
that machine code is ever run.
"""

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager
from numba.core.untyped_passes import TranslateByteCode

from ma_gym._simd.codegen import Dispatcher, Kernel, NumbaType

from .loops import PlainRanges
from .optional import replace, require

require(JITCodeLibrary, "_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
require(Compiler, "define_pipelines")

# Without Numba's runtime a kernel counts no references, and one that allocates fails to compile.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
# Numba's passes for what no kernel has: closures, contexts, array expressions, and references to release.
_NEEDLESS_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "nopython_rewrites",
    "ir_legalization",
}


class _EntryLibrary(JITCodeLibrary):
    """The code of a kernel that Python calls, with all that it calls in turn. It is optimised as one module."""

    _final_module: llvm.ModuleRef

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        """Skip the passes over single functions, and keep only what Numba sets along with them."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        text = str(self._final_module)
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
                n_calls = text.count(function.name) - 1  # one mention is its definition
                if n_calls == 1:  # LLVM would optimise it, inline it, and start again
                    function.add_function_attribute("alwaysinline")
        # Lanes are wide already. Unrolling their loops would only make more code to emit.
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = False
        options.loop_interleaving = False
        options.slp_vectorization = False
        options.loop_vectorization = True
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _InnerLibrary(_EntryLibrary):
    """The code of a kernel that only other kernels call. It is neither optimised nor emitted by itself."""

    def _optimize_final_module(self) -> None:
        """Keep the code for callers, and hand the engine only the variables that Numba looks up there."""
        replace(self, "_finalized", True)
        self._get_module_for_linking()
        names = [each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        declarations = [f'@"{name}" = common global i8* null' for name in names]
        self._final_module = llvm.parse_assembly("\n".join(declarations))


def _pipeline_into(library: type) -> type:
    """A `pipeline_class` for `numba.njit` that compiles into that kind of library, with fewer passes."""

    class Pipeline(Compiler):
        def __init__(self, *arguments: object) -> None:
            super().__init__(*arguments)
            codegen = self.state.targetctx.codegen()
            require(codegen, "_tm")  # fail before the long work
            self.state.library = library(codegen, "kernel")
            self.state.library.enable_object_caching()

        def define_pipelines(self) -> list[PassManager]:
            passes = PassManager("kernel")
            for each, purpose in DefaultPassBuilder.define_nopython_pipeline(self.state).passes:
                if each.name() not in _NEEDLESS_PASSES:
                    passes.add_pass(each, purpose)
                if each is TranslateByteCode:
                    passes.add_pass(PlainRanges)
            passes.finalize()
            return [passes]

    return Pipeline


_ENTRY_PIPELINE = _pipeline_into(_EntryLibrary)
_INNER_PIPELINE = _pipeline_into(_InnerLibrary)


def njit_entry(function: Kernel, **options: object) -> Dispatcher:
    """`numba.njit` for a kernel that Python calls."""
    return numba.njit(function, pipeline_class=_ENTRY_PIPELINE, **_OPTIONS, **options)


def njit_inner(function: Kernel, **options: object) -> Dispatcher:
    """`numba.njit` for a kernel that only other kernels call."""
    dispatcher = numba.njit(
        function, pipeline_class=_INNER_PIPELINE, no_cpython_wrapper=True, **_OPTIONS, **options
    )

    def template_without_literals(kinds: tuple[NumbaType, ...], named: dict[str, NumbaType]) -> object:
        """Numba would compile the kernel again for each constant that it is called with."""
        return usual_template(tuple(map(numba.types.unliteral, kinds)), named)

    usual_template = replace(dispatcher, "get_call_template", template_without_literals)
    return dispatcher
