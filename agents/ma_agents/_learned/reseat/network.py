"""The relocating network and its critic, for NumPy and torch."""

from ma_agents._learned.features.planes import N_CONTEXT, N_PAIR_FEATURES, TAKEN
from ma_agents._learned.layers import Layers
from ma_agents._learned.operations import relu_of_sum, row_by_row
from ma_gym import Receiver
from ma_gym._model.arrays import Array, library_of, namespace

from .view import IS_FREE, pair_features

_N_SUMMARY = N_CONTEXT + 2 * (N_PAIR_FEATURES - 1)
_N_OTHER_CHOICES = 2  # staying, and going back to the best layout
_SHARPNESS = 4  # a factor on the logits, so that small weights make a sharp choice among hundreds of moves
_SUMMARY_WIDTH = 32
_CRITIC_WIDTH = 64
_N_CRITIC_OUTPUTS = 8  # of which PPO makes the value


def _summarise(features: Array) -> Array:
    """The context, then each feature's largest value over the pairs, and then its mean. Taken ports count as zeros."""
    xp = namespace(features)
    context = features[:, :N_CONTEXT]
    pairs = pair_features(features)
    if library_of(features) == "torch":
        from .pair_kernels import summarise

        return xp.concat([context, summarise(pairs)], axis=1)
    at_free_ports = pairs[:, :IS_FREE] * pairs[:, IS_FREE:]
    return xp.concat([context, xp.max(at_free_ports, axis=2), xp.mean(at_free_ports, axis=2)], axis=1)


class ReseatNetwork:
    """One tiny network scores every pair of an antenna and a port. Another reads a summary of all the pairs.

    The second gives the logits of staying and of going back, and the biases of the first one's hidden units.
    """

    def __init__(self, layers: Layers, receiver: Receiver, width: int) -> None:
        self.pair = layers.linear("pair", N_PAIR_FEATURES, width, bias=False)
        self.out = layers.linear("out", width, 1, bias=False)
        sizes = [_N_SUMMARY, _SUMMARY_WIDTH, _SUMMARY_WIDTH, _N_OTHER_CHOICES + width]
        self.whole = layers.mlp("whole", sizes, "tanh")

    def __call__(self, features: Array) -> Array:
        """The logits (B, N·M + 2) of `ReseatView`'s choices, from its rows."""
        xp = namespace(features)
        whole = row_by_row(self.whole, _summarise(features))
        other_scores = whole[:, :_N_OTHER_CHOICES]
        biases = whole[:, _N_OTHER_CHOICES:]
        pair_logits = self._pair_logits(pair_features(features), biases)
        return xp.concat([pair_logits, _SHARPNESS * other_scores], axis=1)

    def _pair_logits(self, pairs: Array, biases: Array) -> Array:
        """v·relu(W·x + bias) for each pair's features x, as (B, N·M). Training has a kernel for it."""
        xp = namespace(pairs)
        if library_of(pairs) == "torch":
            from .pair_kernels import PairScores

            weights = xp.concat([self.pair.weight.T, _SHARPNESS * self.out.weight])
            return PairScores.apply(pairs, weights, biases)
        hidden = relu_of_sum(self.pair.weight @ pairs, biases[..., None])
        scores = (self.out.weight @ hidden)[:, 0]
        return xp.where(pairs[:, IS_FREE] > 0, _SHARPNESS * scores, TAKEN)


class ReseatCritic:
    """An MLP on the summary of all the pairs. Its width is its own."""

    def __init__(self, layers: Layers, receiver: Receiver, width: int) -> None:
        self.mlp = layers.mlp("layers", [_N_SUMMARY, _CRITIC_WIDTH, _CRITIC_WIDTH, _N_CRITIC_OUTPUTS], "tanh")

    def __call__(self, features: Array) -> Array:
        return self.mlp(_summarise(features))
