"""Reads solutions from a CSV file, as spreadsheets save it, and refuses to guess."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from blemo._checks import MAX_POPULATION, Array
from blemo._files.text import lines_of, read_text
from blemo._files.writing import PathLike, as_spreadsheet_text

Row = tuple[int, list[str]]  # With its line number.
Texts = Mapping[str, Sequence[str]]  # By the name of a column.

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 100
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}


class _NoHeader(ValueError):
    pass


def read_columns(path: PathLike, names: Sequence[str], texts: Texts | None = None) -> Array:
    """The named columns, a row per solution. Other columns are passed over.

    A column that has `texts` holds one of them, and is read as its index.
    """
    texts = texts or {}
    # A wrong guess at a code page can only garble names, and then they are reported as missing.
    text = read_text(path, legacy_encoding="cp1252")
    delimiter, (header_line, header) = _find_header(path, text, names)
    columns = _match(header, names)
    for name, found in zip(names, columns, strict=True):
        if len(found) > 1:
            raise ValueError(f"{path} has {len(found)} columns named {name!r}")
    if len({found[0] for found in columns}) < len(names):
        raise ValueError(f"{path} has one column for names that differ only in letter case")

    def solutions() -> Iterator[Row]:
        """Each pass parses the text anew, since a list of its cells would be far larger."""
        try:
            for line, cells in _rows(text, delimiter):
                if line > header_line and not _is_same(cells, header):
                    yield line, cells
        except csv.Error as error:
            raise ValueError(f"{path} is no valid CSV file: {error}") from None

    count = sum(1 for _ in itertools.islice(solutions(), MAX_POPULATION + 1))
    if count > MAX_POPULATION:
        raise ValueError(f"{path} has more than the limit of {MAX_POPULATION:,} rows")
    worded = {found[0] for name, found in zip(names, columns, strict=True) if name in texts}
    numbers = (
        (line, ["" if i in worded else _tidy(cell) for i, cell in enumerate(cells)])
        for line, cells in solutions()
    )
    mark = _decimal_mark(path, numbers, [found[0] for found in columns], delimiter)
    indices = {name: _index_by_form(own) for name, own in texts.items()}
    table = np.empty((count, len(names)))
    width = max(i + 1 for i, cell in enumerate(header) if cell)
    for index, (line, untidy) in enumerate(solutions()):
        cells = [_tidy(cell) for cell in untidy]
        if any(cells[len(header) :]) or len(cells) < width:
            raise ValueError(
                f"{path}, line {line} has {len(cells)} cells under a header of {len(header)}; "
                "remove notes and cut-off rows, and quote numbers with decimal commas"
            )
        for position, (name, [column]) in enumerate(zip(names, columns, strict=True)):
            cell = cells[column]
            if name in texts:
                choice = indices[name].get(cell, indices[name].get(cell.casefold()))
                if choice is None:
                    raise ValueError(
                        f"{path}, line {line}: {name} is {cell!r}, which is none of "
                        f"{list(texts[name])!r:.200}"
                    )
                table[index, position] = choice
                continue
            if not _NUMBERS[mark].fullmatch(cell):
                raise ValueError(f"{path}, line {line}: {name} is {cell!r}, which is not a number")
            digits = re.sub(rf"[^\d{mark}eE+-]", "", cell)
            table[index, position] = float(digits.replace(",", "."))
    return table


def read_objectives(path: PathLike, names: list[str] | None) -> tuple[Array, list[str]]:
    """The named columns, and their names. The default is F1, F2 and so on."""
    names = names or _numbered_objectives(path)
    values = read_columns(path, names)
    if len(values) == 0:
        raise ValueError(f"{path} holds no solutions")
    return values, names


def _numbered_objectives(path: PathLike) -> list[str]:
    """Small letters are the follower's only in a file that has both F1 and f1."""
    try:
        _, (_, header) = _find_header(path, read_text(path, legacy_encoding="cp1252"), ["F1"])
    except _NoHeader:
        raise ValueError(
            f"{path} has no column for F1; name the columns of its objectives with --columns"
        ) from None
    pattern = r"F\d+" if {"F1", "f1"} <= set(header) else r"[Ff]\d+"
    names = [cell for cell in header if re.fullmatch(pattern, cell)]
    return sorted(names, key=lambda name: int(name[1:]))


def with_texts(names: Sequence[str], table: Array, texts: Texts) -> list[list[Any]]:
    """The rows as they are written, with a text in place of each index."""
    rows: list[list[Any]] = table.tolist()
    for column, name in enumerate(names):
        for row in rows if name in texts else ():
            if row[column] in range(len(texts[name])):
                row[column] = texts[name][int(row[column])]
    return rows


def _index_by_form(texts: Sequence[str]) -> dict[str, int]:
    """Exact forms, and those in another case where only one text has that."""
    exact = {
        _tidy(form): i for i, text in enumerate(texts) for form in (as_spreadsheet_text(text), text)
    }
    folded: dict[str, set[int]] = {}
    for form, index in exact.items():
        folded.setdefault(form.casefold(), set()).add(index)
    return {form: min(found) for form, found in folded.items() if len(found) == 1} | exact


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        cell = cell.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(cell.split())


def _match(header: list[str], names: Sequence[str]) -> list[list[int]]:
    """The columns that could be each name: exact matches, or else those in another case."""
    exact: dict[str, list[int]] = {}
    folded: dict[str, list[int]] = {}
    for column, cell in enumerate(header):
        exact.setdefault(cell, []).append(column)
        folded.setdefault(cell.casefold(), []).append(column)
    matches = []
    for name in names:
        forms = _tidy(as_spreadsheet_text(name)), _tidy(name)
        candidates = [exact.get(form) for form in forms] + [folded.get(f.casefold()) for f in forms]
        matches.append(next((found for found in candidates if found), []))
    return matches


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """Those that are not blank. Their cells are not yet tidied."""
    lines = (line + "\n" for line in lines_of(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader if any(map(_tidy, cells)))


def _is_same(cells: list[str], header: list[str]) -> bool:
    return _tidy(cells[0]) == header[0] and [_tidy(cell) for cell in cells] == header


def _find_header(path: PathLike, text: str, names: Sequence[str]) -> tuple[str, Row]:
    """The header is the first row that holds every name, under whichever delimiter has one."""
    fewest_missing = list(names)
    for delimiter in _DELIMITERS:
        try:
            first_rows = list(itertools.islice(_rows(text, delimiter), _MOST_TITLE_ROWS))
        except csv.Error:
            continue
        for line, untidy in first_rows:
            cells = [_tidy(cell) for cell in untidy]
            matches = _match(cells, names)
            missing = [name for name, found in zip(names, matches, strict=True) if not found]
            if not missing:
                return delimiter, (line, cells)
            fewest_missing = min(fewest_missing, missing, key=len)
    raise _NoHeader(
        f"{path} has no column for {', '.join(fewest_missing[:8])}; it needs a header row that "
        f"names the columns ({', '.join(names[:8])}{', ...' * (len(names) > 8)})"
    )


def _decimal_mark(path: PathLike, rows: Iterable[Row], columns: list[int], delimiter: str) -> str:
    """Decides from the numbers that can be read in only one way."""
    proof: dict[str, tuple[int, str]] = {}
    doubt = None
    for line, cells in rows:
        for column, cell in enumerate(cells):
            marks = [mark for mark, number in _NUMBERS.items() if number.fullmatch(cell)]
            if len(marks) == 1:
                proof.setdefault(marks[0], (line, cell))
            elif (
                marks and column in columns and ("," in cell or ("." in cell and delimiter == ";"))
            ):
                doubt = doubt or (line, cell)
    if len(proof) > 1:
        (point_line, point), (comma_line, comma) = proof["."], proof[","]
        raise ValueError(
            f"{path} mixes decimal points ({point!r}, line {point_line}) with decimal commas "
            f"({comma!r}, line {comma_line}); use one"
        )
    if doubt and not proof:
        raise ValueError(
            f"{path}, line {doubt[0]}: {doubt[1]!r} may have a decimal mark or a thousands "
            "separator; save the file with commas between cells and decimal points in numbers"
        )
    return next(iter(proof), ".")
