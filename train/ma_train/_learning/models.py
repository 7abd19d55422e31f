"""Stable-Baselines3's PPO and SAC, fitted with our networks."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.preprocessing import get_action_dim
from stable_baselines3.common.vec_env import VecMonitor
from stable_baselines3.sac.policies import SACPolicy
from torch import Tensor, nn

from ma_agents._learned.antenna.modules import draw_choices
from ma_agents._learned.networks import N_SUMMARY
from ma_agents.wrappers import VectorFeatures
from ma_gym._episodes.wrapped import config_of, receiver_of
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import VectorScaleAction

from .learner import Improvement, SB3Learner
from .networks import PlainNetwork, ShiftNetwork, new_network, perceptron, summarise_moves
from .recipes import RANDOM_BLOCKS, Recipe


class _RelocateValue(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.layers = perceptron(N_SUMMARY, 64, 8)

    def forward(self, features: Tensor, summary: Tensor | None = None) -> Tensor:
        return self.layers(summarise_moves(features) if summary is None else summary)


class ActorCritic(nn.Module):
    """Stands in for SB3's `MlpExtractor`. The actor's output is the distribution's own parameter."""

    def __init__(self, actor: nn.Module, critic: nn.Module, n_outputs: int, n_latent: int) -> None:
        super().__init__()
        self.actor, self.critic, self.latent_dim_pi, self.latent_dim_vf = actor, critic, n_outputs, n_latent

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.actor(features), self.critic(features)

    def forward_actor(self, features: Tensor) -> Tensor:
        return self.actor(features)

    def forward_critic(self, features: Tensor) -> Tensor:
        return self.critic(features)


class _Choice(CategoricalDistribution):
    """The same law as Stable-Baselines3's, in fewer passes over hundreds of logits."""

    def proba_distribution(self, action_logits: Tensor) -> "_Choice":
        self._log_chances = torch.log_softmax(action_logits, dim=1)
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log_chances.gather(1, actions.long()[:, None])[:, 0]

    def entropy(self) -> Tensor:
        return -(torch.softmax(self._log_chances, dim=1) * self._log_chances).sum(dim=1)

    def sample(self) -> Tensor:
        return draw_choices(self._log_chances)

    def mode(self) -> Tensor:
        return self._log_chances.argmax(dim=1)


class _RelocateBody(ActorCritic):
    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        summary = summarise_moves(features)  # once for both
        return self.actor(features, summary), self.critic(features, summary)


class PPOPolicy(ActorCriticPolicy):
    def __init__(self, *args: Any, body: ActorCritic, **kwargs: Any) -> None:
        self.__dict__["_body"] = body  # set before nn.Module is ready to take a module
        kwargs["ortho_init"] = False
        super().__init__(*args, **kwargs)
        self.action_net = nn.Identity()
        if isinstance(self.action_dist, CategoricalDistribution):
            self.action_dist = _Choice(self.action_dist.action_dim)
        self.optimizer = torch.optim.Adam(self.parameters(), eps=1e-5, fused=True)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = self.__dict__["_body"]


class _Rollouts(RolloutBuffer):
    """Stable-Baselines3's buffer, with the same minibatches. It copies the large observations once, not four times."""

    def reset(self) -> None:
        if "_by_row" not in vars(self):
            self._by_row = np.zeros((self.n_envs, self.buffer_size, *self.obs_shape), np.float32)
        super().reset()
        self.observations = self._by_row.swapaxes(0, 1)  # which flattens back into a view

    def to_torch(self, array: np.ndarray, copy: bool = True) -> Tensor:
        return torch.from_numpy(array)  # each is a fresh selection


class _SharedQ(nn.Module):
    """A Q-function that sums a term for each antenna. SB3 hands it the features and the action, joined."""

    def __init__(self, width: int, n_antennas: int) -> None:
        super().__init__()
        self.terms, self.n_antennas = ShiftNetwork(width, extra=1), n_antennas

    def forward(self, joined: Tensor) -> Tensor:
        return self.terms(joined[:, : -self.n_antennas], 2 * joined[:, -self.n_antennas :]).sum(
            dim=1, keepdim=True
        )


class _SACPolicy(SACPolicy):
    def __init__(self, *args: Any, width: int, **kwargs: Any) -> None:
        self._width = width
        kwargs["net_arch"] = []
        super().__init__(*args, **kwargs)

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor = super().make_actor(features_extractor)
        actor.mu, actor.log_std = ShiftNetwork(self._width), ShiftNetwork(8)  # type: ignore[assignment]
        return actor

    def make_critic(self, features_extractor: Any = None) -> Any:
        critic = super().make_critic(features_extractor)
        critic.q_networks = [
            _SharedQ(self._width, get_action_dim(self.action_space)) for _ in critic.q_networks
        ]
        for index, network in enumerate(critic.q_networks):
            critic.add_module(f"qf{index}", network)
        return critic


def _ppo_body(design: dict[str, Any], envs: Any, wrapped: Any, seed: int) -> ActorCritic:
    actor, n = new_network(design, receiver_of(envs)), config_of(envs).action_space.shape[0]
    if design["moves"] == "reseat":
        return _RelocateBody(actor, _RelocateValue(), int(wrapped.single_action_space.n), 8)
    if design["moves"] == "shift":
        return ActorCritic(actor, ShiftNetwork(design["width"]), n, n)
    rng = np.random.default_rng(seed)
    sample = [envs.reset(seed=seed)[0]] + [
        envs.step(rng.uniform(-0.3, 0.3, envs.action_space.shape))[0] for _ in range(20)
    ]
    observations = torch.from_numpy(np.concatenate(sample)).float()
    critic = PlainNetwork(observations.shape[1], design["width"], 8)
    for network in actor, critic:
        network.get_buffer("mean").copy_(observations.mean(dim=0))
        network.get_buffer("scale").copy_(observations.std(dim=0) + 1e-3)
    return ActorCritic(actor, critic, n, 8)


def feature_learner(algorithm: str, recipe: Recipe, envs: Any, seed: int, env_seed: int) -> SB3Learner:
    design = {key: getattr(recipe, key) for key in ("moves", "width", "wavelengths", "omit")}
    design["squash"] = algorithm == "sac"
    if recipe.moves == "plain":
        wrapped: Any = VectorScaleAction(envs, recipe.wavelengths)
    else:
        wrapped = VectorFeatures(envs, recipe.moves, recipe.wavelengths, recipe.omit)
    env = Improvement(VecMonitor(SB3VecEnv(wrapped)))
    torch.manual_seed(seed)
    shared = {key: getattr(recipe, key) for key in ("learning_rate", "gamma", "batch_size", "ent_coef")}
    if algorithm == "sac":
        sac = SAC(
            _SACPolicy,
            env,
            buffer_size=recipe.buffer_size,
            gradient_steps=recipe.gradient_steps,
            learning_starts=RANDOM_BLOCKS * recipe.n_envs,
            tau=recipe.tau,
            policy_kwargs={"width": recipe.width},
            seed=seed,
            device="cpu",
            **shared,
        )
        return SB3Learner(sac, design, sac.policy.actor.mu)
    body = _ppo_body(design, envs, wrapped, env_seed)
    ppo = PPO(
        PPOPolicy,
        env,
        n_steps=recipe.n_steps,
        rollout_buffer_class=_Rollouts,
        n_epochs=recipe.n_epochs,
        gae_lambda=recipe.gae_lambda,
        policy_kwargs={"body": body, "log_std_init": recipe.log_std_init},
        seed=seed,
        device="cpu",
        **shared,
    )
    return SB3Learner(ppo, design, body.actor)
