"""One score for several users, and the downlink's precoders. As in signals.py, nothing is checked."""

from .arrays import Array, conj, identity, namespace
from .beamformers import mvdr_sinr, output_sinr
from .signals import add_other_users, covariance


def user_sinrs(users: Array, interference: Array, weights: Array | None = None) -> Array:
    """(..., K) for the responses (..., K, N), under these weights or each user's MVDR weights."""
    unwanted = add_other_users(interference, users)
    return mvdr_sinr(users, unwanted) if weights is None else output_sinr(weights, users, unwanted)


def equivalent_sinr(sinrs: Array, objective: str) -> Array:
    """The SINR that would give each user the objective's rate: the worst of (..., K), or 2^(sum rate / K) − 1."""
    xp = namespace(sinrs)
    return xp.min(sinrs, axis=-1) if objective == "min_rate" else xp.expm1(xp.mean(xp.log1p(sinrs), axis=-1))


def objective_sinr(users: Array, interference: Array, objective: str) -> Array:
    """`equivalent_sinr` of the best receiver. The capacity is the sum rate of the eigenmodes of HᴴR_{i+n}⁻¹H."""
    if objective != "capacity":
        return equivalent_sinr(user_sinrs(users, interference), objective)
    xp = namespace(users, interference)
    modes = xp.linalg.eigvalsh(conj(users) @ xp.linalg.solve(interference, users.mT))
    return equivalent_sinr(xp.clip(modes, 0.0, None), objective)


def downlink_precoders(users: Array) -> Array:
    """p_k = √q_k·w_k/‖w_k‖, with the MVDR weights w_k, and powers q that give each user its uplink SINR.

    With G_kj = |h_kᴴw_j|²/‖w_j‖², that is q_k·G_kk/SINR_k − Σ_{j≠k} q_j·G_kj = 1. There G_kk/SINR_k is what user k
    hears on the uplink of the noise and the others, 1 + Σ_{j≠k} G_jk.
    """
    xp, (n_users, n) = namespace(users), users.shape[-2:]
    weights, eye = (
        xp.linalg.solve(covariance(users, identity(n, users)), users.mT).mT,
        identity(n_users, users),
    )
    sizes = xp.linalg.vector_norm(weights, axis=-1, keepdims=True)
    beams = weights / xp.where(sizes > 0, sizes, xp.ones_like(sizes))
    leaks = xp.abs(conj(users) @ beams.mT) ** 2 * (1 - eye)
    balance = eye * (1 + xp.sum(leaks, axis=-2, keepdims=True)) - leaks
    return xp.sqrt(xp.linalg.solve(balance, xp.ones_like(sizes))) * beams
