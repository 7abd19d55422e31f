"""A report as one self-contained HTML page."""

import base64
import html
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ma_gym._support.files import write_text

from .tables import Column, Table, as_html

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% } p { color: #57606a; margin: .2rem 0 }
summary { cursor: pointer; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: .8rem }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #d8dee4 } thead th { border-bottom: 2px solid #57606a }
tbody th { background: #f3f5f7; font-weight: 600 } tbody tr:hover { background: #fff8dc }
"""


def section(title: str, table: Table) -> str:
    return f"<h2>{html.escape(title)}</h2>{as_html(table)}"


def _folded(title: str, values: Mapping[str, Any]) -> str:
    table = Table([Column("Name", list(values)), Column("Value", list(map(str, values.values())))])
    return f"<details><summary>{title}</summary>{as_html(table)}</details>" * bool(values)


def picture(title: str, description: str, figure: Path) -> str:
    data = base64.b64encode(figure.read_bytes()).decode()
    return f'<h2>{html.escape(title)}</h2><img alt="{html.escape(description)}" src="data:image/png;base64,{data}">'


def write_page(path: Path, title: str, parts: list[str], summary: dict[str, Any]) -> None:
    """The parts, and then the run's settings and versions."""
    settings = summary.get("settings", {}) | {
        f"{agent}.{key}": value
        for agent, each in summary["parameters"].items()
        for key, value in each.items()
    }
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title><style>{_CSS}</style></head><body><h1>{html.escape(title)}</h1>",
        *parts,
        _folded("Settings", settings),
        _folded("Versions", summary["versions"]),
        "</body></html>\n",
    ]
    write_text(path, "\n".join(lines))
