"""Pictures of a result."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from blemo._checks import Array, suggestion
from blemo._files.writing import PathLike
from blemo._results.choosing import ranges_of
from blemo._results.figures import literal, new_figure, save_figure
from blemo._results.front_plots import draw_front, draw_worst_case
from blemo._results.record import Record
from blemo._results.variable_plots import draw_both_levels, draw_one_level, needs_a_panel_each
from blemo._testproblems.catalogue import get_problem, known_front

KINDS = ("front", "variables", "convergence")
_LEAST_GAP = 1e-13  # Of the greatest. Less is drawn as 0.
_LEVELS = ("leader", "follower")


def plot_result(
    result: Record, kind: str, path: PathLike | None, worst_case: Array | None
) -> Figure:
    if kind not in ("all", *KINDS):
        raise ValueError(f"unknown kind of plot {kind!r}; {suggestion(str(kind), ('all', *KINDS))}")
    panels = list(KINDS if kind == "all" else [kind])
    if "variables" in panels and needs_a_panel_each(result):
        panels[panels.index("variables") : panels.index("variables") + 1] = _LEVELS
    if kind == "all" and not result.history:
        panels.remove("convergence")
    figure = new_figure(len(panels), on_screen=path is None)
    labels = [
        literal(name) + " (maximised)" * flag
        for name, flag in zip(result.F_names, result.maximize, strict=True)
    ]
    for position, panel in enumerate(panels, start=1):
        is_spatial = panel == "front" and len(result.F) > 0 and len(labels) == 3
        axes = figure.add_subplot(1, len(panels), position, projection="3d" if is_spatial else None)
        if len(result.F) == 0:
            axes.text(0.5, 0.5, "No feasible solution", ha="center")
            axes.set_axis_off()
        elif panel == "convergence":
            _draw_convergence(axes, result, labels[0])
        elif panel == "front":
            label = result.algorithm + " (unverified)" * (result.lower_gap is None)
            test = result._test_problem
            known = known_front(get_problem(**test)) if test else None
            draw_front(axes, result.F, labels, label, known)
            if worst_case is not None:
                draw_worst_case(axes, result.F, worst_case)
        elif panel == "variables":
            draw_both_levels(axes, result, labels[0])
        else:
            draw_one_level(axes, result, _LEVELS.index(panel), labels[0])
    if path is not None:
        save_figure(figure, path)
    return figure


def plot_objectives(values: Array, names: Sequence[str], path: PathLike) -> None:
    figure = new_figure()
    axes = figure.add_subplot(projection="3d" if len(names) == 3 else None)
    draw_front(axes, values, list(map(literal, names)), "solutions", None)
    save_figure(figure, path)


def _draw_convergence(axes: Axes, result: Record, first_objective: str) -> None:
    """How far each earlier front lay from the last. That one need not be the true front."""
    curve = np.reshape(result._progress, (-1, 2))
    label = "IGD from the final front, in shares of its range"
    if result.F.shape[1] == 1:
        label = f"{first_objective}: gap to the final value"
        curve = np.unique(np.vstack([curve, _gaps_of_the_best(result)]), axis=0)
    elif len(curve) == 0:
        label, curve = "gap to the final ends", _gaps_of_the_best(result)
    # A follower that is only a solver takes no evaluations.
    spent = result.n_lower_evals or result.n_responses or 1
    paid_in = "lower evaluations" if result.n_lower_evals else "responses"
    axes.set(title="Convergence", xlabel=paid_in, ylabel=label, xscale="log")
    axes.grid(alpha=0.3)
    if len(curve) == 0:
        return
    evaluations, gaps = curve.T
    gaps = np.where(gaps > _LEAST_GAP * gaps.max(), gaps, 0)
    axes.plot(evaluations, gaps, marker="o", markersize=3, drawstyle="steps-post")
    if gaps.all():
        axes.set_yscale("log")
    elif gaps.any():  # A gap of 0 lies a step below the least other.
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(gaps[gaps > 0].min())))
        axes.set_ylim(top=10 * gaps.max())
    first, last = max(evaluations[0], 1) / 1.5, 1.5 * spent
    axes.set_xlim(first, last)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 200 * first else (1,)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _gaps_of_the_best(result: Record) -> Array:
    """From the history, which is all that an older file has."""
    rows = [row for row in result.history if row["best"] and row["n_lower_evals"]]
    final = np.where(result.maximize, result.F.max(axis=0), result.F.min(axis=0))
    bests = np.reshape([row["best"] for row in rows], (len(rows), len(final)))
    gaps = (np.abs(bests - final) / ranges_of(result.F)).mean(axis=1)
    return np.column_stack([[row["n_lower_evals"] for row in rows], gaps])
