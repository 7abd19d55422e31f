"""One process compiles a kernel while the others wait for it, and one of them says so."""

import contextlib
import functools
import gc
import hashlib
import multiprocessing
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from .cache import KernelCache

_LONGEST_WAIT = 300  # seconds. After that, the holder is taken to be stuck


@contextlib.contextmanager
def _locked(path: Path | None) -> Iterator[None]:
    """Where no lock can be had, the work is merely done twice."""
    import filelock

    with contextlib.ExitStack() as stack:
        if path is not None:
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(path.with_suffix(".lock"), _LONGEST_WAIT))
        yield


def _first_in_family() -> bool:
    """Workers inherit their parent's key, so its hash tells whether one of them has spoken."""
    family = hashlib.sha256(bytes(multiprocessing.current_process().authkey)).digest()[:8]
    with contextlib.suppress(RuntimeError, OSError):
        path = Path(KernelCache(_first_in_family).cache_path, "told")
        with _locked(path):
            if path.exists() and path.read_bytes() == family:
                return False
            path.write_bytes(family)
    return True


@functools.cache
def _announce(kept: bool) -> None:
    if _first_in_family() and sys.stderr is not None:
        when = (
            "It happens once for each"
            if kept
            else "With no writable NUMBA_CACHE_DIR it happens in every process"
        )
        # A worker shares its line with the parent's progress bar, which is drawn again below.
        erase = "\r\x1b[K" if multiprocessing.parent_process() and os.isatty(2) else ""
        print(
            f"{erase}ma_gym: compiling kernels for this machine, some seconds each. {when}.",
            file=sys.stderr,
            flush=True,
        )


@contextlib.contextmanager
def turn_to_compile(path: Path | None) -> Iterator[None]:
    """`path` is where the code will be kept, if anywhere."""
    _announce(path is not None)
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and looking through them is a tenth of its time
    try:
        with _locked(path):
            yield
    finally:
        if collecting:
            gc.enable()
