"""Every public function, class and method says what it takes and gives, and its examples run."""

import dataclasses
import doctest
import importlib.resources
import inspect
import re

import pytest

PACKAGES = ("ma_gym", "ma_agents", "ma_train")
SUBMODULES = {
    "ma_gym": (
        "beamforming",
        "differentiable",
        "functional",
        "importers",
        "pettingzoo",
        "sb3",
        "scenarios",
        "wrappers",
    ),
    "ma_agents": ("nn", "sb3", "solvers", "theory", "wrappers"),
    "ma_train": ("sb3",),
}
MODULES = [*PACKAGES, *(f"{package}.{name}" for package, names in SUBMODULES.items() for name in names)]


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith(PACKAGES)


def overrides_a_library(kind, name):
    """Then that library's docs give the contract."""
    return any(name in vars(base) for base in kind.__mro__ if not is_ours(base))


def public_objects():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            if not (callable(value) and is_ours(value)):
                continue
            found[f"{module.__name__}.{name}"] = value
            if inspect.isclass(value):
                for member, method in inspect.getmembers(value, inspect.isroutine):
                    if is_ours(method) and member[0] != "_" and not overrides_a_library(value, member):
                        found[f"{module.__name__}.{name}.{member}"] = method
    return found


PUBLIC = public_objects()


def arguments_of(value):
    if inspect.isclass(value):
        if not (dataclasses.is_dataclass(value) or is_ours(value.__init__)):
            return getattr(value, "_fields", ())
        value = value.__init__
    return [name for name in inspect.signature(value).parameters if name != "self"]


def test_no_public_module_is_left_out():
    for package in PACKAGES:
        folder = importlib.resources.files(package)
        names = {path.name.removesuffix(".py") for path in folder.iterdir() if path.name.endswith(".py")}
        assert {name for name in names if name[0] != "_"} == set(SUBMODULES.get(package, ()))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_gives_each_argument_and_the_result(name):
    value = PUBLIC[name]
    text = inspect.getdoc(value)
    assert text
    for argument in arguments_of(value):
        assert re.search(rf"^ +\**{argument}:", text, re.MULTILINE), f"{argument} is not explained"
    if not inspect.isclass(value) and inspect.signature(value).return_annotation not in (None, "None"):
        assert re.search("^(Returns|Yields):$", text, re.MULTILINE)


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")])
def test_a_docstrings_example_runs_as_it_stands(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    example = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"__name__": "example"}, name, None, 0
    )
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.failed == 0


def test_help_names_array_like_and_does_not_spell_it_out():
    """Spelt out, it fills four lines for each argument. `from __future__ import annotations` keeps the name."""
    functions = [value.__init__ if inspect.isclass(value) else value for value in PUBLIC.values()]
    spelt_out = [each for each in functions if "numpy._typing" in str(inspect.signature(each))]
    assert not spelt_out
