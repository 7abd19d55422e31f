"""Trains `ppo-plan`. To Stable-Baselines3's PPO, each of a block's choices is a step."""

from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from stable_baselines3 import PPO
from torch import Tensor, nn

import ma_gym
from ma_agents._learned.plan.agent import SHARPNESS
from ma_agents._learned.plan.options import BEST, FALLBACK, N_FEATURES, N_KINDS, N_OPTIONS, OVER_DRAFT
from ma_agents._learned.plan.view import N_CONTEXT, PlanView, Turn
from ma_gym._episodes.wrapped import receiver_of
from ma_train._learning.learner import SB3Learner
from ma_train._learning.models import ActorCritic, PPOPolicy
from ma_train._learning.recipes import Recipe

from .worlds import TrainingBatch, Worlds

_ROWS_A_WORLD = 32


def _parts(inputs: Tensor) -> tuple[Tensor, Tensor]:
    return inputs[:, :N_CONTEXT], inputs[:, N_CONTEXT:].unflatten(1, (N_OPTIONS, N_FEATURES))


class PlanNetwork(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.context = nn.Sequential(nn.Linear(N_CONTEXT, width), nn.ReLU(), nn.Linear(width, width))
        self.own = nn.Linear(N_FEATURES, width, bias=False)
        self.score = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))
        # It starts as a soft greedy rule. A slow motor pays only for a goal that is kept for many blocks.
        self.direct = nn.Linear(N_FEATURES, 1, bias=False)
        with torch.no_grad():
            self.direct.weight.zero_()
            self.direct.weight[0, [BEST, OVER_DRAFT + 1, FALLBACK]] = torch.tensor([0.7, 0.5, 1.0])

    def forward(self, inputs: Tensor) -> Tensor:
        context, features = _parts(inputs)
        hidden = torch.relu(self.own(features) + self.context(context)[:, None])
        return SHARPNESS * (self.score(hidden) + self.direct(features))[..., 0] + 1e4 * (
            features[..., :N_KINDS].sum(dim=2) - 1
        )


class _Value(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        inputs = N_CONTEXT + N_OPTIONS * (N_FEATURES - N_KINDS)
        self.layers = nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())

    def forward(self, inputs: Tensor) -> Tensor:
        context, features = _parts(inputs)
        return self.layers(torch.cat([context, features[..., N_KINDS:].flatten(1)], dim=1))


class _Episodes:
    """A batch in one world. Its reward is the rise in the environment's, as `Improvement`'s is.

    Travel is charged apart, at the same worth: within the rise it would be refunded a block later, which the
    critic can't foresee.
    """

    def __init__(self, envs: Any, observations: np.ndarray, recipe: Recipe) -> None:
        self._envs, self._view, self._gamma = envs, PlanView(receiver_of(envs), recipe.edits), recipe.gamma
        self._memory, self._block, self._last_rewards = self._view.new_memory(envs.num_envs), 0, 0.0
        self._open(observations)

    def _open(self, observations: np.ndarray) -> None:
        seen = ma_gym.decode(observations, self._view.receiver)
        self.turn = Turn(self._view, seen, np.full(len(observations), self._block), self._memory)

    @property
    def over(self) -> bool:
        return self._block >= self._view.receiver.n_blocks

    def choose(self, choices: np.ndarray) -> np.ndarray:
        self.turn.choose(choices)
        if not self.turn.done:
            return np.zeros(len(choices))
        observations, rewards, *_, info = self._envs.step(self.turn.actions())
        fares = self._view.receiver.travel_cost * info["travel"]
        rise, self._last_rewards = rewards + fares - self._last_rewards, rewards + fares
        self._block += 1
        if not self.over:
            self._open(observations)
        return rise - (1 - self._gamma) * fares


class _Choices(TrainingBatch):
    """Batches side by side, each in a world of its own for each round of episodes."""

    def __init__(self, worlds: Worlds, recipe: Recipe) -> None:
        self._worlds, self._recipe = worlds, recipe
        self._rows = np.array_split(np.arange(recipe.n_envs), -(-recipe.n_envs // _ROWS_A_WORLD))
        inputs = Box(-np.inf, np.inf, (N_CONTEXT + N_OPTIONS * N_FEATURES,), np.float32)
        super().__init__(recipe.n_envs, inputs, Discrete(N_OPTIONS))

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._worlds.seed(seed or 0)
        return []

    def _observe(self) -> np.ndarray:
        offers = [batch.turn.offer() for batch in self._batches]
        contexts, features = (np.concatenate(part) for part in zip(*offers, strict=True))
        return np.concatenate([contexts, features.reshape(self.num_envs, -1)], axis=1)

    def reset(self) -> np.ndarray:
        self._batches = [_Episodes(*self._worlds.start(len(rows)), self._recipe) for rows in self._rows]
        return self._observe()

    def step_wait(self) -> Any:
        rewards = [
            batch.choose(self._choices[rows]) for batch, rows in zip(self._batches, self._rows, strict=True)
        ]
        over = self._batches[0].over
        inputs = self.reset() if over else self._observe()
        return inputs, np.concatenate(rewards).astype(np.float32), np.full(self.num_envs, over), self._infos


def plan_learner(recipe: Recipe, worlds: Worlds, seed: int) -> SB3Learner:
    torch.manual_seed(seed)
    network, choices = PlanNetwork(recipe.width), recipe.edits + 1
    model = PPO(
        PPOPolicy,
        _Choices(worlds, recipe),
        n_steps=recipe.n_steps * choices,
        policy_kwargs={"body": ActorCritic(network, _Value(96), N_OPTIONS, 96)},
        gamma=recipe.gamma ** (1 / choices),
        seed=seed,
        device="cpu",
        **{
            key: getattr(recipe, key)
            for key in ("learning_rate", "batch_size", "n_epochs", "gae_lambda", "ent_coef")
        },
    )
    return SB3Learner(
        model, {"moves": "plan", "width": recipe.width, "edits": recipe.edits}, network, choices
    )
