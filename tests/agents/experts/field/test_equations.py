import gymnasium as gym
import numpy as np
import pytest

import ma_gym
import reference
from ma_agents._experts.field.basis import basis_for
from ma_agents._experts.field.clusters import Clusters
from ma_agents._experts.field.descent import Penalty, descend, new_work
from ma_agents._experts.field.equations import Blocks
from ma_agents._experts.field.fisher_scoring import refine
from ma_agents._experts.field.general import General
from ma_agents._experts.field.general_fit import _fewest_jammers, fit_general
from ma_agents._experts.field.parameters import Data, initial_parameters
from ma_agents._experts.field.posterior import draw_errors
from ma_agents._experts.user_forecast import believed_responses
from ma_gym._model.observation import user_paths
from ma_gym._model.points import as_coordinates, as_points
from ma_gym._simd.linalg.tiled import Factor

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


def moved(parameters, step):
    return parameters.with_unknowns(parameters.unknowns + step)


def cost(model, parameters):
    return refine(model, parameters, 0, 0.0).cost


def linearise(model, parameters, penalty):
    """The slope and Fisher's matrix, as a descent leaves them that finds no step worth taking."""
    design, unknowns, size = model.design(parameters), parameters.unknowns, len(penalty.precisions)
    work = new_work(design, len(parameters.jammers), len(unknowns), size)
    descend(model.data.blocks, design, penalty, unknowns, 1, np.inf, np.inf, work, Factor(size).tiles)
    upper = np.triu(work.information.transpose(1, 0, 2).reshape(len(work.slope), -1))[:size, :size]
    return work.slope[:size], upper + np.triu(upper, 1).T


def no_matrices(precisions, amplified):
    return Penalty(precisions, amplified, np.zeros((0, 0, 0), complex))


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
        moved(parameters, 0.05 * rng.normal(size=parameters.unknowns.size)),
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
    assert cost(model, parameters) == pytest.approx(
        blocks.weights @ (np.linalg.slogdet(modelled)[1] + traces - 8), rel=1e-4
    )
    user, interference = model.expected(parameters, blocks.layouts)
    np.testing.assert_allclose(interference + user.mT @ user.conj(), modelled, atol=1e-3)


@every_model
def test_the_score_and_the_information_equal_finite_differences(kind, shape, n_users, corner):
    model, parameters, direction = problem(kind, shape, n_users, corner)
    flat = no_matrices(np.full(len(direction), 1e-9), np.zeros(len(direction), bool))
    score, information = linearise(model, parameters, flat)
    ahead, behind = moved(parameters, 1e-5 * direction), moved(parameters, -1e-5 * direction)
    slope = (cost(model, ahead) - cost(model, behind)) / 2e-5
    assert score @ direction == pytest.approx(-slope, rel=1e-5)
    change = (
        np.linalg.solve(
            covariances(model, parameters), covariances(model, ahead) - covariances(model, behind)
        )
        / 2e-5
    )
    expected = model.data.blocks.weights @ np.einsum("bij,bji->b", change, change).real
    assert direction @ information @ direction == pytest.approx(expected, rel=1e-3)
    layouts = model.data.blocks.layouts
    np.testing.assert_allclose(
        model.linearised(parameters, direction[None], layouts)[1][0],
        (model.sources(ahead, layouts) - model.sources(behind, layouts)) / 2e-5,
        atol=1e-2,
    )


def test_the_priors_slope_and_curvature_equal_the_plain_formulas():
    model, parameters, direction = problem(General, (3, 20), 1, 8.0)
    rng, size = np.random.default_rng(1), len(direction)
    roots = rng.normal(size=(3, 20, 20)) + 1j * rng.normal(size=(3, 20, 20))
    penalty = Penalty(rng.uniform(1, 50, size), np.arange(size) < 120, roots @ roots.conj().mT)

    def quadratic(at):
        return np.einsum("ka,kab,kb", at.jammers.conj(), penalty.matrices, at.jammers).real

    def prior(at):
        gains = np.where(penalty.amplified, np.exp(2 * at.receiver[:-2].real.mean()), 1)
        return 0.5 * (penalty.precisions * gains) @ at.unknowns**2 + quadratic(at)

    slope, curvature = linearise(model, parameters, penalty)
    score, information = linearise(model, parameters, no_matrices(np.full(size, 1e-9), penalty.amplified))
    rise = (prior(moved(parameters, 1e-5 * direction)) - prior(moved(parameters, -1e-5 * direction))) / 2e-5
    assert (score - slope) @ direction == pytest.approx(rise, rel=1e-5)
    added = direction @ (curvature - information) @ direction
    assert added == pytest.approx(2 * quadratic(parameters.with_unknowns(direction)))


@pytest.mark.parametrize(("kind", "shape"), [(General, (8, 20)), (Clusters, (5, 4))])
def test_a_fit_without_impairments_moves_only_the_jammers_and_gives_laplaces_evidence(kind, shape):
    model, start, _ = problem(kind, shape, 1, 8.0)
    start = initial_parameters(start.jammers, model.data, impaired=False)
    fit = refine(model, start, 40, 1e-3)
    assert fit.cost < cost(model, start) - 100
    assert fit.cost == pytest.approx(cost(model, fit.parameters))
    assert not fit.parameters.receiver.any()
    information = linearise(model, fit.parameters, no_matrices(fit.precisions, fit.groups < 0))[1]
    root = np.sqrt(fit.precisions)
    occam = 0.5 * np.linalg.slogdet(np.eye(len(root)) + information / np.outer(root, root))[1]
    prior = 0.5 * fit.precisions @ fit.parameters.unknowns[: len(root)] ** 2
    assert fit.neg_log_evidence == pytest.approx(fit.cost + prior + occam, abs=5)


@pytest.mark.parametrize("turn", range(4))
def test_general_fields_with_nothing_left_to_fit_grow_again(turn):
    model, start, _ = problem(General, (0, 20), 1, 8.0)
    start, key = initial_parameters(start.jammers, model.data, impaired=False), np.zeros(1, np.uint64)
    empty = refine(model, start, 4, 1.0)
    assert draw_errors(empty, key, 8).shape == (8, 0)
    assert fit_general(model.data, start, key, turn)[0].cost < empty.cost - 100


@pytest.mark.parametrize(("count", "expected"), [(3, 0), (6, 6 + 1.5 * 2), (16, 3 * 4)])
def test_the_spread_of_the_eigenvalues_counts_gaussian_jammers_beyond_the_antennas(count, expected):
    rng = np.random.default_rng(0)

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    users = normal(2000, 1, 4)
    samples = np.concatenate([3 * normal(2000, count, 4), users], axis=1).mT @ normal(2000, count + 1, 50)
    samples += normal(2000, 4, 50)
    covariances = (samples @ samples.conj().mT / 50).reshape(-1, 16)
    blocks = Blocks(covariances, np.zeros((2000, 4)), np.full(2000, 50.0), np.zeros(2000))
    assert _fewest_jammers(Data(blocks, 50, None, np.ones((1, 1)), None, users)) == pytest.approx(
        expected, rel=0.1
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
