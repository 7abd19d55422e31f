"""Moves one antenna on a rail, where a layout is kept in rising order."""

import numpy as np

from ma_gym._simd.jit import kernel


@kernel
def relocate_in_order(layout: np.ndarray, antenna: int, position: float) -> None:
    """Put that antenna at that position, in place. The antennas in between each shift by one place."""
    place = antenna
    while place > 0 and layout[place - 1] > position:
        layout[place] = layout[place - 1]
        place -= 1
    while place < layout.size - 1 and layout[place + 1] < position:
        layout[place] = layout[place + 1]
        place += 1
    layout[place] = position
