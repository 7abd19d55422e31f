"""`Measures`: the arrays that some trials of one agent leave behind, in memory and in a chunk's file.

Most have a value for each trial: one array for each column of columns.py, and `MARK`. A key that ends in "_sum" holds
a sum over the trials. The constants below that end in a dot begin the keys of a group of arrays.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ma_gym import Channel, Config
from ma_gym._model.channel import ImpairedChannel, new_channel

Measures = dict[str, np.ndarray]
Scores = dict[str, np.ndarray]  # one block's arrays of `info`, and "reward", each (environments, ...)

MARK = "mark"  # a number that follows from a trial's channel and first noise, and so tells trials apart
GAIN_BY_BLOCK = "by_block_sum"  # (2, blocks): the sums of the gain in dB, and of its square
SECONDS = "seconds_sum"  # the processor time that the agent took to decide
REVEALS = "reveals_sum"  # above 0 if the agent saw the true channel. Only loops and informed agents have it
METRICS = "metrics"  # (trials, metrics): a user's metrics, which take the place of the history
SCORE = "final_score_db"  # the column that only a scenario with a score has

# For metrics: the arrays of `info`, (trials, blocks, ...); and if they ask for them, the true channel's.
HISTORY = "info."
CHANNEL_HISTORY = "channel."
# On request: the last block's channel, (trials, ...), and each block's layout and levels.
EXPORT = "export."
# For a dataset: each step's observation, action and so on, (trials, blocks, ...), and the reset's, (trials, ...).
TRANSITIONS = "transition."
RESETS = "reset."
# The fields of the `Beam` on which trial 0 ends. Only that trial's chunk has them.
FIRST_BEAM = "first_beam."

# Two plays of a trial that differ by less than this count as the same, since libraries may round otherwise.
_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-4


def is_sum(key: str) -> bool:
    return key.endswith("_sum")


def _is_by_trial(key: str) -> bool:
    """Whether the array has a row for each trial."""
    return not is_sum(key) and not key.startswith(FIRST_BEAM)


def of_trials(measures: Measures, trials: int | slice) -> Measures:
    """The measures of some of the trials. Those that can't be split are left out."""
    return {key: values[trials] for key, values in measures.items() if _is_by_trial(key)}


def as_group(prefix: str, arrays: Measures) -> Measures:
    return {prefix + name: values for name, values in arrays.items()}


def group_of(prefix: str, measures: Measures) -> Measures:
    """The inverse of `as_group`. It is empty if the measures lack that group."""
    return {key.removeprefix(prefix): values for key, values in measures.items() if key.startswith(prefix)}


def without_history(measures: Measures) -> Measures:
    return {key: values for key, values in measures.items() if not key.startswith((HISTORY, CHANNEL_HISTORY))}


def channel_from(arrays: Measures, config: Config) -> Channel:
    """The channel, of a world with this config, whose fields are among the arrays."""
    kind = ImpairedChannel if "chain_gains" in arrays else Channel
    objective = config.objective if config.n_users > 1 else None
    return new_channel(kind, objective, *(arrays[field.name].copy() for field in dataclasses.fields(kind)))


def final_level_db(measures: Measures) -> np.ndarray:
    """What the gains are of, in each trial's last block: a scenario's score, or else the SINR."""
    return measures[SCORE] if SCORE in measures else measures["final_sinr_db"]


def ula_level_db(measures: Measures) -> np.ndarray:
    """The ULA's `final_level_db`, whichever agent played."""
    return final_level_db(measures) - measures["final_gain_db"]


def join(parts: Sequence[Measures]) -> Measures:
    """The measures of consecutive ranges of trials, as those of one range. Keys that some part lacks are left out."""
    joined = {}
    for key in parts[0]:
        if key.startswith(FIRST_BEAM):
            joined[key] = parts[0][key]
        elif all(key in part for part in parts):
            arrays = [part[key] for part in parts]
            joined[key] = np.sum(arrays, axis=0) if is_sum(key) else np.concatenate(arrays)
    return joined


def alike(first: Measures, second: Measures) -> bool:
    """Whether two plays of the same trials agree in all the measures that both have.

    Their timing is left out, and so is the first trial's beam, which rounding moves more than it moves any score.
    """
    for key in first:
        if key == SECONDS or key.startswith(FIRST_BEAM) or key not in second:
            continue
        if np.size(first[key]) != np.size(second[key]):
            return False
        if not np.allclose(first[key], second[key], rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE):
            return False
    return True
