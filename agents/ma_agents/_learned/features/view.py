"""The base of the two views on closed-form features. docs/networks.md lists the features."""

import math
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from ma_agents._agent import State
from ma_agents._learned.view import View
from ma_agents._measurement import flatten_and_load, keep_best
from ma_agents._planning.rays import fewer_rays
from ma_gym import Observation, Receiver
from ma_gym._simd.lane_arrays import aligned, new_arena
from ma_gym._simd.lanes import WIDTH
from ma_gym._support.checks import check_names

from .block import Paths, measure_rows
from .moves import N_PEAKS, arena_size
from .rows import BELOW_BEST, LIMIT, MEASURED, N_CONTEXT, PROGRESS, RowFormat, RowScratch, fill_rows

GROUPS = ("capon", "user", "surrogate", "best")  # of features, which `omit` can set to zero

_PORTS_A_WAVELENGTH = 8
_MOST_PORT_GAPS = 512  # bounds the size of a row on a long rail


class FeatureMemory(NamedTuple):
    spectra: np.ndarray  # (B, 2, U) reciprocal Capon spectra: the episode's mean, and a fading maximum
    best_db: np.ndarray  # (B,) the highest ĝ so far
    best_layout: np.ndarray  # (B, N) where that was measured
    positions: np.ndarray  # (B, N) in the latest block


class FeatureView(View):
    """A row holds the context, which describes the whole array, and then the subclass's own features."""

    relocates: ClassVar[bool]  # whether those are for each pair of an antenna and a port, or for each antenna

    def __init__(self, receiver: Receiver, omit: Iterable[str]) -> None:
        self.receiver = receiver
        self.omit = (omit,) if isinstance(omit, str) else tuple(omit)
        check_names(self.omit, GROUPS, "feature group")
        n_gaps = max(round(_PORTS_A_WAVELENGTH * receiver.aperture), 1)
        self.ports = np.linspace(0, receiver.aperture, min(n_gaps, _MOST_PORT_GAPS) + 1)

    @staticmethod
    def _space_of_rows(n_own_features: int) -> Box:
        return Box(-LIMIT, LIMIT, (N_CONTEXT + n_own_features,), np.float32)

    def new_memory(self, size: int) -> State:
        n_directions = 2 * len(self.ports) - 1
        return FeatureMemory(
            spectra=np.zeros((size, 2, n_directions)),
            best_db=np.full(size, -np.inf),
            best_layout=np.zeros((size, self.receiver.n_antennas)),
            positions=np.zeros((size, self.receiver.n_antennas)),
        )

    def _row_format(self) -> RowFormat:
        """Tells the kernel what a row holds. Each group of features gets a factor: 1, or 0 if it is omitted."""
        receiver = self.receiver
        factors = [0.0 if group in self.omit else 1.0 for group in GROUPS]
        rail = receiver.aperture, receiver.min_spacing, receiver.free_travel
        return RowFormat(self.relocates, len(self.ports), *rail, *factors)

    def _new_scratch(self) -> RowScratch:
        n_antennas = self.receiver.n_antennas
        n_lane_groups = math.ceil(len(self.ports) / WIDTH)
        return RowScratch(
            predictions=aligned(2, n_antennas, n_lane_groups),
            user_powers=aligned(1, n_lane_groups),
            ports=np.tile(self.ports.astype(np.float32), (2, 1)),
            peaks=np.empty((WIDTH, 2 * N_PEAKS)),
            arena=new_arena(arena_size(n_antennas, n_lane_groups)),
        )

    def features(
        self,
        seen: Observation,
        block: np.ndarray,
        memory: Sequence[np.ndarray],
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        memory = FeatureMemory(*memory)
        receiver = self.receiver
        size, n_antennas = seen.positions.shape
        if out is None:
            out = np.empty((size, self.size), np.float32)
        paths = Paths(*fewer_rays(seen.path_directions, seen.path_gains, receiver.aperture))
        work = self._new_scratch()

        # Take the block in: ĝ, three measures of each antenna, and the Capon spectra.
        measured_db = np.empty(size)
        antenna_measures = np.empty((3, size, n_antennas))
        covariances, loading = flatten_and_load(seen.covariance, receiver)
        measure_rows(
            covariances,
            loading,
            seen.positions,
            paths,
            measured_db,
            antenna_measures,
            block.astype(float),
            memory.spectra,
            work.arena,
        )
        keep_best(memory.best_db, memory.best_layout, measured_db, seen.positions)
        memory.positions[:] = seen.positions

        # Write the row. The context's numbers only shift and scale each input to about ±1.
        form = self._row_format()
        fill_rows(
            form, memory.spectra, seen.positions, memory.best_layout, paths, antenna_measures, work, out
        )
        out[:, PROGRESS] = 2 * np.minimum(block / receiver.n_blocks, 1) - 1
        out[:, MEASURED] = np.clip(measured_db / 3 + 1, -LIMIT, LIMIT)
        out[:, BELOW_BEST] = np.minimum(form.best * 2 * (memory.best_db - measured_db), LIMIT)
        return out
