"""What a worker is sent, and what it does with that.

A study that runs anything of a user's is played only once the worker has reproduced the sender's first trials.
"""

import contextlib
import pickle
import sys
import threading
import time
from typing import NamedTuple

import cloudpickle

from ma_gym import Scenario
from ma_gym._episodes.scenarios.names import is_ours
from ma_gym._simd.threads import on_this_thread
from ma_gym._support.user_code import importing_from_here
from ma_gym._support.warnings import each_once, said_so_far
from ma_train._measures.arrays import Measures, alike
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials

from .chunk import Chunk
from .samples import repeatable_sample, sample

Answer = tuple[Chunk, Measures | None]  # no measures, if the worker's code or files differ from the sender's
_NEVER_RELOADED = ("ma_agents", "ma_gym", "__main__")


class Order(NamedTuple):
    """A study, as it is sent to a worker."""

    run_id: str
    pickled_study: bytes
    expected: Measures | None  # the study's first trials, as the sender plays them
    users_modules: list[str]  # of the agent and the scenario
    warnings_given: list[str]  # by the sender, so that the worker doesn't repeat them
    on_cluster: bool  # then the worker's process outlives the run, and runs other work beside it


def _can_be_pickled(scenario: Scenario | str | None) -> bool:
    try:
        cloudpickle.dumps(scenario)
    except (pickle.PicklingError, TypeError, AttributeError, RuntimeError):
        return False
    return True


def can_be_sent(study: Study) -> bool:
    """Agents that are objects stay in this process, and so do those that the running script or notebook defines."""
    if not isinstance(study.agent, str) or study.agent.startswith("__main__:"):
        return False
    return is_ours(study.scenario) or _can_be_pickled(study.scenario)


def _users_modules(study: Study) -> list[str]:
    modules = []
    if ":" in study.agent:
        modules.append(study.agent.partition(":")[0])
    if isinstance(study.scenario, Scenario):
        modules.append(type(study.scenario).__module__)
    return [module for module in modules if module.partition(".")[0] not in _NEVER_RELOADED]


def order_for(study: Study, run_id: str, on_cluster: bool) -> Order:
    # Sampling also gives the agent's warnings here, once, where the user sees them.
    expected = None if on_cluster and study.is_built_in else repeatable_sample(study)
    return Order(run_id, cloudpickle.dumps(study), expected, _users_modules(study), said_so_far(), on_cluster)


def _gives_senders_results(order: Order) -> bool:
    if order.on_cluster:  # an earlier run may have left an older version of these
        for module in order.users_modules:
            sys.modules.pop(module, None)
    try:
        study = pickle.loads(order.pickled_study)
    except (ImportError, AttributeError):  # a scenario's module that only the sender has
        return False
    first_trials = sample(study)
    if order.expected is None:
        return True
    return first_trials is not None and alike(first_trials, order.expected)


# In a worker: the outcome of that check, by run and study. A cluster's worker has several threads.
_verdicts: dict[tuple[str, bytes], bool] = {}
_verdicts_lock = threading.Lock()


def _agrees_with_sender(order: Order) -> bool:
    """Each study is checked once in a run, and a new run forgets the earlier ones."""
    key = order.run_id, order.pickled_study
    with _verdicts_lock:
        if key not in _verdicts:
            if all(run_id != order.run_id for run_id, _ in _verdicts):
                _verdicts.clear()
            _verdicts[key] = _gives_senders_results(order)
        return _verdicts[key]


def work(order: Order, chunk: Chunk) -> Answer:
    """Play one chunk, in a worker. On a cluster that takes one thread, and only that thread is timed."""
    threads = on_this_thread() if order.on_cluster else contextlib.nullcontext()
    clock = time.thread_time if order.on_cluster else time.process_time
    with importing_from_here(), each_once(order.warnings_given), threads:
        if not _agrees_with_sender(order):
            return chunk, None
        return chunk, run_trials(pickle.loads(order.pickled_study), chunk.first, chunk.stop, clock)
