"""A trained network as an agent. It needs no torch."""

from typing import Any

import numpy as np

from ma_agents._agent import Agent, State
from ma_gym import Observation, Receiver
from ma_gym._kernels.layouts import scale_action
from ma_gym._simd.threads import one_blas_thread, over_rows

from .layers import Weights
from .networks import network_of
from .views import make_view

_ROWS_AT_ONCE = 128  # keeps the activations in the processor's cache


class Learned(Agent):
    """Acts on its rows in fixed groups, which round alike for any number of workers."""

    def _act(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        actions = np.empty((len(block), seen.positions[0].size), np.float32)

        def work(start: int, stop: int) -> None:
            for group in range(start, stop):
                rows = slice(group * _ROWS_AT_ONCE, (group + 1) * _ROWS_AT_ONCE)
                some = Observation(*(array[rows] for array in vars(seen).values()))
                actions[rows] = self._act_on(
                    observations[rows], some, block[rows], tuple(each[rows] for each in memory)
                )

        with one_blas_thread:
            over_rows(work, -(-len(block) // _ROWS_AT_ONCE), 1)
        return actions

    def _act_on(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        raise NotImplementedError


class OnePass(Learned):
    """Takes its policy's most likely action. `design` has the keys moves, width, wavelengths, omit and squash."""

    def __init__(self, receiver: Receiver, design: dict[str, Any], weights: Weights) -> None:
        super().__init__(receiver)
        self._design, self._network = design, network_of(design, weights, self.receiver)
        self._view = None
        if design["moves"] != "plain":
            self._view = make_view(self.receiver, design["moves"], design["wavelengths"], design["omit"])

    def new_memory(self, size: int) -> State:
        return (self._view or self._network).new_memory(size)

    def _act_on(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        inputs = (
            observations.astype(np.float32)
            if self._view is None
            else self._view.features(seen, block, memory)
        )
        outputs = self._network(inputs, memory)
        if self._design["moves"] == "reseat":
            outputs = outputs.argmax(axis=1)
        elif self._design["squash"]:
            outputs = np.tanh(outputs)
        if self._view is None:
            return scale_action(outputs, self._design["wavelengths"], self.receiver)
        return self._view.actions(outputs, memory)
