"""The decorators that make kernels: `entry` for one that Python calls, `kernel` and `inlined` for the others.

Numba's public interface is enough to compile them, and `compiling/` speeds that up where it can.
"""

import functools
import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, type_callable, typeof_impl

from .codegen import Context, Dispatcher, Kernel, NumbaType
from .compiling.optional import give_up, optional
from .shapes import ShapeCheck, Spec

Function = TypeVar("Function", bound=Kernel)

# Kernels release the GIL, for threads. A division by zero gives an infinity or a NaN, and needs no test.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _short_pipeline() -> ModuleType | None:
    """The module `linking`, if it can be used. It needs the hooks, which step in if it fails."""
    if optional("hooks") is None:
        return None
    return optional("linking")


class _InnerKernel:
    """A kernel that only other kernels call. It gets a dispatcher when Numba first meets it."""

    def __init__(self, function: Kernel, **options: bool) -> None:
        @functools.cache
        def dispatcher_for(linking: ModuleType | None) -> Dispatcher:
            njit = linking.njit_inner if linking else numba.njit
            return njit(function, **_OPTIONS, **options)

        self.dispatcher_for = dispatcher_for


@typeof_impl.register(_InnerKernel)
def _type_of_inner_kernel(inner: _InnerKernel, context: Context) -> NumbaType:
    return numba.typeof(inner.dispatcher_for(_short_pipeline()))


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It is cached as part of its callers."""
    return cast(Function, _InnerKernel(function))


def inlined(function: Function) -> Function:
    """As `kernel`, for a function so small that the call would cost more than the work."""
    return cast(Function, _InnerKernel(function, forceinline=True))


class EntryKernel:
    """A kernel that Python calls. It is compiled on first use and kept on disk, and each call's shapes are checked."""

    def __init__(self, function: Kernel, specs: dict[str, Spec]) -> None:
        self._function = function
        self._check = ShapeCheck(list(inspect.signature(function).parameters), specs)
        self._compile: Callable[[tuple[NumbaType, ...]], Kernel] | None = None  # the hooks', where they work

    @functools.cached_property
    def unchecked(self) -> Dispatcher:
        """Numba's dispatcher, which checks no shape: for a hot loop whose arrays are all its own."""
        if numba.config.DISABLE_JIT:
            raise ValueError(
                "ma_gym's kernels are SIMD code that exists only compiled. Unset NUMBA_DISABLE_JIT."
            )
        hooks = optional("hooks")
        if hooks is not None:
            linking = _short_pipeline()
            try:
                njit = linking.njit_entry if linking else numba.njit
                dispatcher = njit(self._function, **_OPTIONS)
                self._compile = hooks.take_over(dispatcher, linking is not None, self._new_dispatcher)
                return dispatcher
            except Exception as error:
                give_up("hooks", error)
        return numba.njit(self._function, **_OPTIONS)

    def _new_dispatcher(self) -> Dispatcher:
        vars(self).pop("unchecked", None)
        return self.unchecked

    def __call__(self, *arguments: object) -> Any:
        self._check(arguments)
        return self.unchecked(*arguments)

    def specialized(self, *arguments: object) -> Kernel:
        """Check these arguments, and return the machine code for their types. It may check nothing, not even types."""
        self._check(arguments)
        dispatcher = self.unchecked
        if self._compile is None:
            return dispatcher
        return self._compile(tuple(map(numba.typeof, arguments)))


def entry(**specs: Spec) -> Callable[[Kernel], EntryKernel]:
    """Compile a function that Python calls. Each keyword gives an argument's shape, as shapes.py explains."""
    return lambda function: EntryKernel(function, specs)


def declare_operator(function: Kernel, typer: Callable[..., NumbaType | None]) -> None:
    """Type an operator: `typer` takes the operands' types, and returns the result's, or None to refuse them."""
    operators = optional("operators")
    if operators is not None:
        operators.declare_first(function, typer)
    else:
        type_callable(function)(lambda context: typer)


def by_type(kernels: dict[type, Kernel]) -> Kernel:
    """A kernel that calls the one listed for its first argument's named tuple. The others are not compiled."""

    def call(*arguments: object) -> object:
        return kernels[type(arguments[0])](*arguments)

    @overload(call, jit_options=_OPTIONS, strict=False)
    def select(*kinds: NumbaType) -> Kernel:
        chosen = kernels[kinds[0].instance_class]
        return lambda *arguments: chosen(*arguments)

    return call
