"""What `rank_by` and `gain` mean."""

from collections.abc import Collection
from typing import NamedTuple

from ma_gym._support.checks import one_of

from .columns import trial_columns

HIGHEST = ":highest"
LOWEST = ":lowest"
# The gain in an episode's last block, and its mean over the blocks, with the key of each one's column.
GAINS = {"final": "final_gain_db", "mean": "mean_gain_db"}


def check_gain(gain: str) -> str:
    return one_of("gain", gain, GAINS)


class Ranking(NamedTuple):
    key: str  # of a column or a metric
    highest_first: bool


def ranking_of(rank_by: str, metrics: Collection[str]) -> Ranking:
    """Without an ending that says otherwise, a column's better end comes first, and a metric's lowest value."""
    if rank_by.endswith(HIGHEST):
        return Ranking(rank_by.removesuffix(HIGHEST), highest_first=True)
    if rank_by.endswith(LOWEST):
        return Ranking(rank_by.removesuffix(LOWEST), highest_first=False)
    lowest_first = [*metrics, *(column.key for column in trial_columns() if column.better == "lower")]
    return Ranking(rank_by, highest_first=rank_by not in lowest_first)
