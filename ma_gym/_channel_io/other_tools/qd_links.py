"""The checked paths of Q-D's links, grouped by who receives them and when."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.path_tables.columns import FAINTEST_DB
from ma_gym._support.checks import numeric_array, whole_number
from ma_gym._support.warnings import warn

from .json_records import JsonRecord

_PATH_KEYS = ("AOAAZ", "AOAEL", "Gain", "Phase", "Delay")  # in the order of `LinkPaths`
_GAIN_ROW = _PATH_KEYS.index("Gain")
_LARGEST_NODE_NUMBER = 10**9


class LinkPaths(NamedTuple):
    """One link's paths at one time step, as they arrive. Each array is (paths,)."""

    azimuth_deg: np.ndarray
    zenith_deg: np.ndarray
    gain_db: np.ndarray
    phase: np.ndarray  # radians
    delay: np.ndarray  # seconds


class Reception(NamedTuple):
    """One of a node's antenna arrays, at one time step."""

    receiver: int
    array: int
    step: int


LinksByReception = dict[Reception, dict[int, LinkPaths]]  # and then by sender


class _DroppedPaths(NamedTuple):
    """The paths of one link and time step that hold a NaN, as Q-D gives where it can't work out an angle."""

    where: str
    n_paths: int
    share: float  # of the link's power, as far as the gains are known


def _nodes_of(record: JsonRecord) -> list[int]:
    """The numbers of the sender, the receiver, the sender's array and the receiver's array."""
    nodes = record.required("TX", "RX")
    arrays = [record.values.get(key, 0) for key in ("paatx", "paarx")]
    name = f"{record.where}: a node's number"
    return [whole_number(name, number, 0, _LARGEST_NODE_NUMBER) for number in nodes + arrays]


def _with_nan_for_null(values: object) -> object:
    """MATLAB's jsonencode writes NaN as null, and a lone path's number without a list."""
    if isinstance(values, list):
        return [np.nan if value is None else value for value in values]
    return np.nan if values is None else values


def _paths_by_step(record: JsonRecord) -> Iterator[np.ndarray]:
    """For each time step, an array with a row for each of `_PATH_KEYS` and a column for each path."""
    series = record.required(*_PATH_KEYS)
    if not all(isinstance(steps, list) and len(steps) == len(series[0]) for steps in series):
        raise ValueError(f"{record.where}: AOAAZ, AOAEL, Gain, Phase and Delay must be lists of one length.")
    for step, rows in enumerate(zip(*series, strict=True)):
        name = f"{record.where}: the paths at time {step}"
        paths = numeric_array(name, [_with_nan_for_null(row) for row in rows]).reshape(len(_PATH_KEYS), -1)
        is_padding = np.isnan(paths).all(axis=0)
        is_silent = paths[_GAIN_ROW] == -np.inf
        paths = paths[:, ~(is_padding | is_silent)]
        if np.isinf(paths).any():
            raise ValueError(f"{name} hold infinity. Remove that path.")
        yield paths


def _share_of_power(gains_db: np.ndarray, chosen: np.ndarray) -> float:
    gains_db = np.nan_to_num(gains_db, nan=FAINTEST_DB)
    powers = 10 ** ((gains_db - gains_db.max()) / 10)
    return powers[chosen].sum() / powers.sum()


def _warn_of(dropped: list[_DroppedPaths]) -> None:
    count = sum(link.n_paths for link in dropped)
    worst = max(dropped, key=lambda link: link.share)
    warn(
        f"Paths that were dropped, as their angle, gain, phase or delay is NaN: {count:,}. "
        f"A link loses at most {100 * worst.share:.3g}% of its known power, in {worst.where}."
    )


def links_by_reception(records: list[JsonRecord]) -> LinksByReception:
    """The links that have a path. A sender uses only its array 0, and paths with a NaN are dropped with a warning."""
    links: LinksByReception = {}
    dropped = []
    for record in records:
        sender, receiver, sender_array, receiver_array = _nodes_of(record)
        for step, paths in enumerate(_paths_by_step(record)):
            if sender_array != 0:
                continue
            has_nan = np.isnan(paths).any(axis=0)
            if has_nan.any():
                share = _share_of_power(paths[_GAIN_ROW], has_nan)
                dropped.append(_DroppedPaths(f"{record.where}, at time {step}", int(has_nan.sum()), share))
            if has_nan.all():
                continue
            by_sender = links.setdefault(Reception(receiver, receiver_array, step), {})
            if sender in by_sender:
                raise ValueError(
                    f"{record.where}: the link from {sender} to {receiver} appears twice. Keep one."
                )
            by_sender[sender] = LinkPaths(*paths[:, ~has_nan])
    if not links:
        without_nan = " without NaN in its angles, gain, phase or delay" if dropped else ""
        raise ValueError(f"{records[0].where}: no link in the file has a path{without_nan}.")
    if dropped:
        _warn_of(dropped)
    return links
