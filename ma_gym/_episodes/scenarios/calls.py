"""Calls a scenario's method, and checks what it returns."""

import inspect
from typing import Any

import numpy as np

from ma_gym._model.channel import Channel, on_plane, refuse_overrides
from ma_gym._model.channel_batches import check_levels
from ma_gym._model.points import as_points
from ma_gym._support.checks import finite_array
from ma_gym._support.user_code import cause_of
from ma_gym._support.warnings import warn

from .scenario import Scenario, attributes_of


def warn_if_idle(scenario: Scenario) -> None:
    """Of one that has methods, but neither of the two that are called."""
    methods = dict(inspect.getmembers_static(type(scenario), inspect.isfunction))
    own = [name for name, each in methods.items() if name[0] != "_" and each is not vars(Scenario).get(name)]
    if own and not {"draw", "advance"} & {*own, *vars(scenario)}:
        warn(
            f"The scenario {type(scenario).__qualname__} changes nothing. Only draw and advance are called, and "
            f"not {own[0]}."
        )


def warn_of_chance(scenario: Scenario) -> None:
    warn(
        f"The scenario {type(scenario).__qualname__} gives one trial different channels from call to call, or from "
        "batch to batch. So gains are over a ULA in another world, agents aren't paired, and no run can be repeated. "
        "It may draw from a generator of its own: draw from its argument `random`, keep no state, and treat each "
        "row by itself."
    )


def _checked(field: str, value: Any, before: np.ndarray, planar: bool, band: float) -> np.ndarray:
    array = finite_array(field, value, before.dtype.type)
    if array.shape != before.shape:
        raise ValueError(
            f"{field} has the shape {array.shape}, and must keep the shape {before.shape}, whose first axis is the "
            "batch. To leave out a path or a jammer, set its gain to 0."
        )
    if field.endswith("directions"):
        if (widest := np.abs(as_points(array, planar)).max()) > band * (1 + 1e-6):
            raise ValueError(
                f"{field} holds sines of angles, which reach {band:.3g} at most in size, and one is {widest:.6g}. Clip "
                "them, or change the angles and then take their sines."
            )
    elif field in ("path_gains", "jammer_gains"):
        check_levels(field, array)
    elif field == "position_errors":
        raise ValueError(
            "position_errors have changed. They follow the antennas' moves: set position_error instead."
        )
    elif field == "coupling" and np.abs(array).max() > 1:
        raise ValueError("coupling must be at most 1 in size. Lower it.")
    elif field != "coupling" and not (
        np.abs(np.log10(np.abs(array) + 1e-30)).max() <= 6 and (field == "chain_gains" or array.min() > 0)
    ):
        raise ValueError(
            f"{field} must be from 1e-6 to 1e6{' in size' * (field == 'chain_gains')}. Keep it there."
        )
    return array


def changes_by(
    scenario: Scenario, method: str, channel: Channel, band: float, *arguments: Any
) -> dict[str, np.ndarray]:
    """The fields of the channel that the method changes, as fresh arrays. `band` is the largest direction."""
    name, attributes = f"The scenario {type(scenario).__qualname__}'s {method}", attributes_of(scenario)
    given = type(channel)(*(array.copy() for array in vars(channel).values()))  # it may write to them
    try:
        result = getattr(scenario, method)(given, *arguments)
    except Exception as error:
        raise ValueError(f"{name} raised {cause_of(error)} The environment is as it was.") from error
    if kept := [
        key for key, value in attributes_of(scenario).items() if attributes.get(key, ...) is not value
    ]:
        warn(
            f"{name} sets self.{kept[0]}. One scenario serves all episodes, the ULA's too, so what it keeps there "
            "mixes them up. Use last.block, last.first_channel and random.episode."
        )
    if not isinstance(result, Channel):
        raise ValueError(
            f"{name} must return a Channel, such as dataclasses.replace(channel, ...); not {type(result).__name__}."
        )
    try:
        refuse_overrides(result, "the environment")
        if unknown := [field for field in vars(result) if field not in vars(channel)]:
            raise ValueError(
                f"it has {unknown[0]}, and the environment has no impairments. Set a keyword for one."
            )
        return {
            field: _checked(field, value, getattr(channel, field), on_plane(channel), band)
            for field, value in vars(result).items()
            if not (isinstance(value, np.ndarray) and np.array_equal(value, getattr(channel, field)))
        }
    except ValueError as error:
        raise ValueError(
            f"{name} returned a channel that can't be used: {error} The environment is as it was."
        ) from None
