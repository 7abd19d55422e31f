"""Compiled kernels on disk. Numba's own cache would miss a change to any file but the kernel's."""

import hashlib
import pickle
import sys
from pathlib import Path
from typing import Any, TypeAlias

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ma_gym._simd.codegen import Context, Kernel, Signature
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

_NAME_LETTERS = 8  # of the kernel's own name, in a file's name
_KERNEL_DIGITS = 8  # of the hash that tells kernels of one name apart
_KEY_DIGITS = 12  # of the hash of the argument types and the settings
_CHECKSUM_BYTES = hashlib.sha256().digest_size

_Compiled: TypeAlias = Any  # Numba's record of one compiled signature


def _short_hash(value: object, digits: int) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:digits]


class _CodeFiles:
    """Stands in for Numba's index file, which can outlive a failed write and then point at older code.

    Here each file is named by its source and signature, and starts with a hash of its own content. Names are short,
    since Windows allows a path 260 characters.
    """

    def __init__(self, folder: str, function: Kernel) -> None:
        self._folder = Path(folder)
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        identity = _short_hash((function.__module__, function.__name__, versions), _KERNEL_DIGITS)
        self._kernel_prefix = f"{function.__name__[:_NAME_LETTERS]}-{identity}"
        self._source_prefix = f"{self._kernel_prefix}-{source_stamp(function.__module__)}"

    def path_of(self, key: object) -> Path:
        return self._folder / f"{self._source_prefix}-{_short_hash(key, _KEY_DIGITS)}.nbc"

    def load(self, key: object) -> _Compiled | None:
        """The stored code, or None if its file is missing or damaged."""
        try:
            stored = self.path_of(key).read_bytes()
        except OSError:
            return None
        checksum = stored[:_CHECKSUM_BYTES]
        content = stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() != checksum:
            return None
        return pickle.loads(content)

    def save(self, key: object, code: _Compiled) -> None:
        """Store the code, and delete what was compiled from other versions of the kernel's source."""
        for path in self._folder.glob(f"{self._kernel_prefix}-*"):
            if not path.name.startswith(self._source_prefix):
                path.unlink(missing_ok=True)
        content = dumps(code)
        with atomic_write(self.path_of(key), binary=True) as file:
            file.write(hashlib.sha256(content).digest() + content)


class KernelCache(FunctionCache):
    """Numba's cache for one function, with our files and our key."""

    def __init__(self, function: Kernel, short_pipeline: bool) -> None:
        super().__init__(function)
        self._short_pipeline = short_pipeline
        self._files = _CodeFiles(self.cache_path, function)
        replace(self, "_cache_file", self._files)

    @staticmethod
    def common_folder() -> Path | None:
        """A folder that all kernels can share, if one is writable. It is the cache folder of this file."""
        try:
            return Path(FunctionCache(_short_hash).cache_path)
        except (RuntimeError, OSError):
            return None

    def _index_key(self, sig: Signature, codegen: Any) -> tuple[object, ...]:
        # Named tuples of one name and one shape print alike, so their modules are added.
        tuples = [getattr(kind, "instance_class", None) for kind in sig]
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        return sig, tuples, codegen.magic_tuple(), settings, self._short_pipeline

    def path_for(self, sig: Signature, target_context: Context) -> Path | None:
        """Where the code for these argument types is kept, or will be."""
        try:
            return self._files.path_of(self._index_key(sig, target_context.codegen()))
        except Exception as error:
            give_up("cache", error)
            return None

    def load_overload(self, sig: Signature, target_context: Context) -> _Compiled | None:
        try:
            if self._short_pipeline:
                # The base class would first import all of Numba's lowering, SciPy and the runtime. This code needs
                # none of them.
                return self._load_overload(sig, target_context)
            return super().load_overload(sig, target_context)
        except Exception as error:
            give_up("cache", error)
            return None

    def save_overload(self, sig: Signature, data: _Compiled) -> None:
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
