"""How a user states a problem."""

import importlib
import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from blemo._checks import (
    MAX_BOUND,
    MAX_INTEGER,
    MAX_SOLVED_VARIABLES,
    MAX_VARIABLES,
    MOST_SEARCHED_WITH_JAC,
    Array,
    flag,
    import_extra,
    plain_text,
)
from blemo._stating.coefficients import LinearModel, QuadraticModel
from blemo._stating.cvxpy_model import CvxpyModel
from blemo._stating.solve import SolveFunction, optional_parameters, require_no_others
from blemo._stating.tradeoffs import Mixture, checked_tradeoffs
from blemo._stating.variables import (
    Choice,
    Kind,
    Log,
    has_texts,
    joined_kinds,
    real_bounds,
    require_no_function,
)

ModelFunction = Callable[[Array, Array], Any]
Size = tuple[int, int, int]
# The attributes of a `Level` that hold the user's functions.
FUNCTION_ROLES = "objectives", "le", "ge", "eq", "solve", "jac", "hypergradient"


@dataclass(frozen=True)
class Evaluation:
    """What `objectives` returns when one call yields the constraints too, or `jac` their slopes."""

    objectives: Any
    _: KW_ONLY
    le: Any = None
    ge: Any = None
    eq: Any = None


@dataclass(frozen=True, eq=False)
class Origin:
    """What two levels were made from: an `Algebra`, or a text that names a term outside that."""

    algebra: Any
    # The numbers of variables, constraints and objectives: the leader's, then all followers'.
    sizes: tuple[Size, Size]


class Level:
    """The leader's or the follower's part of a problem.

    Every function is called as ``function(xu, xl)`` and returns a number, a sequence or an array.
    NaN, an infinity or None marks a failed evaluation, which counts as infeasible. But ``-inf``
    meets `le`, and ``inf`` meets `ge`.

    Args:
        objectives: The values to minimise, or an `Evaluation`. None makes a follower that is only
            its `solve`, or that an `Optimizer` is told of. `Result.f` then has no columns.
        bounds: A (low, high) pair for each of this level's variables, or a
            ``scipy.optimize.Bounds``. Equal bounds fix a variable. A bound may be None or
            infinite, except for BLEMO. In place of a pair, an entry may be a `Log` or a `Choice`.
        le: Values that must be at most 0.
        ge: Values that must be at least 0.
        eq: Values that must be 0.
        maximize: One flag, or one per objective. Results keep your sign.
        integrality: A flag per variable, true for whole numbers.
        names: A name per variable, for exports, plots and messages.
        objective_names: A name per objective, likewise. The default is F1, F2... for the leader,
            and f1, f2... for the follower.
        solve: For a follower, its own solver. ``solve(xu)`` returns an optimal ``xl``, or a row
            for each of several tied ones, or None if there is none. A parameter named ``start``
            gets the answer at the nearest solved ``xu``, or None. With several objectives, one
            named ``weights`` gets theirs: positive, with sum 1, in the objectives' own units.
        jac: The objectives' derivatives by this level's own variables, of shape (n,) or
            (n_objectives, n), or an `Evaluation` of such Jacobians, dense or sparse. What it leaves
            out is found by differences. A call counts as one evaluation.
        hypergradient: For the leader, its total derivatives by ``xu``, the response's move
            included, in the shapes that `jac` takes. It gets one response a call, as 1-D arrays.
        tradeoffs: For a follower with several objectives, rows of weights on them, in their own
            units and directions. It then answers only with points that are efficient for these
            weighted sums. ``[[1, 0], [1, 50]]`` on (cost, tonnes) pays at most 50 a tonne.
    """

    solve: SolveFunction | None = None
    jac: ModelFunction | None = None
    hypergradient: ModelFunction | None = None
    tradeoffs: Array | None = None
    objective_names: tuple[str, ...] | None = None
    # What lets a solver prove its answers.
    _structure: LinearModel | QuadraticModel | CvxpyModel | None = None
    _kinds: Mapping[int, Kind] = MappingProxyType({})  # By the index of a variable.
    _members: tuple["Level", ...] = ()  # If it stands for several followers.
    _is_game = False
    _reported = 0  # The last variables, which its solver only reports: its duals.
    _origin: Origin | None = None
    _source: Any = None  # The Pyomo model that it was read from, which may change.
    _mixture: Mixture | None = None  # Once its tradeoffs have become its objectives.
    _traced: Any = None  # Once its functions are JAX's.

    def __init__(
        self,
        objectives: ModelFunction | None,
        bounds: Any,
        *,
        le: ModelFunction | None = None,
        ge: ModelFunction | None = None,
        eq: ModelFunction | None = None,
        maximize: bool | Sequence[bool] = False,
        integrality: bool | Sequence[bool | int] | None = None,
        names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        solve: SolveFunction | None = None,
        jac: ModelFunction | None = None,
        hypergradient: ModelFunction | None = None,
        tradeoffs: ArrayLike | None = None,
    ) -> None:
        functions = {"objectives": objectives, "le": le, "ge": ge, "eq": eq, "jac": jac}
        functions["hypergradient"] = hypergradient
        for role, function in functions.items():
            if not callable(function) and function is not None:
                raise TypeError(f"{role} must be one function of (xu, xl), not {function!r}")
        if objectives is None and (jac is not None or objective_names is not None):
            raise ValueError("objectives is None, so there is nothing for jac or objective_names")
        if solve is not None:
            optional_parameters(solve)
        self.solve = solve
        self.jac = jac
        self.hypergradient = hypergradient
        self.tradeoffs = checked_tradeoffs(tradeoffs)
        self.objectives = objectives
        self.le = le
        self.ge = ge
        self.eq = eq
        self.maximize = _flags("maximize", maximize)
        pairs = bound_pairs(
            bounds,
            MAX_SOLVED_VARIABLES if has_solver(self) or objectives is None else MAX_VARIABLES,
        )
        self.names = None if names is None else _names(names, len(pairs))
        self.objective_names = _objective_names(objective_names)
        self._require_tradeoffs_fit()
        whole = _flags("integrality", False if integrality is None else integrality)
        self.integrality = (whole,) * len(pairs) if isinstance(whole, bool) else whole
        if len(self.integrality) != len(pairs):
            raise ValueError(
                f"integrality has {len(self.integrality)} flags for {len(pairs)} variables"
            )
        self._kinds = {i: kind for i, kind in enumerate(pairs) if isinstance(kind, Log | Choice)}
        for index, kind in self._kinds.items():
            if self._structure is not None:
                raise TypeError(
                    f"{self._describe(index)} of a LinearLevel needs a (low, high) pair, not "
                    f"{kind!r:.80}"
                )
            if self.integrality[index] and isinstance(kind, Log):
                raise ValueError(
                    f"{self._describe(index)} is a Log, which cannot be an integer; list its "
                    "values in a Choice"
                )
            pairs[index] = real_bounds(kind)
        self.integrality = tuple(
            has_texts(self._kinds[index]) if index in self._kinds else is_whole
            for index, is_whole in enumerate(self.integrality)
        )
        self.bounds = tuple(
            _checked_bounds(pair, self.integrality[index], self._describe(index))
            for index, pair in enumerate(pairs)
        )

    @staticmethod
    def from_cvxpy(
        problem: Any,
        *,
        xu: Any,
        xl: Any,
        objective_names: Sequence[str] | None = None,
        duals: Any = (),
    ) -> "Level":
        """A follower whose problem is convex, and stated in CVXPY. It needs the extra ``cvxpy``.

        Args:
            problem: A ``cvxpy.Problem``. A run solves copies of it, and leaves it as it is.
            xu: The ``Parameter`` that the leader sets, or a list of them, flattened in order and
                row by row. All other parameters need a value.
            xl: The problem's ``Variable``, or a list of them all, likewise.
            objective_names: A list with the objective's name.
            duals: Some of the problem's equalities and inequalities. Their ``dual_value``s are
                appended to ``xl``, each row by row. It needs a problem without integers.
        """
        model = CvxpyModel(problem, xu, xl, duals)
        level = Level.__new__(Level)
        level._structure = model
        Level.__init__(
            level,
            bounds=model.bounds,
            maximize=model.maximize,
            integrality=model.integrality,
            objective_names=objective_names,
            **model.functions(),
        )
        if model.priced:
            require_priceable(any(model.integrality), 1)
            level._report([""] * model.dual_count, False)
        return level

    def _require_tradeoffs_fit(self) -> None:
        if self.tradeoffs is None:
            return
        if self.objectives is None:
            raise ValueError("objectives is None, so there is nothing for tradeoffs to weigh")
        for name, given in ("maximize", self.maximize), ("objective_names", self.objective_names):
            if isinstance(given, tuple) and len(given) != self.tradeoffs.shape[1]:
                raise ValueError(
                    f"tradeoffs has {self.tradeoffs.shape[1]} columns, but {name} has {len(given)}"
                )

    def _report(self, names: Sequence[str], are_named: bool) -> None:
        """Appends duals to its variables."""
        if (count := len(self.bounds) + len(names)) > MAX_SOLVED_VARIABLES:
            raise ValueError(
                f"a follower may have {MAX_SOLVED_VARIABLES:,} variables and duals, not {count:,}"
            )
        if are_named:
            self.names = _names([*(self.names or ()), *names], count)
        self.bounds += ((-math.inf, math.inf),) * len(names)
        self.integrality += (False,) * len(names)
        self._reported = len(names)

    def _for_leader(self, leader: "Level") -> "Level":
        """This follower, with all that depends on who leads it."""
        return self

    def _describe(self, index: int) -> str:
        return (
            f"variable {self.names[index]!r}"
            if self.names
            else f"variable {index} (bounds[{index}])"
        )


class Problem:
    """A leader and a follower.

    Args:
        upper: The leader, who picks ``xu``.
        lower: The follower, who answers with ``xl``; or several, as `Independent` or `Nash`.
        vectorized: Call the functions with arrays of shape (n_variables, n_points), so that
            ``xl[0]`` is a row. Otherwise they get one point, as 1-D arrays.
        jit: Compile the one-point functions with Numba, and call them from all threads.
        pessimistic: The follower picks the optimal answer that is worst for the leader, whose
            constraints must hold at all of them. It needs one leader objective.
        autodiff: "jax" if the functions are written in JAX, which then compiles them and supplies
            every derivative, in double precision. It needs the extra ``jax``.
    """

    pessimistic = False
    autodiff: str | None = None
    _compiled: tuple[object, list[Level]] | None = None  # By JAX, and from what.
    _labels = "upper", "lower"  # For messages.

    def __init__(
        self,
        upper: Level,
        lower: Level,
        *,
        vectorized: bool = False,
        jit: bool = False,
        pessimistic: bool = False,
        autodiff: Literal["jax"] | None = None,
    ) -> None:
        if isinstance(lower, list | tuple):
            raise TypeError(
                "lower is a list; say how these followers relate: blemo.Independent(levels) if "
                "none affects another, or blemo.Nash(levels) if they play a game"
            )
        for role, level in ("upper", upper), ("lower", lower):
            if not isinstance(level, Level):
                raise TypeError(f"{role} must be a blemo.Level, not {level!r}")
        if upper._members:
            raise ValueError("Independent and Nash are for followers (lower); there is one leader")
        if upper.objectives is None:
            raise TypeError("the leader's objectives must be one function of (xu, xl), not None")
        require_no_others(lower.solve, "lower")
        if upper.solve is not None:
            raise ValueError("solve is for the follower (lower), and the leader (upper) has one")
        if upper.tradeoffs is not None:
            raise ValueError("tradeoffs is for a follower (lower); for the leader, see Result.pick")
        if any(level.hypergradient is not None for level in lower._members or (lower,)):
            raise ValueError("hypergradient is for the leader (upper); a follower has jac")
        if upper._structure is not None:
            raise ValueError(
                "LinearLevel and Level.from_cvxpy are for the follower (lower); "
                "state the leader (upper) as a blemo.Level"
            )
        for follower in lower._members or (lower,):
            if not isinstance(follower._structure, CvxpyModel):
                continue
            entries = sum(parameter.size for parameter in follower._structure.xu)
            if entries != len(upper.bounds):
                raise ValueError(
                    f"the parameters in xu have {entries} entries, "
                    f"but the leader has {len(upper.bounds)} variables"
                )
        self.upper = upper
        self.lower = lower = lower._for_leader(upper)
        self.vectorized = flag("vectorized", vectorized)
        self.jit = flag("jit", jit)
        self.pessimistic = flag("pessimistic", pessimistic)
        if self.vectorized and self.jit:
            raise ValueError("choose vectorized=True or jit=True: jit compiles one-point functions")
        if autodiff not in (None, "jax"):
            raise ValueError(f'autodiff must be "jax" or None, not {autodiff!r:.80}')
        if autodiff and (self.jit or any(level.jac for level in (upper, *followers_of(self)))):
            raise ValueError('autodiff="jax" compiles and differentiates; leave out jit and jac')
        self.autodiff = autodiff
        xu_names, xl_names = variable_names(self)
        for name, count in Counter(xu_names + xl_names).items():
            if count > 1:
                raise ValueError(f"{count} variables are named {name!r}; names must differ")
        # Several followers' names get numbers if they are shared.
        taken = {*xu_names, *xl_names}
        _require_new_names(upper.objective_names or (), taken)
        taken.update(upper.objective_names or ())
        for follower in lower._members or (lower,):
            _require_new_names(follower.objective_names or (), taken)

    def __getstate__(self) -> dict[str, Any]:
        """A copy compiles for itself."""
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    @staticmethod
    def from_pyomo(
        model: Any, follower: Any, *, leader: Any = None, duals: Any = (), pessimistic: bool = False
    ) -> "Problem":
        """Both levels from one Pyomo model, which is left as it is. It needs the extra ``pyomo``.

        Several active objectives make a front, in the order of their declaration. Names carry over.
        Parameters, fixed values and bounds are read at each call of `minimize`, `respond` and the
        like. All else in the model is either used, or refused by name.

        Args:
            model: A ``ConcreteModel``.
            follower: A ``Block`` of it, or a list of them for independent followers. Its variables,
                constraints and objectives are the follower's, and all others the leader's.
            leader: A list of the leader's ``Var``s, or items of them. Every other variable that a
                follower's block uses is then that follower's, wherever it is declared.
            duals: Pairs of a ``Var`` and one of a linear follower's constraints, indexed alike. The
                ``Var`` takes the value that Pyomo's ``dual`` suffix would. Its bounds and its
                domain are constraints of the leader's.
            pessimistic: As for any problem.
        """
        import_extra("pyomo.environ", "pyomo", "Problem.from_pyomo")
        # By name, since that module builds on this one.
        reader = importlib.import_module("blemo._algebra.pyomo_model")
        levels = reader.levels_of(model, follower, leader, duals, flag("pessimistic", pessimistic))
        return Problem(*levels, vectorized=True, pessimistic=pessimistic)


def has_solver(level: Level) -> bool:
    """Whether it brings its own, or has the structure for an exact one."""
    return level.solve is not None or level._structure is not None


def has_solve(problem: Problem) -> bool:
    """Whether any follower has a `solve` of the user's."""
    return any(level.solve is not None for level in followers_of(problem))


def algebra_of(problem: Problem) -> Any:
    """As in `Origin`, or None for a problem that is stated by functions."""
    origin = problem.upper._origin
    return origin.algebra if origin is not None and origin is problem.lower._origin else None


def is_compiled(follower: Level) -> bool:
    """Under jit. One with a structure has nothing to compile, and tradeoffs are mixed in Python."""
    return follower._structure is None and follower._mixture is None


def followers_of(problem: Problem) -> tuple[Level, ...]:
    return problem.lower._members or (problem.lower,)


def has_functions(level: Level) -> bool:
    return any(
        function is not None for function in (level.objectives, level.le, level.ge, level.eq)
    )


def no_objective(_xu: Array, _xl: Array) -> float:
    """The core needs one for each level."""
    return 0.0


def require_objectives(problem: Problem, purpose: str) -> None:
    if any(level.objectives is None for level in followers_of(problem)):
        raise ValueError(f"{purpose} needs the follower's objectives, and they are None")


def require_priceable(has_integers: bool, objectives: int) -> None:
    if has_integers:
        raise ValueError("duals need a follower without integers, since a MILP has none")
    if objectives > 1:
        raise ValueError(f"duals need a follower with one objective, not {objectives}")


def is_large_and_smooth(level: Level) -> bool:
    """Whether a follower is solved by a limited-memory descent, in place of a search."""
    is_continuous = not any(level.integrality) and not any(
        isinstance(kind, Choice) for kind in level._kinds.values()
    )
    is_smooth = level.jac is not None and is_continuous and not has_solver(level)
    return is_smooth and len(level.bounds) > MOST_SEARCHED_WITH_JAC


def variable_names(problem: Problem) -> tuple[tuple[str, ...], tuple[str, ...]]:
    def of(level: Level, prefix: str) -> tuple[str, ...]:
        return level.names or tuple(f"{prefix}{i + 1}" for i in range(len(level.bounds)))

    return of(problem.upper, "xu"), of(problem.lower, "xl")


def objective_names(problem: Problem, counts: Sequence[int]) -> tuple[str | None, ...]:
    """From the leader's number of objectives, and each follower's. Empty if none has a name."""
    levels = problem.upper, *(problem.lower._members or (problem.lower,))
    stated = [own._mixture.names if own._mixture else own.objective_names for own in levels]
    uses = Counter(name for own in stated for name in own or ())
    names = [
        f"{name}_{number}" if name and uses[name] > 1 else name
        for number, (own, count) in enumerate(zip(stated, counts, strict=True))
        for name in own or [None] * count
    ]
    return tuple(names) if uses else ()


def all_kinds(problem: Problem) -> dict[int, Kind]:
    """By their index in xu followed by xl."""
    levels = problem.upper, problem.lower
    return joined_kinds((level._kinds for level in levels), (len(level.bounds) for level in levels))


def choice_texts(problem: Problem) -> dict[str, tuple[str, ...]]:
    """For each Choice of texts, by its variable's name."""
    names = sum(variable_names(problem), ())
    return {
        names[i]: kind.values
        for i, kind in all_kinds(problem).items()
        if isinstance(kind, Choice) and has_texts(kind)
    }


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        hint = (
            f"; for a test problem use get_problem({problem!r})" if isinstance(problem, str) else ""
        )
        raise TypeError(f"problem must be a blemo.Problem, not {problem!r}{hint}")


def _flags(name: str, value: Any) -> bool | tuple[bool, ...]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(flag(f"{name}[{index}]", item) for index, item in enumerate(value))
    return flag(name, value)


def _names(names: Sequence[str], count: int) -> tuple[str, ...]:
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"names must be a list of {count} names, one per variable, not {names!r}")
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"a variable's name must be text that is not blank, not {name!r}")
    return tuple(plain_text("the variable's name", name) for name in names)


def _objective_names(names: Any) -> tuple[str, ...] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    if not listed or not all(isinstance(name, str) and name.strip() for name in listed):
        raise ValueError(
            f"objective_names must be a list of texts, one per objective, not {names!r}"
        )
    return tuple(plain_text("the objective's name", name) for name in listed)


def _require_new_names(names: Sequence[str], taken: set[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1 or name in taken:
            raise ValueError(f"{name!r} names an objective and something else; names must differ")


def bound_pairs(bounds: Any, most: int) -> list[Any]:
    def check_count(count: int) -> None:
        if not 1 <= count <= most:
            raise ValueError(f"bounds must cover 1 to {most:,} variables, not {count:,}")

    require_no_function(bounds, "bounds")
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        lows, highs = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        check_count(len(lows))
        return list(zip(lows.tolist(), highs.tolist(), strict=True))
    if isinstance(bounds, Log | Choice):
        raise TypeError(f"bounds must be a list, with an entry per variable: [{bounds!r:.80}]")
    if not isinstance(bounds, Iterable) or isinstance(bounds, str):
        raise TypeError(f"bounds must be a list of (low, high) pairs, not {bounds!r}")
    if isinstance(bounds, Sized):
        check_count(len(bounds))
    pairs = [pair for pair, _ in zip(bounds, range(most + 1), strict=False)]
    check_count(len(pairs))
    return pairs


def _checked_bounds(pair: Any, whole: bool, variable: str) -> tuple[float, float]:
    require_no_function(pair, f"the bounds of {variable}")
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise ValueError(
            f"{variable} needs a (low, high) pair, not {pair!r}; "
            "a single variable's bounds are written [(low, high)]"
        ) from None
    for end in low, high:
        require_no_function(end, f"a bound of {variable}")
    limit = MAX_INTEGER if whole else MAX_BOUND
    ends = []
    for value, outwards in (low, -1), (high, 1):
        is_number = isinstance(value, numbers.Real)
        if value is None or (is_number and (value > limit if outwards > 0 else value < -limit)):
            ends.append(outwards * math.inf)
        elif is_number and abs(value) <= limit:
            ends.append(float(value))
        else:
            raise ValueError(
                f"{variable} has the bounds ({low}, {high}); each must be None, or a number "
                f"of at most {limit:g} in size"
            )
    if ends[0] > ends[1]:
        raise ValueError(f"{variable} has the bounds ({low}, {high}), with low above high")
    if whole:
        # 0.3 / 0.1 is a hair below 3.
        hairs = [min(1e-12 * max(abs(end), 1), 1e-6) for end in ends]
        ends = [float(np.ceil(ends[0] - hairs[0])) + 0.0, float(np.floor(ends[1] + hairs[1])) + 0.0]
    if ends[0] > ends[1]:
        raise ValueError(f"{variable} is an integer, but none lies in its bounds ({low}, {high})")
    return ends[0], ends[1]
