"""Packs what the receiver knows into an observation. `observation.unpack` is the inverse."""

import math

import numpy as np

from .arrays import Array, as_like, conj, decibels, namespace
from .config import ObservationParts, Receiver, geometry_of
from .constants import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB, PHASE_NUDGE
from .points import as_coordinates, is_planar
from .signals import response

_LEAST_POWER = 10 ** (-LEVEL_LIMIT_DB / 10)  # a silent channel is scaled as if it had this much


def _flat(array: Array, batch: tuple[int, ...]) -> Array:
    """One row of values for each episode."""
    n_values = math.prod(array.shape[len(batch) :])
    return namespace(array).reshape(array, (*batch, n_values))


def _normalized(values: Array) -> tuple[Array, Array]:
    """Complex values (..., K, L) over their norm, and that norm in dB."""
    xp = namespace(values)
    power = xp.sum(values.real**2 + values.imag**2, axis=(-2, -1))
    return values / xp.sqrt(xp.clip(power, _LEAST_POWER, None))[..., None, None], decibels(power)


def _antenna_view(positions: Array, directions: Array, gains: Array) -> tuple[Array, Array]:
    """The view's values (..., V, N), and the phases (..., N) that it takes out of each antenna's signals.

    For each user it has the response h, and its slope (dh/dx) / 2π along each axis. The first user's h is real.
    """
    xp = namespace(positions)
    layouts = positions[..., None, :]
    responses = response(layouts, directions, gains) + PHASE_NUDGE
    axes = [directions.real, directions.imag] if is_planar(directions) else [directions]
    slopes = [1j * response(layouts, directions, along_axis * gains) for along_axis in axes]
    phases = responses[..., 0, :] / xp.abs(responses[..., 0, :])

    values = []
    for user in range(gains.shape[-2]):
        for quantity in responses, *slopes:
            aligned = quantity[..., user, :] * conj(phases)
            values += [aligned.real, aligned.imag]
    del values[1]  # the imaginary part of the first user's response
    return xp.stack(values, axis=-2), phases


def pack(
    covariance: Array,
    positions: Array,
    directions: Array,
    gains: Array,
    raw_estimates: Array | None,
    receiver: Receiver,
) -> Array:
    """Observations (..., size) of the receiver's `observation_dtype`.

    They hold R̂ (..., N, N), the layouts (..., N), the paths that the receiver knows (..., K, L), and with pilots
    the raw estimates (..., K, N). Positions and directions are points.
    """
    xp = namespace(covariance)
    geometry = geometry_of(receiver)
    batch = tuple(positions.shape[:-1])
    dtype = getattr(xp, receiver.observation_dtype)
    sides = as_like(geometry.sides, positions)
    relative_positions = as_coordinates(positions) / sides
    unit_gains, gain_level_db = _normalized(gains)
    nothing = relative_positions[..., :0]

    def as_stored(array: Array) -> Array:
        if is_planar(array):
            return as_stored(array.real) + 1j * as_stored(array.imag)
        return xp.astype(xp.astype(array, dtype), array.dtype)

    view = nothing
    level_unit_db = 1.0
    if receiver.observation == "antenna":
        level_unit_db = ANTENNA_UNIT_DB
        relative_positions = 2 * relative_positions - 1
        # `unpack` must put the phases back, so they follow from the values as the observation will hold them.
        stored_positions = geometry.points((as_stored(relative_positions) + 1) / 2 * sides)
        view, phases = _antenna_view(stored_positions, as_stored(directions), as_stored(unit_gains))
        covariance = covariance * conj(phases)[..., :, None] * phases[..., None, :]
        if raw_estimates is not None:
            raw_estimates = raw_estimates * conj(phases)[..., None, :]

    raw_parts = [nothing, nothing, nothing]
    if raw_estimates is not None:
        unit_estimates, raw_level_db = _normalized(raw_estimates)
        raw_parts = [unit_estimates.real, unit_estimates.imag, raw_level_db / level_unit_db]

    level = xp.mean(xp.linalg.diagonal(covariance).real, axis=-1)
    is_below_or_on_diagonal = as_like(np.tri(receiver.n_antennas, dtype=bool), covariance)
    real_matrix = xp.where(is_below_or_on_diagonal, covariance.real, covariance.mT.imag)
    parts = ObservationParts(
        real_matrix / xp.clip(level, _LEAST_POWER, None)[..., None, None],
        decibels(level) / level_unit_db,
        relative_positions,
        as_coordinates(directions),
        unit_gains.real,
        unit_gains.imag,
        gain_level_db / level_unit_db,
        view,
        *raw_parts,
    )
    values = xp.astype(xp.concat([_flat(part, batch) for part in parts], axis=-1), dtype)
    limits = xp.astype(as_like(receiver.observation_space.high, values), dtype)  # which rounding could cross
    return xp.minimum(xp.maximum(values, -limits), limits)
