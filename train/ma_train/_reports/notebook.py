"""A figure that shows itself in a notebook."""

import io

from matplotlib.figure import Figure


class ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure that pyplot didn't make only if it has this."""
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()
