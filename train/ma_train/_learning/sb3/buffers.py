"""Stable-Baselines3's rollout buffers, with the same minibatches and fewer copies of the large observations.

Each stores its observations row by row. The base class then flattens them without a copy.
"""

import numpy as np
import torch
from stable_baselines3.common.buffers import DictRolloutBuffer, RolloutBuffer
from torch import Tensor


class Rollouts(RolloutBuffer):
    _by_row: np.ndarray | None = None

    def reset(self) -> None:
        if self._by_row is None:
            self._by_row = np.zeros((self.n_envs, self.buffer_size, *self.obs_shape), np.float32)
        super().reset()
        self.observations = self._by_row.swapaxes(0, 1)

    def to_torch(self, array: np.ndarray, copy: bool = True) -> Tensor:
        return torch.from_numpy(array).to(self.device)  # each is a fresh selection


class DictRollouts(DictRolloutBuffer):
    def reset(self) -> None:
        super().reset()
        for name, by_step in self.observations.items():
            by_row = by_step.reshape(self.n_envs, self.buffer_size, *by_step.shape[2:])
            self.observations[name] = by_row.swapaxes(0, 1)

    to_torch = Rollouts.to_torch
