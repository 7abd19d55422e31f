"""The network that is shared among antennas and ports, for NumPy and torch: an encoder, and a head on it."""

from typing import TYPE_CHECKING, NamedTuple

from ma_agents._learned.layers import Layers
from ma_agents._learned.operations import put_along_axis, relu, relu_of_sum, row_by_row, split
from ma_gym._model.arrays import namespace

from .inputs import Inputs, Sizes

if TYPE_CHECKING:
    from torch import Tensor  # users see tensors. An agent's are NumPy arrays

_SHARPNESS = 3.0  # a factor on the logits, so that small weights make a sharp choice
RULED_OUT = -1e4  # added to the score of a move that is barred


class Encoding(NamedTuple):
    """What `AntennaEncoder` returns, for N antennas and M ports. The leading axes are those of the observations.

    Attributes:
        antennas: (..., N, width), a vector for each antenna.
        ports: (..., M, width), a vector for each port, in the order of `PortSelection.ports`.
        summary: (..., 2·width), of the whole array. A critic can start from it.
        nearest: (..., 1, M), the number of the antenna that is nearest to each port.
        barred: (..., M, 2). The first is 1 where that antenna may not move there, and the second where no other may.
    """

    antennas: "Tensor"
    ports: "Tensor"
    summary: "Tensor"
    nearest: "Tensor"
    barred: "Tensor"


class Encoder:
    """One network for all antennas and one for all ports. Both are told a summary of the array."""

    def __init__(self, layers: Layers, sizes: Sizes, width: int) -> None:
        self.antenna = layers.linear("antenna", sizes.antenna, width)
        self.whole = layers.linear("whole", sizes.context + 2 * width, 2 * width)
        self.told = layers.linear("told", 2 * width, 2 * width)
        self.antenna_mix = layers.linear("antenna_mix", width, width, bias=False)
        self.port = layers.linear("port", sizes.port, width, bias=False)
        self.port_mix = layers.linear("port_mix", width, width)

    def encode(self, inputs: Inputs) -> Encoding:
        """Run the layers on inputs that are already computed. Calling an `AntennaEncoder` computes them too.

        Args:
            inputs: the closed forms of a batch of blocks, for each antenna, each port and the whole array.

        Returns:
            A vector for each antenna and each port, and a summary.
        """
        xp = namespace(inputs.antennas)
        antennas = relu(self.antenna(inputs.antennas))
        pooled = xp.concat([inputs.context, xp.mean(antennas, axis=-2), xp.max(antennas, axis=-2)], axis=-1)
        summary = relu(row_by_row(self.whole, pooled))
        told = row_by_row(self.told, summary)
        to_antennas, to_ports = split(told[..., None, :], 2, axis=-1)
        antennas = relu_of_sum(self.antenna_mix(antennas), to_antennas)
        ports = relu_of_sum(self.port(inputs.ports), to_ports)
        ports = relu(self.port_mix(ports))
        return Encoding(antennas, ports, summary, inputs.nearest, inputs.barred)


class Head:
    """A move's logit is a score for taking that antenna from its place, plus a score for arriving at that port.

    A port has a second score, which alone is the logit of its nearest antenna's move there: a small shift.
    """

    def __init__(self, layers: Layers, width: int) -> None:
        self.leave = layers.linear("leave", width, 1)
        self.arrive = layers.linear("arrive", width, 2)
        self.stay = layers.linear("stay", 2 * width, 1)

    def forward(self, encoding: Encoding) -> "Tensor":
        """Score every choice.

        Args:
            encoding: the encoder's, for N antennas and M ports.

        Returns:
            The logits, (..., N·M + 1). The choice n·M + m moves antenna n to port m, and the last one stays.
        """
        xp = namespace(encoding.ports)
        arriving = self.arrive(encoding.ports) + RULED_OUT * encoding.barred
        shifts, jumps = split(arriving.mT, 2, axis=-2)  # (..., 1, M) each
        moves = self.leave(encoding.antennas) + jumps  # (..., N, M)
        moves = put_along_axis(moves, encoding.nearest, shifts, axis=-2)
        *batch, n_antennas, n_ports = moves.shape
        staying = row_by_row(self.stay, encoding.summary)
        logits = xp.concat([moves.reshape(*batch, n_antennas * n_ports), staying], axis=-1)
        logits *= _SHARPNESS
        return logits
