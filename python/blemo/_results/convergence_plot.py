"""Draws how a run came to its end, against what it paid in."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from blemo._checks import Array
from blemo._results.choosing import ranges_of
from blemo._results.front_plots import BOUND_STYLE
from blemo._results.record import Record

_LEAST_GAP = 1e-13  # Of the greatest. Less is drawn as 0.
_STEPS: dict[str, Any] = {"marker": "o", "markersize": 3, "drawstyle": "steps-post"}


def draw_convergence(axes: Axes, result: Record, first_objective: str) -> None:
    """How far each earlier front lay from the last. That one need not be the true front."""
    by_responses = result._pays_in_responses()
    spent = max((result.n_responses if by_responses else result.n_lower_evals) or 0, 1)
    curve = np.reshape(result._progress, (-1, 2))
    label = "IGD from the final front, in shares of its range"
    history = np.empty((0, 2)) if by_responses else _gaps_of_the_best(result)
    if result.F.shape[1] == 1:
        label = f"{first_objective}: gap to the final value"
        end = [[spent, 0]] if result.history else np.empty((0, 2))
        curve = np.vstack([curve, history, end])
        curve = curve[np.lexsort([-curve[:, 1], curve[:, 0]])]
    elif len(curve) == 0:
        label, curve = "gap to the final ends", history
    paid_in = "responses" if by_responses else "lower evaluations"
    axes.set(title="Convergence", xlabel=paid_in, ylabel=label, xscale="log")
    axes.grid(alpha=0.3)
    if len(curve) == 0:
        return
    costs, gaps = np.maximum(curve[:, 0], 1), curve[:, 1]
    if result.F.shape[1] == 1 and result.bound is not None and np.isfinite(result.bound[0]):
        _draw_beside_bound(axes, result, costs, gaps, result.bound[0])
        axes.set_ylabel(first_objective)
    else:
        _draw_gaps(axes, costs, gaps, None if result.bound is None else result.optimality_gap)
    first, last = costs[0] / 1.5, 1.5 * spent
    axes.set_xlim(first, last)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if last < 200 * first else (1,)))
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if last > 2000 else "{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _draw_beside_bound(axes: Axes, result: Record, costs: Array, gaps: Array, bound: float) -> None:
    best = result.F[0, 0] + (-gaps if result.maximize[0] else gaps)
    axes.plot(costs, best, label=f"best: {result.F[0, 0]:.8g}", **_STEPS)
    axes.axhline(bound, label=f"bound: {bound:.8g}", **BOUND_STYLE)
    axes.legend()


def _draw_gaps(axes: Axes, costs: Array, gaps: Array, proved: float | None) -> None:
    gaps = np.where(gaps > _LEAST_GAP * gaps.max(), gaps, 0)
    axes.plot(costs, gaps, **_STEPS)
    if proved is not None and np.isfinite(proved):
        axes.axhline(proved, label=f"bound on its gap: {proved:.2g}", **BOUND_STYLE)
        axes.legend()
        gaps = np.append(gaps, proved)
    if gaps.all():
        axes.set_yscale("log")
    elif gaps.any():  # A gap of 0 lies a step below the least other.
        least = 10 ** np.floor(np.log10(gaps[gaps > 0].min()))
        axes.set_yscale("symlog", linthresh=least)
        axes.set_ylim(-0.3 * least, 3 * gaps.max())


def _gaps_of_the_best(result: Record) -> Array:
    """From the history, which is all that an older file has."""
    rows = [row for row in result.history if row["best"] and row["n_lower_evals"]]
    final = np.where(result.maximize, result.F.max(axis=0), result.F.min(axis=0))
    bests = np.reshape([row["best"] for row in rows], (len(rows), len(final)))
    gaps = (np.abs(bests - final) / ranges_of(result.F)).mean(axis=1)
    return np.column_stack([[row["n_lower_evals"] for row in rows], gaps])
