"""What `ma-gym` says, and its exit status, when a command doesn't finish."""

import errno
from concurrent.futures import BrokenExecutor
from typing import NamedTuple

from ma_agents._adapters.blame import blame_of

_SYSTEM_FAILURE = 1
_USERS_MISTAKE = 2  # as argparse has it
_INTERRUPTED = 130  # a shell's status after Ctrl-C

# These get a message, as does any error in a user's agent. Any other exception is a bug, and keeps its traceback.
_EXPECTED_FAILURES = (KeyboardInterrupt, ValueError, ImportError, BrokenExecutor, MemoryError, OSError)


class Failure(NamedTuple):
    message: str
    status: int


def _file_problem(error: OSError, how_to_resume: str) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        remedy = f"Free some space.{how_to_resume}"
    elif error.errno == errno.EFBIG:
        remedy = f"Raise the limit on a file's size (ulimit -f), or use another disk.{how_to_resume}"
    else:
        remedy = "Check the path and its permissions."
    return f"{error.filename or 'a file'}: {error.strerror or error}. {remedy}"


def failure_of(error: BaseException, resumable_folder: str | None) -> Failure | None:
    """Explain an error, or give None for a bug. `resumable_folder` is None for a command that can't resume."""
    blame = blame_of(error)
    if blame is not None and not isinstance(error, MemoryError):
        return Failure(f"ma-gym: error: {blame}", _USERS_MISTAKE)
    if not isinstance(error, _EXPECTED_FAILURES):
        return None

    how_to_resume = ""
    if resumable_folder is not None:
        how_to_resume = (
            f" What was finished is kept: repeat the command with --out {resumable_folder} to go on."
        )

    if isinstance(error, KeyboardInterrupt):
        return Failure(f"Stopped.{how_to_resume}", _INTERRUPTED)
    if isinstance(error, ValueError | ImportError):
        return Failure(f"ma-gym: error: {error}", _USERS_MISTAKE)
    if isinstance(error, ConnectionError):
        problem = f"{error}{how_to_resume}"
    elif isinstance(error, OSError):
        problem = _file_problem(error, how_to_resume)
    else:
        problem = f"a worker died, or memory ran out. Try fewer --workers.{how_to_resume}"
    return Failure(f"ma-gym: error: {problem}", _SYSTEM_FAILURE)
