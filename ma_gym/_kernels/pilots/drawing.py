"""A block that begins with pilots, drawn from its law: the raw estimates Ĥ, and R̂.

With P orthogonal pilots, T·R̂ = P·Ĥ·Ĥᴴ + W_p + W_d. W_p is the rest of the pilots' snapshots, which is P − K snapshots
of the interference alone, and W_d holds the T − P snapshots of data. For Gaussian symbols the three are independent.
"""

import numpy as np

from ma_gym._kernels.purposes import PILOT_ERRORS, PILOT_RESIDUALS
from ma_gym._kernels.sampling import draw_wishart
from ma_gym._kernels.scratch import StepScratch
from ma_gym._kernels.state import Settings
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, complexes
from ma_gym._simd.lanes import Bits, Real, broadcast, conj, multiply_add
from ma_gym._simd.streams import complex_normal, further_key, open_stream


@kernel
def _add_share(total: Complexes, share: float, part: Complexes, n: int) -> None:
    for i in range(n):
        for j in range(i + 1):
            total[i, j] = multiply_add(share, part[i, j], total[i, j])


@kernel
def draw_pilot_block(
    settings: Settings, key: Bits, block: Real, scratch: StepScratch, arena: np.ndarray, n: int
) -> None:
    """Write `scratch.raw_estimates` and R̂, from the users' responses and the factors of R_{i+n} and R."""
    n_users = settings.n_users
    n_pilots = settings.n_pilots
    raw = scratch.raw_estimates
    sample = scratch.sample_covariance
    interference = scratch.interference_factor
    deviates = scratch.vector

    # ĥ = h + F·z / √P, where F is R_{i+n}'s factor and z is white.
    stream = open_stream(further_key(key, PILOT_ERRORS), block, 0)
    for user in range(n_users):
        for i in range(n):
            deviates[i] = complex_normal(stream, 2 * (user * n + i)) * (1 / np.sqrt(n_pilots))
            estimate = multiply_add(interference[i, i].real, deviates[i], scratch.users[user, i])
            for k in range(i):
                estimate = multiply_add(interference[i, k], deviates[k], estimate)
            raw[user, i] = estimate

    snapshot_share = 1 / settings.n_snapshots
    for i in range(n):
        for j in range(i + 1):
            entry = broadcast(0j)
            for user in range(n_users):
                entry = multiply_add(raw[user, i], conj(raw[user, j]), entry)
            sample[i, j] = entry * (n_pilots * snapshot_share)

    taken = arena[0]
    part = complexes(arena, n, n)
    n_residuals = n_pilots - n_users
    if n_residuals > 0:
        own_key = further_key(key, PILOT_RESIDUALS)
        draw_wishart(own_key, block, interference, n_residuals, scratch.sample_factor, part, n)
        _add_share(sample, n_residuals * snapshot_share, part, n)
    n_data = settings.n_snapshots - n_pilots
    if n_data > 0:
        draw_wishart(key, block, scratch.covariance_factor, n_data, scratch.sample_factor, part, n)
        _add_share(sample, n_data * snapshot_share, part, n)
    arena[0] = taken
