"""One score for several users, and the downlink's precoders. As in signals.py, nothing is checked."""

from .arrays import Array, conj, identity, inner, matmul, namespace
from .beamformers import covariance_root, power_ratio, whiten
from .signals import other_users, with_noise


def _among_others(users: Array) -> tuple[Array, Array]:
    """Whiten each user against the others and white noise.

    Returns the roots F_k, (..., K, N, N), with F_k·F_kᴴ = I + Σ_{m≠k} h_m·h_mᴴ; and F_k⁻¹h_k, (..., K, N).
    """
    roots = covariance_root(with_noise(other_users(users)))
    whitened = whiten(users[..., None, :], roots)[..., 0, :]
    return roots, whitened


def user_sinrs(users: Array) -> Array:
    """h_kᴴ·(I + Σ_{m≠k} h_m·h_mᴴ)⁻¹·h_k, (..., K): under MVDR weights, for whitened users (..., K, N)."""
    if users.shape[-2] > 1:
        _, users = _among_others(users)
    return namespace(users).real(inner(users, users))


def weighted_sinrs(weights: Array, users: Array, sources: Array) -> Array:
    """Each user's SINR, (..., K), under any weights: |w_kᴴh_k|² / (Σ_{m≠k} |w_kᴴh_m|² + Σ_i |w_kᴴg_i|²).

    `weights` and `users` are (..., K, N). The `sources` g_i are the jammers and the noise, (..., I + N, N).
    """
    xp = namespace(weights, users, sources)
    eye = identity(users.shape[-2], users)
    from_users = xp.abs(matmul(conj(weights), users.mT)) ** 2
    from_sources = xp.abs(matmul(conj(weights), sources.mT)) ** 2
    wanted = xp.sum(from_users * eye, axis=-1)
    unwanted = xp.sum(from_users * (1 - eye), axis=-1) + xp.sum(from_sources, axis=-1)
    return power_ratio(wanted, unwanted)


def equivalent_sinr(sinrs: Array, objective: str) -> Array:
    """The SINR that would give each user the objective's rate: the worst of (..., K), or 2^(sum rate / K) − 1."""
    xp = namespace(sinrs)
    if objective == "min_rate":
        return xp.min(sinrs, axis=-1)
    mean_rate_nats = xp.mean(xp.log1p(sinrs), axis=-1)
    return xp.expm1(mean_rate_nats)


def whitened_sinr(users: Array, objective: str) -> Array:
    """`equivalent_sinr` of the best receiver, for whitened users (..., K, N).

    The capacity is the sum rate of their eigenmodes, whose SINRs are their squared singular values.
    """
    if objective != "capacity":
        return equivalent_sinr(user_sinrs(users), objective)
    xp = namespace(users)
    n_users = users.shape[-2]
    mode_sinrs = xp.linalg.svdvals(users) ** 2
    capacity_nats = xp.sum(xp.log1p(mode_sinrs), axis=-1)
    return xp.expm1(capacity_nats / n_users)


def objective_sinr(users: Array, interference: Array, objective: str) -> Array:
    """`whitened_sinr`, for a caller that has only the matrix R_{i+n}, (..., N, N)."""
    xp = namespace(interference)
    powers, modes = xp.linalg.eigh(interference)  # Cholesky would fail where rounding has left it indefinite
    root = modes * xp.sqrt(xp.abs(powers))[..., None, :]
    return whitened_sinr(xp.linalg.solve(root, users.mT).mT, objective)


def downlink_precoders(users: Array) -> Array:
    """p_k = √q_k·w_k/‖w_k‖, with the MVDR weights w_k, and powers q that give each user its uplink SINR.

    With G_km = |h_kᴴw_m|²/‖w_m‖², that is q_k·G_kk/SINR_k − Σ_{m≠k} q_m·G_km = 1. There G_kk/SINR_k is what user k
    hears on the uplink of the noise and the others, 1 + Σ_{m≠k} G_mk. `users` and the result are (..., K, N).
    """
    xp = namespace(users)
    n_users = users.shape[-2]
    eye = identity(n_users, users)
    roots, whitened = _among_others(users)
    weights = xp.linalg.solve(conj(roots).mT, whitened[..., None])[..., 0]
    norms = xp.linalg.vector_norm(weights, axis=-1, keepdims=True)
    beams = weights / xp.where(norms > 0, norms, xp.ones_like(norms))

    leaks = xp.abs(matmul(conj(users), beams.mT)) ** 2 * (1 - eye)  # G, without its diagonal
    uplink_interference = 1 + xp.sum(leaks, axis=-2, keepdims=True)
    powers = xp.linalg.solve(eye * uplink_interference - leaks, xp.ones_like(norms))
    # Beside large leaks the noise's 1 is rounded away, and with it the powers' scale. Their sum is known to be K.
    powers = powers * (n_users / xp.sum(powers, axis=-2, keepdims=True))
    return xp.sqrt(powers) * beams
