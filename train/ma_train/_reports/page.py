"""A report as one self-contained HTML page."""

import base64
import html
import urllib.parse
from collections.abc import Mapping
from pathlib import Path

from ma_gym._support.files import write_text
from ma_train._files import JsonObject

from .captions import dotted_parameters
from .markup import as_html
from .report_table import ReportTable, TableColumn

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100% } p { color: #57606a; margin: .2rem 0 }
figure { display: inline-block; vertical-align: top; width: 22rem; max-width: 100%; margin: 1rem 1.5rem 1rem 0 }
figcaption { color: #57606a; font-size: 13px }
summary { cursor: pointer; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: .8rem }
th, td { padding: .25rem .6rem; border-bottom: 1px solid #d8dee4 } thead th { border-bottom: 2px solid #57606a }
tbody th { background: #f3f5f7; font-weight: 600 } tbody tr:hover { background: #fff8dc }
"""


def table_section(title: str, table: ReportTable) -> str:
    return heading(title) + as_html(table)


def heading(title: str) -> str:
    return f"<h2>{html.escape(title)}</h2>"


def _image(png: Path, description: str) -> str:
    data = base64.b64encode(png.read_bytes()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{data}">'


def figure_section(title: str, description: str, png: Path) -> str:
    return heading(title) + _image(png, description)


def figure_card(png: Path, caption: str, links: Mapping[str, str]) -> str:
    """A figure over its caption. `links` has the names of files beside the page, by the text that leads to each."""
    anchors = ", ".join(f'<a href="{urllib.parse.quote(name)}">{text}</a>' for text, name in links.items())
    return (
        f"<figure>{_image(png, png.stem)}<figcaption>{html.escape(caption)} {anchors}</figcaption></figure>"
    )


def _folded_section(title: str, values: JsonObject) -> str:
    if not values:
        return ""
    names = TableColumn("Name", list(values))
    texts = TableColumn("Value", [str(value) for value in values.values()])
    return f"<details><summary>{title}</summary>{as_html(ReportTable([names, texts]))}</details>"


def write_page(path: Path, title: str, sections: list[str], summary: JsonObject) -> None:
    """Write the sections, and then the run's settings and versions."""
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title><style>{_CSS}</style></head><body><h1>{html.escape(title)}</h1>",
        *sections,
        _folded_section("Settings", summary.get("settings", {}) | dotted_parameters(summary)),
        _folded_section("Versions", summary["versions"]),
        "</body></html>\n",
    ]
    write_text(path, "\n".join(lines))
