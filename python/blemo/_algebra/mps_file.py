"""Reads an MPS file, in free or in fixed format. Each line is understood, or else is an error.

Where programs differ, it follows CoinMpsIO, which is MibS's reader.
"""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from blemo._algebra.infinity import opened
from blemo._algebra.program import NOT_LINEAR, UNSIGNED_NUMBER, Draft, LineError, Program
from blemo._checks import NO_BOUND
from blemo._files.text import lines_of

Record = tuple[int, list[str]]  # The number of a line, and its fields.

_SECTIONS = {
    **{word: word for word in ("NAME", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")},
    **dict.fromkeys(("OBJSENSE", "OBJSENS", "OBJSENCE"), "OBJSENSE"),
    "ENDATA": "ENDATA",
}
# These only make the error more helpful: any other section is refused too.
_OTHER_SECTIONS = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("TIME", "STOCH"), "a stochastic problem in SMPS"),
    "INDICATORS": "indicator constraints",
}
_PULPS_MAXIMUM = "*SENSE:Maximize"  # PuLP states the sense in this comment, and nowhere else.
_SENSES = {
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE", "MINIMUM"), False),
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE", "MAXIMUM"), True),
}
_BOUNDS_WITH_VALUE = {"LO", "UP", "FX", "LI", "UI"}
_BOUNDS_WITHOUT_VALUE = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}
_NUMBER = re.compile(rf"[+-]?({UNSIGNED_NUMBER}|inf|infinity)", re.IGNORECASE)
# The fields of the fixed format begin in the columns 2, 5, 15, 25, 40 and 50.
_FIXED_FIELDS = re.compile(r" (.{2}) (.{8})  (.{8})  (.{14}) (.{8})  (.*)")
_FIXED_WIDTH = 61
_OBJECTIVE = -1  # Further N rows, which constrain nothing, have the numbers below this.


def read_mps(text: str) -> Program:
    """Only names with spaces need the fixed format, and those are an error in the free one."""
    faults = []
    for is_fixed in False, True:
        try:
            return _Reader(text, is_fixed).read()
        except LineError as fault:
            faults.append(fault.with_traceback(None))
    raise max(faults, key=lambda fault: fault.line)


class _Reader:
    def __init__(self, text: str, is_fixed: bool) -> None:
        self._lines = enumerate(lines_of(text), start=1)
        self._is_fixed = is_fixed
        self._draft = Draft()
        self._section = ""
        self._seen: set[str] = set()
        self._next_header: Record | None = None
        self._objective_name: Record | None = None
        self._rows: dict[str, int] = {}
        self._row_kinds = bytearray()
        self._marked: list[int] = []  # The columns between INTORG and INTEND.
        self._values: dict[str, array[float]] = {}  # RHS and RANGES have NaN where none is given.
        self._set_names: list[str] = []  # Those of the present section.

    def read(self) -> Program:
        for line, fields in self._records():
            raise LineError(
                line,
                f"this is no MPS file, which would begin with NAME or ROWS, not {fields[0]!r:.60}. "
                "The AUX file goes second, and an LP file's name ends in .lp",
            )
        readers = {
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_rows,
            "COLUMNS": self._read_columns,
            "RHS": self._read_row_values,
            "RANGES": self._read_row_values,
            "BOUNDS": self._read_bounds,
        }
        while self._next_header is not None:
            self._begin_section(*self._next_header)
            if self._section in readers:
                readers[self._section]()
                continue
            for line, fields in self._records():
                raise LineError(line, f"{fields[0]!r:.60} follows {self._section}, in no section")
        if "ENDATA" not in self._seen:
            raise ValueError("it is cut off: it has no ENDATA" if self._seen else "it is empty")
        return self._finished()

    def _records(self) -> Iterator[Record]:
        """Those up to the next section's header."""
        self._next_header = None
        is_opening = "ROWS" not in self._seen
        is_fixed = self._is_fixed and not is_opening and self._section != "OBJSENSE"
        for line, text in self._lines:
            fields = text.split()
            if is_opening and fields == [_PULPS_MAXIMUM]:
                self._draft.maximize = True
            if not fields or text[0] == "*" or fields[0] == "*":
                continue
            if is_opening and text[0] == "#":
                continue
            if (len(fields) < 3 or is_opening) and self._is_header(line, fields):
                self._next_header = line, fields
                return
            if is_fixed and "'MARKER'" not in fields:
                fields = _fixed_fields(line, text)
            yield line, self._without_comment(fields) if "$" in text else fields

    def _is_header(self, line: int, fields: list[str]) -> bool:
        word = fields[0].upper()
        if self._section == "OBJNAME" and self._objective_name is None and word != "ROWS":
            return False
        if fields[0] in self._rows and len(fields) == 2 and self._section in ("RHS", "RANGES"):
            return False
        if word in _OTHER_SECTIONS and (len(fields) == 1 or word[0] == "Q" or not self._seen):
            raise LineError(line, f"{word} begins {_OTHER_SECTIONS[word]}, but {NOT_LINEAR}")
        has_rows = "ROWS" in self._seen
        if len(fields) == 1 and has_rows and word not in _SECTIONS and word not in _SENSES:
            raise LineError(
                line, f"{fields[0]!r:.60} is neither a whole line of data nor a known section"
            )
        takes_value = word.startswith("OBJ") or (word == "NAME" and not has_rows)
        return word in _SECTIONS and (len(fields) == 1 or takes_value)

    def _without_comment(self, fields: list[str]) -> list[str]:
        """A $ begins a comment, unless it begins a name."""
        for place, field in enumerate(fields[2:], start=2):
            if field[0] == "$" and field not in self._rows and field not in self._draft.columns:
                return fields[:place]
        return fields

    def _begin_section(self, line: int, fields: list[str]) -> None:
        section = _SECTIONS[fields[0].upper()]
        if section in self._seen or "ENDATA" in self._seen:
            earlier = "ENDATA" if "ENDATA" in self._seen else f"another {section}"
            raise LineError(line, f"{section} comes after {earlier}")
        if section == "OBJNAME" and "ROWS" in self._seen:
            raise LineError(line, "OBJNAME must come before ROWS")
        if section in ("COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"):
            needed = "ROWS" if section == "COLUMNS" else "COLUMNS"
            if needed not in self._seen:
                raise LineError(line, f"{section} needs {needed} before it")
        self._section = section
        self._seen.add(section)
        self._set_names = []

    def _single_value(self) -> Iterator[Record]:
        """It stands beside the section's header, or on the next line."""
        assert self._next_header is not None
        line, (_, *beside) = self._next_header
        if beside:
            yield line, beside
        has_value = bool(beside)
        for record in self._records():
            if has_value:
                raise LineError(record[0], f"{self._section} has a second value")
            has_value = True
            yield record
        if not has_value:
            raise LineError(line, f"{self._section} has no value")

    def _read_sense(self) -> None:
        for line, fields in self._single_value():
            if (sense := " ".join(fields).upper()) not in _SENSES:
                raise LineError(line, f"OBJSENSE must be MIN or MAX, not {sense!r:.60}")
            self._draft.maximize = _SENSES[sense]

    def _read_objective_name(self) -> None:
        for record in self._single_value():
            self._objective_name = record

    def _read_rows(self) -> None:
        rows, names = self._rows, self._draft.row_names
        wanted = self._objective_name and self._objective_name[1]
        has_objective, unused = False, _OBJECTIVE
        for line, fields in self._records():
            if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "L", "G", "E"):
                raise _malformed(line, fields, "N, L, G or E, and a row's name")
            if (name := fields[1]) in rows:
                raise LineError(line, f"there is already a row named {name!r:.60}")
            if kind != "N":
                rows[name] = len(names)
                names.append(name)
                self._row_kinds += kind.encode()
            elif not has_objective and (not wanted or name.split() == wanted):
                rows[name], has_objective = _OBJECTIVE, True
            else:
                rows[name] = unused = unused - 1
        if self._objective_name and not has_objective:
            line, words = self._objective_name
            raise LineError(line, f"OBJNAME is {' '.join(words)!r:.60}, which is no N row")

    def _read_columns(self) -> None:
        """Most of a large file is in this section, so its loop avoids calls where it can."""
        draft, rows = self._draft, self._rows
        add_row, add_column = draft.entry_rows.append, draft.entry_columns.append
        add_entry = draft.entries.append
        name, column, is_marked = None, -1, False
        filled: set[int] = set()
        for line, fields in self._records():
            size = len(fields)
            if size == 3 and fields[1] not in rows and fields[1].strip("'\"").upper() == "MARKER":
                wanted = "INTEND" if is_marked else "INTORG"
                if fields[2].strip("'\"").upper() != wanted:
                    raise LineError(line, f"the marker must be '{wanted}', not {fields[2]:.60}")
                name, is_marked = None, not is_marked
                continue
            if size != 3 and size != 5:
                raise _malformed(line, fields, "a column, then one or two rows with a number each")
            if fields[0] != name:
                if (name := fields[0]) in draft.columns:
                    raise LineError(line, f"the lines of the column {name!r:.60} are not together")
                column, filled = draft.add_column(name), set()
                if is_marked:
                    self._marked.append(column)
            for place in (1,) if size == 3 else (1, 3):
                row, word = rows.get(fields[place]), fields[place + 1]
                if row is None:
                    raise _unknown(line, "row", fields[place])
                if row in filled:
                    raise LineError(line, f"{name} has a second number in the row {fields[place]}")
                filled.add(row)
                try:
                    value = float(word)
                except ValueError:
                    value = math.nan
                if not -NO_BOUND < value < NO_BOUND or "_" in word:
                    value = _coefficient(line, word)
                if row >= 0:
                    add_row(row)
                    add_column(column)
                    add_entry(value)
                elif row == _OBJECTIVE:
                    draft.costs[column] = value

    def _read_row_values(self) -> None:
        """The last place of its array is for the objective."""
        values = array("d", [math.nan]) * (len(self._row_kinds) + 1)
        self._values[self._section] = values
        for line, fields in self._records():
            has_set = len(fields) % 2
            if not 2 <= len(fields) <= 5 or not (has_set or fields[0] in self._rows):
                if len(fields) in (2, 4) and _NUMBER.fullmatch(fields[1]):
                    raise _unknown(line, "row", fields[0])
                raise _malformed(line, fields, "a set, then one or two rows with a number each")
            counts = self._is_first_set(line, fields[0] if has_set else "")
            for name, word in zip(fields[has_set::2], fields[has_set + 1 :: 2], strict=True):
                if (row := self._rows.get(name)) is None:
                    raise _unknown(line, "row", name)
                if row < 0 and self._section == "RANGES":
                    raise LineError(line, f"{name} is an N row, which can have no range")
                value = _coefficient(line, word) if row == _OBJECTIVE else _number(line, word)
                if counts and row >= _OBJECTIVE:
                    if not math.isnan(values[row]):
                        raise LineError(line, f"{name} has a second number in {self._section}")
                    values[row] = value

    def _read_bounds(self) -> None:
        draft = self._draft
        for line, fields in self._records():
            kind, set_name, name, value = self._bound_in(line, fields)
            if not self._is_first_set(line, set_name):
                continue
            if kind in _BOUNDS_WITH_VALUE:
                low = value if kind in ("LO", "LI", "FX") else None
                draft.bound(line, name, low, value if kind in ("UP", "UI", "FX") else None)
            else:
                draft.bound(line, name, *_BOUNDS_WITHOUT_VALUE[kind])
            if kind in ("BV", "LI", "UI"):
                draft.whole.add(draft.columns[name])

    def _bound_in(self, line: int, fields: list[str]) -> tuple[str, str, str, float | None]:
        """Its kind, set, column and value. The set may be left out, and so may an idle value."""
        kind, rest, columns = fields[0].upper(), fields[1:], self._draft.columns
        if kind in ("SC", "SI") and rest:
            name = next((word for word in rest[1::-1] if word in columns), rest[0])
            raise LineError(line, f"{name} is semi-continuous, but {NOT_LINEAR}")
        needs_value = kind in _BOUNDS_WITH_VALUE
        if not needs_value and kind not in _BOUNDS_WITHOUT_VALUE:
            kinds = ", ".join(sorted({*_BOUNDS_WITH_VALUE, *_BOUNDS_WITHOUT_VALUE}))
            raise LineError(line, f"a bound's kind must be one of {kinds}, not {kind!r:.60}")
        lacks_set = len(rest) == 1
        if len(rest) == 2:
            could_lack_set = rest[0] in columns and _NUMBER.fullmatch(rest[1]) is not None
            is_likely = needs_value or rest[1] not in columns or self._set_names == [""]
            lacks_set = could_lack_set and is_likely
        rest = ["", *rest] if lacks_set else rest
        if not 2 + needs_value <= len(rest) <= 3:
            raise _malformed(line, fields, "a kind, a set, a column and a number")
        if rest[1] not in columns:
            raise _unknown(line, "column", rest[1])
        return kind, rest[0], rest[1], _number(line, rest[2]) if len(rest) == 3 else None

    def _is_first_set(self, line: int, name: str) -> bool:
        """A section may hold several named sets, which are alternatives."""
        names = self._set_names
        if names and bool(name) != bool(names[0]):
            raise LineError(line, f"only some lines of {self._section} have the name of a set")
        if len(names) < 2 and name not in names:
            names.append(name)
            if len(names) == 2:
                self._draft.remarks.append(
                    f"line {line}: {self._section} has a further set, {name!r:.60}; only the "
                    f"first, {names[0]!r:.60}, counts, as in MibS"
                )
        return name == names[0]

    def _finished(self) -> Program:
        draft = self._draft
        draft.whole.update(self._marked)
        for column in self._marked:
            if column not in draft.lows and column not in draft.highs:
                draft.highs[column] = 1.0
        for column, high in draft.highs.items():
            if high < 0:
                draft.lows.setdefault(column, -math.inf)
        kinds = np.frombuffer(self._row_kinds, "S1")
        missing = np.full(len(kinds) + 1, np.nan)
        sides, ranges = (np.array(self._values.get(key, missing)) for key in ("RHS", "RANGES"))
        sides[np.isnan(sides)] = 0
        draft.constant = 0.0 - float(sides[-1])
        sides, ranges = sides[:-1], opened(ranges[:-1])
        widths = np.where(np.isnan(ranges), np.where(kinds == b"E", 0, np.inf), np.abs(ranges))
        is_below = (kinds == b"L") | ((kinds == b"E") & (ranges < 0))
        signs = np.where(is_below, -1.0, 1.0)
        others = signs * widths + np.where(np.isinf(widths), 0, sides)
        return draft.finished(np.where(is_below, others, sides), np.where(is_below, sides, others))


def _fixed_fields(line: int, text: str) -> list[str]:
    text = text.rstrip().replace("\xa0", " ")
    found = _FIXED_FIELDS.fullmatch(text.ljust(_FIXED_WIDTH))
    if found is None or "\t" in text:
        raise LineError(line, "a name has a space, but this line is not in the fixed format")
    return [field.strip() for field in found.groups() if not field.isspace()]


def _number(line: int, word: str) -> float:
    plain = word.replace("D", "e").replace("d", "e")  # Fortran writes 1D+3.
    if not _NUMBER.fullmatch(plain):
        hint = "; write a decimal point, and no thousands separator" * ("," in word)
        raise LineError(line, f"{word!r:.60} is not a number{hint}")
    return float(plain)


def _coefficient(line: int, word: str) -> float:
    if abs(value := _number(line, word)) >= NO_BOUND:
        raise LineError(line, f"a coefficient must be below {NO_BOUND:g} in size, not {word:.60}")
    return value


def _malformed(line: int, fields: list[str], wanted: str) -> LineError:
    return LineError(line, f"this line must hold {wanted}, not {' '.join(fields[:9])!r:.100}")


def _unknown(line: int, what: str, name: str) -> LineError:
    return LineError(line, f"{what.upper()}S has no {what} named {name!r:.60}")
