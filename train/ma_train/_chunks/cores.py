"""Plays chunks in local processes, through joblib."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import joblib

from ma_agents import FAMILIES
from ma_train._scoring.study import Study

from .chunk import Chunk
from .orders import Answer, order_for, work
from .samples import needs_warming_up, sample

_Result = TypeVar("_Result")
_WATCH_SECONDS = 1  # between a worker's looks at its parent


def _follow(parent: int, pool_id: str | None) -> None:
    """In a new worker: leave Ctrl-C to the parent, and end when it does, even by kill -9.

    `pool_id` is not read. joblib reuses its workers while these arguments stay the same, so a new one gets new workers.
    """

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _in_workers(
    function: Callable[..., _Result], calls: Iterable[tuple[object, ...]], workers: int, pool_id: str | None
) -> Iterator[_Result]:
    """Call the function on each tuple of arguments, and give the results as they come."""
    with joblib.parallel_config("loky", initializer=_follow, initargs=(os.getpid(), pool_id)):
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*tasks.*", UserWarning, "joblib")  # of those that Ctrl-C cancels
        # joblib replaces a worker that has grown, as by compiling. No chunk is lost.
        warnings.filterwarnings("ignore", "A worker stopped while", UserWarning, "joblib")
        yield from parallel(joblib.delayed(function)(*arguments) for arguments in calls)


def _compile(studies: list[Study]) -> None:
    """Warnings are left to the sender, which samples the same studies next."""
    with warnings.catch_warnings(action="ignore"):
        for study in studies:
            sample(study)


def _compile_in_workers(studies: Iterable[Study], workers: int, pool_id: str | None) -> None:
    """A family's agents share kernels, so each family goes to one worker, and few workers wait."""
    families: dict[str | None, list[Study]] = {}
    for study in studies:
        if needs_warming_up(study):
            families.setdefault(FAMILIES.get(study.agent), []).append(study)
    if len(families) > 1:
        calls = [(family,) for family in families.values()]
        list(_in_workers(_compile, calls, workers, pool_id))


def play_on_cores(
    studies: dict[int, Study], chunks: list[Chunk], run_id: str, workers: int
) -> Iterator[Answer]:
    """`studies` has the chunks' studies, by their places in the run."""
    # A user's code gets new workers, since old ones may hold an earlier version of it.
    pool_id = None if all(study.is_built_in for study in studies.values()) else run_id
    _compile_in_workers(studies.values(), workers, pool_id)
    orders = {index: order_for(study, run_id, on_cluster=False) for index, study in studies.items()}
    return _in_workers(work, ((orders[chunk.study], chunk) for chunk in chunks), workers, pool_id)
