"""One block's sample covariance R̂, drawn from its law or summed over real snapshots."""

from typing import Any

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Bits, Complex, Real, broadcast, conj, multiply_add, rect, rint, sqrt
from ma_gym._simd.memory import Complexes, scatter
from ma_gym._simd.streams import complex_normal, gamma, open_stream, uniform

from .state import GAMMAS, SAMPLES, Rows


@kernel
def draw_wishart(
    key: Bits, block: Real, factor: Complexes, n_snapshots: int, root: Complexes, sample: Complexes, n: int
) -> None:
    """R̂ = (LB)(LB)ᴴ / T, with B from Bartlett's decomposition. Where T ≥ N, `root` gets R̂'s factor.

    B is lower triangular with min(N, T) columns, so the law is exact for T < N too, at a cost free of T.
    """
    normals, gammas = open_stream(key, block, SAMPLES), open_stream(key, block, GAMMAS)
    rank, scale = n if n < n_snapshots else n_snapshots, 1 / np.sqrt(n_snapshots)
    for j in range(rank):
        root[j, j] = sqrt(gamma(gammas, j, n_snapshots - j + 0.0)) * scale
        for i in range(j + 1, n):
            root[i, j] = complex_normal(normals, 2 * (i * n + j)) * scale
    for j in range(rank):
        for i in range(n - 1, j - 1, -1):
            entry = factor[i, i].real * root[i, j]
            for k in range(j, i):
                entry = multiply_add(factor[i, k], root[k, j], entry)
            root[i, j] = entry
    for i in range(n):
        for j in range(i + 1):
            entry = broadcast(0j)
            for k in range(j + 1 if j < rank else rank):
                entry = multiply_add(root[i, k], conj(root[j, k]), entry)
            sample[i, j] = entry
    for j in range(rank):
        root[j, j] = rect(root[j, j].real, 1.0 / root[j, j].real)


@kernel
def _symbol(stream: Bits, index: int, alphabet: int) -> Complex:
    """A symbol of unit mean power: Gaussian, or square QAM with 2·alphabet levels on each axis."""
    if alphabet == 0:
        return complex_normal(stream, index)
    levels = 2.0 * alphabet
    real = rint(levels * uniform(stream, index) - 0.5) - 0.5 * (levels - 1)
    imag = rint(levels * uniform(stream, index + 1) - 0.5) - 0.5 * (levels - 1)
    return rect(real, imag) * np.sqrt(6 / (levels * levels - 1))


@kernel
def draw_snapshots(
    settings: Any,
    key: Bits,
    block: Real,
    sources: Complexes,
    n_sources: int,
    snapshot: Complexes,
    sample: Complexes,
    n: int,
    rows: Rows,
    kept: np.ndarray,
) -> None:
    """R̂ = Σ r·rᴴ / T. Where `kept` has columns, it gets each row's N × T snapshots."""
    stream = open_stream(key, block, SAMPLES)
    for i in range(n * n):
        sample[i] = 0.0
    for t in range(settings.n_snapshots):
        draw = 2 * t * (n + n_sources)
        for i in range(n):
            snapshot[i] = complex_normal(stream, draw + 2 * i)
        for source in range(n_sources):
            symbol = _symbol(stream, draw + 2 * (n + source), settings.symbols)
            for i in range(n):
                snapshot[i] += symbol * sources[source, i]
        for i in range(n):
            scaled = snapshot[i] * (1 / settings.n_snapshots)
            for j in range(i + 1):
                sample[i, j] = multiply_add(scaled, conj(snapshot[j]), sample[i, j])
        if kept.shape[1]:
            for i in range(n):
                scatter(kept, rows, i * settings.n_snapshots + t, snapshot[i])
