"""One process compiles a kernel while the others wait for it, and one of them says so."""

import contextlib
import gc
import hashlib
import multiprocessing
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_LONGEST_WAIT = 300  # seconds. After that, the holder is taken to be stuck
_said: set[str] = set()


@contextlib.contextmanager
def _locked(path: Path | None) -> Iterator[None]:
    """Where no lock can be had, the work is merely done twice."""
    import filelock

    with contextlib.ExitStack() as stack:
        if path is not None:
            with contextlib.suppress(OSError, NotImplementedError):
                # A soft lock, for a file system without flock, would outlive a job that is killed.
                lock = filelock.FileLock(path.with_suffix(".lock"), _LONGEST_WAIT, fallback_to_soft=False)
                stack.enter_context(lock)
        yield


def _first_in_family(path: Path) -> bool:
    """Workers inherit their parent's key, so its hash tells whether one of them has spoken."""
    family = hashlib.sha256(bytes(multiprocessing.current_process().authkey)).digest()[:8]
    with contextlib.suppress(OSError), _locked(path):
        if path.exists() and path.read_bytes() == family:
            return False
        path.write_bytes(family)
    return True


def say_once(topic: str, text: str, folder: Path | None) -> None:
    """One line on stderr: from this process, or from any of its family if they share the folder."""
    if topic in _said:
        return
    _said.add(topic)
    if (folder is None or _first_in_family(folder / topic)) and sys.stderr is not None:
        # A worker shares its line with the parent's progress bar, which is drawn again below.
        erase = "\r\x1b[K" if multiprocessing.parent_process() and os.isatty(2) else ""
        print(f"{erase}ma_gym: {text}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def compile_lock(path: Path | None, common_folder: Path | None) -> Iterator[None]:
    """`path` is where the code will be kept, if anywhere."""
    when = "once for each" if path else "in every process, as they can't be kept. Check NUMBA_CACHE_DIR"
    say_once(
        "told", f"compiling kernels for this machine, some seconds each. It happens {when}.", common_folder
    )
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and looking through them is a tenth of its time
    try:
        with _locked(path):
            yield
    finally:
        if collecting:
            gc.enable()
