"""Draws the variables along a front."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from blemo._checks import Array
from blemo._results.figures import literal
from blemo._results.front_plots import draw_parallel_axes
from blemo._results.record import Record

_MOST_NAMED = 8
_MOST_BARS = 24
_MAP_COLUMNS = 200


def needs_a_panel_each(result: Record) -> bool:
    """Whether the leader's variables and the follower's are too many to share axes."""
    count = len(result.xu_names) + len(result.xl_names)
    return len(result.F) > 0 and count > (_MOST_NAMED if len(result.F) > 1 else _MOST_BARS)


def draw_both_levels(axes: Axes, result: Record, first_objective: str) -> None:
    values = np.hstack([result.xu, result.xl])
    names = _labels(result, result.xu_names + result.xl_names, values)
    axes.set(title="Variables", ylabel="value")
    if len(values) > 1:
        _draw_few(axes, result.F, values, names, first_objective)
        return
    positions, leaders = np.arange(len(names)), len(result.xu_names)
    axes.bar(positions[:leaders], values[0, :leaders], label="leader")
    axes.bar(positions[leaders:], values[0, leaders:], label="follower")
    axes.set_xticks(positions, names, rotation=45, ha="right")
    axes.legend()


def draw_one_level(axes: Axes, result: Record, level: int, first_objective: str) -> None:
    own, values = ((result.xu_names, result.xu), (result.xl_names, result.xl))[level]
    names = _labels(result, own, values)
    axes.set(title=("Leader's variables", "Follower's variables")[level], ylabel="value")
    if len(values) == 1:
        _draw_one_row(axes, values[0], names, f"C{level}")
        return
    if len(names) <= _MOST_NAMED:
        _draw_few(axes, result.F, values, names, first_objective)
    else:
        axes.set_xlabel(first_objective)
        _draw_map(axes, result.F[:, 0], values, names)


def _labels(result: Record, names: Sequence[str], values: Array) -> list[str]:
    """That of a Choice of texts says what the indices in use stand for."""
    labels = []
    for name, column in zip(names, values.T, strict=True):
        if texts := result._texts.get(name):
            used = np.unique(column).astype(int)
            listed = ", ".join(f"{index} = {texts[index]}" for index in used[:_MOST_NAMED])
            meaning = texts[used[0]] if len(used) == 1 else listed
            name = f"{name}: {meaning}{', ...' * (len(used) > _MOST_NAMED)}"
        labels.append(literal(name))
    return labels


def _draw_few(
    axes: Axes, front: Array, values: Array, names: list[str], first_objective: str
) -> None:
    if front.shape[1] > 2:  # One objective no longer orders the rows.
        draw_parallel_axes(axes, values, names, front[:, 0])
        axes.set_xlabel(f"coloured by {first_objective}, from dark to light")
        return
    axes.set_xlabel(first_objective)
    lines = axes.plot(front[:, 0], values, ".", markersize=3)
    # A legend may pass over a label that starts with an underscore, so they are set afterwards.
    legend = axes.legend(lines, ["name"] * len(lines), markerscale=3)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def _draw_one_row(axes: Axes, values: Array, names: list[str], colour: str) -> None:
    numbers = np.arange(1, len(names) + 1)
    if len(names) <= _MOST_BARS:
        axes.bar(numbers, values, color=colour)
        axes.set_xticks(numbers, names, rotation=45, ha="right")
    else:
        axes.plot(numbers, values, drawstyle="steps-mid", lw=0.8, color=colour)
        axes.set_xlabel("variable")


def _draw_map(axes: Axes, along: Array, values: Array, names: list[str]) -> None:
    """A stripe for a variable. A column shows the row that is nearest in the first objective."""
    low, high = along.min(), along.max()
    nearest = np.abs(np.linspace(low, high, _MAP_COLUMNS)[:, np.newaxis] - along).argmin(axis=1)
    shown = values[nearest].T
    # A few large values would wash out all the others.
    least, most = np.percentile(shown, [0.5, 99.5])
    least, most = (least, most) if least < most else (shown.min(), shown.max())
    is_signed = least < 0 < most and min(-least, most) > 0.05 * max(-least, most)
    limits = (-max(-least, most), max(-least, most)) if is_signed else (least, most)
    extent = low, high if high > low else low + 1, len(names) + 0.5, 0.5
    image = axes.imshow(
        shown,
        "RdBu_r" if is_signed else "viridis",
        aspect="auto",
        extent=extent,
        clim=limits,
        interpolation="nearest",
    )
    axes.figure.colorbar(image, label="value")
    axes.set_ylabel("variable")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if len(names) <= _MOST_BARS:
        axes.set_yticks(range(1, len(names) + 1), names, size="small")
