"""A subproblem in SCIP. It runs in stints, whose length is counted in work and not in time."""

import contextlib
import ctypes
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE as Event
from pyscipopt.scip import Expr, ExprCons, Term

from blemo._checks import Array
from blemo._proving.branch_and_cut.answers import Answers, Halt
from blemo._proving.branch_and_cut.branching import PRIORITY, PairBranching
from blemo._proving.branch_and_cut.handler import Optimality
from blemo._proving.formulation import Attempt
from blemo._proving.reformulation.subproblem import Subproblem
from blemo._solving.linear.program import LinearProgram
from blemo._solving.shared_setting import SharedSetting

_SETTINGS = {
    "misc/catchctrlc": False,
    "timing/clocktype": 2,  # The wall clock, which is much cheaper to read.
    "misc/usesymmetry": 0,
    "estimation/ssg/nmaxsubtrees": 0,  # It crashes if the best value changes beside new children.
    "propagating/probing/maxprerounds": 0,
    "presolving/maxrounds": 100,  # Its treatment of some equalities adds the same rows for ever.
    # Each of these makes the LP solver print warnings, which no setting of SCIP's can silence.
    "constraints/nonlinear/tightenlpfeastol": False,
    "lp/presolving": False,
    "propagating/obbt/dualfeastol": 1e-6,
}
_FOR_PAIRS_ALONE = {"conflict/enable": False, "constraints/SOS1/implprop": False}
# These would each reason as if the rows were the whole problem.
_BESIDE_A_HANDLER = {
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "misc/allowstrongdualreds": False,
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    # Strong branching sees none of our cuts, and most of those serve only a few nodes.
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/sbiterofs": 2000,
    "branching/relpscost/sbiterquot": 0.1,
    "lp/rowagelimit": 3,
    # Its points are seldom solutions, but the follower's answers to them are.
    "heuristics/fracdiving/freq": 10,
    "heuristics/fracdiving/freqofs": 0,
}
_INFINITY = 1e19
# Times a typical cost. SCIP may drop a node whose LP is unbounded, so such a program minimises the
# larger of its objective and a floor. An optimum above the floor is then the true one.
FLOORS = -(2.0**12), -(2.0**17), -(2.0**22), -(2.0**27)
_MOST_CALLS_AT_A_NODE = 3000


@SharedSetting
@contextlib.contextmanager
def _errors_unprinted() -> Iterator[None]:
    """A failure reaches the user in the result's message. SCIP would also print it, by a switch of
    the whole process that its C interface has and PySCIPOpt does not wrap.
    """
    library = ctypes.CDLL(pyscipopt.scip.__file__)
    library.SCIPmessageSetErrorPrinting(None, None)
    try:
        yield
    finally:
        library.SCIPmessageSetErrorPrintingDefault()


def _typical_size(costs: Array) -> float:
    """The lower median, since a penalty must not count; and at least 1."""
    sizes = np.append(np.abs(costs[costs != 0]), 1)
    return max(float(np.quantile(sizes, 0.5, method="lower")), 1)


class Solve:
    def __init__(self, attempt: Attempt, subproblem: Subproblem, answers: Answers) -> None:
        single, cutters = attempt.formulation.single, attempt.formulation.cutters
        subproblem, self._factor = subproblem.in_units(single.units)
        self.linear, self._constant = subproblem.program(single)
        self._subproblem, self._single = subproblem, single
        self._floor = -math.inf
        if np.isinf(attempt.formulation.root_bounds).any():
            self._floor = FLOORS[attempt.floor] * _typical_size(single.costs)
        self._calls_at_node = 0
        self._model = model = pyscipopt.Model()
        model.hideOutput()
        self.bound = -math.inf
        self.halt: BaseException | None = None  # What has made it useless.
        self._cutoff = math.inf
        self._is_over: Callable[[], bool] = lambda: False
        self._state(self._with_floor() if self._floor > -math.inf else self.linear)
        self._tune(attempt)
        products = np.array([(w, *pair) for pair, w in single.program.products.items()], np.intp)
        self._handlers = [
            Optimality(self, own, answers, products.reshape(-1, 3)) for own in cutters
        ]
        for number, handler in enumerate(self._handlers):
            model.includeConshdlr(
                handler,
                f"follower{number}",
                "a follower's optimality",
                enfopriority=-5_000_000,
                chckpriority=-5_000_000,
                sepafreq=1,
                needscons=False,
            )
        if cutters:
            model.setParams(_BESIDE_A_HANDLER)
            for own in cutters:
                for j in np.append(own.follower.links, own.follower.prices):
                    model.chgVarBranchPriority(
                        self.variables[j],
                        1 if j < single.width else -1,
                    )
        if len(single.program.pairs):
            rule = PairBranching(self, single.program.pairs)
            model.includeConshdlr(
                rule, "pairs", "branching", enfopriority=PRIORITY, needscons=False
            )
        model.includeEventhdlr(_Watch(self, single.program.is_curved()), "stint", "ends a stint")

    def _tune(self, attempt: Attempt) -> None:
        """SCIP's own heuristics and cuts know nothing of the follower, and only take time."""
        model, program = self._model, self._single.program
        is_curved = program.is_curved()
        if self._single.integer_followers or (len(program.pairs) and not is_curved):
            model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        has_pairs_alone = self.has_pairs_alone()
        if has_pairs_alone or (self._single.integer_followers and not is_curved):
            model.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        else:
            model.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
        if has_pairs_alone:
            model.setParams(_FOR_PAIRS_ALONE)
        iterations = 100_000 + 100 * sum(self.linear.matrix.shape)  # An LP may cycle.
        limits = {"lp/iterlim": iterations, "lp/rootiterlim": iterations}
        model.setParams(_SETTINGS | limits | {"numerics/feastol": attempt.tolerance})
        if attempt.is_second_opinion:
            model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)

    def _with_floor(self) -> LinearProgram:
        """Minimises t, the last column, with t at least the objective and at least the floor."""
        linear = self.linear
        last = np.eye(1, len(linear.cost), len(linear.cost) - 1)[0]
        if self._subproblem.direction is None:
            linear = linear.with_rows((linear.cost - last)[np.newaxis], -np.inf, 0)
        low, high = np.append(linear.low[:-1], self._floor), np.append(linear.high[:-1], np.inf)
        return linear.but(cost=last, low=low, high=high)

    def is_at_floor(self) -> bool:
        return not self._is_above_floor(self.best_value())

    def _is_above_floor(self, value: float) -> bool:
        """By a hundredth of the floor, which is far more than SCIP's tolerance."""
        return value > self._outside(0.99 * self._floor)

    def has_pairs_alone(self) -> bool:
        program = self._single.program
        is_linear = not (program.is_curved() or program.whole.any())
        return is_linear and len(program.pairs) > 0

    def counts(self) -> tuple[int, int]:
        """Of its nodes, with each call of a handler as three; and of its LP iterations."""
        model = self._model
        if model.getStageName() not in ("SOLVING", "SOLVED"):
            return 0, 0
        calls = sum(handler.calls for handler in self._handlers)
        return model.getNTotalNodes() + 3 * calls, model.getNLPIterations()

    def _state(self, linear: LinearProgram) -> None:
        model, program = self._model, self._single.program
        self.variables = [
            model.addVar(
                vtype="I" if is_whole else "C",
                lb=low if low > -math.inf else None,
                ub=high if high < math.inf else None,
                obj=cost,
            )
            for low, high, is_whole, cost in zip(
                *(part.tolist() for part in (linear.low, linear.high, linear.whole, linear.cost)),
                strict=True,
            )
        ]
        variables, matrix = self.variables, linear.matrix
        terms = [Term(variable) for variable in variables]
        columns, entries, ends = (a.tolist() for a in (matrix.indices, matrix.data, matrix.indptr))
        for first, end, low, high in zip(
            ends, ends[1:], linear.row_low.tolist(), linear.row_high.tolist(), strict=False
        ):
            if low > -math.inf or high < math.inf:
                row = Expr({terms[columns[i]]: entries[i] for i in range(first, end)})
                model.addCons(
                    ExprCons(
                        row, low if low > -math.inf else None, high if high < math.inf else None
                    )
                )
        for pair in program.pairs.tolist():
            model.addConsSOS1([variables[j] for j in pair])
        for first, second in program.curved_products:
            product = variables[program.products[first, second]]
            model.addCons(variables[first] * variables[second] == product)
        for column, products in program.epigraphs:
            triples = zip(*(part.tolist() for part in products), strict=True)
            total = pyscipopt.quicksum(c * variables[i] * variables[j] for i, j, c in triples)
            model.addCons(total <= variables[column])

    def guarded(self, work: Callable[[], Any], otherwise: Any) -> Any:
        """SCIP would swallow an exception. So the bound is read, and the tree is given up."""
        if self.halt is None:
            try:
                self._calls_at_node += 1
                if self._calls_at_node > _MOST_CALLS_AT_A_NODE:
                    raise Halt("SCIP got no further at one of its nodes")
                return work()
            except BaseException as error:
                self._read_bound()
                self.halt = error
        self.interrupt()
        return otherwise

    def offer(self, point: Array) -> None:
        model = self._model
        for column, products in self._single.program.epigraphs:
            point[column] = products.at(point)
        if self._subproblem.direction is not None:
            F = self._single.costs @ point[:-1] + self._single.constants
            point[-1] = max(self._subproblem.value_at(F[np.newaxis])[0], self._floor)
        elif self._floor > -math.inf:
            point[-1] = max(float(self.linear.cost @ point), self._floor)
        solution = model.createOrigSol()
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            solution[variable] = value
        model.trySol(solution, printreason=False)

    def interrupt(self) -> None:
        if self._model.getStageName() in ("PRESOLVING", "SOLVING"):
            self._model.interruptSolve()

    def cut_off(self, value: float) -> None:
        """Only solutions below it are of use. But a ray must start from one of SCIP's own."""
        if value < self._cutoff and self._is_above_floor(value):
            self._cutoff = value
            self._model.setObjlimit(value / self._factor - self._constant)

    def run(self, seconds: float, is_over: Callable[[], bool]) -> str:
        """`is_over` is asked after each node. Returns SCIP's status."""
        model, self._is_over = self._model, is_over
        model.setParam("limits/time", min(model.getSolvingTime() + max(seconds, 0), 1e20))
        try:
            with _errors_unprinted():
                model.optimizeNogil()
        except Exception as error:  # PySCIPOpt has no class of its own for a failed LP.
            if not str(error).startswith("SCIP"):
                raise
            self.halt = self.halt or Halt(str(error).rstrip("!"))
        status = str(model.getStatus())
        if self.halt is None:
            self._read_bound()
            if status in ("optimal", "infeasible") and not self.is_at_floor():
                self.bound = self.best_value()
        return status

    def _read_bound(self) -> None:
        if self._model.getStageName() in ("SOLVING", "SOLVED"):
            bound = self._model.getDualbound()
            if abs(bound) < _INFINITY and self._is_above_floor(self._outside(bound)):
                self.bound = max(self.bound, min(self._outside(bound), self._cutoff))

    def _outside(self, value: float) -> float:
        return (value + self._constant) * self._factor

    def best_value(self) -> float:
        value = self._model.getPrimalbound()
        return min(self._outside(value) if abs(value) < _INFINITY else math.inf, self._cutoff)

    def best_point(self) -> Array | None:
        """None unless it is below the cutoff."""
        if self._model.getNSols() == 0:
            return None
        solution = self._model.getBestSol()
        z = np.array([solution[variable] for variable in self.variables])
        return z if self._outside(self.linear.cost @ z) < self._cutoff else None

    def after_node(self) -> None:
        self._calls_at_node = 0
        self._read_bound()
        if self._is_over():
            self.interrupt()


class _Watch(pyscipopt.Eventhdlr):  # type: ignore[misc]
    def __init__(self, solve: Solve, has_products: bool) -> None:
        self._solve, self._has_products = solve, has_products

    def eventinit(self) -> None:
        self.model.catchEvent(Event.NODESOLVED, self)
        # SCIP's own handler of products may refine one node for ever, with no call of ours.
        if self._has_products:
            self.model.catchEvent(Event.LPSOLVED, self)

    def eventexec(self, event: Any) -> None:
        is_lp = event.getType() == Event.LPSOLVED
        self._solve.guarded((lambda: None) if is_lp else self._solve.after_node, None)
