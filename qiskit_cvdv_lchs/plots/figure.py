"""The figure that the plots make. Importing this module imports matplotlib."""

from __future__ import annotations

import io

from matplotlib.figure import Figure


class DisplayableFigure(Figure):
    """A figure that a notebook shows even though pyplot has never been set up."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()
