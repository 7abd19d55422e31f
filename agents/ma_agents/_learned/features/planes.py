"""Lays a block's features out as a policy reads them. docs/learning.md lists them."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import WIDTH, abs2
from ma_gym._simd.memory import as_lanes

from .block import PATHS, SLOPE, USER_POWER, WORTH, Paths
from .moves import N_PEAKS, fit_model, hear_user, hear_user_at_ports, new_model, new_scratch, predict_moves

N_CONTEXT, LIMIT = 4, 10.0
TAKEN = -1e4  # the logit of a move to a port that is not free
OFFSETS = (-0.75, -0.5, -0.25, -0.125, 0.125, 0.25, 0.5, 0.75)
N_PAIR_FEATURES, N_SHIFT_FEATURES = 7, 2 * len(OFFSETS) + 7  # a pair's last says whether the port is free


class Layout(NamedTuple):
    relocate: bool
    n_ports: int
    aperture: float
    min_spacing: float
    free_travel: float
    capon: float  # 1, or 0 for a group that is omitted
    user: float
    surrogate: float
    best: float


class Workspace(NamedTuple):
    predictions: np.ndarray  # (2, N, groups, 8)
    user_powers: np.ndarray  # (1, groups, 8)
    ports: np.ndarray  # (2, M): places, and then how many antennas crowd each. float32
    peaks: np.ndarray
    arena: np.ndarray


@inlined
def _clipped(value: float) -> float:
    return LIMIT if value > LIMIT else -LIMIT if value < -LIMIT else value


@kernel
def _fill_pairs(
    layout: Layout, positions: np.ndarray, own: np.ndarray, per_power: float, work: Workspace, out: np.ndarray
) -> None:
    n, m = positions.size, layout.n_ports
    places, crowds, touching = work.ports[0], work.ports[1], np.float32(0.999 * layout.min_spacing)
    for port in range(m):
        crowds[port] = 0
    for i in range(n):
        for port in range(m):
            crowds[port] += abs(np.float32(positions[i]) - places[port]) < touching
    for i in range(n):
        for plane in range(3):
            line = out[(plane * n + i) * m :]
            values = work.predictions[plane, i] if plane < 2 else work.user_powers[0]
            scale, shift = (layout.capon, 0.0) if plane < 2 else (layout.user * per_power, layout.user)
            for port in range(m):
                line[port] = _clipped(scale * values.flat[port] - shift)
        for plane in range(3, 5):
            line, value = out[(plane * n + i) * m :], _clipped(own[plane - 3, i])
            for port in range(m):
                line[port] = value
        near, free = out[(5 * n + i) * m :], out[(6 * n + i) * m :]
        for port in range(m):
            distance = abs(np.float32(positions[i]) - places[port])
            near[port], free[port] = (
                distance if distance < 1 else np.float32(1),
                crowds[port] == (distance < touching),
            )


@kernel
def _fill_shifts(
    layout: Layout,
    positions: np.ndarray,
    best: np.ndarray,
    own: np.ndarray,
    per_power: float,
    work: Workspace,
    out: np.ndarray,
) -> None:
    n, count, spacing = positions.size, len(OFFSETS), layout.aperture / (layout.n_ports - 1)
    for i in range(n):
        line, gains, powers = (
            out[i * N_SHIFT_FEATURES :],
            work.predictions[1, i].flat,
            work.user_powers[0].flat,
        )
        for k in range(count):
            place = min(max((positions[i] + OFFSETS[k]) / spacing, 0.0), layout.n_ports - 1.001)
            below = np.intp(place)
            low, high = np.float32(gains[below]), np.float32(gains[below + 1])
            line[k] = _clipped(layout.capon * (low + (place - below) * (high - low)))
            power = powers[below] + (place - below) * (powers[below + 1] - powers[below])
            line[count + k] = _clipped(layout.user * (power * per_power - 1))
        slack = positions[i] - i * layout.min_spacing
        before = positions[i - 1] - (i - 1) * layout.min_spacing if i else 0.0
        after = positions[i + 1] - (i + 1) * layout.min_spacing if i < n - 1 else layout.free_travel
        rest = (
            own[0, i],
            own[1, i],
            own[2, i],
            min(slack - before, 1.0),
            min(after - slack, 1.0),
            2 * positions[i] / layout.aperture - 1,
            layout.best * (best[i] - positions[i]),
        )
        for k in range(len(rest)):
            line[2 * count + k] = _clipped(rest[k])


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
    layout: Layout,
    spectra: np.ndarray,
    layouts: np.ndarray,
    best_layouts: np.ndarray,
    paths: Paths,
    antennas: np.ndarray,
    work: Workspace,
    out: np.ndarray,
) -> None:
    """All but the context, and of that the user's level. `antennas` is scaled in place."""
    n, spacing = layouts.shape[1], layout.aperture / (layout.n_ports - 1)
    n_groups, reach = work.user_powers.shape[1], np.inf if layout.relocate else OFFSETS[-1]
    work.arena[0] = 0
    scratch = new_scratch(work.arena, n, n_groups)
    models = new_model(work.arena, n), new_model(work.arena, n)
    for row in range(len(out)):
        if row % WIDTH == 0:
            hear_user(paths, layouts, row, scratch)
        hear_user_at_ports(paths, row, spacing, scratch, n_groups)
        for which in range(0 if layout.relocate else 1, 2):
            if row % WIDTH == 0:
                fit_model(spectra[:, which], layouts, row, spacing, work.peaks, scratch, models[which])
            predictions = as_lanes(work.predictions[which])
            predict_moves(models[which], row, layouts[row], spacing, reach, scratch, predictions, n_groups)
        for group in range(n_groups):
            as_lanes(work.user_powers)[group] = abs2(scratch.signals[group])
        mean_power, powers, own = 1e-100, work.user_powers[0].flat, antennas[:, row]
        for port in range(layout.n_ports):
            mean_power += powers[port] / layout.n_ports
        out[row, 2] = _clipped(np.log10(mean_power * n) / 2)
        for i in range(n):
            own[USER_POWER, i] = layout.user * (own[USER_POWER, i] / mean_power - 1)
            own[WORTH, i] *= 5 * layout.surrogate
            own[SLOPE, i] *= layout.surrogate
        if layout.relocate:
            _fill_pairs(layout, layouts[row], own, 1 / mean_power, work, out[row, N_CONTEXT:])
        else:
            _fill_shifts(
                layout, layouts[row], best_layouts[row], own, 1 / mean_power, work, out[row, N_CONTEXT:]
            )
