import gymnasium as gym
import numpy as np
import pytest

import ma_gym
import reference
from ma_agents._experts.field.basis import basis_for
from ma_agents._experts.field.clusters import Clusters
from ma_agents._experts.field.equations import Blocks
from ma_agents._experts.field.fisher_scoring import cost_and_misfit, linearise
from ma_agents._experts.field.general import General
from ma_agents._experts.field.parameters import Data, initial_parameters
from ma_agents._experts.users import believed_responses
from ma_gym._model.observation import user_paths
from ma_gym._model.points import as_coordinates, as_points

every_model = pytest.mark.parametrize(
    ("kind", "shape", "n_users", "corner"),
    [
        (General, (3, 20), 1, 8.0),
        (General, (2, 38), 2, 8.0),
        (Clusters, (5, 4), 1, 8.0),
        (General, (2, 30), 1, 3 + 2j),
        (Clusters, (3, 8), 3, 3 + 2j),
    ],
)


def problem(kind, shape, n_users, corner):
    region = {"aperture": corner.real, "aperture_y": corner.imag or None}
    rng, envs = np.random.default_rng(0), gym.make_vec("MAAntiJamHardware-v0", 11, n_users=n_users, **region)
    envs.reset(seed=[0] * 11)
    seen = ma_gym.decode(envs.step(rng.uniform(-1, 1, envs.action_space.shape))[0], envs.config)
    layouts = as_points(seen.positions, bool(corner.imag))
    blocks = Blocks(seen.covariance.reshape(11, 64), layouts, rng.uniform(50, 200, 11), np.zeros(11))
    paths = (each[0] for each in user_paths(seen, envs.config))
    data = Data(blocks, 100, *paths, basis_for(corner, None), believed_responses(seen, envs.config))
    parameters = initial_parameters(0.4 * (rng.normal(size=shape) + 1j * rng.normal(size=shape)), data)
    parameters, direction = (
        parameters.moved_by(0.05 * rng.normal(size=parameters.unknowns.size)),
        rng.normal(size=parameters.unknowns.size),
    )
    if kind is Clusters:
        # A direction has no imaginary part.
        direction[: 2 * parameters.jammers.size].reshape(*shape, 2)[:, : shape[1] // 4, 1] = 0
    return kind(data), parameters, direction


def covariances(model, parameters):
    """From the rays that the search is given, by the plain formulas."""
    front = parameters.front_end
    rays = [*model.user_rays(parameters), *model.rays(parameters.jammers)]
    rays[1], rays[3] = rays[1] / np.sqrt(front.noise), rays[3] / np.sqrt(front.noise)
    rays[0], rays[2] = as_coordinates(rays[0]), as_coordinates(rays[2])
    channel = type(
        "Plain",
        (),
        {
            "chain_gains": 1 / front.corrections,
            "position_errors": 0,
            "coupling": front.coupling,
            "noise_power": front.noise,
        },
    )
    channel.path_directions, channel.path_gains, channel.jammer_directions, channel.jammer_gains = rays
    layouts = as_coordinates(model.data.blocks.layouts)
    users = [reference.user(x, channel) for x in layouts]
    return np.array(
        [reference.interference(x, channel) + h.T @ h.conj() for x, h in zip(layouts, users, strict=True)]
    )


@every_model
def test_the_cost_is_the_wishart_likelihoods(kind, shape, n_users, corner):
    model, parameters, _ = problem(kind, shape, n_users, corner)
    blocks, modelled = model.data.blocks, covariances(model, parameters)
    traces = np.trace(np.linalg.solve(modelled, blocks.covariances.reshape(-1, 8, 8)), axis1=1, axis2=2).real
    assert cost_and_misfit(model, parameters)[0] == pytest.approx(
        blocks.weights @ (np.linalg.slogdet(modelled)[1] + traces - 8), rel=1e-4
    )
    user, interference = model.expected(parameters, blocks.layouts)
    np.testing.assert_allclose(interference + user.mT @ user.conj(), modelled, atol=1e-3)


@every_model
def test_the_score_and_the_information_equal_finite_differences(kind, shape, n_users, corner):
    model, parameters, direction = problem(kind, shape, n_users, corner)
    score, tiles = linearise(model, parameters)
    upper = np.triu(tiles.transpose(1, 0, 2).reshape(tiles.shape[1], -1))[: len(score), : len(score)]
    ahead, behind = parameters.moved_by(1e-5 * direction), parameters.moved_by(-1e-5 * direction)
    slope = (cost_and_misfit(model, ahead)[0] - cost_and_misfit(model, behind)[0]) / 2e-5
    assert score @ direction == pytest.approx(-slope, rel=1e-5)
    change = (
        np.linalg.solve(
            covariances(model, parameters), covariances(model, ahead) - covariances(model, behind)
        )
        / 2e-5
    )
    expected = model.data.blocks.weights @ np.einsum("bij,bji->b", change, change).real
    assert direction @ (upper + np.triu(upper, 1).T) @ direction == pytest.approx(expected, rel=1e-3)
    layouts = model.data.blocks.layouts
    np.testing.assert_allclose(
        model.changes(parameters, direction[None], layouts)[0],
        (model.sources(ahead) - model.sources(behind)) / 2e-5,
        atol=1e-4,
    )


@pytest.mark.parametrize(("span", "grid"), [(1.0, None), (8.0, None), (12.0, 0.05), (7.75, 0.25)])
def test_the_modes_carry_any_plane_wave(span, grid):
    basis = basis_for(span, grid)
    modes = basis.at(basis.places, basis.modes_for(1e4))
    waves = np.exp(2j * np.pi * np.outer(np.linspace(-1, 1, 41), basis.places))
    assert len(modes) < 2 * span + 9
    assert (
        np.mean(np.abs(waves - waves @ modes.conj().T @ modes / len(basis.places)) ** 2, axis=1).max() < 1e-5
    )
