"""Each test builds a package of small kernels, and runs it in new processes."""

import os

import pytest

from support import python

FILES = {
    "top/rows.py": """
from ma_gym._simd.jit import entry
from ..middle import helper

@entry()
def answer(x):
    return helper.twice(x)
""",
    "middle/helper.py": """
from ma_gym._simd.jit import kernel
from toy.bottom.inner import (
    shifted,
)

@kernel
def twice(x):
    return 2 * shifted(x)
""",
    "bottom/inner.py": """
from ma_gym._simd.jit import kernel
from .constants import SHIFT

@kernel
def shifted(x):
    return x + SHIFT
""",
    "bottom/constants.py": "SHIFT = 1\n",
    "bottom/unrelated.py": "OTHER = 1\n",
}
ASK = "from toy.top.rows import answer as f; print(f(10), 'cached' if f.unchecked.stats.cache_hits else 'compiled')"


@pytest.fixture
def toy(tmp_path):
    for name, text in FILES.items():
        path = tmp_path / "toy" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "toy"


def run(toy, before=""):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(toy.parent / "cache")}
    return python("-B", "-c", before + ASK, cwd=toy.parent, env=variables)


def ask(toy, before=""):
    return run(toy, before).stdout.strip()


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_a_kernel_goes_stale_with_whatever_it_calls_in_any_folder_and_with_nothing_else(toy):
    assert ask(toy) == "22 compiled"
    edit(toy / "bottom/unrelated.py", "1", "2")
    assert ask(toy, "import toy.bottom.unrelated; ") == "22 cached"
    edit(toy / "bottom/inner.py", "x +", "x -")
    assert ask(toy) == "18 compiled"
    edit(toy / "bottom/constants.py", "1", "3")
    assert ask(toy) == "14 compiled"


def test_a_disk_that_fills_while_new_code_is_saved_never_brings_back_the_old(toy):
    assert ask(toy) == "22 compiled"
    edit(toy / "bottom/inner.py", "x +", "x -")
    # Room for a small index, and none for the code.
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
    failed = run(toy, full)
    assert failed.stderr.count("can't keep compiled kernels") == 1
    assert [failed.stdout.strip(), ask(toy), ask(toy)] == ["18 compiled", "18 compiled", "18 cached"]
    (stored,) = (toy.parent / "cache").rglob("*.nbc")
    assert len(stored.name) < 50  # Windows allows a path 260 characters
    damaged = bytearray(stored.read_bytes())
    damaged[500] ^= 1
    stored.write_bytes(damaged)
    assert ask(toy) == "18 compiled"


WORKERS = """
import concurrent.futures, multiprocessing

def ask(_):
    from toy.top.rows import answer
    meeting.wait()
    return answer(10), sum(answer.unchecked.stats.cache_misses.values())

meeting = multiprocessing.Barrier(3)
with concurrent.futures.ProcessPoolExecutor(3, multiprocessing.get_context("fork")) as pool:
    print(sorted(pool.map(ask, range(3))))
"""


def test_of_several_workers_one_compiles_and_it_is_said_once(toy):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(toy.parent / "cache")}
    cold, warm = (python("-B", "-c", WORKERS, cwd=toy.parent, env=variables) for _ in range(2))
    assert cold.stdout.strip() == "[(22, 0), (22, 0), (22, 1)]"
    assert cold.stderr.count("compiling") == cold.stderr.count("once") == 1
    assert warm.stderr == ""


PRODUCT = """
from ma_gym._simd.jit import entry

@entry()
def answer(x):
    return (complex(x / 100, 1) * complex(x, 1)).real  # exactly 0, unless 0.1 × 10 is fused with the − 1
"""
FAST = """
import numba
numba.njit(fastmath=True, error_model="numpy")(lambda a, b: a * b)(1j, 1j)
"""


def test_no_state_of_the_compiling_process_reaches_the_cache(toy):
    (toy / "top/rows.py").write_text(PRODUCT)
    checked = "import os; os.environ['NUMBA_BOUNDSCHECK'] = '1'; "
    assert [ask(toy, FAST), ask(toy, checked), ask(toy)] == ["0.0 compiled", "0.0 compiled", "0.0 cached"]


KILLED = """
import errno, fcntl, pathlib, filelock
from ma_gym._simd.compiling import compile_lock

def flock(*_):
    raise OSError(errno.ENOSYS, "as on Lustre")

fcntl.flock, compile_lock._LONGEST_WAIT = flock, 10**6
pathlib.Path("kernel.lock").write_text("1\\nanother-host\\n")
with compile_lock.compile_lock(pathlib.Path("kernel.nbc"), None):
    print("compiling")
"""


def test_without_flock_a_killed_jobs_lock_holds_nobody_up(tmp_path):
    assert python("-c", KILLED, cwd=tmp_path).stdout == "compiling\n"
