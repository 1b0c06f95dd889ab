"""Matplotlib figures, for a file or for the screen."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from blemo._files.writing import PathLike, write_atomically

_MOST_FULL_PANELS = 3  # In a row. More are drawn smaller.


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every figure that is still open."""

    def _repr_mimebundle_(self, **_options: Any) -> None:
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)


class Panel(NamedTuple):
    """Drawings that lie one above another, over one x-axis. Without any it stays blank."""

    drawings: list[Callable[[Axes], None]]
    is_spatial: bool = False
    title: str | None = None


def new_figure(panels: float = 1, on_screen: bool = False, rows: int = 1) -> Figure:
    """A figure for a file stays out of pyplot, so it needs no display and is never left open."""
    shrunk = min(1, max(_MOST_FULL_PANELS / panels, 0.6))
    size = 0.9 + 4.3 * shrunk * panels, 4.0 * shrunk * rows
    if not on_screen:
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)


def axes_of(ax: Any) -> list[Axes]:
    """The user's own, in order."""
    given = [] if ax is None else np.ravel(np.array(ax, dtype=object)).tolist()
    if ax is not None and not (given and all(isinstance(axes, Axes) for axes in given)):
        raise TypeError(f"ax must be Matplotlib axes, or a list of them, not {ax!r:.80}")
    return given


def place(panels: list[Panel], per_row: int, given: list[Axes], on_screen: bool) -> Figure:
    """Draws into the axes that are given, or into a new figure."""
    drawings = [
        (draw, panel.title if i == 0 else None)
        for panel in panels
        for i, draw in enumerate(panel.drawings)
    ]
    if given and len(given) < len(drawings):
        raise ValueError(f"this plot needs {len(drawings)} axes, but ax has {len(given)}")
    every, inner = (given, []) if given else _new_axes(panels, per_row, on_screen)
    for axes, (draw, title) in zip(every, drawings, strict=False):
        draw(axes)
        if title is not None:
            axes.set_title(title)
    for axes in inner:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
    figure: Any = every[0].figure
    return cast(Figure, figure.figure)  # That of a subfigure, too.


def _new_axes(panels: list[Panel], per_row: int, on_screen: bool) -> tuple[list[Axes], list[Axes]]:
    """All of them, and those that have another below them in their panel."""
    per_row = 2 if len(panels) == 4 and per_row == 3 else min(per_row, len(panels))
    rows = -(-len(panels) // per_row)
    figure = new_figure(per_row, on_screen, rows)
    grid = figure.add_gridspec(rows, per_row)
    every: list[Axes] = []
    inner: list[Axes] = []
    for cell, panel in zip((grid[i] for i in range(len(panels))), panels, strict=True):
        if len(panel.drawings) == 1:
            every.append(figure.add_subplot(cell, projection="3d" if panel.is_spatial else None))
        elif panel.drawings:
            strips = cell.subgridspec(len(panel.drawings), 1)
            stack = axes_of(strips.subplots(sharex=True))
            figure.align_ylabels(stack)
            every += stack
            inner += stack[:-1]
    return every, inner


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
