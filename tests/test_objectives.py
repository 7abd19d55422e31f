"""The recipes of docs/objectives.md, as they stand there, against formulas that are written apart."""

import re

import gymnasium as gym
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import ma_gym
from support import ENV, ROOT

N_ANTENNAS = 4


def recipe(name, **arguments):
    page = (ROOT / "docs/objectives.md").read_text("utf-8")
    (code,) = re.findall(rf"^```python\n(class {name}\(.*?)^```", page, re.DOTALL | re.MULTILINE)
    names = {"np": np, "ma_gym": ma_gym}
    exec(code, names)
    return names[name](**arguments)


def played(scenario, size, **settings):
    """Each row's channel, layout and score after a random move."""
    envs = gym.make_vec(ENV, size, scenario=scenario, n_antennas=N_ANTENNAS, **settings)
    envs.reset(seed=0)
    *_, info = envs.step(np.random.default_rng(0).uniform(0, 1, (size, N_ANTENNAS)))
    channels = envs.reveal_channel()
    twice = scenario.score(channels, np.stack([info["positions"]] * 2))  # as a search calls it
    assert twice[1] == pytest.approx(info["score_db"])
    return [(channels[row], info["positions"][row], info["score_db"][row]) for row in range(size)]


def responses(layout, directions, gains):
    """(sources, N), from each source's paths."""
    return np.einsum("sl,sln->sn", gains, np.exp(2j * np.pi * directions[..., None] * layout))


def test_the_secrecy_rate_is_that_of_the_best_beamformer():
    for channel, layout, score_db in played(recipe("Secrecy"), 6, n_jammers=3, n_jammer_paths=2, snr_db=10):
        (user,) = responses(layout, channel.path_directions[None], channel.path_gains[None])
        eavesdroppers = responses(layout, channel.jammer_directions, channel.jammer_gains)
        heard = np.eye(N_ANTENNAS) + np.outer(user, user.conj())
        overheard = np.eye(N_ANTENNAS) + sum(np.outer(each, each.conj()) for each in eavesdroppers)
        weights = scipy.linalg.eigh(heard, overheard)[1][:, -1]
        weights /= np.linalg.norm(weights)
        users_rate = np.log2(1 + abs(user.conj() @ weights) ** 2)
        leaked_rate = np.log2(1 + np.sum(abs(eavesdroppers.conj() @ weights) ** 2))
        assert score_db / (10 * np.log10(2)) == pytest.approx(users_rate - leaked_rate)


def best_sum_rate(users, rng):
    """In bit/s/Hz, by L-BFGS over the precoders themselves, from several starts."""

    def rates(parts):  # for a batch of precoders, so that one call gives all finite differences
        precoders = (parts / np.linalg.norm(parts, axis=-1, keepdims=True)).view(complex)
        powers = abs(users.conj() @ precoders.reshape(len(parts), N_ANTENNAS, -1)) ** 2
        wanted = np.einsum("bkk->bk", powers)
        return np.log2(1 + wanted / (1 + powers.sum(axis=2) - wanted)).sum(axis=1)

    def loss_and_gradient(parts):
        step = 1e-7
        rate, *nudged = rates(np.vstack([parts, parts + step * np.eye(len(parts))]))
        return -rate, (rate - np.array(nudged)) / step

    starts = rng.normal(size=(4, 2 * users.size))
    results = [scipy.optimize.minimize(loss_and_gradient, x, jac=True, method="L-BFGS-B") for x in starts]
    return -min(result.fun for result in results)


def test_the_downlink_rate_nears_that_of_a_general_optimiser():
    rng = np.random.default_rng(0)
    shortfalls = []
    for channel, layout, score_db in played(recipe("Downlink"), 16, n_users=3, n_jammers=0, snr_db=10):
        best = best_sum_rate(responses(layout, channel.path_directions, channel.path_gains), rng)
        first, last = (recipe("Downlink", iterations=count).score(channel, layout) for count in (0, 200))
        assert first <= score_db <= last + 1e-9
        shortfalls.append(best - np.array([first, score_db, last]) / (10 * np.log10(2)))
    at_first, after_ten, at_last = np.transpose(shortfalls)
    assert np.median(abs(at_last)) < 1e-4  # either may end at a local maximum now and then
    assert -0.01 < after_ten.mean() < 0.15 < at_first.mean()


def test_the_sensing_bound_is_that_of_the_whole_fisher_matrix():
    scenario = recipe("Sensing", weight=0.7, target_deg=35, energy_db=10)
    for channel, layout, score_db in played(scenario, 4, n_jammers=2):

        def echo(angle, real, imaginary, layout=layout):
            return (real + 1j * imaginary) * np.exp(2j * np.pi * layout * np.sin(angle))

        truth = np.array([np.radians(35), 1, 3])  # |α|² is 10
        slopes = np.array([echo(*truth + step) - echo(*truth - step) for step in 1e-6 * np.eye(3)]) / 2e-6
        jammers = responses(layout, channel.jammer_directions, channel.jammer_gains)
        inverse = np.linalg.inv(np.eye(N_ANTENNAS) + jammers.T @ jammers.conj())
        fisher = 2 * (slopes.conj() @ inverse @ slopes.T).real
        crb = np.linalg.inv(fisher)[0, 0]
        (user,) = responses(layout, channel.path_directions[None], channel.path_gains[None])
        sinr = (user.conj() @ inverse @ user).real
        assert score_db == pytest.approx(3 * np.log10(sinr) - 7 * np.log10(crb))
