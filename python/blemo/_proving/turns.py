"""Shares a run between the proof and the search. Work is estimated in seconds from counts alone, so
that a seed gives the same run on any machine.
"""

from blemo._proving.reformulation.single_level import SingleLevel

STINT = 0.1
_BEFORE_SEARCH = 1.0  # Of work on one subproblem.
_OPENING = 100  # Responses, in the search's first generation.
_LEAST_SHARE, _FIRST_SHARE, _MOST_SHARE = 0.03, 0.2, 0.6
_DECAY = 0.8
_SHARE_FOR_TRIALS, _LEAST_FOR_TRIALS, _FEWEST_TRIALS = 0.05, 0.012, 4


class Turns:
    def __init__(self, single: SingleLevel) -> None:
        entries: int = single.program.rows().matrix.nnz
        self._node = 2e-4 + 2e-7 * single.program.width
        self._iteration = 5e-6 + 5e-9 * entries
        self._response = (1e-2 if single.integer_followers else 1e-3) * (1 + entries / 4000)
        self._search_credit, self._searched = 0.0, 0.0
        self._whole_proof = 0.0
        self._share = _FIRST_SHARE  # The search's work, over the proof's.

    def work(self, nodes: int, iterations: int, solves: int) -> float:
        return nodes * self._node + iterations * self._iteration + solves * self._response

    def trials(self) -> int:
        """How many responses the search against a finished proof gets: none, if Hybrid has already
        searched.
        """
        seconds = max(_SHARE_FOR_TRIALS * self._whole_proof, _LEAST_FOR_TRIALS)
        count = min(max(round(seconds / self._response), _FEWEST_TRIALS), _OPENING)
        return 0 if self._searched else count

    def note_proof(self, work: float) -> None:
        self._whole_proof += work
        self._search_credit += self._share * work

    def note_search(self, responses: int, has_gained: bool) -> None:
        self._searched += max(responses, 1) * self._response
        self._share = _MOST_SHARE if has_gained else max(self._share * _DECAY, _LEAST_SHARE)

    def is_turn_of_search(self, work_on_subproblem: float, has_rows: bool) -> bool:
        if not has_rows:
            self._share = 1
        owed = self._searched or _OPENING * self._response
        return work_on_subproblem >= _BEFORE_SEARCH and self._search_credit >= owed
