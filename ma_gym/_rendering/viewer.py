"""What `env.render()` draws on."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from ma_gym._model.channel import Channel
from ma_gym._model.config import Receiver

from .picture import Picture, SinrTrace

_TITLE = "Gain over the ULA"
_COLOUR = "#009e73"


class Viewer:
    """An environment's picture: in a window under the mode "human", and otherwise as an array."""

    def __init__(self, receiver: Receiver, mode: str, fps: float, scored: bool = False) -> None:
        self.receiver = receiver
        self._seconds_per_frame = 1 / fps
        self._window = None
        if mode == "human":
            from matplotlib import pyplot  # it starts a window system, which an array doesn't need

            self._window = pyplot.figure()
            if _can_show(self._window):
                self._window.show()
            else:
                warnings.warn(
                    "Matplotlib can't open a window here. Use render_mode='rgb_array'.", stacklevel=2
                )
        self._picture = Picture(receiver, [(_TITLE, _COLOUR)], self._window, scored=scored)

    def draw(self, channel: Channel, positions: np.ndarray, trace: SinrTrace) -> np.ndarray | None:
        """Return the picture's pixels; or show it in the window for one frame's time, and return None."""
        self._picture.draw(0, channel, positions, trace, limits=(np.min(trace), np.max(trace)))
        if self._window is None:
            return self._picture.pixels()
        self._window.canvas.draw_idle()
        self._window.canvas.start_event_loop(self._seconds_per_frame)
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)


def _can_show(figure: Figure) -> bool:
    return figure.canvas.required_interactive_framework is not None
