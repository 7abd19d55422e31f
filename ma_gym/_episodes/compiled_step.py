"""Calls the step's kernel for one world, with none of the usual checks, on one thread or several."""

from typing import TypeAlias

import numpy as np

from ma_gym._kernels.pilots.scratch import estimator_arena_size
from ma_gym._kernels.scratch import step_arena
from ma_gym._kernels.state import EpisodeState, Extras, Hardware, Pilots
from ma_gym._kernels.step import ADVANCE, HELP, step
from ma_gym._model.config import Config, geometry_of, known_paths, most_jammers, observation_size
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.row_queue import new_queue, run_with_helpers
from ma_gym._simd.threads import count_threads

# In the units of `_work_per_row`: below it, waking a thread costs more than it saves.
_WORK_PER_THREAD = 300_000
_WORK_PER_RAY = 8  # at each antenna, where an entry of a matrix product counts 1
_WORK_PER_FURTHER_USER = 4  # for each entry of the covariance

# The first arguments of `step`: the settings' record, the state, the hardware, the pilots and the extras.
WorldArguments: TypeAlias = tuple[np.ndarray, EpisodeState, Hardware | None, Pilots | None, Extras]
# Its next ones: the actions, the mask of moving rows, and the arrays for the observations, scores and snapshots.
BlockArguments: TypeAlias = tuple[np.ndarray, ...]


def _work_per_row(config: Config) -> int:
    """A rough count of the operations in one environment's step."""
    n = config.n_antennas
    n_jammers = most_jammers(config)
    n_rays = config.n_users * config.n_paths + n_jammers * config.n_jammer_paths
    responses = _WORK_PER_RAY * n_rays * n
    linear_algebra = n * n * (n + n_jammers + _WORK_PER_FURTHER_USER * (config.n_users - 1))
    if config.n_pilots is not None:  # a matrix of the basis's size is updated, and factored for each user
        n_directions = known_paths(config)
        linear_algebra += n_directions**2 * (n + config.n_users * n_directions // 3)
    return responses + linear_algebra


class CompiledStep:
    """The step's machine code for one world's types, and each thread's scratch memory.

    Only the constructor's arguments are checked, so later ones must have their types and shapes. That is safe since
    only the actions and the mask come from outside, and the environments pass fresh copies of those.
    """

    def __init__(self, config: Config, size: int, world: WorldArguments, block: BlockArguments) -> None:
        self._config = config
        self._size = size
        self._rows_per_thread = max(WIDTH, _WORK_PER_THREAD // _work_per_row(config))
        self._scratch_by_thread: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._run = step.specialized(*world, *block, *self._scratch(0), new_queue(), ADVANCE)
        # Stand-ins for the arguments that a draw doesn't touch.
        empty_block = [array[:0].copy() for array in block]
        self._untouched = (*empty_block, *self._scratch(0), new_queue())

    def _scratch(self, thread: int) -> tuple[np.ndarray, np.ndarray]:
        """That thread's `arena` and `repair_scratch`."""
        if thread not in self._scratch_by_thread:
            config = self._config
            n = config.n_antennas
            n_spare = 0
            if config.n_pilots is not None:
                n_spare = estimator_arena_size(n, config.n_users, known_paths(config))
            arena = step_arena(n, config.n_users, most_jammers(config), observation_size(config), n_spare)
            repair_scratch = np.empty((2, n), geometry_of(config).dtype)
            self._scratch_by_thread[thread] = arena, repair_scratch
        return self._scratch_by_thread[thread]

    def draw(self, world: WorldArguments, job: int) -> None:
        """Do DRAW_CHANNELS or DRAW_CSI. The state may have any number of rows."""
        self._run(*world, *self._untouched, job)

    def advance(self, world: WorldArguments, block: BlockArguments) -> None:
        if self._size <= self._rows_per_thread:
            self._run(*world, *block, *self._scratch(0), new_queue(), ADVANCE)
        else:
            self._advance_on_threads(world, block)

    def _advance_on_threads(self, world: WorldArguments, block: BlockArguments) -> None:
        def work(queue: np.ndarray, thread: int) -> bool:
            job = ADVANCE if thread == 0 else HELP
            return self._run(*world, *block, *self._scratch(thread), queue, job)

        run_with_helpers(work, count_threads(self._size, self._rows_per_thread))
