"""Solves a cone program in units that suit it, and checks what the solver says."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

from blemo._checks import Array
from blemo._native import core
from blemo._solving.conic.condensed import solve_condensed
from blemo._solving.conic.form import ConeProgram
from blemo._solving.conic.matrices import Operator, Scaling, times
from blemo._solving.equilibration import Units, equilibrate
from blemo._solving.questions import Outcome

# Residuals, as shares of the terms that add up to them: for a proof, and for a usable answer.
_PROVED, _USABLE = 1e-8, 1e-6
# Where those terms vanish, this share of the scaled program's usual ones stands in.
_LEAST_TERMS = 1e-2
# Room for so many times a row's terms spoils an interior point, so it is left out while it is met.
_FAR = 1e6
# Condensing squares a condition number, so its answer must be as exact as Clarabel's mostly are.
_PROVED_CONDENSED = 1e-11
# With less room and less price than this in a row, an interior point ends well short of it.
_DEGENERATE = 1e-4
# A deadline cannot end PIQP, so it gets only what it solves in a moment.
_MOST_CONDENSED_ENTRIES, _MOST_CONDENSED_VARIABLES = 50_000, 2000


class Finding(NamedTuple):
    outcome: Outcome
    x: Array | None = None  # Also where it is undecided, as a guide to the variables' sizes.
    reason: str = ""
    duals: Array | None = None  # Of the rows, if it is solved.
    is_sharp: bool = False  # Each inequality clearly has either room or a price.


def units_of(program: ConeProgram, sizes: Array | None = None) -> Units:
    dims, rows = program.dims, len(program.b)
    cones = [*dims.soc, *(n * (n + 1) // 2 for n in dims.psd), *[3] * (dims.exp + len(dims.p3d))]
    linear = dims.zero + dims.nonneg
    lengths = [1] * linear + cones + [rows - linear - sum(cones)]
    groups = np.repeat(np.cumsum([0, *lengths[:-1]]), lengths)
    is_room = (program.b > 0) & (np.arange(rows) >= dims.zero) & (np.arange(rows) < linear)
    return equilibrate(program.A, program.b, is_room, program.c, groups, sizes)


class _Scaled(NamedTuple):
    """As a `ConeProgram`, with `weight` times P."""

    P: Operator
    weight: float
    c: Array
    A: Operator
    b: Array
    dims: Any


def solve(
    program: ConeProgram, scaling: Scaling, options: dict[str, Any], may_condense: bool
) -> Finding:
    units, quadratic = scaling.units, scaling.quadratic(program.P)
    cost, dims = program.c * units.columns, program.dims
    size = max(quadratic.largest, np.abs(cost).max(initial=0)) or 1
    scaled = _Scaled(
        quadratic, 1 / size, cost / size, scaling.rows(program.A), program.b / units.rows, dims
    )
    is_far = scaled.b > _FAR * scaled.A.row_sizes
    is_far[: dims.zero] = is_far[dims.zero + dims.nonneg :] = False
    found, near = None, scaled._replace(b=np.where(is_far, 1, scaled.b))
    if scaled.A.row_sizes[is_far].any():
        near = near._replace(A=scaled.A.scaled(np.where(is_far, 0.0, 1.0), np.ones(len(cost))))
    # With other rows for each xu, condensing would take longer than it saves.
    if may_condense and program.has_fixed_rows and near.A is scaled.A and len(program.priced) == 0:
        found = _condensed(near)
    found = found or _by_clarabel(near, options)
    if near.A is not scaled.A and found.outcome != Outcome.INFEASIBLE:
        is_met = found.x is not None and (scaled.A @ found.x <= scaled.b)[is_far].all()
        found = found if is_met else _by_clarabel(scaled, options)
    if found.duals is not None and found.x is not None:
        margins = np.maximum(found.duals, scaled.b - scaled.A @ found.x)[dims.zero :]
        is_sharp = bool(margins.min(initial=1) > _DEGENERATE)
        found = found._replace(duals=found.duals * size / units.rows, is_sharp=is_sharp)
    return found if found.x is None else found._replace(x=found.x * units.columns)


def _condensed(program: _Scaled) -> Finding | None:
    dims, entries = program.dims, program.A.matrix.nnz + program.P.matrix.nnz
    if not (
        dims.zero + dims.nonneg == len(program.b)
        and entries <= _MOST_CONDENSED_ENTRIES
        and len(program.c) <= _MOST_CONDENSED_VARIABLES
        and np.isfinite(program.b).all()
        and core.is_on("condensed_programs")
    ):
        return None
    with np.errstate(all="ignore"):
        found = solve_condensed(*program[:-1], dims.zero)
        if found is None or not _residual(program, *found) <= _PROVED_CONDENSED:
            return None
    return Finding(Outcome.PROVED, found[0], duals=found[1])


def _by_clarabel(program: _Scaled, options: dict[str, Any]) -> Finding:
    settings = clarabel.DefaultSettings()
    # More threads would not survive a fork.
    for name, value in ({"verbose": False, "max_threads": 1} | options).items():
        if hasattr(settings, name):
            setattr(settings, name, value)
    upper, matrix = times(program.weight, program.P.upper_triangle), program.A.by_columns
    cones = dims_to_solver_cones(program.dims)
    found = clarabel.DefaultSolver(upper, program.c, matrix, program.b, cones, settings).solve()
    x, z, s, status = np.array(found.x), np.array(found.z), np.array(found.s), str(found.status)
    reason = f"Clarabel ended with {status}"
    with np.errstate(all="ignore"):
        if "PrimalInfeasible" in status:
            holds = _vanishes(program.A.T, z) and program.b @ z < -_USABLE * np.abs(
                program.b
            ) @ np.abs(z)
            return Finding(Outcome.INFEASIBLE if holds else Outcome.UNDECIDED, None, reason)
        if "DualInfeasible" in status:
            is_flat = _vanishes(program.P, x, weight=program.weight)
            if not (is_flat and _vanishes(program.A, x, s) and program.c @ x < 0):
                return Finding(Outcome.UNDECIDED, None, reason)
            # A ray proves nothing without a point to start from.
            start = _by_clarabel(program._replace(weight=0, c=0 * program.c), options)
            is_feasible = start.outcome in (Outcome.PROVED, Outcome.SOLVED)
            return Finding(Outcome.UNBOUNDED if is_feasible else start.outcome, None, reason)
        error = _residual(program, x, z, s)
    if error <= _USABLE and "Solved" in status:
        return Finding(
            Outcome.PROVED if error <= _PROVED and status == "Solved" else Outcome.SOLVED,
            x,
            duals=z,
        )
    return Finding(
        Outcome.UNDECIDED,
        x if np.isfinite(x).all() else None,
        f"{reason}, with a residual of {error:.1g}",
    )


def _residual(program: _Scaled, x: Array, z: Array, s: Array) -> float:
    """The largest of the optimality conditions', each held against its own terms."""
    P, weight, c, A, b, _ = program
    sizes, bend = np.abs(x), weight * (P @ x)
    primal = np.abs(A @ x + s - b) / (A.sizes @ sizes + np.abs(b) + _LEAST_TERMS)
    terms = weight * (P.sizes @ sizes) + np.abs(c) + A.T.sizes @ np.abs(z)
    dual = np.abs(bend + c + A.T @ z) / (terms + _LEAST_TERMS)
    gap = abs(s @ z) / (abs(x @ bend) + np.abs(c) @ sizes + _LEAST_TERMS)
    return float(np.max([primal.max(initial=0), dual.max(initial=0), gap]))


def _vanishes(matrix: Operator, ray: Array, slack: Array | float = 0, weight: float = 1) -> bool:
    terms = weight * (matrix.sizes @ np.abs(ray)) + _LEAST_TERMS * np.abs(ray).max(initial=0)
    return bool((np.abs(weight * (matrix @ ray) + slack) <= _USABLE * terms).all())
