"""The paper's ten figures, drawn from our runs and from the problems' formulas."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from blemo._checks import Array
from blemo._results.figures import new_figure, save_figure
from blemo._results.front_plots import draw_true_front
from blemo._results.result import Result
from blemo._testproblems.catalogue import get_problem

_SHARES = np.linspace(0, 1, 200)


def draw_all(
    folder: Path,
    results: Mapping[str, Result],
    long_run: Array,
    balances: Mapping[tuple[int, int], Array],
) -> None:
    figures = [new_figure() for _ in range(10)]
    axes = dict(enumerate((figure.add_subplot() for figure in figures), start=1))
    _responses_of_problem1(axes[1])
    _responses_of_problem3(axes[2])
    for number, name in (3, "problem1"), (5, "problem2"), (7, "problem3"), (9, "problem4"):
        axes[number].plot(*results[name].F.T, "o", markersize=3, label="BLEMO")
        _finish_front(axes[number], name, f"Problem {name[-1]}")
    axes[3].plot(_SHARES - 2, -_SHARES, "--", color="grey", label="edge of the objective space")
    _variables_of_problem1(axes[4], results["problem1"])
    for number in 5, 6:
        axes[number].plot(*long_run.T, color="grey", lw=1, label="long run")
    for ((lower, upper), values), marker in zip(balances.items(), "os^vD", strict=True):
        axes[6].plot(*values.T, marker, markersize=2.5, label=f"$T_l$ = {lower}, $T_u$ = {upper}")
    _finish_front(axes[6], "problem2", "Problem 2, without points below the long run")
    _variables_of_problem3(axes[8], results["problem3"])
    _generations_of_problem5(axes[10], results["problem5"])
    for number, figure in enumerate(figures, start=1):
        axes[number].legend(fontsize="small")
        save_figure(figure, folder / f"figure{number:02}.png")


def _finish_front(axes: Axes, name: str, title: str) -> None:
    draw_true_front(axes, get_problem(name).pareto_front(1000))
    axes.set(title=title, xlabel="F1", ylabel="F2")


def _responses_of_problem1(axes: Axes) -> None:
    angle = _SHARES * np.pi / 2
    for index, y in enumerate((0.5, 0.7071, 0.8, 0.9, 1.0)):
        x1, x2 = -y * np.cos(angle), -y * np.sin(angle)
        axes.plot(x1 - y, x2, ":", color=f"C{index}", lw=1)
        allowed = np.where(1 + x1 + x2 >= 0, x2, np.nan)
        axes.plot(x1 - y, allowed, color=f"C{index}", label=f"y = {y:.3g}")
    _finish_front(axes, "problem1", "Problem 1: responses (dotted if the leader forbids)")


def _responses_of_problem3(axes: Axes) -> None:
    def objectives(y: Array | float, x1: Array) -> tuple[Array, Array]:
        return (x1 - 1) ** 2 + y**2, (x1 - 1) ** 2 + (y - 1) ** 2

    for y in 0.25, 0.5, 0.75, 1.0, 1.25:
        axes.plot(*objectives(y, y * _SHARES), "--", label=f"y = {y}")
    axes.plot(*objectives(1.3 * _SHARES, 1.3 * _SHARES), ":", color="grey", label="$x_1 = y$")
    _finish_front(axes, "problem3", "Problem 3: the follower's responses")


def _variables_of_problem1(axes: Axes, result: Result) -> None:
    axes.plot(*result.xl.T, "o", markersize=3, label="BLEMO")
    axes.plot(-_SHARES, _SHARES - 1, color="black", lw=1, label="$x_1 + x_2 = -1$")
    axes.set(title="Problem 1: the follower's variables", xlabel="$x_1$", ylabel="$x_2$")


def _variables_of_problem3(axes: Axes, result: Result) -> None:
    for column in 0, 1:
        axes.plot(result.xu, result.xl[:, column], "o", markersize=3, label=f"$x_{column + 1}$")
    axes.plot([0.5, 1], [0.5, 1], color="black", lw=1, label="$x_1 = y$")
    axes.set(title="Problem 3: variables", xlabel="y", ylabel="value")


def _generations_of_problem5(axes: Axes, result: Result) -> None:
    for key, style, label in ("best", "-", "best"), ("mean", ":", "population's mean"):
        points = [(row["generation"], row[key][0]) for row in result.history if row[key]]
        axes.plot(*np.transpose(points), style, color="C0", label=label)
    axes.axhline(-6600, color="black", lw=1, label="true optimum")
    axes.set(title="Problem 5", xlabel="generation", ylabel="F")
