"""Compiled kernels on disk. Numba's own cache would miss a change to any file but the kernel's."""

import ast
import contextlib
import hashlib
import importlib.util
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ma_gym._support.files import atomic_write

_IMPORT = re.compile(rb"^(?:from \S+ import \([^)]*\)|(?:from|import) [\w.]+(?: .*)?$)", re.MULTILINE)
_LIBRARIES = sys.stdlib_module_names | {"numba", "llvmlite", "numpy", "torch"}


class _Source(NamedTuple):
    spec: Any  # a reloaded module has a new one
    digest: bytes
    imports: list[str]


_sources: dict[str, _Source] = {}


def _imports(text: bytes, package: str | None) -> list[str]:
    """The names that a file's top-level imports may stand for. Parsing only those lines keeps start-up short."""
    names = []
    for line in _IMPORT.findall(text):
        with contextlib.suppress(SyntaxError):  # a docstring's line that begins as an import does
            match ast.parse(line).body[0]:
                case ast.Import(aliases):
                    names += [alias.name for alias in aliases]
                case ast.ImportFrom(module, aliases, level):
                    origin = importlib.util.resolve_name("." * level + (module or ""), package)
                    names += [origin, *(f"{origin}.{alias.name}" for alias in aliases)]
    return [name for name in names if name.partition(".")[0] not in _LIBRARIES]


def _source(name: str) -> _Source | None:
    """Read once for each import of a module, so that it tells of the code that this process runs."""
    module: Any = sys.modules.get(name)
    if not str(getattr(module, "__file__", None)).endswith(".py"):
        return None
    if name not in _sources or _sources[name].spec is not module.__spec__:
        text = Path(module.__file__).read_bytes()
        _sources[name] = _Source(
            module.__spec__, hashlib.sha256(text).digest(), _imports(text, module.__package__)
        )
    return _sources[name]


def source_stamp(module: str) -> str:
    """A hash of a module and all that it imports, however indirectly: kernels, intrinsics and constants."""
    digests, pending = {}, [module]
    while pending:
        if (name := pending.pop()) not in digests and (source := _source(name)):
            digests[name] = source.digest
            pending += source.imports
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).hexdigest()[:16]


class _Store:
    """Stands in for Numba's index file, which can outlive a failed write and then point at older code.

    Here each file is named by its source and signature, and starts with a hash of its own content.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder = Path(folder)
        self._kernel = (
            f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}.{numba.__version__}"
        )
        self._prefix = f"{self._kernel}-{source_stamp(function.__module__)}"

    def path_of(self, key: Any) -> Path:
        return self._folder / f"{self._prefix}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"

    def load(self, key: Any) -> Any:
        stored = self.path_of(key).read_bytes()
        return pickle.loads(stored[32:]) if hashlib.sha256(stored[32:]).digest() == stored[:32] else None

    def save(self, key: Any, code: Any) -> None:
        for path in self._folder.glob(f"{self._kernel}-*"):
            if not path.name.startswith(self._prefix):
                path.unlink(missing_ok=True)
        content = dumps(code)
        with atomic_write(self.path_of(key), binary=True) as file:
            file.write(hashlib.sha256(content).digest() + content)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Store(self.cache_path, function)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Named tuples of one name and one shape print alike, so their modules are added.
        return sig, [getattr(kind, "instance_class", None) for kind in sig], codegen.magic_tuple()

    def path_for(self, sig: Any, target_context: Any) -> Path:
        return self._cache_file.path_of(self._index_key(sig, target_context.codegen()))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The base class first imports all of Numba's lowering, and SciPy. Finished code needs neither.
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # missing or damaged: the kernel is compiled again
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the next start its speed, no more
            super().save_overload(sig, data)
