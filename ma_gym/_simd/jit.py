"""How kernels are compiled."""

import contextlib
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock

from .compiling.cache import KernelCache
from .compiling.linking import PART, WHOLE
from .compiling.turns import turn_to_compile
from .shapes import ShapeCheck, Spec

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel counts no references, and one that allocates fails to compile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _part(function: Function, **options: Any) -> Function:
    compiled = numba.njit(no_cpython_wrapper=True, pipeline_class=PART, **_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        template = compiled.get_call_template
        # Numba would compile it again for each constant that it is called with.
        compiled.get_call_template = lambda kinds, named: template(
            tuple(map(numba.types.unliteral, kinds)), named
        )
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It is cached as part of its callers."""
    return _part(function)


def inlined(function: Function) -> Function:
    """As `kernel`, for a function so small that the call would cost more than the work."""
    return _part(function, forceinline=True)


def _refuse(*_: Any) -> None:
    raise ValueError("ma_gym's kernels are SIMD code that exists only compiled. Unset NUMBA_DISABLE_JIT.")


class Entry:
    """A kernel that Python calls. It is compiled on first use and kept on disk, and each call's shapes are checked."""

    def __init__(self, function: Callable[..., Any], specs: dict[str, Spec]) -> None:
        self._check = ShapeCheck(list(inspect.signature(function).parameters), specs)
        # For a hot loop whose arrays are all its own.
        self.unchecked = numba.njit(pipeline_class=WHOLE, **_OPTIONS)(function)
        if numba.config.DISABLE_JIT:
            self.unchecked = _refuse
            return
        self._cache = None
        # Numba raises RuntimeError where it finds no writable folder. Each process then compiles for itself.
        with contextlib.suppress(RuntimeError, OSError):
            self._cache = self.unchecked._cache = KernelCache(function)
        self._load_or_compile, self.unchecked.compile = self.unchecked.compile, self._compile_in_turn

    def _compile_in_turn(self, kinds: tuple[Any, ...]) -> Any:
        with global_compiler_lock:
            if kinds in self.unchecked.overloads:
                return self.unchecked.overloads[kinds].entry_point
            path = self._cache and self._cache.path_for(kinds, self.unchecked.targetctx)
            with contextlib.nullcontext() if path and path.exists() else turn_to_compile(path):
                return self._load_or_compile(kinds)

    def __call__(self, *arguments: Any) -> Any:
        self._check(arguments)
        return self.unchecked(*arguments)

    def specialized(self, *arguments: Any) -> Callable[..., Any]:
        """Check these arguments, and return the machine code for their types. It checks nothing, not even types."""
        self._check(arguments)
        if numba.config.DISABLE_JIT:
            _refuse()
        return self.unchecked.compile(tuple(map(numba.typeof, arguments)))


def entry(**specs: Spec) -> Callable[[Callable[..., Any]], Entry]:
    """Make an `Entry`. `shapes.py` explains the specs."""
    return lambda function: Entry(function, specs)


def by_type(kernels: dict[type, Any]) -> Any:
    """A kernel that calls the one listed for its first argument's named tuple. The others are not compiled."""

    def call(*arguments: Any) -> Any:
        return kernels[type(arguments[0])](*arguments)

    @numba.extending.overload(call, jit_options=_OPTIONS, strict=False)
    def select(*kinds: Any) -> Any:
        chosen = kernels[kinds[0].instance_class]
        return lambda *arguments: chosen(*arguments)

    return call
