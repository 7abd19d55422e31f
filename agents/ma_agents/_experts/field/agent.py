"""`field`: point sources while they explain the blocks, and else the richer model with the most evidence."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_agents._experts.change_detection import stay_to_test_for_change
from ma_agents._experts.expert import Expert
from ma_agents._experts.expert_memory import MOST_BLOCKS, ExpertMemory
from ma_agents._experts.point_sources.estimate import (
    blank_point_sources,
    modelled_block,
    spectrum_of,
    total_power_at,
)
from ma_agents._experts.point_sources.table import PointSources
from ma_agents._experts.rows import editing_rows
from ma_agents._experts.user_forecast import forecast_paths
from ma_agents._planning.rays import fewer_rays
from ma_gym import Receiver
from ma_gym._model.config import geometry_of
from ma_gym._simd.threads import one_blas_thread, over_rows
from ma_gym._support.warnings import warn

from .archive import Archive, blank_archive, blocks_of, file_away
from .basis import basis_for
from .change import points_have_moved
from .clusters import Clusters
from .exploration import next_layout
from .general import General
from .model import JammerModel
from .model_selection import select_model
from .model_state import BELIEVED, GENERAL, MODELS, POINTS, ModelState, blank_model_state, recall
from .parameters import MOST_JAMMERS, Data, Parameters

_KEEPING = 0.1  # of a block's weight from one block to the next, once the jammers are seen to change
_SIDES, _LONGEST_SIDES = (12.0, 4.0), (48.0, 6.0)  # wavelengths, on a rail and on a plane
_AUDIT = 6  # the block, in each 64, in which even well-fitting points must beat a model with impairments


class _Parts(NamedTuple):
    points: PointSources
    archive: Archive
    model_state: ModelState


def _split(model: State) -> _Parts:
    first, second = len(PointSources._fields), len(PointSources._fields) + len(Archive._fields)
    return _Parts(PointSources(*model[:first]), Archive(*model[first:second]), ModelState(*model[second:]))


def _corner_of(receiver: Receiver) -> Any:
    """How much of the region the richer models cover, as an episode's blocks can't teach them much more; or None."""
    geometry = geometry_of(receiver)
    sides = np.maximum(_SIDES[geometry.planar], (3 - geometry.axes) * np.atleast_1d(receiver.ula.max(axis=0)))
    if grid := receiver.position_grid:
        sides = np.ceil(sides / grid) * grid
    sides = np.minimum(sides, geometry.sides)
    if np.prod(np.maximum(sides, 1)) > _LONGEST_SIDES[geometry.planar] ** geometry.axes:
        return None
    return complex(*sides) if geometry.planar else float(sides[0])


class Field(Expert):
    """See docs/agents.md for the method. The arguments mean what they do for `parametric`."""

    def __init__(
        self,
        receiver: Receiver,
        effort: float = 1.0,
        forgetting: float | None = None,
        margin_db: float = 0.01,
        surveys: int = 1,
        seed: int = 0,
    ) -> None:
        super().__init__(receiver, effort, forgetting, margin_db, surveys, seed)
        self._n_remembered_blocks, self._search_grid = MOST_BLOCKS, True
        corner = _corner_of(self.receiver)
        self._basis = corner and basis_for(corner, self.receiver.position_grid)
        if self._basis is None:
            warn(
                "field's richer models cover 48 wavelengths of a rail at most, or 6 × 6 of a plane: too few for this "
                "array. It will fit point sources alone, as parametric does."
            )

    def models(self, state: State) -> np.ndarray:
        """The model that each row acts on, (B,): "points", "clusters" or "fields"."""
        return np.array(MODELS)[_split(self._split_checked(state)[1]).model_state.winner]

    def _new_model(self, size: int) -> State:
        model_state = blank_model_state(
            self.receiver.n_antennas,
            self.receiver.n_users,
            len(self._basis.shares) if self._basis else 0,
            size,
        )
        return (
            *blank_point_sources(MOST_JAMMERS, size, self._geometry.axes),
            *blank_archive(self.receiver, size),
            *model_state,
        )

    def _data(self, directions: np.ndarray, gains: np.ndarray, archive: Archive, row: int) -> Data:
        paths = fewer_rays(directions, gains, self._basis.corner.real)
        believed = archive.users[row, archive.counts[row] > 0].reshape(
            -1, len(gains), self.receiver.n_antennas
        )
        return Data(
            blocks_of(archive, row, self.receiver), self.receiver.n_snapshots, *paths, self._basis, believed
        )

    def _decide(self, memory: ExpertMemory, model: State, block: np.ndarray, keys: np.ndarray) -> np.ndarray:
        points, archive, model_state = parts = _split(model)
        if self._basis is None:
            return self._decide_on_point_sources(memory, points, block, keys)[0]
        keeping = (
            np.where(memory.jammers_change, _KEEPING, 1.0) if self.forgetting is None else self.forgetting
        )
        file_away(archive, memory, keeping, self._basis)
        # Point sources that once fitted, and then changed, are still point sources.
        plain = (memory.jammers_change & model_state.plain_at_first) | ~archive.counts.any(axis=1)
        model_state.retired[plain], model_state.winner[plain] = False, POINTS

        targets, misfits = memory.layouts[:, 0].copy(), np.full(len(block), np.inf)

        def decide_on_points(rows: np.ndarray) -> None:
            if rows.any():
                with editing_rows(memory, rows) as recalled, editing_rows(points, rows) as fitted:
                    targets[rows], misfits[rows] = self._decide_on_point_sources(
                        recalled, fitted, block[rows], keys[rows]
                    )

        decide_on_points(~model_state.retired[:, POINTS])
        if (moved := points_have_moved(misfits, points, model_state, memory, block, self.receiver)).any():
            memory.jammers_change[moved], model_state.winner[moved], plain[moved] = True, POINTS, True
            decide_on_points(moved)
        poorly_fitted, audited = (
            self._poorly_fitted(misfits, memory, model_state, block),
            block % MOST_BLOCKS == _AUDIT,
        )
        rows = np.flatnonzero((poorly_fitted | audited) & ~plain).tolist()
        waiting = iter(rows)  # shared by the threads, since rows take very unequal times

        def work(*_: int) -> None:
            try:
                for row in waiting:
                    self._reconsider(targets, memory, parts, row, block, keys, audit=not poorly_fitted[row])
            finally:
                rows.clear()  # after an error or an interrupt, the other threads stop too

        if rows:
            with one_blas_thread:
                over_rows(work, len(rows), 1)
        return targets

    def _reconsider(
        self,
        targets: np.ndarray,
        memory: ExpertMemory,
        parts: _Parts,
        row: int,
        block: np.ndarray,
        keys: np.ndarray,
        audit: bool,
    ) -> None:
        """Replace the target of one row, if a richer model beats its point sources."""
        one = slice(row, row + 1)
        target, block, key = targets[one], block[one], keys[one]
        memory = ExpertMemory(*(each[one] for each in memory))
        spectrum = spectrum_of(PointSources(*(each[one] for each in parts.points)))
        sources = spectrum[0][0, : parts.points.counts[row]], spectrum[1][0, : parts.points.counts[row]]
        directions, gains = forecast_paths(memory)
        data = self._data(directions[0], gains[0], parts.archive, row)
        if fit := select_model(data, parts.model_state, row, sources, block[0], key, audit):
            target[0] = next_layout(fit, memory, block, key, self.receiver, self.effort, self.margin_db)
            stay_to_test_for_change(target, np.array([fit.misfit]), memory, block)

    def _poorly_fitted(
        self, misfits: np.ndarray, memory: ExpertMemory, model_state: ModelState, block: np.ndarray
    ) -> np.ndarray:
        """Rows whose point sources leave more than sampling noise, and not just because the jammers change."""
        deviation = np.sqrt(2 / np.minimum(block + 1, MOST_BLOCKS)) / self.receiver.n_antennas
        poor = misfits > 1 + 2 * deviation
        model_state.plain_at_first[block == 0] = ~poor[block == 0]
        maybe_changing = (
            model_state.plain_at_first & (memory.last_repeat < 0) & (block < 3)
        )  # the look for change comes first
        return (poor | (model_state.winner != POINTS)) & ~maybe_changing

    def _rich_rows(self, memory: ExpertMemory, model: State) -> Iterator[tuple[int, JammerModel, Parameters]]:
        _, archive, model_state = _split(model)
        for row in np.flatnonzero(model_state.winner != POINTS).tolist():
            kind = General if model_state.winner[row] == GENERAL else Clusters
            if parameters := recall(model_state, row, BELIEVED):
                yield (
                    row,
                    kind(
                        self._data(
                            memory.path_directions[row],
                            memory.path_gains[row],
                            archive,
                            row,
                        )
                    ),
                    parameters,
                )

    @one_blas_thread
    def _modelled_block(self, memory: ExpertMemory, model: State) -> tuple[np.ndarray, np.ndarray]:
        user, interference = modelled_block(_split(model).points, memory)
        for row, rich, parameters in self._rich_rows(memory, model):
            if rich.data.basis.covers(memory.layouts[row, 0]).all():
                user[row], interference[row] = rich.expected(parameters, memory.layouts[row, 0])
        return user, interference

    def _interference(self, memory: ExpertMemory, model: State, places: np.ndarray) -> np.ndarray:
        powers = total_power_at(_split(model).points, places)
        for row, rich, parameters in self._rich_rows(memory, model):
            # Only the product of the fields and the chains' gains is well known.
            gain = np.exp(np.median(parameters.receiver[:-2].real))
            power = np.sum(np.abs(gain * rich.fields(parameters.jammers, places)) ** 2, axis=0)
            powers[row] = np.where(rich.data.basis.covers(places), power, np.nan)
        return powers
