"""Pictures of a result."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from blemo._checks import Array, suggestion
from blemo._files.writing import PathLike, write_atomically

KINDS = ("front", "variables", "convergence")
_MOST_NAMED = 8
_MOST_JOINED = 12


class Subject(NamedTuple):
    """What is drawn of a result."""

    label: str
    xu: Array
    xl: Array
    F: Array
    xu_names: tuple[str, ...]
    xl_names: tuple[str, ...]
    maximize: tuple[bool, ...]
    history: list[dict[str, Any]]
    true_front: Array | None
    texts: dict[str, tuple[str, ...]]
    worst_case: Array | None = None


def new_figure(panels: int = 1, on_screen: bool = False) -> Figure:
    """A figure for a file stays out of pyplot, so it needs no display and is never left open."""
    size = 0.9 + 4.3 * panels, 4.0
    if not on_screen:
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().lstrip(".") or "png"
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot save a picture as {path}; end its name in .png, .svg or .pdf")
    return suffix


def save_figure(figure: Figure, path: PathLike) -> None:
    content = io.BytesIO()
    figure.savefig(content, format=picture_format(path), dpi=130)
    write_atomically(path, content.getvalue())


def plot_result(result: Subject, kind: str, path: PathLike | None) -> Figure:
    if kind not in ("all", *KINDS):
        raise ValueError(f"unknown kind of plot {kind!r}; {suggestion(str(kind), ('all', *KINDS))}")
    kinds = KINDS if kind == "all" else (kind,)
    figure = new_figure(len(kinds), on_screen=path is None)
    for position, panel in enumerate(kinds, start=1):
        is_spatial = panel == "front" and len(result.F) > 0 and result.F.shape[1] == 3
        axes = figure.add_subplot(1, len(kinds), position, projection="3d" if is_spatial else None)
        if panel == "convergence":
            draw_convergence(axes, result)
        elif len(result.F) == 0:
            axes.text(0.5, 0.5, "No feasible solution", ha="center")
            axes.set_axis_off()
        elif panel == "front":
            draw_front(axes, result.F, _objective_labels(result), result.label, result.true_front)
            if result.worst_case is not None:
                draw_worst_case(axes, result.F, result.worst_case)
        else:
            draw_variables(axes, result)
    if path is not None:
        save_figure(figure, path)
    return figure


def plot_objectives(values: Array, names: Sequence[str], path: PathLike) -> None:
    figure = new_figure()
    axes = figure.add_subplot(projection="3d" if len(names) == 3 else None)
    draw_front(axes, values, names, "solutions", None)
    save_figure(figure, path)


def _objective_labels(result: Subject) -> list[str]:
    return [f"F{k + 1}{' (maximised)' * flag}" for k, flag in enumerate(result.maximize)]


def draw_true_front(axes: Axes, front: Array) -> None:
    axes.plot(*front.T, ".", color="black", markersize=1.2, label="true front", zorder=3)


def draw_front(
    axes: Axes, values: Array, names: Sequence[str], label: str, true_front: Array | None
) -> None:
    axes.set_title("Leader's front")
    if len(names) == 1:
        axes.plot(values[:, 0], "o", label=f"{label}: {values[0, 0]:.8g}")
        if true_front is not None:
            optimum = true_front[0, 0]
            axes.axhline(optimum, color="black", lw=1, label=f"true optimum: {optimum:.8g}")
            reach = max(2 * abs(values[0, 0] - optimum), 0.01 * abs(optimum), 0.01)
            axes.set_ylim(optimum - reach, optimum + reach)
        axes.set(title="Leader's optimum", xticks=[], ylabel=names[0])
    elif len(names) <= 3:
        axes.plot(*values.T, "o", markersize=4 if len(names) == 2 else 2, label=label)
        axes.set(**dict(zip(("xlabel", "ylabel", "zlabel"), names, strict=False)))
        if true_front is not None:
            draw_true_front(axes, true_front)
    else:
        spans = np.ptp(values, axis=0)
        shares = (values - values.min(axis=0)) / np.where(spans > 0, spans, 1)
        axes.plot(shares.T, color="C0", lw=0.6, alpha=0.3)[0].set_label(label)
        axes.set(xticks=range(len(names)), xticklabels=names, ylabel="share of the front's range")
    axes.legend()


def draw_worst_case(axes: Axes, front: Array, worst: Array) -> None:
    """A few lines join a row to its own worst case."""
    if front.shape[1] == 1:
        axes.plot(worst[:, 0], "x", color="C3", label=f"worst case: {worst[0, 0]:.8g}")
        axes.autoscale()
    elif front.shape[1] <= 3:
        axes.plot(*worst.T, "x", markersize=4, color="C3", label="worst case")
        for row in np.unique(np.linspace(0, len(front) - 1, _MOST_JOINED).astype(int)):
            axes.plot(*np.transpose([front[row], worst[row]]), color="0.7", lw=0.6, zorder=1)
    else:
        spans = np.ptp(front, axis=0)
        shares = (worst - front.min(axis=0)) / np.where(spans > 0, spans, 1)
        axes.plot(shares.T, color="C3", lw=0.6, alpha=0.3)[0].set_label("worst case")
    axes.legend()


def _with_texts(name: str, values: Array, texts: Sequence[str] | None) -> str:
    """Says what the indices in use stand for."""
    if texts is None:
        return name
    used = np.unique(values).astype(int)
    if len(used) == 1:
        return f"{name}: {texts[used[0]]}"
    listed = ", ".join(f"{index} = {texts[index]}" for index in used[:_MOST_NAMED])
    return f"{name}: {listed}{', ...' * (len(used) > _MOST_NAMED)}"


def draw_variables(axes: Axes, result: Subject) -> None:
    values = np.hstack([result.xu, result.xl])
    names = [
        _with_texts(name, column, result.texts.get(name)).replace("$", r"\$")
        for name, column in zip(result.xu_names + result.xl_names, values.T, strict=True)
    ]
    leaders = len(result.xu_names)
    axes.set(title="Variables", ylabel="value")
    if len(values) == 1:
        positions = np.arange(len(names))
        axes.bar(positions[:leaders], values[0, :leaders], label="leader")
        axes.bar(positions[leaders:], values[0, leaders:], label="follower")
        if len(names) <= 3 * _MOST_NAMED:
            axes.set_xticks(positions, names, rotation=45, ha="right")
        axes.legend()
        return
    lines = axes.plot(result.F[:, 0], values, ".", markersize=3)
    axes.set_xlabel(_objective_labels(result)[0])
    if len(names) > _MOST_NAMED:
        for index, line in enumerate(lines):
            line.set_color("C0" if index < leaders else "C1")
            line.set_zorder(3 if index < leaders else 2)
        lines, names = [lines[0], lines[-1]], ["leader's", "follower's"]
    axes.legend(lines, names, markerscale=3)


def draw_convergence(axes: Axes, result: Subject) -> None:
    axes.set(title="Convergence", xlabel="generation", ylabel="leader's objectives")
    for k, name in enumerate(_objective_labels(result)[:_MOST_NAMED]):
        for key, style, label in ("best", "-", "best"), ("mean", ":", "population's mean"):
            points = [(row["generation"], row[key][k]) for row in result.history if row[key]]
            if points:
                marker = "o" if len(points) == 1 else ""
                curve = np.transpose(points)
                axes.plot(*curve, style, marker=marker, color=f"C{k}", label=f"{name}, {label}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if axes.lines:
        axes.legend(fontsize="small")
