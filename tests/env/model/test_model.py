import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import ma_gym
import model_checks
import reference
from ma_gym import beamforming, differentiable
from ma_gym._model.config import geometry_of
from support import ROOT, python

pytestmark = pytest.mark.filterwarnings("error")


def gradient_of(function, point):
    return torch.func.grad(function)(torch.tensor(point))


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
@pytest.mark.parametrize("convert", [np.asarray, torch.tensor])
def test_the_model_agrees_with_the_kernels(env_id, convert):
    model_checks.check_against_the_kernels(env_id, convert)


@pytest.mark.parametrize("convert", [np.asarray, torch.tensor])
def test_the_other_formulas_equal_plain_numpy(convert):
    model_checks.check_the_other_formulas(convert)


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_gradients_equal_finite_differences_and_a_tensor_decodes_as_an_array_does(env_id):
    model_checks.check_gradients(env_id, gradient_of)
    for transformed in torch.func.vmap, lambda function: function:
        model_checks.check_decode(env_id, transformed, torch.tensor)


def test_a_projected_move_is_scored_under_vmap_and_grad():
    model_checks.check_a_projected_move(torch.func.vmap, gradient_of, torch.tensor)


def test_a_channels_own_arrays_have_gradients():
    gains = torch.tensor([2.0], requires_grad=True)
    ma_gym.Channel([0.3], gains, np.zeros((0, 1)), np.zeros((0, 1))).sinr_db([0, 1]).backward()
    assert gains.grad.item() == pytest.approx(20 / np.log(10) / 2)


def test_a_tensor_gets_the_errors_that_an_array_gets():
    with pytest.raises(ValueError, match="real numbers"):
        beamforming.steering_vectors(torch.ones(2) * 1j, [0])
    with pytest.raises(ValueError, match="finite"):
        beamforming.mvdr_weights(torch.full((2, 2), torch.nan), [1, 1])
    with pytest.raises(ValueError, match=r"not \(2, 2\) and \(3,\)"):
        beamforming.mvdr_weights(torch.eye(2), [1, 1, 1])


@given(
    st.integers(1, 12),
    st.sampled_from([0.0, 0.5, 5.0]),
    st.sampled_from([None, 0.05, 0.25]),
    st.integers(0, 999),
)
def test_every_layout_that_the_geometry_gives_is_feasible(n, free, grid, seed):
    receiver = ma_gym.Receiver(n_antennas=n, aperture=max((n - 1) * 0.5 + free, 0.5), position_grid=grid)
    geometry, rng = geometry_of(receiver), np.random.default_rng(seed)
    wild, drawn = rng.normal(2, 4, n), geometry.random_layouts(rng.random(n))
    np.testing.assert_allclose(geometry.project(wild, 1e-16), reference.project(wild, receiver), atol=1e-12)
    np.testing.assert_array_equal(geometry.assigned(rng.permutation(drawn), drawn), drawn)
    spanning = geometry.spanning_layout(rng.random(n), rng.random())
    assert n == 1 or np.ptp(spanning) == pytest.approx(receiver.aperture)
    gridless = ma_gym.Receiver(n_antennas=n, aperture=receiver.aperture)
    assert all(
        reference.is_feasible(each, gridless)
        for each in (geometry.start, geometry.even_layout, drawn, spanning)
    )
    assert reference.is_feasible(geometry.on_ports(drawn, geometry.ports(0.5)), receiver)


class Attenuated(ma_gym.Channel):
    def user_response(self, positions):
        return super().user_response(positions) / 10


class Rescored(ma_gym.Channel):
    def sinr_db(self, positions):
        return super().sinr_db(positions) - 20


def test_a_subclass_of_channel_is_refused_where_its_formula_would_be_passed_over():
    arrays = [0.3], [1.0], [[0.5]], [[0.0]]
    for method in "sinr_db", "user_sinr_db", "covariance":
        with pytest.raises(ValueError, match="Attenuated overrides user_response"):
            getattr(Attenuated(*arrays), method)([0.0])
    assert differentiable.sinr_db(Rescored(*arrays), [0.0]).item() == pytest.approx(-20)
    with pytest.raises(ValueError, match="Rescored overrides sinr_db"):
        ma_gym.AntiJamEnv().reset(options={"channel": Rescored(*arrays)})


def test_values_that_were_pickled_open_in_a_new_process():
    code = """
import pickle, sys
found = pickle.load(open(sys.argv[1], "rb"))
print(found["channel"].sinr_db(found["seen"].positions) - found["sinr_db"], found["config"].n_antennas)
print(found["results"], found["suite"])
"""
    printed = python("-c", code, ROOT / "tests/samples/values-v1.pickle").stdout
    error_db, n_antennas = map(float, printed.split()[:2])
    assert (error_db, n_antennas) == (pytest.approx(0, abs=1e-4), 2)
    assert "Final gain" in printed and "IQM" in printed
