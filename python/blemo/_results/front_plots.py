"""Draws a front of any number of objectives."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from blemo._checks import Array
from blemo._results.choosing import ranges_of, shortfalls
from blemo._results.figures import literal

BOUND_STYLE: dict[str, Any] = {"color": "C2", "ls": "--", "lw": 1}
_FEW_ROWS = 30
_MOST_JOINED = 12
_MOST_LINES = 120
_MOST_LABELLED_AXES = 12

Texts = Mapping[int, Sequence[str]]  # For each column that is a Choice of texts.


class Front(NamedTuple):
    """Some columns of a result's rows, and what else is known in those columns."""

    values: Array
    labels: list[str]
    source: str
    truth: Array | None = None
    worst: Array | None = None
    bound: Array | None = None
    texts: Texts | None = None

    def columns(self, chosen: list[int]) -> "Front":
        known = (None if part is None else part[..., chosen] for part in self[3:6])
        texts = {k: self.texts[j] for k, j in enumerate(chosen) if self.texts and j in self.texts}
        labels = [self.labels[j] for j in chosen]
        truth, worst, bound = known
        return Front(self.values[:, chosen], labels, self.source, truth, worst, bound, texts)


def spread_rows(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def marker_size(rows: int) -> float:
    return 7 if rows <= _FEW_ROWS else 4


def label_choices(axis: Any, values: Array, texts: Sequence[str]) -> None:
    used = np.unique(values).astype(int)
    used = used[spread_rows(len(used), _MOST_LABELLED_AXES)]
    axis.set_ticks(used, [literal(texts[index]) for index in used])


def draw_true_front(axes: Axes, front: Array) -> None:
    axes.plot(*front.T, ".", color="black", markersize=1.2, label="true front", zorder=3)


def draw_front(axes: Any, front: Front) -> None:
    values, labels = front.values, front.labels
    axes.set_title("Leader's front")
    if len(labels) == 1:
        _draw_optimum(axes, front)
    elif len(labels) == 2:
        axes.plot(*values.T, "o", markersize=marker_size(len(values)), label=front.source)
        _frame(axes, front)
    elif len(labels) == 3 and axes.name == "3d":
        _draw_surface(axes, values, labels, front.source)
    elif len(labels) == 3:
        axes.figure.colorbar(_scatter(axes, front, [0, 1], 2), ax=axes, label=labels[2])
        front = front.columns([0, 1])
    else:
        draw_parallel_axes(axes, values, labels, values[:, 0], front.texts or {})
        if len(values) > _MOST_LINES:
            axes.set_title(f"Leader's front: {_MOST_LINES} of {len(values):,} rows")
    _draw_known(axes, front)


def draw_pair(axes: Axes, front: Front, x: int, y: int) -> None:
    """A row has the same colour in each pair, by the first column."""
    _scatter(axes, front, [x, y], 0)
    _draw_known(axes, front.columns([x, y]), has_legend=(x, y) == (0, 1))


def _scatter(axes: Axes, front: Front, pair: list[int], colour: int) -> Any:
    own, area = front.columns(pair), (marker_size(len(front.values)) - 1) ** 2
    x, y = own.values.T
    dots = axes.scatter(x, y, s=area, c=front.values[:, colour], lw=0, label=front.source)
    _frame(axes, own)
    return dots


def _frame(axes: Axes, pair: Front) -> None:
    axes.set(xlabel=pair.labels[0], ylabel=pair.labels[1])
    for k, texts in (pair.texts or {}).items():
        label_choices((axes.xaxis, axes.yaxis)[k], pair.values[:, k], texts)


def _draw_known(axes: Axes, front: Front, has_legend: bool = True) -> None:
    count = len(front.labels)
    if front.truth is not None and count in (2, 3):
        draw_true_front(axes, front.truth)
    if front.worst is not None:
        _draw_worst_case(axes, front.values, front.worst)
    if front.bound is not None and count <= 2:
        lines = (axes.axvline, axes.axhline)[-count:]
        ends = [pair for pair in zip(lines, front.bound, strict=True) if np.isfinite(pair[1])]
        for number, (line, end) in enumerate(ends):
            line(end, label=None if number else "bound", **BOUND_STYLE)
    if has_legend and axes.get_legend_handles_labels()[0]:
        axes.legend()


def _draw_optimum(axes: Axes, front: Front) -> None:
    values = front.values[:, 0]
    is_single = len(values) == 1
    axes.plot(values, "o", label=front.source + f": {values[0]:.8g}" * is_single)
    axes.set(xlabel="row", ylabel=front.labels[0])
    if not is_single:
        return
    if front.truth is not None and len(front.truth) == 1:
        optimum = front.truth[0, 0]
        axes.axhline(optimum, color="black", lw=1, label=f"true optimum: {optimum:.8g}")
        margin = max(2 * abs(values[0] - optimum), 0.01 * abs(optimum), 0.01)
        axes.set_ylim(optimum - margin, optimum + margin)
    axes.set(title="Leader's optimum", xlabel="", xticks=[])


def _draw_surface(axes: Any, values: Array, names: Sequence[str], label: str) -> None:
    """Coloured by the first objective, and seen from the side that shows the most of it."""
    area = (marker_size(len(values)) - 1) ** 2
    axes.scatter(*values.T, c=values[:, 0], s=area, depthshade=False, linewidths=0, label=label)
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
    axes: Any, values: Array, names: Sequence[str], first_objective: Array, texts: Texts
) -> None:
    """A line for a row, coloured by the first objective. Each axis has its own range."""
    rows = np.argsort(first_objective)[spread_rows(len(values), _MOST_LINES)]
    shares, places = shortfalls(values), range(len(names))
    lines = [np.column_stack([places, shares[row]]) for row in rows]
    colours = colormaps["viridis"](shortfalls(first_objective)[rows])
    width, alpha = (1.8, 0.9) if len(rows) <= _FEW_ROWS else (0.7, 0.55)
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width, alpha=alpha))
    axes.vlines(places, 0, 1, color="0.3", lw=0.8)
    is_roomy = len(names) <= _MOST_LABELLED_AXES
    for place, column in zip(places if is_roomy else [], values.T, strict=False):
        ends = np.array([column.min(), column.max()])
        least, most = (
            literal(texts[place][int(end)]) if place in texts else f"{end:.3g}"
            for end in np.where(abs(ends) < 1e-6 * np.ptp(ends), 0, ends)
        )
        axes.text(place, -0.02, least, ha="center", va="top", size="x-small")
        axes.text(place, 1.02, most, ha="center", va="bottom", size="x-small")
    labelled = places[:: -(-len(names) // _MOST_LABELLED_AXES)]
    tilt = {"rotation": 30, "ha": "right"} if sum(len(names[k]) for k in labelled) > 40 else {}
    axes.set_xticks(labelled, [names[k] for k in labelled], **tilt)
    axes.set(xlim=(-0.4, len(names) - 0.6), ylim=(-0.08, 1.08), yticks=[])
    axes.set_ylabel("from least to greatest")
    axes.spines[["top", "right", "left", "bottom"]].set_visible(False)


def _draw_worst_case(axes: Axes, front: Array, worst: Array) -> None:
    """A few lines join a row to its own worst case."""
    if front.shape[1] == 1:
        axes.plot(worst[:, 0], "x", color="C3", label=f"worst case: {worst[0, 0]:.8g}")
    elif front.shape[1] <= 3:
        axes.plot(*worst.T, "x", markersize=4, color="C3", label="worst case")
        for row in spread_rows(len(front), _MOST_JOINED):
            axes.plot(*np.transpose([front[row], worst[row]]), color="0.7", lw=0.6, zorder=1)
    else:
        shares = (worst - front.min(axis=0)) / ranges_of(front)
        shown = shares[spread_rows(len(front), _MOST_LINES // 4)]
        axes.plot(shown.T, color="C3", lw=0.6, alpha=0.5)[0].set_label("worst case")
    axes.autoscale()
