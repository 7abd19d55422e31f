"""The graph network, for NumPy and torch."""

from ma_agents._learned.layers import Layers
from ma_agents._learned.operations import interpolate, mean_of_products, relu, relu_of_sum, sigmoid, split
from ma_gym._model.arrays import Array, namespace

from .view import N_EDGE_INPUTS, N_NODE_INPUTS, Graph

_MESSAGE_GAIN = 3  # a fixed factor on the messages, which stored weights assume
_N_GATES = 3  # of a gated recurrent unit: reset, update and candidate


class GraphNetwork:
    """A round of messages, and then a gated recurrent unit, with the same weights for every antenna."""

    def __init__(self, layers: Layers, width: int) -> None:
        message_width = width // 2
        self.node = layers.linear("node", N_NODE_INPUTS, width)
        self.edge = layers.linear("edge", N_EDGE_INPUTS, message_width)
        self.ends = layers.linear("ends", width, 2 * message_width)
        self.mix = layers.linear("mix", width + message_width, width)
        self.new = layers.linear("new", width, _N_GATES * width)
        self.old = layers.linear("old", width, _N_GATES * width)
        self.out = layers.mlp("out", [2 * width, width, 1], "relu")

    def __call__(self, graph: Graph, hidden: Array) -> tuple[Array, Array]:
        """Each antenna's shift (B, N), from −1 to 1, and its next hidden state (B, N, width)."""
        xp = namespace(hidden)
        nodes = relu(self.node(graph.nodes))
        messages = self._messages(graph.edges, nodes + hidden)
        nodes = relu(self.mix(xp.concat([nodes, messages], axis=2)))
        hidden = self._next_hidden(nodes, hidden)
        shifts = xp.tanh(self.out(xp.concat([hidden, nodes], axis=2))[..., 0])
        return shifts, hidden

    def _messages(self, edges: Array, nodes: Array) -> Array:
        """What reaches each antenna i: the mean over j of relu(edgeᵢⱼ + queryᵢ)·valueⱼ."""
        size, n_antennas, _ = nodes.shape
        queries, values = split(self.ends(nodes), 2, axis=2)
        # With the pairs on one axis, NumPy makes one product for each row, and not one for each antenna.
        pairs = self.edge(edges.reshape(size, n_antennas**2, -1))
        pairs = pairs.reshape(size, n_antennas, n_antennas, -1)
        gates = relu_of_sum(pairs, queries[:, :, None])
        return mean_of_products(gates, values, _MESSAGE_GAIN)

    def _next_hidden(self, nodes: Array, hidden: Array) -> Array:
        """The step of `torch.nn.GRUCell`."""
        xp = namespace(hidden)
        new_reset, new_update, new_candidate = split(self.new(nodes), _N_GATES, axis=2)
        old_reset, old_update, old_candidate = split(self.old(hidden), _N_GATES, axis=2)
        candidate = xp.tanh(new_candidate + sigmoid(new_reset + old_reset) * old_candidate)
        return interpolate(candidate, hidden, sigmoid(new_update + old_update))
