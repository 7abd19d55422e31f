"""Alternating optimisation, antenna selection and the particle swarm in NumPy, on any score. Layouts are points.

searches/ has the same three as kernels, for the surrogate.
"""

from collections.abc import Iterator

import numpy as np

from ma_agents._draws import Draws
from ma_agents._informed.search.landscape import LEAST_RISE_DB, Landscape, best_of
from ma_gym._model.geometry import Geometry
from ma_gym._model.points import as_coordinates, longest_step

from .on_surrogate import Alternating, ParticleSwarm, Selection

_PLACES_AT_ONCE = 4096  # a fine lattice on a plane has millions, whose layouts would fill the memory
_ROUNDING = 1e-10  # the share of a length by which a limit may be passed


def _best_relocation(
    landscape: Landscape, layout: np.ndarray, antenna: int, places: np.ndarray
) -> tuple[np.ndarray, float]:
    """The best layout (N,) with the antenna at one of the places, and its level. That is −∞ if it can go to none."""
    geometry = landscape.geometry
    others = np.delete(layout, antenna)
    is_free = (np.abs(places[:, None] - others) >= geometry.min_spacing * (1 - _ROUNDING)).all(axis=1)
    candidates = np.tile(layout, (is_free.sum(), 1))
    candidates[:, antenna] = places[is_free]
    candidates = geometry.in_order(candidates)
    candidates = candidates[
        longest_step(candidates - landscape.trips.origins) <= landscape.reach * (1 + _ROUNDING)
    ]
    if not len(candidates):
        return layout, -np.inf
    (best,), (level,) = best_of(candidates[:, None], landscape.levels(candidates[:, None]))
    return best, level


def _level_of(landscape: Landscape, layout: np.ndarray) -> float:
    return landscape.levels(layout[None, None]).item()


def _ticks(low: float, high: float, resolution: float, grid: float | None) -> np.ndarray:
    """Coordinates from end to end of a stretch, no farther apart than the resolution, or than a coarser grid."""
    if high < low:
        return np.empty(0)
    ticks = np.linspace(low, high, int((high - low) / resolution) + 2)
    if grid is None:
        return ticks
    ticks = np.unique(np.rint(ticks / grid)) * grid
    return ticks[(ticks > low - _ROUNDING) & (ticks < high + _ROUNDING)]


def _lattice(
    geometry: Geometry, layout: np.ndarray, antenna: int, low: complex, high: complex, resolution: float
) -> Iterator[np.ndarray]:
    """The antenna's places in the box from `low` to `high`, in parts. On a rail they lie between its neighbours."""
    left = low.real
    right = high.real
    heights = np.zeros(1)
    if geometry.planar:
        heights = 1j * _ticks(low.imag, high.imag, resolution, geometry.grid)
    else:
        left = (layout[:antenna] + geometry.min_spacing).max(initial=left)
        right = (layout[antenna + 1 :] - geometry.min_spacing).min(initial=right)
    columns = _ticks(left, right, resolution, geometry.grid)
    n_places = len(heights) * len(columns)
    for first in range(0, n_places, _PLACES_AT_ONCE):
        row_numbers, column_numbers = np.divmod(
            np.arange(first, min(first + _PLACES_AT_ONCE, n_places)), len(columns)
        )
        yield columns[column_numbers] + heights[row_numbers]


def alternate(landscape: Landscape, layout: np.ndarray, method: Alternating) -> np.ndarray:
    """Move each antenna of one layout (N,) in turn to its best place on a lattice, and sweep until none moves."""
    geometry = landscape.geometry
    (lows,), (highs,) = landscape.boxes(around=layout[None], radius=method.radius)
    level = _level_of(landscape, layout)
    for _ in range(method.sweeps):
        level_before = level
        for antenna in reversed(range(len(layout))):  # from the far end, which has room at the start
            for places in _lattice(
                geometry, layout, antenna, lows[antenna], highs[antenna], method.resolution
            ):
                moved, moved_level = _best_relocation(landscape, layout, antenna, places)
                if moved_level > level + LEAST_RISE_DB:
                    layout = moved
                    level = moved_level
        if level == level_before:
            break
    return layout


def select(landscape: Landscape, layout: np.ndarray, method: Selection) -> np.ndarray:
    """In one layout (N,) on the ports, make the best swap of a used port for a free one, while it gains the margin."""
    level = _level_of(landscape, layout)
    for _ in range(method.swaps):
        swaps = [_best_relocation(landscape, layout, antenna, method.ports) for antenna in range(len(layout))]
        swapped, swapped_level = max(swaps, key=lambda swap: swap[1])
        if swapped_level <= level + method.margin_db + LEAST_RISE_DB:
            break
        layout = swapped
        level = swapped_level
    return layout


def swarm(landscape: Landscape, anchors: np.ndarray, keys: np.ndarray, method: ParticleSwarm) -> np.ndarray:
    """The best layouts (B, N) of a swarm for each row. One particle starts at the anchor, and the rest at random.

    Each coordinate x moves by v ← inertia·v + pull·(r₁·(its own best − x) + r₂·(the leader's best − x)), for uniform
    r₁ and r₂. All particles move at once, so that one call scores them.
    """
    geometry = landscape.geometry
    draws = Draws(keys)
    lows, highs = landscape.boxes(around=anchors, radius=method.widened_radius)
    layouts = draws.between(lows, highs, (method.particles, geometry.n_antennas))
    layouts[0] = anchors
    layouts = landscape.feasible(layouts, on_grid=False)
    velocities = np.zeros(as_coordinates(layouts).shape)
    own_bests = landscape.feasible(layouts)
    own_levels = landscape.levels(own_bests)

    for _ in range(method.iterations):
        leaders, _ = best_of(own_bests, own_levels)
        shape = method.particles, *geometry.shape
        to_own_best = draws.uniform(shape) * as_coordinates(own_bests - layouts)
        to_leader = draws.uniform(shape) * as_coordinates(leaders - layouts)
        velocities = method.inertia * velocities + method.pull * (to_own_best + to_leader)
        moved = np.clip(as_coordinates(layouts) + velocities, as_coordinates(lows), as_coordinates(highs))
        layouts = landscape.feasible(geometry.points(moved), on_grid=False)

        # A particle flies between the grid's points, or its short moves would be rounded away.
        held = layouts if geometry.grid is None else landscape.feasible(layouts)
        levels = landscape.levels(held)
        is_higher = levels > own_levels
        own_bests = np.where(is_higher[..., None], held, own_bests)
        own_levels = np.where(is_higher, levels, own_levels)
    leaders, _ = best_of(own_bests, own_levels)
    return leaders
