import numpy as np
import pytest

from ma_agents._experts.field.models.basis import basis_for


@pytest.mark.parametrize(("span", "grid"), [(1.0, None), (8.0, None), (12.0, 0.05), (7.75, 0.25)])
def test_the_modes_carry_any_plane_wave(span, grid):
    basis = basis_for(span, grid)
    modes = basis.at(basis.places, basis.n_modes_for(1e4))
    assert len(modes) < 2 * span + 9
    waves = np.exp(2j * np.pi * np.outer(np.linspace(-1, 1, 41), basis.places))
    projected = waves @ modes.conj().T @ modes / len(basis.places)
    assert np.mean(np.abs(waves - projected) ** 2, axis=1).max() < 1e-5
