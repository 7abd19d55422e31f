"""Path tables from other tools' channels. The rail lies along the y axis, so that broadside is +x."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ._checks import finite_array, one_of, real_number, whole_number
from ._config import MAX_JAMMERS
from ._files import atomic_write, refuse_existing
from ._path_table import MAX_BYTES, VERSION, VERSION_LINE
from ._text import read_text

__all__ = ["convert", "from_sionna"]

PathLike = str | os.PathLike[str]
_Rays = np.ndarray  # (paths, 4): azimuth_deg, zenith_deg, power_db, phase_deg
_Scene = list[tuple[str, _Rays]]  # named sources, the user first

# 3GPP TR 38.901: where a cluster's 20 rays lie, in units of its spread.
_RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()


def _write(out: PathLike, scenes: Iterable[_Scene]) -> Path:
    with atomic_write(path := refuse_existing(out)) as file:
        file.write(f"{VERSION_LINE} {VERSION}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("scene", "source", "role", "azimuth_deg", "zenith_deg", "power_db", "phase_deg"))
        for number, scene in enumerate(scenes):
            for index, (name, rays) in enumerate(scene):
                azimuth, zenith, power_db, phase = rays.T
                zenith = (zenith + 180) % 360 - 180  # one past a pole comes down on the other side
                azimuth = (azimuth + 180 * (zenith < 0) + 180) % 360 - 180
                values = np.round(
                    [azimuth, np.abs(zenith), power_db, (phase + 180) % 360 - 180], 6
                ).T.tolist()
                writer.writerows([number, name, "jammer" if index else "user", *row] for row in values)
            if file.tell() > MAX_BYTES:
                raise ValueError(
                    f"The table would pass the limit of {MAX_BYTES >> 20} MiB. Ask for fewer scenes or jammers."
                )
    return path


def _records(path: PathLike) -> list[tuple[str, dict[str, Any]]]:
    """The JSON objects in a file, one after another or in a list, each with its place. Keys are lower case."""
    text, records, position, line = read_text(path, MAX_BYTES).replace("−", "-"), [], 0, 1
    decoder = json.JSONDecoder()
    while position < len(text):
        end = position + 1
        if not text[position].isspace():
            try:
                value, end = decoder.raw_decode(text, position)
            except json.JSONDecodeError as error:
                raise ValueError(
                    f"{path}, line {error.lineno}, column {error.colno}: {error.msg}. Q-D and CDL files are JSON."
                ) from error
            for item in value if isinstance(value, list) else [value]:
                if not isinstance(item, dict):
                    raise ValueError(
                        f"{path}, line {line}: expected a JSON object, as in Q-D output or a CDL table."
                    )
                records.append(
                    (f"{path}, line {line}", {key.strip().lower(): entry for key, entry in item.items()})
                )
        line, position = line + text.count("\n", position, end), end
    if not records:
        raise ValueError(f"{path} is empty. Give Q-D output or a CDL table.")
    return records


def _fields(where: str, record: dict[str, Any], *keys: str) -> list[Any]:
    if missing := [key for key in keys if key.lower() not in record]:
        raise ValueError(f"{where}: {', '.join(missing)} is missing. Check the file and its format.")
    return [record[key.lower()] for key in keys]


def _qd_scenes(
    records: list[tuple[str, dict[str, Any]]], jammers: int, frequency_hz: float, rng: Any
) -> Iterator[_Scene]:
    heard: dict[tuple[int, ...], dict[int, _Rays]] = {}  # by receiver, its array and the time step
    for where, record in records:
        numbers = _fields(where, record, "TX", "RX") + [record.get(key, 0) for key in ("paa_tx", "paa_rx")]
        sender, receiver, sender_array, array = (
            whole_number(f"{where}: a node's number", each, 0, 10**9) for each in numbers
        )
        series = _fields(where, record, "AOAAZ", "AOAEL", "Gain", "Phase", "Delay")
        if not all(isinstance(each, list) and len(each) == len(series[0]) for each in series):
            raise ValueError(f"{where}: AOAAZ, AOAEL, Gain, Phase and Delay must be lists of one length.")
        for step, lists in enumerate(zip(*series, strict=True)):
            azimuth, zenith, gain_db, phase, delay = finite_array(
                f"{where}: the paths at time {step}", lists
            ).reshape(5, -1)
            if azimuth.size and sender_array == 0:
                sources = heard.setdefault((receiver, array, step), {})
                if sender in sources:
                    raise ValueError(
                        f"{where}: the link from {sender} to {receiver} appears twice. Keep one."
                    )
                # Q-D's phases are those of the reflections alone.
                phase_deg = np.degrees(phase) - 360 * (frequency_hz * delay % 1)
                sources[sender] = np.stack([azimuth, zenith, gain_db, phase_deg], axis=1)
    if not heard:
        raise ValueError(f"{records[0][0]}: no link in the file has a path.")
    for _, sources in sorted(heard.items()):
        for user in sorted(sources):
            others = rng.permutation(sorted(sources.keys() - {user}))[:jammers]
            yield [(f"node {node}", sources[node]) for node in (user, *sorted(others))]


def _cdl_scenes(where: str, record: dict[str, Any], jammers: int, scenes: int, rng: Any) -> Iterator[_Scene]:
    # An uplink receiver is the base station, so it sees the table's departure angles.
    clusters = (
        finite_array(f"{where}: aod, zod and powers", _fields(where, record, "aod", "zod", "powers"))
        .reshape(3, -1)
        .T
    )
    *spreads, los = _fields(where, record, "cASD", "cZSD", "los")
    azimuth_spread, zenith_spread = (real_number(f"{where}: a spread", spread, 0, 180) for spread in spreads)
    if los not in (0, 1) or not len(clusters):
        raise ValueError(f"{where}: los must be 0 or 1, and the table needs a cluster.")
    direct, spread_out = np.split(clusters, [int(los)])

    def source() -> _Rays:
        rays = np.repeat(spread_out[:, None], len(_RAY_OFFSETS), axis=1)
        rays[..., 0] += azimuth_spread * _RAY_OFFSETS
        rays[..., 1] += zenith_spread * rng.permuted(np.tile(_RAY_OFFSETS, (len(rays), 1)), axis=1)
        rays[..., 2] -= 10 * np.log10(len(_RAY_OFFSETS))
        every = np.concatenate([direct, rays.reshape(-1, 3)])
        every[:, 0] += rng.uniform(
            -60, 60
        )  # the table is one link, so each source is turned to its own bearing
        return np.column_stack([every, rng.uniform(-180, 180, len(every))])

    for _ in range(scenes):
        yield [(f"jammer {index}" if index else "user", source()) for index in range(jammers + 1)]


def convert(
    path: PathLike,
    out: PathLike,
    *,
    format: str | None = None,
    jammers: int = 8,
    scenes: int = 20,
    frequency_ghz: float = 60.0,
    seed: int = 0,
) -> Path:
    """Write a path table from NIST Q-D output ("qd") or a 3GPP CDL table ("cdl").

    Q-D gives a scene for each link and time step; up to `jammers` other nodes that the receiver hears jam it.
    CDL gives `scenes` draws, with each source turned to a random bearing within a sector of ±60°.
    """
    jammers, scenes = (
        whole_number("jammers", jammers, 0, MAX_JAMMERS),
        whole_number("scenes", scenes, 1, 10**6),
    )
    frequency_hz = 1e9 * real_number("frequency_ghz", frequency_ghz, 0, 1e4)
    rng, records = np.random.default_rng(whole_number("seed", seed, 0, 2**64 - 1)), _records(path)
    if (
        one_of("format", format, (None, "qd", "cdl")) or ("cdl" if "powers" in records[0][1] else "qd")
    ) == "qd":
        return _write(out, _qd_scenes(records, jammers, frequency_hz, rng))
    if len(records) > 1:
        raise ValueError(f"{records[1][0]}: a second table. Keep one CDL table in a file.")
    return _write(out, _cdl_scenes(*records[0], jammers, scenes, rng))


def from_sionna(paths: Any, out: PathLike, *, user: int = 0, jammers: Sequence[int] | None = None) -> Path:
    """Write a path table from Sionna RT's `Paths`, with a scene for each receiver.

    `user` and `jammers` index the transmitters; by default all others jam. Trace with one antenna at each
    end, or with a receive array whose first element stands for the start of the rail.
    """
    gains = np.asarray(paths.cir(normalize_delays=False, out_type="numpy")[0])[
        :, 0, :, 0, :, 0
    ]  # with the delay's phase
    angles = [np.asarray(values) for values in (paths.phi_r, paths.theta_r, paths.tau)]
    azimuth, zenith, delay = (values[:, 0, :, 0] if values.ndim == 5 else values for values in angles)
    last = gains.shape[1] - 1
    senders = [user, *([other for other in range(last + 1) if other != user] if jammers is None else jammers)]
    if len({whole_number("A transmitter's index", sender, 0, last) for sender in senders}) < len(senders):
        raise ValueError("user and jammers must be different transmitters.")

    def scene(receiver: int) -> _Scene:
        sources = []
        for sender in senders:
            link = receiver, sender
            real = (delay[link] >= 0) & (gains[link] != 0)
            gain = gains[link][real].astype(np.complex128)
            columns = (
                *np.degrees([azimuth[link][real], zenith[link][real]], dtype=float),
                20 * np.log10(np.abs(gain)),
                np.angle(gain, deg=True),
            )
            sources.append((f"transmitter {sender}", np.stack(columns, axis=1)))
        if not len(sources[0][1]):
            raise ValueError(
                f"Receiver {receiver} has no path from the user, transmitter {user}. Move or remove it."
            )
        return sources

    return _write(out, map(scene, range(len(gains))))
