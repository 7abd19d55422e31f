"""From a layout to the head's choices: for imitation, and to give an action its probability."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ma_agents._learned.antenna.inputs import BlockView

from .draft import Draft, arrivals

_FOR_A_BARRED_CHOICE = 1e6  # wavelengths added to its distance, beyond any region
_LOYALTY = 1e-3  # in pitches. A port must be so much nearer to the target to beat staying, so rounding never moves it


def _shared_out(view: BlockView, positions: np.ndarray, layouts: np.ndarray) -> np.ndarray:
    """Each antenna's place in the layouts, (B, N). An antenna keeps its own if that is among them."""
    if view.grid.reach < np.inf:
        return layouts  # any other antenna's place may be out of reach
    # Under a concave cost, one long move is cheaper than two short ones.
    costs = np.sqrt(np.abs(positions[:, :, None] - layouts[:, None]))
    orders = np.array([linear_sum_assignment(each)[1] for each in costs])
    return np.take_along_axis(layouts, orders, axis=1)


def draft_toward(view: BlockView, positions: np.ndarray, places: np.ndarray, max_moves: int | None) -> Draft:
    """The draft in which each antenna makes the allowed choice that takes it nearest to its place."""
    draft = Draft(view, positions, max_moves)
    for here, place in zip(positions.T[..., None], places.T[..., None], strict=True):
        ports = np.broadcast_to(view.grid.ports, (len(here), len(view.grid.ports)))
        misses = np.abs(arrivals(view, here, ports) - place) + _LOYALTY * view.grid.pitch
        misses = np.concatenate([misses, np.abs(here - place)], axis=1)
        draft.choose(np.argmin(misses + _FOR_A_BARRED_CHOICE * draft.next_barred(), axis=1))
    return draft


def labels_for(
    view: BlockView, positions: np.ndarray, layouts: np.ndarray, max_moves: int | None
) -> np.ndarray:
    """The choices (B, N) that come nearest to the layouts. Both arrays hold points, (B, N)."""
    return draft_toward(view, positions, _shared_out(view, positions, layouts), max_moves).choices
