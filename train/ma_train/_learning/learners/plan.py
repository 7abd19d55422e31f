"""Trains `ppo-plan`. To Stable-Baselines3's PPO, each of a block's choices is a step."""

import math

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import VectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor, nn

import ma_gym
from ma_agents._learned.plan.network import PlanNetwork
from ma_agents._learned.plan.options import BEST, FALLBACK, N_FEATURES, N_KINDS, N_OPTIONS, OVER_DRAFT
from ma_agents._learned.plan.view import N_CONTEXT, Offer, PlanView, Turn
from ma_agents._learned.torch_layers import Trainable
from ma_gym._episodes.wrapped import receiver_of
from ma_train._learning.learner import Learner, Setup
from ma_train._learning.recipes import Recipe
from ma_train._learning.sb3.envs import TrainingBatch
from ma_train._learning.sb3.learner import OnPolicyLearner
from ma_train._learning.sb3.policy import ActorCritic, PPOPolicy
from ma_train._learning.worlds import Worlds, draw_world

_ROWS_A_WORLD = 32  # at most, so that each rollout mixes several worlds
_CRITIC_WIDTH = 96

# The first weights of the network's direct term, by feature. They make it a soft greedy rule, since a slow
# motor pays only for a goal that is kept for many blocks, which random choices would not keep.
_FIRST_PREFERENCES = {
    BEST: 0.7,  # head for the best draft
    OVER_DRAFT + 1: 0.5,  # take the edit with the highest predicted SINR
    FALLBACK: 1.0,  # where the spectrum fits badly, end on the best layout measured
}


def _as_rows(offer: Offer) -> np.ndarray:
    """PPO takes one flat row for each episode."""
    return np.concatenate([offer.context, offer.features.reshape(len(offer.features), -1)], axis=1)


def _as_offer(rows: Tensor) -> Offer:
    context = rows[:, :N_CONTEXT]
    features = rows[:, N_CONTEXT:].unflatten(1, (N_OPTIONS, N_FEATURES))
    return Offer(context, features)


class _Actor(Trainable):
    def __init__(self, width: int) -> None:
        super().__init__(PlanNetwork, width)
        with torch.no_grad():
            direct_weights = self.get_parameter("direct.weight")[0]
            direct_weights.zero_()
            for feature, weight in _FIRST_PREFERENCES.items():
                direct_weights[feature] = weight

    def forward(self, rows: Tensor) -> Tensor:  # type: ignore[override]
        return super().forward(_as_offer(rows))


class _Critic(nn.Module):
    """An MLP on the context and on all the options' features, without their one-hot kinds."""

    def __init__(self) -> None:
        super().__init__()
        n_inputs = N_CONTEXT + N_OPTIONS * (N_FEATURES - N_KINDS)
        self.layers = nn.Sequential(
            nn.Linear(n_inputs, _CRITIC_WIDTH), nn.ReLU(), nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH), nn.ReLU()
        )

    def forward(self, rows: Tensor) -> Tensor:
        context, features = _as_offer(rows)
        return self.layers(torch.cat([context, features[..., N_KINDS:].flatten(1)], dim=1))


class _PlanEpisodes:
    """Episodes in one world, all at the same choice of the same block."""

    def __init__(self, envs: VectorEnv, observations: np.ndarray, recipe: Recipe) -> None:
        self._envs = envs
        self._view = PlanView(receiver_of(envs), recipe.edits)
        self._memory = self._view.new_memory(envs.num_envs)
        self._block = 0
        self.turn = self._new_turn(observations)

    def _new_turn(self, observations: np.ndarray) -> Turn:
        seen = ma_gym.decode(observations, self._view.receiver)
        return Turn(self._view, seen, np.full(len(observations), self._block), self._memory)

    @property
    def are_over(self) -> bool:
        return self._block >= self._view.receiver.n_blocks

    def choose(self, choices: np.ndarray) -> np.ndarray:
        """Make one choice, and give its rewards. An edit earns nothing. After a block's last, the environment steps."""
        self.turn.choose(choices)
        if not self.turn.done:
            return np.zeros(len(choices))
        observations, rewards, *_ = self._envs.step(self.turn.actions())
        self._block += 1
        if not self.are_over:
            self.turn = self._new_turn(observations)
        return rewards


class _PlanBatch(TrainingBatch):
    """Groups of episodes side by side. Each group gets a world of its own for each round of episodes."""

    def __init__(self, worlds: Worlds, recipe: Recipe) -> None:
        self._worlds = worlds
        self._recipe = recipe
        n_groups = math.ceil(recipe.n_envs / _ROWS_A_WORLD)
        self._rows_of_groups = np.array_split(np.arange(recipe.n_envs), n_groups)
        self._groups: list[_PlanEpisodes] = []
        row_space = Box(-np.inf, np.inf, (N_CONTEXT + N_OPTIONS * N_FEATURES,), np.float32)
        super().__init__(recipe.n_envs, row_space, Discrete(N_OPTIONS))

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._worlds.seed(seed or 0)
        return []

    def _observe(self) -> np.ndarray:
        return np.concatenate([_as_rows(group.turn.offer()) for group in self._groups])

    def reset(self) -> np.ndarray:
        self._groups = []
        for rows in self._rows_of_groups:
            envs, observations = self._worlds.start(len(rows))
            self._groups.append(_PlanEpisodes(envs, observations, self._recipe))
        return self._observe()

    def step_wait(self) -> VecEnvStepReturn:
        rewards = np.empty(self.num_envs, np.float32)
        for group, rows in zip(self._groups, self._rows_of_groups, strict=True):
            rewards[rows] = group.choose(self._choices[rows])
        are_over = self._groups[0].are_over  # all worlds have the same number of blocks
        inputs = self.reset() if are_over else self._observe()
        return inputs, rewards, np.full(self.num_envs, are_over), self._infos


def plan_learner(setup: Setup) -> Learner:
    recipe = setup.recipe
    batch = _PlanBatch(Worlds(setup, draw_world), recipe)
    choices_a_block = recipe.edits + 1
    torch.manual_seed(setup.seed)
    body = ActorCritic(_Actor(recipe.width), _Critic(), N_OPTIONS, _CRITIC_WIDTH)
    model = PPO(
        PPOPolicy,
        batch,
        learning_rate=recipe.learning_rate,
        n_steps=recipe.n_steps * choices_a_block,
        batch_size=recipe.batch_size,
        n_epochs=recipe.n_epochs,
        gamma=recipe.gamma ** (1 / choices_a_block),  # the recipe's is for a whole block
        gae_lambda=recipe.gae_lambda,
        ent_coef=recipe.ent_coef,
        policy_kwargs={"body": body},
        seed=setup.seed,
        device=setup.device,
    )
    design = {"moves": recipe.moves, "width": recipe.width, "edits": recipe.edits}
    return OnPolicyLearner(model, design, body.actor, choices_a_block)
