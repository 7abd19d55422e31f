import numpy as np
import pytest
from scipy.stats import unitary_group

from ma_agents._experts.field.fitting.sparse_prior import plane_waves_in_modes
from ma_agents._experts.field.fitting.unmixing import unmix, untangle
from ma_agents._experts.field.models.basis import basis_for
from ma_gym._model.signals import response


def distance(fields, true):
    """Squared, after the unitary mix that makes it least."""
    return np.sum(np.abs(fields) ** 2 + np.abs(true) ** 2) - 2 * np.linalg.norm(fields @ true.conj().T, "nuc")


@pytest.mark.parametrize(
    ("corner", "n_modes", "n_paths", "limit"),
    [(8.0, 20, 2, 0.55), (2 + 2j, 32, 2, 0.55), (8.0, 20, 40, 1.25)],
)
def test_learnt_spectra_halve_the_error_in_few_paths_and_do_little_harm_with_many(
    corner, n_modes, n_paths, limit
):
    rng = np.random.default_rng(0)
    basis = basis_for(corner, None)
    modes = basis.at(basis.places, n_modes)
    waves = plane_waves_in_modes(basis, n_modes)
    noise = 1e-3 * np.eye(n_modes)

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    ratios = []
    for _ in range(6):
        directions = np.sin(rng.uniform(-1.5, 1.5, (4, n_paths)))
        if corner.imag:
            directions = directions * np.exp(2j * np.pi * rng.random((4, n_paths)))
        along = response(basis.places, directions, normal(4, n_paths) / np.sqrt(n_paths))
        true = along @ modes.conj().T / len(basis.places)
        fitted = unmixed = unitary_group.rvs(4, random_state=rng) @ true + normal(4, n_modes) @ np.sqrt(noise)
        for _ in range(3):  # as from block to block
            unmixed, _, priors = unmix(unmixed, 1.5 * noise, waves)
        assert distance(unmixed, fitted) == pytest.approx(0, abs=1e-9)
        estimates = (priors @ np.linalg.solve(priors + noise, unmixed[..., None]))[..., 0]
        ratios.append(distance(estimates, true) / distance(fitted, true))
    assert np.mean(ratios) < limit


@pytest.mark.parametrize("count", [1, 2, 4])
def test_fields_that_hold_each_others_rays_are_parted_in_one_move(count):
    rng = np.random.default_rng(0)
    basis = basis_for(8.0, None)
    directions = np.linspace(-0.8, 0.8, 2 * count).reshape(2, count).T
    along = response(basis.places, directions, np.exp(6j * rng.random((count, 2))))
    true = along @ basis.at(basis.places, 20).conj().T / len(basis.places)
    mixed = np.kron(np.eye(count // 2), [[0.8, 0.6j], [0.6j, 0.8]]) @ true if count > 1 else true
    waves = plane_waves_in_modes(basis, 20)
    noise = 1e-3 * np.eye(20)
    spectra = np.concatenate([unmix(each[None], noise, waves)[1] for each in mixed])
    parted = untangle(mixed, spectra, noise, waves)
    assert distance(parted, true) == pytest.approx(0, abs=1e-9)
    likeness = abs(parted @ true.conj().T) / np.outer(*np.linalg.norm([parted, true], axis=2))
    assert likeness.max(axis=0).min() > 0.995
