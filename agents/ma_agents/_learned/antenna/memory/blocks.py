"""A block as the memory takes it. The memory works in single precision, over Q fixed directions."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ma_agents._learned.antenna.inputs import BlockView
from ma_gym import Observation
from ma_gym._kernels.settings import diagonal_loading
from ma_gym._model.arrays import Array
from ma_gym._model.basis import basis_for
from ma_gym._model.observation import user_paths

# A covariance depends on differences of positions, which span twice the region, so it gains from more directions than
# a field needs. A plane gets none, since there the memory's cost would grow with the fourth power of this factor.
_RAIL_OVERSAMPLING = 1.5
_MOST_DIRECTIONS = 512  # the matrix then takes 2 MB for each episode
_LEAST_NOISE_SHARE = 1e-4  # of the received power. Single precision can't hold a lower noise floor
_COVERAGE_RADIUS = 0.2  # wavelengths. A block tells little of a port that is farther from every antenna
_MOST_RADII = 5  # a longer distance counts as this, which spares `exp` its slow underflow


class Directions(NamedTuple):
    """The directions that make up the memory's matrix, for one receiver and its M ports."""

    sines: np.ndarray  # (Q,), as points
    shares: np.ndarray  # (Q,): of the power, if the angles are uniform
    at_ports: np.ndarray  # (M, Q): their steering vectors


class Block(NamedTuple):
    """One block of each episode, as NumPy arrays or tensors."""

    steering: Array  # (B, N, Q): A, the directions' steering vectors at the antennas
    measured: Array  # (B, N, N): R̂, kept definite
    known: Array  # (B, N, N): the part of R that is due to the users and the noise
    log_determinant: Array  # (B,): of `measured`
    power: Array  # (B,): R̂'s mean diagonal
    prior: Array  # (B, Q): that power, shared among the directions
    coverage: Array  # (B, M): 1 at a port on which an antenna stood, and 0 far from all


def waves(places: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """`steering_vectors`, (..., X, L), in single precision, for speed."""
    turns = places.real[..., :, None] * directions.real[..., None, :]
    if np.iscomplexobj(places):
        turns += places.imag[..., :, None] * directions.imag[..., None, :]
    turns -= np.rint(turns)
    angles = 2 * math.pi * turns.astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real = np.cos(angles)
    result.imag = np.sin(angles)
    return result


def distances_to_ports(view: BlockView, places: np.ndarray) -> np.ndarray:
    """(..., M), in single precision."""
    single = np.complex64 if np.iscomplexobj(places) else np.float32
    return np.abs(places.astype(single)[..., None] - view.grid.ports.astype(single))


def user_fields(view: BlockView, seen: Observation, places: np.ndarray) -> np.ndarray:
    """Each user's response, (B, K, X), at places (B, X) or (X,)."""
    directions, gains = user_paths(seen, view.receiver)
    if view.receiver.n_pilots is not None:
        directions = directions[:1, :1]  # an estimate has the same for every user and episode
    steering = waves(places[..., None, :], directions)
    return (steering @ gains.astype(np.complex64)[..., None])[..., 0]


def received_power(seen: Observation) -> np.ndarray:
    """R̂'s mean diagonal, (B,), and at least the noise's, whatever a few snapshots show."""
    powers = seen.covariance.real.diagonal(axis1=1, axis2=2)
    return np.maximum(powers.mean(axis=1), 1).astype(np.float32)


def noise_floor(power: np.ndarray) -> np.ndarray:
    """The noise power that the memory assumes beside that received power."""
    return 1 + _LEAST_NOISE_SHARE * power


@functools.lru_cache(maxsize=16)
def directions_for(view: BlockView) -> Directions:
    receiver = view.receiver
    if receiver.aperture_y is None:
        basis = basis_for(_RAIL_OVERSAMPLING * receiver.aperture, None)
    else:
        basis = basis_for(receiver.aperture, receiver.aperture_y)
    if len(basis.shares) > _MOST_DIRECTIONS:
        raise ValueError(
            f"The covariance memory holds at most {_MOST_DIRECTIONS} directions, and this region needs "
            f"{len(basis.shares)}. Use a rail of up to 168 wavelengths or a plane of about 10 × 10. For a "
            "larger one, choose ppo-antenna, or train a policy without the memory."
        )
    return Directions(
        basis.directions, basis.shares.astype(np.float32), waves(view.grid.ports, basis.directions)
    )


def measured_covariance(view: BlockView, seen: Observation) -> np.ndarray:
    """R̂, kept definite. The noise floor's part above the true noise is missing from it, so that is added too."""
    loading = noise_floor(received_power(seen)) - 1 + float(diagonal_loading(view.receiver))
    identity = np.eye(view.receiver.n_antennas, dtype=np.float32)
    return seen.covariance.astype(np.complex64) + loading[:, None, None] * identity


def read_block(view: BlockView, seen: Observation) -> Block:
    directions = directions_for(view)
    positions = view.grid.geometry.points(seen.positions)
    identity = np.eye(view.receiver.n_antennas, dtype=np.float32)

    power = received_power(seen)
    noise = noise_floor(power)[:, None, None]
    measured = measured_covariance(view, seen)
    users = user_fields(view, seen, positions)

    distances = distances_to_ports(view, positions) / _COVERAGE_RADIUS
    nearness = np.exp(-(np.minimum(distances, _MOST_RADII) ** 2))
    return Block(
        steering=waves(positions, directions.sines),
        measured=measured,
        known=users.mT @ users.conj() + noise * identity,
        log_determinant=np.linalg.slogdet(measured).logabsdet,
        power=power,
        prior=power[:, None] * directions.shares,
        coverage=np.minimum(nearness.sum(axis=1), 1),
    )
