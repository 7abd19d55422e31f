"""The layout while the antennas take their turns, and what the head is told in each turn.

With M ports, the choice m < M moves the antenna to port m, and M stays. The plain numbers shift and scale the inputs
to about ±1. A saved policy depends on each, so they stay as they are.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ma_agents._learned.antenna.constants import LIMIT, SAME_PLACE
from ma_agents._learned.antenna.inputs import BlockView
from ma_agents._learned.antenna.memory.blocks import distances_to_ports
from ma_agents._learned.antenna.memory.forecast import Forecast
from ma_agents._learned.antenna.memory.forecast_kernel import N_FORECAST_INPUTS
from ma_gym._model.arrays import Array
from ma_gym._model.motor import actions_for
from ma_gym._model.points import longest_step

if TYPE_CHECKING:
    from torch import Tensor

# A candidate's last inputs. With a memory, those of its forecast come first.
CROWDS = -4  # whether it is too close to an antenna whose turn is yet to come
_STAYS = -3
_NEARNESS = -2  # to where the antenna stands
_REMOTENESS = -1  # from the origin, where a turning wave keeps its phase
_N_PLAIN_INPUTS = 4

# A turn's inputs.
_ORDER = 0
_MOVED = 1  # the antennas that have moved so far
_GUESSWORK = 2  # above 0 where the users' paths are estimated, from pilots
_SINR = 3  # the draft's, by the memory's forecast
_RISE = 4  # of that, over the present layout's
N_TURN_INPUTS = 5

_SLACK = 1e-3  # in pitches. A distance may fall short of the least spacing by this, for rounding
# How barred it is to stay in a crowd: less than a barred port. Where no port is free, the environment makes room.
_CROWDED_STAY = 0.5


class Turns(NamedTuple):
    """The head's inputs in X turns, as NumPy arrays or tensors."""

    candidates: Array  # (B, X, F, M + 1)
    turn: Array  # (B, X, N_TURN_INPUTS)
    ruled_out: Array  # (B, X, M + 1): above 0 for a choice that is barred


class LayoutChoice(NamedTuple):
    """What `LayoutHead` returns for B episodes, with N antennas and M ports.

    Attributes:
        choices: (B, N) whole numbers. The choice m moves that antenna to port m, and M leaves it where it is.
        actions: (B, N), or (B, 2N) on a plane: the environment's own actions, which carry out those choices.
        log_prob: (B,), of each row's N choices together. It has a gradient.
        entropy: (B,), the sum of the N turns' entropies along those choices. It has a gradient too.
    """

    choices: "Tensor"
    actions: "Tensor"
    log_prob: "Tensor"
    entropy: "Tensor"


def n_candidate_inputs(has_memory: bool) -> int:
    if has_memory:
        return N_FORECAST_INPUTS + _N_PLAIN_INPUTS
    return _N_PLAIN_INPUTS


def arrivals(view: BlockView, positions: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Where antennas get to in one step toward their targets."""
    reach = view.grid.reach
    if reach == np.inf:
        return targets
    moves = np.ascontiguousarray(targets - positions)
    return positions + moves.view(np.float64).clip(-reach, reach).view(moves.dtype)


class Draft:
    """Call `next_turn` and then `choose`, once for each antenna in order.

    A choice may not crowd an antenna that has had its turn. It may crowd a later one, which must then move too. So
    every layout on the ports can be reached in one block, however the antennas share out its places.

    Attributes:
        positions: (B, N) points, where the antennas stand.
        turns: the inputs of all N turns. Each is filled in when it comes.
        choices: (B, N), likewise.
    """

    def __init__(
        self, view: BlockView, positions: np.ndarray, max_moves: int | None, forecast: Forecast | None = None
    ) -> None:
        size, n_antennas = positions.shape
        n_ports = len(view.grid.ports)
        self._view = view
        self._forecast = forecast
        self._clearance = view.clearance - _SLACK * view.grid.pitch
        self._max_moves = min(max_moves or n_antennas, n_antennas)
        self.positions = positions
        self.choices = np.zeros((size, n_antennas), np.int64)
        # Stored turn by turn, so that each turn's inputs are contiguous.
        n_inputs = n_candidate_inputs(forecast is not None)
        by_turn = (
            np.empty((n_antennas, size, n_inputs, n_ports + 1), np.float32),
            np.zeros((n_antennas, size, N_TURN_INPUTS), np.float32),
            np.empty((n_antennas, size, n_ports + 1), np.float32),
        )
        self.turns = Turns(*(array.swapaxes(0, 1) for array in by_turn))
        self._antenna = 0
        self._n_moved = np.zeros(size, np.int64)
        self._targets = positions.copy()

        self._distances = distances_to_ports(view, positions)
        self._crowds = self._distances < self._clearance
        self._n_crowded = self._crowds.sum(axis=1)  # for each port, of the antennas whose turns are to come
        self._is_taken = np.zeros((size, n_ports), np.bool_)

    def _barred_ports(self) -> np.ndarray:
        grid = self._view.grid
        barred = self._is_taken | (self._distances[:, self._antenna] < SAME_PLACE * grid.pitch)
        if self._view.receiver.step_limit == 0:  # the antennas fill their region
            return np.ones_like(barred)
        if grid.reach < np.inf:
            # A motor that is too slow for any port may head for the neighbouring ones.
            reach = max(grid.reach, grid.pitch) + grid.geometry.tolerance
            offsets = grid.ports - self.positions[:, self._antenna, None]
            barred |= longest_step(offsets[..., None]) > reach
        if self._max_moves < self.positions.shape[1]:
            barred |= self._n_crowded > 0  # there may be no move left for the crowded antenna
            barred |= self._n_moved[:, None] == self._max_moves
        return barred

    def _is_crowded(self) -> np.ndarray:
        """(B,): whether an earlier antenna has come too close to this one."""
        offsets = self._targets[:, : self._antenna] - self.positions[:, self._antenna, None]
        return (np.abs(offsets) < self._clearance).any(axis=1)

    def next_barred(self) -> np.ndarray:
        """Start the next turn, and give only its `ruled_out`, (B, M + 1)."""
        self._n_crowded -= self._crowds[:, self._antenna]
        barred = self.turns.ruled_out[:, self._antenna]
        barred[:, :-1] = self._barred_ports()
        barred[:, -1] = _CROWDED_STAY * self._is_crowded()
        return barred

    def next_turn(self) -> Turns:
        """Start the next turn, and give its inputs."""
        self.next_barred()
        antenna = self._antenna
        grid = self._view.grid
        n_antennas = self.positions.shape[1]
        extent = np.abs(grid.ports).max() + grid.pitch

        candidates = self.turns.candidates[:, antenna]
        of_ports = candidates[:, :, :-1]
        of_ports[:, CROWDS] = self._n_crowded > 0
        of_ports[:, _STAYS] = 0
        of_ports[:, _NEARNESS] = 2 / (1 + 2 * self._distances[:, antenna]) - 0.5
        of_ports[:, _REMOTENESS] = 2 * np.abs(grid.ports) / extent - 1
        of_staying = candidates[:, :, -1]
        of_staying[:, CROWDS] = 0
        of_staying[:, _STAYS] = 2
        of_staying[:, _NEARNESS] = 1.5
        of_staying[:, _REMOTENESS] = 2 * np.abs(self.positions[:, antenna]) / extent - 1

        turn = self.turns.turn[:, antenna]
        turn[:, _ORDER] = (2 * antenna + 1) / n_antennas - 1
        turn[:, _MOVED] = 2 * self._n_moved / n_antennas**0.5
        if self._view.receiver.n_pilots is not None:
            turn[:, _GUESSWORK] = 4 / self._view.receiver.n_pilots**0.5
        if self._forecast is not None:
            log_sinrs = self._forecast.describe(antenna, candidates)
            turn[:, _SINR] = (0.5 * log_sinrs).clip(-LIMIT, LIMIT)
            turn[:, _RISE] = (6 * (turn[:, _SINR] - self.turns.turn[:, 0, _SINR])).clip(-LIMIT, LIMIT)
        return Turns(*(array[:, antenna, None] for array in self.turns))

    def choose(self, choices: np.ndarray) -> None:
        """End the turn with these choices, (B,)."""
        antenna = self._antenna
        ports = self._view.grid.ports
        moves = choices < len(ports)
        self.choices[:, antenna] = choices
        self._targets[moves, antenna] = ports[choices[moves]]
        self._n_moved += moves
        self._antenna += 1
        if self._antenna == self.positions.shape[1]:
            return
        self._is_taken |= distances_to_ports(self._view, self._targets[:, antenna]) < self._clearance
        if self._forecast is not None:
            self._forecast.move(antenna, choices)

    def follow(self, choices: np.ndarray) -> None:
        """Take every turn with choices that are already made, (B, N), and so fill in `turns`."""
        for of_antenna in choices.T:
            self.next_turn()
            self.choose(of_antenna)

    def follow_blindly(self, choices: np.ndarray) -> None:
        """The same, where only the places are wanted."""
        for of_antenna in choices.T:
            self.choose(of_antenna)

    def places(self) -> np.ndarray:
        """(B, N) points: where each antenna gets to in one step. On a rail they may be out of order."""
        return arrivals(self._view, self.positions, self._targets)

    def moves(self) -> np.ndarray:
        """The moves that carry out the choices, in units of the step limit. Those of a crowded draft may pass ±1."""
        layouts = self._view.grid.geometry.in_order(self.places())
        return actions_for(layouts - self.positions, self._view.receiver.step_limit)

    def actions(self) -> np.ndarray:
        """The environment's own."""
        return self.moves().clip(-1, 1)
