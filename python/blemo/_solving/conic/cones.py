"""Solves a cone program by Clarabel, in units that suit it, and checks what Clarabel says."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from blemo._checks import Array
from blemo._solving.conic.form import ConeProgram
from blemo._solving.equilibration import Units, equilibrate
from blemo._solving.questions import Outcome

# Residuals, as shares of the terms that add up to them: for a proof, and for a usable answer.
_PROVED, _USABLE = 1e-8, 1e-6
# Where those terms vanish, this share of the scaled program's usual ones stands in.
_LEAST_TERMS = 1e-2
# Room for so many times a row's terms spoils an interior point, so it is left out while it is met.
_FAR = 1e6


class Finding(NamedTuple):
    outcome: Outcome
    x: Array | None = None  # Also where it is undecided, as a guide to the variables' sizes.
    reason: str = ""
    duals: Array | None = None  # Of the rows, if it is solved.


def units_of(program: ConeProgram, sizes: Array | None = None) -> Units:
    dims, rows = program.dims, len(program.b)
    cones = [*dims.soc, *(n * (n + 1) // 2 for n in dims.psd), *[3] * (dims.exp + len(dims.p3d))]
    linear = dims.zero + dims.nonneg
    lengths = [1] * linear + cones + [rows - linear - sum(cones)]
    groups = np.repeat(np.cumsum([0, *lengths[:-1]]), lengths)
    is_room = (program.b > 0) & (np.arange(rows) >= dims.zero) & (np.arange(rows) < linear)
    return equilibrate(program.A, program.b, is_room, program.c, groups, sizes)


def solve(program: ConeProgram, units: Units, options: dict[str, Any]) -> Finding:
    down, across = sparse.diags_array(1 / units.rows), sparse.diags_array(units.columns)
    quadratic, cost = across @ program.P @ across, program.c * units.columns
    size = np.abs(np.append(quadratic.data, cost)).max(initial=0) or 1
    scaled = program._replace(
        P=quadratic / size, c=cost / size, A=down @ program.A @ across, b=program.b / units.rows
    )
    places = np.arange(len(scaled.b)) - program.dims.zero
    is_far = (
        (places >= 0)
        & (places < program.dims.nonneg)
        & (scaled.b > _FAR * abs(scaled.A).sum(axis=1))
    )
    if is_far.any():
        is_kept = sparse.diags_array(1.0 * ~is_far)
        found = _solve(
            scaled._replace(A=is_kept @ scaled.A, b=np.where(is_far, 1, scaled.b)), options
        )
        is_met = found.x is not None and (scaled.A @ found.x <= scaled.b)[is_far].all()
    if not is_far.any() or not (is_met or found.outcome == Outcome.INFEASIBLE):
        found = _solve(scaled, options)
    if found.duals is not None:
        found = found._replace(duals=found.duals * size / units.rows)
    return found if found.x is None else found._replace(x=found.x * units.columns)


def _solve(program: ConeProgram, options: dict[str, Any]) -> Finding:
    settings = clarabel.DefaultSettings()
    # More threads would not survive a fork.
    for name, value in ({"verbose": False, "max_threads": 1} | options).items():
        if hasattr(settings, name):
            setattr(settings, name, value)
    upper, matrix = sparse.csc_matrix(sparse.triu(program.P)), sparse.csc_matrix(program.A)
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
            holds = _vanishes(program.P, x) and _vanishes(program.A, x, s) and program.c @ x < 0
            if not holds:
                return Finding(Outcome.UNDECIDED, None, reason)
            # A ray proves nothing without a point to start from.
            start = _solve(program._replace(P=0 * program.P, c=0 * program.c), options)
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


def _residual(program: ConeProgram, x: Array, z: Array, s: Array) -> float:
    """The largest of the optimality conditions', each held against its own terms."""
    sizes, bend = abs(program.A), program.P @ x
    primal = np.abs(program.A @ x + s - program.b) / (
        sizes @ np.abs(x) + np.abs(program.b) + _LEAST_TERMS
    )
    terms = abs(program.P) @ np.abs(x) + np.abs(program.c) + sizes.T @ np.abs(z)
    dual = np.abs(bend + program.c + program.A.T @ z) / (terms + _LEAST_TERMS)
    gap = abs(s @ z) / (abs(x @ bend) + np.abs(program.c) @ np.abs(x) + _LEAST_TERMS)
    return float(np.max([primal.max(initial=0), dual.max(initial=0), gap]))


def _vanishes(matrix: Any, ray: Array, slack: Array | float = 0) -> bool:
    terms = abs(matrix) @ np.abs(ray) + _LEAST_TERMS * np.abs(ray).max(initial=0)
    return bool((np.abs(matrix @ ray + slack) <= _USABLE * terms).all())
