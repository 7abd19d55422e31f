"""How kernels are compiled. Numba's public interface is enough, and `compiling/` speeds that up where it can."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, type_callable, typeof_impl

from .compiling.optional import give_up, optional
from .shapes import ShapeCheck, Spec

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _short_pipeline() -> Any:
    """Without the hooks, nothing could step in if it failed."""
    return optional("hooks") and optional("linking")


class _Part:
    """A kernel that only other kernels call. It gets a dispatcher when Numba first meets it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        @functools.cache
        def dispatcher_for(linking: Any) -> Any:
            compile_with = linking.part if linking else numba.njit
            return compile_with(function, **_OPTIONS, **options)

        self.dispatcher_for = dispatcher_for


@typeof_impl.register(_Part)
def _type_of_part(part: _Part, context: Any) -> Any:
    return numba.typeof(part.dispatcher_for(_short_pipeline()))


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It is cached as part of its callers."""
    return cast(Function, _Part(function))


def inlined(function: Function) -> Function:
    """As `kernel`, for a function so small that the call would cost more than the work."""
    return cast(Function, _Part(function, forceinline=True))


class Entry:
    """A kernel that Python calls. It is compiled on first use and kept on disk, and each call's shapes are checked."""

    def __init__(self, function: Callable[..., Any], specs: dict[str, Spec]) -> None:
        self._check = ShapeCheck(list(inspect.signature(function).parameters), specs)
        self._function, self._compile = function, None

    @functools.cached_property
    def unchecked(self) -> Any:
        """Numba's dispatcher, for a hot loop whose arrays are all its own."""
        if numba.config.DISABLE_JIT:
            raise ValueError(
                "ma_gym's kernels are SIMD code that exists only compiled. Unset NUMBA_DISABLE_JIT."
            )
        if hooks := optional("hooks"):
            linking = _short_pipeline()
            try:
                dispatcher = (linking.whole if linking else numba.njit)(self._function, **_OPTIONS)
                self._compile = hooks.take_over(dispatcher, bool(linking), self._make_again)
                return dispatcher
            except Exception as error:
                give_up("hooks", error)
        return numba.njit(self._function, **_OPTIONS)

    def _make_again(self) -> Any:
        vars(self).pop("unchecked", None)
        return self.unchecked

    def __call__(self, *arguments: Any) -> Any:
        self._check(arguments)
        return self.unchecked(*arguments)

    def specialized(self, *arguments: Any) -> Callable[..., Any]:
        """Check these arguments, and return the machine code for their types. It may check nothing, not even types."""
        self._check(arguments)
        dispatcher = self.unchecked
        return self._compile(tuple(map(numba.typeof, arguments))) if self._compile else dispatcher


def entry(**specs: Spec) -> Callable[[Callable[..., Any]], Entry]:
    """Make an `Entry`. `shapes.py` explains the specs."""
    return lambda function: Entry(function, specs)


def declare(function: Any, typer: Callable[..., Any]) -> None:
    """Type an operator: `typer` takes the operands' types, and returns the result's or None."""
    if operators := optional("operators"):
        operators.declare_first(function, typer)
    else:
        type_callable(function)(lambda context: typer)


def by_type(kernels: dict[type, Any]) -> Any:
    """A kernel that calls the one listed for its first argument's named tuple. The others are not compiled."""

    def call(*arguments: Any) -> Any:
        return kernels[type(arguments[0])](*arguments)

    @overload(call, jit_options=_OPTIONS, strict=False)
    def select(*kinds: Any) -> Any:
        chosen = kernels[kinds[0].instance_class]
        return lambda *arguments: chosen(*arguments)

    return call
