"""Trains `ppo-antenna` with Stable-Baselines3's PPO.

Each world has other shapes, so it gets a PPO of its own, round the one network and optimiser.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import set_random_seed
from torch import Tensor, nn

import ma_gym
from ma_agents._learned.antenna.inputs import Inputs
from ma_agents._learned.antenna.memory import SIZES, RememberingView
from ma_agents._learned.antenna.modules import PortHead, SharedLayers, draw_choices
from ma_gym._episodes.wrapped import receiver_of
from ma_train._learning.learner import Learner
from ma_train._learning.recipes import Recipe

from .worlds import TrainingBatch, Worlds

_N_PAST_REWARDS = 3


class _Episodes(TrainingBatch):
    """A batch in one world. Its reward is the rise in the environment's, as `Improvement`'s is.

    The critic is also shown past rewards, which tell a dip that the next move can undo. The actor never reads them.
    """

    def __init__(self, envs: Any, observations: np.ndarray) -> None:
        self._envs, self._view = envs, RememberingView(receiver_of(envs))
        self._first = self._begin(observations)
        parts: dict[str, Any] = {
            name: spaces.Box(-100, 10**4, each.shape[1:], each.dtype.type)
            for name, each in self._first.items()
        }
        super().__init__(envs.num_envs, spaces.Dict(parts), spaces.Discrete(self._view.grid.stay + 1))

    def _begin(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        self._memory, self._block = self._view.new_memory(len(observations)), 0
        self._last, self._rise, self._best = np.zeros((3, len(observations)))
        return self._observe(observations)

    def _observe(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        self._seen = ma_gym.decode(observations, self._view.receiver)
        inputs = self._view.inputs(self._seen, np.full(len(observations), self._block), self._memory)
        past = np.stack([self._last / 5, self._rise, self._best - self._last], axis=1, dtype=np.float32)
        return inputs._asdict() | {"past": past.clip(-10, 10)}

    def reset(self) -> Any:
        return self._first

    def step_wait(self) -> Any:
        observations, rewards, *_ = self._envs.step(
            self._view.actions(self._choices, self._seen, self._memory)
        )
        self._rise = rise = rewards - self._last
        self._last, self._best, self._block = rewards, np.maximum(self._best, rewards), self._block + 1
        over = self._block == self._view.receiver.n_blocks
        inputs = self._begin(self._envs.reset()[0]) if over else self._observe(observations)
        return inputs, rise.astype(np.float32), np.full(self.num_envs, over), self._infos


class _Policy(BasePolicy):
    """What PPO asks of a policy, on parts that outlive it."""

    def __init__(
        self, observation_space: Any, action_space: Any, *_: Any, learner: "AntennaLearner", **__: Any
    ) -> None:
        super().__init__(observation_space, action_space)
        self.encoder, self.head = learner.encoder, learner.head
        self.critic, self.optimizer = learner.critic, learner.optimizer

    def _read(self, given: Any) -> tuple[Tensor, Tensor]:
        inputs = Inputs(*(given[name] for name in Inputs._fields))
        inputs = inputs._replace(nearest=inputs.nearest.long())  # Stable-Baselines3 2.6 stores it as floats
        encoding = self.encoder.encode(inputs)
        values = self.critic(torch.cat([encoding.summary, inputs.context, given["past"]], dim=1))
        return self.head(encoding).log_softmax(dim=1), values

    def forward(self, given: Any) -> tuple[Tensor, Tensor, Tensor]:
        log_chances, values = self._read(given)
        choices = draw_choices(log_chances)
        return choices, values, log_chances.gather(1, choices[:, None])[:, 0]

    def evaluate_actions(self, given: Any, choices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        log_chances, values = self._read(given)
        entropy = -(log_chances.softmax(dim=1) * log_chances).sum(dim=1)
        return values, log_chances.gather(1, choices[:, None])[:, 0], entropy

    def predict_values(self, given: Any) -> Tensor:
        return self._read(given)[1]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation)[0]


class AntennaLearner(Learner):
    def __init__(self, recipe: Recipe, worlds: Worlds, seed: int) -> None:
        set_random_seed(seed)
        self.design, self.steps = {"moves": recipe.moves, "width": recipe.width}, 0
        self.encoder, self.head = SharedLayers(SIZES, recipe.width), PortHead(recipe.width)
        self.network = nn.ModuleDict({"encoder": self.encoder, "head": self.head})
        inputs = 2 * recipe.width + SIZES[2] + _N_PAST_REWARDS
        self.critic = nn.Sequential(
            nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
        )
        self.optimizer = torch.optim.Adam(
            [*self.network.parameters(), *self.critic.parameters()], eps=1e-5, fused=True
        )
        self._recipe, self._worlds = recipe, worlds
        self._model: Any = None

    def parts(self) -> dict[str, Any]:
        return {"policy": self.network, "critic": self.critic, "optimizer": self.optimizer}

    def begin(self, env_seed: int, logger: Logger) -> None:
        self._worlds.seed(env_seed)
        self._logger = logger

    def _in_next_world(self) -> PPO:
        recipe = self._recipe
        model = PPO(
            _Policy,  # type: ignore[arg-type]
            _Episodes(*self._worlds.start(recipe.n_envs)),
            batch_size=min(recipe.batch_size, recipe.n_envs * recipe.n_steps),
            vf_coef=0.25,
            policy_kwargs={"learner": self},
            device="cpu",
            **{key: getattr(recipe, key) for key in ("n_steps", "n_epochs", "gamma", "gae_lambda")},
        )
        model.set_logger(self._logger)
        return model

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        recipe = self._recipe
        while self.steps < goal:
            if self._model is None or self._model.num_timesteps >= recipe.n_envs * self._worlds.n_blocks:
                self._model = self._in_next_world()
            self._model.lr_schedule = lambda _: learning_rate
            self._model.ent_coef = recipe.ent_coef * learning_rate / (recipe.learning_rate or 1)
            self._model.learn(recipe.n_envs * recipe.n_steps, log_interval=None, reset_num_timesteps=False)
            self.steps += recipe.n_envs * recipe.n_steps
            on_progress()
