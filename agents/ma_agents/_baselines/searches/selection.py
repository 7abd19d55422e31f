"""Greedy antenna selection: a used port is swapped for a free one, again and again."""

import numpy as np

from ma_agents._paper.compiled.quadratic_model import (
    SCRATCH_SHAPES,
    SURROGATE_SHAPES,
    ModelScratch,
    SurrogateRows,
    model_of,
)
from ma_agents._planning.relocation import relocate_in_order
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.points import by_axes

from .scores import NO_ANTENNA, TrueRates, score


@entry(
    surrogates=SURROGATE_SHAPES,
    layouts="point[B, N]",
    ports="point[P]",
    scratch=SCRATCH_SHAPES,
    trial="point[N]",
)
def select_rows(
    surrogates: SurrogateRows,
    layouts: np.ndarray,
    ports: np.ndarray,
    scratch: ModelScratch,
    trial: np.ndarray,
    true_rates: TrueRates | None,
    max_swaps: int,
    least_ratio: float,
) -> None:
    """Make the best swap, for as long as it multiplies the score by more than `least_ratio`.

    The layouts lie on the ports. `trial` is scratch.
    """
    for row in range(len(layouts)):
        model = model_of(surrogates, row, scratch)
        x = layouts[row]
        for _ in range(max_swaps):
            best_score = score(true_rates, model, x, NO_ANTENNA) * least_ratio
            best_antenna = NO_ANTENNA
            best_port = 0
            for antenna in range(x.size):
                for port in range(len(ports)):
                    is_free = True
                    for i in range(x.size):
                        is_free &= x[i] != ports[port]
                    if not is_free:
                        continue
                    for i in range(x.size):
                        trial[i] = x[i]
                    _swap(x)(trial, antenna, ports[port])
                    trial_score = score(true_rates, model, trial, NO_ANTENNA)
                    if trial_score > best_score:
                        best_score = trial_score
                        best_antenna = antenna
                        best_port = port
            if best_antenna == NO_ANTENNA:
                break
            _swap(x)(x, best_antenna, ports[best_port])


@kernel
def _swap_on_plane(x: np.ndarray, antenna: int, position: complex) -> None:
    x[antenna] = position


# _swap(x)(x, antenna, position) replaces that antenna's position in x by the new one.
_swap = by_axes(relocate_in_order, _swap_on_plane)
