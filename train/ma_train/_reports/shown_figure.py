"""A figure that shows itself in a notebook, and is saved with fonts that publishers take."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

_SCREEN_DPI = 150
_TRUETYPE = 42  # Matplotlib's number for it. Publishers refuse the default, Type 3


class ShownFigure(Figure):
    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        """As Matplotlib's own, with TrueType fonts embedded in PDF and PostScript."""
        with rc_context({"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """A notebook shows a figure that pyplot didn't make only if it has this method."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_SCREEN_DPI)
        return image.getvalue()
