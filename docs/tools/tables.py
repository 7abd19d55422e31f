"""Writes the generated tables into the README and the docs, from the code and the stored results.

Run: python docs/tools/tables.py
"""

import re
from pathlib import Path
from typing import Any

import id_pages
import yaml
from api_pages import command_parsers
from markdown_tables import agent_cell, table
from stored_results import DOCS, OVERALL, ROOT, SUITES, gain_cell, lines_of, two_decimals

import ma_agents
import ma_gym
from ma_gym._support.files import atomic_write
from ma_gym._support.keywords import keywords_of
from ma_train._reports.rows import heading_of
from ma_train._suite.tasks import TASK_SETS

MARKED_TABLE = re.compile(r"<!-- table: (\S+) -->")
# `make run` plays these.
README_AGENTS = {
    "oracle": "sees the jammers",
    "field": "model-based",
    "ppo-frontier": "learned",
    "cma-es": "black-box",
    "pnm": "Newton",
    "pgd": "gradient",
    "ptrso": "the paper's",
    "historical": "averaging",
}


def readme_table() -> str:
    lines = lines_of("rail")["MAAntiJam-v0"]
    rows = [
        [agent_cell(agent), method, gain_cell(lines[agent], "final")]
        for agent, method in README_AGENTS.items()
    ]
    return table(["Agent", "Method", "Final gain"], rows)


def keyword_table() -> str:
    rows = [
        [f"`{name}`", f"`{default}`", takes, meaning]
        for name, default, takes, meaning in keywords_of(ma_gym.Config)
    ]
    return table(["Keyword", "Default", "Takes", "Meaning"], rows)


def command_table() -> str:
    rows = []
    for name, parser in command_parsers().items():
        rows.append([f"`ma-gym {name}`", str(parser.description).replace("\n", " ")])
    return table(["Command", "Use it to"], rows)


def suite_table(suite: str) -> str:
    """Agents by family. The best family comes first, and within it the best agent."""
    tasks = TASK_SETS[suite].tasks
    lines = lines_of(suite)

    def standing(agent: str) -> tuple[bool, float]:
        """Agents with an IQM rank by it, and above the others, which rank by their mean score."""
        if agent in lines[OVERALL]:
            return True, float(lines[OVERALL][agent]["score"])
        scores = [float(lines[task.name][agent]["score"]) for task in tasks if agent in lines[task.name]]
        return False, sum(scores) / len(scores)

    def cells(agent: str) -> list[str]:
        overall = ["-", "-"]
        if line := lines[OVERALL].get(agent):
            interval = f"{two_decimals(line['score_low'])}..{two_decimals(line['score_high'])}"
            overall = [two_decimals(line["score"]), interval]
        on_tasks = [lines[task.name].get(agent) for task in tasks]
        return [
            agent_cell(agent),
            *overall,
            *(two_decimals(each["score"]) if each else "-" for each in on_tasks),
        ]

    agents = [agent for agent in ma_agents.NAMES if any(agent in on_task for on_task in lines.values())]
    families: dict[str, list[str]] = {}
    for agent in sorted(agents, key=standing, reverse=True):
        families.setdefault(ma_agents.FAMILIES[agent], []).append(agent)

    header = ["Agent", "IQM", "95% interval", *(task.title for task in tasks)]
    rows = []
    for family, members in families.items():
        rows.append([f"**{heading_of(family)}**", *[""] * (len(header) - 1)])
        rows += map(cells, members)
    return table(header, rows)


def links_to(entries: list[dict[str, Any]]) -> list[str]:
    """A part of the site's menu as list items, without the pages that only the site has."""
    items = []
    for entry in entries:
        for title, page in entry.items():
            if page == "contributing.md":
                items.append(f"- [{title}](../CONTRIBUTING.md)")
            elif isinstance(page, str):
                items.append(f"- [{title}]({page})")
    return items


def contents() -> str:
    paragraphs = []
    for part in yaml.safe_load((ROOT / "mkdocs.yml").read_text("utf-8"))["nav"]:
        for title, entries in part.items():
            if title != "Home":
                paragraphs += [f"## {title}", "\n".join(links_to(entries))]
    return "\n\n".join(paragraphs)


def generated(name: str) -> str:
    if name in SUITES:
        return suite_table(name)
    makers = {
        "readme": readme_table,
        "keywords": keyword_table,
        "commands": command_table,
        "ids": id_pages.overview,
        "contents": contents,
    }
    return makers[name]()


def with_table(text: str, name: str, content: str) -> str:
    """A page's text, with this content between that table's two marks."""
    start = f"<!-- table: {name} -->"
    before, rest = text.split(start)
    _, after = rest.split("<!-- end -->", 1)
    return f"{before}{start}\n\n{content}\n\n<!-- end -->{after}"


def stale_pages() -> dict[Path, str]:
    """Each page whose tables are out of date, with the text that it should have."""
    stale = {}
    for page in ROOT / "README.md", *sorted(DOCS.glob("*.md")):
        old = page.read_text("utf-8")
        new = old
        for name in MARKED_TABLE.findall(old):
            new = with_table(new, name, generated(name))
        if new != old:
            stale[page] = new
    return stale


if __name__ == "__main__":
    for page, text in stale_pages().items():
        with atomic_write(page) as file:
            file.write(text)
        print(f"Wrote {page.relative_to(ROOT)}")
