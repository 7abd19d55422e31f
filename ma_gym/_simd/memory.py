"""The former home of lane_arrays.py and transfers.py. Delete it once nothing imports it."""

from .lane_arrays import Complexes, Reals, aligned, as_lanes, complexes, new_arena, reals, row_of, scratch
from .transfers import gather, scatter

__all__ = [
    "Complexes",
    "Reals",
    "aligned",
    "as_lanes",
    "complexes",
    "gather",
    "new_arena",
    "reals",
    "row_of",
    "scatter",
    "scratch",
]
