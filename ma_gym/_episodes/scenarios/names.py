"""A scenario as text, module:Name(speed=0.5): for the command line, and for all that is stored.

Where an argument can't be written as a plain value, the name has "..." for it, and then refuses to load.
"""

import ast
import dataclasses
import functools
import re
from typing import Any

import numpy as np

from ma_gym._model.config import Receiver
from ma_gym._support.user_code import import_named

from .jammer import JammerPolicy
from .scenario import GIVEN_ARGUMENTS, Scenario, arguments_of, have_same_attributes

_BUILT_IN_MODULE = "ma_gym.scenarios"
# Names are stored, so they give the public module of a class that is defined in a private one.
_PUBLIC_MODULES = {Scenario.__module__: "ma_gym", JammerPolicy.__module__: "ma_gym.pettingzoo"}

_NAME = re.compile(r"(?P<module>[\w.]+):(?P<name>[\w.<>]+)\s*(?:\((?P<arguments>.*)\))?", re.DOTALL)
_GAP = "..."
_HAS_GAP = re.compile(r"=\.\.\.[,)]|\.\.\.\)$")  # as a keyword's value, or as the last argument
_LONGEST_ARGUMENT = 1000  # characters
_CANT_BE_MADE = "it stands for an object that only its own program can make. Pass that object"


def name_of(scenario: Scenario) -> str:
    """A scenario's name. It holds "..." unless it makes the same scenario again."""
    arguments = vars(scenario).get(GIVEN_ARGUMENTS)
    if arguments is None:
        arguments = _arguments_from_attributes(scenario)
        if not _makes_again(arguments, scenario) and f"={_GAP}" not in arguments:
            arguments = f"{arguments}, {_GAP}" if arguments else _GAP
    kind = type(scenario)
    module = _PUBLIC_MODULES.get(kind.__module__, kind.__module__)
    name = f"{module}:{kind.__qualname__}"
    return f"{name}({arguments})" if arguments else name


def _literal(value: object) -> str:
    """The value as text that Python reads back, or else "..."."""
    if isinstance(value, np.generic):
        value = value.item()
    text = repr(value)
    if len(text) > _LONGEST_ARGUMENT:
        return _GAP
    try:
        ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return _GAP
    return text


def _arguments_from_attributes(scenario: Scenario) -> str:
    return ", ".join(f"{name}={_literal(value)}" for name, value in arguments_of(scenario).items())


@functools.lru_cache(maxsize=8)  # a constructor may be slow, and a run asks for the same name often
def _made_from(kind: type, arguments: str) -> Scenario | None:
    try:
        positional, keywords = _parse_arguments(arguments)
        return kind(*positional, **keywords)
    except Exception:  # a user's constructor can raise anything
        return None


def _makes_again(arguments: str, scenario: Scenario) -> bool:
    """Whether those arguments give an equal scenario. They may not, if its constructor converts what it is given."""
    kind: type = scenario.__class__
    twin = _made_from(kind, arguments)
    return twin is not None and have_same_attributes(twin, scenario)


def is_ours(scenario: Scenario | str | None) -> bool:
    """Whether a scenario, its name or None runs none of a user's code."""
    if scenario is None:
        return True
    if isinstance(scenario, str):
        module, _, _ = scenario.partition(":")
    else:
        module = type(scenario).__module__
    return module == _BUILT_IN_MODULE


def settings_of(config: Receiver) -> dict[str, Any]:
    """Each keyword's value as a plain one, so with a scenario as its name."""
    settings = {field.name: getattr(config, field.name) for field in dataclasses.fields(config)}
    if settings.get("scenario") is not None:
        settings["scenario"] = name_of(load_scenario(settings["scenario"]))
    return settings


def _is_scenario_class(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Scenario)


def load_scenario(given: Any) -> Scenario:
    """A scenario, from itself, its class or its name."""
    if isinstance(given, Scenario):
        return given
    if not isinstance(given, str) and not _is_scenario_class(given):
        raise ValueError(
            f"scenario must be an instance of a subclass of ma_gym.Scenario, or its name as module:Name; not {given!r}."
        )
    try:
        return _from_text(given) if isinstance(given, str) else given()
    except Exception as error:  # a user's module or constructor can raise anything
        cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        message = f"Can't load the scenario {given!r}: {cause.rstrip('.')}."
        if isinstance(error, ImportError):
            message += " Its module must be installed, or lie in the current folder."
        raise ValueError(message) from error


def _from_text(text: str) -> Scenario:
    match = _NAME.fullmatch(text.strip())
    if match is None:
        raise ValueError(f"it is not of the form module:Name, as {_BUILT_IN_MODULE}:Pursuit is")
    name = match["name"]
    if "<locals>" in name:
        raise ValueError(_CANT_BE_MADE)
    has_brackets = match["arguments"] is not None
    arguments = match["arguments"] or ""
    positional, keywords = _parse_arguments(arguments)
    found = import_named(f"{match['module']}:{name}")
    if isinstance(found, Scenario) and not has_brackets:
        return found
    if not _is_scenario_class(found):
        raise ValueError(f"{name} is no subclass of ma_gym.Scenario")
    scenario = found(*positional, **keywords)
    if not _makes_again(_arguments_from_attributes(scenario), scenario):
        vars(scenario)[GIVEN_ARGUMENTS] = " ".join(arguments.splitlines())
    return scenario


def _parse_arguments(arguments: str) -> tuple[list[object], dict[str, object]]:
    """The positional and the keyword arguments in the text between a name's brackets. No code in it is run."""
    call_text = f"_({arguments})"
    if _HAS_GAP.search(call_text):
        raise ValueError(_CANT_BE_MADE)
    call: Any = ast.parse(call_text, mode="eval").body
    try:
        positional = [ast.literal_eval(argument) for argument in call.args]
        keywords = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (ValueError, AttributeError) as error:
        raise ValueError("its arguments must be plain values, such as numbers, and text in quotes") from error
    return positional, keywords
