"""Draws the variables along a front. Two share a scale only if their names make them one series."""

import functools
import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from blemo._checks import Array
from blemo._results.choosing import shortfalls
from blemo._results.columns import numbers_for
from blemo._results.figures import Panel, literal
from blemo._results.front_plots import draw_parallel_axes, label_choices, marker_size, spread_rows
from blemo._results.record import Record

_LEAST_SERIES = 9
_MOST_SERIES = 6
_WIDEST_SERIES = 100  # Its largest variable over its least, zeros aside.
_MOST_STRIPS, _STRIPS_A_PANEL = 12, 4
_MOST_NAMED = 24
_MOST_LISTED = 2 * _MOST_NAMED
_MOST_COLUMNS, _MOST_SPACED_COLUMNS = 200, 30  # Of a map.
# A range below these shares, of its variable's size or of its map's widest, is a solver's error.
_OF_SIZE, _OF_WIDEST = 1e-6, 1e-5
_INDEX = re.compile(r"(\[.*\]|[ _-]?\d+)+$")
_UNNAMED = "xu", "xl"


class _Group(NamedTuple):
    names: list[str]
    values: Array
    stem: str | None = None  # That of a series, such as price for price[0] to price[23].


def variables_panels(result: Record, names: list[str] | None, along: str) -> list[Panel]:
    """`along` is the label of the first objective, which orders the rows."""
    others, series = _grouped(result, names)
    is_few = len(others.names) <= _MOST_STRIPS
    if len(result.F) > 1 and result.F.shape[1] <= 2 and is_few:
        strips = [
            functools.partial(_draw_strip, result=result, name=name, values=values, along=along)
            for name, values in zip(others.names, others.values.T, strict=True)
        ]
        parts = np.array_split(np.array(strips), max(-(-len(strips) // _STRIPS_A_PANEL), 1))
        panels = [Panel(list(part), title="Variables") for part in parts if len(part)]
    else:
        panels = [_panel(result, others, along)] * bool(others.names)
    return panels + [_panel(result, group, along) for group in series]


def one_variables_panel(result: Record, names: list[str] | None, along: str) -> list[Panel]:
    panels = variables_panels(result, names, along)
    if len(panels) == 1 and len(panels[0].drawings) == 1:
        return panels
    return [_panel(result, _chosen(result, names), along)]


def _panel(result: Record, group: _Group, along: str) -> Panel:
    def draw(axes: Axes) -> None:
        axes.set_title(_title(group))
        if len(result.F) == 1:
            (_draw_profile if group.stem else _draw_list)(axes, result, group)
        elif len(group.names) <= _MOST_STRIPS and not group.stem:
            labels = list(map(literal, group.names))
            texts = {k: result._texts[n] for k, n in enumerate(group.names) if n in result._texts}
            draw_parallel_axes(axes, group.values, labels, result.F[:, 0], texts)
            axes.set_xlabel(f"coloured by {along}, from dark to light")
        else:
            _draw_map(axes, result.F[:, 0], group, along)

    return Panel([draw])


def _title(group: _Group) -> str:
    return literal(f"{group.names[0]} to {group.names[-1]}") if group.stem else "Variables"


def _colour(result: Record, name: str) -> str:
    return "C0" if name in result.xu_names else "C1"


def _has_one_unit(group: _Group) -> bool:
    """Names such as x1 and x2 say little, so the sizes of a series must agree too."""
    sizes = np.abs(group.values).max(axis=0)
    least = sizes.min(where=sizes > _OF_SIZE * sizes.max(), initial=np.inf)
    return group.stem not in (None, *_UNNAMED) and bool(sizes.max() <= _WIDEST_SERIES * least)


def _chosen(result: Record, names: list[str] | None) -> _Group:
    if names is None:
        return _Group([*result.xu_names, *result.xl_names], np.hstack([result.xu, result.xl]))
    return _Group(names, np.column_stack([numbers_for("columns", result, n) for n in names]))


def _grouped(result: Record, names: list[str] | None) -> tuple[_Group, list[_Group]]:
    """The variables that stand alone, and each series."""
    every, leaders = _chosen(result, names), set(result.xu_names)
    kin: dict[tuple[bool, str], list[int]] = {}
    for place, name in enumerate(every.names):
        stem = name if name in result._texts else _INDEX.sub("", name) or name
        kin.setdefault((name in leaders, stem), []).append(place)

    def group(places: list[int], stem: str | None = None) -> _Group:
        return _Group([every.names[place] for place in places], every.values[:, places], stem)

    def is_listed(own: _Group) -> bool:
        """One row's values are written out for as long as that fits, if their units may differ."""
        return len(result.F) == 1 and len(own.names) <= _MOST_NAMED and not _has_one_unit(own)

    series = [
        (places, stem)
        for (_, stem), places in kin.items()
        if len(places) >= _LEAST_SERIES and not is_listed(group(places, stem))
    ][:_MOST_SERIES]
    taken = {place for places, _ in series for place in places}
    rest = [place for place in range(len(every.names)) if place not in taken]
    return group(rest), [group(*own) for own in series]


def _draw_strip(axes: Axes, result: Record, name: str, values: Array, along: str) -> None:
    size = marker_size(len(values)) - 1.5
    axes.plot(result.F[:, 0], values, "o", markersize=size, color=_colour(result, name))
    axes.set(xlabel=along, ylabel=literal(name))
    if name in result._texts:
        label_choices(axes.yaxis, values, result._texts[name])
        axes.margins(y=0.3)
        return
    axes.margins(y=0.12)
    if 0 < np.ptp(values) < _OF_SIZE * (size := np.abs(values).max()):
        axes.set_ylim(values[0] - 0.05 * size, values[0] + 0.05 * size)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=bool((values == values.round()).all())))


def _draw_list(axes: Axes, result: Record, group: _Group) -> None:
    """One value has no scale, so it is written out."""
    names, values = group.names[:_MOST_LISTED], group.values[0]
    columns = 1 + (len(names) > _MOST_NAMED // 2)
    rows = max(-(-len(names) // columns), 6)
    for place, (name, value) in enumerate(zip(names, values, strict=False)):
        texts, (column, row) = result._texts.get(name), divmod(place, rows)
        style: dict[str, Any] = {
            "transform": axes.transAxes,
            "va": "center",
            "size": "medium" if columns == 1 else "small",
        }
        x, y = (column + 0.5) / columns, 1 - (row + 0.5) / rows
        axes.text(x - 0.02, y, literal(name), ha="right", color=_colour(result, name), **style)
        shown = literal(texts[int(value)]) if texts else f"{value:.6g}"
        axes.text(x + 0.02, y, shown, **style)
    axes.set(xticks=[], yticks=[])
    if len(names) < len(group.names):
        axes.set_xlabel(f"{len(names)} of {len(group.names):,}; choose others with columns")


def _draw_profile(axes: Axes, result: Record, group: _Group) -> None:
    places, colour = np.arange(len(group.names)), _colour(result, group.names[0])
    if len(places) <= _MOST_LISTED:
        axes.bar(places, group.values[0], color=colour)
    else:
        axes.plot(places, group.values[0], drawstyle="steps-mid", lw=0.8, color=colour)
    named = spread_rows(len(places), 8)
    axes.set_xticks(named, [literal(group.names[i]) for i in named], rotation=45, ha="right")
    axes.set_ylabel(literal(str(group.stem)))


def _draw_map(axes: Axes, first_objective: Array, group: _Group, along: str) -> None:
    """A stripe for each variable, and a column for each row."""
    rows = np.argsort(first_objective, kind="stable")
    rows = rows[spread_rows(len(rows), _MOST_COLUMNS)]
    values, labels = group.values[rows], group.names
    has_one_unit = _has_one_unit(group)
    if has_one_unit:
        shown, legend = values, literal(str(group.stem))
    else:
        shown, legend = _shares(group, rows), "share of its own range"
        if len(labels) <= _MOST_NAMED:
            ends = zip(labels, group.values.min(axis=0), group.values.max(axis=0), strict=True)
            labels = [f"{name}: {low:.3g} to {high:.3g}" for name, low, high in ends]
    image = axes.imshow(shown.T, aspect="auto", interpolation="nearest")
    if not has_one_unit:
        image.set_clim(0, 1)
    axes.figure.colorbar(image, ax=axes, label=legend)
    if len(rows) <= _MOST_SPACED_COLUMNS:
        axes.vlines(np.arange(1, len(rows)) - 0.5, -0.5, len(labels) - 0.5, color="white", lw=2)
    ticks = spread_rows(len(rows), 5)
    axes.set_xticks(ticks, [f"{value:.4g}" for value in first_objective[rows[ticks]]], size="small")
    named = spread_rows(len(labels), _MOST_NAMED if len(labels) <= _MOST_NAMED else 12)
    axes.set_yticks(named, [literal(labels[i]) for i in named], size="x-small")
    axes.set_xlabel(f"rows, by {along}")


def _shares(group: _Group, rows: Any) -> Array:
    """0 for a variable that only a solver's error moves."""
    ranges, sizes = np.ptp(group.values, axis=0), np.abs(group.values).max(axis=0)
    is_still = ranges <= _OF_SIZE * sizes
    if group.stem:
        is_still |= (sizes <= ranges) & (ranges <= _OF_WIDEST * ranges.max())
    return np.where(is_still, 0, shortfalls(group.values)[rows])
