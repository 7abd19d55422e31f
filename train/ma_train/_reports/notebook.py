"""A figure that shows itself in a notebook."""

import io

from matplotlib.figure import Figure

_SCREEN_DPI = 100


class ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure that pyplot didn't make only if it has this method."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_SCREEN_DPI)
        return image.getvalue()
