"""Signs that pairs which nothing describes are a level and a phase, and not real and imaginary parts.

A field's real and imaginary parts are alike: both take either sign, and they are about as large. A level and a phase
are not alike, and the phase fills a turn.
"""

import numpy as np

from .statements import how_to_state

_MOST_NORM_RATIO = 3.0  # between two columns that count as alike
_MOST_RANGE_RATIO = 1.15
_TURN_BY_UNIT = {"deg": 360.0, "rad": 2 * np.pi}
# These three are in turns.
_LEAST_PHASE_RANGE = 0.9
_LEAST_PHASE_DEVIATION = 0.24  # uniform phases have 0.29
_PHASE_ROUNDING = 1e-3  # by which a printed phase may pass its bound


def _unit_of_phases(column: np.ndarray) -> str | None:
    """The unit of angle whose whole turn these values fill, about 0 or from 0, if there is one."""
    for unit, turn in _TURN_BY_UNIT.items():
        turns = column / turn
        lie_about_zero = np.abs(turns).max() <= 0.5 + _PHASE_ROUNDING
        lie_from_zero = np.abs(turns - 0.5).max() <= 0.5 + _PHASE_ROUNDING
        fill_a_turn = np.ptp(turns) >= _LEAST_PHASE_RANGE and turns.std() >= _LEAST_PHASE_DEVIATION
        if fill_a_turn and (lie_about_zero or lie_from_zero):
            return unit
    return None


def _unit_of_levels(column: np.ndarray) -> str:
    return "mag" if column.min() > 0 else "db"


def _polar_guess(first: np.ndarray, second: np.ndarray) -> str | None:
    """If either column looks like phases, the value of --pairs that says so."""
    unit = _unit_of_phases(second)
    if unit is not None:
        return f"{_unit_of_levels(first)},{unit}"
    unit = _unit_of_phases(first)
    if unit is not None:
        return f"{unit},{_unit_of_levels(second)}"
    return None


def _are_unlike(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether either column has only one sign, or is much the larger."""
    if any(column.min() >= 0 or column.max() <= 0 for column in (first, second)):
        return True
    smaller, larger = sorted([np.linalg.norm(first), np.linalg.norm(second)])
    return bool(larger > _MOST_NORM_RATIO * smaller)


def _have_unlike_ranges(first: np.ndarray, second: np.ndarray) -> bool:
    narrower, wider = sorted([np.ptp(first), np.ptp(second)])
    return bool(wider > _MOST_RANGE_RATIO * narrower)


def doubts_about_pairs(values: np.ndarray) -> list[str]:
    """Any warning about pairs that were taken as real and imaginary by default. Plainly polar ones are refused."""
    values = values[np.isfinite(values)]
    first, second = values.real, values.imag
    if not second.any():
        return []
    guess = _polar_guess(first, second)
    are_unlike = _are_unlike(first, second)
    if guess is not None and are_unlike:
        raise ValueError(
            "the axis of 2 may hold real and imaginary parts, or a level (db or mag) and a phase (deg or rad), as its "
            f"values suggest. State which, as in {how_to_state('pairs', guess)}, or with --pairs real,imag."
        )
    # Levels about 0 dB are as large as radians, but seldom have their range.
    may_be_db_and_radians = guess is not None and _have_unlike_ranges(first, second)
    if are_unlike or may_be_db_and_radians:
        return [
            "The axis of 2 was taken for real and imaginary parts, but its two columns are unlike. If they are a level "
            f"(db or mag) and a phase (deg or rad), state that, as in {how_to_state('pairs', 'db,deg')}. "
            "--pairs real,imag keeps this reading."
        ]
    return []
