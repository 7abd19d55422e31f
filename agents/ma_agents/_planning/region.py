"""A rail or a plane, as the search takes it."""

from typing import NamedTuple


class Region(NamedTuple):
    """A geometry's `Bounds` and tolerance, the lattice of ports at which antennas are tried, and the objective."""

    spacing: float
    free_travel: float
    corner: float | complex
    grid: float
    tolerance: float
    columns: int
    rows: int
    coarse: (
        bool | None
    )  # whether the ports are a grid so coarse that it must be searched. None compiles that away
    objective: int
