"""The single MILP that an MPS or an LP file states, and what both readers need to gather it."""

import math
from array import array
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blemo._algebra.form import Columns, Objective, Rows
from blemo._algebra.infinity import opened_columns, opened_rows
from blemo._checks import NO_BOUND, plain_text

UNSIGNED_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
NOT_LINEAR = "MPS + AUX states only linear objectives and rows, over real and whole numbers"


class Program(NamedTuple):
    columns: Columns
    objective: Objective
    rows: Rows
    row_names: list[str]
    remarks: tuple[str, ...] = ()  # The user is warned of these.


class LineError(ValueError):
    """A fault in a file. Whoever opened the file adds its path to the message."""

    def __init__(self, line: int, fault: str) -> None:
        super().__init__(f"line {line}: {fault}")
        self.line = line


class Draft:
    """A program while it is being read. Its matrix takes 16 bytes an entry."""

    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.lows: dict[int, float] = {}  # These hold only the bounds that the file states.
        self.highs: dict[int, float] = {}
        self.whole: set[int] = set()
        self.costs = array("d")
        self.constant = 0.0
        self.maximize = False
        self.row_names: list[str] = []
        self.entry_rows, self.entry_columns, self.entries = array("i"), array("i"), array("d")
        self.remarks: list[str] = []

    def add_column(self, name: str) -> int:
        self.columns[plain_text("the column", name)] = len(self.costs)
        self.costs.append(0.0)
        return self.columns[name]

    def bound(self, line: int, name: str, low: float | None, high: float | None) -> None:
        """Programs differ in which of two bounds they keep, so a second may not undo the first."""
        column = self.columns[name]
        for side, stated, end in ("lower", self.lows, low), ("upper", self.highs, high):
            if end is None:
                continue
            before = stated.get(column, end)
            if before != end and abs(before) < NO_BOUND:
                raise LineError(line, f"{name} has a second {side} bound, {end:g} after {before:g}")
            stated[column] = end

    def finished(self, row_lows: np.ndarray, row_highs: np.ndarray) -> Program:
        for name in self.row_names:
            plain_text("the row", name)
        count = len(self.costs)
        low, high, whole = np.zeros(count), np.full(count, math.inf), np.zeros(count, bool)
        low[list(self.lows)] = list(self.lows.values())
        high[list(self.highs)] = list(self.highs.values())
        whole[list(self.whole)] = True
        places = np.asarray(self.entry_rows), np.asarray(self.entry_columns)
        matrix = sparse.csr_array((np.asarray(self.entries), places), (len(row_lows), count))
        matrix.eliminate_zeros()
        return Program(
            opened_columns(Columns(list(self.columns), low, high, whole)),
            Objective(np.array(self.costs), self.constant, maximize=self.maximize),
            opened_rows(Rows(matrix, row_lows, row_highs), lambda i: self.row_names[i] or str(i)),
            self.row_names,
            tuple(self.remarks),
        )
