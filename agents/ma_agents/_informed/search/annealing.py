"""Population annealing: many layouts take random moves, while an ever stricter selection keeps the best.

A population is (P, B, N). Its members follow the density exp(β·score), and each row has a β of its own. β rises in
steps that are measured by the spread of the members' scores, so that no constant here depends on a score's scale.
All constants were tuned on the SINR, on the paper's rail and on a plane.
"""

import math

import numpy as np

from ma_agents._draws import Draws
from ma_gym._model.points import longest_step

from .landscape import Landscape, best_of

_MEMBERS = 16
_STEPS_PER_SELECTION = 4
# The sum of all rises of β, each times the scores' deviation, over the root of the number of coordinates.
_COOLING = 3.2
_MOST_COOLING_AT_ONCE = 1.0  # a short run would otherwise keep a single member of its first population
_FLAT_DB = 1e-6  # levels that deviate less differ by rounding
# A jump draws so many places, and takes the first that is free.
_PLACES_A_JUMP = 6
# Shares of `min_spacing`. The repair makes room at a place that is nearly free, and a jump must lead somewhere else.
_NEARLY_FREE = 0.8
_SHORTEST_JUMP = 0.4
# In wavelengths: the deviation of a borrowed place from the lender's, and the median deviation of a nudge.
_BORROWING_DEVIATION = 0.05
_NUDGE_DEVIATION = 0.08
_NUDGE_LOG_DEVIATION = 0.7  # nudges come in several sizes, since nulls do


def _random_places(landscape: Landscape, antennas: np.ndarray, count: int, draws: Draws) -> np.ndarray:
    """Uniform places (P, B, count) within the reach of each member's antenna (P, B)."""
    lows, highs = landscape.boxes()
    rows = np.arange(len(landscape))
    return draws.between(lows[rows, antennas, None], highs[rows, antennas, None], (len(antennas), count))


def _borrowed_places(population: np.ndarray, draws: Draws) -> np.ndarray:
    """Places (P, B, ·) near antennas of other members. A place that serves one layout well tends to serve others."""
    n_members, size, n_antennas = population.shape
    shape = n_members, _PLACES_A_JUMP
    lenders = draws.integers(n_members, shape)
    antennas = draws.integers(n_antennas, shape)
    places = population[lenders, np.arange(size)[:, None], antennas]
    return places + _BORROWING_DEVIATION * draws.normal_points(population.dtype, shape)


def _first_free(
    landscape: Landscape, population: np.ndarray, antennas: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """For each member's antenna (P, B), the first of its places (P, B, ·) to which it can jump, if there is one."""
    is_jumper = antennas[..., None] == np.arange(population.shape[-1])
    clearances = landscape.geometry.min_spacing * np.where(is_jumper, _SHORTEST_JUMP, _NEARLY_FREE)
    distances = np.abs(places[..., None] - population[:, :, None])
    is_free = (distances > clearances[:, :, None]).all(axis=-1)
    origins = landscape.trips.origins[np.arange(len(landscape)), antennas]
    is_free &= longest_step((places - origins[..., None])[..., None]) <= landscape.reach
    return np.take_along_axis(places, is_free.argmax(axis=-1, keepdims=True), axis=-1)


def _jumps(landscape: Landscape, population: np.ndarray, antennas: np.ndarray, draws: Draws) -> np.ndarray:
    places = _random_places(landscape, antennas, _PLACES_A_JUMP, draws)
    return _first_free(landscape, population, antennas, places)


def _borrowings(
    landscape: Landscape, population: np.ndarray, antennas: np.ndarray, draws: Draws
) -> np.ndarray:
    # Where the members are alike, every borrowed place is taken. So random ones follow them.
    places = [_borrowed_places(population, draws), _random_places(landscape, antennas, _PLACES_A_JUMP, draws)]
    return _first_free(landscape, population, antennas, np.concatenate(places, axis=-1))


def _nudges(landscape: Landscape, population: np.ndarray, antennas: np.ndarray, draws: Draws) -> np.ndarray:
    shape = len(population), 1
    median = max(_NUDGE_DEVIATION, landscape.geometry.bounds.grid)  # a shorter move would be rounded away
    deviations = median * np.exp(_NUDGE_LOG_DEVIATION * draws.normal_points(np.dtype(float), shape))
    places = np.take_along_axis(population, antennas[..., None], axis=-1)
    return places + deviations * draws.normal_points(population.dtype, shape)


# The steps take these in turn. Each gives a new place (P, B, 1) for one antenna (P, B) of each member.
_MOVES = (_jumps, _borrowings, _nudges, _borrowings, _nudges)


def _survivors(log_weights: np.ndarray, draws: Draws) -> np.ndarray:
    """Systematic resampling: the members (P, B) that make the next population, each as often as its weight says."""
    n_members = len(log_weights)
    totals = np.cumsum(np.exp(log_weights - log_weights.max(axis=0)), axis=0)
    marks = (np.arange(n_members)[:, None] + draws.uniform((1,))) / n_members * totals[-1]
    return (marks[:, None] > totals[:-1]).sum(axis=1)


def _rises_of_beta(levels: np.ndarray, cooling: float) -> np.ndarray:
    """`cooling` over the deviation of each row's levels (P, B). Where the score is flat, β stays as it is."""
    # Each row is summed by itself, and so is rounded alike in any batch.
    deviations = np.ascontiguousarray(levels.T).std(axis=-1)
    return np.where(deviations > _FLAT_DB, cooling / np.maximum(deviations, _FLAT_DB), 0.0)


def anneal(landscape: Landscape, keys: np.ndarray, n_steps: int) -> np.ndarray:
    """The best feasible layouts (B, N) that a population meets in so many steps from random layouts."""
    geometry = landscape.geometry
    n_antennas = geometry.n_antennas
    rows = np.arange(len(landscape))
    draws = Draws(keys)
    n_selections = math.ceil(n_steps / _STEPS_PER_SELECTION)
    cooling = min(_COOLING * math.sqrt(geometry.axes * n_antennas) / n_selections, _MOST_COOLING_AT_ONCE)

    population = landscape.feasible(draws.between(*landscape.boxes(), (_MEMBERS, n_antennas)))
    levels = landscape.levels(population)
    best, best_levels = best_of(population, levels)
    betas = np.zeros(len(landscape))
    for step in range(n_steps):
        if step % _STEPS_PER_SELECTION == 0:
            rises = _rises_of_beta(levels, cooling)
            betas += rises
            survivors = _survivors(rises * levels, draws)
            population = population[survivors, rows]
            levels = levels[survivors, rows]

        antennas = draws.integers(n_antennas, (_MEMBERS,))
        places = _MOVES[step % len(_MOVES)](landscape, population, antennas, draws)
        moves = antennas[..., None] == np.arange(n_antennas)
        proposals = landscape.feasible(np.where(moves, places, population))
        proposed_levels = landscape.levels(proposals)

        # Metropolis's rule: a fall of the score by δ is taken with the probability exp(−β·δ).
        is_taken = betas * (proposed_levels - levels) >= np.log1p(-draws.uniform((_MEMBERS,)))
        population = np.where(is_taken[..., None], proposals, population)
        levels = np.where(is_taken, proposed_levels, levels)
        best, best_levels = best_of(
            np.concatenate([[best], population]), np.concatenate([[best_levels], levels])
        )
    return best
