"""Checks of what an environment makes of a path table, for the tests of this folder."""

import csv

import gymnasium as gym
import numpy as np

import reference
from support import ENV, PLANAR, ROOT

SAMPLE = ROOT / "tests/samples/paths.csv"


def scenes(path, size=40, **settings):
    """The channels of a batch of episodes that are drawn from a file."""
    envs = gym.make_vec(ENV, size, channels=path, **settings)
    envs.reset(seed=0)
    return envs.reveal_channel()


def wave(positions, azimuth, zenith, gains):
    """From geometry: a plane wave's phase at points on the y axis."""
    return reference.response(positions, np.sin(zenith) * np.sin(azimuth), gains)


def response_to_row(row, positions):
    """One path's wave over a plane, in the tools' own coordinates: our x is their y, and our y their z."""
    azimuth = np.radians(float(row["azimuth_deg"]))
    zenith = np.radians(float(row["zenith_deg"]))
    phase = np.radians(float(row["phase_deg"]))
    x, y = positions.T
    turns = x * np.sin(zenith) * np.sin(azimuth) + y * np.cos(zenith)
    return 10 ** (float(row["power_db"]) / 20) * np.exp(1j * phase + 2j * np.pi * turns)


def responses_of(role, rows, positions):
    """(sources, N), in the order of the sources' first rows."""
    by_source = {}
    for row in rows:
        if row["role"] == role:
            by_source[row["source"]] = by_source.get(row["source"], 0) + response_to_row(row, positions)
    return np.array(list(by_source.values()))


def check_against_its_rows(path, n_users):
    """Hold a plane's channel to the rows of a table of one scene, and return those rows."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    rows = list(csv.DictReader(lines))
    env = gym.make(PLANAR, channels=path, channel_scaling="absolute")
    _, info = env.reset(seed=0)
    positions = info["positions"]
    channel = env.reveal_channel()

    users = responses_of("user", rows, positions)
    assert env.config.n_users == len(users) == n_users
    np.testing.assert_allclose(channel.user_response(positions), users, atol=1e-9)
    jammers = responses_of("jammer", rows, positions)
    expected = jammers.T @ jammers.conj() + np.eye(len(positions))
    np.testing.assert_allclose(channel.interference_covariance(positions), expected, atol=1e-6)
    return rows
