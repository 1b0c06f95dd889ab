"""A CVXPY follower as a cone program, which CVXPY compiles once if the problem is DPP."""

import operator
from typing import Any, NamedTuple

import cvxpy
import numpy as np
from scipy import sparse

from blemo._checks import MAX_BOUND, Array
from blemo._solving.conic.parameter_map import ParameterMap, checked_map, data_of
from blemo._solving.linear.program import LinearProgram, irregular
from blemo._stating.coefficients import Coefficients, Matrix, Priced
from blemo._stating.cvxpy_model import CVXPY_LOCK, CvxpyModel, like_parameter, shaped
from blemo._stating.cvxpy_trees import bottom_up, rebuilt


class ConeProgram(NamedTuple):
    """Minimise x P x / 2 + c x, with b - A x in the cones: zeros, then orthant, then the others."""

    P: Any
    c: Array
    A: Any
    b: Array
    dims: Any  # As CVXPY has them.
    shown: Any  # Where xl is among the variables.
    priced: Any = None  # The rows whose duals are wanted.
    has_fixed_rows: bool = False  # Whether A is the same for every xu.


class Compiled:
    """A problem over fresh leaves. It does not travel: each process makes its own."""

    def __init__(self, model: CvxpyModel, with_bounds: bool, with_integers: bool = False) -> None:
        self._model = model
        self._options = with_bounds, with_integers
        self._problem: Any = None
        self._mapped: tuple[ParameterMap, tuple[Any, ...]] | None = None  # With the layout.

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self._model, *self._options)

    def problem_at(self, xu: Array) -> Any:
        """Requires the lock. None where a function of the parameters is not finite."""
        if self._problem is None:
            self._build()
        for parameter, part in zip(self._xu, shaped(self._xu, xu), strict=True):
            parameter.save_value(part)
        if not (self._limits_of_xu or self._terms_of_xu):
            return self._problem
        with np.errstate(all="ignore"):
            is_inside = all(np.all(limit.value()) for limit in self._limits_of_xu)
            values = [np.sum(term.value) for term in self._terms_of_xu]
        return self._problem if is_inside and np.isfinite(values).all() else None

    def at(self, xu: Array) -> ConeProgram | None:
        with CVXPY_LOCK:
            if (problem := self.problem_at(xu)) is None:
                return None
            if self._mapped is None:
                compiled = problem.get_problem_data(cvxpy.CLARABEL, ignore_dpp=not self.is_dpp)[0]
                data, layout = data_of(compiled), self._layout_of(compiled)
            else:
                data, layout = self._mapped[0].at(xu), self._mapped[1]
        program = ConeProgram(*data, *layout)
        parts = program.c, program.A.data, program.P.data
        return program if all(np.isfinite(part).all() for part in parts) else None

    def _layout_of(self, compiled: Any) -> tuple[Any, Any, Any]:
        first = compiled[cvxpy.settings.PARAM_PROB].var_id_to_col[self.xl.id]
        return compiled["dims"], first + np.arange(self.xl.size), self._priced_rows(compiled)

    def _priced_rows(self, data: Any) -> Any:
        """A constraint keeps its id on the way to the cone program, and lies there by columns."""
        if not self._model.priced:
            return np.empty(0, int)
        compiled = data[cvxpy.settings.PARAM_PROB].constraints
        firsts = np.cumsum([0, *(constraint.size for constraint in compiled)])
        first_of = {
            constraint.id: first for constraint, first in zip(compiled, firsts, strict=False)
        }
        wanted = [self._problem.constraints[place] for place in self._model.priced]
        return np.concatenate(
            [first_of[c.id] + np.arange(c.size).reshape(c.shape, order="F").ravel() for c in wanted]
        )

    def _build(self) -> None:
        model, (with_bounds, with_integers) = self._model, self._options
        self._xu = [like_parameter(parameter) for parameter in model.xu]
        self.xl = cvxpy.Variable(model.xl.size)
        new = {id(a): b for a, b in zip([*model.xu, model.xl], [*self._xu, self.xl], strict=True)}
        new |= {id(parameter): cvxpy.Constant(parameter.value) for parameter in model.others}
        # It keeps every entry of xl in the program, and gives the program a row.
        own = [0 * cvxpy.sum(self.xl) <= 1]
        low, high = np.transpose(model.bounds)
        if with_bounds:
            for chosen, limit, ends in (
                (low == high, operator.eq, low),
                ((low > -np.inf) & (low < high), operator.ge, low),
                ((high < np.inf) & (low < high), operator.le, high),
            ):
                places = np.flatnonzero(chosen)
                own += [limit(self.xl[places], ends[places])] if len(places) else []
        if with_integers:
            whole = np.flatnonzero(model.integrality)
            own.append(self.xl[whole] == cvxpy.Variable(len(whole), integer=True))
        self._problem = self._rebuilt(new, own)
        if not self._problem.is_dcp():  # Then its convexity rests on the variables' signs.
            for part, signs in zip(model.parts, model.signs, strict=True):
                if sum(signs.values()) == 1:
                    signed = cvxpy.Variable(part.shape, **signs)
                    own.append(signed == rebuilt([part], new)[0])
                    new[id(part)] = signed
            self._problem = self._rebuilt(new, own)
        self.is_dpp = self._problem.is_dpp()
        nodes = bottom_up([self._problem.objective, *self._problem.constraints])
        atoms = [n for n in nodes if hasattr(n, "_domain") and n.parameters() and not n.variables()]
        self._terms_of_xu = [
            atom for atom in atoms if not atom.is_atom_affine() or _is_quotient(atom)
        ]
        self._limits_of_xu = [limit for atom in atoms for limit in atom._domain()]
        mapped = self.is_dpp and not with_integers and checked_map(self._problem, self._xu)
        if mapped:
            self._mapped = mapped[0], (*self._layout_of(mapped[1]), mapped[0].has_fixed_rows)

    def _rebuilt(self, new: dict[int, Any], own: list[Any]) -> Any:
        model = self._model
        stated = [*model.stated_equalities, *model.stated_inequalities, *model.domain]
        objective, *constraints = rebuilt([model.expression, *stated], new)
        return cvxpy.Problem(
            cvxpy.Minimize(-objective if model.maximize else objective), constraints + own
        )


def _is_quotient(atom: Any) -> bool:
    return type(atom).__name__ == "DivExpression"


def is_linear(model: CvxpyModel) -> bool:
    """Whether it is an LP or a MILP, perhaps with absolute values and maxima."""
    constraints = [*model.stated_equalities, *model.stated_inequalities]
    is_plain = all(
        type(c).__name__ in ("Equality", "Zero", "Inequality", "NonNeg", "NonPos")
        for c in constraints
    )
    terms = [model.expression, *(argument for c in constraints for argument in c.args)]
    return is_plain and all(term.is_pwl() for term in terms)


class CvxpyForm:
    """Such a follower, as a `LinearForm`."""

    def __init__(self, model: CvxpyModel, usual_xu: Array) -> None:
        self._model = model
        self._compiled = Compiled(model, with_bounds=False)
        self._last: tuple[bytes, Coefficients | None] = b"", None
        self._rows: tuple[Any, ...] = (None,)  # The last matrix, its inequalities and equalities.
        usual = self._compiled.at(usual_xu)
        if usual is None:
            raise ValueError(
                f"the CVXPY problem has data that are not finite at xu={usual_xu.tolist()}"
            )
        self.shown = usual.shown
        self.priced = None
        if model.priced:
            # A dual value is minus a marginal, and here the inequalities come first.
            columns = (usual.priced - usual.dims.zero) % len(usual.b)
            entries = -np.ones(len(columns)), (np.arange(len(columns)), columns)
            self.priced = Priced(
                len(columns), sparse.csr_array(entries, (len(columns), len(usual.b)))
            )
        self.bounds = np.repeat([[-np.inf], [np.inf]], len(usual.c), axis=1)
        self.bounds[:, self.shown] = np.transpose(model.bounds)
        self.whole = np.zeros(len(usual.c), bool)
        self.whole[self.shown] = model.integrality
        # Under DPP the data are affine in xu, so any other point shows what varies.
        here = self.at(usual_xu)
        other = self.at(usual_xu * (1 + irregular(len(usual_xu))) + np.copysign(1e-3, usual_xu))
        self._fixed = {
            name
            for name, part in (
                vars(here).items() if here and other and self._compiled.is_dpp else ()
            )
            if (part != getattr(other, name)).sum() == 0
        }

    def at(self, xu: Array) -> Coefficients | None:
        key, (last_key, last) = xu.tobytes(), self._last
        if key != last_key:
            program, last = self._compiled.at(xu), None
            if program is not None and (program.b > -MAX_BOUND).all():
                split, limits, rows = program.dims.zero, program.b, self._rows
                if rows[0] is not program.A:
                    rows = self._rows = program.A, program.A[split:], program.A[:split]
                last = Coefficients(
                    program.c[np.newaxis], rows[1], limits[split:], rows[2], limits[:split]
                )
            self._last = key, last
        return last

    def costs_at(self, xu: Array) -> Array | None:
        program = self._compiled.at(xu)
        return None if program is None else program.c[np.newaxis]

    def varies(self, name: str) -> bool:
        return name not in self._fixed

    def values(self, xu: Array, xl: Array) -> Array:
        return _values(self._model, xu, xl)


class CvxpyQuadratic:
    """A follower whose only cones are equalities and inequalities, as a `QuadraticForm`."""

    price_sign = -1.0  # A dual value is minus a marginal.

    def __init__(self, model: CvxpyModel, compiled: Compiled, usual: ConeProgram) -> None:
        self._model, self._compiled, self._bounds = model, compiled, np.transpose(model.bounds)
        self.shown, self.priced = usual.shown, usual.priced
        self._last: list[tuple[Any, Any]] = [(None, None)] * 2  # A and P: as given, and by rows.

    def at(self, xu: Array) -> tuple[LinearProgram, Matrix] | None:
        program = self._compiled.at(xu)
        if program is None or not (program.b > -MAX_BOUND).all():
            return None
        last = self._last = [
            (given, own if given is before else sparse.csr_array(given))
            for given, (before, own) in zip((program.A, program.P), self._last, strict=True)
        ]
        count, is_equality = len(program.c), np.arange(len(program.b)) < program.dims.zero
        low, high = np.repeat([[-np.inf], [np.inf]], count, axis=1)
        low[self.shown], high[self.shown] = self._bounds
        row_low = np.where(is_equality, program.b, -np.inf)
        whole = np.zeros(count, bool)
        linear = LinearProgram(program.c, last[0][1], row_low, program.b, low, high, whole)
        return linear, last[1][1]

    def values(self, xu: Array, xl: Array) -> Array:
        return _values(self._model, xu, xl)


def _values(model: CvxpyModel, xu: Array, xl: Array) -> Array:
    values = np.reshape([model.objective(xu, row) for row in xl], (-1, 1))
    return -values if model.maximize else values
