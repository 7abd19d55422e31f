"""A trained policy with the layout head, such as `ppo-frontier`, as an agent."""

import numpy as np

from ma_agents._agent import State
from ma_agents._learned.agent import LearnedAgent, PolicyDesign
from ma_agents._learned.antenna.inputs import BLOCK_SIZES, view_for_layouts
from ma_agents._learned.antenna.memory.blocks import directions_for, read_block
from ma_agents._learned.antenna.memory.forecast import Forecast
from ma_agents._learned.antenna.memory.layer import Memory, MemoryState, blank_state
from ma_agents._learned.antenna.network import Encoder
from ma_agents._learned.layers import StoredLayers
from ma_gym import Observation, Receiver

from .draft import Draft
from .network import TurnScores


class LayoutAgent(LearnedAgent):
    """Takes its policy's most likely choice in each turn."""

    def __init__(self, receiver: Receiver, design: PolicyDesign, layers: StoredLayers) -> None:
        super().__init__(receiver)
        self._view = view_for_layouts(self.receiver)
        self._max_moves = design["max_moves"]
        self._encoder = Encoder(layers.under("encoder"), BLOCK_SIZES, design["width"])
        self._head = TurnScores(layers.under("head"), design["width"], design["memory"])
        self._memory = None
        if design["memory"]:
            directions_for(self._view)  # refuses a region that is too large
            self._memory = Memory(layers.under("memory"))

    def new_memory(self, size: int) -> State:
        if self._memory is None:
            return ()
        return tuple(blank_state(size, self._view))

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        view = self._view
        context = None
        forecast = None
        if self._memory is not None:
            written = self._memory._write(
                MemoryState(*memory), read_block(view, seen), self.receiver.n_blocks
            )
            for array, latest in zip(memory, written.state, strict=True):
                array[:] = latest
            context = written.context
            forecast = Forecast(view, seen, written.state.covariance, written.state.coverage)

        positions = view.grid.geometry.points(seen.positions)
        prepared = self._head._prepare(self._encoder.encode(view.block_inputs(seen, positions)), context)
        draft = Draft(view, positions, self._max_moves, forecast)
        for antenna in range(self.receiver.n_antennas):
            logits = self._head._logits(prepared, draft.next_turn(), slice(antenna, antenna + 1))
            draft.choose(np.argmax(logits[:, 0], axis=1))
        return draft.actions()
