"""A result in a few lines, and as a table in a notebook."""

import html
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blemo._results.record import Record

_MOST_VALUES = 8  # Of a level's variables.
_MOST_ROWS = 11


def summary_lines(result: Record) -> list[str]:
    count = len(result.F)
    solutions = f"{count} solution{'s' * (count != 1)}"
    if count and result._feasible is None and not result.success:
        solutions = counted(count, "unchecked point")
    feasible = result.F[result.feasible]
    lines = [f"{result.algorithm}, seed {result.seed}: {solutions}. {result.message}"]
    for name, values in zip(result.F_names, feasible.T if len(feasible) else [], strict=False):
        span = f"{values[0]:.8g}" if count == 1 else f"{values.min():.6g} to {values.max():.6g}"
        lines.append(f"{name}: {span}")
    if count == 1:
        cells = dict(zip(*_cells(result, [0]), strict=False))
        for level, names in ("leader", result.xu_names), ("follower", result.xl_names):
            shown = [f"{name} = {cells[name][0]}" for name in names[:_MOST_VALUES]]
            lines.append(f"{level}: {', '.join(shown)}{', ...' * (len(names) > _MOST_VALUES)}")
    if result.bound is not None:
        gap = result.optimality_gap
        shown = [f"{n} {v:.8g}" for n, v in zip(result.F_names, result.bound, strict=True)]
        lines.append(f"bound: {', '.join(shown)}" + ("" if gap is None else f"; gap {gap:.2g}"))
    for section in _size_lines, _cost_lines, _trust_lines, _tie_lines:
        lines += section(result)
    return lines


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _size_lines(result: Record) -> list[str]:
    nouns = "variable", "constraint", "objective"
    return [
        f"{level} level: {', '.join(map(counted, sizes, nouns))}"
        for level, sizes in zip(("upper", "lower"), result._sizes, strict=False)
    ]


def _cost_lines(result: Record) -> list[str]:
    failed = f", {result.n_failed_evals:,} failed" if result.n_failed_evals else ""
    lines = [f"evaluations: {result.n_upper_evals:,} upper, {result.n_lower_evals:,} lower{failed}"]
    if result.n_responses is not None:
        lines.append(f"responses: {result.n_responses:,}")
    if result.spending and result.n_lower_evals:
        shares = [
            f"{purpose} {spent['n_lower_evals'] / result.n_lower_evals:.0%}"
            for purpose, spent in result.spending.items()
            if spent["n_lower_evals"]
        ]
        lines.append(f"lower evaluations went to: {', '.join(shares)}")
    return lines


def _trust_lines(result: Record) -> list[str]:
    kinds = Counter([] if result.evidence is None else result.evidence.tolist())
    lines = [f"evidence: {', '.join(f'{n} {k}' for k, n in sorted(kinds.items()))}"] * bool(kinds)
    if result.lower_gap is None:
        lines.append("unverified: the follower may have better responses; see blemo.verify")
    elif len(gaps := result.lower_gap[~np.isnan(result.lower_gap)]):
        rows = len(result.F)
        among = f", measured at {len(gaps):,} of {rows:,} rows" * (len(gaps) < rows)
        lines.append(f"largest follower gap found: {gaps.max():.2g}{among}")
    elif kinds.keys() - {"none"}:
        lines.append("follower gap: not measured")
    if result.unchecked is not None:
        lines.append(f"unchecked: {counted(len(result.unchecked.F), 'point')}")
    return lines


def _tie_lines(result: Record) -> list[str]:
    def rows(marks: NDArray[np.bool_] | None) -> str:
        count = 0 if marks is None else int(marks.sum())
        return ("the row" if len(result.F) == 1 else f"{count} of {len(result.F)} rows") * bool(
            count
        )

    lines = []
    if tied := rows(result._rests_on_tie):
        lines.append(
            f"ties: at {tied} the follower could answer as well, and worse for the leader; "
            "see blemo.worst_case"
        )
    if moved := rows(result._is_moved):
        lines.append(
            f"not the solver's own: at {moved} xl is another answer, tied with what it gave"
        )
    return lines


def _cells(result: Record, rows: Sequence[int]) -> tuple[list[str], list[list[str]]]:
    """The names and columns that are shown: the leader's objectives, and the first variables."""
    names, columns = [], []
    for own, values in (
        (result.F_names, result.F),
        (result.xu_names, result.xu),
        (result.xl_names, result.xl),
    ):
        for name, column in zip(own[:_MOST_VALUES], values[rows].T, strict=False):
            texts = result._texts.get(name)
            names.append(name)
            columns.append([texts[int(v)] if texts and v >= 0 else f"{v:.6g}" for v in column])
    return names, columns


def as_html(result: Record) -> str:
    """The summary, and rows that are spread over the front."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(str(c))}</{tag}>' for c in cells)}</tr>"

    first, *others = map(html.escape, summary_lines(result))
    text = f"<p><strong>{first}</strong><br>{'<br>'.join(others)}</p>"
    count = len(result.F)
    if count == 0:
        return text
    rows = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int).tolist()
    names, columns = _cells(result, rows)
    if result.evidence is not None:
        names, columns = [*names, "evidence"], [*columns, result.evidence[rows].tolist()]
    if not result.feasible.all():
        names, columns = [*names, "feasible"], [*columns, result.feasible[rows].tolist()]
    body = "".join(line("td", cells) for cells in zip(rows, *columns, strict=True))
    table = f"<table><thead>{line('th', ['row', *names])}</thead><tbody>{body}</tbody></table>"
    widest = max(len(result.F_names), len(result.xu_names), len(result.xl_names))
    is_cut = count > _MOST_ROWS or widest > _MOST_VALUES
    note = (
        "<p><code>to_dataframe()</code> has all of it, and <code>pick()</code> chooses a row.</p>"
    )
    return text + table + note * is_cut
