"""A verdict of HiGHS's that needs a second solve does not stand if that solve gives up."""

import math

import highspy
import numpy as np
from scipy import sparse

from blemo._solving.linear.big_m import solve_with_big_ms
from blemo._solving.linear.highs import Highs
from blemo._solving.linear.program import LinearProgram, Solution
from blemo._solving.questions import Outcome


def test_big_ms_are_not_proved_by_the_first_solve_alone():
    rows = sparse.csr_array(np.hstack([np.eye(4), -1e10 * np.eye(4)]))
    cost, high, whole = np.repeat([-1.0, 2], 4), np.repeat([5.0, 1], 4), np.arange(8) >= 4
    program = LinearProgram(cost, rows, np.full(4, -np.inf), np.zeros(4), 0 * high, high, whole)
    replies = iter([Solution(Outcome.PROVED, np.zeros(8))])
    found = solve_with_big_ms(program, lambda _: next(replies, Solution(Outcome.UNDECIDED)))
    assert found.outcome == Outcome.UNDECIDED
    assert Highs().solve(program, None, math.inf).x @ cost == -12


def test_a_second_search_that_times_out_confirms_no_infeasibility(monkeypatch):
    half, ends, whole = np.array([0.5]), np.array([9.0, 0]), np.array([True, False])
    program = LinearProgram(ends, sparse.csr_array([[1.0, 1]]), half, half, -ends, ends, whole)
    assert Highs().solve(program, None, math.inf).outcome == Outcome.INFEASIBLE
    statuses = iter([highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kTimeLimit])
    monkeypatch.setattr(Highs, "_run", lambda *_: next(statuses))
    assert Highs().solve(program, None, math.inf).outcome == Outcome.UNDECIDED
