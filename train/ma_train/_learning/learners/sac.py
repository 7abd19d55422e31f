"""Trains `sac`: Stable-Baselines3's SAC, with the shifting network as its actor and in its Q-functions."""

from typing import Any

import torch
from stable_baselines3 import SAC
from stable_baselines3.common.policies import ContinuousCritic
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.sac.policies import Actor, SACPolicy
from torch import Tensor, nn

from ma_agents._learned.shift.network import ShiftNetwork
from ma_agents._learned.torch_layers import Trainable
from ma_agents.wrappers import VectorFeatures
from ma_gym import Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_train._learning.algorithms import RANDOM_BLOCKS
from ma_train._learning.learner import Learner, Setup
from ma_train._learning.sb3.envs import for_training
from ma_train._learning.sb3.learner import OffPolicyLearner

from .ppo import design_of

_DEVIATION_WIDTH = 8  # of the network that gives the shifts' log deviations, which only training needs
_SHIFT_SCALE = 2  # a factor on the shifts, as inputs of a Q-function


class _SharedQ(nn.Module):
    """A Q-function that sums a term for each antenna."""

    def __init__(self, receiver: Receiver, width: int) -> None:
        super().__init__()
        self.terms = Trainable(ShiftNetwork, receiver, width, reads_shifts=True)
        self._n_antennas = receiver.n_antennas

    def forward(self, joined: Tensor) -> Tensor:
        """Stable-Baselines3 joins the features and the action into one row."""
        features = joined[:, : -self._n_antennas]
        shifts = joined[:, -self._n_antennas :]
        return self.terms(features, _SHIFT_SCALE * shifts).sum(dim=1, keepdim=True)


class _ShiftSACPolicy(SACPolicy):
    """Lets Stable-Baselines3 build an actor and a critic with no hidden layers, and replaces their last layers."""

    def __init__(self, *args: Any, receiver: Receiver, width: int, **kwargs: Any) -> None:
        self._receiver = receiver
        self._width = width
        kwargs["net_arch"] = []
        super().__init__(*args, **kwargs)

    def make_actor(self, features_extractor: BaseFeaturesExtractor | None = None) -> Actor:
        actor = super().make_actor(features_extractor)
        actor.add_module("mu", Trainable(ShiftNetwork, self._receiver, self._width))
        actor.add_module("log_std", Trainable(ShiftNetwork, self._receiver, _DEVIATION_WIDTH))
        return actor

    def make_critic(self, features_extractor: BaseFeaturesExtractor | None = None) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)
        critic.q_networks = [_SharedQ(self._receiver, self._width) for _ in critic.q_networks]
        for index, network in enumerate(critic.q_networks):
            critic.add_module(f"qf{index}", network)
        return critic


def sac_learner(setup: Setup) -> Learner:
    recipe = setup.recipe
    bare_envs = setup.make_learning_envs(recipe.n_envs)
    envs = VectorFeatures(bare_envs, recipe.moves, recipe.wavelengths, recipe.omit)
    torch.manual_seed(setup.seed)
    model = SAC(
        _ShiftSACPolicy,
        for_training(envs),
        learning_rate=recipe.learning_rate,
        buffer_size=recipe.buffer_size,
        learning_starts=RANDOM_BLOCKS * recipe.n_envs,
        batch_size=recipe.batch_size,
        tau=recipe.tau,
        gamma=recipe.gamma,
        gradient_steps=recipe.gradient_steps,
        ent_coef=recipe.ent_coef,
        policy_kwargs={"receiver": receiver_of(bare_envs), "width": recipe.width},
        seed=setup.seed,
        device=setup.device,
    )
    return OffPolicyLearner(model, design_of(recipe, squash=True), model.actor.mu)
