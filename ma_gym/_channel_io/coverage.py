"""Where sampled fields are known, and so which regions they can serve."""

import math

import numpy as np

from ma_gym._model.config import Receiver
from ma_gym._model.points import is_planar
from ma_gym._support.checks import is_multiple

from .interpolation import KNOWN, SAME_PLACE, WIDEST_GAP, corner_of, expected_errors

_OVERHANG = 0.1  # of a plane past its outermost samples, where scattered ones seldom reach the edge


def _distance_to_samples(positions: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each place, how far the nearest sample is, and how wide the gap that it lies in."""
    after = np.searchsorted(positions, places).clip(1, len(positions) - 1)
    low, high = positions[after - 1], positions[after]
    return np.minimum(np.abs(places - low), np.abs(high - places)), high - low


def _reaches_only_known_places(positions: np.ndarray, aperture: float, grid: float | None) -> bool:
    if grid is None:
        return np.diff(positions)[positions[:-1] < aperture - SAME_PLACE].max() < WIDEST_GAP + SAME_PLACE
    distances, gaps = _distance_to_samples(positions, grid * np.arange(round(aperture / grid) + 1))
    return bool(((distances < SAME_PLACE) | (gaps < WIDEST_GAP + SAME_PLACE)).all())


def _grid_remedy(positions: np.ndarray, receiver: Receiver) -> str:
    """The settings that keep every antenna on a sample, if the samples lie at even steps."""
    step = float(f"{positions[-1] / round(positions[-1] / np.median(np.diff(positions))):.10g}")
    aperture = step * math.floor((min(receiver.aperture, positions[-1]) + SAME_PLACE) / step)
    if aperture < (receiver.n_antennas - 1) * step:
        return "Check that the positions are in wavelengths, and sample more densely."
    if not _reaches_only_known_places(positions, aperture, step):
        return "Sample more densely, or at even steps with position_grid set to the step."
    lengths = {"min_spacing": (receiver.min_spacing, step), "aperture": (receiver.aperture, aperture)}
    others = "".join(
        f", {name}={new:.10g}" for name, (old, new) in lengths.items() if not is_multiple(old, step)
    )
    return f"Set position_grid={step:.10g}{others}."


def _check_rail(path: str, positions: np.ndarray, receiver: Receiver) -> None:
    """Refuse a rail on which an antenna could stand where the samples don't tell the field."""
    problems, aperture = [], receiver.aperture
    if aperture > positions[-1] + SAME_PLACE:
        problems.append(
            f"the samples span {positions[-1]:.6g} wavelengths, and the rail is longer. Set "
            f"aperture={positions[-1]:.10g}, and check that the positions are in wavelengths."
        )
        aperture = positions[-1]
    if not _reaches_only_known_places(positions, aperture, receiver.position_grid):
        problems.append(
            f"samples up to {np.diff(positions).max():.3g} wavelengths apart are too sparse to interpolate, which "
            f"takes {WIDEST_GAP:g} or less. {_grid_remedy(positions, receiver)}"
        )
    if problems:
        raise ValueError(f"{path}: {' Also, '.join(problems)}")


def _check_plane(path: str, positions: np.ndarray, receiver: Receiver) -> None:
    corner, sides, grid = (
        corner_of(positions),
        (receiver.aperture, receiver.aperture_y or 0.0),
        receiver.position_grid,
    )
    if sides[0] > corner.real + _OVERHANG or sides[1] > corner.imag + _OVERHANG:
        raise ValueError(
            f"{path}: the samples span {corner.real:.6g} × {corner.imag:.6g} wavelengths, and the plane is "
            f"larger. Set aperture={corner.real:.10g}, aperture_y={corner.imag:.10g}, and check that the "
            "positions are in wavelengths."
        )
    # A fine grid, or none, is probed at steps of a quarter of a wavelength at most.
    x, y = (
        np.linspace(0, side, round(side / grid) + 1 if grid and grid >= 0.25 else math.ceil(4 * side) + 1)
        for side in sides
    )
    places = (x + 1j * y[:, None]).ravel()
    if not (grid and grid >= 0.25):
        places = np.concatenate([places, (x[1:] + x[:-1] + 1j * (y[1:] + y[:-1])[:, None]).ravel() / 2])
    sampled = np.isin(np.round(places, 4), np.round(positions, 4))
    if len(places := places[~sampled]) and (errors := expected_errors(places, positions)).max() > KNOWN:
        worst = places[errors.argmax()]
        raise ValueError(
            f"{path}: the samples are too sparse to tell the field at ({worst.real:.3g}, {worst.imag:.3g}). Sample at "
            f"steps of {WIDEST_GAP:g} wavelengths or less; or on a square grid, and set position_grid to its step."
        )


def check_region(path: str, positions: np.ndarray, receiver: Receiver) -> None:
    """Refuse a region in which an antenna could stand where the samples don't tell the field."""
    if (planar := is_planar(positions)) != (receiver.aperture_y is not None):
        corner = corner_of(positions)
        raise ValueError(
            f"{path} holds fields over a plane. Set aperture={corner.real:.10g}, aperture_y={corner.imag:.10g}."
            if planar
            else f"{path} holds fields along a rail. Leave out aperture_y, or give positions over a plane."
        )
    (_check_plane if planar else _check_rail)(path, positions, receiver)
