"""Finds and mends the swings that rays through noisy samples at uneven steps can make between them."""

import numpy as np

from ma_gym._model.points import is_planar
from ma_gym._model.signals import steering_vectors

from .exact_fit import exact_fit
from .fields import SampledFields
from .positions import WIDEST_GAP, corner_of, distances_between, gaps_of, grid_of, thinned
from .wave_fit import KNOWN_ERROR, fitted_at, is_too_wide_to_fit, mean_amplitudes, normalised, relative_to

# A swing does harm if it passes both of these.
_MOST_OVERSHOOT = 3.0  # times the largest residual. At even steps, rays through noise stay under 2
_HIGHEST_HARMLESS_SWING = 2 * KNOWN_ERROR  # of the mean amplitude

_EVEN_GAP_SPREAD = 0.25  # of the widest gap. Gaps that differ by less count as even
_PROBE_STEP = 0.25  # of the fastest ray's period
# These two bound the time and the memory that the search takes.
_MOST_FIELDS_PROBED = 64
_MOST_PROBES_AT_ONCE = 512


def _has_even_steps(positions: np.ndarray) -> bool:
    gaps = gaps_of(positions)
    return bool(np.ptp(gaps) < _EVEN_GAP_SPREAD * gaps.max())


def _probes_for(positions: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Places all over the region, close enough together to catch the peaks of rays with these directions."""
    step = _PROBE_STEP / max(np.abs(directions.real).max(), 1)
    corner = corner_of(positions)
    along_x = np.arange(0, corner.real, step)
    if is_planar(positions):
        return grid_of(along_x, np.arange(0, corner.imag, step))
    return along_x


def harmful_swing(positions: np.ndarray, samples: np.ndarray) -> float | None:
    """How far `exact_fit` strays from its waves between the samples (rows, M), or None if that does no harm.

    The result is a share of the mean amplitude.
    """
    if is_too_wide_to_fit(positions) or _has_even_steps(positions):
        return None
    fit = exact_fit(positions, normalised(thinned(samples, _MOST_FIELDS_PROBED)))
    residual_directions = fit.directions[fit.n_waves :]
    residual_gains = fit.gains[:, fit.n_waves :]
    if not len(residual_directions):
        return None

    def peak_at(places: np.ndarray) -> float:
        # Gaps that are too wide to interpolate are refused elsewhere, so their middles don't count.
        is_near_a_sample = distances_between(places, positions).min(axis=1) <= WIDEST_GAP / 2
        residuals = residual_gains @ steering_vectors(places[is_near_a_sample], residual_directions).T
        return float(np.abs(residuals).max(initial=0))

    probes = _probes_for(positions, residual_directions)
    n_batches = len(probes) // _MOST_PROBES_AT_ONCE + 1
    swing = max(peak_at(batch) for batch in np.array_split(probes, n_batches))
    if swing > max(_HIGHEST_HARMLESS_SWING, _MOST_OVERSHOOT * peak_at(positions)):
        return swing
    return None


def without_swings(fields: SampledFields) -> tuple[SampledFields, list[str]]:
    """The fields and no warning; or, if they would swing out, the waves that fit them and a warning."""
    positions = fields.positions
    sources = fields.sources
    rows = sources.reshape(-1, len(positions))
    swing = harmful_swing(positions, rows)
    # Samples that are too sparse to tell noise from waves would be fitted with their noise.
    if swing is None or fields.unexplained_share() is None:
        return fields, []
    smooth = fitted_at(positions, positions, rows)
    change = relative_to(np.abs(smooth - rows), mean_amplitudes(rows)).max()
    warning = (
        f"A field through all these noisy, unevenly spaced readings would swing out by {swing:.2g} of the mean "
        "amplitude between them. So the waves that fit them were kept instead, which differ from a reading by up "
        f"to {change:.2g}."
    )
    return SampledFields.of_sources(positions, smooth.reshape(sources.shape), fields.n_users), [warning]
