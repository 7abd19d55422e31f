import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_gym
import reference
from ma_agents._learned.antenna import formulas
from ma_agents._learned.antenna.inputs import BlockView
from ma_gym._model.observation import unpack
from ma_gym.wrappers import VectorPortSelection
from support import ENV, PLANAR, UNJAMMED, UPLINK, final_gain


def by_the_book(seen, ports, receiver):
    """One observation's inputs, from the formulas in docs/networks.md."""
    n = receiver.n_antennas
    k = receiver.n_users
    h, f = (
        np.atleast_2d(reference.response(each, seen.path_directions, seen.path_gains))
        for each in (seen.positions, ports)
    )
    levels = (np.abs(seen.path_gains.reshape(k, -1)) ** 2).sum(axis=1, keepdims=True)
    precision = np.linalg.inv(seen.covariance)
    errors = np.linalg.inv(np.eye(k) + h @ h.conj().T)
    w = h @ precision.T
    e = errors.diagonal().real[:, None]
    diagonal = precision.diagonal().real
    g = (w.conj() * h).real.sum(axis=1, keepdims=True)

    def mean(values):
        return np.average(values, axis=0, weights=e[:, 0] ** (4 * (receiver.objective == "min_rate")))

    at_antennas, at_ports = (mean(np.abs(errors @ each) ** 2 / e) for each in (h, f))
    own, field = (2 * np.sqrt(each / at_ports.mean()) - 2 for each in (at_antennas, at_ports))
    # An antenna's share of ĝ is what the others would lack without it.
    rests = [(np.delete(h, i, 1), np.delete(np.delete(seen.covariance, i, 0), i, 1)) for i in range(n)]
    without = np.array([(rest.conj() * np.linalg.solve(r, rest.T).T).real.sum(axis=1) for rest, r in rests]).T
    share = n * mean(1 - without / g)
    part = n * mean(w.conj() * h / g)
    x, p = (np.reshape(each, (len(each), -1)) for each in (seen.positions, ports))
    gaps = np.linalg.norm(x[:, None] - x, axis=2) + 9 * np.eye(n)
    apart = np.linalg.norm(p[:, None] - x, axis=2)
    antennas = [
        *(own, 2 * np.sqrt(share) - 1.5, np.log(diagonal) / 2 + 1, np.log(diagonal / diagonal.mean())),
        *(part.real - 1, np.abs(part.imag), np.log(share + 0.02) / 2),
        *(
            n / 2 * np.sqrt(mean(np.abs(w / g) ** 2 * levels)) - 1,
            2 * np.sqrt(mean(np.abs(h) ** 2 / levels)) - 2,
        ),
        2 * np.minimum(gaps.min(axis=1), 1.5) - 1.5,
    ]
    columns = [field, 2 * np.sqrt(mean(np.abs(f) ** 2 / levels)) - 2]
    order = np.argsort(apart**2 * (1 + 1e-4 * np.arange(n)))
    for near in order.T[:2]:
        distance = apart[np.arange(len(p)), near]
        columns += [
            2 * np.minimum(distance, 1.5) - 1.5,
            np.cos(2 * np.pi * (distance - 0.11)) / np.sqrt(0.25 + 2 * distance),
        ]
        columns += [
            mean(h[:, near].conj() * f / levels).real / 2,
            n / 2 * mean(w[:, near].conj() * f / g).real,
        ]
    columns += [each[order[:, 0]] for each in antennas[:5]]
    measures = mean(np.log(np.hstack([g, g**2 / (np.abs(w) ** 2).sum(axis=1, keepdims=True), 1 / e - 1])))
    return np.transpose(antennas), np.transpose(columns), measures * [1, 0.5, 0.5] + [0.7, -0.25, -0.75]


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [(ENV, {}), (ENV, {"n_users": 2, "observation": "antenna"}), (UPLINK, {}), (UNJAMMED, {})],
)
def test_the_inputs_equal_their_formulas_and_the_bars_equal_port_selections_masks(env_id, keywords):
    bare = gym.make_vec(env_id, 9, observation_dtype="float64", **keywords)
    envs = VectorPortSelection(bare)
    view = BlockView(bare.config.receiver)
    bare.reset(seed=0)
    observations = bare.step(np.random.default_rng(0).uniform(-0.5, 0.5, bare.action_space.shape))[0]
    seen = ma_gym.decode(observations, bare)
    inputs = view.block_inputs(seen, view.grid.geometry.points(seen.positions))
    for row in 0, 8:
        expected = by_the_book(ma_gym.decode(observations[row], bare), envs.ports, bare.config)
        for ours, theirs in zip(
            (inputs.antennas, inputs.ports, inputs.context[:, :3]), expected, strict=True
        ):
            np.testing.assert_allclose(ours[row], theirs.clip(-6, 6), atol=1e-4)
    is_nearest = inputs.nearest == np.arange(bare.config.n_antennas)[:, None]
    allowed = np.where(is_nearest, inputs.barred[:, None, :, 0], inputs.barred[:, None, :, 1]) == 0
    masks = envs.action_masks()[:, :-1].reshape(allowed.shape)
    moves = np.abs(view.grid.geometry.points(seen.positions)[..., None] - view.grid.ports) > 0.025
    np.testing.assert_array_equal(allowed, masks & moves)
    best = [np.where(inputs.barred[..., kind], -2, inputs.ports[..., 0]).max(axis=1) for kind in (0, 1)]
    np.testing.assert_array_equal(inputs.context[:, 3:5].T, best)


def observed(env_id, size=9, **keywords):
    """A view, and observations at the start layout, whose antennas stand on ports, and after a random move."""
    envs = gym.make_vec(env_id, size, **keywords)
    first, _ = envs.reset(seed=0)
    second, *_ = envs.step(np.random.default_rng(0).uniform(-0.5, 0.5, envs.action_space.shape))
    return BlockView(envs.config.receiver), np.concatenate([first, second]).astype(np.float64)


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        *((env_id, {}) for env_id in ma_gym.ENV_IDS),
        (ENV, {"n_antennas": 1}),
        (ENV, {"n_antennas": 2, "n_users": 3, "objective": "min_rate"}),
        (ENV, {"min_spacing": 0.3, "position_grid": 0.1, "n_snapshots": 2}),
        (ENV, {"n_jammers": 4, "jsr_db": 70}),
        (ENV, {"snr_db": -100}),
        (ENV, {"n_pilots": 4, "observation": "antenna"}),
        (UPLINK, {"observation": "antenna", "aperture_y": 2}),
    ],
)
def test_the_kernel_equals_the_definition_in_numpy_and_torch(env_id, keywords):
    view, flat = observed(env_id, **keywords)
    seen = unpack(flat, view.receiver)
    by_kernel = view.block_inputs(seen, view.grid.geometry.points(seen.positions))
    for each in flat, torch.from_numpy(flat):
        defined = formulas.block_inputs(view, unpack(each, view.receiver))
        for ours, theirs in zip(by_kernel, defined, strict=True):
            assert ours.shape == theirs.shape
            np.testing.assert_allclose(ours, np.asarray(theirs), rtol=0, atol=1e-6)


def test_the_definition_is_finite_for_a_silent_user_and_where_rounding_leaves_r_indefinite():
    view, flat = observed(ENV)
    seen = unpack(flat, view.receiver)
    seen.path_gains[0] = 0
    seen.covariance[1] = np.diag([-1.0, 2, 2, 1, 1, 1, 1, 1])
    by_kernel = view.block_inputs(seen, seen.positions)
    for ours, theirs in zip(by_kernel, formulas.block_inputs(view, seen), strict=True):
        assert np.isfinite(theirs).all()
        np.testing.assert_allclose(ours[0], theirs[0], atol=1e-6)


@pytest.mark.parametrize(
    ("env_id", "least"), [(ENV, 4), ("MAAntiJamHard-v0", 2.5), (PLANAR, 6), (UPLINK, 4.5), (UNJAMMED, 5)]
)
def test_the_shipped_policy_gains_on_rails_and_planes(env_id, least):
    assert final_gain("ppo-antenna", 32 if env_id in (UPLINK, UNJAMMED) else 128, env_id).mean() > least
