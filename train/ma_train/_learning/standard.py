"""PPO, RecurrentPPO, SAC and TD3 with their libraries' own networks, on the bare observation."""

from typing import Any

import numpy as np
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.noise import VectorizedActionNoise
from stable_baselines3.common.vec_env import VecMonitor
from torch import nn

from ma_gym._support.checks import missing_extra
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import VectorScaleAction

from .learner import Improvement, SB3Learner
from .recipes import RANDOM_BLOCKS, Recipe


class _BatchNoise(VectorizedActionNoise):
    """Gaussian noise in one draw for the batch."""

    def __init__(self, shape: tuple[int, ...], deviation: float, seed: int) -> None:
        self._shape, self._deviation, self._generator = shape, deviation, np.random.default_rng(seed)

    def __call__(self) -> np.ndarray:
        return self._generator.normal(0, self._deviation, self._shape)

    def reset(self, indices: Any = None) -> None:
        pass


def _on_policy(
    recurrent: bool, recipe: Recipe, env: Any, policy: dict[str, Any], **shared: Any
) -> tuple[Any, nn.Module]:
    shared |= {key: getattr(recipe, key) for key in ("n_steps", "n_epochs", "gae_lambda", "ent_coef")}
    policy |= {"log_std_init": recipe.log_std_init, "optimizer_kwargs": {"eps": 1e-5, "fused": True}}
    network = nn.ModuleDict()
    if recurrent:
        try:
            from sb3_contrib import RecurrentPPO
        except ImportError as error:
            raise missing_extra("ppo-lstm", "train") from error
        model: Any = RecurrentPPO(
            "MlpLstmPolicy", env, policy_kwargs=policy | {"lstm_hidden_size": recipe.width}, **shared
        )
        network["lstm"] = model.policy.lstm_actor
    else:
        model = PPO("MlpPolicy", env, policy_kwargs=policy, **shared)
    network["layers"] = nn.Sequential(*model.policy.mlp_extractor.policy_net, model.policy.action_net)
    return model, network


def _off_policy(
    soft: bool, recipe: Recipe, env: Any, policy: dict[str, Any], **shared: Any
) -> tuple[Any, nn.Module]:
    shared |= {key: getattr(recipe, key) for key in ("buffer_size", "gradient_steps", "tau")}
    shared |= {
        "learning_starts": RANDOM_BLOCKS * recipe.n_envs,
        "policy_kwargs": policy | {"optimizer_kwargs": {"fused": True}},
    }
    if soft:
        sac = SAC("MlpPolicy", env, ent_coef=recipe.ent_coef, **shared)
        return sac, nn.ModuleDict({"layers": nn.Sequential(*sac.actor.latent_pi, sac.actor.mu)})
    noise = _BatchNoise((recipe.n_envs, *env.action_space.shape), recipe.action_noise, shared["seed"])
    td3 = TD3("MlpPolicy", env, action_noise=noise, **shared)
    return td3, nn.ModuleDict({"layers": nn.Sequential(*list(td3.actor.mu)[:-1])})


def standard_learner(algorithm: str, recipe: Recipe, envs: Any, seed: int) -> SB3Learner:
    method, _, kind = algorithm.partition("-")
    env = Improvement(VecMonitor(SB3VecEnv(VectorScaleAction(envs, recipe.wavelengths))))
    activation = {"tanh": nn.Tanh, "relu": nn.ReLU}[recipe.activation]
    policy = {"net_arch": [recipe.width] * recipe.depth, "activation_fn": activation}
    shared = {key: getattr(recipe, key) for key in ("learning_rate", "gamma", "batch_size")}
    shared |= {"seed": seed, "device": "cpu"}
    if method == "ppo":
        model, network = _on_policy(kind == "lstm", recipe, env, policy, **shared)
    else:
        model, network = _off_policy(method == "sac", recipe, env, policy, **shared)
    design = {key: getattr(recipe, key) for key in ("moves", "width", "depth", "activation", "wavelengths")}
    return SB3Learner(model, design | {"network": kind, "squash": method != "ppo"}, network)
