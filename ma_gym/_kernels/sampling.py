"""One block's sample covariance R̂, drawn from its law or summed over snapshots. Only its lower triangle is written.

A complex draw takes two indices of its stream.
"""

import numpy as np

from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes
from ma_gym._simd.lanes import Bits, Complex, Real, broadcast, conj, multiply_add, rect, rint, sqrt
from ma_gym._simd.streams import complex_normal, gamma, open_stream, uniform
from ma_gym._simd.transfers import LaneRows, scatter

from .purposes import GAMMAS, SAMPLES
from .state import GAUSSIAN_SYMBOLS, Pilots, Settings


@kernel
def draw_wishart(
    key: Bits, block: Real, factor: Complexes, n_snapshots: int, root: Complexes, sample: Complexes, n: int
) -> None:
    """R̂ = (LB)(LB)ᴴ / T, where L is R's `factor` and B is from Bartlett's decomposition.

    B is lower triangular with min(N, T) columns, so the law is exact for T < N too, at a cost free of T. `root` gets
    LB / √T, which is R̂'s factor where T ≥ N.
    """
    normals = open_stream(key, block, SAMPLES)
    gammas = open_stream(key, block, GAMMAS)
    rank = n if n < n_snapshots else n_snapshots
    scale = 1 / np.sqrt(n_snapshots)

    # root = B / √T
    for j in range(rank):
        root[j, j] = sqrt(gamma(gammas, j, float(n_snapshots - j))) * scale
        for i in range(j + 1, n):
            root[i, j] = complex_normal(normals, 2 * (i * n + j)) * scale

    # root ← L·root, from the bottom up, since each row needs those above it as they were.
    for j in range(rank):
        for i in range(n - 1, j - 1, -1):
            entry = factor[i, i].real * root[i, j]
            for k in range(j, i):
                entry = multiply_add(factor[i, k], root[k, j], entry)
            root[i, j] = entry

    # R̂ = root·rootᴴ
    for i in range(n):
        for j in range(i + 1):
            n_terms = j + 1 if j < rank else rank
            entry = broadcast(0j)
            for k in range(n_terms):
                entry = multiply_add(root[i, k], conj(root[j, k]), entry)
            sample[i, j] = entry

    # A factor keeps each diagonal entry's reciprocal as its imaginary part.
    for j in range(rank):
        diagonal = root[j, j].real
        root[j, j] = rect(diagonal, 1.0 / diagonal)


@kernel
def _symbol(stream: Bits, index: int, symbols: int) -> Complex:
    """A symbol of unit mean power: Gaussian, or square QAM. `symbols` is an index into SYMBOLS."""
    if symbols == GAUSSIAN_SYMBOLS:
        return complex_normal(stream, index)
    n_levels = 2.0 * symbols  # on each axis: 2 for QPSK, and 4 for 16-QAM
    middle = 0.5 * (n_levels - 1)
    real = rint(n_levels * uniform(stream, index) - 0.5) - middle
    imag = rint(n_levels * uniform(stream, index + 1) - 0.5) - middle
    # Levels that lie 1 apart have the mean power (M² − 1) / 12 on each of the two axes.
    return rect(real, imag) * np.sqrt(6 / (n_levels * n_levels - 1))


@kernel
def _pilot(user: int, t: int, n_pilots: int) -> Complex:
    """An entry of `estimator.pilot_symbols`."""
    return cis(broadcast(user * t / n_pilots))


@kernel
def draw_snapshots(
    settings: Settings,
    pilots: Pilots | None,
    key: Bits,
    block: Real,
    sources: Complexes,
    n_sources: int,
    snapshot: Complexes,
    sample: Complexes,
    raw_estimates: Complexes,
    n: int,
    rows: LaneRows,
    snapshots: np.ndarray,
) -> None:
    """R̂ = Σ r·rᴴ / T, where each snapshot r is the noise plus each source's response times a symbol.

    `snapshot` (N) is scratch. Where `snapshots` has columns, it gets each row's N × T samples. With pilots, the last
    sources are the users, and `raw_estimates` (K, N) gets the mean of r·conj(s) over each one's pilots s.
    """
    stream = open_stream(key, block, SAMPLES)
    n_snapshots = settings.n_snapshots
    for i in range(n * n):
        sample[i] = 0.0
    first_user = n_sources - settings.n_users
    if pilots is not None:
        for i in range(settings.n_users * n):
            raw_estimates[i] = 0.0
    for t in range(n_snapshots):
        noise_draws = 2 * t * (n + n_sources)
        symbol_draws = noise_draws + 2 * n
        for i in range(n):
            snapshot[i] = complex_normal(stream, noise_draws + 2 * i)
        for source in range(n_sources):
            symbol = _symbol(stream, symbol_draws + 2 * source, settings.symbols)
            if pilots is not None and t < settings.n_pilots and source >= first_user:
                symbol = _pilot(source - first_user, t, settings.n_pilots)
            for i in range(n):
                snapshot[i] += symbol * sources[source, i]
        for i in range(n):
            scaled = snapshot[i] * (1 / n_snapshots)
            for j in range(i + 1):
                sample[i, j] = multiply_add(scaled, conj(snapshot[j]), sample[i, j])
        if pilots is not None and t < settings.n_pilots:
            for user in range(settings.n_users):
                matched = conj(_pilot(user, t, settings.n_pilots)) * (1 / settings.n_pilots)
                for i in range(n):
                    raw_estimates[user, i] = multiply_add(matched, snapshot[i], raw_estimates[user, i])
        if snapshots.shape[1] > 0:
            for i in range(n):
                scatter(snapshots, rows, i * n_snapshots + t, snapshot[i])
