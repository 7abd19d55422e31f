"""Closed forms of the present block, for each antenna and each port.

None describes the jammers, and none is another layout's SINR.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ma_agents._measurement import flatten_and_load
from ma_gym import Observation, Receiver
from ma_gym._model.config import geometry_of
from ma_gym._model.ports import PortGrid
from ma_gym._simd.memory import new_arena

from .closed_forms import (
    LIMIT,
    N_ANTENNA_INPUTS,
    N_MEASURES,
    N_PORT_INPUTS,
    Flat,
    Given,
    Site,
    arena_size,
    describe_rows,
)

Sizes = tuple[int, int, int]  # of an antenna's inputs, a port's, and the context
BLOCK_SIZES = N_ANTENNA_INPUTS, N_PORT_INPUTS, N_MEASURES + 6
SHARPNESS = 3.0  # a factor on the logits, so that small weights make a sharp choice
RULED_OUT = -1e4
_MOST_PORTS = 1024


class Inputs(NamedTuple):
    """NumPy arrays, or tensors."""

    antennas: Any  # (B, N, ·)
    ports: Any  # (B, M, ·)
    context: Any  # (B, ·)
    nearest: Any  # (B, 1, M): the antenna nearest to each port
    barred: Any  # (B, M, 2): 1 where that antenna may not move to the port, and where no other may


def _usual_pitch(receiver: Receiver) -> float:
    """A quarter of a wavelength, or half of a smaller spacing; more where that would give over a thousand ports."""
    geometry = geometry_of(receiver)
    densest = max(
        (geometry.sides.prod() / _MOST_PORTS) ** (1 / geometry.axes), geometry.sides.max() / _MOST_PORTS
    )
    return geometry.on_grid(max(min(0.25, receiver.min_spacing / 2), float(densest)))


class BlockView:
    def __init__(self, receiver: Receiver, pitch: float | None = None) -> None:
        self.receiver, self.grid = (
            receiver,
            PortGrid(receiver, _usual_pitch(receiver) if pitch is None else pitch),
        )
        grid, n = self.grid, receiver.n_antennas
        clearance, worst = receiver.min_spacing - grid.geometry.tolerance, receiver.objective == "min_rate"
        self._site = Site(grid.ports, grid.lattice.shape[1], grid.pitch, clearance, receiver.n_users, worst)
        settings = [
            math.log(n / 8),
            math.log(receiver.n_users) / 2,
            grid.geometry.planar,
            1 / (1 + 2 * grid.reach),
            math.log(len(grid.ports) / (4 * n)),
            math.log(receiver.n_snapshots / 100) / 2,
        ]
        self._settings = np.clip(settings, -LIMIT, LIMIT)

    def block_inputs(self, seen: Observation, layouts: np.ndarray, sizes: Sizes = BLOCK_SIZES) -> Inputs:
        """Distances are measured from `layouts`: where the antennas stand, or where they are heading, as points.

        Inputs past `BLOCK_SIZES` are left for the caller to fill.
        """
        (size, n), m, geometry, receiver = (
            layouts.shape,
            len(self.grid.ports),
            self.grid.geometry,
            self.receiver,
        )
        inputs = Inputs(
            np.empty((size, n, sizes[0]), np.float32),
            np.empty((size, m, sizes[1]), np.float32),
            np.empty((size, sizes[2]), np.float32),
            np.empty((size, 1, m), np.int64),
            np.empty((size, m, 2), np.float32),
        )
        inputs.context[:, N_MEASURES : BLOCK_SIZES[2]] = self._settings
        arrays = (
            geometry.points(seen.positions),
            layouts,
            geometry.points(seen.path_directions),
            seen.path_gains,
        )
        given = Given(
            *flatten_and_load(seen.covariance, receiver),
            *(np.ascontiguousarray(each).reshape(size, -1) for each in arrays),
        )
        arena = new_arena(arena_size(n, receiver.n_users, receiver.n_paths, m))
        describe_rows(given, self._site, Flat(*(each.reshape(size, -1) for each in inputs)), arena)
        return inputs
