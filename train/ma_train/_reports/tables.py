"""A benchmark's summary as a table, and any table as text, Markdown and LaTeX."""

import re
from typing import Any, NamedTuple

import numpy as np

_HEADER = (
    "Agent",
    "Final gain",
    "Mean gain",
    "vs ptrso",
    "Oracle gap",
    "Beats ULA",
    "Achieved",
    "Travel",
    "µs",
)
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
    "µ": r"$\mu$",
}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"} | {
    c: "\\" + c for c in "&%$#_{}"
}


class Table(NamedTuple):
    rows: list[list[str]]  # the header first
    caption: list[str]


def plus_minus(value: dict[str, Any] | None, digits: int = 2) -> str:
    if value is None:
        return "-"
    mean = f"{np.round(value['mean'], digits) + 0.0:.{digits}f}"
    return mean if value["ci95"] is None else f"{mean} ± {value['ci95']:.{digits}f}"


def _cells(summary: dict[str, Any]) -> list[list[str]]:
    """The header, then a row for each agent."""
    rows = [list(_HEADER)]
    for name, row in summary["agents"].items():
        gains = (
            plus_minus(row[key]) for key in ("final_gain_db", "mean_gain_db", "vs_ptrso_db", "oracle_gap_db")
        )
        rest = (
            f"{row['beats_ula']['mean']:.1%}",
            plus_minus(row.get("final_achieved_sinr_db", row["final_smi_sinr_db"])),
            plus_minus(row["travel"], 1),
        )
        label = name + " *" * row["oracle"] + (f" ({row['seeds']} seeds)" if row.get("seeds", 1) > 1 else "")
        rows.append([label, *gains, *rest, f"{row['microseconds_per_decision']:.0f}"])
    return rows


def _changes(summary: dict[str, Any]) -> str:
    """What the run changed of its id's settings and its agents' defaults, in brackets."""
    changes = summary.get("chosen_settings", {}) | {
        f"{label}.{key}": value
        for label, each in summary.get("parameters", {}).items()
        for key, value in each.items()
    }
    listed = " ".join(", ".join(f"{key}={value}" for key, value in changes.items()).split())
    return listed and f" ({listed})"


def _caption(summary: dict[str, Any]) -> list[str]:
    own = ", ".join(name for name, row in summary["agents"].items() if row.get("own_weights"))
    lines = [
        f"{summary['env']}{_changes(summary)}, {summary['trials']:,} trials, seed {summary['seed']}. "
        "Means with 95% intervals. Gains are dB over the ULA.",
        "Achieved: the last block's SINR in dB under the sample covariance's weights"
        + f", or the agent's own ({own})" * bool(own)
        + ".",
        "Travel: wavelengths an episode. µs: processor time a decision.",
    ]
    if any(row["oracle"] for row in summary["agents"].values()):
        lines[-1] += " * An oracle, which sees the jammers."
    if any(row.get("seeds", 1) > 1 for row in summary["agents"].values()):
        lines.append(
            "The interval of a row with several training seeds covers both the seeds and the trials."
        )
    if summary["jammer_free_gain_db"]:
        lines.append(
            f"With the jammers silent, the best layout would gain {plus_minus(summary['jammer_free_gain_db'])} dB."
        )
    lines += [f"Left out: {reason}" for reason in summary["left_out"]]
    return lines + [f"Warning: {' '.join(doubt.split())}" for doubt in summary.get("warnings", ())]


def benchmark_table(summary: dict[str, Any]) -> Table:
    return Table(_cells(summary), _caption(summary))


def as_text(table: Table) -> str:
    rows = table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return "\n".join([lines[0], "-" * len(lines[0]), *lines[1:], "", *table.caption])


def as_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text)

    header, *rows = ("| " + " | ".join(map(escape, row)) + " |" for row in table.rows)
    rule = "|:--" + "|--:" * (len(table.rows[0]) - 1) + "|"
    return "\n".join([header, rule, *rows, "", *map(escape, table.caption), ""])


def as_latex(table: Table) -> str:
    """A tabular for the booktabs package, with the caption's text as comments."""
    header, *rows = (
        " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\" for row in table.rows
    )
    begin = r"\begin{tabular}{l" + "r" * (len(table.rows[0]) - 1) + "}"
    comments = [f"% {line}" for line in table.caption]
    return "\n".join(
        [*comments, begin, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""]
    )
