"""Settings in JSON: a user's own object, or the run.json of a benchmark or curves that are to be repeated."""

import json
from collections.abc import Iterable
from typing import Any

from ma_gym._support.files import PathLike, check_format
from ma_train._folders import RUN_FORMAT, RUN_VERSION
from ma_train._pipeline.lineup import members_of
from ma_train._worlds.world_spec import chosen_settings

from .values import SettingValues, parse_setting

_JsonObject = dict[str, Any]

# What is taken from a run.json.
_KEYS_OF_EVERY_RUN = ("env", "agents", "trials", "seed", "settings", "parameters")
_KEYS_OF_SOME_RUNS = ("metrics", "rank_by", "purpose")


def _without_repeats(pairs: Iterable[tuple[str, object]], path: PathLike) -> _JsonObject:
    """The pairs as a dict. `dict` itself would keep the last of two values without a word."""
    values: _JsonObject = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"In {path}, {key} is set twice. Keep one of them.")
        values[key] = value
    return values


def _agents_of_run(run: _JsonObject) -> list[str]:
    """A run's agents as --agents takes them. A label that gathers training seeds comes once for each."""
    names_by_label = run.get("names", {})
    agents = []
    for label in run.get("agents", ()):
        if label in names_by_label:
            agents += [f"{label}={name}" for name in members_of(names_by_label[label])]
        else:
            agents.append(label)
    return agents


def _settings_of_run(run: _JsonObject, path: PathLike) -> _JsonObject:
    """The object that a user would write to repeat this run."""
    check_format(run, RUN_FORMAT, RUN_VERSION, path)
    if run.get("command") not in ("benchmark", "curves"):
        raise ValueError(
            f"{path} is not a benchmark's run.json, nor one of curves. Give one that is, or a settings file."
        )
    taken = {key: run.get(key, {}) for key in _KEYS_OF_EVERY_RUN}
    taken |= {key: run[key] for key in _KEYS_OF_SOME_RUNS if key in run}
    taken["agents"] = _agents_of_run(run)
    if run["command"] == "curves":
        return taken | {"settings": run.get("given_settings", {}), "vary": run.get("vary")}
    # A benchmark stores every keyword. Only those that were chosen are kept, so that another --env brings its own.
    taken["settings"] = chosen_settings(taken["env"], taken["settings"])
    return taken


def _is_object_of_objects(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(member, dict) for member in value.values())


def _flattened(record: _JsonObject, path: PathLike) -> SettingValues:
    """Keywords may stand at the top or under "settings", and agents' parameters under "parameters"."""
    top_level = _without_repeats([(key.lower(), value) for key, value in record.items()], path)
    settings = top_level.pop("settings", {})
    parameters = top_level.pop("parameters", {})
    if not isinstance(settings, dict) or not _is_object_of_objects(parameters):
        raise ValueError(f"In {path}, settings must be an object, and parameters an object of objects.")

    pairs = []
    for key, value in [*top_level.items(), *settings.items()]:
        if isinstance(value, str):
            pairs.append(parse_setting(key.lower(), value))
        else:
            pairs.append((key.lower(), value))
    for agent, own_parameters in parameters.items():
        pairs += [(f"{agent}.{key}", value) for key, value in own_parameters.items()]
    return _without_repeats(pairs, path)


def settings_in_json(text: str, path: PathLike) -> SettingValues:
    plain_text = text.replace("−", "-")
    try:
        record = json.loads(plain_text, object_pairs_hook=lambda pairs: _without_repeats(pairs, path))
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path}, line {error.lineno}, column {error.colno}: {error.msg}. Mend the JSON there."
        ) from error
    if "format" in record:
        record = _settings_of_run(record, path)
    return _flattened(record, path)
