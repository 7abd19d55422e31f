"""The base of the views that make one flat row of features a block, and read one action from the network."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box, Space

from ma_agents._agent import State
from ma_gym import Observation, Receiver


class View:
    """What a policy sees, and how its output becomes the environment's action.

    The general PPO learner trains any kind with such a view, through `ma_agents.wrappers.VectorFeatures`. A view keeps
    its memory outside itself, so that this wrapper and the kind's agent share its code.

    Attributes:
        receiver: the array's settings.
        omit: the groups of features that are set to zero.
        observation_space: of one row of features.
        action_space: of the policy's output. It is `Discrete` or a `Box` from −1 to 1.
    """

    receiver: Receiver
    omit: tuple[str, ...] = ()
    observation_space: Box
    action_space: Space

    @property
    def size(self) -> int:
        """The number of features in a row."""
        return self.observation_space.shape[0]

    def new_memory(self, size: int) -> State:
        """Blank memory for `size` episodes: arrays with a row for each."""
        return ()

    def features(
        self,
        seen: Observation,
        block: np.ndarray,
        memory: Sequence[np.ndarray],
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The features (B, size) in float32, written into `out` if that is given. Updates `memory` in place."""
        raise NotImplementedError

    def actions(self, outputs: np.ndarray, memory: State) -> np.ndarray:
        """The environment's actions, for a batch of outputs from `action_space`."""
        raise NotImplementedError

    def label_choices(self, features: np.ndarray, positions: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """For cloning with a `Discrete` action: each choice's probability, where an expert heads for `targets`."""
        raise NotImplementedError
