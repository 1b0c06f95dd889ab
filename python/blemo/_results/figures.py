"""Matplotlib figures, for a file or for the screen."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from blemo._files.writing import PathLike, write_atomically


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every figure that is still open."""

    def _repr_mimebundle_(self, **_options: Any) -> None:
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


def new_figure(panels: float = 1, on_screen: bool = False) -> Figure:
    """A figure for a file stays out of pyplot, so it needs no display and is never left open."""
    size = 0.9 + 4.3 * panels, 4.0
    if not on_screen:
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot save a picture as {path}; end its name in .png, .svg or .pdf")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    content = io.BytesIO()
    figure.savefig(content, format=picture_format(path), dpi=130)
    write_atomically(path, content.getvalue())


def literal(name: str) -> str:
    """Between dollar signs Matplotlib would read a formula."""
    return name.replace("$", r"\$")
