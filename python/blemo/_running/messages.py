"""Says why a run ended, and what it does and does not know. It names only what was observed."""

import math
from dataclasses import dataclass

_ENDINGS = {
    "completed": "Completed all generations.",
    "converged": "Converged.",
    "proved": "Proved optimal.",
    "complete": "Proved complete.",
    "covered": "Proved to cover the front within the gap.",
    "enough_rows": "Stopped at the most rows that a proof seeks.",
    "unproved": "Converged.",
    "upper_cap": "Stopped at max_upper_evals.",
    "lower_cap": "Stopped at max_lower_evals.",
    "response_cap": "Stopped at max_responses.",
    "time": "Stopped at max_time.",
    "callback": "Stopped by the callback.",
    "interrupted": "Interrupted.",
    "broken": "Stopped by the death of a worker.",
    "told": "The front of the answers so far.",
}
PROVED_ENDINGS = "proved", "complete", "covered"
_OWN_ENDINGS = "converged", "completed", "unproved"
_UNANSWERED = "the run ended before the follower's first response was found"
_UNCHECKED = "the run ended before any response had passed its check"
_LEADER, _FOLLOWER = "the leader's (upper level)", "the follower's (lower level)"


@dataclass(kw_only=True)
class Observations:
    """Pairs are the leader's, then the follower's."""

    ending: str
    rows: int
    least_violation: list[float]
    spent: list[int]  # Evaluations, and then responses.
    failures: list[int]  # Among those.
    culprits: list[str | None]  # A function, or a value of one, that has failed.
    is_follower_unbounded: bool
    # Solves in which one of our own solvers found no feasible point, or could not finish.
    infeasible: int
    undecided: int
    first_undecided: str | None = None  # Where, and why.
    runaway: str | None  # A variable that left for a missing bound.
    is_unbounded: bool = False  # The leader was seen to keep gaining, or losing, by that.
    is_worst_case: bool = False  # It is the follower's, and the leader is pessimistic.
    noise: list[list[float]]  # Each objective's deviation, or 0 if it limits nothing.
    unchecked: int
    lacks_audits: bool
    withheld: int
    timeouts: int = 0  # Of solves.
    starts: tuple[int, int] = 0, 0  # The rows of `initial` that were tried, and all of them.
    trouble: str | None = None  # What has kept a proof from being found, or its ray.
    unproved: int = 0  # Rows of a proved front that only a search has found.
    is_game: bool = False  # Then `infeasible` tells whether some xu had no equilibrium.


def message_of(seen: Observations) -> str:
    if seen.ending == "unbounded":
        return (
            f"Unbounded: {_LEADER} objective is unbounded; true responses bear out a ray along "
            f"which {seen.trouble}."
        )
    if seen.is_worst_case:
        return f"Unbounded: {_LEADER} worst case is infinitely bad; {seen.runaway} ran away."
    if seen.is_unbounded:
        return f"Unbounded: {_LEADER} objective is unbounded below; {seen.runaway} ran away."
    if seen.ending == "told" and seen.spent[2] == 0:
        return "No answer has been told yet."
    if seen.rows == 0 and seen.ending == "infeasible":
        return "No feasible solution: the problem is proved infeasible."
    if seen.rows == 0:
        stop = [] if seen.ending in (*_OWN_ENDINGS, "told") else [_ENDINGS[seen.ending]]
        cause = _UNCHECKED if seen.withheld and stop else _cause(seen)
        # Then nothing has been seen to be infeasible.
        is_early = cause in (_UNCHECKED, _UNANSWERED) and seen.spent[2] > 0
        head = f"No {'checked' if is_early else 'feasible'} solution: {cause}."
        return " ".join([head, *stop, *_losses(seen)])
    notes = [_ENDINGS[seen.ending]]
    if seen.runaway:
        notes.append(f"{seen.runaway} is about as far out as the search goes; give it a bound.")
    if seen.is_follower_unbounded:
        notes.append("At some xu the follower's objective is unbounded below.")
    if seen.infeasible and seen.is_game:
        notes.append("At some xu no equilibrium of the followers was found.")
    elif seen.infeasible:
        notes.append("At some xu the follower's problem is infeasible.")
    if seen.undecided:
        solves, were = ("solve", "was") if seen.undecided == 1 else ("solves", "were")
        notes.append(
            f"{seen.undecided:,} {solves} of the follower ended undecided, and {were} left "
            f"out{_example(seen)}."
        )
    if seen.unchecked:
        notes.append(f"Not checked: {seen.unchecked} of the {seen.rows} rows; see blemo.verify.")
    elif seen.lacks_audits and seen.ending in ("interrupted", "broken", "time"):
        notes.append("Not checked: parts of the front had no global search; see blemo.verify.")
    if seen.withheld:
        notes.append(f"{seen.withheld} more rows were left out, since they could not be checked.")
    return " ".join(notes + _losses(seen) + noise_warnings(seen))


def _losses(seen: Observations) -> list[str]:
    notes = [f"Not proved: {seen.trouble}."] * bool(seen.trouble)
    if seen.unproved:
        notes.append(f"{seen.unproved:,} of the rows are not themselves proved efficient.")
    if seen.timeouts:
        notes.append(f"call_timeout ended {seen.timeouts:,} of the follower's solves.")
    tried, given = seen.starts
    if tried < given and seen.ending in ("upper_cap", "lower_cap", "response_cap", "time"):
        notes.append(
            f"Only {tried:,} of the {given:,} rows of initial could be checked; storage= would "
            "keep them all."
        )
    return notes


def _example(seen: Observations) -> str:
    return f": {seen.first_undecided}" if seen.first_undecided else ""


def noise_warnings(seen: Observations) -> list[str]:
    return [
        f"Noise of deviation about {deviation:.2g} in {name}{k + 1} limits the answer's accuracy."
        for name, deviations in zip("Ff", seen.noise, strict=True)
        for k, deviation in enumerate(deviations)
        if deviation > 0
    ]


def _cause(seen: Observations) -> str:
    upper, lower = seen.least_violation
    upper_failures, lower_failures, unanswered = seen.failures
    upper_culprit, lower_culprit = (
        f" ({name} gave NaN, an infinity or None)" if name else "" for name in seen.culprits
    )
    was_cut_short = seen.ending not in _OWN_ENDINGS
    if seen.is_follower_unbounded and (lower > 0 or upper == 0):
        elsewhere = " at some xu, and its problem is infeasible at others" * bool(seen.infeasible)
        return f"{_FOLLOWER} objective is unbounded below{elsewhere}"
    if seen.is_game and seen.infeasible and lower > 0 and lower_failures < seen.spent[1]:
        return "no equilibrium of the followers (lower level) was found at any xu tried"
    if seen.infeasible and lower > 0:
        least = f"; the least violation was {lower:.6g}" * (lower < math.inf)
        where = "wherever it could be solved" if seen.undecided else "at every xu tried"
        return f"{_FOLLOWER} problem is infeasible {where}: its constraints were never met{least}"
    if seen.undecided and lower > 0:
        return f"every solve of {_FOLLOWER} problem ended undecided{_example(seen)}"
    if unanswered and unanswered == seen.spent[2]:
        return f"{_FOLLOWER} solve gave no answer at any xu tried"
    if 0 < lower < math.inf:
        return f"{_FOLLOWER} constraints were never met; the least violation was {lower:.6g}"
    if lower == math.inf and was_cut_short:
        return _UNANSWERED
    if lower == math.inf and lower_failures == seen.spent[1]:
        return f"{_FOLLOWER} functions failed wherever they were tried{lower_culprit}"
    if lower == math.inf:
        failed = f"; its functions failed at {lower_failures:,} points{lower_culprit}" * (
            lower_failures > 0
        )
        return f"{_FOLLOWER} problem could not be solved at any xu{failed}"
    if upper == math.inf and upper_failures:
        return f"{_LEADER} functions failed at every response{upper_culprit}"
    if 0 < upper < math.inf:
        return f"no response met {_LEADER} constraints; the least violation was {upper:.6g}"
    if was_cut_short:
        return _UNCHECKED
    return "every response that suited the leader was refuted by a better one that did not"
