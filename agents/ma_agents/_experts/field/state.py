"""What `field` keeps from block to block, beside every expert's memory, in arrays of fixed sizes."""

import enum
from typing import NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_agents._experts.point_sources.estimate import blank_point_sources
from ma_agents._experts.point_sources.table import PointSources
from ma_gym import Receiver
from ma_gym._model.config import geometry_of

from . import constants
from .archive import Archive, blank_archive
from .models.basis import Basis
from .models.clusters import MOST_CLUSTER_UNKNOWNS
from .models.parameters import FIRST_LEVELS, ModelParameters, hardware_size
from .users.learner import PilotMemory, blank_pilot_memory


class Model(enum.IntEnum):
    """The three models. `Field.models` gives their names in lower case."""

    CLUSTERS = 0
    FIELDS = 1  # general fields
    POINTS = 2  # point sources


class Slot(enum.IntEnum):
    """The three sets of parameters that are stored for an episode."""

    CLUSTERS_START = 0  # where the clusters' next fit starts
    FIELDS_START = 1  # where the general fields' next fit starts
    WINNER = 2  # the last fit of the richer model that won, from which the weights come


class StoredParameters(NamedTuple):
    """`ModelParameters` for each episode and `Slot`, padded to the largest shapes."""

    jammers: np.ndarray  # (B, slots, J, A)
    user_errors: np.ndarray  # (B, slots, K, M)
    hardware: np.ndarray  # (B, slots, N + 2)
    levels: np.ndarray  # (B, slots, groups)
    shapes: np.ndarray  # (B, slots, 3) the J, A and M in use; all 0 in an empty slot

    def load(self, row: int, slot: Slot) -> ModelParameters | None:
        """A copy of what was saved there, or None."""
        n_jammers, width, n_user_modes = self.shapes[row, slot]
        if width == 0:
            return None
        return ModelParameters(
            jammers=self.jammers[row, slot, :n_jammers, :width].copy(),
            user_errors=self.user_errors[row, slot, :, :n_user_modes].copy(),
            hardware=self.hardware[row, slot].copy(),
            levels=self.levels[row, slot].copy(),
        )

    def clear(self, rows: np.ndarray | int) -> None:
        """Empty every slot of one row, or of the masked rows."""
        self.shapes[rows] = 0

    def save(self, row: int, slot: Slot, parameters: ModelParameters) -> None:
        n_jammers, width = parameters.jammers.shape
        n_user_modes = parameters.user_errors.shape[1]
        self.jammers[row, slot, :n_jammers, :width] = parameters.jammers
        self.user_errors[row, slot, :, :n_user_modes] = parameters.user_errors
        self.hardware[row, slot] = parameters.hardware
        self.levels[row, slot] = parameters.levels
        self.shapes[row, slot] = (n_jammers, width, n_user_modes)


class ModelSelection(NamedTuple):
    """Where the choice among the models stands."""

    winner: np.ndarray  # (B,) the `Model` that the agent acts on
    retired: np.ndarray  # (B, models) whether a model is too far behind to be fitted any more
    points_fitted_first_block: np.ndarray  # (B,) whether point sources explained block 0
    single_block_excess: np.ndarray  # (B,) what they have left in single blocks since; see moving_jammers.py
    csi_is_refuted: np.ndarray  # (B,) whether a block has shown the CSI to be far off; see screening.py

    def return_to_point_sources(self, rows: np.ndarray | int) -> None:
        """Make point sources the winner of one row, or of the masked rows, with no model retired."""
        self.winner[rows] = Model.POINTS
        self.retired[rows] = False


class FieldState(NamedTuple):
    """`Agent` keeps a flat tuple of arrays. This gives them their names."""

    sources: PointSources
    archive: Archive
    stored: StoredParameters
    selection: ModelSelection
    pilots: PilotMemory

    @classmethod
    def from_arrays(cls, arrays: State) -> "FieldState":
        remaining = iter(arrays)
        return cls(
            PointSources._make(next(remaining) for _ in PointSources._fields),
            Archive._make(next(remaining) for _ in Archive._fields),
            StoredParameters._make(next(remaining) for _ in StoredParameters._fields),
            ModelSelection._make(next(remaining) for _ in ModelSelection._fields),
            PilotMemory._make(next(remaining) for _ in PilotMemory._fields),
        )

    def to_arrays(self) -> State:
        return *self.sources, *self.archive, *self.stored, *self.selection, *self.pilots


def blank_field_state(receiver: Receiver, basis: Basis | None, size: int) -> FieldState:
    """The state of `size` new episodes. Without a basis, only point sources are fitted."""
    n_modes = 0 if basis is None else basis.n_modes
    slots = (size, len(Slot))
    most_unknowns = max(n_modes, MOST_CLUSTER_UNKNOWNS)  # of one jammer
    stored = StoredParameters(
        jammers=np.zeros((*slots, constants.MOST_JAMMERS, most_unknowns), np.complex128),
        user_errors=np.zeros((*slots, receiver.n_users, n_modes), np.complex128),
        hardware=np.zeros((*slots, hardware_size(receiver.n_antennas)), np.complex128),
        levels=np.tile(FIRST_LEVELS, (*slots, 1)),
        shapes=np.zeros((*slots, 3), np.int64),
    )
    selection = ModelSelection(
        winner=np.full(size, Model.POINTS, np.int64),
        retired=np.zeros((size, len(Model)), np.bool_),
        points_fitted_first_block=np.zeros(size, np.bool_),
        single_block_excess=np.zeros(size),
        csi_is_refuted=np.zeros(size, np.bool_),
    )
    sources = blank_point_sources(constants.MOST_JAMMERS, size, geometry_of(receiver).axes)
    return FieldState(
        sources, blank_archive(receiver, size), stored, selection, blank_pilot_memory(receiver, basis, size)
    )
