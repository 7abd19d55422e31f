"""Where sampled fields are known, and so which settings they can serve."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ma_gym._model.config import Receiver
from ma_gym._model.points import is_planar
from ma_gym._support.checks import is_multiple

from .cleaning import even_step
from .interpolation import KNOWN, SAME_PLACE, WIDEST_GAP, corner_of, expected_errors
from .recordings import Fields

_FINEST_GRID = 0.2  # wavelengths. Samples that are denser leave no reason to keep the antennas on them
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


def _steps_along(values: np.ndarray) -> np.ndarray:
    """Each distinct one, rising."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=-1) > 0.02]


def _candidates(positions: np.ndarray) -> Iterator[dict[str, Any]]:
    """From the best down: the whole region on the samples, the whole region, and then ever less of it."""
    corner, planar = corner_of(positions), is_planar(positions)
    sides = {"aperture": corner.real} | ({"aperture_y": corner.imag} if planar else {})
    step, off = even_step(_steps_along(positions.real)) if corner.real > 0.1 else (0, 0)
    grids = [float(f"{step:.10g}")] * bool(step >= _FINEST_GRID and off < 1e-3) + [None]
    for share in np.arange(20, 3, -1) / 20:
        for grid in grids:
            if grid is None:
                yield {name: math.floor(share * side * 1e4 + 0.05) / 1e4 for name, side in sides.items()}
            else:
                lengths = {
                    name: grid * math.floor((share * side + SAME_PLACE) / grid)
                    for name, side in sides.items()
                }
                lengths |= {"position_grid": grid, "min_spacing": grid * math.ceil(0.45 / grid)}
                yield {name: float(f"{length:.10g}") for name, length in lengths.items()}


def runnable_settings(positions: np.ndarray) -> dict[str, Any] | None:
    """Keywords under which these samples make a task, with room for the antennas to move. None if there are none."""
    usual = Receiver()
    for settings in _candidates(positions):
        spacing, sides = (
            settings.get("min_spacing", usual.min_spacing),
            (settings["aperture"], settings.get("aperture_y", 0)),
        )
        room = math.prod(math.floor(side / spacing + 1e-9) + 1 for side in sides)
        settings["n_antennas"] = min(max(round(0.7 * room), 1), usual.n_antennas)
        with contextlib.suppress(ValueError):
            check_region("", positions, Receiver(**settings))
            return {name: value for name, value in settings.items() if value != getattr(usual, name)}
    return None


def description_of(fields: Fields) -> str:
    (scenes, n_users, count), positions, share = fields.users.shape, fields.positions, fields.unexplained()
    corner, distances = corner_of(positions), np.abs(positions[:, None] - positions[:: -(-count // 256)])
    span = f"{corner.real:.5g} × {corner.imag:.5g}" if is_planar(positions) else f"{corner:.5g}"
    gaps = np.partition(distances, 1, axis=0)[1] if is_planar(positions) else np.diff(positions)
    spacing = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (gaps.min(), gaps.max())))

    def counted(number: int, noun: str) -> str:
        return f"{number:,} {noun}{'s' * (number != 1)}"

    return (
        f"{counted(scenes, 'scene')}, each with {counted(n_users, 'user')} and "
        f"{counted(fields.jammers.shape[1], 'jammer')}.\n{count:,} positions span {span} wavelengths, at a "
        f"spacing of {spacing}.\nThe share of the power that no wave explains "
        + ("can't be told from samples so sparse." if share is None else f"is {share:.1%}.")
    )
