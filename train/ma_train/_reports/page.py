"""The benchmark's figure, and its self-contained HTML page."""

import base64
import html
from pathlib import Path
from typing import Any

import numpy as np

from ma_gym._support.files import write_text

from . import style
from .tables import Table, benchmark_table

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
div { overflow-x: auto } img { width: 100%; max-width: 52rem } p { color: #57606a; margin: .2rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin-bottom: .8rem }
th, td { padding: .3rem .7rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #d8dee4 }
th:first-child, td:first-child { text-align: left } th { border-bottom: 2px solid #57606a }
"""


def draw_gain_by_block(summary: dict[str, Any], stem: Path) -> None:
    figure, (axes,) = style.new_figure(width=8, height=4.4)
    for name, row in summary["agents"].items():
        curve = row["gain_by_block_db"]
        mean, reach = np.array(curve["mean"]), np.array(curve["ci95"] or 0.0)
        style.band(
            axes,
            range(1, len(mean) + 1),
            mean,
            mean - reach,
            mean + reach,
            name,
            markevery=max(len(mean) // 20, 1),
        )
    title = f"{summary['env']}: {summary['trials']:,} trials, 95% intervals"
    axes.set(xlabel="Block", ylabel="Gain over the ULA (dB)", title=title)
    axes.locator_params(axis="x", integer=True)
    style.legend(figure)
    style.save(figure, stem)


def _table(rows: list[list[Any]]) -> str:
    lines = (
        "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in row) + "</tr>"
        for row, tag in zip(rows, ["th"] + ["td"] * len(rows), strict=False)
    )
    return "<div><table>\n" + "\n".join(lines) + "\n</table></div>"


def section(title: str, table: Table) -> str:
    heading = f"<h2>{html.escape(title)}</h2>" * bool(title)
    return "\n".join(
        [heading + _table(table.rows), *(f"<p>{html.escape(line)}</p>" for line in table.caption)]
    )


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
        section("Settings", Table([["Setting", "Value"], *map(list, settings.items())], [])) * bool(settings),
        section("Versions", Table([["Package", "Version"], *map(list, summary["versions"].items())], [])),
        "</body></html>\n",
    ]
    write_text(path, "\n".join(lines))


def write_report(summary: dict[str, Any], figure: Path, path: Path) -> None:
    parts = [
        section("", benchmark_table(summary)),
        picture("Gain by block", "Each agent's mean gain over the ULA, block by block", figure),
    ]
    write_page(path, f"Benchmark on {summary['env']}", parts, summary)
