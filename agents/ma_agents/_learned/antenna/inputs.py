"""Closed forms of the present block, for each antenna and each port.

None describes the jammers, and none is another layout's SINR. docs/networks.md has an overview, and
formulas.py defines every one. In shapes, B is the size of the batch.
"""

import functools
import json
import math
from typing import Any, NamedTuple

import numpy as np

from ma_agents._measurement import flatten_and_load
from ma_gym import Observation, Receiver
from ma_gym._model.arrays import Array
from ma_gym._model.config import geometry_of, known_paths
from ma_gym._model.ports import PortGrid
from ma_gym._simd.lane_arrays import new_arena

from .closed_forms import (
    N_ANTENNA_INPUTS,
    N_MEASURES,
    N_PORT_INPUTS,
    Flat,
    Given,
    Site,
    arena_size,
    describe_rows,
)
from .constants import LIMIT

_USUAL_PITCH = 0.25  # wavelengths between ports
_FINE_PITCH = 0.125  # on a plane it would take four times as long
_MOST_PORTS = 1024  # about. The network's time grows with their number
_N_SETTING_INPUTS = 6


class Sizes(NamedTuple):
    """The number of inputs for an antenna, for a port, and for the whole array."""

    antenna: int
    port: int
    context: int


BLOCK_SIZES = Sizes(antenna=N_ANTENNA_INPUTS, port=N_PORT_INPUTS, context=N_MEASURES + _N_SETTING_INPUTS)


class Inputs(NamedTuple):
    """The network's inputs for N antennas and M ports, as NumPy arrays or tensors. B may stand for several axes."""

    antennas: Array  # (B, N, sizes.antenna)
    ports: Array  # (B, M, sizes.port)
    context: Array  # (B, sizes.context)
    nearest: Array  # (B, 1, M): the antenna nearest to each port
    barred: Array  # (B, M, 2): 1 where that antenna may not move to the port, and where no other may


def _usual_pitch(receiver: Receiver, longest: float = _USUAL_PITCH) -> float:
    """`longest`, or half of a smaller spacing; more where that would give over a thousand ports."""
    geometry = geometry_of(receiver)
    wanted = min(longest, receiver.min_spacing / 2)
    least_for_area = (geometry.sides.prod() / _MOST_PORTS) ** (1 / geometry.axes)
    least_for_length = geometry.sides.max() / _MOST_PORTS  # which counts on a narrow plane
    return geometry.on_grid(max(wanted, float(least_for_area), float(least_for_length)))


def pitch_for_layouts(receiver: Receiver) -> float:
    """The default with the layout head. It is finer on a rail, where a memory can tell such ports apart."""
    if receiver.aperture_y is None:
        return _usual_pitch(receiver, _FINE_PITCH)
    return _usual_pitch(receiver)


def _setting_inputs(receiver: Receiver, grid: PortGrid) -> np.ndarray:
    """What the context tells of the receiver. Each is shifted and scaled to be near 0 on the paper's task."""
    antennas = math.log(receiver.n_antennas / 8)
    users = math.log(receiver.n_users) / 2
    slowness = 1 / (1 + 2 * grid.reach)
    ports_an_antenna = math.log(len(grid.ports) / (4 * receiver.n_antennas))
    snapshots = math.log(receiver.n_snapshots / 100) / 2
    return np.clip(
        [antennas, users, grid.geometry.planar, slowness, ports_an_antenna, snapshots], -LIMIT, LIMIT
    )


def as_rows(array: np.ndarray) -> np.ndarray:
    """With one flat row for each episode, as the kernel takes it. A contiguous array is not copied."""
    return np.ascontiguousarray(array).reshape(len(array), -1)


def _description(receiver: Receiver, pitch: float) -> str:
    return json.dumps([vars(receiver), pitch])


class BlockView:
    """The inputs that need no memory, on one receiver's grid of ports.

    A pickled `AntennaEncoder` holds one, so this class keeps its module, its name and its attributes.

    Attributes:
        description: the receiver and the pitch as text, from which `view_described_by` makes the same view.
    """

    def __init__(self, receiver: Receiver, pitch: float | None = None) -> None:
        if pitch is None:
            pitch = _usual_pitch(receiver)
        grid = PortGrid(receiver, pitch)
        self.receiver = receiver
        self.grid = grid
        self._site = Site(
            ports=grid.ports,
            columns=grid.lattice.shape[1],
            pitch=grid.pitch,
            clearance=receiver.min_spacing - grid.geometry.tolerance,
            n_users=receiver.n_users,
            worst_counts=receiver.objective == "min_rate",
        )
        self._settings = _setting_inputs(receiver, grid)
        self.description = _description(receiver, grid.pitch)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.description = _description(self.receiver, self.grid.pitch)  # which an older pickle lacks

    @property
    def settings(self) -> np.ndarray:
        """The context's last inputs, which tell of the receiver."""
        return self._settings

    @property
    def clearance(self) -> float:
        """`min_spacing`, less rounding."""
        return self._site.clearance

    def block_inputs(self, seen: Observation, layouts: np.ndarray, sizes: Sizes = BLOCK_SIZES) -> Inputs:
        """The inputs of one block, by the kernel. Those past `BLOCK_SIZES` are left for the caller to fill.

        Distances are measured from `layouts`, as points: where the antennas stand, or where they are heading.
        """
        receiver = self.receiver
        geometry = self.grid.geometry
        size, n_antennas = layouts.shape
        n_ports = len(self.grid.ports)
        inputs = Inputs(
            antennas=np.empty((size, n_antennas, sizes.antenna), np.float32),
            ports=np.empty((size, n_ports, sizes.port), np.float32),
            context=np.empty((size, sizes.context), np.float32),
            nearest=np.empty((size, 1, n_ports), np.int64),
            barred=np.empty((size, n_ports, 2), np.float32),
        )
        inputs.context[:, N_MEASURES : BLOCK_SIZES.context] = self._settings

        covariances, loading = flatten_and_load(seen.covariance, receiver)
        given = Given(
            covariances=covariances,
            loading=loading,
            positions=as_rows(geometry.points(seen.positions)),
            layouts=as_rows(layouts),
            directions=as_rows(geometry.points(seen.path_directions)),
            gains=as_rows(seen.path_gains),
        )
        out = Flat(*map(as_rows, inputs))
        arena = new_arena(arena_size(n_antennas, receiver.n_users, known_paths(receiver), n_ports))
        describe_rows(given, self._site, out, arena)
        return inputs


@functools.lru_cache(maxsize=16)
def view_for_layouts(receiver: Receiver) -> BlockView:
    return BlockView(receiver, pitch_for_layouts(receiver))


@functools.lru_cache(maxsize=32)
def view_described_by(description: str) -> BlockView:
    settings, pitch = json.loads(description)
    return BlockView(Receiver(**settings), pitch)
