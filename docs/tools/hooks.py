"""What MkDocs needs besides the pages in docs/: the README, linked files, equations, and the generated pages."""

import json
import os
import re
from pathlib import Path
from typing import Any

import api_pages
import id_pages
import tables
from stored_results import DOCS, ROOT

import ma_gym

PAGES = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")
CELL = re.compile(r"<td>(.*?)</td>", re.DOTALL)
TAG = re.compile(r"<[^>]+>")
SHORTEST_PROSE = 60  # characters. A shorter cell is readable in a narrow column too
NOT_SEARCHED = "---\nsearch:\n  exclude: true\n---\n\n"  # private source files would crowd out the manual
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


def on_config(config: Any) -> None:
    """List each id's page after the gallery."""
    for part in config.nav:
        for entry in part.get("Reference", ()):
            if "The ids" in entry:
                entry["The ids"] = [
                    {"Gallery": "ids.md"},
                    *({env: f"{env}.md"} for env in id_pages.DESCRIPTIONS),
                ]


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    pages = {f"api/{package}.md": api_pages.reference(package) for package in api_pages.PACKAGES}

    def in_site(page: Path, link: str) -> str:
        target = Path(os.path.normpath(page.parent / link))
        if target in PAGES or (DOCS in target.parents and target.is_file()):
            return PAGES.get(target) or target.relative_to(DOCS).as_posix()
        name = f"source/{target.relative_to(ROOT).as_posix()}.md"
        pages[name] = as_page(target)
        if target.parent.name != "examples":
            pages[name] = NOT_SEARCHED + pages[name]
        return name

    for page, name in (PAGES | {page: page.name for page in DOCS.glob("*.md")}).items():
        text = EQUATION.sub(as_mathml, page.read_text("utf-8"))
        pages[name] = LINK.sub(lambda link, page=page: in_site(page, link[0]), text)

    pages["ids.md"] = tables.with_table(pages["ids.md"], "ids", id_pages.gallery())
    pages["commands.md"] += "\n" + api_pages.flags_of_commands()
    for env in ma_gym.ENV_IDS:
        pages[f"{env}.md"] = id_pages.page(env)
        files.append(File.generated(config, f"figures/{env}.gif", content=id_pages.animation(env)))

    for name, text in pages.items():
        if old := files.get_file_from_path(name):
            files.remove(old)
        files.append(File.generated(config, name, content=text))


def laid_out(cell: re.Match[str]) -> str:
    """A mean stays on one line with its interval, and sentences get the class that style.css widens."""
    content = cell[1].replace(" ± ", "&nbsp;±&nbsp;")
    if len(TAG.sub("", cell[1])) >= SHORTEST_PROSE:
        return f'<td class="prose">{content}</td>'
    return f"<td>{content}</td>"


def on_page_content(html: str, **_: Any) -> str:
    return CELL.sub(laid_out, html)
