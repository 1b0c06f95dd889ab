"""Reads what a level's ``jac`` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blemo._calling.model import LevelModel
from blemo._calling.returns import ROLES, Reader, as_floats, parts_of
from blemo._checks import Array
from blemo._stating.problem import ModelFunction


@dataclass
class JacobianReader(Reader):
    """`counts` are of the entries, row by row. A role that ``jac`` leaves out has none."""

    variables: int = 0

    def returns_plain_values(self) -> bool:
        return self.counts == {self.role: self.variables}

    def split(self, value: Any, points: int | None) -> dict[str, Array]:
        blocks = self.blocks(value, points)
        if points is None:
            return {role: _dense(block).ravel() for role, block in blocks.items()}
        return {
            role: np.broadcast_to(
                flat := _dense(block).reshape(self.counts[role], -1), (len(flat), points)
            )
            for role, block in blocks.items()
        }

    def blocks(self, value: Any, points: int | None) -> dict[str, Any]:
        """By role: a row per output, dense or sparse, and perhaps a last axis of points."""
        parts = parts_of(value, self.role, self.label)
        given = {role: part for role, part in parts.items() if part is not None}
        if not given:
            return {role: self._failed(role) for role in self.counts}
        if given.keys() != self.counts.keys():
            raise ValueError(
                f"{self.label} returned the derivatives of {' and '.join(given)}, but those of "
                f"{' and '.join(self.counts)} at first; what it gives must not change"
            )
        return {role: self._block(role, part, points) for role, part in given.items()}

    def _failed(self, role: str) -> Array:
        return np.full((self.counts[role] // self.variables, self.variables), np.nan)

    def _block(self, role: str, value: Any, points: int | None) -> Any:
        shape = self.counts[role] // self.variables, self.variables
        is_sparse = hasattr(value, "tocsr")
        block = value if is_sparse else self._array(value, points)
        is_flat = shape[0] == 1 or shape[1] == 1  # So one axis says it all.
        for own in shape, *[(max(shape),)] * is_flat, *[()] * (shape == (1, 1)):
            if block.shape == own:
                return block.reshape(shape)
            if points is not None and block.shape == (*own, points) and not is_sparse:
                return block.reshape(*shape, points)
        if not is_sparse and block.size and not np.isfinite(block).any():
            return self._failed(role)
        wanted = shape[shape[0] == 1 :] + (() if points is None else (points,))
        raise ValueError(
            f"{self.label} returned shape {block.shape} for the {role}; it must be {wanted}: a row "
            f"per output, a column for each of this level's {self.variables} variables"
            + ", and the points last"
            * (points is not None)
        )

    def _array(self, value: Any, points: int | None) -> Array:
        try:
            return as_floats(value, "objectives", self.label)
        except ValueError:  # Constants beside rows of points.
            if points is None or not isinstance(value, list | tuple):
                raise ValueError(f"{self.label} returned rows of unequal length") from None
        items = [self._array(item, points) for item in value]
        depth = max(item.ndim for item in items)
        items = [item if item.ndim == depth else item[..., np.newaxis] for item in items]
        try:
            return np.array(np.broadcast_arrays(*items))
        except ValueError:
            raise ValueError(f"{self.label} returned rows of unequal length") from None


def _dense(block: Any) -> Array:
    return np.asarray(block.toarray() if hasattr(block, "tocsr") else block, dtype=float)


@dataclass
class JacobianModel:
    """A level's ``jac``, in the core's order and signs."""

    reader: JacobianReader
    outputs: list[int]  # Those that it differentiates.
    signs: Array  # For each of those.
    vectorized: bool

    @classmethod
    def of(
        cls, jac: ModelFunction, label: str, first_value: Any, model: LevelModel, variables: int
    ) -> "JacobianModel":
        parts = parts_of(first_value, "objectives", label)
        outputs: list[int] = []
        counts, first = {}, 0
        for role in ROLES:
            rows = model.count(role)
            if parts.get(role) is not None:
                if rows == 0:
                    raise ValueError(
                        f"{label} returned derivatives of {role}, and there is no {role}"
                    )
                counts[role] = rows * variables
                outputs += range(first, first + rows)
            first += rows
        reader = JacobianReader(jac, "objectives", label, counts, variables)
        return cls(reader, outputs, model.signs[outputs], model.vectorized)

    def as_level(self) -> LevelModel:
        """Its outputs are the entries, which any evaluator can then fetch."""
        signs = np.repeat(self.signs, self.reader.variables)
        return LevelModel([self.reader], [list(range(len(signs)))], signs, self.vectorized)

    def at(self, xu: Array, xl: Array) -> Any:
        """A row per differentiated output; sparse if any part is."""
        point = (xu[:, np.newaxis], xl[:, np.newaxis]) if self.vectorized else (xu, xl)
        return self.rows_of(self.reader.call(*point))

    def rows_of(self, value: Any) -> Any:
        blocks = list(self.reader.blocks(value, 1 if self.vectorized else None).values())
        blocks = [block[..., 0] if block.ndim == 3 else block for block in blocks]
        if not any(hasattr(block, "tocsr") for block in blocks):
            return np.concatenate(blocks) * self.signs[:, np.newaxis]
        from scipy import sparse

        matrix = sparse.csr_array(sparse.vstack([sparse.csr_array(b, dtype=float) for b in blocks]))
        matrix.data = matrix.data * np.repeat(self.signs, np.diff(matrix.indptr))
        return matrix
