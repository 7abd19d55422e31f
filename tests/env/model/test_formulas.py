import numpy as np
import pytest
import torch

import ma_gym
import model_checks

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
