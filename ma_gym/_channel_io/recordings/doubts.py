"""What can be seen to be wrong with a recording's readings, as they were measured."""

import numpy as np

from ma_gym._channel_io.sampled_fields.wave_fit import UNLIKE_WAVES, unexplained_shares

from .raw import MeasuredTakes

# These are shares of the power that no wave explains.
_HIGH_MEDIAN_SHARE = UNLIKE_WAVES / 2  # with a lower median, a high mean comes from a few sources
_HIGH_SHARE_OF_ONE_SOURCE = 2 * UNLIKE_WAVES


def _doubts_about_zeros(measured: list[MeasuredTakes]) -> list[str]:
    n_positions = 0
    take_has_zeros: list[bool] = []
    for takes in measured:
        all_sources_are_zero = np.count_nonzero(takes.readings, axis=1) == 0  # (takes, M)
        n_positions += all_sources_are_zero.any(axis=0).sum()
        take_has_zeros += all_sources_are_zero.any(axis=1).tolist()
    if not n_positions:
        return []
    return [
        f"Positions at which every source of a scene is exactly 0: {n_positions:,}, the first in scene "
        f"{take_has_zeros.index(True)}. They were taken as nulls. If they are missed readings, mark them NaN."
    ]


def _unexplained_by_source(takes: MeasuredTakes) -> np.ndarray:
    """The shares (takes, sources). They are NaN for a silent source, and where the samples can't tell."""
    n_takes, n_sources, n_positions = takes.readings.shape
    shares = unexplained_shares(takes.positions, takes.readings.reshape(-1, n_positions))
    if shares is None:
        return np.full((n_takes, n_sources), np.nan)
    return np.where(takes.readings.any(axis=2), shares.reshape(n_takes, n_sources), np.nan)


def _name_of(source: int, n_named_users: int | None) -> str:
    if n_named_users is None:
        return f"source {source}"
    if source < n_named_users:
        return f"user {source}"
    return f"jammer {source - n_named_users}"


def _doubts_about_waves(measured: list[MeasuredTakes], n_named_users: int | None) -> list[str]:
    if not any(takes.readings.imag.any() for takes in measured):
        return []  # real readings have a warning of their own
    shares = np.concatenate([_unexplained_by_source(takes) for takes in measured])
    known = shares[~np.isnan(shares)]
    if not known.size:
        return []
    if known.mean() >= UNLIKE_WAVES and np.median(known) >= _HIGH_MEDIAN_SHARE:
        return [
            f"No wave explains {known.mean():.0%} of the fields' power, so the experts will fall far short. One cause "
            "is a phase of its own at each position, as from an unlocked oscillator: divide each position's readings "
            "by the phase of a fixed reference antenna. Another is positions and fields in different orders, as when "
            "a grid is flattened by rows in one and by columns in the other: flatten them alike, or not at all. Much "
            "noise looks the same, and so do axes, units or pairs that were misread: ma-gym import takes --axes, "
            "--units and --pairs."
        ]
    if known.mean() >= UNLIKE_WAVES or known.max() >= _HIGH_SHARE_OF_ONE_SOURCE:
        take, source = np.unravel_index(np.nanargmax(shares), shares.shape)
        worst = _name_of(int(source), n_named_users)
        return [
            f"No wave explains {known.max():.0%} of the power of {worst} in scene {take}, unlike "
            "most sources'. Look there for an unlocked oscillator, readings in another order than the positions, a "
            "source under the noise, or a wild reading, which should be NaN."
        ]
    return []


def doubts_about(measured: list[MeasuredTakes], n_named_users: int | None) -> list[str]:
    """Any warnings. `n_named_users` is None where the sources take turns to be the users."""
    return _doubts_about_zeros(measured) + _doubts_about_waves(measured, n_named_users)
