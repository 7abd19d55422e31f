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
_FAMILY_BYTES = 8  # of the hash that names a process and its workers
_STDERR = 2  # the file descriptor
_ERASE_LINE = "\r\x1b[K"

_said: set[str] = set()


@contextlib.contextmanager
def _locked(path: Path | None) -> Iterator[None]:
    """Hold a lock beside that file. Where none can be had, the work is merely done twice."""
    import filelock

    with contextlib.ExitStack() as stack:
        if path is not None:
            with contextlib.suppress(OSError, NotImplementedError):
                # A soft lock, for a file system without flock, would outlive a job that is killed.
                lock = filelock.FileLock(path.with_suffix(".lock"), _LONGEST_WAIT, fallback_to_soft=False)
                stack.enter_context(lock)
        yield


def _first_in_family(path: Path) -> bool:
    """Whether this process is the first, of a parent and its workers, to leave its mark in that file.

    Workers inherit their parent's authentication key, so its hash is the family's mark.
    """
    family = hashlib.sha256(bytes(multiprocessing.current_process().authkey)).digest()[:_FAMILY_BYTES]
    with contextlib.suppress(OSError), _locked(path):
        if path.exists() and path.read_bytes() == family:
            return False
        path.write_bytes(family)
    return True


def say_once(topic: str, text: str, folder: Path | None) -> None:
    """Print a line on stderr, unless this process has spoken on the topic, or one of its family has in that folder."""
    if topic in _said:
        return
    _said.add(topic)
    if folder is not None and not _first_in_family(folder / topic):
        return
    if sys.stderr is None:
        return
    line = f"ma_gym: {text}"
    if multiprocessing.parent_process() and os.isatty(_STDERR):
        # A worker shares its line with the parent's progress bar, which is drawn again below.
        line = _ERASE_LINE + line
    print(line, file=sys.stderr, flush=True)


@contextlib.contextmanager
def compile_lock(path: Path | None, common_folder: Path | None) -> Iterator[None]:
    """Wrap the compiling of one kernel. `path` is where its code will be kept, if anywhere."""
    when = "once for each" if path else "in every process, as they can't be kept. Check NUMBA_CACHE_DIR"
    notice = f"compiling kernels for this machine, some seconds each. It happens {when}."
    say_once("told", notice, common_folder)
    was_collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and looking through them is a tenth of its time
    try:
        with _locked(path):
            yield
    finally:
        if was_collecting:
            gc.enable()
