"""From the measures of single agents to those of a table's rows, and the checks that the rows can be compared."""

import itertools

import numpy as np

from ma_agents import ORACLES
from ma_gym._support.warnings import warn
from ma_train._measures.arrays import FIRST_BEAM, MARK, REVEALS, Measures
from ma_train._scoring.trials import same_trials

BySeed = dict[str, list[Measures]]  # for each row's label, the measures of each of its training seeds


def warn_if_trials_coincide(rows: BySeed) -> None:
    first_row = next(iter(rows.values()))
    marks = first_row[0].get(MARK, ())  # the oldest stored chunks have none
    if len(set(marks)) < len(marks):
        warn(
            "Some trials are the same episode, so the intervals are too narrow. The environment and its wrappers "
            "must pass on the seed of each reset."
        )


def check_pairing(rows: BySeed) -> None:
    """Refuse the run unless every agent met the trials that the first did."""
    first_label = next(iter(rows))
    expected = rows[first_label][0]
    for label, seeds in rows.items():
        if not all(same_trials(measures, expected) for measures in seeds):
            raise ValueError(
                f"{label} met other channels than {first_label} did, so they can't be compared. The "
                "environment must draw each episode from the seed of its reset alone."
            )


def stack_seeds(label: str, seeds: list[Measures]) -> Measures:
    """The measures of a row's training seeds, along a new leading axis."""
    pairs = itertools.combinations(seeds, 2)
    if any(np.array_equal(one["mean_gain_db"], other["mean_gain_db"]) for one, other in pairs):
        warn(
            f"Two of {label}'s training seeds score exactly alike. If they are one, its interval is too narrow."
        )
    # Only some agents' measures count their reveals, and a row may mix those with others.
    seeds = [{REVEALS: np.array(0)} | measures for measures in seeds]
    stacked = {}
    for key in seeds[0]:
        if key.startswith(FIRST_BEAM):  # the figure shows the first seed's
            stacked[key] = seeds[0][key]
        elif key != MARK and all(key in measures for measures in seeds):
            stacked[key] = np.stack([measures[key] for measures in seeds])
    return stacked


def saw_jammers(label: str, measures: Measures) -> bool:
    """Whether a row is an oracle's, an informed agent's, or that of a loop which asked for the true channel."""
    return label in ORACLES or bool(np.any(measures.get(REVEALS, 0)))
