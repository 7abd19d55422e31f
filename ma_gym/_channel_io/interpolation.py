"""Sampled fields as sums of rays that pass through every sample. Positions and directions are points, from 0.

Plane waves take the smooth part. What is left, such as noise and unequal sensors, goes to rays whose directions
reach past ±1: they are no waves, but the kernels need nothing new for them.
"""

import math
from typing import Any

import numpy as np

from ma_gym._model.config import MAX_RAYS
from ma_gym._model.points import directions_all_round, is_planar
from ma_gym._model.signals import steering_vectors

SAME_PLACE = 1e-5  # wavelengths, above the rounding of positions that were kept in float32
WIDEST_GAP = 0.4  # wavelengths. Toward 0.5, the error near the rail's ends grows fast
MARGIN = 2.0  # wavelengths of samples past the region that still shape the fields in it
MAX_WAVES, MAX_GAINS = MAX_RAYS // 2, 2 * 10**7
KNOWN = 0.1  # of a field's mean amplitude: the largest error expected at a place that the samples tell
UNLIKE_WAVES = 0.15  # of the power. A measured room leaves a few percent, and random phases a third or more
NOISE_FLOOR = 1e-5  # of a field's power, which that expectation allows for
NOISE_LEVELS = 10.0 ** np.arange(-12, 0.1, 0.25)  # of that power, among which a fit chooses
_EXACT = (1e-9, 1e-4)  # on a rail, and on a plane, where each further digit costs hundreds of rays
_MOST_ROUGH_RAYS_ON_A_PLANE = 1500
_MOST_OVERSHOOT = 3.0  # times the largest residue. At even steps, rays through noise stay under 2


def corner_of(positions: np.ndarray) -> Any:
    return complex(positions.real.max(), positions.imag.max()) if is_planar(positions) else positions.max()


def gaps_of(positions: np.ndarray) -> np.ndarray:
    """Along a rail; or on a plane, from some of the positions to their nearest."""
    if not is_planar(positions):
        return np.diff(positions)
    return np.partition(np.abs(positions[:, None] - positions[:: -(-len(positions) // 256)]), 1, axis=0)[1]


def count_waves(corner: Any) -> int:
    """How many make any band-limited field up to that corner."""
    if isinstance(corner, complex):
        return math.ceil(2 * np.pi * (corner.real + 1.8) * (corner.imag + 1.8))
    return math.ceil(np.pi * corner) + 8


def waves_for(corner: Any) -> np.ndarray:
    return directions_all_round(count_waves(corner), isinstance(corner, complex))


def normalised(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row at a mean power of 1, and its amplitude before."""
    scales = np.sqrt(np.mean(np.abs(samples) ** 2, axis=1, keepdims=True))
    return samples / np.where(scales > 0, scales, 1), scales


def likeliest_level(costs: np.ndarray) -> int:
    """An index of `NOISE_LEVELS`, from minus the log-likelihood at each."""
    return int(
        np.argmin(costs + 0.2 * np.log(NOISE_LEVELS))
    )  # where sparse samples can't tell, the waves take all


def wave_gains(positions: np.ndarray, samples: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """The likeliest for `normalised` rows, at the likeliest level of what they leave over."""
    left, strengths, right = np.linalg.svd(steering_vectors(positions, waves), full_matrices=False)
    modes, count = samples @ left.conj(), len(waves)
    energies = np.mean(np.abs(modes) ** 2, axis=0)
    rest = np.mean(np.sum(np.abs(samples - modes @ left.T) ** 2, axis=1))
    variances = strengths**2 / count + NOISE_LEVELS[:, None]
    costs = (np.log(variances) + energies / variances).sum(axis=1)
    costs += (len(positions) - len(strengths)) * np.log(NOISE_LEVELS) + rest / NOISE_LEVELS
    best = likeliest_level(costs)
    return (modes * strengths / (count * variances[best])) @ right.conj()


def smooth_at(places: np.ndarray, positions: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The waves that fit each row of samples, at other places."""
    waves, (samples, scales) = waves_for(corner_of(np.concatenate([places, positions]))), normalised(samples)
    return scales * wave_gains(positions, samples, waves) @ steering_vectors(places, waves).T


def expected_errors(places: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Of `smooth_at`, for a field of power 1 that comes from all round."""
    if (
        not len(positions)
        or count_waves(corner := corner_of(np.concatenate([places, positions]))) > MAX_WAVES
    ):
        return np.ones(len(places))
    waves = waves_for(corner)
    _, strengths, right = np.linalg.svd(steering_vectors(positions, waves), full_matrices=False)
    told = strengths**2 / (strengths**2 + NOISE_FLOOR * len(waves))
    known = np.abs(steering_vectors(places, waves) @ right.conj().T) ** 2 @ told / len(waves)
    return np.sqrt(np.maximum(1 - known, 0))


def unexplained_shares(positions: np.ndarray, samples: np.ndarray) -> np.ndarray | None:
    """Of each row's power, what no wave explains. None where the samples are so sparse that waves explain anything."""
    if count_waves(corner := corner_of(positions)) > MAX_WAVES:
        return None
    samples = normalised(samples)[0]
    rays = steering_vectors(positions, waves := waves_for(corner))
    if np.sum(np.linalg.svd(rays, compute_uv=False) ** 2 > 0.05 * len(waves)) > len(positions) - 2:
        return None
    residues = samples - wave_gains(positions, samples, waves) @ rays.T
    return np.mean(np.abs(residues) ** 2, axis=1)


def _rays_through(
    positions: np.ndarray, residues: np.ndarray, band: float, weakest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The faintest rays within a band that fit the residues. They are orthogonal over a period."""

    def along(side: float) -> np.ndarray:
        return np.arange(-(half := math.ceil(band * (side + MARGIN))), half + 1) / (side + MARGIN)

    directions = along((corner := corner_of(positions)).real)
    if is_planar(positions):
        directions = (directions + 1j * along(corner.imag)[:, None]).ravel()
    return directions, np.linalg.lstsq(steering_vectors(positions, directions), residues.T, weakest)[0].T


def _bands(positions: np.ndarray, n_rows: int) -> tuple[float, float]:
    """The narrowest in which rays might pass through every sample, and the widest that the limits allow."""
    corner = corner_of(positions)
    if is_planar(positions):
        most = min(_MOST_ROUGH_RAYS_ON_A_PLANE, MAX_GAINS / n_rows)
        density, periods = (
            len(positions) / (corner.real * corner.imag),
            (corner.real + MARGIN) * (corner.imag + MARGIN),
        )
        return max(0.5 * math.sqrt(density), 1.0), 0.5 * math.sqrt(most / periods)
    period = corner + MARGIN
    widest = min((MAX_RAYS - np.pi * period - 12) / (2 * period), MAX_GAINS / (2 * period * n_rows))
    return max(0.5 * len(positions) / corner, 1.0), widest


def _remainder(positions: np.ndarray, residues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rays through the residues, in the narrowest band that does so without swinging between them.

    Where samples lie too close for any, the rays pass between those samples.
    """
    if np.abs(residues).max() < (exact := _EXACT[is_planar(positions)]):
        return positions[:0], np.zeros((len(residues), 0))
    narrowest, widest = _bands(positions, len(residues))
    band, allowed = narrowest, 1.25 * np.sqrt(np.mean(np.abs(residues) ** 2, axis=1)) + 1e-3
    while band < widest:
        directions, gains = _rays_through(positions, residues, band, 1e-10)
        misses = np.abs(gains @ steering_vectors(positions, directions).T - residues)
        if misses.max() < exact and (np.linalg.norm(gains, axis=1) < allowed).all():
            return directions, gains
        band *= 1.5
    return _rays_through(positions, residues, max(min(narrowest, widest), 0), 0.3)


def as_rays(positions: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, int, float]:
    """Directions and each row's gains; how many, from the first, are plane waves; and the worst miss, or else 0."""
    (samples, scales), waves = normalised(samples), waves_for(corner_of(positions))
    smooth = wave_gains(positions, samples, waves)
    residues = samples - smooth @ steering_vectors(positions, waves).T
    others, rough = _remainder(positions, residues)
    miss = np.abs(rough @ steering_vectors(positions, others).T - residues).max()
    return (
        np.concatenate([waves, others]),
        scales * np.hstack([smooth, rough]),
        len(waves),
        miss * (miss > _EXACT[is_planar(positions)]),
    )


def swing(positions: np.ndarray, samples: np.ndarray) -> float:
    """How far `as_rays` strays from its waves between the samples, of the mean amplitude; or 0 if that is harmless."""
    if (
        count_waves(corner_of(positions)) > MAX_WAVES
        or np.ptp(gaps := gaps_of(positions)) < 0.25 * gaps.max()
    ):
        return 0.0
    directions, gains, n_waves, _ = as_rays(positions, normalised(samples[:: -(-len(samples) // 64)])[0])
    if len(directions) == n_waves:
        return 0.0
    directions, gains, corner = directions[n_waves:], gains[:, n_waves:], corner_of(positions)
    step = 0.25 / max(np.abs(directions.real).max(), 1)
    probes = np.arange(0, corner.real, step)
    if is_planar(positions):
        probes = (probes + 1j * np.arange(0, corner.imag, step)[:, None]).ravel()

    def peak(places: np.ndarray) -> float:
        usable = places[np.abs(places[:, None] - positions).min(axis=1) <= WIDEST_GAP / 2]
        return float(np.abs(gains @ steering_vectors(usable, directions).T).max(initial=0))

    height = max(map(peak, np.array_split(probes, len(probes) // 512 + 1)))
    return height * (height > max(2 * KNOWN, _MOST_OVERSHOOT * peak(positions)))
