"""Calls a scenario's method, and checks what it returns."""

import inspect

import numpy as np
from numpy.typing import ArrayLike

from ma_gym._model.channel import Channel, arrays_of, on_plane, refuse_overrides, with_arrays
from ma_gym._model.channel_batches import check_levels
from ma_gym._model.points import as_points
from ma_gym._support.checks import finite_array
from ma_gym._support.user_code import cause_of
from ma_gym._support.warnings import warn

from .scenario import Scenario, attributes_of
from .scores import has_score, own_score_method

_CALLED_METHODS = frozenset({"draw", "advance", "score"})
_DIRECTION_ROUNDING = 1e-6  # a direction that has been float32 may exceed its bound by this share
_MOST_DECADES = 6  # that a chain's gain or the noise power may lie from 1
_LOG_FLOOR = 1e-30  # keeps the logarithm of 0 finite


def warn_if_idle(scenario: Scenario) -> None:
    """Warn of a scenario that has methods of its own, but none of the three that are called: one may be misnamed."""
    own_methods = []
    for name, function in inspect.getmembers_static(type(scenario), inspect.isfunction):
        is_inherited = function is vars(Scenario).get(name)
        if not name.startswith("_") and not is_inherited:
            own_methods.append(name)
    if own_methods and _CALLED_METHODS.isdisjoint([*own_methods, *vars(scenario)]):
        warn(
            f"The scenario {type(scenario).__qualname__} changes nothing. Only draw, advance and score are called, "
            f"and not {own_methods[0]}."
        )


def warn_of_unused_score(scenario: Scenario) -> None:
    """Warn of a method that is named `score`, but is not taken for one."""
    if own_score_method(scenario) is not None and not has_score(scenario):
        warn(
            f"The scenario {type(scenario).__qualname__}'s score is not used, so gains stay in the SINR. To score "
            "layouts by it, define it as score(self, channel, positions), with those names. If it is a helper, "
            "rename it."
        )


def warn_of_chance(scenario: Scenario) -> None:
    """Warn of a scenario that has answered one question in two ways."""
    warn(
        f"The scenario {type(scenario).__qualname__} gives one trial different channels from call to call, or from "
        "batch to batch. So gains are over a ULA in another world, agents aren't paired, and no run can be repeated. "
        "It may draw from a generator of its own: draw from its argument `random`, keep no state, and treat each "
        "row by itself."
    )


def changes_by(
    scenario: Scenario, method: str, channel: Channel, max_direction: float, *arguments: object
) -> dict[str, np.ndarray]:
    """Call `scenario.method(channel, *arguments)`, and return the fields that it changes, as checked, fresh arrays."""
    name = f"The scenario {type(scenario).__qualname__}'s {method}"
    attributes_before = attributes_of(scenario)
    given = with_arrays(channel, [array.copy() for array in arrays_of(channel)])  # it may write to them
    try:
        result = getattr(scenario, method)(given, *arguments)
    except Exception as error:
        raise ValueError(f"{name} raised {cause_of(error)} The environment is as it was.") from error
    _warn_of_kept_state(name, attributes_before, attributes_of(scenario))
    if not isinstance(result, Channel):
        raise ValueError(
            f"{name} must return a Channel, such as dataclasses.replace(channel, ...); not {type(result).__name__}."
        )
    try:
        return _changed_fields(channel, result, max_direction)
    except ValueError as error:
        raise ValueError(
            f"{name} returned a channel that can't be used: {error} The environment is as it was."
        ) from None


def _warn_of_kept_state(name: str, before: dict[str, object], after: dict[str, object]) -> None:
    for attribute, value in after.items():
        if attribute not in before or before[attribute] is not value:
            warn(
                f"{name} sets self.{attribute}. One scenario serves all episodes, the ULA's too, so what it keeps "
                "there mixes them up. Use last.block, last.first_channel and random.episode."
            )
            return


def _changed_fields(channel: Channel, result: Channel, max_direction: float) -> dict[str, np.ndarray]:
    refuse_overrides(result, "the environment")
    for field in vars(result):
        if field not in vars(channel):
            raise ValueError(
                f"it has {field}, and the environment has no impairments. Set a keyword for one."
            )
    changes = {}
    for field, value in vars(result).items():
        before = getattr(channel, field)
        if isinstance(value, np.ndarray) and np.array_equal(value, before):
            continue
        array = _shaped_like(before, field, value)
        _check_values(field, array, on_plane(channel), max_direction)
        changes[field] = array
    return changes


def _shaped_like(before: np.ndarray, field: str, value: ArrayLike) -> np.ndarray:
    array = finite_array(field, value, before.dtype.type)
    if array.shape != before.shape:
        raise ValueError(
            f"{field} has the shape {array.shape}, and must keep the shape {before.shape}, whose first axis is the "
            "batch. To leave out a path or a jammer, set its gain to 0."
        )
    return array


def _check_values(field: str, array: np.ndarray, planar: bool, max_direction: float) -> None:
    match field:
        case "path_directions" | "jammer_directions":
            widest = np.abs(as_points(array, planar)).max()
            if widest > max_direction * (1 + _DIRECTION_ROUNDING):
                raise ValueError(
                    f"{field} holds sines of angles, which reach {max_direction:.3g} at most in size, and one is "
                    f"{widest:.6g}. Clip them, or change the angles and then take their sines."
                )
        case "path_gains" | "jammer_gains":
            check_levels(field, array)
        case "position_errors":
            raise ValueError(
                "position_errors have changed. They follow the antennas' moves: set position_error instead."
            )
        case "coupling":
            if np.abs(array).max() > 1:
                raise ValueError("coupling must be at most 1 in size. Lower it.")
        case "chain_gains":
            if _decades_from_one(array) > _MOST_DECADES:
                raise ValueError("chain_gains must be from 1e-6 to 1e6 in size. Keep it there.")
        case "noise_power":
            if _decades_from_one(array) > _MOST_DECADES or array.min() <= 0:
                raise ValueError("noise_power must be from 1e-6 to 1e6. Keep it there.")


def _decades_from_one(array: np.ndarray) -> float:
    """The largest |log₁₀| of the values' magnitudes."""
    return np.abs(np.log10(np.abs(array) + _LOG_FLOOR)).max()
