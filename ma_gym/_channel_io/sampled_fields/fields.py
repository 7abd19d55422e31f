"""The sampled fields of every source in every scene."""

from typing import NamedTuple

import numpy as np

from .positions import thinned
from .wave_fit import unexplained_shares

_MOST_FIELDS_JUDGED = 2000  # enough for a mean


class SampledFields(NamedTuple):
    """What a file of fields holds. No sample is NaN, and no user is silent."""

    positions: np.ndarray  # (M,) points, in order from 0
    users: np.ndarray  # (scenes, K, M)
    jammers: np.ndarray  # (scenes, I, M)

    @classmethod
    def of_sources(cls, positions: np.ndarray, sources: np.ndarray, n_users: int) -> "SampledFields":
        """The inverse of `sources`."""
        return cls(positions, users=sources[:, :n_users], jammers=sources[:, n_users:])

    @property
    def n_users(self) -> int:
        return self.users.shape[1]

    @property
    def sources(self) -> np.ndarray:
        """The users and then the jammers, (scenes, K + I, M)."""
        return np.concatenate([self.users, self.jammers], axis=1)

    def unexplained_share(self) -> float | None:
        """The mean share of a source's power that no wave explains, or None if the samples can't tell."""
        rows = self.sources.reshape(-1, len(self.positions))
        audible = rows[rows.any(axis=1)]
        shares = unexplained_shares(self.positions, thinned(audible, _MOST_FIELDS_JUDGED))
        return None if shares is None else float(shares.mean())
