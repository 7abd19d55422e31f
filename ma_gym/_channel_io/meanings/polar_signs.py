"""Signs that pairs which nothing describes are a level and a phase, and not real and imaginary parts."""

import numpy as np

from .statements import how_to_state

# A field's real and imaginary parts are alike: both take either sign, and are as large. A level and a phase aren't.
_MOST_SIZE_RATIO = 3.0
_MOST_RANGE_RATIO = 1.15
_TURNS = {"deg": 360.0, "rad": 2 * np.pi}
_LEAST_RANGE, _LEAST_SPREAD = (
    0.9,
    0.24,
)  # of a turn, for phases that fill it. Even ones have a deviation of 0.29
_ROUNDING = 1e-3  # of a turn, by which a printed phase may pass its bound


def _unit_filled(column: np.ndarray) -> str:
    """The unit of angle whose whole turn these values fill, about 0 or from 0; or ""."""
    for unit, turn in _TURNS.items():
        turns = column / turn
        within = np.abs(turns).max() <= 0.5 + _ROUNDING or np.abs(turns - 0.5).max() <= 0.5 + _ROUNDING
        if within and np.ptp(turns) >= _LEAST_RANGE and turns.std() >= _LEAST_SPREAD:
            return unit
    return ""


def doubts_about_pairs(values: np.ndarray) -> list[str]:
    """For pairs that nothing described, and that were taken as real and imaginary. Refuses those that look polar."""
    values = values[np.isfinite(values)]
    if not values.imag.any():
        return []
    columns = [values.real, values.imag]
    sizes = [np.linalg.norm(column) for column in columns]
    ranges = [np.ptp(column) for column in columns]
    one_signed = any(column.min() >= 0 or column.max() <= 0 for column in columns)
    unlike = one_signed or max(sizes) > _MOST_SIZE_RATIO * min(sizes)
    phases = [(index, unit) for index in (1, 0) if (unit := _unit_filled(columns[index]))]
    if phases and unlike:
        index, unit = phases[0]
        level = "mag" if columns[1 - index].min() > 0 else "db"
        words = f"{level},{unit}" if index else f"{unit},{level}"
        raise ValueError(
            "the axis of 2 may hold real and imaginary parts, or a level (db or mag) and a phase (deg or rad), as its "
            f"values suggest. State which, as in {how_to_state('pairs', words)}, or with --pairs real,imag."
        )
    # Levels about 0 dB are as large as radians, but seldom have their range.
    if not unlike and not (phases and max(ranges) > _MOST_RANGE_RATIO * min(ranges)):
        return []
    return [
        "The axis of 2 was taken for real and imaginary parts, but its two columns are unlike. If they are a level "
        f"(db or mag) and a phase (deg or rad), state that, as in {how_to_state('pairs', 'db,deg')}. "
        "--pairs real,imag keeps this reading."
    ]
