"""The site's reference of the Python API and of the commands' flags, from the code itself."""

import argparse
import importlib
import json
import pkgutil
from functools import cached_property
from types import FunctionType
from typing import Any, Protocol

from ma_train._cli.arguments import build_parser

PACKAGES = ("ma_gym", "ma_agents", "ma_train")
HELP_WIDTH = 88  # characters, which fit the page


def public_modules(package: str) -> list[str]:
    """Those of its modules whose names start with no underscore."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return [f"{package}.{module.name}" for module in modules if not module.name.startswith("_")]


def own_members(kind: type) -> list[str]:
    """The methods and properties that this project explains. A plain value would show the docstring of its type."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] in PACKAGES:
            found |= vars(base)
    return [
        name
        for name, value in found.items()
        if name[0] != "_" and isinstance(value, FunctionType | property | cached_property) and value.__doc__
    ]


def module_reference(name: str, level: int) -> list[str]:
    """Paragraphs for a module's public names, under a heading of that level."""
    module = importlib.import_module(name)
    paragraphs = [f"{'#' * level} {name}", module.__doc__ or ""]
    for member in module.__all__:
        value = getattr(module, member)
        if callable(value):
            options: dict[str, Any] = {"heading_level": level + 1}
            if isinstance(value, type):
                options["members"] = own_members(value) or False
                options["inherited_members"] = True
                options["merge_init_into_class"] = Protocol not in value.__bases__
            paragraphs.append(f"::: {name}.{member}\n    options: {json.dumps(options)}")
        elif isinstance(value, tuple | dict):
            names = ", ".join(f"`{each}`" for each in value)
            paragraphs.append(f"**`{name}.{member}`** is a {type(value).__name__} over {names}.")
    return paragraphs


def reference(package: str) -> str:
    paragraphs = module_reference(package, level=1)
    for module in public_modules(package):
        paragraphs += module_reference(module, level=2)
    return "\n\n".join(paragraphs)


def command_parsers() -> dict[str, argparse.ArgumentParser]:
    # argparse has no public way to list a parser's commands.
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return dict(commands.choices)


def flags_of_commands() -> str:
    """A section with each command's --help."""
    paragraphs = []
    for name, parser in command_parsers().items():
        parser.formatter_class = lambda prog: argparse.RawDescriptionHelpFormatter(prog, width=HELP_WIDTH)
        # The environment's keywords have a page of their own.
        text, _, _ = parser.format_help().partition("keywords for --set")
        paragraphs += [f"## ma-gym {name}", f"```text\n{text.strip()}\n```"]
    return "\n\n".join(paragraphs)
