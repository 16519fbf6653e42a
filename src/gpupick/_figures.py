"""What all of gpupick's pictures share: their colours, and figures that need no screen."""

import io
import sys
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure, FigureBase

from gpupick._errors import GpupickError
from gpupick._libraries import in_notebook
from gpupick._tables.atomic import atomic_file, check_writable

# From Okabe and Ito's palette, whose colours stay apart in the common kinds of colour blindness.
PHASE_COLOURS = {"P": "#0072B2", "S": "#D55E00"}
CURVE_COLOUR = "#009E73"
WAVEFORM_COLOUR = "#333333"

_WINDOWLESS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")


class _Picture(Figure):
    """A figure that a notebook can show even if pyplot has never been set up there."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def canvas(figure: FigureBase | None, width: float, height: float) -> FigureBase:
    """The caller's (sub)figure, or else a new figure of this size in inches."""
    if figure is not None:
        return figure
    settings: dict[str, Any] = {"figsize": (width, height), "layout": "constrained"}
    # Whoever has imported pyplot on a desktop expects its show() to work. Anywhere else pyplot
    # would only keep the figure alive, and a notebook would show it twice.
    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot is None or in_notebook() or pyplot.get_backend().lower() in _WINDOWLESS:
        return _Picture(**settings)
    return pyplot.figure(**settings)


def picture_format(path: Path, overwrite: bool) -> str:
    """The format for a picture of this name, once it is known that the file can be written."""
    known = FigureCanvasBase.get_supported_filetypes()
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in known:
        raise GpupickError(
            f"cannot tell a picture format from the name {path.name!r}; end it in .png, .pdf or .svg"
        )
    check_writable(path, overwrite)
    return suffix


def save_picture(figure: Figure, path: Path, overwrite: bool) -> None:
    format = picture_format(path, overwrite)
    with atomic_file(path, overwrite) as file:
        figure.savefig(file, format=format, dpi=150)


def finished(figure: FigureBase) -> Figure:
    """The whole figure that a (sub)figure belongs to."""
    root: Any = figure
    while not isinstance(root, Figure):
        root = root.figure
    return root
