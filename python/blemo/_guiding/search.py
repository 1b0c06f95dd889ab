"""A `Search` in which a descent goes first, and then again wherever Hybrid gets further."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from blemo._checks import Array
from blemo._guiding.calls import Calls, Visit
from blemo._guiding.exchange import Exchange
from blemo._guiding.goals import Goal, end_goal, widest_gap
from blemo._native import core

_LEG = 100  # Responses, in one generation.
_SHARE_FOR_ENDS = 0.15  # Of a cap.
_LEAST_LEG = 6
_LEAST_GAIN = 1e-6  # Of all that descents have gained, for a reason to start another.
_MOST_CHECKS = 3
_KEPT_FOR_CHECK = 0.3  # Of the cap on lower evaluations.
# With more, Hybrid's own moves get nowhere, so the run ends with its descents.
_MOST_SEARCHED = 200


class Descent(Protocol):
    is_enough_alone: bool

    def is_due(self) -> bool: ...

    def is_sound(self, visit: Visit) -> bool | None: ...

    def scales(self, visit: Visit) -> Array: ...

    def descend(self, visit: Visit, goal: Goal, responses: int) -> tuple[Visit, bool]: ...


class GuidedSearch:
    def __init__(self, calls: Calls, descent: Descent) -> None:
        self._calls, self._descent = calls, descent
        self._objectives = count = calls.upper.objectives
        self._width = len(calls.upper.low) + len(calls.lower.low)
        self._state = {
            "checks": np.zeros(2),  # Those that told nothing; and 1 for sound or -1 for unsound.
            "arrived": np.full(count, np.inf),  # Each objective, where its last descent ended.
            "first": np.full(count, np.nan),  # And where its first began.
            "scales": np.empty(0),
            "unfinished": np.empty(0),  # The objective of a descent that is under way, and its row.
            "pause": np.zeros(2),  # Generations to wait, and how many the next pause takes.
            "nodes": np.empty(0),  # Rows of xu, xl and F, from which gaps are measured.
            "tried": np.empty(0),
        }

    def save(self) -> Mapping[str, Array]:
        cuts = self._descent.answers.ravel() if isinstance(self._descent, Exchange) else np.empty(0)
        return self._state | {"cuts": cuts}

    def load(self, state: Mapping[str, Array]) -> None:
        self._state = {name: state[name].copy() for name in self._state}
        if isinstance(self._descent, Exchange):
            self._descent.answers = state["cuts"].reshape(-1, len(self._calls.lower.low))

    def step(self, oracle: core.Oracle) -> bool | str:
        self._calls.oracle, state = oracle, self._state
        if self._descent.is_due() and state["checks"][1] >= 0:
            if oracle.take_starts():
                return True
            self._keep_room_for_the_check()
            if self._descend_to_an_end() or self._fill_a_gap():
                return True
        is_large = len(self._calls.upper.movable) > _MOST_SEARCHED
        has_arrived = state["checks"][1] > 0 and len(oracle.front()) > 0
        if is_large and has_arrived and self._descent.is_enough_alone and self._objectives == 1:
            return "converged"
        state["pause"][0] = max(state["pause"][0] - 1, 0)
        status = oracle.search()
        return status == "running" or status

    def _keep_room_for_the_check(self) -> None:
        """At a minimax point many answers all but tie, so the closing check may refute it."""
        left, spent = self._calls.connection.left()[1], self._calls.connection.evaluator.spent()[1]
        is_doubted = isinstance(self._descent, Exchange) and self._calls.connection.solver is None
        if is_doubted and left is not None and left < _KEPT_FOR_CHECK * (left + spent):
            self._calls.oracle.count_calls(1, left + 1)  # That ends the run at its cap.

    def _start(self) -> tuple[int, Visit] | None:
        """The objective that is due for a descent, and where that starts."""
        calls, state = self._calls, self._state
        if len(state["unfinished"]):
            return int(state["unfinished"][0]), calls.visit_of(state["unfinished"][1:])
        if state["pause"][0] > 0:
            return None
        front = calls.oracle.front()
        least = front.min(axis=0, initial=np.inf)
        margins = _LEAST_GAIN * np.nan_to_num(np.abs(state["first"] - state["arrived"]), posinf=0)
        if self._objectives > 1 and len(front):
            margins = np.maximum(margins, 0.01 * np.ptp(front, axis=0))
        for k in np.flatnonzero(np.isinf(state["arrived"]) | (least < state["arrived"] - margins)):
            if (row := calls.best(int(k))) is not None:
                return int(k), calls.visit_of(row)
            if not state["checks"].any():
                visit = calls.respond(calls.upper.at(0.5), calls.lower.at(0.5))
                if visit.has_values():
                    return int(k), visit
                state["checks"][0] = 1
        return None

    def _descend_to_an_end(self) -> bool:
        state, descent, count = self._state, self._descent, self._objectives
        spent = self._calls.oracle.responses_spent()
        if (start := self._start()) is None:
            return self._calls.oracle.responses_spent() > spent
        k, visit = start
        if state["checks"][1] == 0:
            verdict = descent.is_sound(visit)
            state["checks"][0] += verdict is None
            gives_up = verdict is False or state["checks"][0] >= _MOST_CHECKS
            state["checks"][1] = 1 if verdict else -1 if gives_up else 0
            if not verdict:
                self._pause()
                return True
            state["scales"], state["first"] = descent.scales(visit), visit.outputs[:count]
        goal = end_goal(k, visit.outputs, self._scales())
        affordable = _SHARE_FOR_ENDS * self._calls.oracle.left()[2] / count
        responses = _LEG if count == 1 else int(np.clip(affordable, _LEAST_LEG, _LEG))
        best, has_ended = descent.descend(visit, goal, responses)
        goes_on = not has_ended and count == 1 and best is not visit
        state["unfinished"] = np.concatenate([[k], best.xu, best.xl]) if goes_on else np.empty(0)
        if not goes_on:
            if np.isfinite(state["arrived"][k]):
                self._pause()
            least = self._calls.oracle.front()[:, k].min(initial=np.inf)
            state["arrived"][k] = least if least < np.inf else np.finfo(float).max / 4
            self._add_node(best)
        return True

    def _pause(self) -> None:
        self._state["pause"][:] = 2 * self._state["pause"][1] + 1

    def _scales(self) -> Array:
        nodes = self._nodes()[:, self._width :]
        spans = np.ptp(nodes, axis=0) if len(nodes) >= max(self._objectives, 2) else 0
        return np.asarray(np.where(spans > 0, spans, self._state["scales"]))

    def _nodes(self) -> Array:
        return self._state["nodes"].reshape(-1, self._width + self._objectives)

    def _add_node(self, visit: Visit) -> None:
        nodes, F = self._nodes(), visit.outputs[: self._objectives]
        others = nodes[:, self._width :]
        if self._objectives > 1 and visit.is_feasible and not (others <= F).all(axis=1).any():
            kept = nodes[~(others >= F).all(axis=1)]
            self._state["nodes"] = np.concatenate([kept.ravel(), visit.xu, visit.xl, F])

    def _fill_a_gap(self) -> bool:
        """A wide gap gets a descent. In a narrow one the middle is on the front already."""
        calls, state, count = self._calls, self._state, self._objectives
        if (
            count == 1
            or (gap := widest_gap(self._nodes(), count, state["tried"].reshape(-1, count))) is None
        ):
            return False
        xu, hint = np.split(gap.start, [len(calls.upper.low)])
        hint = np.where(calls.lower.is_whole, np.round(hint), hint)
        visit = calls.respond(xu, hint, isinstance(self._descent, Exchange))
        state["tried"] = np.append(state["tried"], gap.middle)
        if visit.has_values():
            share = 0.15 * gap.width * min(calls.oracle.left()[2], 1000) / (count - 1) ** 2
            responses = int(np.clip(share, 2 if self._descent.is_enough_alone else 10, 30))
            self._add_node(self._descent.descend(visit, gap.goal(), responses)[0])
        return True
