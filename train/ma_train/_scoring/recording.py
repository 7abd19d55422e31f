"""Takes the scores directly from the environment, beneath any wrapper of a user's, and holds it to its trials."""

from collections.abc import Callable, Container
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ma_gym._episodes.wrapped import config_of, revealer_of
from ma_gym._model.channel import rays_of
from ma_train._migrations import ACHIEVED, SAMPLED

from .unwrapped import Scores, watch_scores

COLUMNS = (
    "final_gain_db",
    "mean_gain_db",
    "first_gain_db",
    "final_sinr_db",
    "final_smi_sinr_db",
    "travel",
    "mean_reward",
    "final_achieved_sinr_db",
)
RATES = ("final_sum_rate", "final_min_rate")  # further columns where there are several users, in bit/s/Hz
HISTORY = (
    "info."  # begins the key of each array of `info` that is kept for every block, (trials, blocks, ...)
)
Measures = dict[str, np.ndarray]
Clock = Callable[[], float]


class Driver(NamedTuple):
    """Whoever resets the environment, as refusals name it."""

    name: str
    way_out: str


WRAPPERS = Driver(
    "A wrapper", "Score without that wrapper: pass wrap= with the others, or wrap=lambda envs: envs."
)


def columns_of(measures: Container[str]) -> tuple[str, ...]:
    """Of an agent's measures, or of its row in a summary."""
    return COLUMNS + RATES * (RATES[0] in measures)


def without_history(measures: Measures) -> Measures:
    return {key: each for key, each in measures.items() if not key.startswith(HISTORY)}


class EpisodeLog:
    """The scores of a batch of trials. Rows past `counted` only fill the batch."""

    def __init__(
        self,
        seeds: range,
        counted: int,
        n_blocks: int,
        start: Any,
        history: bool = False,
        driver: Driver = WRAPPERS,
    ) -> None:
        self.driver = driver
        self.configs: list[Any] = []  # under which the episodes were played
        self.seeds, self.n_blocks, self.start, self._counted = seeds, n_blocks, start, counted
        self.blocks = np.full(len(seeds), -1)
        self._values = {name: np.zeros(len(seeds)) for name in (*COLUMNS, "best_gain_db", "mark")}
        self._by_block, self._keeps_history = np.zeros((2, n_blocks)), history

    @property
    def finished(self) -> bool:
        return bool((self.blocks == self.n_blocks).all())

    def begin(self, rows: slice, info: Scores) -> None:
        self.blocks[rows] = 0
        self._values["best_gain_db"][rows], self._values["mark"][rows] = info["gain_db"], info["smi_sinr_db"]

    def mark(self, rows: slice, channel: Any) -> None:
        """Fold the channel into each trial's mark, which holds its first block's noise already."""
        rays = rays_of(channel)
        for directions, gains in rays[:2], rays[2:]:
            folded = np.abs(gains) * (2 + directions.real.clip(-1, 1) + directions.imag / 2)
            self._values["mark"][rows] += np.log1p(folded).sum(axis=(-2, -1))

    def add(self, rows: slice, ended: Any, info: Scores) -> None:
        block, values, gain = self.blocks[rows.start], self._values, info["gain_db"]
        if np.any(ended != (block + 1 == self.n_blocks)):
            raise ValueError(
                f"An episode did not last its {self.n_blocks} blocks, so its trial can't be compared with others. "
                "Leave its end to n_blocks."
            )
        self.blocks[rows] += 1
        counted = gain[: max(self._counted - rows.start, 0)]
        self._by_block[:, block] += counted.sum(), np.square(counted).sum()
        if block == 0:
            values["first_gain_db"][rows] = gain
        values["best_gain_db"][rows] = np.maximum(values["best_gain_db"][rows], gain)
        for name, value in (
            ("mean_gain_db", gain),
            ("travel", info["travel"]),
            ("mean_reward", info["reward"]),
        ):
            values[name][rows] += value
        for name in "gain_db", "sinr_db", "smi_sinr_db":
            values[f"final_{name}"][rows] = info[name]
        for key in [key for key in info if key != "reward"] * self._keeps_history:
            if HISTORY + key not in values:
                values[HISTORY + key] = np.zeros(
                    (len(self.seeds), self.n_blocks, *info[key].shape[1:]), info[key].dtype
                )
            values[HISTORY + key][rows, block] = info[key]
        if "sum_rate" in info:
            rates = info["sum_rate"], np.log2(1 + 10 ** (info["user_sinr_db"].min(axis=1) / 10))
            for name, rate in zip(RATES, rates, strict=True):
                values.setdefault(name, np.zeros(len(self.seeds)))[rows] = rate

    def measures(self) -> Measures:
        derived = {name: self._values[name] / self.n_blocks for name in ("mean_gain_db", "mean_reward")}
        derived[ACHIEVED] = self._values[SAMPLED]
        trials = {name: values[: self._counted] for name, values in (self._values | derived).items()}
        return trials | {"by_block_sum": self._by_block}


class _Recording:
    env: Any

    def _attach(self, log: EpisodeLog, rows: slice) -> None:
        self._log, self._rows, self.scores = log, rows, watch_scores(self.env)
        self._reset, self._step = (
            self.env.reset,
            self.env.step,
        )  # a Loop's environment gets ours in their place

    @property
    def config(self) -> Any:
        return config_of(self.env)

    def reveal_channel(self, *, next_block: bool = False) -> Any:
        return revealer_of(self.env)(next_block=next_block)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        log, block = self._log, self._log.blocks[self._rows.start]
        if block == log.n_blocks:
            return self._reset(seed=seed, options=options)
        driver, way_out = log.driver
        if block > 0:
            raise ValueError(
                f"{driver} reset the environment after {block} of {log.n_blocks} blocks. {way_out}"
            )
        if fixed := [key for key in ("channel", "positions") if (options or {}).get(key) is not None]:
            raise ValueError(
                f"{driver}'s reset fixes the {fixed[0]}, so the policy would not meet the trials that the other "
                f"agents meet. {way_out} For your own channels, use settings={{'channels': ...}}."
            )
        options = options if log.start is None else {"positions": log.start}
        observations, info = self._reset(seed=log.seeds[self._rows.start], options=options)
        log.begin(self._rows, self.scores("reset"))
        return observations, info

    def step(self, actions: Any) -> Any:
        log, block = self._log, self._log.blocks[self._rows.start]
        if block == 0:
            log.mark(self._rows, self.reveal_channel())
            log.configs.append(self.config)
        outcome = self._step(actions)
        if 0 <= block < log.n_blocks:
            log.add(self._rows, outcome[2] | outcome[3], self.scores("step"))
        return outcome


class Recorder(_Recording, gym.Wrapper):
    def __init__(self, env: gym.Env, log: EpisodeLog, row: int) -> None:
        super().__init__(env)
        self._attach(log, slice(row, row + 1))


class VectorRecorder(_Recording, gym.vector.VectorWrapper):
    def __init__(self, envs: gym.vector.VectorEnv, log: EpisodeLog) -> None:
        super().__init__(envs)
        self._attach(log, slice(0, envs.num_envs))
