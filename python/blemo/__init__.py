"""Bilevel multi-objective optimisation.

A leader picks ``xu``; a follower answers with an ``xl`` that is Pareto-optimal for its own
objectives; `minimize` finds the leader's Pareto front.
"""

from blemo._algebra.reading import read_problem
from blemo._results.best_so_far import Interrupted
from blemo._results.result import Result, load
from blemo._running.algorithms import BLEMO, Exact, Hybrid, Surrogate
from blemo._running.minimize import State, minimize
from blemo._running.optimizer import Optimizer
from blemo._running.respond import respond
from blemo._running.verify import verify
from blemo._running.worst_case import worst_case
from blemo._stating.followers import Independent, Nash
from blemo._stating.linear_level import LinearLevel
from blemo._stating.problem import Evaluation, Level, Problem
from blemo._stating.variables import Choice, Log
from blemo._studies.runs import study
from blemo._studies.table import Study
from blemo._testproblems.catalogue import get_problem

__version__ = "0.2.0"

__all__ = [
    "BLEMO",
    "Choice",
    "Evaluation",
    "Exact",
    "Hybrid",
    "Independent",
    "Interrupted",
    "Level",
    "LinearLevel",
    "Log",
    "Nash",
    "Optimizer",
    "Problem",
    "Result",
    "State",
    "Study",
    "Surrogate",
    "get_problem",
    "load",
    "minimize",
    "read_problem",
    "respond",
    "study",
    "verify",
    "worst_case",
]

# Pickles and tracebacks then name the public home, which stays when private modules move.
for _name in __all__:
    globals()[_name].__module__ = __name__
