"""`signals.response` for a batch of sources, outside the step, at a tenth of NumPy's cost."""

import numpy as np

from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry
from ma_gym._simd.lanes import WIDTH, broadcast
from ma_gym._simd.memory import gather, scatter
from ma_gym._simd.points import dot


@entry(places="point[B, N]", directions="point[B, S, L]", gains="complex[B, S, L]", out="complex[B, S, N]")
def _sum_rays(places: np.ndarray, directions: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    n = places.shape[1]
    for row in range(len(places)):
        for first in range(0, n, WIDTH):
            positions = gather(places[row], (first, n), 0)
            for source in range(gains.shape[1]):
                field = broadcast(0j)
                for ray in range(gains.shape[2]):
                    field += gains[row, source, ray] * cis(dot(positions, directions[row, source, ray]))
                scatter(out[row, source], (first, n), 0, field)


def responses_at(places: np.ndarray, directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """(B, S, N), for places (B, N) and the rays (B, S, L) of S sources. Places and directions are points."""
    out = np.empty((*gains.shape[:2], places.shape[1]), np.complex128)
    _sum_rays(*(np.require(each, requirements=["C", "W"]) for each in (places, directions, gains + 0j)), out)
    return out
