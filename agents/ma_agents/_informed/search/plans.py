"""The global and the local search. Each gives the layouts (B, N) to head for, where the trip there beats `targets`."""

import math

import numpy as np

from ma_gym._simd.streams import GOLDEN, mix

from .annealing import anneal
from .ascent import ascend
from .landscape import LEAST_RISE_DB, Landscape, best_of

# An effort of 1 anneals so many populations, each for so many steps for each coordinate of a layout. Both were tuned.
_POPULATIONS = 4
_STEPS_A_COORDINATE = 32
# A smaller array gets more populations, and so as many steps in all. Its peaks are narrow under many jammers.
_USUAL_ANTENNAS = 8
_ASCENT_ITERATIONS = 80  # most ascents end sooner, but not on the narrow ridges beside strong jammers


def _ascend_on_grid(landscape: Landscape, starts: np.ndarray) -> np.ndarray:
    """From layouts (M, B, N) on the grid, take the best step of one antenna to a next point, while one gains."""
    _, size, n_antennas = starts.shape
    geometry = landscape.geometry
    forward = geometry.bounds.grid * np.eye(geometry.axes * n_antennas)
    steps = geometry.from_flat(np.concatenate([forward, -forward]))
    layouts = starts.reshape(-1, n_antennas).copy()
    levels = landscape.levels(starts).ravel()
    rows = np.arange(len(layouts))
    for _ in range(_ASCENT_ITERATIONS):
        theirs = landscape[rows % size]
        neighbours = theirs.feasible(layouts[rows] + steps[:, None])
        best, best_levels = best_of(neighbours, theirs.levels(neighbours))
        is_higher = best_levels > levels[rows] + LEAST_RISE_DB
        rows = rows[is_higher]
        if not len(rows):
            break
        layouts[rows] = best[is_higher]
        levels[rows] = best_levels[is_higher]
    return layouts.reshape(starts.shape)


def _summits(landscape: Landscape, starts: np.ndarray, max_iterations: int) -> np.ndarray:
    """Feasible local maxima near the starts (M, B, N).

    A grid gives two for each start, since rounding a maximum may cost more than the climb has won.
    """
    summits = ascend(landscape, starts, max_iterations)
    if landscape.geometry.grid is None:
        return summits
    return _ascend_on_grid(landscape, np.concatenate([landscape.feasible(summits), starts]))


def _reassigned(landscape: Landscape, candidates: np.ndarray) -> np.ndarray:
    """The candidates (M, B, N), with each place given to the antenna that is best placed for it."""
    origins = landscape.trips.origins
    return landscape.feasible(np.stack([landscape.geometry.assigned(each, origins) for each in candidates]))


def best_plan(landscape: Landscape, targets: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The feasible candidate (M, B, N) whose trip ends highest, or the row of `targets` if none beats that."""
    candidates = np.concatenate([[targets], candidates])
    best, _ = best_of(candidates, landscape.final_levels(candidates))
    return best


def local_plan(landscape: Landscape, targets: np.ndarray, max_iterations: int) -> np.ndarray:
    """Head for the local maximum uphill of the present layout."""
    return best_plan(landscape, targets, _summits(landscape, landscape.trips.origins[None], max_iterations))


def global_plan(landscape: Landscape, keys: np.ndarray, targets: np.ndarray, effort: float) -> np.ndarray:
    """Anneal independent populations, and climb from the best layout of each, and from the old targets.

    A greater effort buys more populations. One that is too small for a whole population shortens its run.
    """
    geometry = landscape.geometry
    size = len(landscape)
    full_runs = effort * _POPULATIONS * max(_USUAL_ANTENNAS / geometry.n_antennas, 1)
    n_populations = max(round(full_runs), 1)
    steps_in_all = full_runs * _STEPS_A_COORDINATE * geometry.axes * geometry.n_antennas
    n_steps = math.ceil(steps_in_all / n_populations)

    for first in range(0, n_populations, _POPULATIONS):  # a few at a time, which bounds the memory
        numbers = np.arange(first, min(first + _POPULATIONS, n_populations), dtype=np.uint64)
        their_keys = mix(keys + numbers[:, None] * GOLDEN).ravel()
        side_by_side = landscape[np.tile(np.arange(size), len(numbers))]
        annealed = anneal(side_by_side, their_keys, n_steps).reshape(len(numbers), size, -1)
        starts = np.concatenate([landscape.feasible(targets[None]), annealed])
        candidates = _summits(landscape, starts, _ASCENT_ITERATIONS)
        if geometry.planar:
            # The shorter trips come first, and so win a tie. The others stay, since a score may tell antennas apart.
            candidates = np.concatenate([_reassigned(landscape, candidates), candidates])
        targets = best_plan(landscape, targets, candidates)
    return targets
