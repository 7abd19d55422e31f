"""The LSTM of sb3-contrib's `MlpLstmPolicy`. The rest of a standard actor is an MLP."""

import numpy as np

from ma_agents._learned.layers import StoredLayers
from ma_agents._learned.operations import sigmoid

_N_GATES = 4  # input, forget, cell and output, in torch's order


class LSTM:
    """One step of a `torch.nn.LSTM` with one layer."""

    def __init__(self, layers: StoredLayers, n_inputs: int, width: int) -> None:
        self.width = width
        self._input_weight = layers.take("weight_ih_l0", _N_GATES * width, n_inputs)
        self._input_bias = layers.take("bias_ih_l0", _N_GATES * width)
        self._hidden_weight = layers.take("weight_hh_l0", _N_GATES * width, width)
        self._hidden_bias = layers.take("bias_hh_l0", _N_GATES * width)

    def __call__(self, inputs: np.ndarray, hidden: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """Updates the hidden and the cell state, (B, width) each, in place. Returns the hidden state."""
        from_inputs = inputs @ self._input_weight.T + self._input_bias
        from_hidden = hidden @ self._hidden_weight.T + self._hidden_bias
        input_gate, forget_gate, candidate, output_gate = np.split(
            from_inputs + from_hidden, _N_GATES, axis=1
        )
        cell[:] = sigmoid(forget_gate) * cell + sigmoid(input_gate) * np.tanh(candidate)
        hidden[:] = sigmoid(output_gate) * np.tanh(cell)
        return hidden
