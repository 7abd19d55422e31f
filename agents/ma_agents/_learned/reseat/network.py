"""The relocating network and its critic, for NumPy and torch."""

from ma_agents._learned.features.rows import IS_FREE, N_CONTEXT, N_PAIR_FEATURES, TAKEN
from ma_agents._learned.layers import Layers
from ma_agents._learned.operations import relu_of_sum, row_by_row
from ma_gym import Receiver
from ma_gym._model.arrays import Array, namespace

from .view import pair_features

_N_SUMMARY = N_CONTEXT + 2 * (N_PAIR_FEATURES - 1)
_N_OTHER_CHOICES = 2  # staying, and going back to the best layout
_SHARPNESS = 4  # a factor on the logits, so that small weights make a sharp choice among hundreds of moves
_SUMMARY_WIDTH = 32
_CRITIC_WIDTH = 64
_N_CRITIC_OUTPUTS = 8  # of which PPO makes the value
# A row has hundreds of pairs. For a whole minibatch, each temporary array would take megabytes of fresh memory, and
# its page faults would take nearly a third of training's time.
_ROWS_AT_ONCE = 64


def _groups_of_rows(size: int) -> list[slice]:
    return [slice(first, first + _ROWS_AT_ONCE) for first in range(0, size, _ROWS_AT_ONCE)]


def _summarise(features: Array) -> Array:
    """The context, then each feature's largest value over the pairs, and then its mean. Taken ports count as zeros."""
    xp = namespace(features)
    summaries = []
    for rows in _groups_of_rows(len(features)):
        context = features[rows, :N_CONTEXT]
        pairs = pair_features(features[rows])
        at_free_ports = pairs[:, :IS_FREE] * pairs[:, IS_FREE:]
        parts = [context, xp.max(at_free_ports, axis=2), xp.mean(at_free_ports, axis=2)]
        summaries.append(xp.concat(parts, axis=1))
    return xp.concat(summaries)


def _apply_to_columns(weight: Array, columns: Array) -> Array:
    """W·x for each column x of a batch of matrices. Unless W is broadcast first, torch copies them transposed."""
    xp = namespace(columns)
    return xp.broadcast_to(weight, (len(columns), *weight.shape)) @ columns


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
        pairs = pair_features(features)
        groups = _groups_of_rows(len(features))
        pair_scores = xp.concat([self._score_pairs(pairs[rows], biases[rows]) for rows in groups])
        pair_logits = xp.where(pairs[:, IS_FREE] > 0, _SHARPNESS * pair_scores, TAKEN)
        return xp.concat([pair_logits, _SHARPNESS * other_scores], axis=1)

    def _score_pairs(self, pairs: Array, biases: Array) -> Array:
        """v·relu(W·x + bias) for each pair's features x, as (B, N·M)."""
        hidden = relu_of_sum(_apply_to_columns(self.pair.weight, pairs), biases[..., None])
        return _apply_to_columns(self.out.weight, hidden)[:, 0]


class ReseatCritic:
    """An MLP on the summary of all the pairs. Its width is its own."""

    def __init__(self, layers: Layers, receiver: Receiver, width: int) -> None:
        self.mlp = layers.mlp("layers", [_N_SUMMARY, _CRITIC_WIDTH, _CRITIC_WIDTH, _N_CRITIC_OUTPUTS], "tanh")

    def __call__(self, features: Array) -> Array:
        return self.mlp(_summarise(features))
