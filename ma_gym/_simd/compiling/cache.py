"""Compiled kernels on disk. Numba's own cache would miss a change to any file but the kernel's."""

import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ma_gym._support.files import atomic_write

from .compile_lock import say_once
from .optional import give_up, replace, require
from .stamps import source_stamp

require(FunctionCache, "_index_key", "_load_overload", "load_overload", "save_overload")

# Numba's settings that change the machine code, and that its own key leaves out.
_SETTINGS = (
    "OPT",
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "USING_SVML",
)


def _short_hash(value: Any, digits: int) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:digits]


class _Store:
    """Stands in for Numba's index file, which can outlive a failed write and then point at older code.

    Here each file is named by its source and signature, and starts with a hash of its own content. Names are short,
    since Windows allows a path 260 characters.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder = Path(folder)
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        self._kernel = (
            f"{function.__name__[:8]}-{_short_hash((function.__module__, function.__name__, versions), 8)}"
        )
        self._prefix = f"{self._kernel}-{source_stamp(function.__module__)}"

    def path_of(self, key: Any) -> Path:
        return self._folder / f"{self._prefix}-{_short_hash(key, 12)}.nbc"

    def load(self, key: Any) -> Any:
        try:
            stored = self.path_of(key).read_bytes()
        except OSError:
            return None
        return pickle.loads(stored[32:]) if hashlib.sha256(stored[32:]).digest() == stored[:32] else None

    def save(self, key: Any, code: Any) -> None:
        for path in self._folder.glob(f"{self._kernel}-*"):
            if not path.name.startswith(self._prefix):
                path.unlink(missing_ok=True)
        content = dumps(code)
        with atomic_write(self.path_of(key), binary=True) as file:
            file.write(hashlib.sha256(content).digest() + content)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], short_pipeline: bool) -> None:
        super().__init__(function)
        self._short_pipeline, self._store = short_pipeline, _Store(self.cache_path, function)
        replace(self, "_cache_file", self._store)

    @staticmethod
    def common_folder() -> Path | None:
        """One that all kernels share, where each source folder has a cache folder of its own."""
        try:
            return Path(FunctionCache(_short_hash).cache_path)
        except (RuntimeError, OSError):
            return None

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Named tuples of one name and one shape print alike, so their modules are added.
        tuples = [getattr(kind, "instance_class", None) for kind in sig]
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        return sig, tuples, codegen.magic_tuple(), settings, self._short_pipeline

    def path_for(self, sig: Any, target_context: Any) -> Path | None:
        try:
            return self._store.path_of(self._index_key(sig, target_context.codegen()))
        except Exception as error:
            give_up("cache", error)
            return None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The base class first imports all of Numba's lowering, SciPy and the runtime. The short pipeline's code
        # needs none of them.
        try:
            return (self._load_overload if self._short_pipeline else super().load_overload)(
                sig, target_context
            )
        except Exception as error:
            give_up("cache", error)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            say_once(
                "unsaved",
                f"can't keep compiled kernels in {self.cache_path} ({error.strerror}), so the next start compiles "
                "them again. Set NUMBA_CACHE_DIR to a writable folder with room and a short path.",
                self.common_folder(),
            )
        except Exception as error:
            give_up("cache", error)
