"""The predicted gains of moves, against a solve for each move."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.signal import argrelmin

import ma_gym
from ma_agents.wrappers import VectorFeatures
from support import ENV


def jammers_in(reciprocal):
    """The directions and powers of the 12 highest peaks, each refined by a parabola."""
    mirrored = np.pad(reciprocal, 1, "reflect")
    (points,) = argrelmin(mirrored)
    points = points[mirrored[points] < mirrored[1:-1].mean()]
    curve, slope, here = np.polyfit([-1, 0, 1], mirrored[points + np.array([[-1], [0], [1]])], 2)
    powers = (1 / np.maximum(here - slope**2 / (4 * curve), 0.3 * here) - 1 / reciprocal.mean()) / 3
    directions = 2 * (points - 1 - slope / (2 * curve)) / (len(reciprocal) - 1) - 1
    highest = np.argsort(powers)[-12:]
    return directions[highest], powers[highest]


def changes_db(seen, row, directions, powers, ports):
    def sinr(layout):
        jammers = np.exp(2j * np.pi * np.outer(layout, directions))
        user = np.exp(2j * np.pi * np.outer(layout, seen.path_directions[row])) @ seen.path_gains[row]
        covariance = np.eye(len(layout)) + (jammers * powers) @ jammers.conj().T
        return np.vdot(user, np.linalg.solve(covariance, user)).real

    layout = seen.positions[row]
    moved = [[sinr([*np.delete(layout, i), port]) for port in ports] for i in range(len(layout))]
    return np.clip(10 * np.log10(np.array(moved) / sinr(layout)), -10, 10)


@pytest.mark.parametrize("n, aperture", [(1, 1), (3, 2.3), (11, 12)])
def test_each_moves_predicted_gain_is_that_among_the_spectrums_peaks(n, aperture):
    bare = gym.make_vec(ENV, 11, n_antennas=n, aperture=aperture, n_jammers=n + 3)
    envs = VectorFeatures(bare, "reseat")
    observations = []
    step = bare.step

    def recorded(actions):
        outcome = step(actions)
        observations.append(outcome[0])
        return outcome

    bare.step = recorded
    envs.action_space.seed(0)
    envs.reset(seed=0)
    for _ in range(4):
        features = envs.step(envs.action_space.sample())[0]
    seen = ma_gym.decode(observations[-1], bare.config)
    planes = features[:, 4:].reshape(11, 7, n, -1)
    ports = np.linspace(0, aperture, planes.shape[-1])
    for row in range(11) if n < 8 else (0, 9):
        for which, spectrum in enumerate(envs._tracker.memory.spectra[row]):
            jammers = jammers_in(spectrum) if n > 1 else ([], [])  # one antenna hears all directions alike
            np.testing.assert_allclose(planes[row, which], changes_db(seen, row, *jammers, ports), atol=1e-4)
