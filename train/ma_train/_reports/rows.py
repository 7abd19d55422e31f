"""The agents' rows in any summary: how each is marked, its family, and their order."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from ma_agents import FAMILIES, ORACLES
from ma_train._files import JsonObject
from ma_train._measures.ranking import Ranking, ranking_of

if TYPE_CHECKING:
    from pandas import DataFrame

OWN_LOOP = "its own loop"  # what a `Loop` is scored through
_MOST_UNGROUPED = 5  # a table of more rows is grouped by family
Standing = tuple[float, ...]  # of a row. The greatest comes first


class RankedRows(NamedTuple):
    rows: dict[str, JsonObject]  # by label, from the top of the table down
    headings: dict[int, str]  # by the place of the row that each stands over


def is_loop(row: JsonObject) -> bool:
    chains = row.get("scored_through", [])
    if isinstance(chains, Mapping):  # a suite's go by task
        return any([OWN_LOOP] in of_task for of_task in chains.values())
    return [OWN_LOOP] in chains


def marks_of(row: JsonObject) -> str:
    """What follows the label of a row whose agent may know more than the observation."""
    marks = ""
    if row["oracle"]:
        marks += " *"
    if is_loop(row):
        marks += " (loop)"
    return marks


def _family_of(label: str, row: JsonObject) -> str:
    is_built_in = label in FAMILIES and "scored_through" not in row
    if not is_built_in:
        return "Your agents"
    if row["oracle"] and label not in ORACLES:
        return "Informed optimisers, which see the jammers"
    return FAMILIES[label]


def heading_of(family: str) -> str:
    """In array processing "blind" is said of methods that do adapt, without a known signal."""
    return "Blind (open-loop)" if family == "Blind" else family


def chosen_ranking(summary: JsonObject) -> Ranking | None:
    """What the run's `rank_by` asked for, if it had one."""
    if "rank_by" not in summary:
        return None
    return ranking_of(summary["rank_by"], summary.get("metrics", ()))


def standing_under(ranking: Ranking, estimate: JsonObject | None) -> Standing:
    """A row's standing by its estimate in the ranking's column. Rows with no estimate come last."""
    if estimate is None:
        return (False, 0)
    return (True, estimate["mean"] if ranking.highest_first else -estimate["mean"])


def ranked(rows: Mapping[str, JsonObject], standing: Callable[[JsonObject], Standing]) -> RankedRows:
    """The rows from the best down. A long list goes by family, and each family is placed by its best member."""
    best_first = sorted(rows, key=lambda label: standing(rows[label]), reverse=True)
    families: dict[str, list[str]] = {}
    for label in best_first:
        families.setdefault(_family_of(label, rows[label]), []).append(label)
    if len(rows) <= _MOST_UNGROUPED or len(families) == 1:
        return RankedRows({label: rows[label] for label in best_first}, {})
    grouped: dict[str, JsonObject] = {}
    headings = {}
    for family, labels in families.items():
        headings[len(grouped)] = heading_of(family)
        grouped |= {label: rows[label] for label in labels}
    return RankedRows(grouped, headings)


def metrics_of(summary: JsonObject) -> list[str]:
    """The names of the run's metrics. One that ranks the table comes first."""
    names = summary.get("metrics", [])
    ranking = chosen_ranking(summary)
    if ranking is None or ranking.key not in names:
        return names
    return [ranking.key, *(name for name in names if name != ranking.key)]


def as_frame(rows: Mapping[str, JsonObject], values_of: Callable[[JsonObject], JsonObject]) -> DataFrame:
    """A pandas table of each row's family and values. It has the column "loop" only if some row is a loop's."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_frame needs pandas. Run: pip install pandas") from error
    has_loops = any(map(is_loop, rows.values()))
    records = []
    for label, row in rows.items():
        record: JsonObject = {"agent": label, "family": _family_of(label, row)}
        if has_loops:
            record["loop"] = is_loop(row)
        for key, value in values_of(row).items():
            record[key] = float("nan") if value is None else value
        records.append(record)
    return pandas.DataFrame(records).set_index("agent")
