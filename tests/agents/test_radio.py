"""`next_layout`, on the snapshots that an environment returns."""

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
from support import ENV, PILOTS, PLANAR


def assert_moves_as_the_environment(name, env, paths, jammers, tolerance):
    observation, info = env.reset(seed=0, options={"channel": paths | jammers})
    agent = ma_agents.make(name, env)
    layout, _ = ma_agents.next_layout(agent, info["snapshots"], info["positions"], **paths)
    action, _ = agent.predict(observation)
    *_, info = env.step(action)
    np.testing.assert_allclose(layout, info["positions"], atol=tolerance)


@pytest.mark.parametrize("env_id", [ENV, "MAAntiJamMotor-v0"])
def test_a_real_receiver_moves_as_the_environment_does(env_id):
    paths = {"path_angles_deg": [5, -40], "path_gains": [1, 0.5j]}
    jammers = {"jammer_angles_deg": [30], "jammer_gains": [1]}
    env = gym.make(env_id, return_snapshots=True)
    assert_moves_as_the_environment("pgd", env, paths, jammers, tolerance=1e-4)


def test_a_real_receiver_moves_on_a_plane_as_the_environment_does():
    paths = {"path_angles_deg": [[5], [-40]], "path_elevations_deg": [[20], [0]], "path_gains": [[1], [0.5j]]}
    jammers = {"jammer_angles_deg": [30], "jammer_elevations_deg": [-10], "jammer_gains": [1]}
    env = gym.make(PLANAR, n_users=2, return_snapshots=True, max_step=0.25)
    assert_moves_as_the_environment("random", env, paths, jammers, tolerance=1e-9)


@pytest.mark.parametrize(
    "settings",
    [
        {"n_pilots": 4},
        {"n_pilots": 5, "n_users": 2, "observation": "antenna", "max_step": 0.25},
    ],
)
def test_from_pilots_alone_an_agent_sees_and_moves_as_in_the_environment(settings):
    env = gym.make(ENV, return_snapshots=True, observation_dtype="float64", **settings)
    agent = ma_agents.make("pgd", env)
    observation, info = env.reset(seed=0)
    volts = 3e-6  # of the noise
    state = None
    for _ in range(5):
        layout, state = ma_agents.next_layout(
            agent,
            volts * info["snapshots"],
            info["positions"],
            pilots=info["pilots"],
            state=state,
            noise_power=volts**2,
        )
        np.testing.assert_allclose(state.observation, observation, atol=1e-7)
        action, _ = agent.predict(state.observation)
        observation, *_, info = env.step(action)
        np.testing.assert_allclose(layout, info["positions"], atol=1e-9)


def test_pilots_that_are_not_orthogonal_still_tell_the_users_apart():
    rng = np.random.default_rng(0)
    receiver = ma_gym.Receiver(aperture=2, n_antennas=3, aperture_y=1, n_users=2, n_pilots=6, n_snapshots=50)
    users = 100 * np.exp(2j * np.pi * np.array([[0.3, -0.2], [-0.6, 0.5]]) @ receiver.ula.T)
    symbols = rng.choice([1, 1j, -1, -1j], (2, 50))
    symbols[1, :4] = symbols[0, :4]
    symbols[1, 4:6] = -symbols[0, 4:6]
    agent = ma_agents.make("ula", receiver)
    state = None
    for _ in range(3):
        snapshots = users.T @ symbols + rng.normal(size=(3, 50, 2)) @ [0.7, 0.7j]
        _, state = ma_agents.next_layout(agent, snapshots, receiver.ula, pilots=symbols[:, :6], state=state)
    seen = ma_gym.decode(state.observation, receiver)
    steering = np.exp(2j * np.pi * seen.path_directions @ receiver.ula.T)
    np.testing.assert_allclose(np.einsum("km,kmn->kn", seen.path_gains, steering), users, atol=2)


def test_an_experts_weights_follow_from_the_state_with_pilots():
    env = gym.make(PILOTS, n_pilots=100, n_jammers=2, snr_db=20, return_snapshots=True)
    agent = ma_agents.make("parametric", env)
    _, info = env.reset(seed=0)
    _, state = ma_agents.next_layout(agent, info["snapshots"], info["positions"], pilots=info["pilots"])
    (weights,) = agent.weights(state)
    assert env.unwrapped.reveal_channel().user_sinr_db(info["positions"], weights) > info["sinr_db"] - 2


def test_bad_pilots_are_named():
    receiver = ma_gym.Receiver(n_pilots=4)
    snapshots = np.random.default_rng(0).normal(size=(8, 100, 2)) @ [1, 1j]
    pilots = np.ones(4)

    def move(receiver=receiver, **arguments):
        return ma_agents.next_layout(ma_agents.make("ula", receiver), snapshots, receiver.ula, **arguments)

    _, state = move(pilots=pilots)
    paths = {"path_angles_deg": [0], "path_gains": [1]}
    for arguments, message in (
        ({}, "Pass pilots=symbols"),
        ({"pilots": pilots, **paths}, "and no paths"),
        ({"pilots": np.ones(5)}, r"shape \(n_pilots,\) = \(4,\)"),
        ({"pilots": np.nan * pilots}, "pilots.*finite"),
        ({"pilots": 0 * pilots}, "a row is zero"),
        ({"pilots": 32767 * pilots}, "mean power of 1"),
        ({"pilots": pilots, "state": state.agent_state}, "state is not one"),
        (
            {"pilots": pilots, "state": state, "receiver": ma_gym.Receiver(n_pilots=4, aperture=7.9)},
            "state is",
        ),
        ({"pilots": np.ones((2, 4)), "receiver": ma_gym.Receiver(n_pilots=4, n_users=2)}, "orthogonal"),
        ({"pilots": pilots, "receiver": ma_gym.Receiver()}, r"Receiver\(n_pilots="),
        ({"receiver": ma_gym.Receiver()}, "path_angles_deg and path_gains"),
    ):
        with pytest.raises(ValueError, match=message):
            move(**arguments)
    with pytest.warns(UserWarning, match="Every pilot has the power 2"):
        move(pilots=(1 + 1j) * pilots)
    with pytest.raises(ValueError, match="next_layout with pilots"):
        ma_gym.observe(snapshots, receiver.ula, receiver=receiver, **paths)


def play_block(pilots, delay, rng, alphabet=(1, 1j, -1, -1j), user_amplitude=10):
    """Four antennas hear the users and two strong jammers. The block starts `delay` samples before the pilots."""
    n_users, n_pilots = pilots.shape
    receiver = ma_gym.Receiver(n_antennas=4, aperture=2, n_users=n_users, n_pilots=n_pilots)
    symbols = rng.choice(alphabet, (n_users + 2, 200)).astype(complex)
    symbols[:n_users, 50 : 50 + n_pilots] = pilots
    responses = rng.normal(size=(4, n_users + 2, 2)) @ [1, 1j] * [*[user_amplitude] * n_users, 100, 100]
    stream = responses @ symbols + rng.normal(size=(4, 200, 2)) @ [1, 1j]
    block = stream[:, 50 - delay : 150 - delay]
    ma_agents.next_layout(ma_agents.make("ula", receiver), block, receiver.ula, pilots=pilots, noise_power=2)


@pytest.mark.parametrize("delay", [-3, -1, 1, 30])
@pytest.mark.parametrize("n_users", [1, 2])
def test_a_block_that_starts_off_its_pilots_gets_a_warning(delay, n_users):
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match=f"begin at sample {delay} of"):
        play_block(rng.choice([1, 1j, -1, -1j], (n_users, 20)), delay, rng)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("user_amplitude", [0, 0.5, 10])
def test_a_block_on_time_gets_none_however_weak_the_user_or_regular_its_pilots(user_amplitude):
    rng = np.random.default_rng(0)
    zadoff_chu = np.exp(-1j * np.pi * np.arange(31) * np.arange(1, 32) / 31)
    for pilots in (
        np.ones((1, 20)),
        np.fft.fft(np.eye(24))[:2],
        np.array([zadoff_chu, np.roll(zadoff_chu, 4)]),
        np.repeat(np.eye(2), 20, axis=1),
        rng.choice([1, -1], (1, 20)),
    ):
        for _ in range(3):
            play_block(pilots, 0, rng, alphabet=(1, -1), user_amplitude=user_amplitude)
