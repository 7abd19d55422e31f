"""What `ppo-antenna` remembers: where its antennas are heading, and what they measured at each port."""

from typing import NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_gym import Observation, action_toward
from ma_gym._model.points import as_coordinates

from .closed_forms import FIELD, LIMIT, MEASURE, NOISE_GAIN, RESIDUAL, SHARE
from .inputs import BLOCK_SIZES, BlockView, Inputs

SIZES = BLOCK_SIZES[0] + 6, BLOCK_SIZES[1] + 10, BLOCK_SIZES[2] + 5  # with the memory's inputs
_FADING = 0.7  # for each block


class _Traces(NamedTuple):
    """For each port, (B, M). The last four are as they were when an antenna last stood there."""

    visited: np.ndarray
    recency: np.ndarray  # 1 under an antenna, and then fading
    dwell: np.ndarray  # rises toward 1 with each block spent there
    in_best: np.ndarray  # whether it was part of the best layout measured
    share: np.ndarray
    residual: np.ndarray
    measure: np.ndarray
    noise_gain: np.ndarray


class RememberingView(BlockView):
    """Keeps its memory outside itself, so that training and the agent share this code."""

    def new_memory(self, size: int) -> State:
        """The goals; the traces; the last block's two measures, and the best of their sums."""
        goals = np.zeros((size, self.receiver.n_antennas), self.grid.geometry.dtype)
        return (
            goals,
            np.zeros((size, len(_Traces._fields), len(self.grid.ports)), np.float32),
            np.zeros((size, 3)),
        )

    def inputs(self, seen: Observation, block: np.ndarray, memory: State) -> Inputs:
        """Updates `memory` in place."""
        (goals, stored, past), grid, first = memory, self.grid, block == 0
        positions, rows = grid.geometry.points(seen.positions), np.arange(len(block))[:, None]
        goals[first | (grid.reach == np.inf)] = positions[first | (grid.reach == np.inf)]
        inputs, traces = self.block_inputs(seen, goals, SIZES), _Traces(*stored.swapaxes(0, 1))

        measures = inputs.context[:, [MEASURE, NOISE_GAIN]]
        merit = (
            measures[:, 0] + 2 * measures[:, 1]
        )  # ĝ is noisy, and the white-noise gain overlooks the jammers
        changes, is_best = np.where(first[:, None], 0, measures - past[:, :2]), first | (merit > past[:, 2])
        past[:, :2], past[is_best, 2] = measures, merit[is_best]

        here = rows, grid.nearest_ports(positions)
        arrived, share = traces.recency[here] < 1, inputs.antennas[..., SHARE]
        traces.recency[:] *= _FADING
        traces.visited[here] = traces.recency[here] = 1
        traces.dwell[here] = 1 - _FADING * (1 - traces.dwell[here])
        traces.in_best[is_best] = traces.recency[is_best] == 1
        traces.share[here] = np.where(arrived, share, (share + traces.share[here]) / 2)
        traces.residual[here] = inputs.antennas[..., RESIDUAL]
        traces.measure[here], traces.noise_gain[here] = measures[:, :1], measures[:, 1:]

        antennas = [
            inputs.ports[rows, grid.nearest_ports(goals), FIELD],
            np.minimum(np.abs(goals - positions), 3),
            traces.share[here],
            2 * traces.dwell[here] - 1,
            arrived,
            traces.in_best[here],
        ]
        ports = [
            traces.visited,
            2 * traces.recency,
            traces.dwell,
            traces.in_best,
            traces.share,
            traces.residual,
            3 * traces.visited * (traces.measure - measures[:, :1]),
            6 * traces.visited * (traces.noise_gain - measures[:, 1:]),
            arrived[rows, inputs.nearest[:, 0]],
            np.minimum(np.abs(grid.ports - positions[rows, inputs.nearest[:, 0]]), 5) / 2,
        ]
        left = self.receiver.n_blocks - block
        context = [
            1 - 2 * np.maximum(left, 0) / self.receiver.n_blocks,
            np.clip(4 - left, 0, 3) / 2,
            4 * changes[:, 0],
            8 * changes[:, 1],
            2 * (past[:, 2] - merit),
        ]
        for array, columns in zip(inputs, (antennas, ports, context), strict=False):
            array[..., -len(columns) :] = np.moveaxis(
                np.array(columns, np.float32).clip(-LIMIT, LIMIT), 0, -1
            )
        return inputs

    def actions(self, choices: np.ndarray, seen: Observation, memory: State) -> np.ndarray:
        """Applies the choices to the goals, and heads for those."""
        goals, positions = memory[0], self.grid.geometry.points(seen.positions)
        goals[:] = self.grid.shared_out(self.grid.after(goals, choices), positions)
        return action_toward(as_coordinates(goals), seen.positions, self.receiver)
