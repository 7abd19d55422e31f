"""The base of every learned policy's agent. Agents run in NumPy, and need no torch."""

import math
from typing import Any

import numpy as np

from ma_agents._agent import Agent, State
from ma_gym import Observation
from ma_gym._simd.threads import one_blas_thread, over_rows

# What a policy file records of its policy beside the weights, as JSON: its `moves`, its `width` and the like.
PolicyDesign = dict[str, Any]

_ROWS_AT_ONCE = 128  # keeps the activations in the processor's cache


class LearnedAgent(Agent):
    """Acts on a batch in fixed groups of rows, which round alike for any number of workers.

    A subclass defines `_act_on_group`, and `new_memory` if it has a memory.
    """

    def _act(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        actions = np.empty((len(block), seen.positions[0].size), np.float32)

        def act_on_groups(first: int, stop: int) -> None:
            for group in range(first, stop):
                rows = slice(group * _ROWS_AT_ONCE, (group + 1) * _ROWS_AT_ONCE)
                group_seen = type(seen)(*(array[rows] for array in vars(seen).values()))
                group_memory = tuple(array[rows] for array in memory)
                actions[rows] = self._act_on_group(observations[rows], group_seen, block[rows], group_memory)

        n_groups = math.ceil(len(block) / _ROWS_AT_ONCE)
        with one_blas_thread:
            over_rows(act_on_groups, n_groups, 1)
        return actions

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        """The environment's actions for the flat `observations`, which `seen` decodes. Updates `memory` in place."""
        raise NotImplementedError
