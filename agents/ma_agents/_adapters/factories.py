"""Users' agents that are built from a `Receiver`: a class, or what module:factory names."""

import functools
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ma_gym import Receiver
from ma_gym._support.user_code import cause_of, import_named, users_line

from . import sb3
from .blame import blaming
from .callables import checked_policy
from .loop import Loop


def is_factory(given: object) -> bool:
    """Whether it is a class, perhaps with some keywords bound, or text of the form module:factory."""
    if isinstance(given, str):
        is_file = Path(given).exists() or Path(f"{given}.zip").is_file()
        return ":" in given and not given.startswith(sb3.PREFIX) and not is_file
    if isinstance(given, functools.partial):
        return isinstance(given.func, type)
    return isinstance(given, type)


def _imported(name: str) -> Any:
    try:
        with blaming(name):
            return import_named(name)
    except (ImportError, AttributeError, SyntaxError, TypeError, ValueError) as error:
        if users_line(error):
            raise ValueError(f"Can't load the agent {name!r}: its module raised {cause_of(error)}") from error
        raise ValueError(
            f"Can't load the agent {name!r}: {error}. Write it as module:factory, for a module that is "
            "installed or lies in the current folder."
        ) from error


def build(given: Any, receiver: Receiver, parameters: Mapping[str, Any]) -> Any:
    """What the factory returns: a `Loop`, or an object with `predict`. A name may also be a `Loop`'s own."""
    if isinstance(given, str):
        name = given
        factory = _imported(given)
    else:
        name = getattr(given, "func", given).__qualname__  # a `functools.partial` has no name of its own
        factory = given
    if isinstance(factory, Loop):
        if parameters:
            raise ValueError(
                f"{name} is a Loop, which takes no parameters. Name a function that returns one."
            )
        return factory
    try:
        inspect.signature(factory).bind(receiver, **parameters)
    except TypeError as error:
        message = f"{name} must be callable with a Receiver and its parameters: {error}."
        if not isinstance(given, str):
            message += " Or give what is made already: an object with predict, a function or a torch module."
        raise ValueError(message) from error
    try:
        with blaming(name):
            made = factory(receiver, **parameters)
    except (AttributeError, TypeError) as error:
        # As when a policy or a loop's function is named in a factory's place.
        raise ValueError(
            f"{name} was called with a Receiver, to make the agent, and raised {cause_of(error)} Name a class or a "
            "function that returns the policy, or an ma_train.Loop."
        ) from error
    if isinstance(made, Loop):
        return made
    return checked_policy(made, f"What {name} returns")
