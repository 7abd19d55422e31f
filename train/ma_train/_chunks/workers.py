"""Computes chunks of trials here, in local processes or on a Dask cluster, with the results of computing them here."""

import contextlib
import dataclasses
import logging
import os
import pickle
import secrets
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, NamedTuple

import cloudpickle
import joblib
import numpy as np

from ma_agents import FAMILIES, NAMES
from ma_gym import Scenario
from ma_gym._episodes.scenarios.names import is_ours
from ma_gym._episodes.wrapped import config_of
from ma_gym._simd.threads import on_this_thread
from ma_gym._support.checks import missing_extra, whole_number
from ma_gym._support.user_code import importing_from_here
from ma_gym._support.warnings import each_once, said_so_far, warn
from ma_train._scoring.recording import Measures
from ma_train._scoring.study import JAMMER_FREE, Study
from ma_train._scoring.trials import run_trials
from ma_train._worlds.environments import make_envs
from ma_train._worlds.probes import can_be_sent

_SAMPLE_TRIALS = 4
_BATCH_ROUNDING_DB = 0.05  # far above what single precision does to one move, and small for a real change
_WARM_UP_BLOCKS = 8  # field first needs its richer models in the seventh


@dataclasses.dataclass(frozen=True)
class Resources:
    workers: int | None = None  # None for every core
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            object.__setattr__(self, "workers", whole_number("workers", self.workers, 1, 4096))
            if self.scheduler is not None:
                warn("workers is ignored with a scheduler, whose cluster has its own.")


class Chunk(NamedTuple):
    study: int
    first: int
    stop: int


class _Order(NamedTuple):
    """A study, as it is sent to a worker."""

    run: str
    study: bytes
    expected: Measures | None  # its first trials, as the sender computes them
    modules: list[str]  # of the user's agent and scenario
    said: list[str]
    shared: bool  # whether the worker's process outlives the run, and runs other work beside it


def alike(first: Measures, second: Measures) -> bool:
    keys = (key for key in first if key in second and key != "seconds_sum")
    return all(
        np.size(first[key]) == np.size(second[key])
        and np.allclose(first[key], second[key], rtol=1e-6, atol=1e-4)
        for key in keys
    )


_warmed: set[str] = set()


def _sample(study: Study) -> Measures | None:
    """Load the agent's compiled code, so that its time isn't counted as deciding. Return a user's first trials."""
    if not study.is_built_in:
        return run_trials(study, 0, _SAMPLE_TRIALS)
    if study.agent not in _warmed:
        n_blocks = min(config_of(make_envs(study.env, 1, study.settings)).n_blocks, _WARM_UP_BLOCKS)
        run_trials(dataclasses.replace(study, settings=study.settings | {"n_blocks": n_blocks}), 0, 1)
        _warmed.add(study.agent)
    return None


def _warn_if_rows_mix(study: Study, sample: Measures) -> None:
    """By the first block alone, since later blocks magnify the rounding that differs with a batch's size."""
    half = _SAMPLE_TRIALS // 2
    apart = run_trials(study, half, _SAMPLE_TRIALS)["first_gain_db"]
    if np.abs(apart - sample["first_gain_db"][half:]).max() > _BATCH_ROUNDING_DB:
        warn(
            f"{study.name} acts differently on a trial in another batch, so its score depends on the number of "
            "trials. Freeze any normaliser, and treat each row by itself."
        )


def _repeatable_sample(study: Study) -> Measures | None:
    """As `_sample`, but None, with a warning, if a second run of the same trials differs."""
    sample = _sample(study)
    if sample is None:
        return None
    if alike(sample, run_trials(study, 0, _SAMPLE_TRIALS)):
        if study.has_users_agent:
            _warn_if_rows_mix(study, sample)
        return sample
    if study.agent in (*NAMES, JAMMER_FREE) and not is_ours(study.scenario):
        return None  # it is the scenario that does, and `trials_repeat` has said so
    warn(
        f"{study.name} acts differently each time that it meets a trial, so this run can't be repeated. If it "
        "samples its actions, have it take the likeliest when it is scored. If it has a memory, keep that in the "
        "state of a predict method."
    )
    return None


_lock, _agrees = threading.Lock(), dict[tuple[str, bytes], bool]()


def _agrees_with_sender(order: _Order) -> bool:
    for module in order.modules * order.shared:
        sys.modules.pop(module, None)
    try:
        study = pickle.loads(order.study)
    except (ImportError, AttributeError):  # a scenario's module that only the sender has
        return False
    sample = _sample(study)
    return order.expected is None or (sample is not None and alike(sample, order.expected))


def _work(order: _Order, chunk: Chunk) -> tuple[Chunk, Measures | None]:
    """None, if this worker's code or files give other results than the sender's."""
    with (
        importing_from_here(),
        each_once(order.said),
        on_this_thread() if order.shared else contextlib.nullcontext(),
    ):
        with _lock:
            if (key := (order.run, order.study)) not in _agrees:
                if not any(run == order.run for run, _ in _agrees):
                    _agrees.clear()
                _agrees[key] = _agrees_with_sender(order)
            if not _agrees[key]:
                return chunk, None
        clock = time.thread_time if order.shared else time.process_time
        return chunk, run_trials(pickle.loads(order.study), chunk.first, chunk.stop, clock)


def _follow(parent: int, run: str | None) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even by kill -9. A new `run` makes joblib start new workers."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _on_cores(jobs: Iterable[Any], workers: int, run: str | None) -> Iterator[Any]:
    with joblib.parallel_config("loky", initializer=_follow, initargs=(os.getpid(), run)):
        parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*tasks.*", UserWarning, "joblib")  # of those that Ctrl-C cancels
        # joblib replaces a worker that has grown, as by compiling. No chunk is lost.
        warnings.filterwarnings("ignore", "A worker stopped while", UserWarning, "joblib")
        yield from parallel(jobs)


def _compile(studies: list[Study]) -> None:
    """Warnings are left to the sender, which samples the same studies next."""
    with warnings.catch_warnings(action="ignore"):
        for study in studies:
            _sample(study)


def _compile_on_cores(studies: Iterable[Study], workers: int, run: str | None) -> None:
    """A family's agents share kernels, so each family goes to one worker, and few workers wait."""
    families: dict[str | None, list[Study]] = {}
    for study in studies:
        if study.is_built_in and study.agent not in _warmed:
            families.setdefault(FAMILIES.get(study.agent), []).append(study)
    if len(families) > 1:
        list(_on_cores(map(joblib.delayed(_compile), families.values()), workers, run))


@contextlib.contextmanager
def _quiet(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


def _on_cluster(orders: dict[int, _Order], chunks: list[Chunk], address: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address!r}. Check the address, as in tcp://HOST:8786."
        ) from error
    with _quiet("distributed.client"), _quiet("distributed.batched"), client:
        # Dask runs a lost worker's chunks again. Results come home, so workers need no shared disk.
        try:
            pending = distributed.as_completed(loop=client.loop)
            for chunk in chunks:
                pending.add(client.submit(_work, orders[chunk.study], chunk, pure=False))
            for future in pending:
                yield future.result()
                future.release()
        except distributed.KilledWorker as error:  # by default, once three workers have died with one chunk
            raise BrokenExecutor(str(error)) from error
        except Exception as error:
            if (
                isinstance(error, CancelledError | distributed.comm.CommClosedError)
                or client.status != "running"
            ):
                raise ConnectionError(
                    f"The Dask scheduler at {address} went away. Start it again, or go on without one."
                ) from error
            raise


def _orders(studies: dict[int, Study], run: str, shared: bool) -> dict[int, _Order]:
    orders = {}
    for index, study in studies.items():
        # This also gives the agent's warnings here, once, where the user sees them.
        expected = None if shared and study.is_built_in else _repeatable_sample(study)
        named = [study.agent.partition(":")[0]] * (":" in study.agent)
        named += [type(study.scenario).__module__] * isinstance(study.scenario, Scenario)
        modules = [
            each for each in named if each.partition(".")[0] not in ("ma_agents", "ma_gym", "__main__")
        ]
        orders[index] = _Order(run, cloudpickle.dumps(study), expected, modules, said_so_far(), shared)
    return orders


def _can_travel(study: Study) -> bool:
    """Agents that are objects stay here, and so do those that the running script or notebook defines."""
    return (
        isinstance(study.agent, str)
        and not study.agent.startswith("__main__:")
        and can_be_sent(study.scenario)
    )


def compute(
    studies: Sequence[Study], chunks: list[Chunk], resources: Resources
) -> Iterator[tuple[Chunk, Measures]]:
    travels = {index: _can_travel(studies[index]) for index in {chunk.study for chunk in chunks}}
    away = [chunk for chunk in chunks if travels[chunk.study]]
    workers, shared = min(resources.workers or joblib.cpu_count(), len(away)), resources.scheduler is not None
    here = chunks
    if away and (shared or workers > 1):
        here = [chunk for chunk in chunks if not travels[chunk.study]]
        sent, run = {chunk.study: studies[chunk.study] for chunk in away}, secrets.token_hex(8)
        if shared:
            results = _on_cluster(_orders(sent, run, shared), away, resources.scheduler)
        else:
            pool = None if all(each.is_built_in for each in sent.values()) else run
            _compile_on_cores(sent.values(), workers, pool)
            orders = _orders(sent, run, shared)
            jobs = (joblib.delayed(_work)(orders[chunk.study], chunk) for chunk in away)
            results = _on_cores(jobs, workers, pool)
        for chunk, measures in results:
            if measures is None:
                warn(
                    f"In the workers {studies[chunk.study].agent} gives other results than here, so it runs here. "
                    "Their code or files differ from what this process has loaded: reload or restart it, or them."
                )
                here.append(chunk)
            else:
                yield chunk, measures
    for index in dict.fromkeys(chunk.study for chunk in here):
        study = studies[index]
        (_sample if study.agent in (*NAMES, JAMMER_FREE) else _repeatable_sample)(study)
    for chunk in here:
        yield chunk, run_trials(studies[chunk.study], chunk.first, chunk.stop)
