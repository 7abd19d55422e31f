"""A scenario as text, module:Name(speed=0.5): for the command line, and for all that is stored."""

import ast
import dataclasses
import inspect
import re
from typing import Any

import numpy as np

from ma_gym._model.config import Receiver
from ma_gym._support.user_code import import_named

from .jammer import JammerPolicy
from .scenario import Scenario, arguments_of

_OURS = "ma_gym.scenarios"
_PUBLIC = {Scenario.__module__: "ma_gym", JammerPolicy.__module__: "ma_gym.pettingzoo"}
_GIVEN = "_given_arguments"  # on a scenario that was made from text, and whose attributes don't tell them
_LONGEST_ARGUMENT = 1000


def _literal(value: Any) -> str:
    """As Python would read it back, or else "..."."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    try:
        return text if len(text) <= _LONGEST_ARGUMENT and ast.literal_eval(text) is not ... else "..."
    except (ValueError, SyntaxError):
        return "..."


def name_of(scenario: Scenario) -> str:
    kind, arguments = type(scenario), vars(scenario).get(_GIVEN)
    if arguments is None:
        arguments = ", ".join(f"{name}={_literal(value)}" for name, value in arguments_of(scenario).items())
    module = _PUBLIC.get(kind.__module__, kind.__module__)
    return f"{module}:{kind.__qualname__}" + f"({arguments})" * bool(arguments)


def is_ours(scenario: Any) -> bool:
    """Whether a scenario, its name or None runs none of a user's code."""
    if isinstance(scenario, str):
        return scenario.partition(":")[0] == _OURS
    return scenario is None or type(scenario).__module__ == _OURS


def settings_of(config: Receiver) -> dict[str, Any]:
    """Each keyword's value, as a plain one."""
    settings = {field.name: getattr(config, field.name) for field in dataclasses.fields(config)}
    if settings.get("scenario") is not None:
        settings["scenario"] = name_of(load_scenario(settings["scenario"]))
    return settings


def _from_text(text: str) -> Scenario:
    if not (parts := re.fullmatch(r"([\w.]+):([\w.<>]+)\s*(\(.*\))?", text.strip(), re.DOTALL)):
        raise ValueError(f"it is not of the form module:Name, as {_OURS}:Pursuit is")
    call: Any = ast.parse(f"_{parts[3] or '()'}", mode="eval").body
    try:
        arguments = [ast.literal_eval(each) for each in call.args]
        keywords = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
    except (ValueError, AttributeError) as error:
        raise ValueError("its arguments must be plain values, such as numbers, and text in quotes") from error
    if "<locals>" in parts[2] or any(each is ... for each in (*arguments, *keywords.values())):
        raise ValueError("it stands for an object that only its own program can make. Pass that object")
    found = import_named(f"{parts[1]}:{parts[2]}")
    if isinstance(found, Scenario) and not parts[3]:
        return found
    if not (isinstance(found, type) and issubclass(found, Scenario)):
        raise ValueError(f"{parts[2]} is no subclass of ma_gym.Scenario")
    scenario, given = found(*arguments, **keywords), inspect.signature(found).bind(*arguments, **keywords)
    told = {name: _literal(value) for name, value in arguments_of(scenario).items()}
    if "..." in told.values() or any(
        ast.literal_eval(told[name]) != value for name, value in given.arguments.items()
    ):
        vars(scenario)[_GIVEN] = ast.unparse(call)[2:-1]
    return scenario


def load_scenario(given: Any) -> Scenario:
    """From a scenario, its class or its name."""
    if isinstance(given, Scenario):
        return given
    if not isinstance(given, str) and not (isinstance(given, type) and issubclass(given, Scenario)):
        raise ValueError(
            f"scenario must be an instance of a subclass of ma_gym.Scenario, or its name as module:Name; not {given!r}."
        )
    try:
        return _from_text(given) if isinstance(given, str) else given()
    except Exception as error:  # a user's module or constructor can raise anything
        cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        where = " Its module must be installed, or lie in the current folder." * isinstance(
            error, ImportError
        )
        raise ValueError(f"Can't load the scenario {given!r}: {cause.rstrip('.')}.{where}") from error
