"""What tells a user's scenario from an edited one."""

import ast
import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import joblib

from ma_gym import Config, Scenario
from ma_gym._episodes.scenarios.names import is_ours
from ma_gym._episodes.scenarios.scenario import attributes_of

_OURS = ("ma_gym", "ma_agents", "ma_train")
_DEEPEST = 16  # of values within values, which may form a loop


def _names_bound(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = set()
    for node in ast.walk(statement):
        if isinstance(node, ast.alias):
            names.add((node.asname or node.name).partition(".")[0])
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            names |= {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
    return names


def _statements_behind(name: str, tree: ast.Module) -> list[ast.stmt]:
    """Those that define the name, and in turn the names that they use. A metric beside it is none of them."""
    wanted, count = {name, "*"}, 0
    while len(found := [each for each in tree.body if _names_bound(each) & wanted]) > count:
        wanted |= {node.id for each in found for node in ast.walk(each) if isinstance(node, ast.Name)}
        count = len(found)
    return found


def _own_files_imported(statements: list[ast.stmt], package: str) -> Iterator[Path]:
    """Installed packages are left out."""
    installed = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
    for node in (node for statement in statements for node in ast.walk(statement)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            levels = getattr(node, "level", 0)
            stem = [package.rsplit(".", levels - 1)[0]] * bool(levels) + [getattr(node, "module", None)]
            for parts in stem, *([*stem, each.name] for each in node.names):
                name = ".".join(filter(None, parts))
                file = getattr(sys.modules.get(name), "__file__", None)
                if (
                    file
                    and name.partition(".")[0] not in _OURS
                    and not any(map(Path(file).is_relative_to, installed))
                ):
                    yield Path(file)


def _code_of(kind: type) -> Any:
    """From its file; or for a class of a notebook's, which has none, from its methods and values."""
    try:
        tree = ast.parse(Path(inspect.getfile(kind)).read_bytes())
        statements = _statements_behind(kind.__qualname__.partition(".")[0], tree)
        files = _own_files_imported(statements, sys.modules[kind.__module__].__package__ or "")
        return [
            *map(ast.unparse, statements),
            *(hashlib.sha256(file.read_bytes()).hexdigest() for file in files),
        ]
    except (OSError, TypeError, SyntaxError, ValueError):
        return {name: value for name, value in vars(kind).items() if name == "__init__" or name[:2] != "__"}


def _described(value: Any, depth: int = 0) -> Any:
    """Text and lists of it, without what differs from process to process, such as addresses."""
    parts: Any = None
    if isinstance(value, Scenario):
        own = (kind for kind in type(value).__mro__[:-1] if kind.__module__.partition(".")[0] not in _OURS)
        parts = type(value).__qualname__, *map(_code_of, own), attributes_of(value)
    elif isinstance(value, Mapping):
        parts = value.items()
    elif isinstance(value, list | tuple):
        parts = value
    elif inspect.iscode(value):
        parts = value.co_code, value.co_names, *value.co_consts
    elif inspect.isfunction(value):
        parts = value.__code__, value.__defaults__, inspect.getclosurevars(value).nonlocals
    elif isinstance(value, functools.partial):
        parts = value.func, value.args, value.keywords
    elif (torch := sys.modules.get("torch")) and isinstance(
        network := getattr(value, "policy", value), torch.nn.Module
    ):
        parts = (network.state_dict(),)
    elif torch and isinstance(value, torch.Tensor):
        value = value.numpy(force=True)
    if parts is not None:
        return [_described(each, depth + 1) for each in parts] if depth < _DEEPEST else ""
    try:
        return repr(value) if isinstance(value, str | bytes | int | float | None) else joblib.hash(value)
    except Exception:  # pickling can raise anything
        return type(value).__name__


def scenario_contents(config: Config) -> dict[str, str]:
    """For run.json: a hash of a user's scenario, with its code and its attributes. Empty for ours, or for none."""
    if is_ours(config.scenario):
        return {}
    return {"scenario": hashlib.sha256(repr(_described(config.scenario)).encode()).hexdigest()[:16]}
