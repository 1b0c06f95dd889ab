"""Draws a front of any number of objectives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from blemo._checks import Array
from blemo._results.choosing import ranges_of, shortfalls

_MOST_JOINED = 12
_MOST_LINES = 120
_MOST_LABELLED_AXES = 12


def _spread_rows(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, most).astype(int))


def draw_true_front(axes: Axes, front: Array) -> None:
    axes.plot(*front.T, ".", color="black", markersize=1.2, label="true front", zorder=3)


def draw_front(
    axes: Any, values: Array, names: Sequence[str], label: str, true_front: Array | None
) -> None:
    axes.set_title("Leader's front")
    if len(names) == 1:
        _draw_optimum(axes, values[:, 0], names[0], label, true_front)
    elif len(names) == 2:
        axes.plot(*values.T, "o", markersize=4, label=label)
        axes.set(xlabel=names[0], ylabel=names[1])
    elif len(names) == 3:
        _draw_surface(axes, values, names, label)
    else:
        draw_parallel_axes(axes, values, names, values[:, 0])
        if len(values) > _MOST_LINES:
            axes.set_title(f"Leader's front: {_MOST_LINES} of {len(values):,} rows")
        return
    if true_front is not None and len(names) > 1:
        draw_true_front(axes, true_front)
    axes.legend()


def _draw_optimum(axes: Axes, values: Array, name: str, label: str, truth: Array | None) -> None:
    axes.plot(values, "o", label=f"{label}: {values[0]:.8g}")
    if truth is not None:
        optimum = truth[0, 0]
        axes.axhline(optimum, color="black", lw=1, label=f"true optimum: {optimum:.8g}")
        margin = max(2 * abs(values[0] - optimum), 0.01 * abs(optimum), 0.01)
        axes.set_ylim(optimum - margin, optimum + margin)
    axes.set(title="Leader's optimum", xticks=[], ylabel=name)


def _draw_surface(axes: Any, values: Array, names: Sequence[str], label: str) -> None:
    """Coloured by the first objective, and seen from the side that shows the most of it."""
    axes.scatter(*values.T, c=values[:, 0], s=7, depthshade=False, linewidths=0, label=label)
    axes.set(xlabel=names[0], ylabel=names[1], zlabel=names[2])
    shares = shortfalls(values)
    normal = np.linalg.eigh(np.cov(shares.T, bias=True))[1][:, 0]
    x, y, _ = normal if normal[2] > 0 else -normal
    quadrant = np.floor(np.degrees(np.arctan2(y, x)) / 90)
    axes.view_init(elev=25, azim=90 * quadrant + 38)
    axes.set_box_aspect(None, zoom=0.88)
    for axis in axes.xaxis, axes.yaxis, axes.zaxis:
        axis.set_major_locator(MaxNLocator(4))


def draw_parallel_axes(
    axes: Any, values: Array, names: Sequence[str], first_objective: Array
) -> None:
    """A line for a row, coloured by the first objective. Each axis has its own range."""
    rows = np.argsort(first_objective)[_spread_rows(len(values), _MOST_LINES)]
    shares, places = shortfalls(values), range(len(names))
    lines = [np.column_stack([places, shares[row]]) for row in rows]
    colours = colormaps["viridis"](shortfalls(first_objective)[rows])
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.7, alpha=0.55))
    axes.vlines(places, 0, 1, color="0.3", lw=0.8)
    is_roomy = len(names) <= _MOST_LABELLED_AXES
    for place, column in zip(places if is_roomy else [], values.T, strict=False):
        ends = np.array([column.min(), column.max()])
        least, most = np.where(abs(ends) < 1e-6 * np.ptp(ends), 0, ends)
        axes.text(place, -0.02, f"{least:.3g}", ha="center", va="top", size="x-small")
        axes.text(place, 1.02, f"{most:.3g}", ha="center", va="bottom", size="x-small")
    labelled = places[:: -(-len(names) // _MOST_LABELLED_AXES)]
    tilt = {"rotation": 30, "ha": "right"} if sum(len(names[k]) for k in labelled) > 40 else {}
    axes.set_xticks(labelled, [names[k] for k in labelled], **tilt)
    axes.set(xlim=(-0.4, len(names) - 0.6), ylim=(-0.08, 1.08), yticks=[])
    axes.set_ylabel("from least to greatest")
    axes.spines[["top", "right", "left", "bottom"]].set_visible(False)


def draw_worst_case(axes: Axes, front: Array, worst: Array) -> None:
    """A few lines join a row to its own worst case."""
    if front.shape[1] == 1:
        axes.plot(worst[:, 0], "x", color="C3", label=f"worst case: {worst[0, 0]:.8g}")
    elif front.shape[1] <= 3:
        axes.plot(*worst.T, "x", markersize=4, color="C3", label="worst case")
        for row in _spread_rows(len(front), _MOST_JOINED):
            axes.plot(*np.transpose([front[row], worst[row]]), color="0.7", lw=0.6, zorder=1)
    else:
        shares = (worst - front.min(axis=0)) / ranges_of(front)
        shown = shares[_spread_rows(len(front), _MOST_LINES // 4)]
        axes.plot(shown.T, color="C3", lw=0.6, alpha=0.5)[0].set_label("worst case")
    axes.autoscale()
    axes.legend()
