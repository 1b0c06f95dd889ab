"""Draws a study's quality against its cost."""

import functools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from blemo._files.writing import PathLike
from blemo._results.figures import Panel, axes_of, literal, place, save_figure
from blemo._studies.comparison import Runs, by_problem

_LABELS = {
    "igd": "IGD (less is better)",
    "hypervolume": "hypervolume (more is better)",
    "lower_gap": "largest follower gap",
    "n_upper_evals": "upper evaluations",
    "n_lower_evals": "lower evaluations",
    "n_responses": "responses",
    "seconds": "seconds",
}


def plot_study(
    runs: Runs, quality: str, costs: dict[str, str], ax: Any, path: PathLike | None
) -> Figure:
    """`costs` has the measure for each problem."""
    panels = [
        Panel(
            [functools.partial(_draw, groups=groups, quality=quality, cost=costs[problem])],
            title=literal(problem),
        )
        for problem, groups in by_problem(runs).items()
    ]
    figure = place(panels, 3, axes_of(ax), on_screen=path is None)
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw(axes: Axes, groups: dict[str, Runs], quality: str, cost: str) -> None:
    """A dot for a run, and a diamond for an algorithm's medians."""
    marks, names, shown = [], [], []
    for number, (algorithm, runs) in enumerate(groups.items()):
        points = np.array([[run[cost], run[quality]] for run in runs], dtype=float)
        is_shown = np.isfinite(points).all(axis=1)
        shown.append(points[is_shown])
        axes.plot(*shown[-1].T, "o", markersize=4, alpha=0.45, color=f"C{number}")
        marks += axes.plot(*np.median(points, axis=0), "D", mec="black", color=f"C{number}")
        missing = np.count_nonzero(~is_shown)
        names.append(literal(algorithm) + f" ({missing} without a value)" * bool(missing))
    costs, qualities = np.vstack(shown).T
    if len(costs) and 0 < 5 * costs.min() < costs.max():
        axes.set_xscale("log")
        is_narrow = costs.max() < 200 * costs.min()
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter("{x:g}" if cost == "seconds" else EngFormatter(sep=""))
    if quality != "hypervolume" and len(positive := qualities[qualities > 0]):
        if len(positive) < len(qualities):
            axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))
        elif 5 * positive.min() < positive.max():
            axes.set_yscale("log")
    axes.set(xlabel=_LABELS[cost], ylabel=_LABELS[quality])
    axes.grid(alpha=0.3)
    # A legend may pass over a label that starts with an underscore, so they are set afterwards.
    for text, name in zip(axes.legend(marks, ["name"] * len(marks)).texts, names, strict=True):
        text.set_text(name)
