"""Episodes under a scenario: what it is told, and what follows from its changes."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import ma_agents
import ma_gym
import reference
from env.episodes.scenarios.rules import AGILE, HARDWARE, Rule, scaled
from ma_gym.scenarios import MovingUser, Pursuit
from support import ENV, ROOT, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WORLDS = [
    (ENV, {}),
    (AGILE, {"snr_db": (0, 9), "n_jammers": (0, 5), "path_gain_error": 0.1, "jammer_switch_prob": 0.4}),
    (HARDWARE, {"symbols": "qpsk", "n_snapshots": 10, "position_grid": 0.05}),
    (UPLINK, {"jammer_drift_deg": 40, "path_angle_error_deg": 1}),
    (ENV, {"channels": ROOT / "tests/samples/paths.csv", "random_phases": True}),
    (ENV, {"channels": ROOT / "tests/samples/fields-v1.npz", "n_antennas": 3, "aperture": 2}),
    (UPLINK, {"n_jammers": 0}),
]
worlds = pytest.mark.parametrize(("env_id", "settings"), WORLDS)


class Lively(Pursuit):
    """It reacts, and uses all that a scenario is given."""

    def draw(self, channel, random):
        factors = 1 + 0.2 * random.normal(*channel.path_gains.shape[1:])
        return dataclasses.replace(channel, path_gains=channel.path_gains * factors)

    def advance(self, channel, last, random):
        channel = super().advance(channel, last, random)
        channel = MovingUser(0.1).advance(channel, last, random)
        provoked = (last.sinr_db > 0) & (last.block % 2 == 1)
        louder = np.where(provoked, 1 + 0.1 * random.uniform(), 1)
        return dataclasses.replace(channel, jammer_gains=channel.jammer_gains * louder[:, None, None])


def assert_same_course(first, second, steps=7):
    """Two batches agree over two episodes' ends, and again after a reset of one row."""
    first.action_space.seed(0)
    one_row = np.arange(first.num_envs) == 1
    for arguments in {"seed": 4}, {"options": {"reset_mask": one_row}}:
        first_start, _ = first.reset(**copy.deepcopy(arguments))
        second_start, _ = second.reset(**copy.deepcopy(arguments))  # `SyncVectorEnv` pops the mask
        np.testing.assert_array_equal(first_start, second_start)
        for _ in range(steps):
            actions = first.action_space.sample()
            assert data_equivalence(first.step(actions), second.step(actions), exact=True)


@worlds
def test_a_scenario_that_changes_nothing_gives_the_same_bits(env_id, settings):
    def copied(channel, *_):
        return dataclasses.replace(channel, **{name: array * 1 for name, array in vars(channel).items()})

    plain = gym.make_vec(env_id, 9, n_blocks=3, **settings, scenario=None)
    copying = gym.make_vec(env_id, 9, n_blocks=3, **settings, scenario=Rule(copied, copied))
    assert_same_course(plain, copying)


@worlds
def test_under_one_that_reacts_each_row_equals_a_single_environment(env_id, settings):
    batch = gym.make_vec(env_id, 3, n_blocks=3, scenario=Lively(), **settings)
    singles = gym.make_vec(env_id, 3, "sync", n_blocks=3, scenario=Lively(), **settings)
    assert_same_course(batch, singles)


@worlds
def test_the_ula_plays_its_own_episode_and_the_next_channel_can_be_foreseen(env_id, settings):
    moving, still = (gym.make_vec(env_id, 4, n_blocks=4, scenario=Lively(3), **settings) for _ in range(2))
    ula = ma_agents.make("ula", still)
    moving.reset(seed=0, options={"positions": ma_gym.project(1.3 * moving.config.ula, moving.config)})
    moving.action_space.seed(0)
    seen = still.reset(seed=0)[0]
    for _ in range(4):
        foreseen = moving.reveal_channel(next_block=True)
        info = moving.step(moving.action_space.sample())[4]
        channel = moving.reveal_channel()
        seen, rewards, *_, at_rest = still.step(ula.predict(seen)[0])
        assert not rewards.any()
        np.testing.assert_array_equal(info["gain_db"], info["sinr_db"] - at_rest["sinr_db"])
        assert data_equivalence(vars(foreseen.ideal), vars(channel.ideal), exact=True)
        assert info["sinr_db"][1] == pytest.approx(
            reference.sinr_db(info["positions"][1], channel[1]), abs=1e-6
        )


@pytest.mark.parametrize("env_id", [ENV, HARDWARE, UPLINK])
def test_last_is_the_block_before(env_id):
    calls = []

    def record(channel, last, random):
        calls.append((channel, last))
        return channel

    envs = gym.make_vec(env_id, 2, scenario=Rule(record))
    envs.reset(seed=0)
    *_, info = envs.step(np.full(envs.action_space.shape, 0.2))
    envs.reveal_channel(next_block=True)
    channel, last = calls[-1]
    assert last.block.tolist() == [1, 1]
    assert data_equivalence((last.positions, last.sinr_db), (info["positions"], info["sinr_db"]), exact=True)

    users = reference.user(last.positions[1], channel[1])
    interference = reference.interference(last.positions[1], channel[1])
    stacked = np.atleast_2d(users)
    weights = np.linalg.solve(interference + stacked.T @ stacked.conj(), stacked.T).T
    weights /= np.vecdot(stacked, weights)[:, None]
    np.testing.assert_allclose(last.weights[1], weights.reshape(users.shape), atol=1e-9)

    silent = dataclasses.replace(channel[1], jammer_gains=0 * channel.jammer_gains[1])
    jamming = interference - reference.interference(last.positions[1], silent)
    assert last.leakage(channel)[1].sum() == pytest.approx(np.vecdot(weights, weights @ jamming.T).real.sum())


def test_the_belief_follows_the_users_paths_with_the_episodes_errors():
    def moved(channel, last, random):
        gains = channel.path_gains * random.complex_normal(8)
        directions = np.sin(0.9 * np.arcsin(channel.path_directions))
        return dataclasses.replace(channel, path_gains=gains, path_directions=directions)

    envs = gym.make_vec(HARDWARE, 3, path_angle_error_deg=0.3, snr_db=(0, 9), scenario=Rule(moved))

    def errors(observations):
        seen = ma_gym.decode(observations, envs.config)
        channel = envs.reveal_channel()
        angle_errors = np.arcsin(seen.path_directions) - np.arcsin(channel.path_directions)
        return seen.path_gains / channel.path_gains, angle_errors

    observations, _ = envs.reset(seed=0)
    gain_errors, angle_errors = errors(observations)
    observations, *_ = envs.step(np.zeros((3, 8)))
    np.testing.assert_allclose(errors(observations), (gain_errors, angle_errors), atol=1e-3)
    assert np.abs(angle_errors).mean() > 2e-3


def test_a_scenario_acts_on_switched_off_jammers_and_on_the_hardware():
    def received_powers(envs):
        envs.reset(seed=0)
        powers = []
        for _ in range(3):
            observations, *_ = envs.step(np.zeros((5, 8)))
            covariance = ma_gym.decode(observations, envs.config).covariance
            powers.append(np.linalg.trace(covariance).real)
        return powers

    plain = gym.make_vec(AGILE, 5, jammer_switch_prob=0.5)
    louder = gym.make_vec(AGILE, 5, jammer_switch_prob=0.5, scenario=Rule(scaled("jammer_gains", 2)))
    received_powers(plain)
    received_powers(louder)
    np.testing.assert_array_equal(
        louder.reveal_channel().jammer_gains, 8 * plain.reveal_channel().jammer_gains
    )

    drifting = gym.make_vec(HARDWARE, 5, scenario=Rule(scaled("chain_gains", 2)))
    first, _, third = received_powers(drifting)
    np.testing.assert_allclose(third / first, 16, rtol=0.4)


def test_a_channel_that_is_given_is_not_drawn_again():
    env = gym.make(ENV, scenario=Rule(draw=scaled("path_gains", 10)))
    sinr_db = env.reset(seed=0)[1]["sinr_db"]
    assert sinr_db == pytest.approx(gym.make(ENV).reset(seed=0)[1]["sinr_db"] + 20)
    assert env.reset(options={"channel": env.unwrapped.reveal_channel()})[1]["sinr_db"] == pytest.approx(
        sinr_db
    )


def test_reconfigure_brings_and_drops_a_scenario_row_by_row():
    batch = gym.make_vec(ENV, 3, n_blocks=3)
    singles = gym.make_vec(ENV, 3, "sync", n_blocks=3)
    actions = np.full((3, 8), 0.1)
    for scenario in Lively(), "ma_gym.scenarios:MovingUser(0.2)", None:
        batch.reset(seed=0)
        singles.reset(seed=0)
        batch.reconfigure(scenario=scenario)
        singles.call("reconfigure", scenario=scenario)
        for envs in batch, singles:
            envs.step(np.zeros((3, 8)))
            envs.reset(options={"reset_mask": np.arange(3) == 1})
        for _ in range(6):
            batch.reveal_channel(next_block=True)
            assert data_equivalence(batch.step(actions), singles.step(actions), exact=True)


def test_the_first_channel_undoes_a_blockage_and_cannot_be_written_to():
    def blocked(channel, last, random):
        with pytest.raises(ValueError, match="read-only"):
            last.first_channel.path_gains[:] = 0
        return scaled("path_gains", last.block[:, None] != 0)(last.first_channel)

    envs = gym.make_vec(HARDWARE, 2, n_blocks=2, scenario=Rule(blocked))
    for seed in 0, 1:
        envs.reset(seed=seed)
        first = envs.reveal_channel().path_gains
        assert envs.step(np.full((2, 8), 0.1))[4]["sinr_db"] == pytest.approx(-300)
        envs.step(np.full((2, 8), 0.1))
        np.testing.assert_array_equal(envs.reveal_channel().path_gains, first)
