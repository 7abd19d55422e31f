"""PPO, RecurrentPPO, SAC and TD3 with their libraries' own networks, on the bare observation.

Each learner gathers the layers of its model's actor under the names that `StandardAgent` reads.
"""

from typing import Any

import numpy as np
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.noise import VectorizedActionNoise
from torch import nn

from ma_agents._learned.agent import PolicyDesign
from ma_gym._support.checks import missing_extra
from ma_gym.wrappers import VectorScaleAction
from ma_train._learning.algorithms import RANDOM_BLOCKS
from ma_train._learning.learner import Setup
from ma_train._learning.recipes import Recipe
from ma_train._learning.sb3.envs import for_training
from ma_train._learning.sb3.learner import OffPolicyLearner, OnPolicyLearner, SB3Learner, SB3Model
from ma_train._learning.sb3.policy import ADAM_EPSILON

_ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU}


class _BatchNoise(VectorizedActionNoise):
    """Gaussian noise in one draw for the batch."""

    def __init__(self, shape: tuple[int, ...], deviation: float, seed: int) -> None:
        self._shape = shape
        self._deviation = deviation
        self._generator = np.random.default_rng(seed)

    def __call__(self) -> np.ndarray:
        return self._generator.normal(0, self._deviation, self._shape)

    def reset(self, indices: object = None) -> None:
        pass


def _design(recipe: Recipe, network: str, squash: bool) -> PolicyDesign:
    return {
        "moves": recipe.moves,
        "width": recipe.width,
        "depth": recipe.depth,
        "activation": recipe.activation,
        "wavelengths": recipe.wavelengths,
        "network": network,
        "squash": squash,
    }


def _keywords(setup: Setup, **policy_kwargs: object) -> dict[str, Any]:
    """What the constructors of all four models take."""
    recipe = setup.recipe
    envs = VectorScaleAction(setup.make_learning_envs(recipe.n_envs), recipe.wavelengths)
    network = {"net_arch": [recipe.width] * recipe.depth, "activation_fn": _ACTIVATIONS[recipe.activation]}
    return {
        "env": for_training(envs),
        "learning_rate": recipe.learning_rate,
        "gamma": recipe.gamma,
        "batch_size": recipe.batch_size,
        "policy_kwargs": network | policy_kwargs,
        "seed": setup.seed,
        "device": setup.device,
    }


def _ppo_keywords(setup: Setup, **policy_kwargs: object) -> dict[str, Any]:
    recipe = setup.recipe
    adam = {"eps": ADAM_EPSILON, "fused": True}
    return _keywords(setup, log_std_init=recipe.log_std_init, optimizer_kwargs=adam, **policy_kwargs) | {
        "n_steps": recipe.n_steps,
        "n_epochs": recipe.n_epochs,
        "gae_lambda": recipe.gae_lambda,
        "ent_coef": recipe.ent_coef,
    }


def _off_policy_keywords(setup: Setup) -> dict[str, Any]:
    recipe = setup.recipe
    return _keywords(setup, optimizer_kwargs={"fused": True}) | {
        "buffer_size": recipe.buffer_size,
        "learning_starts": RANDOM_BLOCKS * recipe.n_envs,
        "gradient_steps": recipe.gradient_steps,
        "tau": recipe.tau,
    }


def _ppo_layers(model: SB3Model) -> nn.Sequential:
    return nn.Sequential(*model.policy.mlp_extractor.policy_net, model.policy.action_net)


def ppo_mlp_learner(setup: Setup) -> SB3Learner:
    model = PPO("MlpPolicy", **_ppo_keywords(setup))
    network = nn.ModuleDict({"layers": _ppo_layers(model)})
    return OnPolicyLearner(model, _design(setup.recipe, "mlp", squash=False), network)


def ppo_lstm_learner(setup: Setup) -> SB3Learner:
    try:
        from sb3_contrib import RecurrentPPO
    except ImportError as error:
        raise missing_extra("ppo-lstm", "train") from error
    model: SB3Model = RecurrentPPO(
        "MlpLstmPolicy", **_ppo_keywords(setup, lstm_hidden_size=setup.recipe.width)
    )
    network = nn.ModuleDict({"lstm": model.policy.lstm_actor, "layers": _ppo_layers(model)})
    return OnPolicyLearner(model, _design(setup.recipe, "lstm", squash=False), network)


def sac_mlp_learner(setup: Setup) -> SB3Learner:
    model = SAC("MlpPolicy", ent_coef=setup.recipe.ent_coef, **_off_policy_keywords(setup))
    network = nn.ModuleDict({"layers": nn.Sequential(*model.actor.latent_pi, model.actor.mu)})
    return OffPolicyLearner(model, _design(setup.recipe, "mlp", squash=True), network)


def td3_mlp_learner(setup: Setup) -> SB3Learner:
    recipe = setup.recipe
    keywords = _off_policy_keywords(setup)
    noise_shape = (recipe.n_envs, *keywords["env"].action_space.shape)
    model = TD3(
        "MlpPolicy", action_noise=_BatchNoise(noise_shape, recipe.action_noise, setup.seed), **keywords
    )
    *layers, _last_tanh = model.actor.mu
    network = nn.ModuleDict({"layers": nn.Sequential(*layers)})
    return OffPolicyLearner(model, _design(recipe, "mlp", squash=True), network)
