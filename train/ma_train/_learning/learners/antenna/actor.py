"""What the learner asks of the network that chooses. one_move.py and layout.py each have one such actor."""

from typing import Any, Protocol

import numpy as np
from gymnasium import Space
from torch import Tensor, nn

from ma_agents._learned.antenna.inputs import Inputs
from ma_gym import Observation, Receiver
from ma_train._learning.learner import Stateful

# The network's inputs by name: NumPy arrays from a batch of episodes, and tensors in the policy.
NamedInputs = dict[str, Any]


class Episodes(Protocol):
    """A batch of episodes in one world, all at the same block, with the actor's memory of them."""

    action_space: Space  # of the actor's choices

    def observe(self, seen: Observation, block: int) -> NamedInputs:
        """The inputs for this block. Block 0 starts new episodes."""

    def actions(self, choices: np.ndarray) -> np.ndarray:
        """The environment's actions for the choices that were made on the last inputs."""


class Actor(Protocol):
    network: nn.ModuleDict  # all that a policy file holds
    design: dict[str, Any]  # what its agent needs beyond `moves` and `width`
    n_critic_inputs: int

    def policy_parameters(self) -> list[nn.Parameter]:
        """Those that PPO trains."""

    def parts(self) -> dict[str, Stateful]:
        """What a checkpoint holds of it beside the network."""

    def start(self, receiver: Receiver) -> Episodes:
        """The episodes that `choose` will be called for."""

    def choose(self, inputs: NamedInputs) -> tuple[Tensor, Tensor, Tensor]:
        """Drawn choices, their log-probabilities, and the critic's inputs."""

    def evaluate(self, inputs: NamedInputs, choices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The log-probabilities of earlier choices, the entropies, and the critic's inputs."""

    def critic_inputs(self, inputs: NamedInputs) -> Tensor:
        """Those alone."""

    def after_rollout(self, learning_rate_share: float) -> dict[str, float]:
        """Learn what PPO doesn't teach, at that share of the first learning rate. Returns values for the log."""


def encoder_inputs(inputs: NamedInputs) -> Inputs:
    picked = Inputs(*(inputs[name] for name in Inputs._fields))
    return picked._replace(nearest=picked.nearest.long())  # Stable-Baselines3 2.6 stores it as floats
