"""From `vary` to a comparison for each point. Every point is checked here, before any trial is played."""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ma_gym import Config
from ma_gym._model.config import KEYWORDS
from ma_gym._support.checks import check_names, unboxed
from ma_train._files import plain
from ma_train._pipeline.experiment import Comparison
from ma_train._pipeline.lineup import Lineup, ParametersByLabel, labels_with_parameters
from ma_train._reports.figures.curves import spelled
from ma_train._worlds.specs import Env, find_spec, is_plain
from ma_train._worlds.world_spec import WorldSpec, read_world, scenario_with

GivenVary = Mapping[str, Iterable[Any]]
Vary = dict[str, list[Any]]
_EXAMPLE = "{'snr_db': [-10, 0, 10]}"
_SCENARIO = "scenario"


class Point(NamedTuple):
    key: str
    value: Any
    comparison: Comparison


def _read_values(key: str, values: object) -> list[Any]:
    is_single = isinstance(values, np.ndarray) and values.ndim == 0
    if is_single or isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"vary needs a list of values for {key}, as in {_EXAMPLE}; not {values!r}.")
    listed = [unboxed(value) for value in values]
    if not listed:
        raise ValueError(f"vary has no values for {key}. Give it at least one.")
    return listed


def read_vary(vary: GivenVary) -> Vary:
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise ValueError(f"vary must be a dict of keywords and their values, as in {_EXAMPLE}; not {vary!r}.")
    return {key: _read_values(key, values) for key, values in vary.items()}


def _title(key: str, value: object) -> str:
    return f"{key}={spelled(plain(value))}"


def _world_at(env: Env, settings: dict[str, Any], key: str, value: object) -> WorldSpec:
    owner, _, name = key.rpartition(".")
    try:
        if owner == _SCENARIO:
            return read_world(env, settings | {_SCENARIO: scenario_with(env, settings, {name: value})})
        return read_world(env, settings | {key: value})
    except ValueError as error:
        raise ValueError(f"At {_title(key, value)}: {error}") from error


def _is_parameter(key: str, lineup: Lineup, env: Env) -> bool:
    """Whether the key names an agent's parameter, and not a setting of the world. An unknown key is refused."""
    owner, _, _ = key.rpartition(".")
    if not owner:
        if is_plain(find_spec(env)):  # a user's own environment may have further keywords
            check_names([key], KEYWORDS, "keyword in vary")
        return False
    if owner == _SCENARIO and owner not in lineup:
        return False
    if owner in lineup and owner not in labels_with_parameters(lineup):
        raise ValueError(f"{owner} is made already, so {key} can't vary. Give its class, or its name.")
    check_names([owner], list(lineup), "agent in vary")
    return True


def _spelling(comparison: Comparison) -> str:
    """All that tells one point's stored trials from another's."""
    return json.dumps(plain([comparison.world.all_settings, comparison.parameters]), sort_keys=True)


def _values_behind(comparison: Comparison) -> list[object]:
    """Those that may be objects, whose spelling need not tell them apart."""
    values: list[object] = [comparison.world.config.scenario]
    for label in sorted(comparison.parameters):
        parameters = comparison.parameters[label]
        values += [parameters[name] for name in sorted(parameters)]
    return values


def _are_equal(first: object, second: object) -> bool:
    try:
        return first is second or bool(np.all(first == second))
    except (ValueError, TypeError, RuntimeError):  # values that can't be compared
        return False


def _refuse_lookalikes(points: list[Point]) -> None:
    """Axes may cross at a point. But no axis may have one twice, and no two different points may be spelled alike."""
    seen: dict[str, list[Point]] = {}
    for point in points:
        alike = seen.setdefault(_spelling(point.comparison), [])
        for other in alike:
            titles = f"{other.comparison.title} and {point.comparison.title}"
            pairs = zip(_values_behind(point.comparison), _values_behind(other.comparison), strict=True)
            if not all(_are_equal(first, second) for first, second in pairs):
                raise ValueError(
                    f"The points {titles} differ in an object, but are spelled alike, so their trials would be mixed "
                    "up. Vary a plain value, such as a number or a name, and make the object from that."
                )
            if other.key == point.key:
                raise ValueError(f"The points {titles} have the same settings. Leave one out.")
        alike.append(point)


def configs_of(vary: Vary, env: Env, settings: dict[str, Any]) -> list[Config]:
    """The config at each point, for a run whose agents are still to be chosen."""
    configs = []
    for key, values in vary.items():
        owner, _, _ = key.rpartition(".")
        if owner in ("", _SCENARIO):
            configs += [_world_at(env, settings, key, value).config for value in values]
        else:
            configs.append(read_world(env, settings).config)
    return configs


def points_of(
    vary: Vary, env: Env, settings: dict[str, Any], lineup: Lineup, parameters: ParametersByLabel
) -> list[Point]:
    """Axis by axis. At a point one key has its value, and all else is as in `settings` and `parameters`."""
    points = []
    for key, values in vary.items():
        label, _, name = key.rpartition(".")
        is_parameter = _is_parameter(key, lineup, env)
        for value in values:
            if is_parameter:
                changed = parameters | {label: parameters.get(label, {}) | {name: value}}
                comparison = Comparison(read_world(env, settings), lineup, changed, must_fit=[label])
            else:
                comparison = Comparison(_world_at(env, settings, key, value), lineup, parameters)
            title = _title(key, value)
            comparison = dataclasses.replace(comparison, name=title, title=title, with_bound=True)
            points.append(Point(key, value, comparison))
    _refuse_lookalikes(points)
    return points
