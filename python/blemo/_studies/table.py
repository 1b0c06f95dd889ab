"""The measures of a study's runs, and their medians and quartiles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from blemo import _checks as checks
from blemo._checks import Array
from blemo._files.writing import PathLike, write_csv
from blemo._results.measures import hypervolume, is_hypervolume_estimated, nondominated
from blemo._results.result import Result
from blemo._studies.comparison import comparisons

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("igd", "hypervolume", "lower_gap", "n_upper_evals", "n_lower_evals", "seconds")
_QUALITIES = "igd", "hypervolume", "lower_gap"
_COSTS = "n_upper_evals", "n_lower_evals", "n_responses", "seconds"
Results = dict[tuple[str, str, int], Result]


@dataclass
class Outcome:
    problem: str
    algorithm: str
    result: Result
    gap: float
    seconds: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """What `study` returns. It prints its medians and quartiles, and compares the IGDs.

    Attributes:
        table: A dict per problem, algorithm and measure, with ``median``, ``q1``, ``q3`` and the
            number of ``runs`` that have the measure. If any hypervolume is an estimate,
            ``estimated`` says which.
        runs: A dict per run, with its ``seed`` and its measures.
        results: Each run's `Result`, by (problem, algorithm, seed).
    """

    table: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    results: dict[tuple[str, str, int], Result]

    def to_csv(self, path: PathLike, *, runs: bool = False) -> None:
        """Writes `table`, or `runs`."""
        rows = self.runs if runs else self.table
        write_csv(path, list(rows[0]), [list(row.values()) for row in rows])

    def to_dataframe(self, *, runs: bool = False) -> Any:
        """`table`, or `runs`, as a pandas DataFrame."""
        pandas = checks.import_extra("pandas", "pandas", "to_dataframe")
        return pandas.DataFrame(self.runs if runs else self.table)

    def compare(self, measure: str = "igd") -> list[dict[str, Any]]:
        """Tests each two algorithms on each problem, by Mann and Whitney's rank test.

        Args:
            measure: "igd", "hypervolume", "lower_gap", "n_upper_evals", "n_lower_evals",
                "n_responses" or "seconds".

        Returns:
            A dict for each test: its ``problem``, ``measure``, and the algorithms ``first`` and
            ``second``; ``first_wins``, the share of pairs of runs in which the first is better,
            with a tie as a half; the two-sided ``p_value``; ``p_holm``, that corrected by Holm's
            method for all these tests; and ``better``, an algorithm if that is at most 0.05, or
            None.
        """
        return comparisons(self.runs, _one_of("measure", measure, _QUALITIES + _COSTS))

    def plot(
        self,
        path: PathLike | None = None,
        *,
        quality: str = "igd",
        cost: str | None = None,
        ax: Any = None,
    ) -> Figure:
        """Draws each run's quality against its cost, with a panel for each problem.

        Args:
            path: As in `Result.plot`.
            quality: "igd", "hypervolume" or "lower_gap".
            cost: "n_upper_evals", "n_lower_evals", "n_responses" or "seconds". The default is
                responses where each algorithm has solved the follower, or else lower evaluations.
            ax: Your own axes, one for each problem.
        """
        from blemo._studies.plots import plot_study

        searched = {key[0] for key, run in self.results.items() if not run._pays_in_responses()}
        costs = {
            problem: _one_of("cost", cost or usual, _COSTS)
            for problem, _, _ in self.results
            for usual in ["n_lower_evals" if problem in searched else "n_responses"]
        }
        return plot_study(self.runs, _one_of("quality", quality, _QUALITIES), costs, ax, path)

    def __repr__(self) -> str:
        return "\n\n".join(_as_text(rows) for rows in (self.table, self.compare()) if rows)


def _one_of(name: str, value: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}; {checks.suggestion(str(value), choices)}")
    return value


def _as_text(rows: list[dict[str, Any]]) -> str:
    def text(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else "-" if value is None else str(value)

    return aligned([list(rows[0]), *([text(value) for value in row.values()] for row in rows)])


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)) for row in rows]
    return "\n".join(line.rstrip() for line in lines)


def tabulate(outcomes: list[Outcome], fronts: Mapping[str, Array | None]) -> Study:
    runs: list[dict[str, Any]] = []
    for problem, true_front in fronts.items():
        own = [outcome for outcome in outcomes if outcome.problem == problem]
        front = _pooled_front([o.result for o in own]) if true_front is None else true_front
        reference = "pooled" if true_front is None else "true"
        runs += [
            _measures(o, front)
            | {"reference_front": reference, "n_responses": o.result.n_responses}
            for o in own
        ]
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for run in runs:
        groups.setdefault((run["problem"], run["algorithm"]), []).append(run)
    table = [
        {"problem": problem, "algorithm": algorithm, "measure": measure}
        | _quartiles([run[measure] for run in group])
        for (problem, algorithm), group in groups.items()
        for measure in MEASURES
    ]
    results = {(o.problem, o.algorithm, o.result.seed): o.result for o in outcomes}
    _mark_estimates(table, runs, results)
    return Study(table=table, runs=runs, results=results)


def _pooled_front(results: list[Result]) -> Array:
    """Unverified points count only if there are no others, since false ones would win."""
    verified = [result for result in results if result.success and result.lower_gap is not None]
    signs = results[0]._signs()
    return nondominated(np.vstack([result.F for result in verified or results]) * signs) * signs


def _measures(outcome: Outcome, front: Array) -> dict[str, Any]:
    result, igd, volume = outcome.result, np.inf, 0.0
    if len(front):
        signs = result._signs()
        worst, spans = (front * signs).max(axis=0), np.ptp(front, axis=0)
        corner = worst + 0.1 * np.where(spans > 0, spans, np.maximum(np.abs(worst), 1))
        igd, volume = result.igd(front), hypervolume(result.F * signs, corner)
    values = igd, volume, outcome.gap, result.n_upper_evals, result.n_lower_evals
    return {
        "problem": outcome.problem,
        "algorithm": outcome.algorithm,
        "seed": result.seed,
        "n_solutions": len(result.F),
        **dict(zip(MEASURES, (*values, outcome.seconds), strict=True)),
    }


def _mark_estimates(
    table: list[dict[str, Any]], runs: list[dict[str, Any]], results: Results
) -> None:
    """In a column that only a study with estimates has."""
    estimated = {key for key, result in results.items() if is_hypervolume_estimated(result.F)}
    groups = {(problem, algorithm, "hypervolume") for problem, algorithm, _ in estimated}
    for run in runs if estimated else ():
        run["hypervolume_estimated"] = (run["problem"], run["algorithm"], run["seed"]) in estimated
    for row in table if estimated else ():
        row["estimated"] = (row["problem"], row["algorithm"], row["measure"]) in groups


def _quartiles(values: list[float]) -> dict[str, Any]:
    """Interpolates as NumPy does, but lets a run without solutions keep its infinite IGD."""
    known = sorted(float(value) for value in values if not np.isnan(value))

    def quantile(share: float) -> float:
        if not known:
            return np.nan
        index, rest = divmod(share * (len(known) - 1), 1)
        low = known[int(index)]
        return (1 - rest) * low + rest * known[int(index) + 1] if rest else low

    return {"median": quantile(0.5), "q1": quantile(0.25), "q3": quantile(0.75), "runs": len(known)}
