import numpy as np
import pytest

from ma_agents._experts.field.fitting.sparse_prior import plane_waves_in_modes
from ma_agents._experts.field.models.basis import basis_for
from ma_agents._experts.field.users.motion import forecast_fields, likeliest_speed
from ma_agents._experts.field.users.pilot_blocks import PilotBlocks

N_MODES = 22
DEVIATION = 0.1  # of a raw estimate's error


def moving_user(speed, seed, n_blocks=20):
    """Whitened blocks of a user with four paths, and its field as a function of the places and the age."""
    rng = np.random.default_rng(seed)
    sines = np.sin(rng.uniform(-np.pi / 2, np.pi / 2, 4))
    shifts = speed * np.cos(rng.uniform(0, np.pi, 4))
    gains = np.exp(2j * np.pi * rng.uniform(size=4)) / 2

    def field(places, age):
        return np.exp(2j * np.pi * (np.outer(places, sines) - age * shifts)) @ gains

    layouts = rng.uniform(0, 8, (n_blocks, 8))
    errors = (rng.normal(size=layouts.shape) + 1j * rng.normal(size=layouts.shape)) / np.sqrt(2)
    responses = np.array([field(layout, age) for age, layout in enumerate(layouts)])
    modes = basis_for(8.0, None).at(layouts, N_MODES).mT
    return PilotBlocks(modes / DEVIATION, (responses / DEVIATION + errors)[..., None]), field


@pytest.mark.parametrize(("speed", "accepted"), [(0, {0}), (0.016, {0.004, 0.016}), (0.06, {0.05, 0.12})])
def test_the_speed_is_told_from_the_pilots(speed, accepted):
    priors = np.diag(basis_for(8.0, None).shares[:N_MODES])[None]
    found = {likeliest_speed(moving_user(speed, seed)[0], priors) for seed in range(6)}
    assert found <= accepted


def test_one_block_shows_no_motion():
    blocks, _ = moving_user(0.12, 0, n_blocks=1)
    assert likeliest_speed(blocks, np.eye(N_MODES)[None]) == 0


def test_the_forecast_is_nearer_the_next_block_than_the_present_truth_is():
    basis = basis_for(8.0, None)
    waves = plane_waves_in_modes(basis, N_MODES)
    forecast_errors = []
    stale_errors = []
    for seed in range(6):
        blocks, field = moving_user(0.05, seed)
        forecast = forecast_fields(blocks, 0.05, np.ones(1), waves)[0] @ basis.at(basis.places, N_MODES)
        truth = field(basis.places, age=-1)
        forecast_errors.append(np.mean(np.abs(forecast - truth) ** 2))
        stale_errors.append(np.mean(np.abs(field(basis.places, age=0) - truth) ** 2))
    assert np.mean(forecast_errors) < np.mean(stale_errors)
