import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ma_gym
import reference
from support import ENV


def both_views(options=None, **settings):
    for view in "covariance", "antenna":
        env = gym.make(ENV, observation=view, **settings)
        observation, info = env.reset(seed=3, options=options)
        if options is None:
            observation, *_, info = env.step(np.linspace(-0.2, 0.3, env.config.n_antennas))
        assert observation in env.observation_space
        yield observation, ma_gym.decode(observation, env.config), info


def test_the_view_holds_what_the_docs_say():
    (_, seen, _), (view, _, _) = both_views(
        observation_dtype="float64", n_antennas=3, n_paths=2, path_gain_error=0.2
    )
    norm = np.linalg.norm(seen.path_gains)

    def field(shift):
        return reference.response(seen.positions + shift, seen.path_directions, seen.path_gains / norm)

    turn = np.exp(-1j * np.angle(field(0)))
    slope = turn * (field(1e-6) - field(-1e-6)) / (2e-6 * 2 * np.pi)
    level = np.trace(seen.covariance).real / 3
    turned = np.diag(turn) @ seen.covariance @ np.diag(turn.conj()) / level
    expected = [
        (np.tril(turned.real) + np.tril(turned.imag, -1).T).ravel(),
        [10 * np.log10(level) / 16],
        2 * seen.positions / 8 - 1,
        *(seen.path_directions, seen.path_gains.real / norm, seen.path_gains.imag / norm),
        [20 * np.log10(norm) / 16],
        *(np.abs(field(0)), slope.real, slope.imag),
    ]
    np.testing.assert_allclose(view, np.concatenate(expected), atol=1e-7)


@given(
    st.integers(1, 9),
    st.sampled_from([1, 8, 40]),
    st.sampled_from([4.0, 7.3, 900.0]),
    st.sampled_from([-120, 0, 100]),
    st.sampled_from([("float32", 1e-6), ("float64", 1e-10)]),
)
def test_both_views_decode_alike(n, n_paths, aperture, snr_db, precision):
    settings = {"n_antennas": n, "n_paths": n_paths, "aperture": aperture, "snr_db": snr_db}
    (_, plain, _), (_, turned, _) = both_views(observation_dtype=precision[0], **settings)
    for name, expected in vars(plain).items():
        scale = aperture if name == "positions" else np.abs(expected).max()
        np.testing.assert_allclose(getattr(turned, name), expected, rtol=0, atol=3 * precision[1] * scale)


@pytest.mark.parametrize("gains", [[1, -1], [0, 0], [1, -1 + 1e-7j]])
def test_the_view_decodes_where_the_user_vanishes_at_an_antenna(gains):
    channel = {
        "path_angles_deg": [-30, 30],
        "path_gains": gains,
        "jammer_angles_deg": [12],
        "jammer_gains": [1],
    }
    (_, plain, _), (_, turned, _) = both_views({"channel": channel})
    np.testing.assert_allclose(
        turned.covariance, plain.covariance, atol=1e-5 * np.abs(plain.covariance).max()
    )


def test_a_real_receiver_builds_the_same_view():
    _, (view, seen, info) = both_views(return_snapshots=True, observation_dtype="float64")
    receiver = ma_gym.Receiver(observation="antenna", observation_dtype="float64")
    angles = np.degrees(np.arcsin(seen.path_directions))
    np.testing.assert_allclose(
        ma_gym.observe(info["snapshots"], info["positions"], angles, seen.path_gains, receiver),
        view,
        atol=1e-9,
    )


def test_a_mix_up_of_the_views_is_refused():
    env = gym.make("MAAntiJamHard-v0")
    with pytest.raises(ValueError, match="observation='covariance'"):
        ma_gym.decode(env.reset(seed=0)[0], ma_gym.Receiver())
    with pytest.raises(ValueError, match="can't change observation"):
        env.unwrapped.reconfigure(observation="covariance")
