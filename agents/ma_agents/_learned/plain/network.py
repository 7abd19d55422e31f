"""The plain MLP, for NumPy and torch."""

from ma_agents._learned.layers import Layers
from ma_gym import Receiver
from ma_gym._model.arrays import Array

_N_CRITIC_OUTPUTS = 8  # of which PPO makes the value


class _StandardisedMLP:
    """Two hidden layers on (observation − mean) / scale. Training sets those two once, from a sample."""

    def __init__(self, layers: Layers, receiver: Receiver, width: int, n_outputs: int) -> None:
        (n_inputs,) = receiver.observation_space.shape
        self.mean = layers.constant("mean", n_inputs, 0.0)
        self.scale = layers.constant("scale", n_inputs, 1.0)
        self.mlp = layers.mlp("layers", [n_inputs, width, width, n_outputs], "tanh")

    def __call__(self, observations: Array) -> Array:
        return self.mlp((observations - self.mean()) / self.scale())


class PlainNetwork(_StandardisedMLP):
    """From observations to the mean shift along each of the action's axes."""

    def __init__(self, layers: Layers, receiver: Receiver, width: int) -> None:
        (n_axes,) = receiver.action_space.shape
        super().__init__(layers, receiver, width, n_axes)


class PlainCritic(_StandardisedMLP):
    def __init__(self, layers: Layers, receiver: Receiver, width: int) -> None:
        super().__init__(layers, receiver, width, _N_CRITIC_OUTPUTS)
