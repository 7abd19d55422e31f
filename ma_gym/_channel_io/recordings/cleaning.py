"""Positions as a tracker gives them, and readings that were missed or repeated. Lengths are in wavelengths."""

import numpy as np

from ma_gym._channel_io.sampled_fields.missed import filled_in
from ma_gym._channel_io.sampled_fields.positions import SAME_PLACE, from_zero, lowest_corner_of

from .raw import MeasuredTakes
from .repairs import Repairs

FLATNESS = 0.05  # how far a sample may lie off its line or plane
_FRAME_DECIMALS = 12  # so that a scan along the coordinate axes keeps its numbers exactly
# The step to which y is rounded, so that rounding errors don't split a grid's row.
_SAME_ROW = 10 * SAME_PLACE
_SAME_READING = 2e-6  # of the mean amplitude. Repeats that differ by less are copies, and get no warning
_MOST_MISSED_SHARE = 0.25


def _flattest_span(coordinates: np.ndarray) -> tuple[np.ndarray, float]:
    """Orthonormal rows that span the positions' line, or else their plane, and how far off it the worst one lies."""
    centred = coordinates - coordinates.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(centred, full_matrices=False)
    for n_axes in 1, 2:
        span = principal_axes[:n_axes]
        distance = np.linalg.norm(centred - centred @ span.T @ span, axis=1).max()
        if distance <= FLATNESS:
            return span, distance
    raise ValueError(
        f"positions lie up to {distance:.2g} wavelengths off any one plane, and antennas move on a rail or a plane. "
        "Keep one layer, and check that they are in wavelengths."
    )


def _frame_in(span: np.ndarray) -> np.ndarray:
    """Orthonormal columns in that span, which keep the directions of the user's own axes as nearly as they can."""
    lengths_in_span = np.linalg.norm(span, axis=0)  # of the user's x, y and z
    longest = np.argsort(-lengths_in_span, kind="stable")[: len(span)]
    projected_axes = span.T @ span[:, np.sort(longest)]
    frame, triangle = np.linalg.qr(projected_axes)
    # QR may reverse a column, which the sign on the diagonal shows.
    return (frame * np.sign(triangle.diagonal())).round(_FRAME_DECIMALS)


def _on_line_or_plane(coordinates: np.ndarray, repairs: Repairs) -> np.ndarray:
    """From coordinates (M, 1 to 3) to points (M,) along their line or over their plane."""
    if coordinates.shape[1] == 1:
        return coordinates[:, 0]
    span, distance = _flattest_span(coordinates)
    repairs.largest_move_to_plane = max(repairs.largest_move_to_plane, distance)
    projected = coordinates @ _frame_in(span)
    if len(span) == 1:
        return projected[:, 0]
    x, y = projected.T
    return x + 1j * y


def _sorted_by_position(takes: MeasuredTakes) -> MeasuredTakes:
    """Along a rail, or row by row."""
    rows = np.round(takes.positions.imag / _SAME_ROW)
    order = np.lexsort((takes.positions.real, rows))
    return MeasuredTakes(takes.positions[order], takes.readings[..., order])


def _with_repeats_averaged(takes: MeasuredTakes, repairs: Repairs) -> MeasuredTakes:
    """One reading at each place. The positions must be sorted, so that repeats are neighbours."""
    positions, readings = takes
    is_new_place = np.concatenate([[True], np.abs(np.diff(positions)) > SAME_PLACE])
    if is_new_place.all():
        return takes
    firsts = np.flatnonzero(is_new_place)
    n_repeats = np.diff(firsts, append=len(positions))
    is_read = ~np.isnan(readings)
    with np.errstate(invalid="ignore", divide="ignore"):  # a place that was never read stays NaN
        sums = np.add.reduceat(np.where(is_read, readings, 0), firsts, axis=-1)
        means = sums / np.add.reduceat(is_read, firsts, axis=-1, dtype=float)
        energies = np.nansum(np.abs(readings) ** 2, axis=-1, keepdims=True)
        amplitudes = np.sqrt(energies / is_read.sum(axis=-1, keepdims=True))
        deviations = np.abs(readings - means.repeat(n_repeats, axis=-1))
        # Two readings differ by twice their deviation from their mean.
        difference = np.nan_to_num(2 * deviations / amplitudes).max()
    if difference > _SAME_READING:
        repairs.n_repeated += len(positions) - len(firsts)
        repairs.largest_difference_of_repeats = max(repairs.largest_difference_of_repeats, difference)
    return MeasuredTakes(positions[firsts], means)


def _refuse_unread_sources(is_missed: np.ndarray) -> None:
    is_unread = is_missed.all(axis=2)
    if is_unread.any():
        take, source = np.argwhere(is_unread)[0]
        raise ValueError(
            f"Source {source} of scene {take}, counting from the users, is NaN at every position. Leave it out, or "
            "give a jammer that was switched off as zeros."
        )


def _without_missed_readings(takes: MeasuredTakes, repairs: Repairs) -> MeasuredTakes:
    """A missed reading is filled in where the others tell it.

    Otherwise its take is left out. But if that would lose most takes, its position is left out instead.
    """
    is_missed = np.isnan(takes.readings)
    if not is_missed.any():
        return takes
    if is_missed.mean() > _MOST_MISSED_SHARE:
        raise ValueError(
            f"{is_missed.mean():.0%} of the samples are NaN. Leave out the positions or scenes that weren't measured."
        )
    readings = filled_in(from_zero(takes.positions), takes.readings)
    is_known = ~np.isnan(readings)
    keeps_take = is_known.all(axis=(1, 2))
    if keeps_take.mean() >= 0.5:
        keeps_position = np.ones(len(takes.positions), bool)
    else:
        _refuse_unread_sources(is_missed)
        keeps_take = np.ones(len(readings), bool)
        keeps_position = is_known.all(axis=(0, 1))

    repairs.n_missed += int(is_missed.sum())
    repairs.n_filled += int(is_missed[keeps_take][..., keeps_position].sum())
    repairs.n_takes_left_out += int(np.sum(~keeps_take))
    repairs.n_positions_left_out += int(np.sum(~keeps_position))
    return MeasuredTakes(takes.positions[keeps_position], readings[keeps_take][..., keeps_position])


def _without_missed_positions(
    coordinates: np.ndarray, readings: np.ndarray, repairs: Repairs
) -> tuple[np.ndarray, np.ndarray]:
    """Leave out positions with a NaN. Those with no reading either are only padding, and are not counted."""
    is_missed = np.isnan(coordinates).any(axis=1)
    if not is_missed.any():
        return coordinates, readings
    has_a_reading = ~np.isnan(readings).all(axis=(0, 1))
    n_lost = int(np.sum(is_missed & has_a_reading))
    repairs.n_missed += n_lost
    repairs.n_positions_left_out += n_lost
    return coordinates[~is_missed], readings[..., ~is_missed]


def _require_two_places(n_places: int) -> None:
    if n_places < 2:
        raise ValueError(
            "positions are all one place, or only one has every reading. Give them in wavelengths."
        )


def cleaned(coordinates: np.ndarray, readings: np.ndarray, repairs: Repairs) -> tuple[MeasuredTakes, complex]:
    """Clean readings (takes, sources, M) that share their coordinates (M, 1 to 3).

    Returns:
        The takes, without NaN, at distinct positions in order from 0. And the point that became 0.
    """
    coordinates, readings = _without_missed_positions(coordinates, readings, repairs)
    _require_two_places(len(coordinates))
    takes = MeasuredTakes(_on_line_or_plane(coordinates, repairs), readings)
    takes = _with_repeats_averaged(_sorted_by_position(takes), repairs)
    takes = _without_missed_readings(takes, repairs)
    _require_two_places(len(takes.positions))
    return MeasuredTakes(from_zero(takes.positions), takes.readings), lowest_corner_of(takes.positions)
