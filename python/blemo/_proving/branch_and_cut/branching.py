"""Chooses which complementary pair SCIP branches on.

SCIP's own rule learns nothing from past branches, and comes before the integers. This one is
pseudocost branching (Bénichou and others, 1971), which takes about half the nodes.
"""

from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT as Result

from blemo._checks import Indices
from blemo._proving.branch_and_cut.handler import Host

PRIORITY = 200  # Ahead of SOS1, which still checks and propagates the pairs.
_PRIOR = 0.5  # The weight of all pairs' mean gain, in branches of a pair's own.
_LEAST_GAIN = 1e-6


class PairBranching(pyscipopt.Conshdlr):  # type: ignore[misc]
    def __init__(self, host: Host, pairs: Indices) -> None:
        self._host, self._pairs = host, pairs
        # For each column set to 0: the bound's gains for each unit of the pair's product.
        self._gains, self._counts = np.zeros(pairs.shape), np.zeros(pairs.shape)
        self._children: dict[int, tuple[int, int, float, float]] = {}

    def conslock(self, *_arguments: Any) -> None:
        pass

    def conscheck(self, *_arguments: Any) -> dict[str, Any]:
        return {"result": Result.FEASIBLE}

    def consenfops(self, *_arguments: Any) -> dict[str, Any]:
        return {"result": Result.FEASIBLE}

    def consinitsol(self, _constraints: Any) -> None:
        stated = (self._host.variables[j] for j in self._pairs.flat)
        self._variables = [self.model.getTransformedVar(variable) for variable in stated]
        self._readers = [variable.getLPSol for variable in self._variables]
        self._children = {}

    def consenfolp(self, *_arguments: Any) -> dict[str, Any]:
        return {"result": self._host.guarded(self._branch, Result.CUTOFF)}

    def _branch(self) -> Any:
        model = self.model
        if model.getLPSolstat() != pyscipopt.SCIP_LPSOLSTAT.OPTIMAL:
            return Result.FEASIBLE
        bound = model.getLPObjVal()
        if parent := self._children.pop(model.getCurrentNode().getNumber(), None):
            pair, side, before, product = parent
            self._gains[pair, side] += max(bound - before, 0) / product
            self._counts[pair, side] += 1
        if model.getNLPBranchCands():
            candidates, values = model.getLPBranchCands()[:2]
            scores = list(map(model.getVarPseudocostScore, candidates, values))
            model.branchVar(candidates[int(np.argmax(scores))])
            return Result.BRANCHED
        sizes = np.abs([read() for read in self._readers]).reshape(-1, 2)
        broken = np.flatnonzero(sizes.min(axis=1) > 2 * model.feastol())
        if len(broken) == 0:
            return Result.FEASIBLE
        products = sizes[broken].prod(axis=1, keepdims=True)
        mean = (self._gains.sum(axis=0) + _LEAST_GAIN) / (self._counts.sum(axis=0) + _LEAST_GAIN)
        gains = (self._gains[broken] + _PRIOR * mean) / (self._counts[broken] + _PRIOR) * products
        best = int(np.maximum(gains, _LEAST_GAIN).prod(axis=1).argmax())
        pair = int(broken[best])
        variables = self._variables[2 * pair : 2 * pair + 2]
        # SOS1 knows what to do where a plain change of bounds would not serve.
        if (parent and parent[0] == pair) or any(
            v.getStatus() in ("MULTAGGR", "FIXED") or not v.getLbLocal() <= 0 <= v.getUbLocal()
            for v in variables
        ):
            return Result.FEASIBLE
        for side, variable in enumerate(variables):
            gain = gains[best, side]
            child = model.createChild(-gain, model.getLocalEstimate() + gain)
            (model.chgVarUbNode if variable.getLPSol() > 0 else model.chgVarLbNode)(
                child, variable, 0
            )
            self._children[child.getNumber()] = pair, side, bound, products[best, 0]
        return Result.BRANCHED
