"""Names the entries of a version 1 checkpoint, which held them by position."""

from collections.abc import Mapping

import numpy as np

from blemo._checks import Array
from blemo._native import core

_MOVES = """fill_gap near_difference difference blend mutate_leader mutate_follower restart repair
descend descend_ties hop fresh_descent"""
_COUNTERS = """waves seeded suspicion.falls suspicion.surprise suspicion.rivalry
suspicion.challenge_cost audits.savings convergence.last_progress convergence.progress
convergence.population_lag convergence.last_look audits.closing_rounds audits.closing_outlay"""


def upgraded_state(
    old: Mapping[str, Array], algorithm: str, upper: core.Shape, lower: core.Shape
) -> dict[str, Array]:
    """Responses were not counted, so their count starts at 0."""
    solution = {"xu": len(upper.low), "xl": len(lower.low)}
    solution |= {"F": upper.objectives, "f": lower.objectives}
    history = _single("n_upper_evals n_lower_evals n_solutions")
    history |= {"best": upper.objectives, "mean": upper.objectives}
    state = _named("history", old["history"], history)
    state |= _named("learnt.least_violation", old["least_violation"], _single("upper lower"))
    for name, before in ("counts", "evaluations"), ("failures", "failures"):
        state |= _named(name, old[before], _single("n_upper_evals n_lower_evals"))
        state[f"{name}.n_responses"] = np.zeros(1)
    if algorithm == "Hybrid":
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
