"""Joins an MPS file's program and an AUX file's follower into the algebraic form."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from blemo import _checks as checks
from blemo._algebra.aux_file import Aux, Word, read_aux
from blemo._algebra.form import Algebra, Columns, Objective, Party, Rows
from blemo._algebra.levels import follower_level, keep_algebra, leader_level
from blemo._algebra.lp_file import read_lp
from blemo._algebra.mps_file import read_mps
from blemo._algebra.program import LineError, Program
from blemo._files.text import read_packed_text
from blemo._files.writing import PathLike
from blemo._stating.problem import Problem

_AUX_ENDINGS = ".aux", ".txt", ".txt.1", ".aux.gz", ".txt.gz", ".mps.aux"
_MOST_REMARKS = 3


def problem_in(path: PathLike, aux_path: PathLike | None) -> Problem:
    program = read_program(path)
    aux = read_aux(_aux_beside(Path(path).expanduser()) if aux_path is None else aux_path)
    blocking_rows: list[int] = []
    if aux.budget is not None:
        program, blocking_rows = _with_blocking(program, aux)
    own, rows, are_named = _places(aux, program)
    if are_named:  # Those rows have no names.
        rows += blocking_rows
    leaders = np.setdiff1d(np.arange(len(program.columns.names)), own)
    if len(leaders) == 0 or not own:
        side = "leader" if own else "follower"
        raise ValueError(f"{aux.path} leaves the {side} none of the columns of {path}")

    order = np.concatenate([leaders, np.sort(own)])
    stated, objective = program.columns, program.objective
    columns = Columns(
        [stated.names[j] for j in order], stated.low[order], stated.high[order], stated.whole[order]
    )
    every_row = Rows(program.rows.matrix[:, order], program.rows.low, program.rows.high)
    is_followers = np.isin(np.arange(len(every_row.low)), rows)
    costs = np.zeros(len(order))
    costs[own] = aux.costs
    leader = Party(
        slice(len(leaders)),
        [Objective(objective.linear[order], objective.constant, maximize=objective.maximize)],
        every_row[np.flatnonzero(~is_followers)],
    )
    follower = Party(
        slice(len(leaders), len(order)),
        [Objective(costs[order], maximize=aux.maximize)],
        every_row[np.flatnonzero(is_followers)],
    )
    try:
        upper, lower = (
            leader_level(columns, leader),
            follower_level(columns, len(leaders), follower),
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    sizes = (len(leaders), len(leader.rows.low), 1), (len(own), len(follower.rows.low), 1)
    keep_algebra(upper, lower, Algebra(columns, leader, [follower]), sizes)
    return Problem(upper, lower, vectorized=True)


def read_program(path: PathLike) -> Program:
    text = read_packed_text(path, checks.MAX_MODEL_BYTES, "cp1252")
    suffixes = [suffix.lower() for suffix in Path(path).suffixes[-2:]]
    if Path(path).suffix.lower() in (".smps", ".cor", ".tim", ".sto"):
        raise ValueError(f"{path} is of a stochastic problem in SMPS, which blemo does not read")
    try:
        program = read_lp(text) if ".lp" in suffixes and suffixes[-1] != ".mps" else read_mps(text)
    except ValueError as error:
        raise ValueError(f"{path}{',' if isinstance(error, LineError) else ':'} {error}") from None
    for remark in program.remarks[:_MOST_REMARKS]:
        warnings.warn(f"{path}, {remark}", stacklevel=4)
    if (others := len(program.remarks) - _MOST_REMARKS) > 0:
        warnings.warn(f"{path} has {others:,} more such lines", stacklevel=4)
    if program.objective.maximize:
        warnings.warn(
            f"{path} says that the leader maximises, and it does; MibS would minimise", stacklevel=4
        )
    return program


def _aux_beside(path: Path) -> Path:
    stem = re.sub(r"(\.mps|\.lp)?(\.aux)?(\.gz)?$", "", path.name, count=1, flags=re.IGNORECASE)
    for ending in *_AUX_ENDINGS, *map(str.upper, _AUX_ENDINGS):
        if (candidate := path.with_name(stem + ending)).is_file() and not candidate.samefile(path):
            return candidate
    raise FileNotFoundError(
        f"there is no {stem}.aux or {stem}.txt beside {path}; name the AUX file as aux=, or --aux"
    )


def _with_blocking(program: Program, aux: Aux) -> tuple[Program, list[int]]:
    """The file has only the follower. The leader blocks its columns, within a budget."""
    columns, rows = program.columns, program.rows
    count = len(columns.names)
    if count != len(aux.blocking_costs):
        raise ValueError(
            f"{aux.path} has {len(aux.blocking_costs)} IC, but the model has {count} "
            "columns to block"
        )
    for j in np.flatnonzero(np.isinf(columns.high))[:1]:
        raise ValueError(f"{aux.path} blocks {columns.names[j]}, which then needs an upper bound")
    blocks = [
        [sparse.csr_array([aux.blocking_costs]), None],
        [None, rows.matrix],
        [sparse.diags_array(columns.high), sparse.eye_array(count)],
    ]
    unlimited = np.full(count, -np.inf)
    assert aux.budget is not None
    whole = Program(
        Columns(
            [f"block({name})" for name in columns.names] + columns.names,
            np.append(np.zeros(count), columns.low),
            np.append(np.ones(count), columns.high),
            np.append(np.ones(count, bool), columns.whole),
        ),
        Objective(
            np.append(np.zeros(count), -program.objective.linear),
            -program.objective.constant,
            maximize=program.objective.maximize,
        ),
        Rows(
            sparse.csr_array(sparse.bmat(blocks)),
            np.concatenate([[-np.inf], rows.low, unlimited]),
            np.concatenate([[aux.budget], rows.high, columns.high]),
        ),
        ["", *program.row_names, *[""] * count],
    )
    return whole, list(range(1 + len(rows.low), len(whole.row_names)))


def _places(aux: Aux, program: Program) -> tuple[list[int], list[int], bool]:
    """Of the follower's columns and rows, and whether the file names them or counts them."""
    lists = [
        (aux.columns, {name: j for j, name in enumerate(program.columns.names)}, "column"),
        (aux.rows, {name: i for i, name in enumerate(program.row_names)}, "row"),
    ]
    sizes = len(program.columns.names), len(program.row_names)

    def is_index(word: Word, size: int) -> bool:
        return bool(re.fullmatch(r"[0-9]{1,15}", word.text)) and int(word.text) < size

    def listed() -> Iterator[tuple[Word, dict[str, int], int]]:
        for (words, known, _), size in zip(lists, sizes, strict=True):
            yield from ((word, known, size) for word in words)

    indices = sum(is_index(word, size) for word, _, size in listed())
    names = sum(word.text in known for word, known, _ in listed())
    are_named = aux.has_sections or names > indices
    if not are_named and names == len(aux.columns) + len(aux.rows):
        for word in (word for word, known, _ in listed() if known[word.text] != int(word.text)):
            warnings.warn(
                f"{aux.path}, line {word.line}: {word.text} is read as an index from 0, but is "
                "also a name; to mean names, list them under @VARSBEGIN and @CONSTRSBEGIN",
                stacklevel=4,
            )
            break
    found: list[list[int]] = []
    for (words, known, what), size in zip(lists, sizes, strict=True):
        lines: dict[int, int] = {}
        for word in words:
            if are_named and word.text not in known:
                raise aux.error(word, f"the model has no {what} named {word.text!r:.60}")
            if not are_named and not is_index(word, size):
                fault = f"a {what}'s index must be from 0 to {size - 1}, not {word.text!r:.60}"
                raise aux.error(
                    word, fault + ", and the objective is not counted" * (what == "row")
                )
            place = known[word.text] if are_named else int(word.text)
            if place in lines:
                raise aux.error(
                    word, f"the {what} {word.text} is listed again; see line {lines[place]}"
                )
            lines[place] = word.line
        found.append(list(lines))
    return found[0], found[1], are_named
