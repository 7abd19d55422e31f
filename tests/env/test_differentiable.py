import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import ma_gym
import reference
from ma_gym import differentiable
from model_checks import slopes, stepped
from support import ENV


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [(each, {}) for each in ma_gym.ENV_IDS]
    + [(ENV, {"n_jammers": 0}), (ENV, {"jsr_db": 60}), (ENV, {"n_antennas": 1})],
)
def test_the_sinr_equals_the_kernels_and_its_gradient_finite_differences(env_id, settings):
    channel, _, info, config = stepped(env_id, **settings)
    positions = torch.tensor(info["positions"], requires_grad=True)
    sinr = differentiable.sinr_db(channel, positions)
    np.testing.assert_allclose(sinr.detach(), info["sinr_db"], atol=1e-6)
    sinr.sum().backward()
    expected = slopes(
        lambda x: reference.sinr_db(x, channel[2], objective=config.objective), info["positions"][2]
    )
    np.testing.assert_allclose(positions.grad[2], expected, rtol=1e-3, atol=2e-3)


def test_layouts_broadcast_against_channels_and_keep_their_type():
    channel, _, info, _ = stepped("MAAntiJamHardware-v0")
    many = torch.tensor(np.stack([info["positions"], info["positions"] + 0.1]), dtype=torch.float32)
    assert differentiable.sinr_db(channel, many).dtype == torch.float32
    np.testing.assert_allclose(differentiable.sinr_db(channel, many)[0], info["sinr_db"], atol=1e-3)
    np.testing.assert_allclose(differentiable.sinr_db(channel[1], many)[0, 1], info["sinr_db"][1], atol=1e-3)


@pytest.mark.parametrize("env_id", [ENV, "MAAntiJamUplink-v0", "MAAntiJamHardware-v0"])
def test_numpy_arguments_join_the_channels_device(env_id):
    channel, _, info, _ = stepped(env_id)
    elsewhere = type(channel)(*(torch.tensor(each, device="meta") for each in vars(channel).values()))
    layouts = info["positions"]
    weights = channel.user_response(info["positions"])
    sinr_db = differentiable.sinr_db(elsewhere, layouts)
    assert (sinr_db.device.type, sinr_db.shape) == ("meta", (5,))
    for result in (
        differentiable.sinr_db(elsewhere, layouts.tolist()),
        differentiable.sinr_db(channel, torch.tensor(layouts, device="meta")),
        elsewhere.user_sinr_db(layouts, weights),
        elsewhere.covariance(layouts),
    ):
        assert result.device.type == "meta"


def test_the_other_formulas_answer_on_their_arguments_device():
    _, observations, info, config = stepped(ENV)
    matrix = torch.eye(8, device="meta")
    vector = np.ones(8)
    for result in (
        differentiable.project(torch.tensor(info["positions"], device="meta"), config),
        differentiable.decode(torch.tensor(observations, device="meta"), config).covariance,
        ma_gym.beamforming.steering_vectors(vector, matrix[0]),
        ma_gym.beamforming.mvdr_weights(matrix.double(), vector, loading=0.1),
        ma_gym.beamforming.recursive_mvdr_weights(matrix, vector),
        ma_gym.beamforming.output_sinr_db(vector, vector, matrix.double()),
        ma_gym.beamforming.beampattern_db(matrix[0], vector, [10]),
        ma_gym.beamforming.downlink_precoders(matrix),
    ):
        assert result.device.type == "meta"


def test_a_dead_channel_has_the_kernels_floor_and_a_finite_gradient():
    positions = torch.arange(3.0, requires_grad=True)
    (sinr := differentiable.sinr_db(ma_gym.Channel([0.1], [0j], [[0.5]], [[3j]]), positions)).backward()
    assert sinr.item() == -300
    assert torch.isfinite(positions.grad).all()


@given(st.integers(1, 12), st.sampled_from([0.0, 0.4, 5.0]), st.integers(0, 10**6))
def test_the_projection_equals_the_kernels_and_its_jacobian_finite_differences(n, free, seed):
    receiver = ma_gym.Receiver(n_antennas=n, aperture=max((n - 1) * 0.5 + free, 0.1))
    layouts = receiver.ula + np.random.default_rng(seed).normal(free / 2, 1.5, (2, n))
    np.testing.assert_allclose(
        differentiable.project(layouts, receiver), ma_gym.project(layouts, receiver), atol=1e-12
    )
    jacobian = torch.autograd.functional.jacobian(
        lambda x: differentiable.project(x, receiver), torch.tensor(layouts[0])
    )
    columns = [
        (reference.project(layouts[0] + step, receiver) - reference.project(layouts[0] - step, receiver))
        / 2e-7
        for step in 1e-7 * np.eye(n)
    ]
    np.testing.assert_allclose(jacobian, np.transpose(columns), atol=1e-6)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize("spacing", [0.5, 0.1])
@pytest.mark.parametrize("shift", [0, 0.3, 1, None])
def test_antennas_that_merely_touch_are_free(dtype, spacing, shift):
    receiver = ma_gym.Receiver(min_spacing=spacing)
    layout = torch.tensor(receiver.ula + (receiver.free_travel if shift is None else shift), dtype=dtype)
    jacobian = torch.autograd.functional.jacobian(lambda x: differentiable.project(x, receiver), layout)
    np.testing.assert_array_equal(jacobian, np.eye(8))


def test_the_gradient_at_a_tie_equals_differences_from_both_sides_where_they_agree():
    receiver = ma_gym.Receiver()
    for layout in receiver.ula + 1, receiver.ula + np.array([1, 1, 3, 1, 2, 2, 2, 4]):
        positions = torch.tensor(layout, requires_grad=True)
        differentiable.project(positions, receiver).sum().backward()
        for step in 1e-6, -1e-6:
            moved = [reference.project(layout + each, receiver).sum() for each in step * np.eye(8)]
            slopes = (np.array(moved) - reference.project(layout, receiver).sum()) / step
            np.testing.assert_allclose(positions.grad, slopes, atol=1e-6)


def test_bad_input_is_named():
    channel = stepped(ENV)[0]
    impaired = stepped("MAAntiJamHardware-v0")[0]
    for call, message in (
        (lambda: differentiable.sinr_db(channel, torch.zeros(3, 8)), "a layout for each"),
        (lambda: differentiable.sinr_db(impaired, torch.zeros(5, 7)), r"\(\.\.\., 8\)"),
        (lambda: differentiable.sinr_db(torch.zeros(8), channel), "reveal_channel"),
        (lambda: differentiable.project(torch.zeros(7), ma_gym.Receiver()), r"\(\.\.\., 8\)"),
        (lambda: differentiable.project(torch.full((8,), torch.nan), ma_gym.Receiver()), "finite"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
