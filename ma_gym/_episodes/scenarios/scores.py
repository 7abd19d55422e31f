"""A scenario's own score: whether it has one, and the checked call that the environment and the agents share."""

import inspect
import weakref
from collections.abc import Callable

import numpy as np

from ma_gym._model.channel import Channel, arrays_of, on_plane, with_arrays
from ma_gym._support.user_code import cause_of

from .scenario import Scenario

_PARAMETERS = ["channel", "positions"]
# A layout's score may differ by this much from batch to batch, as where an iteration stops for all layouts at once.
_BATCH_TOLERANCE_DB = 0.01
# The scenarios that have passed `_check_against_single_layouts`, by their id and the axes that were longer than 1.
_checked: weakref.WeakValueDictionary[tuple[int, tuple[bool, ...]], Scenario] = weakref.WeakValueDictionary()


def own_score_method(scenario: Scenario | None) -> Callable[..., object] | None:
    """Whatever the scenario has under the name `score`, if that can be called and is not the default."""
    method = getattr(scenario, "score", None)
    if not callable(method) or getattr(method, "__func__", None) is Scenario.score:
        return None
    return method


def rewrites_channels(scenario: Scenario) -> bool:
    """Whether the scenario has a `draw` or an `advance` of its own."""
    keeps_draw = getattr(scenario.draw, "__func__", None) is Scenario.draw
    keeps_advance = getattr(scenario.advance, "__func__", None) is Scenario.advance
    return not (keeps_draw and keeps_advance)


def has_score(scenario: Scenario | None) -> bool:
    """Whether the scenario puts a score of its own in the SINR's place.

    A scenario may be older than scores, and have a helper of that name for its `draw` or its `advance`. So beside
    either of those, a score's parameters must have the names that they have in `Scenario.score`.
    """
    method = own_score_method(scenario)
    if scenario is None or method is None:
        return False
    try:
        call = inspect.signature(method).bind(*_PARAMETERS)
    except TypeError:  # it doesn't take two arguments
        return False
    except ValueError:  # it is compiled, and tells no signature
        return not rewrites_channels(scenario)
    return list(call.arguments) == _PARAMETERS or not rewrites_channels(scenario)


def score_of(scenario: Scenario | None, channel: Channel, positions: np.ndarray) -> np.ndarray:
    """The level in dB, (..., B), of layouts (..., B, N) or (..., B, N, 2) on a batch of B channels.

    It is the scenario's score, or the true SINR where there is none.
    """
    if scenario is None or not has_score(scenario):
        return channel.sinr_db(positions)
    levels = _call(scenario, channel, positions)
    key = id(scenario), tuple(length > 1 for length in levels.shape)
    if levels.size > 1 and key not in _checked:
        _check_against_single_layouts(scenario, channel, positions, levels)
        layouts = positions.reshape(levels.size, -1)
        if (layouts != layouts[0]).any():  # equal layouts, as at a reset, would hide that they are mixed up
            _checked[key] = scenario
    return levels


def _title(scenario: Scenario) -> str:
    return f"The scenario {type(scenario).__qualname__}'s score"


def _call(scenario: Scenario, channel: Channel, positions: np.ndarray) -> np.ndarray:
    """The scenario's score as a fresh array, once it has a finite, real number for each layout."""
    name = _title(scenario)
    given = with_arrays(channel, [array.copy() for array in arrays_of(channel)])  # it may write to them
    try:
        levels = np.asarray(scenario.score(given, positions.copy()))
    except Exception as error:
        raise ValueError(f"{name} raised {cause_of(error)}") from error

    shape = positions.shape[:-2] if on_plane(channel) else positions.shape[:-1]
    if levels.dtype.kind not in "fiu":
        raise ValueError(f"{name} must return real numbers in dB, not values of the type {levels.dtype}.")
    if levels.shape != shape:
        raise ValueError(
            f"{name} must return a level for each layout. Given positions of the shape {positions.shape}, it "
            f"returned the shape {levels.shape} and not {shape}. Count axes from the end, since positions may have "
            "further axes before the batch's."
        )
    if not np.isfinite(levels).all():
        raise ValueError(
            f"{name} returned NaN or infinity. It must be finite at every layout: put a floor under any logarithm "
            "or divisor."
        )
    return levels.astype(np.float64)


def _check_against_single_layouts(
    scenario: Scenario, channel: Channel, positions: np.ndarray, levels: np.ndarray
) -> None:
    """Refuse a score that gives the first, the middle or the last layout another level when it gets that one alone."""
    channels_shape = channel.jammer_gains.shape[:-2]
    if channels_shape != levels.shape[-1:]:
        return
    for flat_index in sorted({0, levels.size // 2, levels.size - 1}):
        index = np.unravel_index(flat_index, levels.shape)
        row = index[-1]
        (alone,) = _call(scenario, channel[row : row + 1], positions[index][None])
        if abs(alone - levels[index]) > _BATCH_TOLERANCE_DB:
            raise ValueError(
                f"{_title(scenario)} gave one layout {alone:.3f} dB alone, and {levels[index]:.3f} dB among "
                f"positions of the shape {positions.shape}. It must score each layout by itself, with no random "
                "numbers. Give each sum, mean, norm and maximum an axis, and count axes from the end, as in axis=-1."
            )
