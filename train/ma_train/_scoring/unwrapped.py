"""Scores as the environment itself gives them, beneath the wrappers that its id is registered with."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ma_gym import Config
from ma_gym._episodes.scenarios.scores import has_score
from ma_train._measures.arrays import Scores
from ma_train._worlds.environments import Environment


def _keys_of_info(config: Config) -> list[str]:
    keys = ["positions", "sinr_db", "gain_db", "smi_sinr_db", "travel"]
    if config.n_users > 1:
        keys += ["sum_rate", "user_sinr_db"]
    if has_score(config.scenario):
        keys.append("score_db")
    if config.return_snapshots:
        keys.append("snapshots")
        if config.n_pilots is not None:
            keys.append("pilots")
    return keys


def _copied(core: Environment, reward: np.ndarray | float, info: dict[str, Any]) -> Scores:
    """Copies, since a wrapper may change the arrays in place. A single environment's get an axis of one row."""
    scores = {key: np.array(info[key]) for key in _keys_of_info(core.config)}
    scores["reward"] = np.array(reward)
    if hasattr(core, "num_envs"):
        return scores
    return {key: values[None] for key, values in scores.items()}


@functools.cache
def _keeping_scores(kind: Any) -> type:
    """A subclass of an environment's class that keeps its latest scores.

    A wrapper would not do, since another may hold on to the environment itself and call it past every layer.
    """

    @functools.wraps(kind.reset)  # Gymnasium's checker reads its signature
    def reset(self: Environment, *arguments: object, **keywords: object) -> tuple[object, ...]:
        observations, info = kind.reset(self, *arguments, **keywords)
        self._scores_of_reset = _copied(self, np.zeros_like(info["gain_db"]), info)
        return observations, info

    def step(self: Environment, actions: np.ndarray) -> tuple[object, ...]:
        observations, rewards, terminated, truncated, info = kind.step(self, actions)
        self._scores_of_step = _copied(self, rewards, info)
        return observations, rewards, terminated, truncated, info

    metaclass = type(kind)
    return metaclass(kind.__name__, (kind,), {"reset": reset, "step": step})


def _cores(env: Environment) -> Iterator[Environment]:
    """Our environments inside the wrappers: one, or one for each member of Gymnasium's own batch."""
    members = vars(env.unwrapped).get("envs")
    if not members:
        yield env.unwrapped
        return
    for member in members:
        yield from _cores(member)


def _stacked(parts: list[Scores]) -> Scores:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


class ScoreWatch:
    """Gives the scores of an environment's latest reset and step, whatever a wrapper then makes of them."""

    def __init__(self, env: Environment) -> None:
        self._cores = list(_cores(env))
        for core in self._cores:
            core.__class__ = _keeping_scores(core.__class__)

    def of_reset(self) -> Scores:
        return _stacked([core._scores_of_reset for core in self._cores])

    def of_step(self) -> Scores:
        return _stacked([core._scores_of_step for core in self._cores])
