"""A benchmark's table, figure and page."""

from pathlib import Path
from typing import Any

import numpy as np

from ma_gym._support.files import write_text
from ma_train._measures.ranking import ranking_of

from .page import picture, write_page
from .tables import (
    Column,
    Table,
    as_frame,
    as_html,
    as_latex,
    as_markdown,
    count_of_trials,
    family_of,
    loop_column,
    marks_of,
    metrics_of,
    number,
    own_column,
    plus_minus,
    provenance,
    ranked,
    ranking_note,
    standing_by,
)

Summary = dict[str, Any]
_SHARES = {
    "sum_rate": "an equal share of the sum rate",
    "min_rate": "the worst one's rate",
    "capacity": "an equal share of the capacity",
}
_ONE_PANEL = 5  # the most curves that one panel keeps apart


def _ranked(summary: Summary) -> tuple[dict[str, Any], dict[int, str]]:
    chosen = standing_by(summary, lambda row, column: row[column]["mean"])
    return ranked(summary["agents"], lambda row: (chosen(row), row["final_gain_db"]["mean"]))


def _changes(summary: Summary) -> str:
    """What the run changed of its id's settings and its agents' defaults, in brackets."""
    changes = summary["chosen_settings"] | {
        f"{label}.{key}": value
        for label, each in summary["parameters"].items()
        for key, value in each.items()
    }
    listed = " ".join(", ".join(f"{key}={value}" for key, value in changes.items()).split())
    return listed and f" ({listed})"


def _trials(summary: Summary) -> str:
    return count_of_trials(summary["trials"], summary["purpose"])


def _caption(summary: Summary) -> list[str]:
    rows = summary["agents"].values()
    lines = [
        f"{summary['env']}{_changes(summary)}, {_trials(summary)}, seed {summary['seed']}. "
        "Means with 95% intervals. Gains are over the uniform array (ULA)."
        + " * An oracle, which sees the jammers."
        * any(row["oracle"] for row in rows)
    ]
    if (settings := summary.get("settings", {})).get("n_users", 1) > 1:
        share = _SHARES[settings["objective"]]
        lines.append(f"A gain is in the SINR that gives each of the {settings['n_users']} users {share}.")
    if settings.get("scenario"):
        lines.append(
            "The ULA plays an episode of its own under the scenario."
            + " An oracle looks one block ahead, so where the scenario reacts it is no bound."
            * any(row["oracle"] for row in rows)
        )
    lines += ranking_note(summary)
    if any(row.get("seeds", 1) > 1 for row in rows):
        lines.append(
            "The interval of a row with several training seeds covers both the seeds and the trials."
        )
    if bound := summary["jammer_free_gain_db"]:
        lines.append(f"With the jammers silent, the best layout would gain {plus_minus(bound)} dB.")
    lines += provenance(
        {label: row["scored_through"] for label, row in summary["agents"].items() if "scored_through" in row}
    )
    lines += [f"Left out: {reason}" for reason in summary["left_out"]]
    return lines + [f"Warning: {' '.join(caveat.split())}" for caveat in summary["warnings"]]


def benchmark_table(summary: Summary) -> Table:
    agents, headings = _ranked(summary)
    rows = list(agents.values())
    labels = [
        label + marks_of(row) + f" ({row.get('seeds')} seeds)" * (row.get("seeds", 1) > 1)
        for label, row in agents.items()
    ]
    gains = {
        "Final gain": "final_gain_db",
        "Mean gain": "mean_gain_db",
        "vs ptrso": "vs_ptrso_db",
        "Oracle gap": "oracle_gap_db",
    }
    own = ", ".join(label for label, row in agents.items() if row["own_weights"])
    achieved = (
        "Achieved: the last block's SINR under the sample covariance's weights"
        + f", or the agent's own ({own})" * bool(own)
    )
    columns = [
        Column("Agent", labels),
        *(
            Column(title, [plus_minus(row[key]) for row in rows], "dB")
            for title, key in gains.items()
            if rows[0][key]
        ),
        Column(
            "Time",
            [f"{row['microseconds_per_decision']:,.0f}" for row in rows],
            "µs",
            "Time: the processor's, for one decision.",
        ),
        Column("Beats ULA", [number(100 * row["beats_ula"]["mean"], 1) for row in rows], "%"),
        Column(
            "Achieved",
            [plus_minus(row["final_achieved_sinr_db"]) for row in rows],
            "dB",
            f"{achieved}.",
        ),
        Column(
            "Travel",
            [plus_minus(row["travel"], 1) for row in rows],
            "λ",
            "Travel: of all antennas, in an episode.",
        ),
    ]
    if "final_sum_rate" in rows[0]:
        note = "Rates: the last block's, under exact MVDR weights; all users' sum, and the worst user's."
        columns[2:2] = (
            Column("Sum rate", [plus_minus(row["final_sum_rate"]) for row in rows], "bit/s/Hz", note),
            Column("Worst rate", [plus_minus(row["final_min_rate"]) for row in rows], "bit/s/Hz"),
        )
    shown = {
        *metrics_of(summary),
        *gains.values(),
        "final_achieved_sinr_db",
        "travel",
        "final_sum_rate",
        "final_min_rate",
    }
    ranking = {ranking_of(summary.get("rank_by", "final_gain_db"), ())[0]} - shown
    columns[2:2] = (
        own_column(name, [row[name] for row in rows]) for name in (*ranking, *metrics_of(summary))
    )
    return Table(columns, _caption(summary), headings)


def benchmark_frame(summary: Summary) -> Any:
    rows: dict[str, dict[str, Any]] = {
        label: {"family": family_of(label, row)} | loop_column(row, summary)
        for label, row in _ranked(summary)[0].items()
    }
    for label, row in rows.items():
        for key, value in summary["agents"][label].items():
            if isinstance(value, dict) and key != "gain_by_block_db":
                row |= {
                    key if part == "mean" else f"{key}_{part}": np.nan if each is None else each
                    for part, each in value.items()
                }
            elif isinstance(value, int | float):
                row[key] = value
        row.setdefault("seeds", 1)
    return as_frame(rows)


def draw_gain_by_block(summary: Summary) -> Any:
    """A few agents share a panel. Of many, each has its own, over the others in grey."""
    from . import style

    agents, names = _ranked(summary)[0], ("Block", "Gain over the ULA (dB)")
    curves = {label: row["gain_by_block_db"] for label, row in agents.items()}
    if together := len(agents) <= _ONE_PANEL:
        figure, panels = style.new_figure(width=7.5, height=4.2)
        panels[0].set(xlabel=names[0], ylabel=names[1])
    else:
        figure, panels = style.new_grid(len(agents), *names)
    for place, (label, curve) in enumerate(curves.items()):
        panel, mean, reach = (
            panels[0 if together else place],
            np.array(curve["mean"]),
            np.array(curve["ci95"] or 0.0),
        )
        blocks, look = range(1, len(mean) + 1), style.look_at(place) | {"markevery": max(len(mean) // 10, 1)}
        if not together:
            for other in curves.values():
                panel.plot(blocks, other["mean"], color=style.BACKGROUND, linewidth=0.8)
            panel.set_title(
                f"{style.label(label, 20, agents[label])}\nends at {number(mean[-1])} dB", fontsize=9
            )
            look = {"color": style.ACCENT, "linewidth": 2, "marker": "o" * (len(mean) == 1)}
        style.band(
            panel,
            blocks,
            mean,
            mean - reach,
            mean + reach,
            label,
            label=style.label(label, row=agents[label]),
            **look,
        )
        panel.locator_params(axis="x", integer=True)
    if together:
        style.legend(figure)
    figure.suptitle(f"{style.label(summary['env'], 60)}: {_trials(summary)}, 95% intervals", fontsize=11)
    return figure


def write_reports(folder: Path, summary: Summary) -> None:
    from . import style

    write_text(folder / "table.md", as_markdown(table := benchmark_table(summary)))
    write_text(folder / "table.tex", as_latex(table))
    style.save(draw_gain_by_block(summary), folder / "gain_by_block")
    figure = picture(
        "Gain by block", "Each agent's mean gain over the ULA, block by block", folder / "gain_by_block.png"
    )
    write_page(folder / "report.html", f"Benchmark on {summary['env']}", [as_html(table), figure], summary)
