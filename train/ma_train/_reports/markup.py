"""A table as Markdown, LaTeX and HTML. Labels are a user's text, so every cell is escaped."""

import html
import re
from collections.abc import Iterable
from pathlib import Path

from ma_gym._support.files import write_text
from ma_train._files import JsonObject

from .report_table import ReportTable

_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]<>|&$~])")
_MINUS = re.compile(r"-(?=\d)")
_LATEX_ESCAPES = str.maketrans(
    {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
        "µ": r"$\mu$",
        "λ": r"$\lambda$",
        # At the start of a row, these two would be read as part of the \\ before them.
        "[": "{[}",
        "*": "{*}",
        **{character: f"\\{character}" for character in "&%$#_{}"},
    }
)


def _markdown_escaped(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\1", text)


def _markdown_row(cells: Iterable[str]) -> str:
    return "| " + " | ".join(cells) + " |"


def as_markdown(table: ReportTable) -> str:
    _, *number_columns = table.columns
    lines = [_markdown_row(map(_markdown_escaped, table.header()))]
    lines.append("|:--" + "|--:" * len(number_columns) + "|")
    for heading, row in table.rows():
        if heading:
            lines.append(_markdown_row([f"**{heading}**", *("" for _ in number_columns)]))
        lines.append(_markdown_row(map(_markdown_escaped, row)))
    return "\n".join([*lines, "", *map(_markdown_escaped, table.notes()), ""])


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_text(text: str) -> str:
    return text.translate(_LATEX_ESCAPES)


def _latex_number(cell: str) -> str:
    """With a true minus sign, and an interval's "1..2" in words."""
    return _MINUS.sub("$-$", _latex_text(cell)).replace("..", " to ")


def as_latex(table: ReportTable) -> str:
    """A tabular for the booktabs package, with the caption's text as comments."""
    count = len(table.columns)
    alignments = "l" + "r" * (count - 1)
    lines = [f"% {note}" for note in table.notes()]
    header = _latex_row(map(_latex_text, table.header()))
    lines += [rf"\begin{{tabular}}{{{alignments}}}", r"\toprule", header, r"\midrule"]
    for heading, (label, *numbers) in table.rows():
        if heading:
            lines.append(rf"\multicolumn{{{count}}}{{l}}{{\emph{{{heading}}}}} \\")
        lines.append(_latex_row([_latex_text(label), *map(_latex_number, numbers)]))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _html_row(tag: str, cells: Iterable[str]) -> str:
    wrapping = "; white-space: nowrap" if tag == "td" else ""  # titles may wrap, so that all columns fit
    elements = []
    for place, cell in enumerate(cells):
        side = "left" if place == 0 else "right"
        elements.append(f'<{tag} style="text-align: {side}{wrapping}">{html.escape(cell)}</{tag}>')
    return f"<tr>{''.join(elements)}</tr>"


def as_html(table: ReportTable) -> str:
    """The HTML brings its own alignment, for notebooks, and keeps their MathJax off users' dollar signs."""
    lines = [
        '<div class="tex2jax_ignore mathjax_ignore"><div style="overflow-x: auto"><table><thead>',
        _html_row("th", table.header()),
        "</thead><tbody>",
    ]
    for heading, row in table.rows():
        if heading:
            lines.append(
                f'<tr><th colspan="{len(row)}" style="text-align: left">{html.escape(heading)}</th></tr>'
            )
        lines.append(_html_row("td", row))
    lines.append("</tbody></table></div>")
    lines += [f"<p>{html.escape(note)}</p>" for note in table.notes()]
    lines.append("</div>")
    return "\n".join(lines)


def write_table(folder: Path, table: ReportTable, summary: JsonObject, stem: str = "table") -> None:
    """These files travel without their folder, so the caption also names the release that scored the run."""
    release = f"Scored with ma-antijam-gym {summary['versions']['ma-antijam-gym']}."
    table = table._replace(caption=[*table.caption, release])
    write_text(folder / f"{stem}.md", as_markdown(table))
    write_text(folder / f"{stem}.tex", as_latex(table))
