"""A `LinearLevel` as the program that is solved; and several followers as one."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from blemo._checks import Array
from blemo._solving.linear.program import stacked
from blemo._solving.linear.solver import LinearForm
from blemo._stating.coefficients import Coefficients, LinearModel, Priced
from blemo._stating.problem import Level, require_priceable


class StatedForm:
    """A semi-continuous variable gets a binary, which switches it between 0 and its range."""

    def __init__(self, level: Level, model: LinearModel, signs: Array) -> None:
        self._model = model
        self._signs = signs[:, np.newaxis]
        semi = model.semi_continuous
        self._added = added = len(semi.variables)
        self.shown = np.arange(model.variables)
        self.bounds = np.array([*level.bounds[: model.variables], *[(0, 1)] * added]).T
        self.whole = np.array([*level.integrality[: model.variables], *[True] * added])
        self.priced = None
        if model.priced is not None:
            require_priceable(False, len(signs))
            sums = model.priced.sums
            if sums is None:
                sums = sparse.eye_array(model.priced.duals, format="csr")
            self.priced = Priced(model.priced.duals, sums * signs[0])
        picked = sparse.eye_array(len(self.shown), format="csr")[semi.variables]
        ends = [[-picked, sparse.diags_array(semi.low)], [picked, sparse.diags_array(-semi.high)]]
        self._switches = sparse.csr_array(sparse.bmat(ends)) if added else None
        if self._switches is not None:
            self._switches.eliminate_zeros()

    def at(self, xu: Array) -> Coefficients | None:
        parts = self._model.at(xu)
        if parts is None:
            return None
        if self._switches is None:
            return Coefficients(
                parts.c * self._signs, parts.A_ub, parts.b_ub, parts.A_eq, parts.b_eq
            )
        return Coefficients(
            self._as_costs(parts.c),
            stacked(self._widened(parts.A_ub), self._switches),
            np.append(parts.b_ub, np.zeros(2 * self._added)),
            self._widened(parts.A_eq),
            parts.b_eq,
        )

    def costs_at(self, xu: Array) -> Array | None:
        if not self.varies("c"):
            parts = self.at(xu)
            return None if parts is None else parts.c
        costs = self._model.call("c", xu)
        return None if costs is None else self._as_costs(costs)

    def varies(self, name: str) -> bool:
        return self._model.varies(name)

    def values(self, xu: Array, xl: Array) -> Array:
        parts = self._model.at(xu)
        assert parts is not None
        offset = 0 if self._model.offset is None else self._model.offset(xu) * self._signs[:, 0]
        return np.asarray(xl @ (parts.c * self._signs).T + offset)

    def _as_costs(self, stated: Array) -> Array:
        return np.pad(stated * self._signs, ((0, 0), (0, self._added)))

    def _widened(self, matrix: Any) -> Any:
        shape = matrix.shape[0], len(self.whole)
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)


class StackedForm:
    """Independent followers with one objective each are at their best where any positive sum of
    their costs is. Each cost is brought to the size 1 at the usual xu.
    """

    def __init__(self, forms: Sequence[LinearForm], usual_xus: Sequence[Array]) -> None:
        self._forms = forms
        self.priced: Priced | None = None
        firsts = np.cumsum([0, *(len(form.whole) for form in forms)])
        self.bounds = np.hstack([form.bounds for form in forms])
        self.whole = np.concatenate([form.whole for form in forms])
        self.shown = np.concatenate(
            [f.shown + first for f, first in zip(forms, firsts, strict=False)]
        )
        self._ends = np.cumsum([0, *(len(form.shown) for form in forms)])
        usual = [form.at(xu) for form, xu in zip(forms, usual_xus, strict=True)]
        sizes = [np.abs(parts.c).max() if parts else 0 for parts in usual]
        self._weights = np.repeat(np.ldexp(1.0, -np.frexp(sizes)[1]), np.diff(firsts))
        self._fixed: dict[str, Any] = {}

    def at(self, xu: Array) -> Coefficients | None:
        each = [parts for form in self._forms if (parts := form.at(xu)) is not None]
        if len(each) < len(self._forms):
            return None
        matrices = self._fixed | {
            name: diagonal([getattr(parts, name) for parts in each])
            for name in {"A_ub", "A_eq"} - self._fixed.keys()
        }
        self._fixed |= {
            name: matrices[name]
            for name in matrices.keys() - self._fixed.keys()
            if not self.varies(name)
        }
        return Coefficients(
            np.hstack([parts.c for parts in each]) * self._weights,
            b_ub=np.concatenate([parts.b_ub for parts in each]),
            b_eq=np.concatenate([parts.b_eq for parts in each]),
            **matrices,
        )

    def costs_at(self, xu: Array) -> Array | None:
        parts = self.at(xu)
        return None if parts is None else parts.c

    def varies(self, name: str) -> bool:
        return any(form.varies(name) for form in self._forms)

    def values(self, xu: Array, xl: Array) -> Array:
        places = itertools.pairwise(self._ends)
        return np.hstack(
            [f.values(xu, xl[:, a:b]) for f, (a, b) in zip(self._forms, places, strict=True)]
        )


def diagonal(blocks: Sequence[Any]) -> Any:
    """As sparse.block_diag, which is slow and refuses empty blocks."""
    lefts = np.cumsum([0, *(block.shape[1] for block in blocks)])
    counts = np.concatenate([np.diff(block.indptr) for block in blocks])
    columns = [block.indices + left for block, left in zip(blocks, lefts, strict=False)]
    parts = (
        np.concatenate([b.data for b in blocks]),
        np.concatenate(columns),
        np.append(0, np.cumsum(counts)),
    )
    return sparse.csr_array(parts, (len(counts), lefts[-1]))
