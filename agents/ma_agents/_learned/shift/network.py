"""The shifting network, for NumPy and torch."""

from ma_agents._learned.features.rows import N_CONTEXT, N_SHIFT_FEATURES
from ma_agents._learned.layers import Layers
from ma_agents._learned.operations import relu_of_sum, row_by_row
from ma_gym import Receiver
from ma_gym._model.arrays import Array, namespace


class ShiftNetwork:
    """One small network for every antenna, which also hears from its two neighbours and from the whole array.

    It gives one number for each antenna. In an actor that is the mean of its shift, and in a critic its part of the
    value. A Q-function also `reads_shifts`, as one more input for each antenna.
    """

    def __init__(self, layers: Layers, receiver: Receiver, width: int, reads_shifts: bool = False) -> None:
        n_inputs = N_SHIFT_FEATURES + 1 if reads_shifts else N_SHIFT_FEATURES
        self.own = layers.linear("own", n_inputs, width)
        self.context = layers.linear("context", N_CONTEXT, width, bias=False)
        self.mix = layers.linear("mix", 3 * width, width)
        self.pooled = layers.linear("pooled", width, width, bias=False)
        self.out = layers.linear("out", width, 1)

    def __call__(self, features: Array, shifts: Array | None = None) -> Array:
        """(B, N), from `ShiftView`'s rows and perhaps the shifts (B, N)."""
        xp = namespace(features)
        context = features[:, :N_CONTEXT]
        antennas = xp.reshape(features[:, N_CONTEXT:], (len(features), -1, N_SHIFT_FEATURES))
        if shifts is not None:
            antennas = xp.concat([antennas, shifts[..., None]], axis=2)
        hidden = relu_of_sum(self.own(antennas), row_by_row(self.context, context)[:, None])

        no_neighbour = xp.zeros_like(hidden[:, :1])
        padded = xp.concat([no_neighbour, hidden, no_neighbour], axis=1)
        left, right = padded[:, :-2], padded[:, 2:]
        local = self.mix(xp.concat([left, hidden, right], axis=2))
        whole = row_by_row(self.pooled, xp.mean(hidden, axis=1))
        return self.out(relu_of_sum(local, whole[:, None]))[..., 0]
