"""Brings takes that each have their own positions to one set of positions."""

import numpy as np

from ma_gym._channel_io.sampled_fields.positions import (
    JITTER,
    SAME_PLACE,
    WIDEST_GAP,
    corner_of,
    distances_between,
    from_zero,
    lowest_corner_of,
)
from ma_gym._channel_io.sampled_fields.wave_fit import (
    KNOWN_ERROR,
    UNLIKE_WAVES,
    expected_errors,
    fitted_at,
    is_too_wide_to_fit,
)
from ma_gym._model.points import is_planar

from .cleaning import FLATNESS
from .raw import MeasuredTakes
from .repairs import SLIGHT_MOVE, Repairs


def _at_mean_positions(takes: list[MeasuredTakes], repairs: Repairs) -> MeasuredTakes | None:
    """The readings as they are, at the takes' mean positions, or None if the positions differ too much for that.

    A sparse rail can't be interpolated, so there they may differ by a tracker's jitter.
    """
    if len({len(take.positions) for take in takes}) > 1:
        return None
    mean = np.mean([take.positions for take in takes], axis=0)
    move = max(np.abs(take.positions - mean).max() for take in takes)
    is_sparse_rail = not is_planar(mean) and np.diff(mean).max() > WIDEST_GAP
    tolerance = JITTER if is_sparse_rail else SAME_PLACE
    if move >= tolerance:
        return None
    repairs.largest_move_to_even_steps = max(repairs.largest_move_to_even_steps, move)
    return MeasuredTakes(from_zero(mean), np.concatenate([take.readings for take in takes]))


def _common_places(takes: list[MeasuredTakes]) -> np.ndarray:
    """The first take's positions, as far as every take reaches. Each take's samples must tell its field there."""
    corners = np.array([corner_of(take.positions) for take in takes])
    reach = lowest_corner_of(corners)
    places = takes[0].positions
    places = places[(places.real <= reach.real + FLATNESS) & (places.imag <= reach.imag + FLATNESS)]
    are_known = all(expected_errors(places, take.positions).max() < KNOWN_ERROR for take in takes)
    if len(places) < 2 or is_too_wide_to_fit(corners) or not are_known:
        raise ValueError(
            "The scenes have different positions, which are too sparse to interpolate to the same ones. Give each its "
            "own file, and check that the positions are in wavelengths."
        )
    return places


def _interpolated(take: MeasuredTakes, places: np.ndarray, is_slight_move: bool) -> np.ndarray:
    """The waves that fit each source of one take, at other places: (sources, places).

    What the waves leave over is noise, and goes, with a warning. But it stays, from the nearest sample, where it is too
    much for noise, or where the move is too slight for a warning.
    """
    (readings,) = take.readings
    fitted = fitted_at(np.concatenate([places, take.positions]), take.positions, readings)
    at_places, at_own_positions = np.split(fitted, [len(places)], axis=1)
    residuals = readings - at_own_positions
    residual_energies = np.sum(np.abs(residuals) ** 2, axis=1)
    energies = np.sum(np.abs(readings) ** 2, axis=1)
    keeps_residuals = (residual_energies >= UNLIKE_WAVES * energies) | is_slight_move
    nearest = distances_between(places, take.positions).argmin(axis=1)
    return at_places + np.where(keeps_residuals[:, None], residuals[:, nearest], 0)


def on_common_positions(takes: list[MeasuredTakes], repairs: Repairs) -> MeasuredTakes:
    """Join a list of single, cleaned takes."""
    if len({is_planar(take.positions) for take in takes}) > 1:
        raise ValueError(
            "Some scenes' positions lie along a line, and others' over a plane. Give each kind its own file."
        )
    joined = _at_mean_positions(takes, repairs)
    if joined is not None:
        return joined
    places = _common_places(takes)
    move = max(distances_between(places, take.positions).min(axis=1).max() for take in takes)
    repairs.largest_move_to_common_positions = move
    readings = [_interpolated(take, places, is_slight_move=move <= SLIGHT_MOVE) for take in takes]
    return MeasuredTakes(places, np.stack(readings))
