"""Scenes from the clustered delay lines of 3GPP TR 38.901."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ma_gym._support.checks import finite_array, real_number

from .records import fields_of
from .writing import Rays, Scene

# Where a cluster's 20 rays lie, in units of its spread.
_RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()


def cdl_scenes(
    where: str, record: dict[str, Any], users: int, jammers: int, scenes: int, rng: Any
) -> Iterator[Scene]:
    # An uplink receiver is the base station, so it sees the table's departure angles.
    clusters = (
        finite_array(f"{where}: aod, zod and powers", fields_of(where, record, "aod", "zod", "powers"))
        .reshape(3, -1)
        .T
    )
    *spreads, los = fields_of(where, record, "cASD", "cZSD", "los")
    azimuth_spread, zenith_spread = (real_number(f"{where}: a spread", spread, 0, 180) for spread in spreads)
    if los not in (0, 1) or not len(clusters):
        raise ValueError(f"{where}: los must be 0 or 1, and the table needs a cluster.")
    direct, spread_out = np.split(clusters, [int(los)])

    def source() -> Rays:
        rays = np.repeat(spread_out[:, None], len(_RAY_OFFSETS), axis=1)
        rays[..., 0] += azimuth_spread * _RAY_OFFSETS
        rays[..., 1] += zenith_spread * rng.permuted(np.tile(_RAY_OFFSETS, (len(rays), 1)), axis=1)
        rays[..., 2] -= 10 * np.log10(len(_RAY_OFFSETS))
        every = np.concatenate([direct, rays.reshape(-1, 3)])
        every[:, 0] += rng.uniform(
            -60, 60
        )  # the table is one link, so each source is turned to its own bearing
        return np.column_stack([every, rng.uniform(-180, 180, len(every))])

    names = ["user"] if users == 1 else [f"user {index + 1}" for index in range(users)]
    names += [f"jammer {index + 1}" for index in range(jammers)]
    for _ in range(scenes):
        yield [(name, source()) for name in names]
