"""Pictures of a result: which panels each kind has, and where they go."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blemo._checks import Array, suggestion
from blemo._files.writing import PathLike
from blemo._results.columns import numbers_for, objective_columns
from blemo._results.convergence_plot import draw_convergence
from blemo._results.figures import Panel, axes_of, literal, place, save_figure
from blemo._results.front_plots import Front, draw_front, draw_pair
from blemo._results.record import Record
from blemo._results.variable_plots import one_variables_panel, variables_panels
from blemo._testproblems.catalogue import get_problem, known_front

KINDS = ("all", "front", "pairs", "variables", "convergence")
_MOST_PAIRED = 10


def plot_result(
    result: Record,
    kind: str,
    path: PathLike | None,
    worst_case: Array | None,
    ax: Any,
    columns: Sequence[str] | None,
) -> Figure:
    if kind not in KINDS:
        raise ValueError(f"unknown kind of plot {kind!r}; {suggestion(str(kind), KINDS)}")
    given = axes_of(ax)
    if kind == "all" and len(given) == 1:
        kind = "front"
    names = _names_of(result, kind, columns)
    objectives = _objective_labels(result)
    panels, per_row = [], 3
    if len(result.F) == 0:
        panels = [Panel([_draw_nothing])] * max(len(given), 1)
    elif kind == "pairs":
        panels, per_row = _pairs(_front(result, names, worst_case), is_packed=bool(given))
    elif kind == "variables":
        draw = one_variables_panel if len(given) == 1 else variables_panels
        panels = draw(result, names, objectives[0])
    elif kind != "convergence":
        front = _front(result, names, worst_case)
        panels = [_front_panel(front)]
        if kind == "all" and len(front.labels) == 3 and not given:
            panels = _pairs(front, is_packed=True)[0] + panels
        if kind == "all":
            draw = one_variables_panel if given else variables_panels
            panels += draw(result, None, objectives[0])
    if len(result.F) and (kind == "convergence" or (kind == "all" and result.history)):
        panels.append(Panel([lambda axes: draw_convergence(axes, result, objectives[0])]))
    figure = place(panels, per_row, given, on_screen=path is None)
    if path is not None:
        save_figure(figure, path)
    return figure


def plot_objectives(values: Array, names: Sequence[str], kind: str, path: PathLike) -> None:
    front = Front(values, list(map(literal, names)), "solutions")
    panels, per_row = _pairs(front, False) if kind == "pairs" else ([_front_panel(front)], 1)
    save_figure(place(panels, per_row, [], on_screen=False), path)


def _names_of(result: Record, kind: str, columns: Sequence[str] | None) -> list[str] | None:
    if columns is None:
        return None
    if kind == "convergence":
        raise ValueError('columns is for the front and the variables, not for kind="convergence"')
    names = [columns] if isinstance(columns, str) else np.ravel(np.array(columns, object)).tolist()
    if not names:
        raise ValueError(f"columns must name one or more columns, not {columns!r}")
    for name in names:
        numbers_for("columns", result, name)
    return names


def _objective_labels(result: Record) -> list[str]:
    pairs = zip(result.F_names, result.maximize, strict=True)
    return [literal(name) + " (maximised)" * flag for name, flag in pairs]


def _front(result: Record, names: list[str] | None, worst_case: Array | None) -> Front:
    objectives, labels = objective_columns(result)[: result.F.shape[1]], _objective_labels(result)
    names = names or objectives
    places = [objectives.index(name) for name in names if name in objectives]
    test = result._test_problem

    def chosen(values: Array | None) -> Array | None:
        """What is known only of the objectives is drawn only among them."""
        return None if values is None or len(places) < len(names) else values[..., places]

    return Front(
        np.column_stack([numbers_for("columns", result, name) for name in names]),
        [labels[objectives.index(name)] if name in objectives else literal(name) for name in names],
        result.algorithm + " (unverified)" * (result.lower_gap is None),
        chosen(known_front(get_problem(**test)) if test else None),
        chosen(worst_case),
        chosen(result.bound),
        {k: result._texts[name] for k, name in enumerate(names) if name in result._texts},
    )


def _front_panel(front: Front) -> Panel:
    return Panel([lambda axes: draw_front(axes, front)], is_spatial=len(front.labels) == 3)


def _pairs(front: Front, is_packed: bool) -> tuple[list[Panel], int]:
    """A panel for each two columns, and how many go in a row. More than three form a triangle."""
    count = len(front.labels)
    if not 2 <= count <= _MOST_PAIRED:
        raise ValueError(
            f'kind="pairs" draws 2 to {_MOST_PAIRED} columns, not {count}; name them in columns'
        )
    is_packed |= count <= 3
    return [
        Panel([functools.partial(draw_pair, front=front, x=x, y=y)] * (x < y))
        for y, x in itertools.product(range(1, count), range(count - 1))
        if x < y or not is_packed
    ], 3 if is_packed else count - 1


def _draw_nothing(axes: Axes) -> None:
    axes.text(0.5, 0.5, "No solution to show", ha="center", transform=axes.transAxes)
    axes.set_axis_off()
