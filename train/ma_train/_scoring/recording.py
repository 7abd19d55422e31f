"""Wrappers that stand beneath any of a user's. They hold the environment to its trials, and log its scores."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ma_gym import Channel, Config
from ma_gym._episodes.wrapped import config_of, revealer_of
from ma_train._worlds.environments import Environment

from .episode_log import EpisodeLog
from .tape import Tape
from .unwrapped import ScoreWatch


class Driver(NamedTuple):
    """Whoever resets the environment, as refusals name it."""

    name: str
    way_out: str


A_WRAPPER = Driver(
    "A wrapper", "Score without that wrapper: pass wrap= with the others, or wrap=lambda envs: envs."
)
THE_LOOP = Driver("The loop", "It must play the trials that a plain reset deals, once, to their last block.")


class _Recording:
    """What the recorders of a single environment and of a batch share."""

    env: Environment

    def _attach(self, log: EpisodeLog, rows: slice, driver: Driver) -> None:
        self._log = log
        self._rows = rows
        self._driver = driver
        self.scores = ScoreWatch(self.env)
        # The methods are taken now, since a Loop's environment then gets the recorder's in their place.
        self._reset = self.env.reset
        self._step = self.env.step

    @property
    def config(self) -> Config:
        return config_of(self.env)

    def reveal_channel(self, *, next_block: bool = False) -> Channel:
        return revealer_of(self.env)(next_block=next_block)

    def _channel_as_batch(self) -> Channel:
        channel = self.reveal_channel()
        return channel if isinstance(self, VectorRecorder) else channel[None]

    def _check_reset(self, blocks_played: int, options: dict[str, Any]) -> None:
        driver, way_out = self._driver
        if blocks_played > 0:
            raise ValueError(
                f"{driver} reset the environment after {blocks_played} of {self._log.n_blocks} blocks. {way_out}"
            )
        for key in "channel", "positions":
            if options.get(key) is not None:
                raise ValueError(
                    f"{driver}'s reset fixes the {key}, so the policy would not meet the trials that the other "
                    f"agents meet. {way_out} For your own channels, use settings={{'channels': ...}}."
                )

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Deal the log's trials, whatever the seed. Once they are over, a reset is the environment's own."""
        log = self._log
        blocks_played = log.blocks[self._rows.start]
        if blocks_played == log.n_blocks:
            return self._reset(seed=seed, options=options)
        self._check_reset(blocks_played, options or {})
        if log.start is not None:
            options = {"positions": log.start}
        observations, info = self._reset(seed=log.seeds[self._rows.start], options=options)
        scores = self.scores.of_reset()
        log.begin(self._rows, scores)
        if log.extras.transitions:
            self._tape = Tape(log, self._rows, self.config, is_batch=isinstance(self, VectorRecorder))
            self._tape.begin(observations, scores)
        return observations, info

    def step(self, actions: np.ndarray) -> Any:
        log = self._log
        blocks_played = log.blocks[self._rows.start]
        if blocks_played == 0:
            log.mark(self._rows, self.reveal_channel())
            log.configs.append(self.config)
        is_in_trial = 0 <= blocks_played < log.n_blocks
        is_taped = is_in_trial and log.extras.transitions
        if is_taped:
            actions = self._tape.actions_to_take(actions)
        observations, rewards, terminated, truncated, info = self._step(actions)
        if is_in_trial:
            scores = self.scores.of_step()
            log.add(self._rows, terminated | truncated, scores, self._channel_as_batch)
        if is_taped:
            self._tape.add(observations, rewards, terminated, truncated, scores)
        return observations, rewards, terminated, truncated, info


class Recorder(_Recording, gym.Wrapper):
    """Records a single environment in one row of the log."""

    def __init__(self, env: gym.Env, log: EpisodeLog, row: int, driver: Driver = A_WRAPPER) -> None:
        super().__init__(env)
        self._attach(log, slice(row, row + 1), driver)


class VectorRecorder(_Recording, gym.vector.VectorWrapper):
    """Records a batch in all the rows of the log."""

    def __init__(self, envs: gym.vector.VectorEnv, log: EpisodeLog, driver: Driver = A_WRAPPER) -> None:
        super().__init__(envs)
        self._attach(log, slice(0, envs.num_envs), driver)
