"""The formulas in plain NumPy and SciPy, sharing no code with the project."""

import itertools

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist


def response(positions, directions, gains):
    """(N,) for one source's paths (L,), and (K, N) for (K, L). On a plane, positions and directions are pairs."""
    x = np.reshape(positions, (len(positions), -1))
    gains = np.asarray(gains)
    phases = np.reshape(directions, (*gains.shape, x.shape[1])) @ x.T
    return np.einsum("...l,...ln->...n", gains, np.exp(2j * np.pi * phases))


def through_hardware(positions, channel):
    """Where the antennas stand, and the matrices from the fields there, and from the noise, to the samples."""
    n = len(positions)
    if not hasattr(channel, "coupling"):
        return positions, np.eye(n), np.eye(n)
    true = positions + channel.position_errors
    coupling = np.eye(n, dtype=complex)
    for i, j in itertools.permutations(range(n), 2):
        distance = np.linalg.norm(true[i] - true[j])
        coupling[i, j] = channel.coupling * 0.5 / distance * np.exp(-2j * np.pi * distance)
    chains = np.diag(channel.chain_gains) * np.sqrt(channel.noise_power)
    return true, chains @ coupling, chains


def user(positions, channel):
    true, mixing, _ = through_hardware(positions, channel)
    return response(true, channel.path_directions, channel.path_gains) @ mixing.T


def interference(positions, channel):
    true, mixing, chains = through_hardware(positions, channel)
    matrix = chains @ chains.conj().T + 0j
    for directions, gains in zip(channel.jammer_directions, channel.jammer_gains, strict=True):
        jammer = mixing @ response(true, directions, gains)
        matrix += np.outer(jammer, jammer.conj())
    return matrix


def user_sinrs(positions, channel, weights=None):
    users = np.atleast_2d(user(positions, channel))
    sinrs = []
    for k, wanted in enumerate(users):
        others = np.delete(users, k, axis=0)
        unwanted = interference(positions, channel) + others.T @ others.conj()
        w = np.linalg.solve(unwanted, wanted) if weights is None else np.atleast_2d(weights)[k]
        sinrs.append(abs(np.vdot(w, wanted)) ** 2 / np.vdot(w, unwanted @ w).real)
    return np.array(sinrs)


def sinr_db(positions, channel, weights=None, objective="sum_rate"):
    sinrs = user_sinrs(positions, channel, weights)
    if objective == "min_rate" or len(sinrs) == 1:
        return 10 * np.log10(sinrs.min())
    nats = np.log1p(sinrs).sum()
    if objective == "capacity" and weights is None:
        h = user(positions, channel).T
        gram = h.conj().T @ np.linalg.solve(interference(positions, channel), h)
        nats = np.linalg.slogdet(np.eye(len(sinrs)) + gram)[1]
    return 10 * np.log10(np.expm1(nats / len(sinrs)))


def surrogate(positions, seen):
    believed = np.atleast_2d(response(positions, seen.path_directions, seen.path_gains))
    return sum(np.vdot(each, np.linalg.solve(seen.covariance, each)).real for each in believed)


def project(positions, config):
    ula = np.arange(len(positions)) * config.min_spacing
    return np.clip(isotonic_regression(positions - ula).x, 0, max(config.aperture - ula[-1], 0)) + ula


def is_feasible(positions, config):
    if config.aperture_y is not None:
        inside = (positions >= 0).all() and (
            positions <= np.add([config.aperture, config.aperture_y], 1e-9)
        ).all()
        return inside and pdist(positions).min(initial=np.inf) >= config.min_spacing - 1e-9
    spaced = (np.diff(positions) >= config.min_spacing - 1e-9).all()
    return spaced and np.min(positions) >= -1e-9 and np.max(positions) <= config.aperture + 1e-9
