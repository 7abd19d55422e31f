"""A world is an environment with its settings. Each has one spelling, by which its stored trials are found again."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from gymnasium.envs.registration import EnvSpec

from ma_gym import Config, Receiver, Scenario
from ma_gym._episodes.scenarios.names import is_ours, load_scenario, settings_of
from ma_gym._episodes.scenarios.scenario import arguments_of
from ma_gym._model.config import KEYWORDS
from ma_gym._support.checks import check_names
from ma_gym._support.user_code import cause_of

from .environments import EnvSettings, config_for
from .specs import Env, find_spec, is_plain

_SET_BY_A_CHANNEL_FILE = ("n_paths", "n_jammers", "n_jammer_paths")


@dataclasses.dataclass(frozen=True)
class WorldSpec:
    """An environment with a user's settings, as `read_world` gives it.

    Attributes:
        settings: the keywords that make the environment, in any process and from any folder.
        config: what the environment then has.
        all_settings: every keyword's value, for run.json and the summary.
        chosen_settings: the settings that a caption names.
    """

    env: EnvSpec
    settings: dict[str, Any]
    config: Config
    all_settings: dict[str, Any]
    chosen_settings: dict[str, Any]


def checked_settings(settings: EnvSettings | Receiver | None) -> dict[str, Any]:
    """A user's `settings`, or a `Config`, as a dict."""
    if isinstance(settings, Receiver):
        return {field.name: getattr(settings, field.name) for field in dataclasses.fields(settings)}
    if not settings:
        return {}
    if not isinstance(settings, Mapping):
        raise ValueError(f"settings must be a dict such as {{'snr_db': 10}}, not {settings!r}.")
    return dict(settings)


def chosen_settings(env: Env, all_settings: EnvSettings) -> dict[str, Any]:
    """Of every keyword's value, those that neither the id nor a channel file supplies."""
    usual = settings_of(config_for(env, {}))
    from_file = _SET_BY_A_CHANNEL_FILE if all_settings.get("channels") else ()
    chosen = {}
    for key, value in all_settings.items():
        if key not in usual or (value != usual[key] and key not in from_file):
            chosen[key] = value
    return chosen


def absolute_table(settings: dict[str, Any], config: Config) -> dict[str, Any]:
    """The settings with the absolute path of any channel file, for use from another folder."""
    if config.channels is None:
        return settings
    return settings | {"channels": os.path.abspath(config.channels)}


def scenario_with(env: Env, settings: Mapping[str, Any], changes: Mapping[str, object]) -> Scenario:
    """The scenario of the settings, or else of the id, made again with other values of some arguments."""
    given = (find_spec(env).kwargs | dict(settings)).get("scenario")
    if given is None:
        raise ValueError("This world has no scenario whose arguments could be set. Give one in the settings.")
    scenario = load_scenario(given)
    kind = type(scenario)
    arguments = arguments_of(scenario)
    check_names(changes, list(arguments), f"argument of {kind.__name__}")
    if any(each is ... for each in arguments.values()) or kind(**arguments) != scenario:
        raise ValueError(
            f"{kind.__name__} can't be made again from its attributes. Keep each argument in an attribute of the "
            f"same name, or give 'scenario' itself as the setting or the axis, as in module:{kind.__name__}(...)."
        )
    try:
        return kind(**arguments | dict(changes))
    except Exception as error:  # a user's constructor can raise anything
        raise ValueError(f"{kind.__name__} raised {cause_of(error)}") from error


def _with_scenario(spec: EnvSpec, settings: dict[str, Any], config: Config) -> dict[str, Any]:
    """The settings with the scenario itself in place of its name, which may not suffice to make it again."""
    if config.scenario is None:
        return settings
    if "scenario" in settings or (is_plain(spec) and not is_ours(config.scenario)):
        return settings | {"scenario": config.scenario}
    return settings


def read_world(env: Env, settings: EnvSettings | Receiver | None = None) -> WorldSpec:
    """Check a command's `env` and `settings`, by making the environment once."""
    spec = find_spec(env)
    given = checked_settings(settings)
    config = config_for(spec, given)
    users_keywords = {key: value for key, value in given.items() if key not in KEYWORDS}
    all_settings = settings_of(config) | users_keywords
    if is_plain(spec):
        # So snr_db=5 and snr_db=5.0 are one world, and a setting that is given at its default changes nothing.
        chosen = chosen_settings(spec, all_settings)
        keywords = absolute_table(chosen, config)
    else:
        # A user's class may do anything with its keywords, so it gets them as they were given.
        chosen = given
        keywords = given
    return WorldSpec(spec, _with_scenario(spec, keywords, config), config, all_settings, chosen)
