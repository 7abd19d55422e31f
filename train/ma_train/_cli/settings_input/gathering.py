"""Sorts what `--config` and `--set` hold into the keywords of a command's function.

A flag goes before `--set`, and `--set` before the file.
"""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from ma_gym import ENV_IDS, Config
from ma_gym._episodes.scenarios.names import name_of
from ma_gym._support.checks import check_names
from ma_train._learning.recipes import RECIPE_KEYS
from ma_train._worlds.world_spec import scenario_with

from .axes import parse_axes
from .files import read_settings
from .values import SettingValues, parse_setting

# The flags that were given, under the names of the keywords of the command's function.
CommandOptions = dict[str, Any]

TABLE_KEYS = ("trials", "metrics", "rank_by")  # which only a benchmark's tables need
_BENCHMARK_KEYS = ("agents", "purpose", *TABLE_KEYS)
# What may be set beside the environment's keywords.
_KEYS_OF_EVERY_COMMAND = ("env", "seed")
_KEYS_BY_COMMAND = {
    "benchmark": _BENCHMARK_KEYS,
    "curves": (*_BENCHMARK_KEYS, "vary"),
    "show": _BENCHMARK_KEYS,  # so that it takes a benchmark's file
    "train": RECIPE_KEYS,
}
_COMMANDS_WITH_AGENTS = ("benchmark", "curves", "show", "suite", "reproduce", "dataset")
_COMMANDS_WITH_FIXED_WORLDS = ("suite", "reproduce")
_SCENARIO = "scenario"

_NUMBERS_WITH_COMMAS = re.compile(r"\W?[\d.]+(,\W?[\d.]+)+")


def _owner_of(key: str) -> str:
    """The label of the agent whose parameter this is, or "" for any other setting."""
    owner, _, _ = key.rpartition(".")
    return owner


def _without_other_agents(values: SettingValues, agents: Sequence[str]) -> SettingValues:
    """Drop a file's parameters for agents that --agents leaves out."""
    owners = {"", _SCENARIO, *agents}
    for agent in agents:
        label, _, _ = agent.partition("=")
        owners.add(label)
    return {key: value for key, value in values.items() if _owner_of(key) in owners}


def _parse_set_flag(flag: str) -> tuple[str, object]:
    key, equals, text = flag.partition("=")
    if not equals:
        raise ValueError(f"--set takes key=value, such as snr_db=10, not {flag!r}.")
    if _NUMBERS_WITH_COMMAS.fullmatch(text.strip()):
        raise ValueError(
            f"--set {flag}: give one number, with a decimal point and no thousands mark. "
            "A range goes in brackets, as [0,10]."
        )
    return parse_setting(key, text)


def _given_values(options: CommandOptions, known_keys: Sequence[str]) -> SettingValues:
    values = read_settings(options["config"], known_keys) if "config" in options else {}
    if "agents" in options:
        values = _without_other_agents(values, options["agents"])
    for flag in options["set"]:
        key, value = _parse_set_flag(flag)
        values[key] = value
    return values


def _is_scenarios_argument(key: str, agents: Sequence[str]) -> bool:
    """An agent may have the label "scenario" too, and then the key is its parameter."""
    return _owner_of(key) == _SCENARIO and not any(agent.startswith(f"{_SCENARIO}=") for agent in agents)


def _with_scenario_named(values: SettingValues, env: str, agents: Sequence[str]) -> SettingValues:
    """The values, with each scenario.ARGUMENT moved into the scenario's name."""
    arguments = {}
    others = {}
    for key, value in values.items():
        if _is_scenarios_argument(key, agents):
            arguments[key.removeprefix(f"{_SCENARIO}.")] = value
        else:
            others[key] = value
    if not arguments:
        return values
    return others | {_SCENARIO: name_of(scenario_with(env, others, arguments))}


def _refuse_misplaced(command: str, key: str, value: object, agents: Sequence[str]) -> None:
    owner, _, parameter = key.rpartition(".")
    if _is_scenarios_argument(key, agents):
        raise ValueError(
            f"{command} has no one scenario whose {parameter} could be set. For that, use benchmark or curves."
        )
    if command == "suite" and not owner:
        raise ValueError(
            "The built-in tasks are fixed, so --set takes an agent's parameter, such as field.effort=2, and not "
            f"{key}. To change a task, name it: --envs mine={ENV_IDS[0]} --set mine.{key}={value}."
        )
    if command == "reproduce" and not owner:
        raise ValueError(
            "The paper's settings are fixed, so --set takes only an agent's parameter, such as "
            f"ptrso.max_iterations=5, and not {key}. For other settings, use ma-gym curves."
        )


def _check_key(command: str, key: str, known_keys: Sequence[str]) -> None:
    try:
        check_names([key], known_keys, "setting")
    except ValueError as error:
        if command not in _COMMANDS_WITH_AGENTS:
            raise
        raise ValueError(f"{error} For an agent's parameter, write AGENT.{key}.") from None


def gather_settings(command: str, options: CommandOptions) -> CommandOptions:
    """The options, with "config" and "set" replaced by the keywords that those two give.

    An agent's parameters go under "parameters", training settings under "hyperparameters", and the environment's
    keywords under "settings".
    """
    command_keys = (*_KEYS_OF_EVERY_COMMAND, *_KEYS_BY_COMMAND.get(command, ()))
    known_keys = [*(field.name for field in dataclasses.fields(Config)), *command_keys]
    values = _given_values(options, known_keys)
    env: Any = options.get("env", values.get("env", ENV_IDS[0]))
    knows_all_keywords = env in ENV_IDS  # a user's own environment may have further ones
    if command not in _COMMANDS_WITH_FIXED_WORLDS:
        agents = options.get("agents") or values.get("agents") or ()
        values = _with_scenario_named(values, env, agents)

    keywords = {name: value for name, value in options.items() if name not in ("config", "set")}
    if "vary" in options:
        keywords["vary"] = parse_axes(options["vary"])
    for key, value in values.items():
        _refuse_misplaced(command, key, value, keywords.get("agents", ()))
        owner, _, parameter = key.rpartition(".")
        if knows_all_keywords and not owner:
            _check_key(command, key, known_keys)
        if owner and command in _COMMANDS_WITH_AGENTS:
            parameters = keywords.setdefault("parameters", {})
            parameters.setdefault(owner, {})[parameter] = value
        elif command == "train" and key in RECIPE_KEYS and key != "steps":  # steps has a keyword of its own
            keywords.setdefault("hyperparameters", {})[key] = value
        elif key in command_keys:
            keywords.setdefault(key, value)
        else:
            keywords.setdefault("settings", {})[key] = value
    return keywords
