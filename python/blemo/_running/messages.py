"""Says why a run ended, and what it does and does not know. It names only what was observed."""

import math
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass

from blemo._results.summaries import counted

ENDINGS = {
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
    "raised": "Stopped by an exception.",
    "told": "The front of the answers so far.",
}
PROVED_ENDINGS = "proved", "complete", "covered"
ABRUPT_ENDINGS = "interrupted", "broken", "raised"
_OWN_ENDINGS = "converged", "completed", "unproved"
_NOT_FEASIBLE, _NOT_FOUND = "No feasible solution was found", "No solution was found"
UNCHECKED_MESSAGE = "These points have not had their check, and may be no responses."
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
    signs: list[list[float]]  # For each objective: 1 if it is minimised, and -1 if maximised.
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
    edit: str | None = None  # What has changed, if that has left stored solutions unchecked.
    timeouts: int = 0  # Of solves.
    stored_failures: int = 0  # That were not tried again.
    starts: tuple[int, int] = 0, 0  # The rows of `initial` that were tried, and all of them.
    trouble: str | None = None  # What has kept a proof from being found, or its ray.
    unproved: int = 0  # Rows of a proved front that only a search has found.
    is_game: bool = False  # Then `infeasible` tells whether some xu had no equilibrium.
    is_descent: bool = False  # Then `infeasible` comes from a local solver, which proves nothing.


def ending_by(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    return "broken" if isinstance(error, BrokenExecutor) else "raised"


def message_of(seen: Observations) -> str:
    if seen.ending == "unbounded":
        return (
            f"Unbounded: {_LEADER} objective is unbounded; true responses bear out a ray along "
            f"which {seen.trouble}."
        )
    if seen.is_unbounded and seen.is_worst_case:
        return f"Unbounded: {_LEADER} worst case is infinitely bad; {seen.runaway} ran away."
    if seen.is_unbounded:
        return f"Unbounded: {_LEADER} objective is {_unbounded(seen, 0)}; {seen.runaway} ran away."
    if seen.ending == "told" and seen.spent[2] == 0:
        return "No answer has been told yet."
    if seen.rows == 0 and seen.ending == "infeasible":
        return "No feasible solution: the problem is proved infeasible."
    if seen.rows == 0:
        stop = [] if seen.ending in (*_OWN_ENDINGS, "told") else [ENDINGS[seen.ending]]
        head, cause = _cause(seen)
        return " ".join([f"{head}: {cause}.", *stop, *_losses(seen)])
    notes = [ENDINGS[seen.ending]]
    if seen.runaway:
        notes.append(f"{seen.runaway} is about as far out as the search goes; give it a bound.")
    if seen.ending not in PROVED_ENDINGS:  # A proof covers those xu too.
        notes += _failed_solves(seen)
    if seen.lacks_audits and seen.ending in (*ABRUPT_ENDINGS, "time"):
        notes.append("Parts of the front had no global search; see blemo.verify.")
    return " ".join(notes + _losses(seen) + noise_warnings(seen))


def _failed_solves(seen: Observations) -> list[str]:
    notes = []
    if seen.is_follower_unbounded:
        notes.append(f"At some xu the follower's objective is {_unbounded(seen, 1)}.")
    if seen.infeasible and seen.is_game:
        notes.append("At some xu no equilibrium of the followers was found.")
    elif seen.infeasible and seen.is_descent:
        notes.append("At some xu no feasible point of the follower's was found.")
    elif seen.infeasible:
        notes.append("At some xu the follower's problem is infeasible.")
    if seen.undecided:
        solves, were = ("solve", "was") if seen.undecided == 1 else ("solves", "were")
        notes.append(
            f"{seen.undecided:,} {solves} of the follower ended undecided, and {were} left "
            f"out{_example(seen)}."
        )
    return notes


def beaten_note(beaten: int, tested: int, gap: float) -> str:
    return (
        f"The answers of solve are not optimal: at {beaten} of {counted(tested, 'tested row')} "
        f"the follower can gain up to {gap:.3g}; see lower_gap and blemo.verify."
    )


def untested_note(error: Exception) -> str:
    return (
        f"The answers of solve could not be tested: the follower's functions raised {error!r:.200} "
        "at another point."
    )


def _unbounded(seen: Observations, level: int) -> str:
    signs = set(seen.signs[level])
    return "unbounded" + " below" * (signs == {1}) + " above" * (signs == {-1})


def _losses(seen: Observations) -> list[str]:
    notes = []
    if seen.unchecked:
        notes.append(f"Not checked: {counted(seen.unchecked, 'point')}, in result.unchecked.")
    if seen.unchecked and seen.edit:
        notes.append(
            f"The model has been edited ({seen.edit}), and this run could not check all stored "
            "solutions. Run it again, or pass trust_stored=True if no answer of the follower's "
            "has changed."
        )
    if seen.trouble:
        notes.append(f"Not proved: {seen.trouble}.")
    if seen.unproved:
        notes.append(f"{seen.unproved:,} of the rows are not themselves proved efficient.")
    if seen.timeouts:
        notes.append(f"call_timeout ended {seen.timeouts:,} of the follower's solves.")
    if seen.stored_failures:
        notes.append(f"Passed over {counted(seen.stored_failures, 'stored failure')}.")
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


def _cause(seen: Observations) -> tuple[str, str]:
    """A heading, which speaks of feasibility only on evidence, and why there is no row."""
    upper, lower = seen.least_violation
    is_cut_short = seen.ending not in _OWN_ENDINGS
    if seen.unchecked:
        return "No checked solution", "the run ended before any response had passed its check"
    if seen.is_follower_unbounded and (lower > 0 or upper == 0):
        elsewhere = ", and no feasible point was found at others" * bool(seen.infeasible)
        return _NOT_FOUND, f"{_FOLLOWER} objective is {_unbounded(seen, 1)} at some xu{elsewhere}"
    if lower > 0 and (cause := _followers_cause(seen)):
        return cause
    if lower == 0 and upper == math.inf and seen.failures[0]:
        return _NOT_FOUND, f"{_LEADER} functions failed at every response{_culprit(seen, 0)}"
    if 0 < upper < math.inf:
        least = f"the least violation was {upper:.6g}"
        return _NOT_FEASIBLE, f"no response met {_LEADER} constraints; {least}"
    if is_cut_short and lower > 0 and seen.spent[2] <= 1:
        return _NOT_FOUND, "the run ended before the follower's first response was complete"
    if is_cut_short:
        return _NOT_FOUND, "the run ended first"
    return _NOT_FOUND, f"no response that met {_LEADER} constraints passed its check"


def _followers_cause(seen: Observations) -> tuple[str, str] | None:
    """Why no response has been seen, unless that is only because the run was cut short."""
    lower = seen.least_violation[1]
    _, evaluations, responses = seen.spent
    _, failures, unanswered = seen.failures
    least = f"; the least violation was {lower:.6g}" * (lower < math.inf)
    if seen.is_game and seen.infeasible and failures < evaluations:
        return _NOT_FOUND, "no equilibrium of the followers (lower level) was found at any xu tried"
    if seen.infeasible and not seen.is_game and not seen.is_descent:
        is_always = seen.infeasible >= responses and not seen.undecided
        where = "at every xu tried" if is_always else "wherever it could be solved"
        cause = f"problem is infeasible {where}: its constraints were never met{least}"
        return _NOT_FEASIBLE, f"{_FOLLOWER} {cause}"
    if seen.undecided:
        solves = "every solve" if seen.undecided >= responses else counted(seen.undecided, "solve")
        return _NOT_FOUND, f"{solves} of {_FOLLOWER} problem ended undecided{_example(seen)}"
    if unanswered and unanswered == responses and not seen.is_descent:
        return _NOT_FOUND, f"{_FOLLOWER} solve gave no answer at any xu tried"
    if lower < math.inf:
        return _NOT_FEASIBLE, f"{_FOLLOWER} constraints were never met{least}"
    if seen.ending not in _OWN_ENDINGS:
        return None
    if 0 < failures == evaluations:
        cause = f"functions failed wherever they were tried{_culprit(seen, 1)}"
        return _NOT_FOUND, f"{_FOLLOWER} {cause}"
    failed = f"; its functions failed at {failures:,} points{_culprit(seen, 1)}" * (failures > 0)
    return _NOT_FOUND, f"{_FOLLOWER} problem could not be solved at any xu tried{failed}"


def _culprit(seen: Observations, level: int) -> str:
    name = seen.culprits[level]
    return f" ({name} gave NaN, an infinity or None)" if name else ""
