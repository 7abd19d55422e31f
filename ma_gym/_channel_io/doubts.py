"""What can be seen to be wrong with a recording's responses, as they were measured."""

import numpy as np

from .cleaning import Samples
from .interpolation import UNLIKE_WAVES, unexplained_shares


def _dropouts(measured: list[Samples]) -> list[str]:
    silent: list[np.ndarray] = [np.count_nonzero(readings, axis=1) == 0 for _, readings in measured]
    scenes = np.concatenate([each.any(axis=1) for each in silent])
    if not scenes.any():
        return []
    count = sum(each.any(axis=0).sum() for each in silent)
    return [
        f"Positions at which every source of a scene is exactly 0: {count:,}, the first in scene {scenes.argmax()}. "
        "They were taken as nulls. If they are missed readings, mark them NaN."
    ]


def _shares(points: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """That no wave explains, as (scenes, sources). NaN for a silent source, and where the samples can't tell."""
    shares = unexplained_shares(points, readings.reshape(-1, len(points)))
    if shares is None:
        return np.full(readings.shape[:2], np.nan)
    return np.where(readings.any(axis=2), shares.reshape(readings.shape[:2]), np.nan)


def _name_of(source: int, n_users: int | None) -> str:
    if n_users is None:
        return f"source {source}"
    return f"user {source}" if source < n_users else f"jammer {source - n_users}"


def _unlike_waves(measured: list[Samples], n_users: int | None) -> list[str]:
    if not any(readings.imag.any() for _, readings in measured):
        return []
    shares = np.concatenate([_shares(*samples) for samples in measured])
    told = shares[~np.isnan(shares)]
    if not told.size:
        return []
    if told.mean() >= UNLIKE_WAVES and np.median(told) >= UNLIKE_WAVES / 2:
        return [
            f"No wave explains {told.mean():.0%} of the fields' power, so the experts will fall far short. One cause "
            "is a phase of its own at each position, as from an unlocked oscillator: divide each position's readings "
            "by the phase of a fixed reference antenna. Another is positions and fields in different orders, as when "
            "a grid is flattened by rows in one and by columns in the other: flatten them alike, or not at all. Much "
            "noise looks the same, and so do axes, units or pairs that were misread: ma-gym import takes --axes, "
            "--units and --pairs."
        ]
    if told.max() >= 2 * UNLIKE_WAVES or told.mean() >= UNLIKE_WAVES:
        scene, source = divmod(int(np.nanargmax(shares)), shares.shape[1])
        return [
            f"No wave explains {told.max():.0%} of the power of {_name_of(source, n_users)} in scene {scene}, unlike "
            "most sources'. Look there for an unlocked oscillator, readings in another order than the positions, a "
            "source under the noise, or a wild reading, which should be NaN."
        ]
    return []


def doubts_about(measured: list[Samples], n_users: int | None) -> list[str]:
    """`n_users` is None where the sources take turns to be the users."""
    return _dropouts(measured) + _unlike_waves(measured, n_users)
