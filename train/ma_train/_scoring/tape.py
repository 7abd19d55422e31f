"""Keeps the observations and actions beneath an agent's wrappers, for a dataset, and mixes in random moves."""

from typing import Any

import numpy as np

import ma_gym
from ma_gym import Config
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates
from ma_train._measures.arrays import Measures, Scores

from .episode_log import EpisodeLog

RANDOM_KEY = "was_random"  # whether a random move, and not the agent's, led to that block
LEVEL_KEYS = ("gain_db", "score_db")  # that are kept, where the environment gives them
_STREAM = 0x7A9E  # joins a trial's seed, so that these draws are unlike any other from it


class Tape:
    """One episode in each of a recorder's rows. A trial's random moves follow from its seed alone."""

    def __init__(self, log: EpisodeLog, rows: slice, config: Config, is_batch: bool) -> None:
        self._log = log
        self._rows = rows
        self._config = config
        self._is_batch = is_batch
        self._block = 0
        self._generators = [np.random.default_rng([seed, _STREAM]) for seed in log.seeds[rows]]

    def _with_rows(self, values: Any) -> np.ndarray:
        return np.asarray(values) if self._is_batch else np.asarray(values)[None]

    def _arrived(self, observations: Any, scores: Scores) -> Measures:
        self._positions = scores["positions"].copy()
        levels = {key: scores[key] for key in LEVEL_KEYS if key in scores}
        return {"observations": self._with_rows(observations), **levels}

    def begin(self, observations: Any, scores: Scores) -> None:
        self._log.keep_reset(self._rows, self._arrived(observations, scores))

    def _random_actions(self) -> np.ndarray:
        """Each heads for a uniformly random layout, as the agent `random` does."""
        geometry = geometry_of(self._config)
        uniforms = np.array([each.random(self._positions[0].size) for each in self._generators])
        targets = geometry.assigned(geometry.random_layouts(uniforms), geometry.points(self._positions))
        return ma_gym.action_toward(as_coordinates(targets), self._positions, self._config)

    def actions_to_take(self, actions: Any) -> np.ndarray:
        """As they are stored, so that the episode replays exactly."""
        self._actions = np.clip(self._with_rows(actions), -1, 1).astype(np.float32)
        share = self._log.extras.random_share
        self._is_random = np.array([each.random() < share for each in self._generators])
        if share > 0:
            self._actions[self._is_random] = self._random_actions()[self._is_random]
        return self._actions if self._is_batch else self._actions[0]

    def add(self, observations: Any, rewards: Any, terminated: Any, truncated: Any, scores: Scores) -> None:
        step = {
            "actions": self._actions,
            "rewards": self._with_rows(rewards),
            "terminations": self._with_rows(terminated),
            "truncations": self._with_rows(truncated),
            RANDOM_KEY: self._is_random,
        }
        self._log.keep_transition(self._rows, self._block, step | self._arrived(observations, scores))
        self._block += 1
