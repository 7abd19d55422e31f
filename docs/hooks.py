"""What MkDocs needs besides this folder: the README, linked files, equations, and the API reference.

Run it to write the table of keywords in environment.md again.
"""

import importlib
import json
import os
import re
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any, Protocol

import ma_gym
from ma_gym._support.keywords import keywords_of

DOCS = Path(__file__).parent
ROOT = DOCS.parent
PAGES = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
MODULES = {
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
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")
EQUATION = re.compile(r"^```math\n(?P<block>.*?)\n```$|\$`(?P<inline>[^`]+)`\$", re.DOTALL | re.MULTILINE)


def as_mathml(equation: re.Match[str]) -> str:
    """GitHub draws both forms itself. Browsers draw MathML with no script, and so with no network."""
    from latex2mathml.converter import convert

    form = str(equation.lastgroup)
    mathml = convert(equation[form], display=form)
    if "\\" in mathml:
        raise ValueError(f"latex2mathml doesn't know a command in {equation[form]}. Write it another way.")
    if form == "inline":
        return mathml
    return f'<div style="overflow-x: auto; padding: 0.3em 0; font-size: 1.15em">{mathml}</div>'


def keyword_table() -> str:
    rows = (
        f"| `{name}` | `{default}` | {takes} | {meaning} |"
        for name, default, takes, meaning in keywords_of(ma_gym.Config)
    )
    return "\n".join(["| Keyword | Default | Takes | Meaning |", "|---|---|---|---|", *rows, ""])


def notebook_as_page(text: str) -> str:
    parts = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            source = f"```python\n{source}\n```"
        parts.append(source)
    return "\n\n".join(parts)


def as_page(path: Path) -> str:
    """A file of the repository, or each file of a folder."""
    if path.is_dir() and DOCS in path.parents:  # the site serves these files as they are
        links = [f"- [{each.name}](../../{path.name}/{each.name})" for each in sorted(path.iterdir())]
        return f"# {path.name}\n\n" + "\n".join(links)
    title = f"# {path.relative_to(ROOT)}\n\n"
    if path.is_dir():
        return title + "\n".join(f"#{as_page(each)}" for each in sorted(path.iterdir()))
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        return notebook_as_page(text)
    language = path.suffix.removeprefix(".")
    return f"{title}````{language}\n{text}````\n"


def own_members(kind: type) -> list[str]:
    """The methods and properties that this project explains. A plain value would show the docstring of its type."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] in MODULES:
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
    for module in MODULES[package]:
        paragraphs += module_reference(f"{package}.{module}", level=2)
    return "\n\n".join(paragraphs)


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    pages = {f"api/{package}.md": reference(package) for package in MODULES}

    def in_site(page: Path, link: str) -> str:
        target = Path(os.path.normpath(page.parent / link))
        if target in PAGES or (DOCS in target.parents and target.is_file()):
            return PAGES.get(target) or target.relative_to(DOCS).as_posix()
        name = f"source/{target.relative_to(ROOT).as_posix()}.md"
        pages[name] = as_page(target)
        return name

    for page, name in (PAGES | {page: page.name for page in DOCS.glob("*.md")}).items():
        text = EQUATION.sub(as_mathml, page.read_text("utf-8"))
        pages[name] = LINK.sub(lambda link, page=page: in_site(page, link[0]), text)
    for name, text in pages.items():
        if old := files.get_file_from_path(name):
            files.remove(old)
        files.append(File.generated(config, name, content=text))


if __name__ == "__main__":
    page = DOCS / "environment.md"
    table = re.compile(r"\| Keyword \| Default .*?\n(?=\n)", re.DOTALL)
    page.write_text(table.sub(lambda _: keyword_table(), page.read_text("utf-8")), "utf-8")
