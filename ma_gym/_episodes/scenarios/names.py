"""A scenario as text, module:Name(speed=0.5): for the command line, and for all that is stored."""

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

_OURS = "ma_gym.scenarios"
_PUBLIC = {Scenario.__module__: "ma_gym", JammerPolicy.__module__: "ma_gym.pettingzoo"}
_LONGEST_ARGUMENT = 1000
_ONLY_THERE = "it stands for an object that only its own program can make. Pass that object"


def _literal(value: Any) -> str:
    """As Python would read it back, or else "..."."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    try:
        return text if len(text) <= _LONGEST_ARGUMENT and ast.literal_eval(text) is not ... else "..."
    except (ValueError, SyntaxError):
        return "..."


@functools.lru_cache(maxsize=8)
def _made_from(kind: Any, arguments: str) -> Scenario | None:
    try:
        positional, keywords = _parsed(f"({arguments})")
        return kind(*positional, **keywords)
    except Exception:  # a user's constructor can raise anything
        return None


def _told_arguments(scenario: Scenario) -> tuple[str, bool]:
    """By its attributes; and whether they make it again. A constructor may have converted what it was given."""
    text = ", ".join(f"{name}={_literal(value)}" for name, value in arguments_of(scenario).items())
    twin = _made_from(scenario.__class__, text)  # type: ignore[arg-type]
    return text, twin is not None and have_same_attributes(twin, scenario)


def name_of(scenario: Scenario) -> str:
    """It holds "..." unless it makes the same scenario again."""
    kind, arguments = type(scenario), vars(scenario).get(GIVEN_ARGUMENTS)
    if arguments is None:
        arguments, whole = _told_arguments(scenario)
        if not whole and "=..." not in arguments:
            arguments = ", ".join(filter(None, [arguments, "..."]))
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


def _parsed(brackets: str) -> tuple[list[Any], dict[str, Any]]:
    if re.search(r"=\.\.\.[,)]|\.\.\.\)$", brackets):
        raise ValueError(_ONLY_THERE)
    call: Any = ast.parse(f"_{brackets}", mode="eval").body
    try:
        return list(map(ast.literal_eval, call.args)), {
            each.arg: ast.literal_eval(each.value) for each in call.keywords
        }
    except (ValueError, AttributeError) as error:
        raise ValueError("its arguments must be plain values, such as numbers, and text in quotes") from error


def _from_text(text: str) -> Scenario:
    if not (parts := re.fullmatch(r"([\w.]+):([\w.<>]+)\s*(\(.*\))?", text.strip(), re.DOTALL)):
        raise ValueError(f"it is not of the form module:Name, as {_OURS}:Pursuit is")
    if "<locals>" in parts[2]:
        raise ValueError(_ONLY_THERE)
    (positional, keywords), found = (
        _parsed(brackets := parts[3] or "()"),
        import_named(f"{parts[1]}:{parts[2]}"),
    )
    if isinstance(found, Scenario) and not parts[3]:
        return found
    if not (isinstance(found, type) and issubclass(found, Scenario)):
        raise ValueError(f"{parts[2]} is no subclass of ma_gym.Scenario")
    if not _told_arguments(scenario := found(*positional, **keywords))[1]:
        vars(scenario)[GIVEN_ARGUMENTS] = " ".join(brackets[1:-1].splitlines())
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
