"""Tells SCIP that an integer follower must be at its optimum."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT as Result

from blemo._checks import Array, Indices
from blemo._proving.branch_and_cut.answers import TOO_WIDE, Answers, Halt
from blemo._proving.branch_and_cut.interdiction import Interdiction
from blemo._proving.branch_and_cut.intersection import MOST_COLUMNS, Cone, Intersection
from blemo._proving.reformulation.integer_follower import Cut, IntegerFollower

_ROUNDS, _ROOT_ROUNDS = 2, 20  # Of intersection cuts at a node.
_LEAST_EFFICACY = 0.1
_CUTS_AT_ONCE = 4
_WHOLE = 1e-6
_REACHES = 16  # An answer that lies further out, in reaches of the program, would mislead SCIP.


class Host(Protocol):
    variables: list[Any]

    def guarded(self, work: Callable[[], Any], otherwise: Any) -> Any: ...

    def offer(self, point: Array) -> None: ...


class Cutters:
    """What is learnt about one follower. It serves all of a run's subproblems."""

    def __init__(self, follower: IntegerFollower, width: int) -> None:
        self.follower = follower
        self.interdiction = Interdiction.of(follower)
        is_general = (np.diff(follower.link_bounds, axis=0) > 1).any() and not len(follower.prices)
        # These cuts come from the inverse of the LP's basis, which wide numbers would spoil.
        is_wide = follower.has_big_m or follower.has_wide_costs
        suits = is_general and width <= MOST_COLUMNS and not is_wide
        self.intersection = Intersection(follower) if suits else None


class Optimality(pyscipopt.Conshdlr):  # type: ignore[misc]
    """A point falls to an answer that costs the follower less. The answer then gives a cut. Or the
    node is split by the row that makes the answer infeasible, if any does (Xu and Wang, 2014).
    """

    def __init__(self, host: Host, cutters: Cutters, answers: Answers, products: Any) -> None:
        self._host, self._answers = host, answers
        self._follower = cutters.follower
        self._interdiction, self._intersection = cutters.interdiction, cutters.intersection
        self._products = products  # Rows of a column and its two factors.
        self._variables: list[Any] = []
        self._node, self._rounds = -1, 0
        self._tried: set[bytes] = set()
        self._offers: list[Array] = []
        self.calls = 0

    def conslock(self, _constraint: Any, kind: Any, positive: int, negative: int) -> None:
        """Or presolve would move variables as if the follower did not care."""
        for variable in self._host.variables:
            twin = self.model.getTransformedVar(variable)
            self.model.addVarLocksType(twin, kind, positive + negative, positive + negative)

    def consinitsol(self, _constraints: Any) -> None:
        self._variables = [self.model.getTransformedVar(v) for v in self._host.variables]
        self._links = [self._variables[j] for j in self._follower.links]

    def conscheck(self, _constraints: Any, solution: Any, *_options: Any) -> dict[str, Any]:
        return {"result": self._host.guarded(lambda: self._check(solution), Result.INFEASIBLE)}

    def consenfolp(self, _constraints: Any, _useful: int, is_infeasible: bool) -> dict[str, Any]:
        return {"result": self._host.guarded(lambda: self._enforce(True), Result.CUTOFF)}

    def consenfops(self, *_arguments: Any) -> dict[str, Any]:
        return {"result": self._host.guarded(lambda: self._enforce(False), Result.CUTOFF)}

    def conssepalp(self, *_arguments: Any) -> dict[str, Any]:
        return {"result": self._host.guarded(self._separate, Result.CUTOFF)}

    def _check(self, solution: Any) -> Any:
        if self.model.getSolObjVal(solution) > self.model.getPrimalbound():
            return Result.INFEASIBLE  # It is of no use, and so not worth a solve.
        z = np.array([solution[variable] for variable in self._host.variables])
        if self._intersection and self._intersection.is_inside(self._intersection.depths(z)):
            return Result.INFEASIBLE
        answer = self._answer(z)
        is_optimal = answer is not None and not self._is_broken(self._follower.value_cut(answer), z)
        return Result.FEASIBLE if is_optimal else Result.INFEASIBLE

    def _is_broken(self, cut: Cut, z: Array) -> bool:
        """By more than SCIP would let a row be."""
        return bool(cut.excess(z) > 2 * self.model.feastol() * max(abs(cut.limit), 1))

    def _separate(self) -> Any:
        self._submit_offers()
        if not (self._interdiction or self._intersection):
            return Result.DIDNOTRUN
        self.calls += 1
        z = np.array([variable.getLPSol() for variable in self._variables])
        if self._interdiction is None:
            return self._intersect(z) or Result.DIDNOTFIND
        cuts = self._interdiction.separate(z)
        links = z[self._interdiction.links]
        is_whole = np.abs(links - np.round(links)).max() < _WHOLE
        if not cuts and is_whole and (answer := self._answer(z)) is not None:
            self._require_in_reach(answer)
            cuts = [self._interdiction.from_answer(answer, z)]
            self._submit_offers()
        cuts = [cut for cut in cuts if self._is_broken(cut, z)]
        return self._add(cuts, False) if cuts else Result.DIDNOTFIND

    def _enforce(self, has_lp: bool) -> Any:
        self.calls += 1
        follower, model = self._follower, self.model
        z = np.array([model.getSolVal(None, variable) for variable in self._variables])
        is_vertex = has_lp and model.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        interdiction = self._interdiction if is_vertex else None
        if interdiction and (
            cuts := [c for c in interdiction.separate(z) if self._is_broken(c, z)]
        ):
            return self._add(cuts, False)
        if is_vertex and (result := self._intersect(z)):
            return result
        low = np.array([link.getLbLocal() for link in self._links])
        high = np.array([link.getUbLocal() for link in self._links])
        low, high = (
            np.where(np.abs(end) < 1e19, end, np.copysign(np.inf, end)) for end in (low, high)
        )
        answer = self._answer(z)
        self._submit_offers()
        if answer is None:
            return self._split(z, np.flatnonzero(low < high), low, high)
        cut = follower.value_cut(answer)
        if not self._is_broken(cut, z):
            return Result.FEASIBLE
        if interdiction or len(follower.prices) or cut.limit > 0:
            self._require_in_reach(answer)
        if interdiction and self._is_broken(lifted := interdiction.from_answer(answer, z), z):
            return self._add([lifted], False)
        rooms = follower.rooms(answer)
        threats = follower.threats(rooms, low, high)
        if len(threats) == 0:
            is_local = len(follower.threats(rooms, *follower.link_bounds)) > 0
            return self._impose(cut, is_local)
        if is_vertex and self._intersection:
            self._intersection.learn(answer - z[follower.own])
            if result := self._intersect(z):
                return result
        return self._branch(z, cut, threats, rooms, low, high)

    def _answer(self, z: Array) -> Array | None:
        """With the leader's part of `z`, it may well be a solution."""
        answer = self._answers.at(self._follower, z)
        if answer is None:
            return None
        point = z.copy()
        point[self._follower.own] = answer
        point[self._products[:, 0]] = point[self._products[:, 1:]].prod(axis=1)
        if (key := point.tobytes()) not in self._tried:
            self._tried.add(key)
            self._offers.append(point)
        return answer

    def _submit_offers(self) -> None:
        """SCIP takes none while it checks a solution, or once a node has children."""
        while self._offers:
            self._host.offer(self._offers.pop())

    def _intersect(self, z: Array) -> Any:
        model = self.model
        if self._intersection is None or not model.isLPSolBasic():
            return None
        if (node := model.getCurrentNode().getNumber()) != self._node:
            self._node, self._rounds = node, 0
        self._rounds += 1
        if self._rounds > (_ROUNDS if model.getDepth() else _ROOT_ROUNDS):
            return None
        depths = self._intersection.depths(z)
        if not self._intersection.is_inside(depths) or (cone := self._cone(z)) is None:
            return None
        found = self._intersection.cuts(z, depths, cone)[:_CUTS_AT_ONCE]
        cuts = [cut for distance, cut in found if distance > _LEAST_EFFICACY]
        cuts = [cut for cut in cuts if self._is_broken(cut, z)]
        return self._add(cuts, model.getDepth() > 0) if cuts else None

    def _cone(self, z: Array) -> Cone | None:
        """Over the program's columns. None if SCIP's LP has others, or a free one is not basic."""
        places = np.full(self.model.getNLPCols(), -1)
        normals, is_edge = np.zeros((len(z), len(z))), []
        limits: list[float] = []
        for j, variable in enumerate(self._variables):
            status, is_fixed = "lower", variable.getLbLocal() == variable.getUbLocal()
            if variable.isInLP():
                column = variable.getCol()
                places[column.getLPPos()], status = j, column.getBasisStatus()
            elif not is_fixed:
                return None
            if status == "zero":
                return None
            if status != "basic":
                normals[len(limits), j] = sign = 1.0 if status == "lower" else -1.0
                limits.append(sign * z[j])
                is_edge.append(not is_fixed)
        if (places < 0).any():
            return None
        for row in self.model.getLPRowsData():
            if (status := row.getBasisStatus()) != "basic":
                sign = 1.0 if status == "lower" else -1.0
                positions = [column.getLPPos() for column in row.getCols()]
                normals[len(limits), places[positions]] = sign * np.array(row.getVals())
                limits.append(normals[len(limits)] @ z)
                is_edge.append(row.getLhs() < row.getRhs())
        return Cone(normals, np.array(limits), np.array(is_edge))

    def _add(self, cuts: list[Cut], is_local: bool) -> Any:
        model, result = self.model, Result.SEPARATED
        for cut in cuts:
            row = model.createEmptyRowUnspec(lhs=None, rhs=cut.limit, local=is_local)
            model.cacheRowExtensions(row)
            for j, value in zip(cut.columns.tolist(), cut.coefficients.tolist(), strict=True):
                if value:
                    model.addVarToRow(row, self._variables[j], value)
            model.flushRowExtensions(row)
            result = Result.CUTOFF if model.addCut(row, True) else result
            model.releaseRow(row)
        return result

    def _require_in_reach(self, values: Array | float) -> None:
        if np.abs(values).max() > _REACHES * self._follower.reach:
            raise Halt(TOO_WIDE)

    def _constraint(self, cut: Cut) -> Any:
        pairs = zip(cut.columns.tolist(), cut.coefficients.tolist(), strict=True)
        return pyscipopt.quicksum(c * self._variables[j] for j, c in pairs if c) <= cut.limit

    def _impose(self, cut: Cut, is_local: bool) -> Any:
        if is_local:
            self.model.addConsLocal(self._constraint(cut), check=False, removable=False)
        else:
            self.model.addCons(self._constraint(cut))
        return Result.CONSADDED

    def _branch(
        self, z: Array, cut: Cut, threats: Indices, rooms: Array, low: Array, high: Array
    ) -> Any:
        """A child for each row, as the first that the answer breaks; and one in which it is met."""
        model, rows = self.model, self._follower.link_part[threats]
        if (np.diff(rows.indptr) > 1).any():
            return self._split(z, rows.indices[(low < high)[rows.indices]], low, high)
        values = z[self._follower.links][rows.indices]
        senses = np.sign(rows.data)
        ends = senses * np.floor(rooms[threats] / np.abs(rows.data))
        self._require_in_reach(ends)
        if (senses * (values - ends) > _WHOLE).any():  # HiGHS has allowed a miss that we do not.
            return self._split(z, rows.indices[(low < high)[rows.indices]], low, high)
        low, high = low.copy(), high.copy()
        met: list[tuple[int, float, float]] = []
        for i in np.argsort(senses * (ends - values), kind="stable").tolist():
            j, sense, end = rows.indices[i], senses[i], ends[i]
            if (high[j] > end) if sense > 0 else (low[j] < end):
                self._child([*met, (j, -sense, end + sense)])
                met.append((j, sense, end))
                (high if sense > 0 else low)[j] = end
        model.addConsNode(self._child(met), self._constraint(cut), check=False, removable=False)
        return Result.BRANCHED

    def _child(self, limits: list[tuple[int, float, float]]) -> Any:
        """Each is a link, 1 for an upper bound or -1 for a lower, and that bound."""
        model = self.model
        node = model.createChild(0, model.getLocalEstimate())
        for j, sense, end in limits:
            (model.chgVarUbNode if sense > 0 else model.chgVarLbNode)(node, self._links[j], end)
        return node

    def _split(self, z: Array, candidates: Indices, low: Array, high: Array) -> Any:
        """On the link with the widest range."""
        if len(candidates) == 0:
            return Result.CUTOFF
        j = candidates[np.argmax((high - low)[candidates])]
        self.model.branchVarVal(self._links[j], round(z[self._follower.links[j]]))
        return Result.BRANCHED
