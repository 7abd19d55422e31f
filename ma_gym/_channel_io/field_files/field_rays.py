"""A file of fields as the rays that an environment computes with."""

import functools
from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.sampled_fields.exact_fit import MAX_GAINS, exact_fit
from ma_gym._channel_io.sampled_fields.positions import corner_of
from ma_gym._channel_io.sampled_fields.swings import harmful_swing
from ma_gym._channel_io.sampled_fields.wave_fit import (
    MAX_SPAN_TEXT,
    MAX_WAVES,
    SPARE_WAVES_ON_A_RAIL,
    count_waves,
)
from ma_gym._simd.threads import one_blas_thread

from .storage import read_field_file

MARGIN = 2.0  # wavelengths of samples past the region that still shape the fields in it
# Before the fit, a source is expected to need this many rays for each wave, and one more for each sample.
_RAYS_PER_WAVE = 1.9


class FieldRays(NamedTuple):
    """Every scene. All sources have the same directions: the plane waves, and then the residual rays."""

    user_directions: np.ndarray  # (scenes, users, rays)
    user_gains: np.ndarray
    jammer_directions: np.ndarray  # (scenes, jammers, rays)
    jammer_gains: np.ndarray
    n_waves: int
    warnings: list[str]


def _is_near_region(positions: np.ndarray, corner: complex) -> np.ndarray:
    is_near = (positions.real < corner.real + MARGIN) & (positions.imag < corner.imag + MARGIN)
    is_near[:2] = True  # a fit needs two samples, however small the region
    return is_near


def _check_limits(path: str, positions: np.ndarray, n_fields: int) -> None:
    n_waves = count_waves(corner_of(positions))
    if n_waves > MAX_WAVES + SPARE_WAVES_ON_A_RAIL:
        raise ValueError(f"{path}: {MAX_SPAN_TEXT} Lower aperture.")
    if n_fields * (_RAYS_PER_WAVE * n_waves + len(positions)) > MAX_GAINS:
        raise ValueError(
            f"{path}: as rays, its scenes would pass the limit of {MAX_GAINS:,} paths. Split it."
        )


def _warning_of_miss(path: str, positions: np.ndarray, miss: float) -> str:
    closest = np.abs(np.diff(positions)).argmin()
    return (
        f"{path}: no field passes through samples as close together as {positions[closest]:.7g} and "
        f"{positions[closest + 1]:.7g}, so it passes between them. It misses a sample by up to {miss:.2g} of "
        "its source's mean amplitude. To choose for yourself, merge such samples."
    )


@functools.lru_cache(maxsize=2)
@one_blas_thread
def rays_of_field_file(path: str, data: bytes, corner: complex) -> FieldRays:
    """Fit rays to a file's samples in and near the region from 0 to `corner`, which is a float on a rail."""
    recording, is_stored = read_field_file(path, data)
    fields = recording.fields
    is_near = _is_near_region(fields.positions, corner)
    positions = fields.positions[is_near]
    sources = fields.sources[..., is_near]
    n_scenes, n_sources, n_positions = sources.shape
    samples = sources.reshape(-1, n_positions)
    _check_limits(path, positions, n_fields=len(samples))
    fit = exact_fit(positions, samples)

    warnings = [] if is_stored else recording.doubts()  # a stored file's were given at its import
    if fit.worst_miss is not None:
        warnings.append(_warning_of_miss(path, positions, fit.worst_miss))
    swing = harmful_swing(positions, samples)
    if swing is not None:
        warnings.append(
            f"{path}: between its noisy, unevenly spaced samples the field swings out by {swing:.2g} of the mean "
            "amplitude. Import it again, or only this region of it, to keep the waves that fit them."
        )

    gains = fit.gains.reshape(n_scenes, n_sources, -1)
    directions = np.broadcast_to(fit.directions, gains.shape)
    user_directions, jammer_directions = np.split(directions, [fields.n_users], axis=1)
    user_gains, jammer_gains = np.split(gains, [fields.n_users], axis=1)
    return FieldRays(user_directions, user_gains, jammer_directions, jammer_gains, fit.n_waves, warnings)
