"""`signals.response` for a batch of sources, outside the step, at a tenth of NumPy's cost. A lane is an antenna."""

import numpy as np

from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry
from ma_gym._simd.lanes import WIDTH, broadcast
from ma_gym._simd.points import dot
from ma_gym._simd.transfers import gather, scatter


@entry(places="point[B, N]", directions="point[B, S, L]", gains="complex[B, S, L]", out="complex[B, S, N]")
def _sum_rays(places: np.ndarray, directions: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    n = places.shape[1]
    _, n_sources, n_rays = gains.shape
    for row in range(len(places)):
        for first in range(0, n, WIDTH):
            antennas = first, n
            positions = gather(places[row], antennas, 0)
            for source in range(n_sources):
                response = broadcast(0j)
                for ray in range(n_rays):
                    response += gains[row, source, ray] * cis(dot(positions, directions[row, source, ray]))
                scatter(out[row, source], antennas, 0, response)


def responses_at(places: np.ndarray, directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The responses (B, S, N) at places (B, N), from S sources of L rays. Places and directions are points."""
    size, n_sources = gains.shape[:2]
    out = np.empty((size, n_sources, places.shape[1]), np.complex128)
    # Numba would compile the kernel again for an array that is strided or read-only.
    inputs = [np.require(each, requirements=["C", "W"]) for each in (places, directions, gains + 0j)]
    _sum_rays(*inputs, out)
    return out
