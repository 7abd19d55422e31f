"""The cross-play table of docs/results.md. It trains each policy that runs/ lacks, and then scores all pairs."""

import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import gain, header, row, run_sections
from gymnasium.spaces import Box
from stable_baselines3 import PPO

import ma_agents
import ma_gym
import ma_train
from ma_gym._episodes.scenarios.game import Game
from ma_gym.pettingzoo import JammerPolicy
from ma_gym.scenarios import Pursuit
from ma_train._learning.sb3.envs import TrainingBatch
from ma_train._measures.statistics import estimate

RECEIVERS = "ula", "ptrso", "ppo-antenna", "field"
EPISODES = 256  # side by side
BLOCKS = 20
JAMMERS = 8
VALUES = 6  # seen for each jammer
STEPS = 204_800
TRIALS = 500
RUNS = Path("runs")


def each_jammers_view(observations: np.ndarray) -> np.ndarray:
    """(B·I, 9): a jammer's own values, its two slopes magnified, and the SINR."""
    own = observations[:, : JAMMERS * VALUES].reshape(-1, VALUES)
    sinr = observations[:, JAMMERS * VALUES]
    return np.column_stack([own, np.tanh(20 * own[:, 3:5]), sinr.repeat(JAMMERS)])


class Jammers(TrainingBatch):
    """A batch of games. PPO takes each jammer for an environment, so that one network steers them all.

    They share one reward: the fall in the receiver's.
    """

    def __init__(self, receiver: str) -> None:
        self.game = Game(functools.partial(ma_gym.AntiJamVectorEnv, EPISODES), 0.5)
        self.receiver = ma_agents.make(receiver, self.game.env)
        self.game.env.reset(seed=ma_train.trial_seed(0, 0, "training"))
        super().__init__(EPISODES * JAMMERS, Box(-20, 20, (VALUES + 3,)), Box(-1, 1, (2,)))

    def reset(self) -> np.ndarray:
        self.seen = self.game.env.reset()[0]
        self.memory = None
        self.last = np.zeros(EPISODES)
        return each_jammers_view(self.game.jammers_observations())

    def step_wait(self) -> Any:
        moves, self.memory = self.receiver.predict(self.seen, self.memory)
        self.seen, rewards, _, ended, _ = self.game.step(moves, self._choices.reshape(EPISODES, -1))
        falls = self.last - rewards
        self.last = rewards
        views = self.reset() if ended.all() else each_jammers_view(self.game.jammers_observations())
        return views, falls.repeat(JAMMERS), ended.repeat(JAMMERS), self._infos


def trained_jammer(receiver: str) -> PPO:
    path = RUNS / "jammers" / f"{receiver}.zip"
    if not path.exists():
        model = PPO(
            "MlpPolicy",
            Jammers(receiver),
            learning_rate=lambda left: 0.003 * left,
            n_steps=BLOCKS,
            batch_size=2048,
            n_epochs=4,
            gamma=0.9,
            gae_lambda=0.5,
            policy_kwargs={"net_arch": [32, 32]},
            seed=0,
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        model.learn(STEPS * JAMMERS).save(partial)
        partial.rename(path)
    return PPO.load(path)


def steer(model: PPO, shares_power: bool, observations: np.ndarray) -> np.ndarray:
    actions = model.predict(each_jammers_view(observations), deterministic=True)[0]
    return (actions * [1, shares_power]).reshape(len(observations), -1)


def final_sinrs(receivers: dict[str, Any], scenario: Any) -> dict[str, np.ndarray]:
    results = ma_train.benchmark(receivers, settings={"scenario": scenario}, trials=TRIALS, workers=1)
    return {label: each["final_sinr_db"] for label, each in results.trials.items()}


def against_the_ula() -> None:
    model = trained_jammer("ula")
    pursued = final_sinrs({"ula": "ula"}, Pursuit(0.5))["ula"]
    header("The jammer trained against `ula`", "Costs it this much more than `Pursuit` does, dB")
    for label, shares_power in ("as trained", True), ("with its powers left as drawn", False):
        jammer = JammerPolicy(functools.partial(steer, model, shares_power))
        row(label, gain(estimate(pursued - final_sinrs({"ula": "ula"}, jammer)["ula"])))


def table() -> None:
    jammers = {"None moves": None, "`Pursuit`": Pursuit(0.5)} | {
        f"PPO against `{name}`": JammerPolicy(functools.partial(steer, trained_jammer(name), True))
        for name in RECEIVERS
    }
    own = ma_train.train("ppo-antenna", RUNS / "pursued", env="MAAntiJamPursuit-v0")
    receivers = {name: name for name in RECEIVERS} | {"ppo-antenna, trained against Pursuit": own}
    warnings.filterwarnings("ignore", ".*was trained with scenario")  # which is the point
    header("Jammer", *receivers)
    for label, scenario in jammers.items():
        row(label, *(gain(estimate(each)) for each in final_sinrs(receivers, scenario).values()))


if __name__ == "__main__":
    torch.set_num_threads(1)
    run_sections([against_the_ula, table])
