"""The plane's repair on the array API gives the kernel's layouts, ties included."""

import numpy as np
import pytest
import torch

import ma_gym
from ma_gym._kernels.layouts import repaired
from ma_gym._model.config import geometry_of
from ma_gym._model.motor import moved_layouts


@pytest.mark.parametrize(
    "settings",
    [
        {"aperture": 3, "aperture_y": 3, "n_antennas": 12},
        {"aperture": 1, "aperture_y": 1, "n_antennas": 9},
        {"aperture": 1.5, "aperture_y": 1, "max_step": 0.25},
        {"aperture": 2, "aperture_y": 1.5, "position_grid": 0.25, "max_step": 0.5},
        {"aperture": 1, "aperture_y": 1, "n_antennas": 1},
    ],
)
def test_random_moves_small_moves_and_moves_into_the_corners_end_alike(settings):
    receiver = ma_gym.Receiver(**settings)
    geometry = geometry_of(receiver)
    layouts = np.tile(geometry.start, (24, 1))
    draws = np.random.default_rng(0).uniform(-1, 1, (4, 24, receiver.ula.size))
    for actions in np.round(1.5 * draws[0]).clip(-1, 1), draws[1], 0.005 * draws[2], draws[3]:
        targets = layouts + receiver.step_limit * geometry.from_flat(actions)
        expected = repaired(targets, receiver, on_grid=True, last=layouts)
        np.testing.assert_allclose(moved_layouts(layouts, actions, receiver), expected, rtol=0, atol=1e-9)
        in_torch = moved_layouts(torch.tensor(layouts), torch.tensor(actions), receiver)
        np.testing.assert_allclose(in_torch, expected, rtol=0, atol=1e-9)
        layouts = expected
