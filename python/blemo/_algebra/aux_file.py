"""Reads an AUX file, which tells the follower's part of a model. It is MibS's format."""

import math
import re
import warnings
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from blemo import _checks as checks
from blemo._algebra.program import UNSIGNED_NUMBER
from blemo._files.text import read_packed_text
from blemo._files.writing import PathLike

# The spellings that MibS's manual and its readers have.
_KEYS = {
    **{key: key for key in ("N", "M", "LC", "LR", "LO", "OS", "IC", "IB")},
    **{key: key for key in ("@VARSBEGIN", "@VARSEND", "@NAME", "@MPS", "@OBJSENSE")},
    "@NUMVARS": "N",
    "@LP": "@MPS",
    **{f"@NUM{word}": "M" for word in ("CONSTR", "CONSTRS", "CONSTS")},
    **{
        f"@{word}{side}": f"@CONSTRS{side}"
        for word in ("CONSTR", "CONSTRS", "CONSTS")
        for side in ("BEGIN", "END")
    },
}
_SENSES = {"1": False, "MIN": False, "MINIMIZE": False, "-1": True, "MAX": True, "MAXIMIZE": True}
_NUMBER = re.compile(rf"[+-]?{UNSIGNED_NUMBER}")
_WORD_OR_LINE_END = re.compile(r"\n|#[^\n]*|\S+")  # A word that begins with # begins a comment.
_MOST_UNKNOWN_KEYS = 20


class Word(NamedTuple):
    text: str
    line: int


class Words:
    """A list of `Word`s that takes little more memory than their text."""

    def __init__(self) -> None:
        self._texts = bytearray()
        self._lines = array("I")

    def append(self, word: Word) -> None:
        self._texts += f"{word.text} ".encode()
        self._lines.append(word.line)

    def __len__(self) -> int:
        return len(self._lines)

    def __iter__(self) -> Iterator[Word]:
        for found, line in zip(re.finditer(rb"[^ ]+", self._texts), self._lines, strict=True):
            yield Word(found[0].decode(), line)


@dataclass
class Aux:
    path: PathLike
    columns: Words = field(default_factory=Words)
    rows: Words = field(default_factory=Words)
    costs: list[float] = field(default_factory=list)
    maximize: bool = False
    has_sections: bool = False  # Which hold names, even if those are digits.
    # Of blocking each column, if the model holds only the follower.
    blocking_costs: list[float] = field(default_factory=list)
    budget: float | None = None

    def error(self, word: Word, fault: str) -> ValueError:
        return ValueError(f"{self.path}, line {word.line}: {fault}")


def read_aux(path: PathLike) -> Aux:
    return _Reader(Aux(path), read_packed_text(path, checks.MAX_MODEL_BYTES, "cp1252")).read()


def _words_of(text: str) -> Iterator[Word]:
    line = 1
    for found in _WORD_OR_LINE_END.finditer(text):
        if (word := found[0]) == "\n":
            line += 1
        elif word[0] != "#":
            yield Word(word, line)


class _Reader:
    def __init__(self, aux: Aux, text: str) -> None:
        self._aux = aux
        self._words = _words_of(text)
        self._next = next(self._words, None)
        self._unknown_keys = 0
        self._once: dict[str, Word] = {}  # The values of the keys that may stand once.

    def read(self) -> Aux:
        aux = self._aux
        first = self._next.text.upper() if self._next else ""
        if first in ("TIME", "STOCH"):
            raise ValueError(
                f"{aux.path} is of a stochastic problem in SMPS, which blemo does not read"
            )
        if first in ("NAME", "ROWS"):
            raise ValueError(f"{aux.path} is an MPS file, where an AUX file is wanted")
        while (word := self._next) is not None:
            self._advance()
            key = _key_of(word)
            if key in ("N", "M", "OS", "@OBJSENSE", "IB"):
                self._note_once("OS" if key == "@OBJSENSE" else key, word)
            elif key in ("LC", "LR"):
                (aux.columns if key == "LC" else aux.rows).append(self._value(word))
            elif key in ("LO", "IC"):
                (aux.costs if key == "LO" else aux.blocking_costs).append(self._number(word))
            elif key in ("@VARSBEGIN", "@CONSTRSBEGIN"):
                self._read_section(key == "@VARSBEGIN")
            elif key in ("@NAME", "@MPS"):
                self._skip_text(word)
            elif key is None:
                self._skip_unknown(word)
            self._require_within_limits(word)
        self._require_counts()
        if sense := self._once.get("OS"):
            text = re.sub(r"^\+|\.0*$", "", sense.text.upper())
            if text not in _SENSES:
                raise aux.error(
                    sense, f"the sense must be 1 or MIN, or -1 or MAX, not {sense.text!r}"
                )
            aux.maximize = _SENSES[text]
        return aux

    def _advance(self) -> None:
        self._next = next(self._words, None)

    def _value(self, key: Word) -> Word:
        word = self._next
        # A name may be N or M, but then it stands beside its key.
        if word is None or (word.line > key.line and _key_of(word)):
            raise self._aux.error(key, f"{key.text} has no value")
        self._advance()
        return word

    def _number(self, key: Word) -> float:
        return self._as_number(self._value(key), key.text)

    def _as_number(self, word: Word, owner: str) -> float:
        if not _NUMBER.fullmatch(word.text) or not math.isfinite(float(word.text)):
            raise self._aux.error(word, f"{owner} needs a finite number, not {word.text!r:.60}")
        return float(word.text)

    def _note_once(self, key: str, word: Word) -> None:
        if key in self._once:
            raise self._aux.error(
                word, f"{word.text} is given again; see line {self._once[key].line}"
            )
        self._once[key] = self._value(word)

    def _count(self, key: str) -> int | None:
        if (word := self._once.get(key)) is None:
            return None
        if not re.fullmatch(r"[0-9]{1,15}(\.0*)?", word.text):
            raise self._aux.error(word, f"a count must be a whole number, not {word.text!r:.60}")
        return int(float(word.text))

    def _read_section(self, has_costs: bool) -> None:
        """It ends at the next @ key. Or its count ends it, if another key follows."""
        aux = self._aux
        aux.has_sections = True
        names, count = (
            (aux.columns, self._count("N")) if has_costs else (aux.rows, self._count("M"))
        )
        while (word := self._next) is not None and not word.text.startswith("@"):
            if len(names) == count and _key_of(word):
                return
            self._advance()
            names.append(word)
            if has_costs:
                aux.costs.append(self._number(word))
            self._require_within_limits(word)

    def _require_within_limits(self, word: Word) -> None:
        aux = self._aux
        columns = max(len(aux.columns), len(aux.costs), len(aux.blocking_costs))
        if columns > checks.MAX_SOLVED_VARIABLES or len(aux.rows) > checks.MAX_SOLVED_CONSTRAINTS:
            raise aux.error(
                word,
                f"a follower may have {checks.MAX_SOLVED_VARIABLES:,} columns and "
                f"{checks.MAX_SOLVED_CONSTRAINTS:,} rows, and the file lists more",
            )

    def _skip_text(self, key: Word) -> None:
        """It is the rest of the key's line, or else the next line."""
        first, words = self._next, []
        while first and (word := self._next) and word.line == first.line and first.text[0] != "@":
            words.append(word)
            self._advance()
        is_entry = len(words) == 2 and _key_of(words[0]) and _NUMBER.fullmatch(words[1].text)
        if is_entry and words[0].line > key.line:
            raise self._aux.error(key, f"{key.text} has no value")

    def _skip_unknown(self, word: Word) -> None:
        if _NUMBER.fullmatch(word.text):
            raise self._aux.error(word, f"the number {word.text} belongs to no key")
        self._unknown_keys += 1
        if self._unknown_keys > _MOST_UNKNOWN_KEYS:
            raise self._aux.error(
                word, f"this is no AUX file: it has over {_MOST_UNKNOWN_KEYS} unknown keys"
            )
        warnings.warn(
            f"{self._aux.path}, line {word.line}: the unknown key {word.text!r:.60} is passed "
            f"over; {checks.suggestion(word.text[:60], _KEYS)}",
            stacklevel=6,
        )
        while (other := self._next) is not None and other.text[0] != "@":
            # Its value is the rest of its line, and for an @ key the lines up to the next key.
            if other.line > word.line and (word.text[0] != "@" or _key_of(other)):
                return
            self._advance()

    def _require_counts(self) -> None:
        aux = self._aux
        for key, listed, what in (
            ("N", aux.columns, "columns"),
            ("N", aux.costs, "costs"),
            ("M", aux.rows, "rows"),
        ):
            if (count := self._count(key)) is None:
                names = "N or @NUMVARS" if key == "N" else "M or @NUMCONSTRS"
                raise ValueError(f"{aux.path} does not count the follower's {what}, with {names}")
            if count != len(listed):
                fault = f"the count is {count}, but {len(listed)} of the follower's {what} follow"
                raise aux.error(self._once[key], fault)
        if budget := self._once.get("IB"):
            aux.budget = self._as_number(budget, "IB")
        if (budget or aux.blocking_costs) and (
            not budget or len(aux.blocking_costs) != len(aux.columns)
        ):
            raise aux.error(
                budget or self._once["N"],
                f"interdiction needs IB, and an IC for each of the {len(aux.columns)} columns, but "
                f"the file has {len(aux.blocking_costs)} IC and {'one' if budget else 'no'} IB",
            )


def _key_of(word: Word) -> str | None:
    return _KEYS.get(word.text.upper())
