"""What a run returns, and its file format."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blemo import _checks as checks
from blemo._algebra.pyomo_names import name_within
from blemo._checks import Array
from blemo._files.documents import read_document, write_document
from blemo._files.solutions_csv import with_texts
from blemo._files.writing import PathLike, write_csv
from blemo._results import measures
from blemo._results.choosing import knee_row, row_by_weights
from blemo._results.columns import blocks, column, free_name, row_numbers, within
from blemo._results.record import Record
from blemo._results.summaries import as_html, summary_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Record):
    """The leader's front. Arrays are 2-D with a row per solution, sorted by `F`, in your signs.

    From `respond`, the rows are in the order of its `xu`, and need not all be `feasible`.

    ``result["name"]`` is a column of `to_csv`'s table. ``result[rows]`` is a `Result` of those
    rows: a mask, a slice, an index or a list of them.

    Attributes:
        xu: The leader's variables.
        xl: The follower's variables.
        F: The leader's objectives.
        f: The follower's objectives.
        lower_gap: What the follower was found still able to gain at each row. It is NaN where
            nothing has measured that, and None for BLEMO.
        evidence: What backs each row: "exact", "solver", "global" or "local", or "none" for a
            row without a response. None for BLEMO, and from a file that does not have it.
        success: Whether there is any feasible row.
        unchecked: A `Result` of the points that a cap, ``max_time`` or Ctrl-C has left without
            their check, or None. They may be no responses, and are not among this result's rows.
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
        bound: For each of the leader's objectives, a value that no solution can beat. It is None
            where nothing is proved, and infinite for an objective without a bound of its own.
        optimality_gap: With one objective, ``|F - bound| / max(|F|, 1)``. With a front, each
            solution has a row that is at most this much worse in any objective, in shares of the
            rows' range in it. So it is 0 only for a complete front. None where nothing is proved.
        algorithm: "Hybrid", "Surrogate", "Exact", "BLEMO" or "respond".
        xu_names: The names of the leader's variables.
        xl_names: The names of the follower's variables.
        maximize: For each of the leader's objectives, whether it was maximised.
    """

    __iter__ = None  # Python would otherwise take it for a sequence of one-row results.

    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...  # type: ignore[overload-overlap]

    @overload
    def __getitem__(self, key: int | slice | ArrayLike) -> Result: ...

    def __getitem__(self, key: Any) -> NDArray[Any] | Result:
        if isinstance(key, str):
            return column(self, key)
        rows = row_numbers(key, len(self.F))
        return self._part(rows, f"{len(rows)} of {len(self.F)} rows.")

    def pick(
        self,
        weights: ArrayLike | Mapping[str, float] | None = None,
        *,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> Result:
        """Chooses one feasible row, and returns a result that has only that.

        A row's shortfall in an objective runs from 0, for the best value on the front, to 1, for
        the worst. So units play no part.

        Args:
            weights: How much each of the leader's objectives matters, in order or by name. The row
                chosen is the one whose largest weighted shortfall is least. Without weights it is
                the knee: the row whose shortfalls add up to the least. A front that does not bulge
                has no knee, and gets equal weights.
            limits: ``(low, high)`` for any columns, by name, with None for no limit. Only the rows
                within them count, for the shortfalls too. That there is none is an error.
        """
        if not self.feasible.any():
            raise ValueError(f"there is no row to pick. {self.message}")
        rows = np.flatnonzero(self.feasible if limits is None else within(self, limits))
        if self._feasible is not None:  # Beaten rows would stretch the shortfalls.
            values = self.F[rows] * self._signs()
            rows = rows[[(values == v).all(axis=1).argmax() for v in measures.nondominated(values)]]
        front = self.F[rows] * self._signs()
        best = (
            knee_row(front)
            if weights is None
            else row_by_weights(front, self._preferences(weights))
        )
        return self._part(rows[[best]], f"Row {rows[best]} of {len(self.F)}.")

    def assign(self, model: Any) -> None:
        """Writes its one row into the variables of the Pyomo model that its problem came from."""
        pyomo = checks.import_extra("pyomo.environ", "pyomo", "Result.assign")
        if len(self.F) != 1:
            raise ValueError(f"assign needs a result with one row, not {len(self.F)}; see pick")
        if not hasattr(model, "component_data_objects"):
            raise TypeError(f"model must be a Pyomo ConcreteModel, not {model!r:.80}")
        if not self.feasible[0] and np.isnan(self.xl).any():
            raise ValueError(
                "the follower has no answer in this row, so there is nothing to assign"
            )
        holders = pyomo.Block, checks.import_extra("pyomo.gdp", "pyomo", "Result.assign").Disjunct
        variables = {
            name_within(model, variable): variable
            for variable in model.component_data_objects(pyomo.Var, descend_into=holders)
        }
        names = self.xu_names + self.xl_names
        for name in (name for name in names if name not in variables):
            raise ValueError(f"the model has no variable {name!r}")
        for name, value in zip(names, np.append(self.xu, self.xl).tolist(), strict=True):
            is_whole = variables[name].is_integer() and value.is_integer()
            variables[name].set_value(int(value) if is_whole else value, skip_validation=True)

    def save(self, path: PathLike) -> None:
        """Writes the whole result as JSON, for `blemo.load`."""
        write_document(path, "result", FORMAT_VERSION, _as_body(self))

    def to_csv(self, path: PathLike, *, evidence: bool = False) -> None:
        """Writes a row per solution: the variables, the objectives, and lower_gap if verified.

        A result of `respond` also has the column feasible, of 1 or 0.

        With `evidence`, a last column has that text. Without, every cell is a number, except those
        of a `Choice` of texts.
        """
        names, table = self._table()
        rows = with_texts(names, table, self._texts)
        if evidence:
            rows = [[*row, text] for row, text in zip(rows, self._evidence_texts(), strict=True)]
        write_csv(path, names + [free_name(self, "evidence")] * evidence, rows)

    def to_dataframe(self, *, evidence: bool = False) -> Any:
        """The table of `to_csv` as a pandas DataFrame."""
        names, table = self._table()
        pandas = checks.import_extra("pandas", "pandas", "to_dataframe")
        frame = pandas.DataFrame(table, columns=names)
        for name, texts in self._texts.items():
            frame[name] = pandas.Categorical.from_codes(frame[name].fillna(-1).astype(int), texts)
        if evidence:
            frame[free_name(self, "evidence")] = self._evidence_texts()
        return frame

    def plot(
        self,
        path: PathLike | None = None,
        *,
        kind: Literal["all", "front", "pairs", "variables", "convergence"] = "all",
        worst_case: ArrayLike | None = None,
        ax: Any = None,
        columns: Sequence[str] | None = None,
    ) -> Figure:
        """Draws the front, the variables and the convergence, or one of them.

        Args:
            path: Where the picture is saved. Without it or `ax`, it is a pyplot figure, which
                notebooks and ``matplotlib.pyplot.show()`` display.
            kind: "pairs" has a panel for each two objectives.
            worst_case: What `blemo.worst_case` gives for this result's `xu`, to be drawn beside
                the front.
            ax: Your own axes, or a list with one for each panel. One alone gets the front, unless
                `kind` names another.
            columns: The names of what to draw, in place of the leader's objectives, or for
                "variables" in place of all the variables.

        Returns:
            The figure.
        """
        from blemo._results.plots import plot_result

        worst = None if worst_case is None else np.asarray(worst_case, dtype=float)
        if worst is not None and worst.shape != self.F.shape:
            raise ValueError(
                f"worst_case must have the shape of F, {self.F.shape}, not {worst.shape}"
            )
        return plot_result(
            self._with_rows(np.flatnonzero(self.feasible)),
            kind,
            path,
            None if worst is None else worst[self.feasible],
            ax,
            columns,
        )

    def hypervolume(self, reference: ArrayLike) -> float:
        """The volume between the front and a reference point that is worse in every objective.

        With many objectives and rows it is an estimate, and warns of that. Beyond 31 objectives it
        is NaN.
        """
        point = self._like_objectives(reference, "reference")
        if len(point) != 1:
            raise ValueError(f"reference must be one point, not {len(point)}")
        front = self.F[self.feasible] * self._signs()
        if measures.is_hypervolume_estimated(front):
            rows, objectives = front.shape
            warnings.warn(
                f"the hypervolume of {rows:,} rows in {objectives} objectives is an estimate",
                stacklevel=2,
            )
        return measures.hypervolume(front, point[0] * self._signs())

    def igd(self, front: ArrayLike) -> float:
        """The mean distance from the rows of `front` to the nearest solution, not normalised."""
        points = self._like_objectives(front, "front")
        return measures.igd(self.F[self.feasible], points) if self.feasible.any() else np.inf

    def _part(self, rows: NDArray[np.intp], preface: str) -> Result:
        part, message = self._with_rows(rows), f"{preface} {self.message}"
        success = self.success and bool(part.feasible.any())
        return dataclasses.replace(part, success=success, message=message, unchecked=None)

    def _with_rows(self, rows: NDArray[np.intp]) -> Result:
        arrays: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray) and k != "bound"
        }
        if len(np.unique(rows)) < len(self.F):  # The gap is that of all the rows.
            arrays["optimality_gap"] = None
        if len(rows) == 0:
            arrays["_weights"] = None
        return dataclasses.replace(self, **arrays)

    def _signs(self) -> Array:
        """What turns F into values to minimise."""
        return np.where(self.maximize, -1.0, 1.0)

    def _preferences(self, given: ArrayLike | Mapping[str, float]) -> Array:
        if isinstance(given, Mapping):
            for name in given.keys() - set(self.F_names):
                raise ValueError(
                    f"the leader has no objective {name!r}; "
                    + checks.suggestion(str(name), self.F_names)
                )
            given = [given.get(name, 0) for name in self.F_names]
        points = self._like_objectives(given, "weights")
        if len(points) != 1 or points.min() < 0 or points.max() == 0:
            raise ValueError(f"weights must be one list, none negative and not all 0, not {given}")
        return np.asarray(points[0])

    def _like_objectives(self, value: ArrayLike, name: str) -> Array:
        try:
            points = np.atleast_2d(np.asarray(value, dtype=float))
        except (TypeError, ValueError):
            points = np.empty((0, 0))
        if points.shape[1:] != self.F.shape[1:] or not np.isfinite(points).all():
            raise ValueError(
                f"{name} needs {self.F.shape[1]} finite values a point, not {value!r:.80}"
            )
        return points

    def _table(self) -> tuple[list[str], Array]:
        names, values = zip(*blocks(self), strict=True)
        return [name for own in names for name in own], np.hstack(values)

    def _evidence_texts(self) -> list[str]:
        return [""] * len(self.F) if self.evidence is None else list(map(str, self.evidence))

    def __repr__(self) -> str:
        return "\n  ".join(summary_lines(self))

    def _repr_html_(self) -> str:
        return as_html(self)


def _as_body(result: Result) -> dict[str, Any]:
    body = {
        item.name.lstrip("_"): getattr(result, item.name) for item in dataclasses.fields(result)
    }
    if result.bound is not None:
        body["bound"] = np.where(np.isinf(result.bound), np.nan, result.bound)
    if result.unchecked is not None:
        body["unchecked"] = _as_body(result.unchecked)
    body = {k: _as_lists(v) if isinstance(v, np.ndarray) else v for k, v in body.items()}
    return body | {"n_lower_objectives": result.f.shape[1]}


def _as_lists(values: NDArray[Any]) -> Any:
    """JSON has no NaN, so it is written as null."""
    if values.dtype.kind == "f" and np.isnan(values).any():
        return np.where(np.isnan(values), np.array(None), values).tolist()
    return values.tolist()


def load(path: PathLike) -> Result:
    """Opens a file that `Result.save` wrote, in this or any earlier release."""
    body = read_document(path, "result", FORMAT_VERSION).body
    try:
        return _of_body(body)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from None


def _of_body(body: dict[str, Any]) -> Result:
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
    if body.get("bound") is not None:
        bound = np.array(body["bound"], dtype=float).reshape(widths["F"])
        body["bound"] = np.where(
            np.isnan(bound), np.where(body["maximize"], np.inf, -np.inf), bound
        )
    if body.get("optimality_gap") is not None:
        body["optimality_gap"] = float(body["optimality_gap"])
    if body.get("evidence") is not None:
        body["evidence"] = np.array(body["evidence"], dtype=str).reshape(rows)
    for name in "feasible", "rests_on_tie", "is_moved":
        if (marks := body.pop(name, None)) is not None:
            body[f"_{name}"] = np.array(marks, dtype=bool).reshape(rows)
    if (weights := body.pop("weights", None)) is not None:
        body["_weights"] = np.array(weights, dtype=float).reshape(rows, -1)
    for name in "xu_names", "xl_names", "maximize":
        body[name] = tuple(body[name])
    body["_is_solved"] = bool(body.pop("is_solved", False))
    body["_test_problem"] = body.pop("test_problem")
    body["_texts"] = {name: tuple(map(str, texts)) for name, texts in body.pop("texts", {}).items()}
    names = body["_objective_names"] = tuple(body.pop("objective_names", ()))
    if len(names) not in (0, widths["F"] + widths["f"]):
        raise ValueError(f"it names {len(names)} objectives")
    body["_progress"] = np.array(body.pop("progress", []), float).reshape(-1, 2).tolist()
    variables = body["xu_names"] + body["xl_names"]
    for name, texts in body["_texts"].items():
        indices = np.hstack([body["xu"], body["xl"]])[:, variables.index(name)]
        if not np.isin(indices[~np.isnan(indices)], range(len(texts))).all():
            raise ValueError(f"{name} is no index of its texts")
    body["_sizes"] = tuple(
        (int(variables), int(constraints), int(objectives))
        for variables, constraints, objectives in body.pop("sizes", ())
    )
    if len(body["_sizes"]) not in (0, 2):
        raise ValueError(f"it has the sizes of {len(body['_sizes'])} levels")
    if body.get("unchecked") is not None:
        body["unchecked"] = _of_body(body["unchecked"])
        for name in "xu_names", "xl_names", "maximize":
            if getattr(body["unchecked"], name) != body[name]:
                raise ValueError(f"its unchecked points differ from its rows in {name}")
    return Result(**body)
