"""A `LinearLevel` as the program that is solved; and several followers as one."""

import itertools
from collections.abc import Callable, Sequence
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
        self.is_plain = added == 0 and model.offset is None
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

    def part_at(self, name: str, xu: Array) -> Any:
        """One that varies, for a form that `is_plain`."""
        part = self._model.call(name, xu)
        return part * self._signs if name == "c" and part is not None else part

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
        self._plain = [form for form in forms if isinstance(form, StatedForm) and form.is_plain]
        # For each part, the forms in which it varies.
        self._varying = {
            name: [i for i, form in enumerate(forms) if form.varies(name)] for name in _JOINS
        }
        self._first: tuple[dict[str, list[Any]], dict[str, Any]] | None = None  # Apart, and joined.
        self._last: tuple[bytes, Coefficients | None] = b"", None

    def at(self, xu: Array) -> Coefficients | None:
        key, (last_key, last) = xu.tobytes(), self._last
        if key != last_key:
            parts, last = self._joined(xu), None
            if parts is not None:
                last = Coefficients(**parts | {"c": parts["c"] * self._weights})
            self._last = key, last
        return last

    def _joined(self, xu: Array) -> dict[str, Any] | None:
        """After the first xu, only what varies is read and joined."""
        if self._first is None or len(self._plain) < len(self._forms):
            each = [parts for form in self._forms if (parts := form.at(xu)) is not None]
            if len(each) < len(self._forms):
                return None
            apart = {name: [getattr(parts, name) for parts in each] for name in _JOINS}
            if self._first is None:
                self._first = apart, {name: join(apart[name]) for name, join in _JOINS.items()}
        else:
            apart = {name: list(parts) for name, parts in self._first[0].items()}
            for name, places in self._varying.items():
                for i in places:
                    apart[name][i] = part = self._plain[i].part_at(name, xu)
                    if part is None:
                        return None
        return self._first[1] | {
            name: join(apart[name]) for name, join in _JOINS.items() if self._varying[name]
        }

    def costs_at(self, xu: Array) -> Array | None:
        parts = self.at(xu)
        return None if parts is None else parts.c

    def varies(self, name: str) -> bool:
        return bool(self._varying[name])

    def values(self, xu: Array, xl: Array) -> Array:
        if len(self._plain) == len(self._forms) and (parts := self.at(xu)) is not None:
            return np.add.reduceat(xl * (parts.c / self._weights), self._ends[:-1], axis=1)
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


_JOINS: dict[str, Callable[[list[Any]], Any]] = {
    "c": lambda costs: np.concatenate(costs, axis=1),
    "A_ub": diagonal,
    "b_ub": np.concatenate,
    "A_eq": diagonal,
    "b_eq": np.concatenate,
}
