"""Lays a block's features out as a policy reads them. docs/networks.md lists them.

Features are shifted and scaled to lie about ±1. A saved policy depends on each of them, so they stay as they are.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lane_arrays import as_lanes
from ma_gym._simd.lanes import WIDTH, abs2

from .block import EPISODE_MEAN, PATHS, RECENT, SLOPE, USER_POWER, WORTH, Paths
from .moves import N_PEAKS, fit_model, new_model, new_scratch, predict_moves, user_at_antennas, user_at_ports

LIMIT = 10.0  # the bound of the observation space
TAKEN = -1e4  # the logit of a move to a port that is not free

# A row of features begins with the context.
N_CONTEXT = 4
PROGRESS, MEASURED, USER_LEVEL, BELOW_BEST = range(N_CONTEXT)

# To relocate an antenna, there follows a table (antennas, ports) for each of these. The last is 1 where no other
# antenna crowds the port, and else 0.
N_PAIR_FEATURES = 7
MEAN_PREDICTION, RECENT_PREDICTION, PORT_POWER, OWN_POWER, OWN_WORTH, DISTANCE, IS_FREE = range(
    N_PAIR_FEATURES
)

# To shift the antennas, there follow for each: the predicted change at these offsets, in wavelengths, the user's
# power at them, and seven features of its own.
OFFSETS = (-0.75, -0.5, -0.25, -0.125, 0.125, 0.25, 0.5, 0.75)
_LONGEST_OFFSET = max(OFFSETS)
N_SHIFT_FEATURES = 2 * len(OFFSETS) + 7

_PLACE, _CROWD = range(2)  # the rows of `RowScratch.ports`
_TOUCHING = 0.999  # of `min_spacing`, so that single precision doesn't rule out a port at just that distance
_BEFORE_THE_LAST_PORT = 1.001  # in ports from the end, so that interpolation always has a port above
_WORTH_SCALE = 5  # an antenna's worth is near 1 / N
_SILENCE = 1e-100  # keeps the logarithm of the user's mean power finite


class RowFormat(NamedTuple):
    """What a row of features holds, and the rail that it describes."""

    relocate: bool  # or else shift
    n_ports: int
    aperture: float
    min_spacing: float
    free_travel: float
    # A factor for each group of features: 1, or 0 where it is omitted.
    capon: float
    user: float
    surrogate: float
    best: float


class RowScratch(NamedTuple):
    predictions: np.ndarray  # (2, N, groups, 8): each move's change in SINR, by each of the two spectra
    user_powers: np.ndarray  # (1, groups, 8): at each port
    ports: np.ndarray  # (2, M) float32: each port's place, and how many antennas crowd it
    peaks: np.ndarray
    arena: np.ndarray


@inlined
def _clipped(value: float) -> float:
    if value > LIMIT:
        return LIMIT
    if value < -LIMIT:
        return -LIMIT
    return value


@inlined
def _start(feature: int, antenna: int, n: int, n_ports: int) -> int:
    """Where one feature of one antenna's pairs begins."""
    return (feature * n + antenna) * n_ports


@kernel
def _fill_pairs(
    form: RowFormat,
    positions: np.ndarray,
    own: np.ndarray,
    per_power: float,
    work: RowScratch,
    out: np.ndarray,
) -> None:
    """One episode's features for each pair of an antenna and a port. `per_power` is 1 / the user's mean power."""
    n = positions.size
    n_ports = form.n_ports
    places = work.ports[_PLACE]
    crowds = work.ports[_CROWD]
    touching = np.float32(_TOUCHING * form.min_spacing)
    for port in range(n_ports):
        crowds[port] = 0
    for i in range(n):
        for port in range(n_ports):
            is_near = abs(np.float32(positions[i]) - places[port]) < touching
            crowds[port] += np.float32(is_near)

    for i in range(n):
        for feature, spectrum in (MEAN_PREDICTION, EPISODE_MEAN), (RECENT_PREDICTION, RECENT):
            line = out[_start(feature, i, n, n_ports) :]
            predictions = work.predictions[spectrum, i].flat
            for port in range(n_ports):
                line[port] = _clipped(form.capon * predictions[port])

        line = out[_start(PORT_POWER, i, n, n_ports) :]
        powers = work.user_powers[0].flat
        for port in range(n_ports):
            line[port] = _clipped(form.user * per_power * powers[port] - form.user)

        for feature, measure in (OWN_POWER, USER_POWER), (OWN_WORTH, WORTH):
            line = out[_start(feature, i, n, n_ports) :]
            value = _clipped(own[measure, i])
            for port in range(n_ports):
                line[port] = value

        distances = out[_start(DISTANCE, i, n, n_ports) :]
        is_free = out[_start(IS_FREE, i, n, n_ports) :]
        for port in range(n_ports):
            distance = abs(np.float32(positions[i]) - places[port])
            distances[port] = distance if distance < 1 else np.float32(1)
            own_part_of_crowd = np.float32(distance < touching)
            is_free[port] = crowds[port] == own_part_of_crowd


@kernel
def _fill_shifts(
    form: RowFormat,
    positions: np.ndarray,
    best: np.ndarray,
    own: np.ndarray,
    per_power: float,
    work: RowScratch,
    out: np.ndarray,
) -> None:
    """One episode's features for each antenna. `best` is the best layout that it has measured."""
    n = positions.size
    n_offsets = len(OFFSETS)
    pitch = form.aperture / (form.n_ports - 1)
    powers = work.user_powers[0].flat
    for i in range(n):
        line = out[i * N_SHIFT_FEATURES :]
        predictions = work.predictions[RECENT, i].flat
        for k in range(n_offsets):
            # Both are interpolated between the two nearest ports.
            place = max((positions[i] + OFFSETS[k]) / pitch, 0.0)
            place = min(place, form.n_ports - _BEFORE_THE_LAST_PORT)
            below = np.intp(place)
            fraction = place - below
            low = np.float32(predictions[below])
            high = np.float32(predictions[below + 1])
            line[k] = _clipped(form.capon * (low + fraction * (high - low)))
            power = powers[below] + fraction * (powers[below + 1] - powers[below])
            line[n_offsets + k] = _clipped(form.user * (power * per_power - 1))

        # An antenna's slack is how far it stands from its place in the ULA.
        slack = positions[i] - i * form.min_spacing
        slack_before = 0.0
        if i > 0:
            slack_before = positions[i - 1] - (i - 1) * form.min_spacing
        slack_after = form.free_travel
        if i < n - 1:
            slack_after = positions[i + 1] - (i + 1) * form.min_spacing
        own_features = (
            own[USER_POWER, i],
            own[WORTH, i],
            own[SLOPE, i],
            min(slack - slack_before, 1.0),  # its room to the left
            min(slack_after - slack, 1.0),  # and to the right
            2 * positions[i] / form.aperture - 1,
            form.best * (best[i] - positions[i]),
        )
        for k in range(len(own_features)):
            line[2 * n_offsets + k] = _clipped(own_features[k])


@entry(
    spectra="real[B, 2, U]",
    layouts="real[B, N]",
    best_layouts="real[B, N]",
    paths=PATHS,
    antennas="real[3, B, N]",
    work=("real[2, N, G, 8]", "real[1, G, 8]", "real[2, M]", f"real[8, {2 * N_PEAKS}]", None),
    out="real[B, F]",
)
def fill_rows(
    form: RowFormat,
    spectra: np.ndarray,
    layouts: np.ndarray,
    best_layouts: np.ndarray,
    paths: Paths,
    antennas: np.ndarray,
    work: RowScratch,
    out: np.ndarray,
) -> None:
    """Fill each episode's row of `out` after `measure_rows`, whose `antennas` it scales in place.

    Of the context it writes the user's level alone.
    """
    n = layouts.shape[1]
    n_groups = work.user_powers.shape[1]
    pitch = form.aperture / (form.n_ports - 1)
    if form.relocate:
        reach = np.inf
        first_spectrum = EPISODE_MEAN
    else:
        reach = _LONGEST_OFFSET
        first_spectrum = RECENT
    work.arena[0] = 0
    scratch = new_scratch(work.arena, n, n_groups)
    models = new_model(work.arena, n), new_model(work.arena, n)

    for row in range(len(out)):
        # Models are fitted to eight episodes at once, and then read for one at a time.
        starts_eight = row % WIDTH == 0
        if starts_eight:
            user_at_antennas(paths, layouts, row, scratch)
        user_at_ports(paths, row, pitch, scratch, n_groups)
        for spectrum in range(first_spectrum, len(models)):
            model = models[spectrum]
            if starts_eight:
                fit_model(spectra[:, spectrum], layouts, row, pitch, work.peaks, scratch, model)
            predictions = as_lanes(work.predictions[spectrum])
            predict_moves(model, row, layouts[row], pitch, reach, scratch, predictions, n_groups)

        for group in range(n_groups):
            as_lanes(work.user_powers)[group] = abs2(scratch.signals[group])
        powers = work.user_powers[0].flat
        mean_power = _SILENCE
        for port in range(form.n_ports):
            mean_power += powers[port] / form.n_ports
        out[row, USER_LEVEL] = _clipped(np.log10(mean_power * n) / 2)

        own = antennas[:, row]
        for i in range(n):
            own[USER_POWER, i] = form.user * (own[USER_POWER, i] / mean_power - 1)
            own[WORTH, i] *= _WORTH_SCALE * form.surrogate
            own[SLOPE, i] *= form.surrogate
        features = out[row, N_CONTEXT:]
        if form.relocate:
            _fill_pairs(form, layouts[row], own, 1 / mean_power, work, features)
        else:
            _fill_shifts(form, layouts[row], best_layouts[row], own, 1 / mean_power, work, features)
