"""What a learned policy sees, and how its output becomes an action. docs/learning.md lists the features.

A view keeps its memory outside itself, so that a wrapper in training and an agent in use share this code.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from ma_agents._agent import State
from ma_agents._measurement import flatten_and_load, keep_best
from ma_agents._planning.rays import fewer_rays
from ma_gym import Observation, Receiver, action_toward
from ma_gym._kernels.layouts import scale_action
from ma_gym._model.config import geometry_of, require_one_rail_and_user
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.memory import aligned, new_arena
from ma_gym._support.checks import check_names, one_of, real_number

from .features.block import Paths, measure_rows
from .features.moves import N_PEAKS, arena_size
from .features.planes import LIMIT, N_CONTEXT, N_PAIR_FEATURES, N_SHIFT_FEATURES, Layout, Workspace, fill_rows

GROUPS = ("capon", "user", "surrogate", "best")


class _Memory(NamedTuple):
    spectra: np.ndarray  # (B, 2, U) reciprocal Capon spectra: the episode's mean, and a fading maximum
    best_db: np.ndarray
    best_layout: np.ndarray
    positions: np.ndarray


class View:
    """`features` returns the context, then the subclass's own features, as one flat float32 row."""

    size: int
    action_space: Space

    def __init__(self, receiver: Receiver, omit: Iterable[str]) -> None:
        self.receiver, self.omit = receiver, (omit,) if isinstance(omit, str) else tuple(omit)
        check_names(self.omit, GROUPS, "feature group")
        self.ports = np.linspace(0, receiver.aperture, min(max(round(8 * receiver.aperture), 1), 512) + 1)

    @property
    def observation_space(self) -> Box:
        return Box(-LIMIT, LIMIT, (self.size,), np.float32)

    def new_memory(self, size: int) -> State:
        layouts = size, self.receiver.n_antennas
        return _Memory(
            np.zeros((size, 2, 2 * len(self.ports) - 1)),
            np.full(size, -np.inf),
            np.zeros(layouts),
            np.zeros(layouts),
        )

    def features(
        self, seen: Observation, block: np.ndarray, memory: Any, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Updates `memory` in place."""
        memory, receiver, (size, n), m = (
            _Memory(*memory),
            self.receiver,
            seen.positions.shape,
            len(self.ports),
        )
        paths = Paths(*fewer_rays(seen.path_directions, seen.path_gains, receiver.aperture))
        groups = -(-m // WIDTH)
        arena, measured, antennas = new_arena(arena_size(n, groups)), np.empty(size), np.empty((3, size, n))
        covariances = flatten_and_load(seen.covariance, receiver)
        measure_rows(
            *covariances,
            seen.positions,
            paths,
            measured,
            antennas,
            block.astype(float),
            memory.spectra,
            arena,
        )
        keep_best(memory.best_db, memory.best_layout, measured, seen.positions)
        memory.positions[:] = seen.positions

        rail = receiver.aperture, receiver.min_spacing, receiver.free_travel
        layout = Layout(
            isinstance(self, RelocateView), m, *rail, *(float(group not in self.omit) for group in GROUPS)
        )
        ports, peaks = np.tile(self.ports.astype(np.float32), (2, 1)), np.empty((WIDTH, 2 * N_PEAKS))
        work = Workspace(aligned(2, n, groups), aligned(1, groups), ports, peaks, arena)
        out = np.empty((size, self.size), np.float32) if out is None else out
        fill_rows(layout, memory.spectra, seen.positions, memory.best_layout, paths, antennas, work, out)
        out[:, 0] = 2 * np.minimum(block / receiver.n_blocks, 1) - 1
        out[:, 1] = np.clip(measured / 3 + 1, -LIMIT, LIMIT)
        out[:, 3] = np.minimum(layout.best * 2 * (memory.best_db - measured), LIMIT)
        return out

    def actions(self, outputs: np.ndarray, memory: Any) -> np.ndarray:
        """The environment's actions for a batch of the policy's."""
        raise NotImplementedError


class RelocateView(View):
    """Features for each pair of an antenna and a port. A policy picks a pair, stays, or returns to its best layout."""

    N_FEATURES = N_PAIR_FEATURES

    def __init__(self, receiver: Receiver, omit: Iterable[str]) -> None:
        super().__init__(receiver, omit)
        self.n_moves = receiver.n_antennas * len(self.ports)
        self.size = N_CONTEXT + self.N_FEATURES * self.n_moves
        self.action_space = Discrete(self.n_moves + 2)

    def actions(self, outputs: np.ndarray, memory: Any) -> np.ndarray:
        memory, choices = _Memory(*memory), np.asarray(outputs)
        if (
            choices.shape != memory.best_db.shape
            or choices.dtype.kind not in "iu"
            or ((choices < 0) | (choices > self.n_moves + 1)).any()
        ):
            raise ValueError(
                f"action must be a whole number from 0 to {self.n_moves + 1} for each environment."
            )
        going_back = (choices == self.n_moves + 1) & ("best" not in self.omit)
        targets = np.where(going_back[:, None], memory.best_layout, memory.positions)
        moving = choices < self.n_moves
        antenna, port = np.divmod(choices[moving], len(self.ports))
        targets[moving, antenna] = self.ports[port]
        return action_toward(
            geometry_of(self.receiver).assigned(targets, memory.positions), memory.positions, self.receiver
        )


class ShiftView(View):
    """Features for each antenna. A policy shifts them all at once, by up to `wavelengths`."""

    N_FEATURES = N_SHIFT_FEATURES

    def __init__(self, receiver: Receiver, omit: Iterable[str], wavelengths: float) -> None:
        super().__init__(receiver, omit)
        self.wavelengths = real_number("wavelengths", wavelengths, 1e-6, 1024)
        self.size = N_CONTEXT + self.N_FEATURES * receiver.n_antennas
        self.action_space = receiver.action_space

    def actions(self, outputs: np.ndarray, memory: Any) -> np.ndarray:
        return scale_action(outputs, self.wavelengths, self.receiver)


def make_view(receiver: Receiver, moves: str, wavelengths: float, omit: Iterable[str]) -> View:
    require_one_rail_and_user("Features", receiver, "Use the bare observation, or observation='antenna'.")
    if one_of("moves", moves, ("reseat", "shift")) == "reseat":
        return RelocateView(receiver, omit)
    return ShiftView(receiver, omit, wavelengths)
