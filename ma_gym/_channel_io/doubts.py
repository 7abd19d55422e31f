"""What an import can see to be wrong with a recording's responses."""

import numpy as np

from .interpolation import normalised, smooth_at, swing, unexplained_shares
from .recordings import UNLIKE_WAVES, Fields


def _dropouts(fields: Fields) -> list[str]:
    if not len(silent := np.argwhere(~fields.sources.any(axis=1))):
        return []
    return [
        f"Positions at which every source of a scene is exactly 0: {len(np.unique(silent[:, 1])):,}, the first in "
        f"scene {silent[0, 0]}. They were taken as nulls. If they are missed readings, mark them NaN."
    ]


def _unlike_waves(fields: Fields) -> list[str]:
    rows = fields.sources.reshape(-1, len(fields.positions))
    if not rows.imag.any() or (shares := unexplained_shares(fields.positions, rows)) is None:
        return []
    heard = shares[rows.any(axis=1)]
    share, (scene, source) = heard.mean(), divmod(int(shares.argmax()), len(rows) // len(fields.users))
    if share >= UNLIKE_WAVES and np.median(heard) >= UNLIKE_WAVES / 2:
        return [
            f"No wave explains {share:.0%} of the fields' power, so the experts will fall far short. The likely cause "
            "is a phase of its own at each position, as from an unlocked oscillator: divide each position's readings "
            "by the phase of a fixed reference antenna. Positions that aren't in wavelengths, and much noise, look "
            "the same."
        ]
    if shares.max() >= 2 * UNLIKE_WAVES or share >= UNLIKE_WAVES:
        n_users = fields.users.shape[1]
        name = f"user {source}" if source < n_users else f"jammer {source - n_users}"
        return [
            f"No wave explains {shares.max():.0%} of the power of {name} in scene {scene}, unlike most sources'. Look "
            "there for an unlocked oscillator, a source under the noise, or a wild reading, which should be NaN."
        ]
    return []


def vetted(fields: Fields) -> tuple[Fields, list[str]]:
    """With the warnings. Noise at uneven steps is smoothed, unless that would hide something worse."""
    if doubts := _dropouts(fields) + _unlike_waves(fields):
        return fields, doubts
    positions, sources = fields.positions, fields.sources
    rows, n_users = sources.reshape(-1, len(positions)), fields.users.shape[1]
    if not (height := swing(positions, rows)) or fields.unexplained() is None:
        return fields, []
    smooth, scales = smooth_at(positions, positions, rows), normalised(rows)[1]
    change = np.max(np.abs(smooth - rows) / np.where(scales > 0, scales, 1))
    return Fields(positions, *np.split(smooth.reshape(sources.shape), [n_users], axis=1)), [
        f"A field through all these noisy, unevenly spaced readings would swing out by {height:.2g} of the mean "
        "amplitude between them. So the waves that fit them were kept instead, which differ from a reading by up "
        f"to {change:.2g}."
    ]
