"""What `env.render()` draws on. It loads Matplotlib, so it is imported only then."""

import warnings

import numpy as np

from ma_gym._model.channel import Channel
from ma_gym._model.config import Receiver

from .picture import History, Picture


class Viewer:
    """An environment's picture, as an array or in a window."""

    def __init__(self, receiver: Receiver, mode: str, fps: float) -> None:
        self.receiver = receiver
        self._pause, self._pyplot, window = 1 / fps, None, None
        if mode == "human":
            from matplotlib import pyplot

            self._pyplot, window = pyplot, pyplot.figure()
            if window.canvas.required_interactive_framework is None:
                warnings.warn(
                    "Matplotlib can't open a window here. Use render_mode='rgb_array'.", stacklevel=2
                )
            else:
                window.show()
        self._picture = Picture(receiver, [("Gain over the ULA", "#009e73")], window)

    def draw(self, channel: Channel, positions: np.ndarray, history: History) -> np.ndarray | None:
        self._picture.draw(0, channel, positions, history, (np.min(history), np.max(history)))
        if self._pyplot is None:
            return self._picture.pixels()
        self._picture.figure.canvas.draw_idle()
        self._picture.figure.canvas.start_event_loop(self._pause)
        return None

    def close(self) -> None:
        if self._pyplot is not None:
            self._pyplot.close(self._picture.figure)
