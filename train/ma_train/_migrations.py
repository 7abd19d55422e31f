"""What files of format version 1 may lack, and how each is completed when it is read. The files stay as they are.

Every function here leaves a complete file unchanged.
"""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

ACHIEVED, SAMPLED = "final_achieved_sinr_db", "final_smi_sinr_db"


def run_v1_contents(stored: Mapping[str, str], wanted: Mapping[str, str]) -> dict[str, str]:
    """The stored digests that are still taken. Version 1 also hashed users' code, and not training's channel file.

    A row has a digest for each training seed, which is now empty for one that is code.
    """
    contents = {}
    for name, digests in wanted.items():
        pairs = zip(stored.get(name, digests).split(", "), digests.split(", "), strict=False)
        # The digest of an agent that is labelled "scenario" followed the scenario's.
        contents[name] = ", ".join(new if old.endswith(new) else old for old, new in pairs)
    return contents


def run_v1(stored: dict[str, Any], wanted: Mapping[str, Any], parts: Mapping[str, Any]) -> dict[str, Any]:
    """A setting that run.json lacks has its default. `parts` names the dataclass behind each group of settings."""
    completed = dict(stored)
    if "names" in wanted:
        completed.setdefault("names", wanted["names"])
    if "purpose" in wanted:
        completed.setdefault("purpose", "report")
    if stored["format_version"] == 1 and "contents" in wanted:
        completed["contents"] = run_v1_contents(stored.get("contents", {}), wanted["contents"])
    for name, kind in parts.items():
        if isinstance(stored.get(name), dict):
            fields = (field for field in dataclasses.fields(kind) if field.default is not dataclasses.MISSING)
            completed[name] = {field.name: field.default for field in fields} | stored[name]
    return completed


def chunk_v1(measures: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Without a score under the agent's own weights, it has that under the sample covariance's."""
    return {ACHIEVED: measures[SAMPLED]} | measures if SAMPLED in measures else measures


def chunk_v1_lacks_own_weights(measures: Mapping[str, np.ndarray], agent: Any) -> bool:
    """Whether it must be computed again for that score. No other agent with weights stored such chunks."""
    return ACHIEVED not in measures and agent == "parametric"


def chunk_v1_marks(*chunks: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """What identifies each trial. Where a chunk has no marks, the ULA's final SINR serves for all."""
    if all("mark" in each for each in chunks):
        return [each["mark"] for each in chunks]
    return [each["final_sinr_db"] - each["final_gain_db"] for each in chunks]


def trials_csv_v1(header: str, columns: Sequence[str]) -> list[str]:
    """The stored column to read for each of `columns`."""
    return [SAMPLED if column == ACHIEVED and ACHIEVED not in header else column for column in columns]


def summary_v1(summary: dict[str, Any]) -> dict[str, Any]:
    """A benchmark's summary, for its tables."""
    rows = {
        label: {"own_weights": False, ACHIEVED: row[SAMPLED]} | row
        for label, row in summary["agents"].items()
    }
    defaults = {"chosen_settings": {}, "parameters": {}, "warnings": [], "purpose": "report"}
    return defaults | summary | {"agents": rows}


def suite_v1(summary: dict[str, Any]) -> dict[str, Any]:
    """A suite's summary, for its tables."""
    return {"purpose": "report"} | summary


def keep_pickles_opening(*results: type) -> None:
    """A pickle holds its class's private module by name."""
    for name in "results", "suite", "suite.run":
        module = sys.modules[f"ma_train._scoring.{name}"] = ModuleType(f"ma_train._scoring.{name}")
        vars(module).update({kind.__name__: kind for kind in results}, __path__=[])
