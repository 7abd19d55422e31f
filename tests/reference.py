"""The formulas in plain NumPy and SciPy, sharing no code with the project."""

import numpy as np
from scipy.optimize import isotonic_regression


def response(positions, directions, gains):
    return np.exp(2j * np.pi * np.outer(positions, directions)) @ gains


def interference(positions, channel):
    matrix = np.eye(len(positions), dtype=complex)
    for directions, gains in zip(channel.jammer_directions, channel.jammer_gains, strict=True):
        jammer = response(positions, directions, gains)
        matrix += np.outer(jammer, jammer.conj())
    return matrix


def sinr_db(positions, channel):
    user = response(positions, channel.path_directions, channel.path_gains)
    return 10 * np.log10(np.vdot(user, np.linalg.solve(interference(positions, channel), user)).real)


def surrogate(positions, seen):
    user = response(positions, seen.path_directions, seen.path_gains)
    return np.vdot(user, np.linalg.solve(seen.covariance, user)).real


def project(positions, config):
    ula = np.arange(len(positions)) * config.min_spacing
    return np.clip(isotonic_regression(positions - ula).x, 0, max(config.aperture - ula[-1], 0)) + ula


def is_feasible(positions, config):
    spaced = (np.diff(positions) >= config.min_spacing - 1e-9).all()
    return spaced and np.min(positions) >= -1e-9 and np.max(positions) <= config.aperture + 1e-9
