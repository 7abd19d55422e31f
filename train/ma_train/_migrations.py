"""What files of format version 1 may lack, and how each is completed when it is read. The files stay as they are.

Every function here leaves a complete file unchanged.
"""

import dataclasses
import sys
from collections.abc import Mapping
from types import ModuleType

import numpy as np

from ma_gym import Config
from ma_gym._model.arrays import decibels

from ._files import JsonObject

# The first files have the SINR under the sample covariance's weights, and none under an agent's own.
_ACHIEVED = "final_achieved_sinr_db"
_SAMPLED = "final_smi_sinr_db"
_RATE = "final_sum_rate"
_REVEALS = "reveals_sum"
# A pickle names its class's private module. `Results` and `SuiteResults` have stood in these.
_FORMER_MODULES = (
    "ma_train._scoring.results",
    "ma_train._scoring.suite",
    "ma_train._scoring.suite.run",
    "ma_train._suite.run",
)


def run_v1_contents(stored: Mapping[str, str], wanted: Mapping[str, str]) -> dict[str, str]:
    """The stored digests that are still taken. Version 1 also hashed users' code, and not training's channel file.

    A row has a digest for each training seed, which is now empty for one that is code.
    """
    contents = {}
    for name, digests in wanted.items():
        old_digests = stored.get(name, digests).split(", ")
        pairs = zip(old_digests, digests.split(", "), strict=False)
        # The digest of an agent that is labelled "scenario" followed the scenario's.
        contents[name] = ", ".join(new if old.endswith(new) else old for old, new in pairs)
    return contents


def _defaults_of(kind: type) -> JsonObject:
    fields = dataclasses.fields(kind)
    return {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}


def run_v1(stored: JsonObject, wanted: JsonObject, parts: Mapping[str, type]) -> JsonObject:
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
            completed[name] = _defaults_of(kind) | stored[name]
    return completed


def trials_v1(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For a chunk or trials.csv. The SINR under the sample covariance's weights stands in for the achieved one."""
    if _ACHIEVED in columns or _SAMPLED not in columns:
        return columns
    return columns | {_ACHIEVED: columns[_SAMPLED].copy()}


def chunk_v1_with_rate(measures: dict[str, np.ndarray], config: Config) -> dict[str, np.ndarray]:
    """One user's chunk may lack the rate. That follows from the SINR, so the trials need not be played again."""
    if config.n_users > 1 or "final_sinr_db" not in measures:
        return measures
    return {_RATE: np.log2(1 + 10 ** (measures["final_sinr_db"] / 10))} | measures


def chunk_v1_with_exact_weights(measures: dict[str, np.ndarray], config: Config) -> dict[str, np.ndarray]:
    """For an oracle's chunk. One without a count of reveals was scored under the sample covariance's weights."""
    if _REVEALS in measures:
        return measures
    achieved_db = measures["final_sinr_db"].copy()
    if config.n_users > 1 and config.objective == "capacity":  # linear weights reach only the sum rate
        achieved_db = decibels(2 ** (measures[_RATE] / config.n_users) - 1)
    return measures | {_ACHIEVED: achieved_db, _REVEALS: np.array(1.0)}


def chunk_v1_lacks_own_weights(measures: Mapping[str, np.ndarray], agent: object) -> bool:
    """Whether a chunk must be played again for the achieved SINR. Only `parametric` had weights of its own then."""
    return _ACHIEVED not in measures and agent == "parametric"


def chunk_v1_marks(*chunks: Mapping[str, np.ndarray]) -> list[np.ndarray]:
    """What identifies each trial. Where a chunk has no marks, the ULA's final SINR serves for all."""
    if all("mark" in chunk for chunk in chunks):
        return [chunk["mark"] for chunk in chunks]
    return [chunk["final_sinr_db"] - chunk["final_gain_db"] for chunk in chunks]


def reproduce_v1_settings(settings: JsonObject) -> JsonObject:
    """A point's settings as the names of `reproduce`'s chunks spell them, which is with a whole `snr_db`."""
    return {key: int(value) for key, value in settings.items()}


def summary_v1(summary: JsonObject) -> JsonObject:
    """A benchmark's summary, for its tables."""
    rows = {}
    for label, row in summary["agents"].items():
        rows[label] = {"own_weights": False, _ACHIEVED: row[_SAMPLED]} | row
    defaults = {
        "chosen_settings": {},
        "parameters": {},
        "warnings": [],
        "purpose": "report",
        "first_beams": {},
    }
    return defaults | summary | {"agents": rows}


def suite_v1(summary: JsonObject) -> JsonObject:
    """A suite's summary, for its tables."""
    return {"purpose": "report", "gain": "final", "own_suite": False} | summary


def keep_pickles_opening(*classes: type) -> None:
    """Let `pickle` find the classes in the modules where they used to stand."""
    for name in _FORMER_MODULES:
        module = ModuleType(name)
        module.__path__ = []  # one of them was a package
        for kind in classes:
            setattr(module, kind.__name__, kind)
        sys.modules[name] = module
