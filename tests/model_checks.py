"""The model's checks, for any array library. tests/ecosystem runs them in JAX too, and tests/gpu on a GPU."""

import dataclasses

import gymnasium as gym
import mpmath
import numpy as np

import ma_gym
import reference
from ma_gym import beamforming
from support import on_host


def stepped(env_id, size=5, **settings):
    """The channels, the last observations and their info, and the settings."""
    envs = gym.make_vec(env_id, size, **settings)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    observations, *_, info = envs.step(envs.action_space.sample())
    return envs.reveal_channel(), observations, info, envs.config


def slopes(function, point, step=1e-5):
    moves = step * np.eye(point.size).reshape(-1, *point.shape)
    return np.reshape(
        [(function(point + move) - function(point - move)) / (2 * step) for move in moves], point.shape
    )


@mpmath.workdps(60)
def exact_sinrs_db(positions, channel, weights=None):
    """Each user's SINR, and the capacity's, by the textbook formulas in 60 digits. Only the responses are doubles."""
    users = [mpmath.matrix(each.tolist()) for each in np.atleast_2d(reference.user(positions, channel))]
    true, mixing, chains = reference.through_hardware(positions, channel)
    jammers = reference.response(true, channel.jammer_directions, channel.jammer_gains) @ mixing.T
    sources = mpmath.matrix(np.vstack([jammers, chains]).T.tolist())
    interference = sources * sources.H
    whole = sum((user * user.H for user in users), interference)
    sinrs = []
    for k, user in enumerate(users):
        unwanted = whole - user * user.H
        w = mpmath.lu_solve(unwanted, user)
        if weights is not None:
            w = mpmath.matrix(np.atleast_2d(weights)[k].tolist())
        sinrs.append(abs((w.H * user)[0]) ** 2 / abs((w.H * unwanted * w)[0]))
    capacity = abs(mpmath.det(whole) / mpmath.det(interference)) ** (mpmath.mpf(1) / len(users)) - 1
    return 10 * np.log10(np.array(sinrs, float)), 10 * np.log10(float(capacity))


def downlink_sinrs_db(users, precoders):
    heard = np.abs(users.conj() @ np.asarray(precoders, complex).T) ** 2
    others = heard * (1 - np.eye(len(users)))
    return 10 * np.log10(heard.diagonal() / (1 + others.sum(axis=1)))


def check_against_the_kernels(env_id, convert):
    """`convert` takes a NumPy array to the library's."""
    channel, observations, info, config = stepped(env_id, return_snapshots=True, observation_dtype="float64")
    positions = convert(info["positions"])
    kind = type(convert(np.zeros(1)))
    converted = dataclasses.replace(channel, **{name: convert(each) for name, each in vars(channel).items()})
    for each, layouts in (channel, positions), (converted, positions), (converted, info["positions"]):
        sinr_db = each.sinr_db(layouts)
        assert isinstance(sinr_db, kind)
        np.testing.assert_allclose(on_host(sinr_db), info["sinr_db"], rtol=0, atol=1e-6)

    seen = ma_gym.decode(observations, config)
    sample = beamforming.sample_covariance(convert(info["snapshots"]))
    by_user = np.s_[:, None] if config.n_users > 1 else np.s_[...]  # gives the rest an axis of users
    steering = beamforming.steering_vectors(
        positions[by_user], seen.path_directions, planar=bool(config.aperture_y)
    )
    believed = (steering @ convert(seen.path_gains[..., None]))[..., 0]
    user = channel.user_response(positions)
    exact = beamforming.mvdr_weights(channel.covariance(positions)[by_user], user)
    for weights, key in (
        (exact, "sinr_db"),
        (beamforming.mvdr_weights(sample[by_user], believed), "smi_sinr_db"),
    ):
        sinr_db = channel.user_sinr_db(positions, weights)
        assert isinstance(sinr_db, kind)
        sinrs = 10 ** (on_host(sinr_db) / 10)
        mean_rate_nats = np.log1p(sinrs).mean(axis=1)
        score = sinrs.min(axis=1) if config.objective == "min_rate" else np.expm1(mean_rate_nats)
        np.testing.assert_allclose(10 * np.log10(score), info[key], rtol=0, atol=1e-6)
        if config.n_users == 1:
            sinr_db = beamforming.output_sinr_db(weights, user, channel.interference_covariance(positions))
            assert isinstance(sinr_db, kind)
            np.testing.assert_allclose(on_host(sinr_db), info[key], rtol=0, atol=1e-6)
    np.testing.assert_allclose(on_host(sample), seen.covariance, atol=1e-9)


def check_the_other_formulas(convert):
    rng = np.random.default_rng(0)
    kind = type(convert(np.zeros(1)))
    snapshots, (user, weights) = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((4, 9), (2, 4)))
    x = np.array([0, 0.6, 1.5, 2.2])
    angles = np.array([-40.0, 30])
    pattern = [
        abs(np.vdot(weights, reference.response(x, [u], [1]))) ** 2 for u in np.sin(np.radians(angles))
    ]
    solved = np.linalg.solve(snapshots @ snapshots.conj().T / 9 + 0.1 * np.eye(4), user)
    for found, expected in (
        (beamforming.beampattern_db(convert(weights), x, angles), 10 * np.log10(pattern)),
        (
            beamforming.recursive_mvdr_weights(convert(snapshots), user, 0.1)[-1],
            solved / np.vdot(user, solved),
        ),
        (beamforming.mvdr_weights(convert(np.outer(user, user.conj())), user), user / np.vdot(user, user)),
        (beamforming.downlink_precoders(convert(user[None])), [user / np.linalg.norm(user)]),
        (beamforming.mvdr_weights(convert(np.eye(4)), 0 * user), np.zeros(4)),
    ):
        assert isinstance(found, kind)
        np.testing.assert_allclose(on_host(found), expected, atol=1e-9)


def every_formula(channel, config):
    """A function of a rail's layout, which gives the result of each public formula by its name."""
    from ma_gym import differentiable

    def results(layout):
        users = channel.user_response(layout)
        covariance = channel.covariance(layout)
        weights = beamforming.mvdr_weights(covariance, users)
        snapshots = beamforming.steering_vectors(layout, np.linspace(-1, 1, 20))
        return {
            "project": differentiable.project(0.7 * layout, config),
            "user_response": users,
            "covariance": covariance,
            "sinr_db": channel.sinr_db(layout),
            "user_sinr_db": channel.user_sinr_db(layout, weights),
            "output_sinr_db": beamforming.output_sinr_db(weights, users, covariance),
            "beampattern_db": beamforming.beampattern_db(weights, layout, np.array([-20.0, 35.0])),
            "sample_covariance": beamforming.sample_covariance(snapshots),
            "recursive_mvdr_weights": beamforming.recursive_mvdr_weights(snapshots[:, :3], users[0], 1.0),
            "downlink_precoders": beamforming.downlink_precoders(users),
        }

    return results


def check_gradients(env_id, gradient_of):
    """`gradient_of(function, point)` is the library's. The differences are of plain NumPy formulas."""
    channels, _, info, config = stepped(env_id)
    channel = channels[2]
    layout = info["positions"][2]
    expected = slopes(lambda x: reference.sinr_db(x, channel, objective=config.objective), layout)

    def through_the_weights(x):
        user = channel.user_response(x)
        interference = channel.interference_covariance(x)
        return beamforming.output_sinr_db(beamforming.mvdr_weights(interference, user), user, interference)

    functions = [channel.sinr_db]
    if config.n_users == 1:
        functions.append(through_the_weights)
    for function in functions:
        np.testing.assert_allclose(gradient_of(function, layout), expected, rtol=1e-4, atol=1e-4)


def check_decode(env_id, transformed, convert):
    """`transformed(function)` takes a batch, as under vmap or jit."""
    from ma_gym import differentiable

    _, observations, _, config = stepped(env_id)
    seen = transformed(lambda flat: differentiable.decode(flat, config))(convert(observations))
    for name, expected in vars(ma_gym.decode(observations, config)).items():
        assert isinstance(getattr(seen, name), type(convert(observations)))
        np.testing.assert_allclose(on_host(getattr(seen, name)), expected, atol=1e-9)


def check_a_projected_move(transformed, gradient_of, convert):
    from ma_gym import differentiable

    channels, _, info, config = stepped("MAAntiJamHardware-v0")
    targets = info["positions"] + np.random.default_rng(0).normal(0, 0.5, (5, 8))
    channel = channels[0]

    def score(target):
        return differentiable.sinr_db(channel, differentiable.project(target, config))

    def plain(target):
        return reference.sinr_db(reference.project(target, config), channel)

    scores = on_host(transformed(score)(convert(targets)))
    np.testing.assert_allclose(scores, list(map(plain, targets)), atol=1e-6)
    np.testing.assert_allclose(
        gradient_of(score, targets[1]), slopes(plain, targets[1]), rtol=1e-4, atol=1e-4
    )
