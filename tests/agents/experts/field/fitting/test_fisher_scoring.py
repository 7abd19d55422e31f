from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

import ma_gym
import reference
from ma_agents._experts.field.fitting.descent import Penalty, descend, new_descent_scratch
from ma_agents._experts.field.fitting.fisher_scoring import cost_of, refine
from ma_agents._experts.field.fitting.general_fit import fit_general_fields
from ma_agents._experts.field.fitting.posterior import draw_errors, user_covariances
from ma_agents._experts.field.models.basis import basis_for
from ma_agents._experts.field.models.clusters import Clusters
from ma_agents._experts.field.models.episode_data import EpisodeData, PilotData
from ma_agents._experts.field.models.general_fields import GeneralFields
from ma_agents._experts.field.models.kernel_inputs import ArchivedBlocks, UserEquations
from ma_agents._experts.field.models.parameters import initial_parameters
from ma_agents._experts.user_forecast import believed_responses
from ma_gym._model.observation import user_paths
from ma_gym._model.points import as_coordinates, as_points
from ma_gym._simd.linalg.tiled import Factor

every_model = pytest.mark.parametrize(
    ("kind", "shape", "n_users", "corner"),
    [
        (GeneralFields, (3, 20), 1, 8.0),
        (GeneralFields, (2, 38), 2, 8.0),
        (Clusters, (5, 4), 1, 8.0),
        (GeneralFields, (2, 30), 1, 3 + 2j),
        (Clusters, (3, 8), 3, 3 + 2j),
    ],
)


def moved(parameters, step):
    return parameters.with_unknowns(parameters.unknowns + step)


def linearise(model, parameters, penalty):
    """The slope and Fisher's matrix, as a descent leaves them that finds no step worth taking."""
    design = model.design(parameters)
    unknowns = parameters.unknowns
    size = len(penalty.precisions)
    scratch = new_descent_scratch(design, len(parameters.jammers), len(unknowns), size)
    data = model.data
    tiles = Factor(size).tiles
    descend(data.blocks, data.user_equations, design, penalty, unknowns, 1, np.inf, np.inf, scratch, tiles)
    untiled = scratch.information.transpose(1, 0, 2).reshape(len(scratch.slope), -1)
    upper = np.triu(untiled)[:size, :size]
    return scratch.slope[:size], upper + np.triu(upper, 1).T


def no_matrices(precisions, amplified):
    return Penalty(precisions, amplified, np.zeros((0, 0, 0), complex))


def problem(kind, shape, n_users, corner):
    """A model of 11 blocks of one channel, random parameters for it, and a random step among their unknowns."""
    rng = np.random.default_rng(0)
    region = {"aperture": corner.real, "aperture_y": corner.imag or None}
    envs = gym.make_vec("MAAntiJamHardware-v0", 11, n_users=n_users, **region)
    envs.reset(seed=[0] * 11)
    seen = ma_gym.decode(envs.step(rng.uniform(-1, 1, envs.action_space.shape))[0], envs.config)
    layouts = as_points(seen.positions, bool(corner.imag))
    blocks = ArchivedBlocks(seen.covariance.reshape(11, 64), layouts, rng.uniform(50, 200, 11), np.zeros(11))
    directions, gains = user_paths(seen, envs.config)
    basis = basis_for(corner, None)
    data = EpisodeData(blocks, 100, directions[0], gains[0], basis, believed_responses(seen, envs.config))

    jammers = 0.4 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    parameters = initial_parameters(jammers, data, impaired=True)
    parameters = moved(parameters, 0.05 * rng.normal(size=parameters.unknowns.size))
    step = rng.normal(size=parameters.unknowns.size)
    if kind is Clusters:
        jammer_steps = step[: 2 * jammers.size].reshape(*shape, 2)
        jammer_steps[:, : basis.axes, 1] = 0  # a cluster's direction has no imaginary part
    return kind(data), parameters, step


def covariances(model, parameters):
    """From the rays that the search is given, by the plain formulas."""
    front_end = parameters.front_end
    user_directions, user_gains = model.user_rays(parameters)
    jammer_directions, jammer_gains = model.jammer_rays(parameters.jammers)
    channel = SimpleNamespace(
        path_directions=as_coordinates(user_directions),
        path_gains=user_gains / np.sqrt(front_end.noise),
        jammer_directions=as_coordinates(jammer_directions),
        jammer_gains=jammer_gains / np.sqrt(front_end.noise),
        chain_gains=1 / front_end.corrections,
        position_errors=0,
        coupling=front_end.coupling,
        noise_power=front_end.noise,
    )

    def covariance_at(layout):
        users = reference.user(layout, channel)
        return reference.interference(layout, channel) + users.T @ users.conj()

    return np.array([covariance_at(layout) for layout in as_coordinates(model.data.blocks.layouts)])


@every_model
def test_the_cost_is_the_wishart_likelihoods(kind, shape, n_users, corner):
    model, parameters, _ = problem(kind, shape, n_users, corner)
    blocks = model.data.blocks
    modelled = covariances(model, parameters)
    traces = np.trace(np.linalg.solve(modelled, blocks.covariances.reshape(-1, 8, 8)), axis1=1, axis2=2).real
    assert cost_of(model, parameters) == pytest.approx(
        blocks.weights @ (np.linalg.slogdet(modelled)[1] + traces - 8), rel=1e-4
    )
    user, interference = model.predict_blocks(parameters, blocks.layouts)
    np.testing.assert_allclose(interference + user.mT @ user.conj(), modelled, atol=1e-3)


@every_model
def test_the_score_and_the_information_equal_finite_differences(kind, shape, n_users, corner):
    model, parameters, step = problem(kind, shape, n_users, corner)
    flat = no_matrices(np.full(len(step), 1e-9), np.zeros(len(step), bool))
    score, information = linearise(model, parameters, flat)
    ahead = moved(parameters, 1e-5 * step)
    behind = moved(parameters, -1e-5 * step)
    slope = (cost_of(model, ahead) - cost_of(model, behind)) / 2e-5
    assert score @ step == pytest.approx(-slope, rel=1e-5)
    change = (
        np.linalg.solve(
            covariances(model, parameters), covariances(model, ahead) - covariances(model, behind)
        )
        / 2e-5
    )
    expected = model.data.blocks.weights @ np.einsum("bij,bji->b", change, change).real
    assert step @ information @ step == pytest.approx(expected, rel=1e-3)
    layouts = model.data.blocks.layouts
    believed = model.data.believed_responses
    _, changes = model.linearise(parameters, step[None], layouts)
    differences = model.sources(ahead, layouts, believed) - model.sources(behind, layouts, believed)
    np.testing.assert_allclose(changes[0], differences / 2e-5, atol=1e-2)


def test_the_priors_slope_and_curvature_equal_the_plain_formulas():
    model, parameters, step = problem(GeneralFields, (3, 20), 1, 8.0)
    rng = np.random.default_rng(1)
    size = len(step)
    roots = rng.normal(size=(3, 20, 20)) + 1j * rng.normal(size=(3, 20, 20))
    penalty = Penalty(rng.uniform(1, 50, size), np.arange(size) < 120, roots @ roots.conj().mT)

    def quadratic(at):
        return np.einsum("ka,kab,kb", at.jammers.conj(), penalty.matrices, at.jammers).real

    def prior(at):
        gains = np.where(penalty.amplified, np.exp(2 * at.log_chain_gains.real.mean()), 1)
        return 0.5 * (penalty.precisions * gains) @ at.unknowns**2 + quadratic(at)

    slope, curvature = linearise(model, parameters, penalty)
    score, information = linearise(model, parameters, no_matrices(np.full(size, 1e-9), penalty.amplified))
    rise = (prior(moved(parameters, 1e-5 * step)) - prior(moved(parameters, -1e-5 * step))) / 2e-5
    assert (score - slope) @ step == pytest.approx(rise, rel=1e-5)
    added = step @ (curvature - information) @ step
    assert added == pytest.approx(2 * quadratic(parameters.with_unknowns(step)))


def with_pilots(model, parameters):
    """The same model and blocks, with random equations for the users."""
    rng = np.random.default_rng(2)
    n_users, n_modes = parameters.user_errors.shape
    values = rng.normal(size=(n_users, n_modes + 1, n_modes, 2)).view(complex)[..., 0]
    roots = values[:, 1:]
    equations = UserEquations(roots @ roots.conj().mT, values[:, 0].copy())
    model.data.pilots = PilotData(equations, np.zeros_like(roots), parameters.user_errors)
    return equations


def test_the_users_equations_add_their_quadratic_to_the_cost_the_slope_and_the_curvature():
    model, parameters, step = problem(GeneralFields, (2, 38), 2, 8.0)
    parameters = parameters._replace(user_errors=np.full((2, 5), 0.1 - 0.2j))
    step = np.resize(step, parameters.unknowns.size)
    flat = no_matrices(np.full(len(step), 1e-9), np.zeros(len(step), bool))
    cost = cost_of(model, parameters)
    score, information = linearise(model, parameters, flat)
    matrices, vectors = with_pilots(model, parameters)

    def quadratic(at):
        return np.einsum("ka,kab,kb", at.user_errors.conj(), matrices, at.user_errors).real

    def users_cost(at):
        return quadratic(at) - 2 * np.vdot(vectors, at.user_errors).real

    slope, curvature = linearise(model, parameters, flat)
    rise = (users_cost(moved(parameters, step)) - users_cost(moved(parameters, -step))) / 2
    assert cost_of(model, parameters) - cost == pytest.approx(users_cost(parameters))
    assert (score - slope) @ step == pytest.approx(rise)
    added = step @ (curvature - information) @ step
    assert added == pytest.approx(2 * quadratic(parameters.with_unknowns(step)))


def test_the_users_covariances_are_blocks_of_the_inverse_curvature():
    model, start, _ = problem(Clusters, (5, 4), 2, 8.0)
    start = start._replace(user_errors=np.full((2, 5), 0.1 - 0.2j))
    with_pilots(model, start)
    fit = refine(model, start, 3, 1.0)
    inverse = np.array([fit.curvature.solve(column) for column in np.eye(fit.curvature.size)])
    as_complex = np.kron(np.eye(5), [1, 1j])
    for user, covariance in enumerate(user_covariances(fit)):
        own = slice(40 + 10 * user, 50 + 10 * user)
        np.testing.assert_allclose(
            covariance, as_complex @ inverse[own, own] @ as_complex.conj().T, atol=1e-9
        )


@pytest.mark.parametrize(("kind", "shape"), [(GeneralFields, (8, 20)), (Clusters, (5, 4))])
def test_a_fit_without_impairments_moves_only_the_jammers_and_gives_laplaces_evidence(kind, shape):
    model, start, _ = problem(kind, shape, 1, 8.0)
    start = initial_parameters(start.jammers, model.data, impaired=False)
    fit = refine(model, start, 40, 1e-3)
    assert fit.cost < cost_of(model, start) - 100
    assert fit.cost == pytest.approx(cost_of(model, fit.parameters))
    assert not fit.parameters.hardware.any()
    information = linearise(
        model, fit.parameters, no_matrices(fit.prior_precisions, np.zeros(len(fit.prior_precisions), bool))
    )[1]
    root = np.sqrt(fit.prior_precisions)
    occam = 0.5 * np.linalg.slogdet(np.eye(len(root)) + information / np.outer(root, root))[1]
    prior = 0.5 * fit.prior_precisions @ fit.parameters.unknowns[: len(root)] ** 2
    assert fit.neg_log_evidence == pytest.approx(fit.cost + prior + occam, abs=5)


@pytest.mark.parametrize("block", range(4))
def test_general_fields_with_nothing_left_to_fit_grow_again(block):
    model, start, _ = problem(GeneralFields, (0, 20), 1, 8.0)
    start = initial_parameters(start.jammers, model.data, impaired=False)
    key = np.zeros(1, np.uint64)
    empty = refine(model, start, 4, 1.0)
    assert draw_errors(empty, key, 8).shape == (8, 0)
    assert fit_general_fields(model.data, start, key, block)[0].cost < empty.cost - 100
