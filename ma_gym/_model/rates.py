"""One score for several users, and the downlink's precoders. As in signals.py, nothing is checked."""

from .arrays import Array, conj, identity, inner, namespace
from .beamformers import covariance_root, whiten
from .signals import other_users, with_noise


def _among_others(users: Array) -> tuple[Array, Array]:
    """Each user's root L_k of the other users and white noise, (..., K, N, N); and L_k⁻¹h_k, (..., K, N)."""
    roots = covariance_root(with_noise(other_users(users)))
    return roots, whiten(users[..., None, :], roots)[..., 0, :]


def user_sinrs(users: Array) -> Array:
    """h_kᴴ·(I + Σ_{m≠k} h_m·h_mᴴ)⁻¹·h_k, (..., K): under MVDR weights, for whitened users (..., K, N)."""
    if users.shape[-2] > 1:
        _, users = _among_others(users)
    return namespace(users).real(inner(users, users))


def weighted_sinrs(weights: Array, users: Array, sources: Array) -> Array:
    """(..., K) under any weights (..., K, N), for users of that shape, beside the jammers and noise (..., I, N)."""
    xp = namespace(weights, users, sources)
    own = identity(users.shape[-2], users)
    from_users = xp.abs(conj(weights) @ users.mT) ** 2
    from_sources = xp.abs(conj(weights) @ sources.mT) ** 2
    wanted = xp.sum(from_users * own, axis=-1)
    unwanted = xp.sum(from_users * (1 - own), axis=-1) + xp.sum(from_sources, axis=-1)
    return wanted / xp.clip(unwanted, xp.finfo(unwanted.dtype).tiny, None)


def equivalent_sinr(sinrs: Array, objective: str) -> Array:
    """The SINR that would give each user the objective's rate: the worst of (..., K), or 2^(sum rate / K) − 1."""
    xp = namespace(sinrs)
    return xp.min(sinrs, axis=-1) if objective == "min_rate" else xp.expm1(xp.mean(xp.log1p(sinrs), axis=-1))


def whitened_sinr(users: Array, objective: str) -> Array:
    """`equivalent_sinr` of the best receiver, for whitened users (..., K, N).

    The capacity is the sum rate of their eigenmodes, whose SINRs are their squared singular values.
    """
    if objective != "capacity":
        return equivalent_sinr(user_sinrs(users), objective)
    xp = namespace(users)
    nats = xp.sum(xp.log1p(xp.linalg.svdvals(users) ** 2), axis=-1)
    return xp.expm1(nats / users.shape[-2])


def objective_sinr(users: Array, interference: Array, objective: str) -> Array:
    """`whitened_sinr`, for a caller that has only the matrix R_{i+n}, (..., N, N)."""
    xp = namespace(interference)
    powers, modes = xp.linalg.eigh(interference)  # Cholesky would fail where rounding has left it indefinite
    root = modes * xp.sqrt(xp.abs(powers))[..., None, :]
    return whitened_sinr(whiten(users, root), objective)


def downlink_precoders(users: Array) -> Array:
    """p_k = √q_k·w_k/‖w_k‖, with the MVDR weights w_k, and powers q that give each user its uplink SINR.

    With G_kj = |h_kᴴw_j|²/‖w_j‖², that is q_k·G_kk/SINR_k − Σ_{j≠k} q_j·G_kj = 1. There G_kk/SINR_k is what user k
    hears on the uplink of the noise and the others, 1 + Σ_{j≠k} G_jk.
    """
    xp = namespace(users)
    n_users = users.shape[-2]
    eye = identity(n_users, users)
    roots, whitened = _among_others(users)
    weights = xp.linalg.solve(conj(roots).mT, whitened[..., None])[..., 0]
    sizes = xp.linalg.vector_norm(weights, axis=-1, keepdims=True)
    beams = weights / xp.where(sizes > 0, sizes, xp.ones_like(sizes))
    leaks = xp.abs(conj(users) @ beams.mT) ** 2 * (1 - eye)
    balance = eye * (1 + xp.sum(leaks, axis=-2, keepdims=True)) - leaks
    powers = xp.linalg.solve(balance, xp.ones_like(sizes))
    # Beside large leaks the noise's 1 is rounded away, and with it the powers' scale. Their sum is known to be K.
    powers = powers * (n_users / xp.sum(powers, axis=-2, keepdims=True))
    return xp.sqrt(powers) * beams
