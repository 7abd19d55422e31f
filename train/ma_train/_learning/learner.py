"""What a training run gives an algorithm, and what it needs of one."""

import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3.common.logger import Logger

from ma_agents._learned.agent import PolicyDesign
from ma_train._worlds.environments import make_envs
from ma_train._worlds.specs import Env

from .algorithms import ALGORITHMS
from .demonstrations import Demonstrations
from .devices import CPU
from .recipes import Recipe
from .rewards import make_learning_envs

CLONING_BATCH_SIZE = 128

Stateful = torch.nn.Module | torch.optim.Optimizer  # what has a `state_dict`


class Setup(NamedTuple):
    """What a learner is made from."""

    recipe: Recipe
    env: Env
    settings: dict[str, Any]  # the environment's keywords
    seed: int  # the run's, which decides the first weights and the policy's own random choices
    device: torch.device = CPU  # of the networks. Their first weights are drawn on the CPU, so alike for any

    def make_envs(self, size: int) -> VectorEnv:
        """A batch of the run's own environment."""
        return make_envs(self.env, size, self.settings)

    def make_learning_envs(self, size: int) -> VectorEnv:
        """The same, with the reward that the run learns from."""
        return make_learning_envs(self.env, size, self.settings, self.recipe.gamma, self.recipe.gain)


class Learner:
    """An algorithm with its networks. A run calls `begin` once, and then `learn` for each stage."""

    design: PolicyDesign  # what `ma_agents` needs, beside the weights, to rebuild the policy
    network: torch.nn.Module  # the policy's, without any critic. A policy file holds its weights
    steps: int  # of the environment so far, over all rows of the batch

    def parts(self) -> dict[str, Stateful]:
        """What a checkpoint holds, by its keys there."""
        raise NotImplementedError

    def begin(self, env_seed: int, logger: Logger) -> None:
        """Get ready to learn, on episodes with seeds from `env_seed` on."""
        raise NotImplementedError

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        """Go on until `steps` reaches the goal. The last rollout is finished, so `steps` may pass it."""
        raise NotImplementedError

    def imitate(self, demonstrations: list[Demonstrations], optimizer: torch.optim.Optimizer) -> None:
        """Fit `network` to an expert's episodes. Only an algorithm that takes an expert needs this."""
        raise NotImplementedError

    def weights(self) -> dict[str, np.ndarray]:
        """A copy of the network's weights, on the host."""
        return {key: tensor.cpu().numpy().copy() for key, tensor in self.network.state_dict().items()}


def new_learner(algorithm: str, setup: Setup) -> Learner:
    """Import the learner that the algorithm's record names, and make one."""
    make_learner = pkgutil.resolve_name(f"{__package__}.learners.{ALGORITHMS[algorithm].learner}")
    return make_learner(setup)
