"""Reads the linear part of CPLEX's LP format. Each word is understood, or else is an error."""

import math
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blemo._algebra.program import NOT_LINEAR, UNSIGNED_NUMBER, Draft, LineError, Program
from blemo._checks import NO_BOUND

_TOKENS = re.compile(
    rf"(?P<newline>\n)|(?P<comment>\\[^\n]*)|(?P<number>{UNSIGNED_NUMBER})"
    r"|(?P<comparison><=|=<|>=|=>|==?|<|>)|(?P<sign>[+-])|(?P<colon>:)"
    r"|(?P<name>(?i:subject[^\S\n]+to|such[^\S\n]+that|semi-continuous)\b"
    r"|(?:[^\W\d]|[!\"#$%&?@`'{}|~])[^\s+\-<>=:*^/\\;]*)|(?P<other>\S)"
)
_SECTIONS = {
    word: section
    for section, words in {
        "min": "min,minimize,minimise,minimum",
        "max": "max,maximize,maximise,maximum",
        "rows": "st,st.,s.t.,subject to,such that",
        "bounds": "bound,bounds",
        "general": "gen,general,generals,integer,integers",
        "binary": "bin,binary,binaries",
        "semi-continuous": "semi,semis,semi-continuous",
        "SOS": "sos",
        "end": "end",
    }.items()
    for word in words.split(",")
}
_INFINITY = "inf", "infinity"


class _Token(NamedTuple):
    kind: str  # It is empty at the end of the file.
    text: str
    line: int
    begins_line: bool


def read_lp(text: str) -> Program:
    return _Reader(text).read()


def _tokens_of(text: str) -> Iterator[_Token]:
    line, begins_line = 1, True
    for found in _TOKENS.finditer(text):
        if found.lastgroup == "newline":
            line, begins_line = line + 1, True
        elif found.lastgroup != "comment":
            yield _Token(str(found.lastgroup), found[0], line, begins_line)
            begins_line = False
    while True:
        yield _Token("", "", line, True)


class _Reader:
    def __init__(self, text: str) -> None:
        self._tokens = _tokens_of(text)
        self._token, self._following = next(self._tokens), next(self._tokens)
        self._draft = Draft()
        self._section = ""
        self._labels: set[str] = set()
        self._row_lows, self._row_highs = array("d"), array("d")
        self._binaries: set[int] = set()

    def read(self) -> Program:
        draft = self._draft
        if self._header() not in ("min", "max"):
            raise self._unexpected("Minimize or Maximize")
        self._begin_section()
        draft.maximize = self._section == "max"
        self._label()
        costs, draft.constant = self._sum()
        for column, cost in costs.items():
            draft.costs[column] = cost
        readers = {
            "rows": self._read_row,
            "bounds": self._read_bound,
            "general": self._read_integer,
            "binary": self._read_integer,
        }
        while self._token.kind:
            if self._section != "end" and self._header():
                self._begin_section()
            elif self._section in readers:
                readers[self._section]()
            elif self._section in ("semi-continuous", "SOS"):
                fault = f"{self._token.text:.60} is {self._section}, but {NOT_LINEAR}"
                raise LineError(self._token.line, fault)
            else:
                raise self._unexpected(
                    "nothing" if self._section == "end" else "+, - or Subject To"
                )
        if self._section != "end":
            raise ValueError("it is cut off: it has no End")
        for column in self._binaries:
            draft.lows[column] = max(draft.lows.get(column, 0.0), 0.0)
            draft.highs[column] = min(draft.highs.get(column, 1.0), 1.0)
        return draft.finished(np.array(self._row_lows), np.array(self._row_highs))

    def _take(self) -> _Token:
        taken, self._token, self._following = self._token, self._following, next(self._tokens)
        return taken

    def _unexpected(self, wanted: str) -> LineError:
        token = self._token
        if token.text in ("[", "^"):
            return LineError(token.line, f"{token.text} is of a quadratic term, but {NOT_LINEAR}")
        found = f"{token.text!r:.60}" if token.kind else "the end: the file is cut off"
        return LineError(token.line, f"expected {wanted}, but found {found}")

    def _header(self) -> str | None:
        """The section that begins here. A variable or a row may have a keyword for its name."""
        token, following = self._token, self._following
        if token.kind != "name" or following.kind in ("colon", "comparison"):
            return None
        section = _SECTIONS.get(" ".join(token.text.lower().split()))
        if section in ("min", "max"):
            return None if self._section else section
        if section == "rows":
            return section if self._section in ("min", "max") else None
        is_used = following.kind == "sign" or following.text.lower() == "free"
        if not token.begins_line or (is_used and not following.begins_line):
            return None
        if section and token.text in self._draft.columns and self._section in ("general", "binary"):
            raise LineError(token.line, f"{token.text} may be a section or a variable; rename it")
        return section

    def _begin_section(self) -> None:
        self._section = str(self._header())
        self._take()

    def _label(self) -> str:
        if self._following.kind != "colon" or self._token.kind not in ("name", "number"):
            return ""
        label = self._take().text
        self._take()
        return label

    def _sign(self) -> float:
        sign = 1.0
        while self._token.kind == "sign":
            sign *= -1.0 if self._take().text == "-" else 1.0
        return sign

    def _is_infinity(self) -> bool:
        return self._token.text.lower() in _INFINITY

    def _is_variable(self) -> bool:
        if self._token.kind != "name" or self._following.kind == "colon":
            return False
        return self._token.text.lower() not in (*_INFINITY, "nan")

    def _limit(self) -> float:
        sign = self._sign()
        if self._token.kind != "number" and not self._is_infinity():
            raise self._unexpected("a number")
        return sign * float(self._take().text)

    def _comparison(self) -> str:
        if self._token.kind != "comparison":
            raise self._unexpected("<=, >= or =")
        return self._take().text.strip("=") or "="

    def _variable(self) -> str:
        if not self._is_variable():
            raise self._unexpected("a variable")
        token = self._take()
        if token.text not in self._draft.columns:
            self._draft.add_column(token.text)
            if self._section not in ("min", "max", "rows"):
                self._draft.remarks.append(
                    f"line {token.line}: {token.text} is in no row and not in the objective, and "
                    "is read as a further variable"
                )
        return token.text

    def _sum(self, may_be_limit: bool = False) -> tuple[dict[int, float], float]:
        """Its coefficients by column, and its constant. A limit ends with its line."""
        terms: dict[int, float] = {}
        constant, line = 0.0, self._token.line
        goes_on = may_be_limit or (self._token.kind != "comparison" and not self._header())
        while goes_on:
            value = self._sign()
            has_number = self._token.kind == "number" or self._is_infinity()
            value *= self._limit() if has_number else 1.0
            is_limit = may_be_limit and not terms and self._token.begins_line
            if not has_number or (self._is_variable() and not self._header() and not is_limit):
                column = self._draft.columns[self._variable()]
                terms[column] = terms.get(column, 0.0) + value
            else:
                constant += value
            is_limit = may_be_limit and not terms and self._token.begins_line
            goes_on = self._token.kind == "sign" and not is_limit
        is_alone = not terms and self._section == "rows" and not math.isnan(constant)
        if not is_alone and not all(abs(value) < NO_BOUND for value in (constant, *terms.values())):
            raise LineError(line, f"a coefficient must be below {NO_BOUND:g} in size")
        return terms, constant

    def _read_row(self) -> None:
        draft, line = self._draft, self._token.line
        if (name := self._label()) in self._labels:
            raise LineError(line, f"there is already a row named {name!r:.60}")
        terms, constant = self._sum()
        comparison = self._comparison()
        if terms:
            low, high = _ends(line, None, (comparison, self._limit()))
        else:
            left = constant, comparison
            terms, constant = self._sum(may_be_limit=True)
            if terms and self._token.kind != "comparison":
                raise LineError(line, "a row's variables must stand to the left of its limit")
            if terms:
                low, high = _ends(line, left, (self._comparison(), self._limit()))
            elif not self._header() and self._following.kind != "colon":
                raise LineError(
                    line,
                    "this may be a range that goes on in the next line, or an empty row; keep a "
                    "range's first term on one line, or name the next row",
                )
            else:  # The row is empty.
                (low, high), constant = _ends(line, None, (comparison, constant)), left[0]
        if not self._token.begins_line and self._following.kind != "colon":
            raise self._unexpected("the end of the row, with one number on its right")
        for ends, end, missing in (
            (self._row_lows, low, -math.inf),
            (self._row_highs, high, math.inf),
        ):
            end = missing if end is None else end
            ends.append(end if abs(end) >= NO_BOUND else end - constant)
        draft.entry_rows.extend([len(draft.row_names)] * len(terms))
        draft.entry_columns.extend(terms)
        draft.entries.extend(terms.values())
        draft.row_names.append(name)
        if name:
            self._labels.add(name)

    def _read_bound(self) -> None:
        line = self._token.line
        left = None if self._is_variable() else (self._limit(), self._comparison())
        name = self._variable()
        if left is None and self._token.text.lower() == "free":
            self._take()
            self._draft.bound(line, name, -math.inf, math.inf)
        else:
            has_right = left is None or self._token.kind == "comparison"
            right = (self._comparison(), self._limit()) if has_right else None
            self._draft.bound(line, name, *_ends(line, left, right))
        if not self._token.begins_line and not self._is_variable():
            raise self._unexpected("the end of the bound")

    def _read_integer(self) -> None:
        column = self._draft.columns[self._variable()]
        self._draft.whole.add(column)
        if self._section == "binary":
            self._binaries.add(column)


def _ends(
    line: int, left: tuple[float, str] | None, right: tuple[str, float] | None
) -> tuple[float | None, float | None]:
    """The lower and the upper limit, from the comparisons on either side of an expression."""
    if left and right and (left[1] != right[0] or right[0] == "="):
        raise LineError(line, "a range needs <= twice, or >= twice")
    low = high = None
    if left:
        low, high = None if left[1] == ">" else left[0], None if left[1] == "<" else left[0]
    if right:
        low, high = low if right[0] == "<" else right[1], high if right[0] == ">" else right[1]
    return low, high
