"""`field`: point sources while they explain the blocks, and else the richer model with the most evidence."""

from collections.abc import Iterator

import numpy as np

from ma_agents._agent import State
from ma_agents._experts.change_detection import stay_to_test_for_change
from ma_agents._experts.expert import Expert
from ma_agents._experts.expert_memory import MOST_BLOCKS, ExpertMemory
from ma_agents._experts.point_sources.estimate import modelled_block, spectrum_of, total_power_at
from ma_agents._experts.rows import editing_rows, for_each_on_threads, take_rows
from ma_agents._experts.user_forecast import forecast_paths
from ma_gym import Receiver
from ma_gym._model.config import geometry_of
from ma_gym._simd.threads import one_blas_thread
from ma_gym._support.checks import real_number, whole_number
from ma_gym._support.warnings import warn

from . import constants
from .archive import age_archive, archive_newest_block, episode_data
from .decisions.exploration import choose_layout
from .decisions.model_selection import select_model
from .decisions.moving_jammers import point_sources_have_moved
from .decisions.screening import (
    exceed_sampling_noise,
    needs_richer_models,
    restart_where_csi_is_refuted,
    richer_models_are_ruled_out,
)
from .models.basis import Basis, basis_for
from .models.clusters import Clusters
from .models.episode_data import EpisodeData
from .models.general_fields import GeneralFields
from .models.jammer_model import JammerModel
from .models.parameters import ModelParameters
from .state import FieldState, Model, Slot, blank_field_state
from .users.learner import UserLearner, n_user_modes


def _basis_of(receiver: Receiver) -> Basis | None:
    """The modes over the part of the region that the richer models cover, or None if the array is too large."""
    geometry = geometry_of(receiver)
    axes = geometry.axes
    start_sides = np.atleast_1d(receiver.ula.max(axis=0))
    sides = np.maximum(constants.COVERED_SIDE[axes], constants.COVERED_START_LAYOUTS[axes] * start_sides)
    grid = receiver.position_grid
    if grid:
        sides = np.ceil(sides / grid) * grid
    sides = np.minimum(sides, geometry.sides)
    extent = np.prod(np.maximum(sides, 1))  # a thin plane still needs the modes of a rail
    if extent > constants.LONGEST_COVERED_SIDE[axes] ** axes:
        return None
    corner = complex(*sides) if geometry.planar else float(sides[0])
    return basis_for(corner, grid)


def _usable_basis(receiver: Receiver) -> Basis | None:
    """That basis, or None with a warning if the richer models can't serve this receiver."""
    basis = _basis_of(receiver)
    if basis is None:
        warn(
            "field's richer models cover 48 wavelengths of a rail at most, or 6 × 6 of a plane: too few for this "
            "array. It will fit point sources alone, as parametric does."
        )
        return None
    most_users = constants.MOST_PILOT_UNKNOWNS // n_user_modes(basis)
    if receiver.n_pilots is not None and receiver.n_users > most_users:
        warn(
            f"field can learn {most_users} users from pilots in this region, not {receiver.n_users}. It will fit "
            "point sources alone, on the receiver's own estimate, as parametric does."
        )
        return None
    return basis


class Field(Expert):
    """Fits three models of the jammers, and moves to the layout with the best SINR under the most probable one.

    It is the expert for any channel and an impaired receiver. The models differ in a jammer's response over the region:

    - `"points"`: a plane wave. While this model holds, the agent takes `parametric`'s steps.
    - `"clusters"`: a plane wave times a complex quadratic in the position, as from a narrow angular spread or a near
      source. The chains' gains, the noise floor, the coupling and the error in the users' CSI are fitted too.
    - `"fields"`: any sum of basis functions, as from any multipath. The same impairments are fitted if they are needed.

    The model with the greatest evidence (marginal likelihood) wins. Clusters are fitted when point sources leave more
    than sampling noise, and otherwise once in 64 blocks to look for small impairments. General fields are fitted when
    clusters leave much unexplained too. Under either, the agent explores until its last `settle` moves.

    With `n_pilots` the users' responses are unknowns too. They are fitted along with clusters or general fields, to
    the pilots and to R̂, and the agent explores for both. It learns them from R̂ alone if that refutes the given CSI.

    Make it with `ma_agents.make("field", env, ...)`, which on a plane with one user sets `effort=2` and `surveys=3`.
    docs/experts.md has the method in full, and its limits.

    Args:
        receiver: what the agent knows of the array and the episode.
        effort: scales the layout search, from 0.01 to 10⁴. At 1 it has 32 starts in a block, and 96 in the first.
        forgetting: a block's weight in the fits relative to the next block's, from 0 to 1. None means 1 until the
            jammers are seen to change, and from then on 0.05 for point sources and 0.1 for the richer models.
        margin_db: the predicted gain, in dB, below which the antennas stay put.
        surveys: the most blocks to spend, under point sources and at a high SINR, at layouts where a hidden jammer
            would stand out. They raise the final gain and lower the mean.
        seed: for the search's starts, and the draws from the posterior.
        exploration: under clusters and general fields, a factor from 0 to 100 on the bonus for information and on
            the draws from the posterior that the agent plans on. Less of it suits the mean gain.
        settle: under the same models, how many moves at the episode's end seek the best SINR and don't explore.

    Raises:
        ValueError: if a parameter is not a number in its range.

    Warns:
        UserWarning: if the array needs more than 48 wavelengths of a rail, or 6 × 6 of a plane. The agent then fits
            point sources alone. So it does if the users are too many to learn from pilots: over 6 on a 3 × 3 plane.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_agents
        >>> env = gym.make("MAAntiJamMultipath-v0")
        >>> agent = ma_agents.make("field", env)
        >>> observation, info = env.reset(seed=0)
        >>> action, state = agent.predict(observation)
        >>> agent.models(state).shape, agent.weights(state).shape
        ((1,), (1, 8))
    """

    def __init__(
        self,
        receiver: Receiver,
        effort: float = 1.0,
        forgetting: float | None = None,
        margin_db: float = 0.01,
        surveys: int = 1,
        seed: int = 0,
        exploration: float = 1.0,
        settle: int = constants.SETTLING_MOVES,
    ) -> None:
        super().__init__(receiver, effort, forgetting, margin_db, surveys, seed)
        self.exploration = real_number("exploration", exploration, low=0, high=100)
        self.settle = whole_number("settle", settle, low=1, high=10**6)
        self._n_remembered_blocks = MOST_BLOCKS
        self._search_grid = True
        self._basis = _usable_basis(self.receiver)
        self._user_learner = None
        if self._basis is not None and self.receiver.n_pilots is not None:
            self._user_learner = UserLearner(self.receiver, self._basis, self.forgetting)

    def models(self, state: State) -> np.ndarray:
        """Name the model that each episode acts on.

        Args:
            state: the second result of `predict`.

        Returns:
            An array (B,) of "points", "clusters" or "fields".

        Raises:
            ValueError: if `state` is None, or is not one that this agent returned.
        """
        _, model = self._split_checked(state)
        names = np.array([each.name.lower() for each in Model])
        return names[FieldState.from_arrays(model).selection.winner]

    def _new_model(self, size: int) -> State:
        return blank_field_state(self.receiver, self._basis, size).to_arrays()

    def _decide(self, memory: ExpertMemory, model: State, block: np.ndarray, keys: np.ndarray) -> np.ndarray:
        state = FieldState.from_arrays(model)
        selection = state.selection
        basis = self._basis
        if basis is None:
            targets, _ = self._decide_on_point_sources(memory, state.sources, block, keys)
            return targets

        # 1. Keep the new block for the richer models, whether or not they are fitted yet.
        age_archive(state.archive, memory, self.forgetting, state.pilots.forgetting)
        archive_newest_block(state.archive, memory, basis)
        if self._user_learner is not None:
            return self._decide_with_pilots(memory, state, basis, block, keys)
        restart_where_csi_is_refuted(state, memory, self.receiver)
        points_only = richer_models_are_ruled_out(state, memory)
        selection.return_to_point_sources(points_only)

        # 2. Fit point sources and plan on them, as `parametric` does, unless they have been retired.
        fitted = ~selection.retired[:, Model.POINTS]
        targets, misfits = self._decide_rows_on_point_sources(fitted, memory, state, block, keys)

        # 3. If they fit poorly only because they have moved, fit them again with the old blocks forgotten.
        moved = point_sources_have_moved(misfits, state, memory, block, self.receiver)
        if moved.any():
            memory.jammers_change[moved] = True
            selection.return_to_point_sources(moved)
            points_only |= moved
            new_targets, _ = self._decide_rows_on_point_sources(moved, memory, state, block, keys)
            targets[moved] = new_targets[moved]

        # 4. The richer models compete where point sources fit poorly or have lost already. Now and then they also
        #    compete where point sources fit well, which is an audit.
        poor_fit = exceed_sampling_noise(misfits, block, self.receiver)
        starting = block == 0
        selection.points_fitted_first_block[starting] = ~poor_fit[starting]
        needed = needs_richer_models(poor_fit, selection, memory, block)
        contested = (needed | constants.AUDIT.is_due(block)) & ~points_only

        # 5. Select a model for each such row. If a richer one wins, its plan replaces that of the point sources.
        def contest(row: int) -> None:
            is_audit = not needed[row]
            layout = self._decide_on_richer_models(row, memory, state, basis, block, keys, is_audit)
            if layout is not None:
                targets[row] = layout

        for_each_on_threads(np.flatnonzero(contested).tolist(), contest)
        return targets

    def _decide_with_pilots(
        self, memory: ExpertMemory, state: FieldState, basis: Basis, block: np.ndarray, keys: np.ndarray
    ) -> np.ndarray:
        """Only the richer models can learn the users. Point sources give them starts, and stand in where they fail."""
        selection = state.selection
        points_only = state.archive.is_empty
        selection.return_to_point_sources(points_only)
        starting = block < constants.CLUSTER_RESTART_BLOCKS
        fitted = starting | memory.jammers_change | (selection.winner == Model.POINTS)
        selection.retired[:, Model.POINTS] = ~fitted
        targets, _ = self._decide_rows_on_point_sources(fitted, memory, state, block, keys)

        def contest(row: int) -> None:
            layout = self._decide_on_richer_models(row, memory, state, basis, block, keys, is_audit=False)
            if layout is not None:
                targets[row] = layout

        for_each_on_threads(np.flatnonzero(~points_only).tolist(), contest)
        return targets

    def _episode_data(
        self,
        row: int,
        memory: ExpertMemory,
        state: FieldState,
        basis: Basis,
        paths: tuple[np.ndarray, np.ndarray],
    ) -> EpisodeData:
        """That row's data, for a block in which the users have those paths. `memory` and `paths` are a batch of one."""
        pilots = None
        if self._user_learner is not None:
            pilots = self._user_learner.data_for_fit(take_rows(state.pilots, slice(row, row + 1)), memory)
        directions, gains = paths
        csi_is_refuted = state.selection.csi_is_refuted[row]
        return episode_data(
            state.archive, row, directions[0], gains[0], basis, self.receiver, csi_is_refuted, pilots
        )

    def _decide_rows_on_point_sources(
        self, rows: np.ndarray, memory: ExpertMemory, state: FieldState, block: np.ndarray, keys: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The targets (B, N) and the misfits (B,). A row outside the mask stays put, with an infinite misfit."""
        targets = memory.present_layouts.copy()
        misfits = np.full(len(block), np.inf)
        if rows.any():
            with (
                editing_rows(memory, rows) as their_memory,
                editing_rows(state.sources, rows) as their_sources,
            ):
                decided = self._decide_on_point_sources(their_memory, their_sources, block[rows], keys[rows])
            targets[rows], misfits[rows] = decided
        return targets, misfits

    def _decide_on_richer_models(
        self,
        row: int,
        memory: ExpertMemory,
        state: FieldState,
        basis: Basis,
        block: np.ndarray,
        keys: np.ndarray,
        is_audit: bool,
    ) -> np.ndarray | None:
        """Select one row's model. Returns the layout (N,) to head for, or None if the point sources win."""
        # From here on these are a batch of one. They are views, so changes reach the whole batch's arrays.
        one = slice(row, row + 1)
        memory = take_rows(memory, one)
        block = block[one]
        key = keys[one]

        data = self._episode_data(row, memory, state, basis, forecast_paths(memory))
        directions, powers = spectrum_of(take_rows(state.sources, one))
        n_sources = state.sources.counts[row]
        point_sources = directions[0, :n_sources], powers[0, :n_sources]
        fit = select_model(data, point_sources, state, row, int(block[0]), key, is_audit)
        if fit is None:
            return None

        if self._user_learner is not None:
            fit = self._user_learner.learn(take_rows(state.pilots, one), memory, fit, int(block[0]))

        layout = choose_layout(
            fit,
            memory,
            block,
            key,
            self.receiver,
            effort=self.effort,
            margin_db=self.margin_db,
            exploration=self.exploration,
            settle=self.settle,
        )
        targets = np.array([layout])
        stay_to_test_for_change(targets, np.array([fit.misfit]), memory, block)
        return targets[0]

    def _richer_winners(
        self, memory: ExpertMemory, state: FieldState
    ) -> Iterator[tuple[int, JammerModel, ModelParameters]]:
        """Each row that acts on a richer model, with that model for the newest block's users, and its parameters."""
        if self._basis is None:
            return
        winners = state.selection.winner
        for row in np.flatnonzero(winners != Model.POINTS).tolist():
            parameters = state.stored.load(row, Slot.WINNER)
            if parameters is None:
                continue
            its_memory = take_rows(memory, slice(row, row + 1))
            paths = its_memory.path_directions, its_memory.path_gains
            data = self._episode_data(row, its_memory, state, self._basis, paths)
            winner = GeneralFields(data) if winners[row] == Model.FIELDS else Clusters(data)
            yield row, winner, parameters

    @one_blas_thread
    def _modelled_block(self, memory: ExpertMemory, model: State) -> tuple[np.ndarray, np.ndarray]:
        state = FieldState.from_arrays(model)
        users, interference = modelled_block(state.sources, memory)
        for row, winner, parameters in self._richer_winners(memory, state):
            layout = memory.present_layouts[row]
            if winner.data.basis.covers(layout).all():
                users[row], interference[row] = winner.predict_blocks(parameters, layout)
        return users, interference

    def _interference(self, memory: ExpertMemory, model: State, places: np.ndarray) -> np.ndarray:
        state = FieldState.from_arrays(model)
        powers = total_power_at(state.sources, places)
        for row, winner, parameters in self._richer_winners(memory, state):
            # Only the product of the fields and the chains' gains is well known.
            typical_gain = np.exp(np.median(parameters.log_chain_gains.real))
            fields = typical_gain * winner.fields(parameters.jammers, places)
            power = np.sum(np.abs(fields) ** 2, axis=0)
            powers[row] = np.where(winner.data.basis.covers(places), power, np.nan)
        return powers
