"""What files of format version 1 may lack, and how each is completed when it is read. The files stay as they are.

Version 1 grew by additions alone, so every function here leaves a complete file unchanged.
"""

import dataclasses
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

ACHIEVED, SAMPLED = "final_achieved_sinr_db", "final_smi_sinr_db"
# A run.json lists the agents of a benchmark that named none. The shortest such list is this one.
_FEWEST_DEFAULT_AGENTS = (
    *("ula", "random", "ptrso", "pgd", "pnm", "historical", "random-search", "cma-es", "parametric"),
    *("ppo-raw", "sac", "ppo", "ppo-imitation", "oracle-local", "oracle"),
)


def run_v1(stored: dict[str, Any], wanted: Mapping[str, Any], parts: Mapping[str, Any]) -> dict[str, Any]:
    """A setting that run.json lacks has its default. `parts` names the dataclass behind each group of settings."""
    completed = {"names": wanted["names"]} if "names" in wanted else {}
    if "purpose" in wanted:
        completed["purpose"] = "report"
    for name, kind in parts.items():
        if isinstance(stored.get(name), dict):
            fields = (field for field in dataclasses.fields(kind) if field.default is not dataclasses.MISSING)
            stored = stored | {name: {field.name: field.default for field in fields} | stored[name]}
    return completed | stored


def run_v1_default_agents(stored: Any, usual: list[str], learned: Sequence[str]) -> list[str]:
    """A run of the default agents goes on with those that it began with."""
    fewest = [name for name in usual if name in _FEWEST_DEFAULT_AGENTS]
    earlier = (
        fewest,
        [name for name in fewest if name not in learned],
        [name for name in usual if name != "ppo-antenna"],
    )
    return stored if stored in earlier else usual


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
