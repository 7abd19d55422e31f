"""The layout head's network, for NumPy and torch."""

from typing import NamedTuple

from ma_agents._learned.antenna.memory.layer import N_CONTEXT
from ma_agents._learned.antenna.network import RULED_OUT, Encoding
from ma_agents._learned.layers import Layers
from ma_agents._learned.operations import relu_of_sum, row_by_row
from ma_gym._model.arrays import Array, namespace

from .draft import N_TURN_INPUTS, Turns, n_candidate_inputs

# A factor on the query, so that small weights make a sharp choice. One antenna's move changes the SINR by about 1 / N
# of itself, so the factor grows with the array, up to a size.
_SHARPNESS_AN_ANTENNA = 0.75
_MOST_ANTENNAS = 16


class Prepared(NamedTuple):
    """What the turns of one block share."""

    antennas: Array  # (B, N, width)
    keys: Array  # (B, width, M + 1): the encoder's vector for each port, and zeros for staying


class TurnScores:
    """In each turn a network reads the antenna, the array and the episode, and makes a query.

    A candidate's logit is the query's inner product with its inputs and its port's vector. So the network decides how
    much each input counts in this turn: a doubtful forecast attracts early in an episode, and repels late in it.
    """

    def __init__(self, layers: Layers, width: int, has_memory: bool) -> None:
        n_context = N_CONTEXT if has_memory else 0
        self.whole = layers.linear("whole", 2 * width + n_context, 2 * width)
        self.antenna = layers.linear("antenna", width, 2 * width, bias=False)
        self.turn = layers.linear("turn", N_TURN_INPUTS, 2 * width, bias=False)
        self.input_query = layers.linear("input_query", 2 * width, n_candidate_inputs(has_memory))
        self.port_query = layers.linear("port_query", 2 * width, width)

    def _prepare(self, encoding: Encoding, context: Array | None) -> Prepared:
        """`context` is the memory's, if the head has one."""
        xp = namespace(encoding.summary)
        whole = encoding.summary
        if context is not None:
            whole = xp.concat([whole, context], axis=-1)
        antennas = self.antenna(encoding.antennas) + row_by_row(self.whole, whole)[:, None]
        staying = xp.zeros_like(encoding.ports[:, :1])
        return Prepared(antennas, xp.concat([encoding.ports, staying], axis=1).mT)

    def _logits(self, prepared: Prepared, turns: Turns, antennas: slice = slice(None)) -> Array:
        """(B, X, M + 1), for the turns of those X antennas."""
        hidden = relu_of_sum(self.turn(turns.turn), prepared.antennas[:, antennas])
        sharpness = _SHARPNESS_AN_ANTENNA * min(prepared.antennas.shape[1], _MOST_ANTENNAS)
        input_query = sharpness * self.input_query(hidden)
        by_inputs = (input_query[:, :, None] @ turns.candidates)[:, :, 0]
        by_ports = self.port_query(hidden) @ prepared.keys
        return by_inputs + by_ports + RULED_OUT * turns.ruled_out
