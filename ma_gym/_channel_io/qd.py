"""Scenes from the output of NIST's Q-D ray tracer."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ma_gym._support.checks import numeric_array, whole_number
from ma_gym._support.warnings import warn

from .path_table import FAINTEST_DB
from .records import Record, fields_of
from .writing import Scene

_Paths = np.ndarray  # (5, paths): azimuth, zenith, gain in dB, phase, delay
_Heard = dict[tuple[int, ...], dict[int, _Paths]]  # by receiver, its array and the time step; then by sender


def _with_nan_for_null(values: Any) -> Any:
    """MATLAB's jsonencode writes NaN as null."""
    if isinstance(values, list):
        return [np.nan if value is None else value for value in values]
    return np.nan if values is None else values  # a lone path


def _paths(where: str, lists: Any) -> _Paths:
    paths = numeric_array(where, list(map(_with_nan_for_null, lists))).reshape(5, -1)
    paths = paths[:, ~np.isnan(paths).all(axis=0) & (paths[2] != -np.inf)]  # Q-D's padding, and silent paths
    if np.isinf(paths).any():
        raise ValueError(f"{where} hold infinity. Remove that path.")
    return paths


class _Dropped(NamedTuple):
    """The paths of one link and time step that hold a NaN, as Q-D gives where it can't work out an angle."""

    where: str
    n_paths: int
    share: float  # of the link's power, as far as the gains are known


def _without_nan(where: str, paths: _Paths, dropped: list[_Dropped]) -> _Paths:
    broken = np.isnan(paths).any(axis=0)
    if broken.any():
        gains_db = np.nan_to_num(paths[2], nan=FAINTEST_DB)
        powers = 10 ** ((gains_db - gains_db.max()) / 10)
        dropped.append(_Dropped(where, int(broken.sum()), powers[broken].sum() / powers.sum()))
    return paths[:, ~broken]


def _warn_of(dropped: list[_Dropped]) -> None:
    count = sum(each.n_paths for each in dropped)
    worst = max(dropped, key=lambda each: each.share)
    warn(
        f"Paths that were dropped, as their angle, gain, phase or delay is NaN: {count:,}. "
        f"A link loses at most {100 * worst.share:.3g}% of its known power, in {worst.where}."
    )


def _heard(records: list[Record]) -> _Heard:
    heard: _Heard = {}
    dropped: list[_Dropped] = []
    for where, record in records:
        numbers = fields_of(where, record, "TX", "RX") + [record.get(key, 0) for key in ("paatx", "paarx")]
        sender, receiver, sender_array, array = (
            whole_number(f"{where}: a node's number", each, 0, 10**9) for each in numbers
        )
        series = fields_of(where, record, "AOAAZ", "AOAEL", "Gain", "Phase", "Delay")
        if not all(isinstance(each, list) and len(each) == len(series[0]) for each in series):
            raise ValueError(f"{where}: AOAAZ, AOAEL, Gain, Phase and Delay must be lists of one length.")
        for step, lists in enumerate(zip(*series, strict=True)):
            paths = _paths(f"{where}: the paths at time {step}", lists)
            if sender_array != 0:
                continue
            paths = _without_nan(f"{where}, at time {step}", paths, dropped)
            if paths.size:
                sources = heard.setdefault((receiver, array, step), {})
                if sender in sources:
                    raise ValueError(
                        f"{where}: the link from {sender} to {receiver} appears twice. Keep one."
                    )
                sources[sender] = paths
    if not heard:
        without_nan = " without NaN in its angles, gain, phase or delay" if dropped else ""
        raise ValueError(f"{records[0][0]}: no link in the file has a path{without_nan}.")
    if dropped:
        _warn_of(dropped)
    return heard


def _phases_hold_delay(heard: _Heard, frequency_hz: float) -> bool:
    """Tell Q-D's enablePhaseOutput, which it doesn't record, from the specular paths.

    Their phase is a multiple of π, plus 2π·f·delay if the switch was on. Diffuse paths have random phases.
    """
    plain, delayed = [], []
    for *_, phase, delay in (paths for sources in heard.values() for paths in sources.values()):
        travelled, first = 2 * np.pi * frequency_hz * delay, delay.argmin()
        plain.append((np.abs(np.sin(phase)) < 1e-4).any())
        # A delay written with six digits blurs its phase by this much.
        delayed.append(abs(np.sin(phase - travelled)[first]) < min(1e-3 + 5e-6 * travelled[first], 0.3))
    if max(np.mean(plain), np.mean(delayed)) < 0.5:
        warn(
            f"The file's phases fit neither setting of Q-D's enablePhaseOutput at {frequency_hz / 1e9:g} GHz, and are "
            "read as if it was 0. Check frequency_ghz, or give phase_output."
        )
        return False
    return bool(np.mean(delayed) > np.mean(plain))


def qd_scenes(
    records: list[Record], users: int, jammers: int, frequency_hz: float, phase_output: bool | None, rng: Any
) -> Iterator[Scene]:
    heard = _heard(records)
    if users > (most := max(map(len, heard.values()))):
        raise ValueError(
            f"users={users}, but no receiver in the file hears more than {most} nodes. Lower it."
        )
    if phase_output is None:
        phase_output = _phases_hold_delay(heard, frequency_hz)

    def rays(paths: _Paths) -> np.ndarray:
        azimuth, zenith, gain_db, phase, delay = paths
        # Q-D counts a delay's phase upward, and we count it downward.
        phase_deg = (
            -np.degrees(phase) if phase_output else np.degrees(phase) - 360 * (frequency_hz * delay % 1)
        )
        return np.stack([azimuth, zenith, gain_db, phase_deg], axis=1)

    for _, sources in sorted(heard.items()):
        for user in sorted(sources) if len(sources) >= users else ():
            others = rng.permutation(sorted(sources.keys() - {user}))
            nodes = user, *sorted(others[: users - 1]), *sorted(others[users - 1 :][:jammers])
            yield [(f"node {node}", rays(sources[node])) for node in nodes]
