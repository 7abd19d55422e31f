"""From trials to the benchmark's summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ma_agents import ORACLES
from ma_train._measures.statistics import beats_ula, estimate, from_sums, linear_mean_gain
from ma_train._scoring.loops import REVEALED
from ma_train._scoring.recording import ACHIEVED, SAMPLED, Measures, columns_of

REFERENCE, CEILING = "ptrso", "oracle"


def saw_jammers(name: str, measures: Measures) -> bool:
    """Whether a row is an oracle's, or that of a loop which asked for the true channel."""
    return name in ORACLES or bool(np.any(measures.get(REVEALED, 0)))


def summarise_agent(
    name: str, results: dict[str, Measures], reference: str | None, metrics: Sequence[str]
) -> dict[str, Any]:
    """`reference` is the label of PTRSO's row, if there is one."""
    measures = results[name]
    final, sums = measures["final_gain_db"], measures["by_block_sum"]
    row: dict[str, Any] = {"oracle": saw_jammers(name, measures)} | {
        column: estimate(measures[column]) for column in (*columns_of(measures), *metrics)
    }
    if final.ndim == 2:
        row["seeds"] = len(final)
    return row | {
        "own_weights": bool((measures[ACHIEVED] != measures[SAMPLED]).any()),
        "linear_mean_gain_db": linear_mean_gain(final, measures["final_sinr_db"]),
        "vs_ptrso_db": None if reference is None else estimate(final - results[reference]["final_gain_db"]),
        "oracle_gap_db": estimate(results[CEILING]["final_gain_db"] - final) if CEILING in results else None,
        "beats_ula": beats_ula(final),
        "microseconds_per_decision": float(measures["seconds_sum"].sum())
        / (final.size * sums.shape[-1])
        * 1e6,
        "gain_by_block_db": from_sums(sums, final.shape[-1]),
    }
