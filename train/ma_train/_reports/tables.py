"""A ranked table of agents, as text, Markdown, LaTeX and HTML."""

import html
import itertools
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from rich.cells import cell_len

from ma_agents import FAMILIES
from ma_gym._support.text import printable
from ma_train._measures.ranking import ranking_of

WIDTH = 80
OWN_LOOP = "its own loop"  # what a `Loop` is scored through
_UNGROUPED, _LONGEST_LABEL = 5, 22
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "µ": r"$\mu$",
    "λ": r"$\lambda$",
}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"} | {
    c: "\\" + c for c in "&%$#_{}"
}


class Column(NamedTuple):
    title: str
    cells: Sequence[str]
    unit: str = ""
    note: str = ""  # joins the caption where the column is shown
    short: str = ""  # a title for the terminal


class Table(NamedTuple):
    columns: Sequence[Column]  # the labels, and then the rest from the most wanted on
    caption: Sequence[str] = ()
    headings: Mapping[int, str] = {}  # by the row that each stands over

    def notes(self) -> list[str]:
        own = " ".join(column.note for column in self.columns if column.note)
        return [*self.caption[:1], *[own] * bool(own), *self.caption[1:]]

    def header(self) -> list[str]:
        return [column.title + f" ({column.unit})" * bool(column.unit) for column in self.columns]

    def rows(self) -> Iterable[tuple[str | None, Sequence[str]]]:
        """Each with the heading over it, if there is one."""
        rows = zip(*(column.cells for column in self.columns), strict=True)
        return ((self.headings.get(place), row) for place, row in enumerate(rows))


def _chains_of(row: Mapping[str, Any]) -> list[list[str]]:
    chains = row.get("scored_through", [])
    if isinstance(chains, Mapping):  # a suite's, by task
        return [chain for each in chains.values() for chain in each]
    return chains


def is_loop(row: Mapping[str, Any]) -> bool:
    return [OWN_LOOP] in _chains_of(row)


def loop_column(row: Mapping[str, Any], summary: Mapping[str, Any]) -> dict[str, bool]:
    """For a frame, which has this column only where some row is a loop's."""
    if any(map(is_loop, summary["agents"].values())):
        return {"loop": is_loop(row)}
    return {}


def marks_of(row: Mapping[str, Any]) -> str:
    """What follows the label of a row whose agent may know more than the observation."""
    marks = ""
    if row["oracle"]:
        marks += " *"
    if is_loop(row):
        marks += " (loop)"
    return marks


def family_of(label: str, row: Mapping[str, Any]) -> str:
    return FAMILIES[label] if label in FAMILIES and "scored_through" not in row else "Your agents"


def heading_of(family: str) -> str:
    """In array processing "blind" is said of methods that do adapt, without a known signal."""
    return "Blind (open-loop)" if family == "Blind" else family


def ranked(rows: Mapping[str, Any], standing: Callable[[Any], Any]) -> tuple[dict[str, Any], dict[int, str]]:
    """Rows from the best down, and their headings. A long list goes by family, each placed by its best member."""
    labels, headings = sorted(rows, key=lambda label: standing(rows[label]), reverse=True), {}
    family = {label: family_of(label, rows[label]) for label in labels}
    if len(labels) > _UNGROUPED and len(families := list(dict.fromkeys(family.values()))) > 1:
        labels.sort(key=lambda label: families.index(family[label]))
        headings = {[family[label] for label in labels].index(each): heading_of(each) for each in families}
    return {label: rows[label] for label in labels}, headings


def provenance(chains: Mapping[str, Iterable[Sequence[str]]]) -> list[str]:
    """Caption lines on what users' agents were scored through. Each label has a chain for every policy behind it."""
    lines, bare = [], []
    for label, each in chains.items():
        distinct = dict.fromkeys(" ".join(", then ".join(chain).split()) or "no wrapper" for chain in each)
        if list(distinct) == ["no wrapper"]:
            bare.append(label)
        elif list(distinct) == [OWN_LOOP]:
            lines.append(
                f"{label} drove the environment in a loop of its own, which can read the reward and info."
            )
        else:
            lines.append(f"{label} was scored through {'; or through '.join(distinct)}.")
    return lines + [f"Scored with no wrapper, normaliser or frame stack: {', '.join(bare)}."] * bool(bare)


def count_of_trials(trials: int, purpose: str) -> str:
    """For captions and titles, so that no table of tuning trials passes for a result."""
    if purpose == "tuning":
        return f"{trials:,} tuning trials"
    return f"{trials:,} trials"


def number(value: float, digits: int = 2) -> str:
    return f"{np.round(value, digits) + 0.0:.{digits}f}"


def plus_minus(value: dict[str, Any], digits: int = 2) -> str:
    mean = number(value["mean"], digits)
    return mean if value["ci95"] is None else f"{mean} ± {number(value['ci95'], digits)}"


def own_column(title: str, estimates: Sequence[dict[str, Any] | None]) -> Column:
    """A metric's, with digits enough for its scale."""
    given = [each for each in estimates if each]
    scale = max((each["ci95"] or 0 for each in given), default=0) or max(
        (abs(each["mean"]) / 100 for each in given), default=0
    )
    largest = max((abs(each["mean"]) for each in given), default=0)
    power = int(np.floor(np.log10(largest))) if largest and not 1e-3 <= largest < 1e6 else 0
    digits = int(np.clip(1 + power - np.floor(np.log10(scale)), 0, 6)) if scale else 2

    def cell(value: dict[str, Any]) -> str:
        text = plus_minus(
            {part: value[part] and value[part] / 10.0**power for part in ("mean", "ci95")}, digits
        )
        return f"({text})e{power}" if power else text

    return Column(title, [cell(each) if each else "-" for each in estimates])


def standing_by(
    summary: Mapping[str, Any], value: Callable[[Any, str], float | None]
) -> Callable[[Any], Any]:
    """For `ranked`, by the summary's `rank_by`. `value` gives a row's mean in a column, or None if it has none."""
    if "rank_by" not in summary:
        return lambda row: ()
    column, highest = ranking_of(summary["rank_by"], summary.get("metrics", ()))
    return lambda row: (0, 0) if (mean := value(row, column)) is None else (1, mean if highest else -mean)


def metrics_of(summary: Mapping[str, Any]) -> list[str]:
    """With the one that ranks first."""
    names = summary.get("metrics", [])
    return sorted(names, key=lambda name: name != ranking_of(summary.get("rank_by", ""), names)[0])


def ranking_note(summary: Mapping[str, Any]) -> list[str]:
    if "rank_by" not in summary:
        return []
    column, highest = ranking_of(summary["rank_by"], summary.get("metrics", ()))
    order, other = ("highest", "lowest") if highest else ("lowest", "highest")
    return [f"Ranked by {column}, {order} first. To reverse that, rank by {column}:{other}."]


def as_text(table: Table, width: int = WIDTH) -> str:
    """As many columns as fit. A long label has a line of its own."""
    labels, *columns = (
        each._replace(
            title=printable(each.title), cells=list(map(printable, each.cells)), unit=printable(each.unit)
        )
        for each in table.columns
    )
    indent = " " * bool(table.headings)
    sizes = [max(map(cell_len, (each.short or each.title, each.unit, *each.cells))) for each in columns]
    lengths = sorted(len(indent) + cell_len(label) for label in (labels.title, *labels.cells))
    first = max(
        length for length in lengths if length <= max(_LONGEST_LABEL, width - sum(sizes) - 2 * len(sizes))
    )
    count = max(sum(first + used <= width for used in itertools.accumulate(size + 1 for size in sizes)), 1)
    shown, sizes = table._replace(columns=[labels, *columns[:count]]), sizes[:count]
    gap = " " * (1 + (first + sum(sizes) + 2 * count <= width))

    def line(label: str, cells: Iterable[str]) -> str:
        if cell_len(label) > first:
            return "\n".join([*textwrap.wrap(label, width, break_on_hyphens=False), line("", cells)])
        return gap.join([label + " " * (first - cell_len(label)), *map(str.rjust, cells, sizes)]).rstrip()

    lines = [line(labels.title, [each.short or each.title for each in columns])]
    lines += [line("", [each.unit for each in columns])] * any(each.unit for each in columns[:count])
    lines.append("-" * (first + sum(sizes) + len(gap) * count))
    for heading, (label, *cells) in shown.rows():
        lines += [*([heading] if heading else []), line(indent + label, cells)]
    notes = shown.notes()
    if hidden := ", ".join(each.title for each in columns[count:]):
        notes.append(f"Also in the saved tables and in to_frame(): {hidden}.")
    wrapped = (textwrap.fill(printable(note), width, break_on_hyphens=False) for note in notes)
    return "\n".join([*lines, "", *wrapped])


def as_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)

    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    others = len(table.columns) - 1
    lines = [line(map(escape, table.header())), "|:--" + "|--:" * others + "|"]
    for heading, row in table.rows():
        lines += [line([f"**{heading}**", *[""] * others])] * bool(heading) + [line(map(escape, row))]
    return "\n".join([*lines, "", *map(escape, table.notes()), ""])


def as_latex(table: Table) -> str:
    """A tabular for the booktabs package, with the caption's text as comments."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in cells) + r" \\"

    count = len(table.columns)
    lines = [
        *(f"% {note}" for note in table.notes()),
        rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}",
        r"\toprule",
    ]
    lines += [line(table.header()), r"\midrule"]
    for heading, row in table.rows():
        lines += [rf"\multicolumn{{{count}}}{{l}}{{\emph{{{heading}}}}} \\"] * bool(heading) + [line(row)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def as_html(table: Table) -> str:
    """It brings its own alignment, for notebooks, and keeps their MathJax off users' dollar signs."""

    def line(tag: str, cells: Iterable[str]) -> str:
        sides = itertools.chain(["left"], itertools.repeat("right"))
        wrapping = "; white-space: nowrap" * (tag == "td")  # titles may wrap, so that all columns fit
        return (
            "<tr>"
            + "".join(
                f'<{tag} style="text-align: {side}{wrapping}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=False)
            )
            + "</tr>"
        )

    lines = [
        '<div class="tex2jax_ignore mathjax_ignore"><div style="overflow-x: auto"><table><thead>',
        line("th", table.header()),
        "</thead><tbody>",
    ]
    for heading, row in table.rows():
        if heading:
            lines.append(
                f'<tr><th colspan="{len(row)}" style="text-align: left">{html.escape(heading)}</th></tr>'
            )
        lines.append(line("td", row))
    return "\n".join(
        [
            *lines,
            "</tbody></table></div>",
            *(f"<p>{html.escape(note)}</p>" for note in table.notes()),
            "</div>",
        ]
    )


def as_frame(rows: Mapping[str, Mapping[str, Any]]) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas. Run: pip install pandas") from error
    records = [{"agent": label, **row} for label, row in rows.items()]
    return pandas.DataFrame(records).set_index("agent")
