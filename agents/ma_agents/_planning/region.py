"""A rail or a plane, as the search takes it."""

from typing import NamedTuple


class Region(NamedTuple):
    """Where antennas may stand, the lattice of ports at which the search tries them, and what it maximises.

    It has the fields of a geometry's `Bounds`, so the environment's repair takes it in their place.
    """

    spacing: float
    free_travel: float
    corner: float | complex
    grid: float  # 0 for none
    tolerance: float  # positions that are closer differ only by an observation's rounding
    port_columns: int
    port_rows: int  # 1 on a rail
    # True if the grid is so coarse that its points must be searched. None, unlike False, compiles that search away.
    coarse_grid: bool | None
    objective: int  # an index into OBJECTIVES
