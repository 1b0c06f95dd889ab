"""Reads older checkpoints: today's names for their entries, and what they knew of `solve`."""

import hashlib
import inspect
import re
from collections.abc import Mapping
from types import CodeType
from typing import Any

import numpy as np

from blemo._checks import Array
from blemo._native import core
from blemo._stating.problem import Problem, followers_of

_MOVES = """fill_gap near_difference difference blend mutate_leader mutate_follower restart repair
descend descend_ties hop fresh_descent"""
_COUNTERS = """waves seeded suspicion.falls suspicion.surprise suspicion.rivalry
suspicion.challenge_cost audits.savings convergence.last_progress convergence.progress
convergence.population_lag convergence.last_look audits.closing_rounds audits.closing_outlay"""


_MOVE_NAMES = {
    "fill_gap": "interpolation",
    "near_difference": "near_differential",
    "difference": "differential",
    "blend": "normal_sample",
    "mutate_leader": "leader_mutation",
    "mutate_follower": "follower_mutation",
    "restart": "random_sample",
    "descend": "descent",
    "descend_ties": "descent_over_ties",
    "hop": "basin_hopping",
    "fresh_descent": "multistart",
    "hold": "cuts_over_xu",
    "wish": "cuts_over_both",
    "choose_tie": "cuts_over_xl",
    "pivot": "critical_regions",
    "recombine": "uniform_crossover",
    "adapt": "cma_es",
    "bridge": "gap_descent",
    "leap": "random_reset",
    "trespass": "unconstrained_start",
    "trace": "predictor",
    "correct": "corrector",
    "reweigh": "reweighting",
}
# Of one or more whole parts of a name, in the order in which they are replaced.
_NEW_NAMES = {
    f"moves.{old}{suffix}": f"moves.{new}{suffix}"
    for old, new in _MOVE_NAMES.items()
    for suffix in ("", "_by_weights")
} | {
    "polishing.has_found_optimum": "convergence.has_found_optimum",
    "learnt.polishing": "learnt.memory.polish",
    "learnt.tracing": "learnt.memory.corrector",
    "leader.strategy": "memory.cma_es",
    "pace.tracing": "pace.filling",
    "suspicion": "challenges",
    "falls": "refutations",
    "surprise": "global_rate",
    "rivalry": "alternatives_rate",
    "rivals_cost": "alternatives_cost",
    "lessons": "refutations",
    "runners_up": "local_optima",
    "sag": "error",
    "grain": "resolution",
    "reach": "radius",
    "habits": "statistics",
    "curvatures": "hessians",
    "linear_slopes": "linear_jacobian",
    "leeway": "tolerance",
}


def solve_marks(problem: Problem) -> list[str]:
    """What versions 2 and 3 have in place of a fingerprint: a hash of each `solve`'s own code."""
    return [
        hashlib.sha256(_text_of(level.solve).encode()).hexdigest()[:16]
        for level in followers_of(problem)
        if level.solve is not None
    ]


def _text_of(item: Any) -> str:
    if isinstance(item, CodeType):
        return f"{item.co_code!r}{item.co_names}{[*map(_text_of, item.co_consts)]}"
    if callable(item):
        inner = inspect.unwrap(getattr(item, "func", item))
        return _text_of(inner.__code__) if hasattr(inner, "__code__") else type(inner).__name__
    return repr(sorted(map(repr, item)) if isinstance(item, frozenset) else item)


def renamed(state: Mapping[str, Array]) -> dict[str, Array]:
    """From version 2 to version 3. Only what a run has learnt had other names."""

    def new_name(name: str) -> str:
        for old, new in _NEW_NAMES.items() if name.startswith("learnt.") else ():
            name = re.sub(rf"\b{re.escape(old)}\b", new, name)
        return name

    return {new_name(name): values for name, values in state.items()}


def named_by_position(
    old: Mapping[str, Array], upper: core.Shape, lower: core.Shape
) -> dict[str, Array]:
    """From version 1 to version 2. Responses were not counted, so their count starts at 0."""
    solution = {"xu": len(upper.low), "xl": len(lower.low)}
    solution |= {"F": upper.objectives, "f": lower.objectives}
    history = _single("n_upper_evals n_lower_evals n_solutions")
    history |= {"best": upper.objectives, "mean": upper.objectives}
    state = _named("history", old["history"], history)
    state |= _named("learnt.least_violation", old["least_violation"], _single("upper lower"))
    for name, before in ("counts", "evaluations"), ("failures", "failures"):
        state |= _named(name, old[before], _single("n_upper_evals n_lower_evals"))
        state[f"{name}.n_responses"] = np.zeros(1)
    if "counters" in old:
        return state | _hybrid(old, solution)
    standing = _single("upper_violation lower_violation lower_rank lower_crowding")
    state |= _named("population", old["population"], solution | standing)
    return state | _named("archive", old["archive"], solution)


def _hybrid(old: Mapping[str, Array], solution: dict[str, int]) -> dict[str, Array]:
    state = _named("learnt", old["counters"], _single(_COUNTERS))
    member = solution | {"weights": solution["f"]}
    member |= _single("violation raw_violation gap depth audits")
    for name in "population", "archive", "learnt.reserve", "learnt.lessons":
        state |= _named(name, old[name.removeprefix("learnt.")], member)
        state[f"{name}.evidence"] = np.sign(state[f"{name}.audits"])  # "local" or "global".

    for name, values in ("leader", old["upper_units"]), ("follower", old["lower_units"]):
        if len(old["lower_units"]):
            outputs = len(values) // 2
            widths = {"scale": outputs, "noise": outputs, "step": 1}
            state |= _named(f"learnt.{name}.units", values, widths)

    state["learnt.moves.recent_advance"] = old["recent_advance"]
    arms = [move + suffix for move in _MOVES.split() for suffix in ("", "_by_weights")]
    costs = old["move_costs"].reshape(len(arms), 2)
    records = {name: old[f"move_{name}"] for name in ("credit", "outlay", "savings")}
    records |= {"n_upper_evals": costs[:, 0], "n_lower_evals": costs[:, 1]}
    for name, values in (records | {"n_responses": costs[:, 0]}).items():
        for arm, value in zip(arms, values, strict=True):
            state[f"learnt.moves.{arm}.{name}"] = np.array([value])
    return state


def _single(names: str) -> dict[str, int]:
    return dict.fromkeys(names.split(), 1)


def _named(section: str, values: Array, widths: Mapping[str, int]) -> dict[str, Array]:
    """Splits rows into parts of these widths."""
    ends = np.cumsum(list(widths.values()))
    parts = np.split(values.reshape(-1, ends[-1]), ends[:-1], axis=1)
    return {f"{section}.{name}": part.ravel() for name, part in zip(widths, parts, strict=True)}
