"""Refuses a region in which an antenna could stand where the samples don't tell the field."""

import math

import numpy as np

from ma_gym._model.config import Receiver
from ma_gym._model.points import is_planar
from ma_gym._support.checks import is_multiple

from .positions import SAME_PLACE, WIDEST_GAP, corner_of, grid_of
from .wave_fit import KNOWN_ERROR, expected_errors

# Wavelengths by which a plane may pass its outermost samples, since scattered ones seldom reach the edge.
_OVERHANG = 0.1
# Wavelengths. A plane with a finer `position_grid`, or none, is probed at this step or less.
_PROBE_STEP = 0.25
_SAME_PLACE_DECIMALS = 4  # to which a probe must agree with a sample to lie on it


def _covers_rail(positions: np.ndarray, aperture: float, grid: float | None) -> bool:
    """Whether each place that an antenna can take is a sample, or lies in a gap that can be interpolated."""
    gaps = np.diff(positions)
    is_narrow = gaps < WIDEST_GAP + SAME_PLACE
    if grid is None:
        starts_on_the_rail = positions[:-1] < aperture - SAME_PLACE
        return bool(is_narrow[starts_on_the_rail].all())
    places = grid * np.arange(round(aperture / grid) + 1)
    after = np.searchsorted(positions, places).clip(1, len(positions) - 1)
    before = after - 1
    distances = np.minimum(np.abs(places - positions[before]), np.abs(positions[after] - places))
    return bool(((distances < SAME_PLACE) | is_narrow[before]).all())


def _remedy_for_sparse_rail(positions: np.ndarray, receiver: Receiver) -> str:
    """A sentence with the settings that keep every antenna on a sample, if the samples lie at even steps."""
    span = positions[-1]
    n_steps = round(span / np.median(np.diff(positions)))
    step = float(f"{span / n_steps:.10g}")  # as the user will type it
    aperture = step * math.floor((min(receiver.aperture, span) + SAME_PLACE) / step)
    if aperture < (receiver.n_antennas - 1) * step:
        return "Check that the positions are in wavelengths, and sample more densely."
    if not _covers_rail(positions, aperture, step):
        return "Sample more densely, or at even steps with position_grid set to the step."
    settings = [f"position_grid={step:.10g}"]
    if not is_multiple(receiver.min_spacing, step):
        settings.append(f"min_spacing={step:.10g}")
    if not is_multiple(receiver.aperture, step):
        settings.append(f"aperture={aperture:.10g}")
    return f"Set {', '.join(settings)}."


def _check_rail(path: str, positions: np.ndarray, receiver: Receiver) -> None:
    problems = []
    span = positions[-1]
    aperture = receiver.aperture
    if aperture > span + SAME_PLACE:
        problems.append(
            f"the samples span {span:.6g} wavelengths, and the rail is longer. Set "
            f"aperture={span:.10g}, and check that the positions are in wavelengths."
        )
        aperture = span
    if not _covers_rail(positions, aperture, receiver.position_grid):
        problems.append(
            f"samples up to {np.diff(positions).max():.3g} wavelengths apart are too sparse to interpolate, which "
            f"takes {WIDEST_GAP:g} or less. {_remedy_for_sparse_rail(positions, receiver)}"
        )
    if problems:
        raise ValueError(f"{path}: {' Also, '.join(problems)}")


def _probes_on_plane(width: float, height: float, grid: float | None) -> np.ndarray:
    """The nodes of a coarse `position_grid`. Otherwise the corners and the centres of cells of `_PROBE_STEP`."""
    if grid is not None and grid >= _PROBE_STEP:
        x = np.linspace(0, width, round(width / grid) + 1)
        y = np.linspace(0, height, round(height / grid) + 1)
        return grid_of(x, y)
    x = np.linspace(0, width, math.ceil(width / _PROBE_STEP) + 1)
    y = np.linspace(0, height, math.ceil(height / _PROBE_STEP) + 1)
    centres = grid_of((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
    return np.concatenate([grid_of(x, y), centres])


def _check_plane(path: str, positions: np.ndarray, width: float, height: float, grid: float | None) -> None:
    corner = corner_of(positions)
    if width > corner.real + _OVERHANG or height > corner.imag + _OVERHANG:
        raise ValueError(
            f"{path}: the samples span {corner.real:.6g} × {corner.imag:.6g} wavelengths, and the plane is "
            f"larger. Set aperture={corner.real:.10g}, aperture_y={corner.imag:.10g}, and check that the "
            "positions are in wavelengths."
        )
    probes = _probes_on_plane(width, height, grid)
    is_sampled = np.isin(np.round(probes, _SAME_PLACE_DECIMALS), np.round(positions, _SAME_PLACE_DECIMALS))
    if is_sampled.all():
        return
    probes = probes[~is_sampled]
    errors = expected_errors(probes, positions)
    if errors.max() > KNOWN_ERROR:
        worst = probes[errors.argmax()]
        raise ValueError(
            f"{path}: the samples are too sparse to tell the field at ({worst.real:.3g}, {worst.imag:.3g}). Sample at "
            f"steps of {WIDEST_GAP:g} wavelengths or less; or on a square grid, and set position_grid to its step."
        )


def check_coverage(path: str, positions: np.ndarray, receiver: Receiver) -> None:
    """Raise ValueError, with settings that would work, unless the samples of that file cover the receiver's region."""
    if receiver.aperture_y is None:
        if is_planar(positions):
            corner = corner_of(positions)
            raise ValueError(
                f"{path} holds fields over a plane. Set aperture={corner.real:.10g}, aperture_y={corner.imag:.10g}."
            )
        _check_rail(path, positions, receiver)
    else:
        if not is_planar(positions):
            raise ValueError(
                f"{path} holds fields along a rail. Leave out aperture_y, or give positions over a plane."
            )
        _check_plane(path, positions, receiver.aperture, receiver.aperture_y, receiver.position_grid)
