"""Has HiGHS parse an MPS or an LP file."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from blemo import _checks as checks
from blemo._algebra.form import Columns, Objective, Rows
from blemo._files.text import read_packed_text
from blemo._files.writing import PathLike

# A section's tally repeats its remarks, and 1e30 is how many files write no bound for an integer.
_IDLE_REMARK = re.compile(r"section: +ignored|is -?[0-9.]+e\+[0-9]+: not integer")


class Program(NamedTuple):
    columns: Columns
    objective: Objective
    rows: Rows
    row_names: list[str]


def read_program(path: PathLike) -> Program:
    text = re.sub("[\t\xa0]", " ", read_packed_text(path, checks.MAX_MODEL_BYTES, "cp1252"))
    is_lp = ".lp" in [suffix.lower() for suffix in Path(path).suffixes[-2:]]
    if not is_lp:
        _require_mps(path, text)
    model = _parsed(path, text, "lp" if is_lp else "mps")
    lp, kinds = model.lp_, highspy.HighsVarType
    if model.hessian_.dim_:
        raise ValueError(f"{path} has a quadratic objective, and MPS + AUX states linear ones")
    names, row_names = list(lp.col_names_), list(lp.row_names_)
    for what, listed, count in ("columns", names, lp.num_col_), ("rows", row_names, lp.num_row_):
        if len(set(listed)) != count:
            raise ValueError(f"{path} gives one name to two {what}")
    if not is_lp and names:
        _warn_of_undeclared(path, text, names[-1])
    integrality = list(lp.integrality_) or [kinds.kContinuous] * lp.num_col_
    for name, kind in zip(names, integrality, strict=True):
        if kind not in (kinds.kContinuous, kinds.kInteger):
            raise ValueError(f"{path}: {name} is semi-continuous, which read_problem does not take")
    whole = np.array([kind == kinds.kInteger for kind in integrality], bool)
    # Doubles hold no whole number beyond these, so they stand for no bound.
    low, high = (
        np.where(whole & (np.abs(end) > checks.MAX_INTEGER), np.copysign(np.inf, end), end)
        for end in (np.array(lp.col_lower_), np.array(lp.col_upper_))
    )
    stored = lp.a_matrix_
    matrix = sparse.csc_array(
        (stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_)
    )
    maximize = lp.sense_ == highspy.ObjSense.kMaximize
    if maximize:
        warnings.warn(
            f"{path} says that the leader maximises, and it does; MibS would minimise", stacklevel=4
        )
    return Program(
        Columns(names, low, high, whole),
        Objective(np.array(lp.col_cost_), lp.offset_, maximize=maximize),
        Rows(sparse.csr_array(matrix), np.array(lp.row_lower_), np.array(lp.row_upper_)),
        row_names,
    )


def _require_mps(path: PathLike, text: str) -> None:
    sections = {word.upper() for word in re.findall(r"^ *([A-Za-z]+)\b", text, re.MULTILINE)}
    if Path(path).suffix.lower() in (".smps", ".cor", ".tim", ".sto") or (
        "ROWS" not in sections and sections & {"TIME", "STOCH"}
    ):
        raise ValueError(f"{path} is of a stochastic problem in SMPS, which blemo does not read")
    if not {"ROWS", "COLUMNS"} <= sections:
        raise ValueError(
            f"{path} is no MPS file: it lacks ROWS or COLUMNS. The AUX file goes second."
        )
    if "ENDATA" not in sections:
        raise ValueError(f"{path} is cut off: it has no ENDATA")


def _warn_of_undeclared(path: PathLike, text: str, last_column: str) -> None:
    """HiGHS makes a new column, at the end, of a name that is misspelt in BOUNDS."""
    before_bounds = re.split(r"(?im)^ *BOUNDS *$", text, maxsplit=1)[0]
    if not re.search(rf"(?m)^ *{re.escape(last_column)} ", before_bounds):
        warnings.warn(
            f"{path}: {last_column} stands in BOUNDS but not in COLUMNS, and is read as a further "
            "variable",
            stacklevel=5,
        )


def _parsed(path: PathLike, text: str, suffix: str) -> Any:
    """HiGHS goes by a file's name, and only warns of what it leaves out."""
    highs: Any = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, f"model.{suffix}"), Path(folder, "log")
        copy.write_text(text + "\n", encoding="utf-8")
        options = {"log_to_console": False, "log_file": str(log), "small_matrix_value": 1e-12}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        said = log.read_text(encoding="utf-8", errors="replace").replace(str(copy), str(path))
    remarks = [
        " ".join(line.split())
        for line in re.findall(r"^(?:WARNING|ERROR): *(.*)", said, re.MULTILINE)
        if not _IDLE_REMARK.search(line)
    ]
    is_lossy = any(re.search(r"not defined|duplicate", remark, re.IGNORECASE) for remark in remarks)
    if status == highspy.HighsStatus.kError or is_lossy:
        raise ValueError(
            f"{path} is not valid. HiGHS says: {'; '.join(remarks[:3]) or 'nothing more'}"
        )
    for remark in remarks[:3]:
        warnings.warn(f"{path}: HiGHS says: {remark}", stacklevel=5)
    return highs.getModel()
