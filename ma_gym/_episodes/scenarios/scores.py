"""A scenario's own score: whether it has one, and the checked call that the environment and the agents share."""

import numpy as np

from ma_gym._model.channel import Channel, arrays_of, on_plane, with_arrays
from ma_gym._support.user_code import cause_of

from .scenario import Scenario


def has_score(scenario: Scenario | None) -> bool:
    """Whether the scenario puts a score of its own in the SINR's place."""
    if scenario is None:
        return False
    score = scenario.score
    return callable(score) and getattr(score, "__func__", None) is not Scenario.score


def score_of(scenario: Scenario | None, channel: Channel, positions: np.ndarray) -> np.ndarray:
    """The level in dB, (..., B), of layouts (..., B, N) or (..., B, N, 2) on a batch of B channels.

    It is the scenario's score, or the true SINR where there is none.
    """
    if scenario is None or not has_score(scenario):
        return channel.sinr_db(positions)
    name = f"The scenario {type(scenario).__qualname__}'s score"
    given = with_arrays(channel, [array.copy() for array in arrays_of(channel)])  # it may write to them
    try:
        result = scenario.score(given, positions.copy())
    except Exception as error:
        raise ValueError(f"{name} raised {cause_of(error)}") from error

    levels = np.asarray(result)
    shape = positions.shape[:-2] if on_plane(channel) else positions.shape[:-1]
    if levels.dtype.kind not in "fiu":
        raise ValueError(f"{name} must return real numbers in dB, not values of the type {levels.dtype}.")
    if levels.shape != shape:
        raise ValueError(
            f"{name} must return a level for each layout. Given positions of the shape {positions.shape}, it "
            f"returned the shape {levels.shape} and not {shape}. Count axes from the end, since positions may have "
            "further axes before the batch's."
        )
    if not np.isfinite(levels).all():
        raise ValueError(
            f"{name} returned NaN or infinity. It must be finite at every layout: put a floor under any logarithm "
            "or divisor."
        )
    return levels.astype(np.float64)
