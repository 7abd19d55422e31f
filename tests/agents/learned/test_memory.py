"""The covariance memory and its forecasts, against plain formulas and the true channel."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_gym
import reference
from ma_agents._learned.antenna.inputs import view_for_layouts
from ma_agents._learned.antenna.layout.draft import Draft
from ma_agents._learned.antenna.memory.blocks import directions_for, noise_floor, received_power
from ma_agents._learned.antenna.memory.forecast import Forecast
from ma_agents._learned.antenna.memory.layer import blank_state
from ma_agents._learned.antenna.memory.tensors import prediction_objective, unflattened
from ma_agents.nn import AntennaEncoder, CovarianceMemory
from support import ENV, UPLINK

SMALL = {"n_antennas": 3, "aperture": 2.0}


def waves(places, directions):
    return np.exp(2j * np.pi * np.real(np.multiply.outer(places, np.conj(directions))))


def plain_forecast(layout, seen, view, covariance, coverage):
    """For one episode: the log of the users' score, each antenna's load, and each pair's novelty."""
    receiver = view.receiver
    geometry = view.grid.geometry
    steering = waves(layout, directions_for(view).sines)
    directions = geometry.points(seen.path_directions[0]).reshape(receiver.n_users, -1)
    gains = seen.path_gains[0].reshape(receiver.n_users, -1)
    users = np.array([waves(layout, each) @ gain for each, gain in zip(directions, gains, strict=True)])
    total = steering @ covariance @ steering.conj().T + users.T @ users.conj()
    total += noise_floor(received_power(seen))[0] * np.eye(len(layout))

    sinrs = []
    loads = []
    for user in users:
        others = total - np.outer(user, user.conj())
        weights = np.linalg.solve(others, user)
        sinrs.append(np.vdot(user, weights).real)
        loads.append(np.abs(weights) ** 2 / np.vdot(weights, others @ weights).real)
    score = min(sinrs) if receiver.objective == "min_rate" else np.expm1(np.log1p(sinrs).mean())
    covered = coverage[:, view.grid.nearest_ports(layout)]
    return np.log(score), np.mean(loads, axis=0) * received_power(seen)[0], 1 / (1 + 3 * covered.T @ covered)


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (ENV, SMALL),
        (ENV, {"n_antennas": 1, "aperture": 1.0}),
        (ENV, SMALL | {"n_users": 2, "objective": "min_rate"}),
        (UPLINK, {"n_antennas": 4, "aperture": 1.0, "aperture_y": 1.0, "n_users": 2}),
    ],
)
def test_each_turns_forecast_equals_plain_numpy_after_the_earlier_moves(env_id, keywords):
    generator = np.random.default_rng(0)
    envs = gym.make_vec(env_id, 1, **keywords)
    envs.reset(seed=0)
    seen = ma_gym.decode(envs.step(generator.uniform(0, 0.2, envs.action_space.shape))[0], envs)
    view = view_for_layouts(envs.config.receiver)
    state = blank_state(1, view)
    roots = generator.normal(size=(state.covariance.shape[1], 5, 2)) @ [1, 1j]
    state.covariance[0] = 0.1 * roots @ roots.conj().T
    state.coverage[0] = generator.random(state.coverage.shape[1:]) ** 6

    layout = view.grid.geometry.points(seen.positions)[0]
    draft = Draft(view, layout[None].copy(), None, Forecast(view, seen, state.covariance, state.coverage))
    for antenna in range(len(layout)):
        turns = draft.next_turn()
        expected = []
        for place in *view.grid.ports, layout[antenna]:
            tried = np.where(np.arange(len(layout)) == antenna, place, layout)
            log_score, loads, novelties = plain_forecast(
                tried, seen, view, state.covariance[0], state.coverage[0]
            )
            shares = loads / loads.sum()
            with_others = shares @ novelties[antenna] - shares[antenna] * novelties[antenna, antenna]
            doubt = np.log1p(np.sqrt(loads @ novelties @ loads))
            own = 2 * novelties[antenna, antenna] - 1
            weight = len(layout) * shares[antenna] - 1
            expected.append(
                [4 * log_score, 2 * doubt, np.log(loads.sum()) - 4, 2 * with_others - 0.5, own, weight]
            )
        expected = np.transpose(expected)
        assert turns.turn[0, 0, 3] == pytest.approx(expected[0, -1] / 8, abs=1e-3)
        expected[:2] -= expected[:2, -1:]
        np.testing.assert_allclose(
            turns.candidates[0, 0, [0, 1, 2, 3, 5, 6]], expected.clip(-6, 6), atol=2e-3
        )

        port = generator.integers(len(view.grid.ports))
        draft.choose(np.array([port]))
        layout[antenna] = view.grid.ports[port]


def remember(envs, memory, n_blocks, longest_move=1.0):
    """Each block's recall under random moves, and the last info."""
    generator = np.random.default_rng(0)
    observations, info = envs.reset(seed=0)
    recalls = [memory(observations)]
    for _ in range(n_blocks):
        observations, *_, info = envs.step(longest_move * generator.uniform(-1, 1, envs.action_space.shape))
        recalls.append(memory(observations, recalls[-1].state))
    return recalls, info


def new_memory(envs):
    torch.manual_seed(0)
    encoder = AntennaEncoder(envs)
    return CovarianceMemory(encoder), encoder._view


@torch.no_grad()
def test_it_learns_the_true_interference_at_a_layout_that_it_has_not_seen():
    envs = gym.make_vec(ENV, 16, n_antennas=4, aperture=3.0, n_jammers=3, n_jammer_paths=3, n_blocks=30)
    memory, view = new_memory(envs)
    recalls, _ = remember(envs, memory, 30)
    layout = np.array([0.3, 1.1, 1.9, 2.7])
    steering = waves(layout, directions_for(view).sines)
    truth = np.array([reference.interference(layout, channel) for channel in envs.reveal_channel()])

    def error(recall):
        predicted = steering @ unflattened(recall.state, view).covariance.numpy() @ steering.conj().T
        return np.median(
            np.linalg.norm(predicted + np.eye(4) - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))
        )

    assert error(recalls[-1]) < 0.7 * error(recalls[0])


@pytest.mark.parametrize(
    ("keywords", "longest_move"),
    [
        ({"n_jammers": 0, "snr_db": -100}, 1),
        ({"n_jammers": 2, "jsr_db": 110, "observation_dtype": "float64"}, 1),
        ({"n_jammers": 4, "jsr_db": 50}, 0.01),  # rounding grows in what a still array can't see
        ({"n_jammers": 1, "jsr_db": 65, "jammer_switch_prob": 0.3, "jammer_jump_prob": 0.3}, 1),
        ({"n_snapshots": 1, "snr_db": 60, "jsr_db": 0}, 1),
        ({"aperture": 1.0, "aperture_y": 1.0, "n_antennas": 4}, 1),
    ],
)
@torch.no_grad()
def test_the_matrix_stays_a_covariance_on_extreme_channels(keywords, longest_move):
    envs = gym.make_vec(ENV, 4, n_blocks=100, **keywords)
    memory, view = new_memory(envs)
    recalls, _ = remember(envs, memory, 100, longest_move)
    assert all(part.isfinite().all() for recall in recalls for part in recall)
    eigenvalues = torch.linalg.eigvalsh(unflattened(recalls[-1].state, view).covariance)
    assert (eigenvalues[:, 0] > -1e-3 * eigenvalues[:, -1]).all()


def test_the_prediction_loss_has_the_gradient_of_finite_differences():
    envs = gym.make_vec(ENV, 2, **SMALL)
    memory, _ = new_memory(envs)
    memory.double()
    bias = memory.gain_outputs[-1].bias

    def loss():
        # Only one block's gates come before it, since the gates' own inputs carry no gradient.
        recalls, _ = remember(envs, memory, 1)
        return prediction_objective(recalls[1].loss)

    loss().backward()
    with torch.no_grad():
        bias[0] += 1e-5
        above = loss()
        bias[0] -= 2e-5
        below = loss()
    assert abs(bias.grad[0]) > 1e-3
    assert bias.grad[0].item() == pytest.approx((above - below).item() / 2e-5, rel=1e-3)


@torch.no_grad()
def test_a_row_that_starts_an_episode_forgets_the_last():
    envs = gym.make_vec(ENV, 2, **SMALL)
    memory, _ = new_memory(envs)
    recalls, _ = remember(envs, memory, 3)
    observations, _ = envs.reset(seed=5)
    mixed = memory(observations, recalls[-1].state, [True, False])
    fresh = memory(observations)
    assert mixed.state.shape == (2, memory.state_size)
    torch.testing.assert_close(mixed.state[0], fresh.state[0])
    assert not torch.allclose(mixed.state[1], fresh.state[1])


def test_bad_input_to_the_memory_is_refused():
    envs = gym.make_vec(ENV, 2, **SMALL)
    memory, _ = new_memory(envs)
    observations, _ = envs.reset(seed=0)
    recall = memory(observations)
    with pytest.raises(ValueError, match="Recall's `state`"):
        memory(observations, recall)
    with pytest.raises(ValueError, match="Recall's `state`"):
        memory(observations[:1], recall.state)
    with pytest.raises(ValueError, match="must be a batch"):
        memory(observations[0])
    with pytest.raises(ValueError, match="normaliser"):
        memory(observations / 2)
    with pytest.raises(ValueError, match="AntennaEncoder"):
        CovarianceMemory(envs)
    CovarianceMemory(AntennaEncoder(ma_gym.Receiver(aperture=168)))
    with pytest.raises(ValueError, match="168 wavelengths"):
        CovarianceMemory(AntennaEncoder(ma_gym.Receiver(aperture=169)))
