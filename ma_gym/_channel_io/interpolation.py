"""Sampled fields as sums of rays that pass through every sample.

Plane waves take the smooth part. What is left, such as noise and unequal sensors, goes to rays whose directions
reach past ±1: they are no waves, but the kernels need nothing new for them.
"""

import functools
import math

import numpy as np

from ma_gym._model.channel import SampledChannel
from ma_gym._model.config import MAX_RAYS, Receiver
from ma_gym._model.signals import steering_vectors
from ma_gym._simd.threads import one_blas_thread
from ma_gym._support.checks import is_multiple

from .field_files import SAME_PLACE, read_fields

WIDEST_GAP = 0.4  # wavelengths. Toward 0.5, the error near the rail's ends grows fast
_MARGIN = 2.0  # wavelengths of samples past the rail's end that still shape the fields on it
_EXACT = 1e-9
_MAX_GAINS = 2 * 10**7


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


def check_rail(path: str, positions: np.ndarray, receiver: Receiver) -> None:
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


def _plane_waves(positions: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest waves from all round, at the likeliest level of what they leave over."""
    count = math.ceil(np.pi * positions[-1]) + 8
    directions = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    left, strengths, right = np.linalg.svd(steering_vectors(positions, directions), full_matrices=False)
    modes = samples @ left.conj()
    energies = np.mean(np.abs(modes) ** 2, axis=0)
    rest = np.mean(np.sum(np.abs(samples - modes @ left.T) ** 2, axis=1))
    levels = 10.0 ** np.arange(-12, 0.1, 0.25)
    variances = strengths**2 / count + levels[:, None]
    costs = (np.log(variances) + energies / variances).sum(axis=1)
    costs += (len(positions) - len(strengths)) * np.log(levels) + rest / levels
    best = np.argmin(costs + 0.2 * np.log(levels))  # where sparse samples can't tell, the waves take all
    return directions, (modes * strengths / (count * variances[best])) @ right.conj()


def _rays_through(
    positions: np.ndarray, residues: np.ndarray, band: float, weakest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The faintest rays within a band that fit the residues. They are orthogonal over a period."""
    period = positions[-1] + _MARGIN
    directions = np.arange(-(half := math.ceil(band * period)), half + 1) / period
    return directions, np.linalg.lstsq(steering_vectors(positions, directions), residues.T, weakest)[0].T


def _remainder(positions: np.ndarray, residues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rays through the residues, in the narrowest band that does so without swinging between them.

    Where samples lie too close for any, the rays pass between those samples.
    """
    if np.abs(residues).max() < _EXACT:
        return np.zeros(0), np.zeros((len(residues), 0))
    period = positions[-1] + _MARGIN
    band = narrowest = max(0.5 * len(positions) / positions[-1], 1.0)
    widest = (MAX_RAYS - np.pi * period - 12) / (2 * period)
    widest = min(widest, _MAX_GAINS / (2 * period * len(residues)))
    allowed = 1.25 * np.sqrt(np.mean(np.abs(residues) ** 2, axis=1)) + 1e-3
    while band < widest:
        directions, gains = _rays_through(positions, residues, band, 1e-10)
        misses = np.abs(gains @ steering_vectors(positions, directions).T - residues)
        if misses.max() < _EXACT and (np.linalg.norm(gains, axis=1) < allowed).all():
            return directions, gains
        band *= 1.5
    return _rays_through(positions, residues, max(min(narrowest, widest), 0), 0.3)


@functools.lru_cache(maxsize=2)
@one_blas_thread
def as_rays(path: str, data: bytes, aperture: float) -> tuple[SampledChannel, int, str]:
    """A file's scenes; how many of each source's rays, from the first, are plane waves; and any warning."""
    positions, user, jammers = read_fields(path, data)
    near = slice(max(int(np.searchsorted(positions, aperture + _MARGIN)), 2))
    positions, sources = positions[near], np.concatenate([user[:, None], jammers], axis=1)[..., near]
    samples = sources.reshape(-1, len(positions))
    scales = np.sqrt(np.mean(np.abs(samples) ** 2, axis=1, keepdims=True))
    samples = samples / np.where(scales > 0, scales, 1)
    if np.pi * positions[-1] > MAX_RAYS / 2:
        raise ValueError(
            f"{path}: fields may span {MAX_RAYS / 2 / np.pi:.0f} wavelengths at most. Lower aperture."
        )
    if len(samples) * (6 * positions[-1] + len(positions) + 16) > _MAX_GAINS:
        raise ValueError(
            f"{path}: as rays, its scenes would pass the limit of {_MAX_GAINS:,} paths. Split it."
        )
    waves, wave_gains = _plane_waves(positions, samples)
    residues = samples - wave_gains @ steering_vectors(positions, waves).T
    others, other_gains = _remainder(positions, residues)
    caveat = ""
    if (miss := np.abs(other_gains @ steering_vectors(positions, others).T - residues).max()) > _EXACT:
        closest = np.diff(positions).argmin()
        caveat = (
            f"{path}: no field passes through samples as close together as {positions[closest]:.7g} and "
            f"{positions[closest + 1]:.7g}, so it passes between them. It misses a sample by up to {miss:.2g} of "
            "its source's mean amplitude. To choose for yourself, merge such samples."
        )
    gains = (scales * np.hstack([wave_gains, other_gains])).reshape(*sources.shape[:2], -1)
    directions = np.broadcast_to(np.concatenate([waves, others]), gains.shape)
    return SampledChannel(directions[:, 0], gains[:, 0], directions[:, 1:], gains[:, 1:]), len(waves), caveat
