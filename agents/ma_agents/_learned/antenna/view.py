"""What `ppo-antenna` remembers: where its antennas are heading, and what they measured at each port.

The numbers beside the inputs only shift, scale and clip each to about ±1. The shipped policy was trained on them, so
they stay as they are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_gym import Observation, action_toward
from ma_gym._model.points import as_coordinates

from .closed_forms import FIELD, MEASURE, NOISE_GAIN, PRECISION, SHARE
from .constants import LIMIT
from .inputs import BLOCK_SIZES, BlockView, Inputs, Sizes

# With the inputs that the memory adds.
SIZES = Sizes(antenna=BLOCK_SIZES.antenna + 6, port=BLOCK_SIZES.port + 10, context=BLOCK_SIZES.context + 5)

_FADING = 0.7  # a block's factor on a port's recency, and on what its dwell lacks of 1
# A layout's merit is its measure plus this times its white-noise gain. Neither serves alone: ĝ is noisy, and the
# white-noise gain overlooks the jammers. The weight undoes that input's factor of a half.
_NOISE_GAIN_WEIGHT = 2

_Index = tuple[np.ndarray, np.ndarray]  # picks, from an array (B, M), one port for each antenna: (B, N)


class _Traces(NamedTuple):
    """For each port, (B, M). The last four are inputs as they were when an antenna last stood there.

    So they are shifted and scaled as in formulas.py. The last three are logarithms, whose differences are ratios.
    """

    visited: np.ndarray
    recency: np.ndarray  # 1 under an antenna, and then fading
    dwell: np.ndarray  # rises toward 1 with each block spent there
    in_best: np.ndarray  # whether it was part of the layout with the best merit
    share: np.ndarray  # the antenna's share of ĝ, averaged over its stay
    precision: np.ndarray  # the antenna's entry on R̂⁻¹'s diagonal
    measure: np.ndarray  # the array's ĝ
    noise_gain: np.ndarray  # the array's white-noise gain: its SINR in noise alone


class _History(NamedTuple):
    """For each episode, (B,)."""

    last_measure: np.ndarray
    last_noise_gain: np.ndarray
    best_merit: np.ndarray


class _Reading(NamedTuple):
    """This block's measures of the whole array, (B,) each, and how they compare with the history."""

    measure: np.ndarray
    noise_gain: np.ndarray
    measure_change: np.ndarray
    noise_gain_change: np.ndarray
    is_best: np.ndarray
    merit_below_best: np.ndarray


def _update_history(history: _History, context: np.ndarray, starting: np.ndarray) -> _Reading:
    measure = context[:, MEASURE]
    noise_gain = context[:, NOISE_GAIN]
    measure_change = np.where(starting, 0, measure - history.last_measure)
    noise_gain_change = np.where(starting, 0, noise_gain - history.last_noise_gain)
    history.last_measure[:] = measure
    history.last_noise_gain[:] = noise_gain

    merit = measure + _NOISE_GAIN_WEIGHT * noise_gain
    is_best = starting | (merit > history.best_merit)
    history.best_merit[is_best] = merit[is_best]
    return _Reading(
        measure, noise_gain, measure_change, noise_gain_change, is_best, history.best_merit - merit
    )


def _update_traces(
    traces: _Traces, here: _Index, antenna_inputs: np.ndarray, reading: _Reading
) -> np.ndarray:
    """Note what each antenna measured at its port. Returns whether it has just arrived there, (B, N)."""
    arrived = traces.recency[here] < 1
    traces.recency[:] *= _FADING
    traces.recency[here] = 1
    traces.visited[here] = 1
    traces.dwell[here] = 1 - _FADING * (1 - traces.dwell[here])
    traces.in_best[reading.is_best] = traces.recency[reading.is_best] == 1

    share = antenna_inputs[..., SHARE]
    traces.share[here] = np.where(arrived, share, (share + traces.share[here]) / 2)
    traces.precision[here] = antenna_inputs[..., PRECISION]
    traces.measure[here] = reading.measure[:, None]
    traces.noise_gain[here] = reading.noise_gain[:, None]
    return arrived


def _fill_last_columns(array: np.ndarray, inputs: Mapping[str, np.ndarray]) -> None:
    """The inputs' names are for the reader alone."""
    columns = np.array(list(inputs.values()), np.float32).clip(-LIMIT, LIMIT)
    array[..., -len(columns) :] = np.moveaxis(columns, 0, -1)


class AntennaView(BlockView):
    """A block's inputs with those of the memory, and the action for each of the `PortGrid`'s choices.

    A choice edits the goals, which are the layout that the antennas head for. Without a slow motor they reach it in
    one step. The view keeps its memory outside itself, so that training and the agent share this code.
    """

    def new_memory(self, size: int) -> State:
        goals = np.zeros((size, self.receiver.n_antennas), self.grid.geometry.dtype)
        traces = np.zeros((size, len(_Traces._fields), len(self.grid.ports)), np.float32)
        history = np.zeros((size, len(_History._fields)))
        return goals, traces, history

    def inputs(self, seen: Observation, block: np.ndarray, memory: State) -> Inputs:
        """Updates `memory` in place."""
        grid = self.grid
        goals, stacked_traces, stacked_history = memory
        positions = grid.geometry.points(seen.positions)
        starting = block == 0
        if grid.reach == np.inf:
            goals[:] = positions
        else:
            goals[starting] = positions[starting]
        inputs = self.block_inputs(seen, goals, SIZES)

        rows = np.arange(len(block))[:, None]
        here = rows, grid.nearest_ports(positions)
        traces = _Traces(*stacked_traces.swapaxes(0, 1))
        reading = _update_history(_History(*stacked_history.T), inputs.context, starting)
        arrived = _update_traces(traces, here, inputs.antennas, reading)

        of_antennas = {
            "the user's field at its goal": inputs.ports[rows, grid.nearest_ports(goals), FIELD],
            "the way to its goal": np.minimum(np.abs(goals - positions), 3),
            "its share over its stay": traces.share[here],
            "dwell": 2 * traces.dwell[here] - 1,
            "just arrived": arrived,
            "in the best layout": traces.in_best[here],
        }
        nearest_antennas = rows, inputs.nearest[:, 0]
        measure_lead = traces.measure - reading.measure[:, None]
        noise_gain_lead = traces.noise_gain - reading.noise_gain[:, None]
        of_ports = {
            "visited": traces.visited,
            "recency": 2 * traces.recency,
            "dwell": traces.dwell,
            "in the best layout": traces.in_best,
            "share": traces.share,
            "precision": traces.precision,
            "measure then, over now": 3 * traces.visited * measure_lead,
            "noise gain then, over now": 6 * traces.visited * noise_gain_lead,
            "its nearest antenna just arrived": arrived[nearest_antennas],
            "the way from that antenna": np.minimum(np.abs(grid.ports - positions[nearest_antennas]), 5) / 2,
        }
        blocks_left = self.receiver.n_blocks - block
        of_array = {
            "progress": 1 - 2 * np.maximum(blocks_left, 0) / self.receiver.n_blocks,
            "the end is near": np.clip(4 - blocks_left, 0, 3) / 2,
            "change in the measure": 4 * reading.measure_change,
            "change in the noise gain": 8 * reading.noise_gain_change,
            "merit below the best": 2 * reading.merit_below_best,
        }
        _fill_last_columns(inputs.antennas, of_antennas)
        _fill_last_columns(inputs.ports, of_ports)
        _fill_last_columns(inputs.context, of_array)
        return inputs

    def actions(self, choices: np.ndarray, seen: Observation, memory: State) -> np.ndarray:
        """Applies the choices to the goals in `memory`, and heads for those."""
        goals, _, _ = memory
        positions = self.grid.geometry.points(seen.positions)
        goals[:] = self.grid.assigned(self.grid.after(goals, choices), positions)
        return action_toward(as_coordinates(goals), seen.positions, self.receiver)
