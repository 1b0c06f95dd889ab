"""What a run returns, and its file format."""

from __future__ import annotations

import dataclasses
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blemo import _checks as checks
from blemo._checks import Array
from blemo._files.documents import read_document, write_document
from blemo._files.solutions_csv import with_texts
from blemo._files.writing import PathLike, write_csv
from blemo._testproblems.catalogue import get_problem, known_front

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from blemo._results.plots import Subject

FORMAT_VERSION = 2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The leader's front. Arrays are 2-D with a row per solution, sorted by `F`, in your signs.

    Attributes:
        xu: The leader's variables.
        xl: The follower's variables.
        F: The leader's objectives.
        f: The follower's objectives.
        lower_gap: What the follower was found still able to gain at each row; None if unverified.
        evidence: What backs each row: "exact", "solver", "global" or "local". None for BLEMO, and
            from a file that does not have it.
        success: Whether there is any row.
        message: Why the run ended and, without rows, which level is at fault.
        seed: Repeats the run.
        n_upper_evals: Points at which the leader's functions were called.
        n_lower_evals: Points at which the follower's functions were called.
        n_responses: Times that the follower's problem was solved; None from an older file.
        n_failed_evals: Calls of either level, or of ``solve``, that gave NaN, an infinity or None.
        spending: For each purpose, a dict of its ``n_upper_evals``, ``n_lower_evals`` and
            ``n_responses``, which add up to the run's; None from an older file.
        history: A dict per generation, from generation 0: ``generation``, ``n_upper_evals``,
            ``n_lower_evals``, ``n_solutions``, and for each of the leader's objectives the
            front's ``best`` and the feasible population's ``mean`` (None while there is none).
        algorithm: "Hybrid" or "BLEMO".
        xu_names: The names of the leader's variables.
        xl_names: The names of the follower's variables.
        maximize: For each of the leader's objectives, whether it was maximised.
    """

    xu: Array
    xl: Array
    F: Array
    f: Array
    lower_gap: Array | None
    success: bool
    message: str
    seed: int
    n_upper_evals: int
    n_lower_evals: int
    n_failed_evals: int
    history: list[dict[str, Any]]
    algorithm: str
    xu_names: tuple[str, ...]
    xl_names: tuple[str, ...]
    maximize: tuple[bool, ...]
    evidence: NDArray[np.str_] | None = None
    n_responses: int | None = None
    spending: dict[str, dict[str, int]] | None = None
    _test_problem: dict[str, Any] | None = field(default=None)  # Lets plots draw the true front.
    _texts: dict[str, tuple[str, ...]] = field(
        default_factory=dict
    )  # Of each Choice that has them.

    def save(self, path: PathLike) -> None:
        """Writes the whole result as JSON, for `blemo.load`."""
        body = {
            item.name.lstrip("_"): getattr(self, item.name) for item in dataclasses.fields(self)
        }
        body = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in body.items()}
        write_document(
            path, "result", FORMAT_VERSION, {**body, "n_lower_objectives": self.f.shape[1]}
        )

    def to_csv(self, path: PathLike, *, evidence: bool = False) -> None:
        """Writes a row per solution: the variables, F1..., f1..., and lower_gap if verified.

        With `evidence`, a last column has that text. Without, every cell is a number, except those
        of a `Choice` of texts.
        """
        names, table = self._table()
        rows = with_texts(names, table, self._texts)
        if evidence:
            rows = [[*row, text] for row, text in zip(rows, self._evidence_texts(), strict=True)]
        write_csv(path, names + [self._free_name("evidence")] * evidence, rows)

    def to_dataframe(self, *, evidence: bool = False) -> Any:
        """The table of `to_csv` as a pandas DataFrame."""
        names, table = self._table()
        pandas = checks.import_extra("pandas", "pandas", "to_dataframe")
        frame = pandas.DataFrame(table, columns=names)
        for name, texts in self._texts.items():
            frame[name] = pandas.Categorical.from_codes(frame[name].astype(int), texts)
        if evidence:
            frame[self._free_name("evidence")] = self._evidence_texts()
        return frame

    def plot(
        self,
        path: PathLike | None = None,
        *,
        kind: Literal["all", "front", "variables", "convergence"] = "all",
        worst_case: ArrayLike | None = None,
    ) -> Figure:
        """Draws the front, the variables and the convergence, or one of them.

        With a `path` the picture is saved there. Without, it is a pyplot figure, which notebooks
        and ``matplotlib.pyplot.show()`` display. `worst_case` is what `blemo.worst_case` gives for
        this result's `xu`, and is drawn beside the front.
        """
        from blemo._results.plots import plot_result

        worst = None if worst_case is None else np.asarray(worst_case, dtype=float)
        if worst is not None and worst.shape != self.F.shape:
            raise ValueError(
                f"worst_case must have the shape of F, {self.F.shape}, not {worst.shape}"
            )
        return plot_result(self._subject()._replace(worst_case=worst), kind, path)

    def hypervolume(self, reference: ArrayLike) -> float:
        """The volume between the front and a reference point that is worse in every objective."""
        import moocore

        point = self._like_objectives(reference, "reference")
        if len(point) != 1:
            raise ValueError(f"reference must be one point, not {len(point)}")
        signs = np.where(self.maximize, -1, 1)
        return (
            float(moocore.hypervolume(self.F * signs, ref=point[0] * signs))
            if self.success
            else 0.0
        )

    def igd(self, front: ArrayLike) -> float:
        """The mean distance from the rows of `front` to the nearest solution, not normalised."""
        import moocore

        points = self._like_objectives(front, "front")
        if not self.success:
            return np.inf
        if points.shape[1] == 1:  # moocore needs two objectives.
            return float(np.abs(points - self.F.T).min(axis=1).mean())
        return float(moocore.igd(self.F, ref=points))

    def _subject(self) -> Subject:
        from blemo._results.plots import Subject

        label = self.algorithm + " (unverified)" * (self.lower_gap is None)
        known = known_front(get_problem(**self._test_problem)) if self._test_problem else None
        parts = self.xu, self.xl, self.F, self.xu_names, self.xl_names, self.maximize, self.history
        return Subject(label, *parts, known, self._texts)

    def _like_objectives(self, value: ArrayLike, name: str) -> Array:
        points = np.atleast_2d(np.asarray(value, dtype=float))
        if points.shape[1:] != self.F.shape[1:] or not np.isfinite(points).all():
            raise ValueError(
                f"{name} needs {self.F.shape[1]} finite values a point, not {value!r:.80}"
            )
        return points

    def _table(self) -> tuple[list[str], Array]:
        variables = [*self.xu_names, *self.xl_names]
        others = [f"F{k + 1}" for k in range(self.F.shape[1])]
        others += [f"f{k + 1}" for k in range(self.f.shape[1])]
        columns = [self.xu, self.xl, self.F, self.f]
        if self.lower_gap is not None:
            others.append("lower_gap")
            columns.append(self.lower_gap[:, np.newaxis])
        return variables + [self._free_name(name) for name in others], np.hstack(columns)

    def _free_name(self, name: str) -> str:
        """A variable keeps its name if that is also the name of another column."""
        return f"{name} (result)" if name in self.xu_names + self.xl_names else name

    def _evidence_texts(self) -> list[str]:
        return [""] * len(self.F) if self.evidence is None else list(map(str, self.evidence))

    def __repr__(self) -> str:
        count = len(self.F)
        solutions = f"{count} solution{'s' * (count != 1)}"
        lines = [f"{self.algorithm}, seed {self.seed}: {solutions}. {self.message}"]
        for k, values in enumerate(self.F.T if count else []):
            span = f"{values[0]:.8g}" if count == 1 else f"{values.min():.6g} to {values.max():.6g}"
            lines.append(f"F{k + 1}: {span}")
        failed = f", {self.n_failed_evals:,} failed" if self.n_failed_evals else ""
        lines.append(
            f"evaluations: {self.n_upper_evals:,} upper, {self.n_lower_evals:,} lower{failed}"
        )
        if self.n_responses is not None:
            lines.append(f"responses: {self.n_responses:,}")
        if self.spending and self.n_lower_evals:
            shares = [
                f"{purpose} {spent['n_lower_evals'] / self.n_lower_evals:.0%}"
                for purpose, spent in self.spending.items()
                if spent["n_lower_evals"]
            ]
            lines.append(f"lower evaluations went to: {', '.join(shares)}")
        kinds = Counter([] if self.evidence is None else self.evidence.tolist())
        if kinds:
            lines.append(f"evidence: {', '.join(f'{n} {k}' for k, n in sorted(kinds.items()))}")
        if self.lower_gap is None:
            lines.append("unverified: the follower may have better responses; see blemo.verify")
        elif count and "solver" not in kinds:
            lines.append(f"largest follower gap found: {self.lower_gap.max():.2g}")
        return "\n  ".join(lines)


def load(path: PathLike) -> Result:
    """Opens a file that `Result.save` wrote, in this or any earlier release."""
    body = read_document(path, "result", FORMAT_VERSION).body
    try:
        rows = len(body["F"])
        widths = {
            "xu": len(body["xu_names"]),
            "xl": len(body["xl_names"]),
            "F": len(body["maximize"]),
            "f": body.pop("n_lower_objectives"),
        }
        for name, width in widths.items():
            body[name] = np.array(body[name], dtype=float).reshape(rows, width)
        if body["lower_gap"] is not None:
            body["lower_gap"] = np.array(body["lower_gap"], dtype=float).reshape(rows)
        if body.get("evidence") is not None:
            body["evidence"] = np.array(body["evidence"], dtype=str).reshape(rows)
        for name in "xu_names", "xl_names", "maximize":
            body[name] = tuple(body[name])
        body["_test_problem"] = body.pop("test_problem")
        body["_texts"] = {
            name: tuple(map(str, texts)) for name, texts in body.pop("texts", {}).items()
        }
        variables = body["xu_names"] + body["xl_names"]
        for name, texts in body["_texts"].items():
            if not np.isin(
                np.hstack([body["xu"], body["xl"]])[:, variables.index(name)], range(len(texts))
            ).all():
                raise ValueError(f"{name} is no index of its texts")
        return Result(**body)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from None
