"""Scores as the environment itself gives them, beneath the wrappers that its id is registered with."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_KEYS = ("positions", "sinr_db", "gain_db", "smi_sinr_db", "travel")
_OF_SEVERAL_USERS = ("sum_rate", "user_sinr_db")
Scores = dict[str, np.ndarray]  # those of `info`, and "reward"; each with a row for every environment


def _copied(core: Any, reward: Any, info: dict[str, Any]) -> Scores:
    keys = (
        _KEYS + _OF_SEVERAL_USERS * (core.config.n_users > 1) + ("snapshots",) * core.config.return_snapshots
    )
    scores = {key: np.array(info[key]) for key in keys} | {"reward": np.array(reward)}
    return scores if hasattr(core, "num_envs") else {key: values[None] for key, values in scores.items()}


@functools.cache
def _keeping_scores(kind: Any) -> type:
    """A subclass, since a wrapper may hold on to the environment itself and call it past any other layer."""

    @functools.wraps(kind.reset)  # Gymnasium's checker reads its signature
    def reset(self: Any, *arguments: Any, **keywords: Any) -> Any:
        observations, info = kind.reset(self, *arguments, **keywords)
        self._scores_of_reset = _copied(self, np.zeros_like(info["gain_db"]), info)
        return observations, info

    def step(self: Any, actions: Any) -> Any:
        outcome = kind.step(self, actions)
        self._scores_of_step = _copied(self, outcome[1], outcome[4])
        return outcome

    return type(kind)(kind.__name__, (kind,), {"reset": reset, "step": step})


def _cores(env: Any) -> Iterator[Any]:
    for member in (members := vars(env.unwrapped).get("envs", ())):
        yield from _cores(member)
    if not members:
        yield env.unwrapped


def _latest(cores: list[Any], call: str) -> Scores:
    parts = [getattr(core, f"_scores_of_{call}") for core in cores]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def watch_scores(env: Any) -> Callable[[str], Scores]:
    """From now on it gives the scores of the latest "reset" or "step", whatever a wrapper then makes of them."""
    for core in (cores := list(_cores(env))):
        core.__class__ = _keeping_scores(core.__class__)
    return functools.partial(
        _latest, cores
    )  # no closure, so that a loop's deep copy of the environment has its own
