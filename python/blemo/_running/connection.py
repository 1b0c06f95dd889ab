"""Connects a problem to the core, in whichever way its functions are to be called."""

import itertools
import math
import os
import threading
import warnings
from concurrent.futures import Executor
from enum import Enum, auto
from typing import Any

import numpy as np

from blemo import _checks as checks
from blemo._calling.coding import shape_of
from blemo._calling.evaluators import make_evaluator, make_jacobian_evaluator
from blemo._calling.jacobian_check import checked_jacobian
from blemo._calling.jacobians import JacobianModel
from blemo._calling.model import LevelModel
from blemo._calling.preparation import prepared
from blemo._calling.probe import Probe, alike
from blemo._checks import Array
from blemo._files.documents import encode_numbers
from blemo._machine import quota_in_cores
from blemo._native import core
from blemo._solving.adapter import SolverAdapter, exact_solver, linear_form, smooth_solver
from blemo._solving.questions import Kind, Solver
from blemo._solving.users import UsersSolver
from blemo._spreading.executors import forks, workers_of
from blemo._stating.cvxpy_model import CvxpyModel
from blemo._stating.problem import (
    Level,
    Problem,
    Size,
    all_kinds,
    followers_of,
    has_functions,
    has_solver,
    is_compiled,
    is_large_and_smooth,
    objective_names,
)
from blemo._stating.seats import seats_of
from blemo._testproblems.catalogue import NativeProblem


class Use(Enum):
    """How much of a problem is connected."""

    VALUES = auto()  # The two levels' functions alone.
    RESPONSES = auto()  # Also the follower's solver and derivatives.
    SEARCH = auto()  # Also the leader's derivatives and attitude.


class Connection:
    """One run's evaluator, with the set-up calls already counted."""

    def __init__(
        self,
        problem: Problem,
        starts: Array,
        caps: checks.Caps = (None, None, None),
        executor: Executor | None = None,
        use: Use = Use.SEARCH,
    ) -> None:
        self.problem = problem = prepared(problem)
        self.jacobians: list[JacobianModel | None] = [None, None]  # The follower's, if it is one.
        self._use = use
        self.caps = caps
        self._probes: list[Probe] = []  # The leader's, then each follower's.
        # Each level's, or follower's, model with the evaluator that calls it.
        self._callers: list[tuple[int, LevelModel, core.Evaluator]] = []
        self._adapters: list[SolverAdapter] = []
        self._workers = workers_of(executor)
        # The adapter that is asked for each whole response, if there is one.
        self.solver: SolverAdapter | None = None
        followers = followers_of(problem)
        if not isinstance(problem, NativeProblem):
            _require_answers(followers)
        is_solved = any(map(has_solver, followers)) and use != Use.VALUES
        is_threaded = problem.jit or isinstance(problem, NativeProblem)
        if self._workers is not None and is_threaded and not is_solved:
            warnings.warn(
                "executor is not used: native and jit problems run on threads", stacklevel=3
            )
            self._workers = None
        if self._workers is not None and problem.upper._traced and forks(executor):
            warnings.warn(
                "executor is not used: JAX hangs in a forked process; give the pool "
                'mp_context=multiprocessing.get_context("spawn")',
                stacklevel=3,
            )
            self._workers = None
        if isinstance(problem, NativeProblem):
            self.evaluator = problem._evaluator()
            self.signs = [np.ones(self.evaluator.shape(index).objectives) for index in (0, 1)]
            self.shown = np.ones(len(self.signs[1]), dtype=bool)
            return
        self._probes.append(Probe(problem, 0, caps[0], starts))
        self.leader = self._probes[0].run()
        connect = self._connect_several if problem.lower._members else self._connect_one
        self.evaluator, models = connect(starts)
        self.evaluator.set_reported(_reported(followers))
        self.signs = [
            np.concatenate([model.signs[: model.count("objectives")] for model in side])
            for side in ([self.leader], models)
        ]
        # Which of the core's lower objectives are the user's.
        self.shown = np.repeat(
            [level.objectives is not None for level in followers], self.objectives_by_follower()
        )
        if problem.pessimistic and use == Use.SEARCH:
            if len(self.signs[0]) > 1:
                raise ValueError(
                    f"pessimistic=True needs one leader objective, not {len(self.signs[0])}; "
                    "for a front, see blemo.worst_case"
                )
            self.evaluator.set_pessimistic()
        is_discrete = self.evaluator.is_discrete()
        for (level, model, evaluator), probe in zip(self._callers, self._probes, strict=True):
            if is_discrete:
                probe.hand_values_to(evaluator, level, model)
            if problem.jit and (level == 0 or all(map(is_compiled, followers))):
                probe.require_same_when_compiled(evaluator, level, model)
        sides = self._probes[:1], self._probes[1:]
        self.evaluator.set_usage(
            [*self.set_up_calls(), 0],
            [*(sum(probe.failures for probe in side) for side in sides), 0],
        )

    def _connect_one(self, starts: Array) -> tuple[core.Evaluator, list[LevelModel]]:
        problem = self.problem
        model, probe = self._probe_follower(problem, starts)
        shapes = [self.leader.shape(problem.upper), model.shape(problem.lower)]
        evaluator = make_evaluator(problem, shapes, [self.leader, model], self._workers)
        if not has_functions(problem.lower):
            evaluator.drop_lower_functions()
        self._callers = [(0, self.leader, evaluator), (1, model, evaluator)]
        jacobians = [
            self._leaders_jacobian(),
            self._add_shortcuts(evaluator, problem, model, probe),
        ]
        self._add_jacobians(evaluator, problem, jacobians)
        return evaluator, [model]

    def _connect_several(self, starts: Array) -> tuple[core.Evaluator, list[LevelModel]]:
        problem, leaders = self.problem, len(self.problem.upper.bounds)
        is_game, unused = problem.lower._is_game, LevelModel.empty()
        seats, models, evaluators = [], [], []
        for seat, own in seats_of(problem):
            given = starts if is_game else starts[:, :leaders]
            model = self._probe_follower(seat, np.hstack([given, starts[:, leaders:][:, own]]))[0]
            if is_game and model.count("objectives") > 1:
                raise ValueError(
                    f"a follower in Nash has one objective, but {model.readers[0].label} "
                    f"returns {model.count('objectives')} values"
                )
            seats.append(seat)
            models.append(model)
        joint = self._joint_solver(seats, models)
        for seat, model, probe in zip(seats, models, self._probes[1:], strict=True):
            shapes = [self.leader.shape(seat.upper), model.shape(seat.lower)]
            evaluators.append(make_evaluator(seat, shapes, [unused, model], self._workers))
            if not has_functions(seat.lower):
                evaluators[-1].drop_lower_functions()
            if joint is None:
                jacobian = self._add_shortcuts(evaluators[-1], seat, model, probe)
                self._add_jacobians(evaluators[-1], seat, [None, jacobian])
        counts = np.sum([model.counts() for model in models], axis=0).tolist()
        shapes = [self.leader.shape(problem.upper), shape_of(problem.lower, *counts)]
        leader = make_evaluator(problem, shapes, [self.leader, unused], self._workers)
        self._callers = [(0, self.leader, leader)]
        self._callers += [(1, *pair) for pair in zip(models, evaluators, strict=True)]
        whole = core.followers_evaluator(leader, tuple(evaluators), is_game)
        if joint is not None:
            self._set_solver(whole, joint, problem, unused)
        self._add_jacobians(whole, problem, [self._leaders_jacobian(), None])
        return whole, models

    def _lower_cap(self, probe: Probe | None = None) -> int | None:
        """For a follower's set-up: what the others' leaves, less a call for each still to come."""
        if self.caps[1] is None:
            return None
        others = [other for other in self._probes[1:] if other is not probe]
        count = len(self.problem.lower._members) or 1
        if self.caps[1] < count:
            raise ValueError(
                f"max_lower_evals must allow a call of each of the {count} followers, not "
                f"{self.caps[1]}"
            )
        return self.caps[1] - sum(other.evaluations for other in others) - (count - 1 - len(others))

    def _probe_follower(self, problem: Problem, starts: Array) -> tuple[LevelModel, Probe]:
        if problem.lower._structure is not None:
            problem.lower._structure.begin_run()
        if isinstance(problem.lower._structure, CvxpyModel):
            problem.lower._structure.require_signs(problem.upper.bounds)
        probe = Probe(problem, 1, self._lower_cap(), starts)
        self._probes.append(probe)
        return probe.run(), probe

    def _leaders_jacobian(self) -> JacobianModel | None:
        # The worst case is no value of the leader's functions at one xl, so it has other slopes.
        if self._use != Use.SEARCH or self.problem.pessimistic:
            return None
        self.jacobians[0] = checked_jacobian(
            self.problem, 0, self.leader, self._probes[0], self.caps[0]
        )
        return self.jacobians[0]

    def _add_shortcuts(
        self, evaluator: core.Evaluator, problem: Problem, model: LevelModel, probe: Probe
    ) -> JacobianModel | None:
        """Sets the follower's solver, if it has one. Returns its Jacobian, if a search needs it."""
        lower, cap = problem.lower, self._lower_cap(probe)
        if self._use == Use.VALUES:
            return None
        solver: Solver
        if lower.solve is not None:
            solver = UsersSolver(lower.solve, problem, model.count("objectives"))
            if self._wants_derivatives(problem):
                self.jacobians[1] = checked_jacobian(problem, 1, model, probe, cap)
        elif lower._structure is not None:
            solver = exact_solver(problem, model, probe.xu)
        else:
            jacobian = checked_jacobian(problem, 1, model, probe, cap)
            self.jacobians[1] = jacobian if problem is self.problem else None
            if jacobian is None or not is_large_and_smooth(lower):
                return jacobian
            solver = smooth_solver(problem, model, jacobian, probe, cap)
        self._set_solver(evaluator, solver, problem, model)
        return None

    def _wants_derivatives(self, problem: Problem) -> bool:
        """Of a follower with `solve`: they then serve only the leader's total derivative."""
        upper = problem.upper
        is_large = len(upper.bounds) > checks.MOST_DIFFERENCED or upper._traced is not None
        return self._use == Use.SEARCH and problem is self.problem and is_large

    def output_signs(self, level: int) -> Array:
        """What turns the user's outputs into the core's, for the leader or a single follower."""
        return self._callers[level][1].signs

    def _set_solver(
        self, evaluator: core.Evaluator, solver: Solver, problem: Problem, model: LevelModel
    ) -> None:
        self._adapters.append(SolverAdapter(solver, problem, self.leader, model, self._workers))
        evaluator.set_solver(self._adapters[-1])
        if problem is self.problem and solver.abilities.kind != Kind.DESCENT:
            self.solver = self._adapters[-1]

    def _joint_solver(self, seats: list[Problem], models: list[LevelModel]) -> Solver | None:
        """For independent followers that are all linear, with one objective each."""
        if self._use == Use.VALUES or any(
            seat.lower._structure is None
            or seat.lower._reported
            or seat.lower.solve is not None
            or model.count("objectives") > 1
            for seat, model in zip(seats, models, strict=True)
        ):
            return None
        from blemo._solving.linear.independent import joint_solver

        xus = [probe.xu for probe in self._probes[1:]]
        forms = [
            form for each in zip(seats, models, xus, strict=True) if (form := linear_form(*each))
        ]
        return joint_solver(self.problem.upper, forms, xus) if len(forms) == len(seats) else None

    @property
    def solver_kind(self) -> Kind | None:
        return None if self.solver is None else self.solver.solver.abilities.kind

    def is_repeatable(self) -> bool:
        """Whether each follower has a solver whose answer depends on no starting point."""
        has_solvers = self.solver is not None or len(self._adapters) == len(self._callers) - 1 > 1
        return has_solvers and not any(
            adapter.solver.abilities.takes_start or adapter.solver.abilities.kind == Kind.DESCENT
            for adapter in self._adapters
        )

    def left(self) -> list[int | None]:
        """Of each cap."""
        pairs = zip(self.caps, self.evaluator.spent(), strict=True)
        return [None if cap is None else max(cap - spent, 0) for cap, spent in pairs]

    def workers(self) -> int:
        """That an executor is known to have."""
        return (self._workers and self._workers.known_size()) or 1

    def timeouts(self) -> int:
        return sum(adapter.timeouts for adapter in self._adapters)

    def set_up_calls(self) -> list[int]:
        """Of each level's functions."""
        return [
            sum(probe.evaluations for probe in side)
            for side in (self._probes[:1], self._probes[1:])
        ]

    def describe_lower(self, output: int, value: float) -> tuple[str, float]:
        """As `LevelModel.describe_output`, among the outputs of all the followers."""
        models = [model for _, model, _ in self._callers[1:]]
        places = [
            (model, sum(model.counts()[:kind]) + index)
            for kind in range(3)
            for model in models
            for index in range(model.counts()[kind])
        ]
        if not places:
            return f"the follower's constraint {output - len(self.signs[1]) + 1}", value
        return places[output][0].describe_output(places[output][1], value)

    def first_undecided(self) -> str | None:
        """Where one of our solvers first gave up, and why. It has every digit, for `respond`."""
        for xu, reason in filter(None, (adapter.first_undecided for adapter in self._adapters)):
            leaders = xu[: len(self.problem.upper.bounds)]  # A player is also given the others' xl.
            shown = ", ".join(repr(value).removesuffix(".0") for value in leaders.tolist())
            return f"at xu=[{shown}], {reason}" if reason else f"at xu=[{shown}]"
        return None

    def _add_jacobians(
        self, evaluator: core.Evaluator, problem: Problem, jacobians: list[JacobianModel | None]
    ) -> None:
        if any(jacobians):
            evaluator.set_jacobians(
                make_jacobian_evaluator(problem, jacobians, self._workers),
                [jacobian.outputs if jacobian else [] for jacobian in jacobians],
            )

    def objectives_by_follower(self) -> list[int]:
        counts = [model.count("objectives") for _, model, _ in self._callers[1:]]
        return counts or [len(self.signs[1])]

    def objective_names(self) -> tuple[str | None, ...]:
        """The leader's, then the followers'. Empty if none has a name."""
        followers, counts = (
            followers_of(self.problem),
            [len(self.signs[0]), *self.stated_objectives()],
        )
        shown = np.repeat([True, *(level.objectives is not None for level in followers)], counts)
        names = objective_names(self.problem, counts) if self._callers else ()
        return tuple(itertools.compress(names, shown))

    def stated_objectives(self) -> list[int]:
        """Each follower's, before tradeoffs have mixed them."""
        pairs = zip(followers_of(self.problem), self.objectives_by_follower(), strict=True)
        return [len(level._mixture.signs) if level._mixture else count for level, count in pairs]

    def sizes(self) -> tuple[Size, Size]:
        """As in `Origin`. A dual is no variable here, since the follower does not choose it."""
        upper, lower = self.problem.upper, self.problem.lower
        if upper._origin is not None and upper._origin is lower._origin:
            return upper._origin.sizes
        followers = followers_of(self.problem)
        constraints = [s.inequalities + s.equalities for s in map(self.evaluator.shape, (0, 1))]
        objectives = sum(
            count
            for level, count in zip(followers, self.stated_objectives(), strict=True)
            if level.objectives is not None
        )
        return (
            (len(upper.bounds), constraints[0], len(self.signs[0])),
            (len(lower.bounds) - len(_reported(followers)), constraints[1], objectives),
        )

    def culprits(self) -> list[str | None]:
        """For each level, the first of the user's values that has been seen to fail."""
        found: list[str | None] = [None, None]
        for (level, model, evaluator), probe in zip(self._callers, self._probes, strict=True):
            output = evaluator.failed_output(level)
            own = probe.culprit if output is None else model.describe_output(output, 0)[0]
            found[level] = found[level] or own
        return found

    def identity(self) -> dict[str, Any]:
        """What tells this problem from others, short of its values."""
        problem, lower = self.problem, self.problem.lower
        identity: dict[str, Any] = {}
        if isinstance(problem, NativeProblem):
            identity["name"] = [problem.name, problem.parameters]
        for index, side in enumerate(("upper", "lower")):
            level, shape = getattr(problem, side), self.evaluator.shape(index)
            identity[f"{side} bounds"] = [
                [end if math.isfinite(end) else None for end in pair] for pair in level.bounds
            ]
            identity[f"{side} integrality"] = list(level.integrality)
            identity[f"{side} objectives"] = self.signs[index].tolist()
            identity[f"{side} constraints"] = [shape.inequalities, shape.equalities]
        # Files leave out what a problem does not use.
        optional = {
            "lower solve": lower.solve is not None,
            "lower exact": lower._structure is not None,
            "pessimistic": problem.pessimistic,
            "kinds of variable": [f"{i}: {kind!r}" for i, kind in all_kinds(problem).items()],
            "tradeoffs": [
                own._mixture.matrix.tolist() for own in followers_of(problem) if own._mixture
            ],
            "game": lower._is_game,
            "lower objectives None": not self.shown.all(),
            "followers": [
                [len(level.bounds), level.solve is not None, level._structure is not None]
                for level in lower._members
            ],
        }
        return identity | {key: value for key, value in optional.items() if value} | self.names()

    def names(self) -> dict[str, list[str]]:
        """Of the variables, for each level that has them."""
        levels = {"upper names": self.problem.upper, "lower names": self.problem.lower}
        return {key: list(level.names) for key, level in levels.items() if level.names}

    def test_values(self) -> list[str]:
        """At one point. They cost nothing, and show most changes of an outside program."""
        return [encode_numbers(probe.first_values) for probe in self._probes]

    def has_values(self, test_values: list[Array]) -> bool:
        """Whether the model gives these values still. A noisy one gets the benefit of the doubt."""
        return len(test_values) == len(self._probes) and all(
            alike(probe.first_values, stored, 1e-9)
            or np.isfinite(stored).all() != np.isfinite(probe.first_values).all()
            or not probe.repeats_itself()
            for probe, stored in zip(self._probes, test_values, strict=True)
        )


def _reported(followers: tuple[Level, ...]) -> list[int]:
    """Where the duals are in xl."""
    ends = itertools.accumulate(len(level.bounds) for level in followers)
    return [
        i
        for level, end in zip(followers, ends, strict=True)
        for i in range(end - level._reported, end)
    ]


def _require_answers(followers: tuple[Level, ...]) -> None:
    if any(level.objectives is None and level.solve is None for level in followers):
        raise ValueError(
            "a follower whose objectives are None needs solve=; or get its answers yourself, and "
            "tell them to a blemo.Optimizer"
        )


def thread_count(threads: int | None) -> int:
    if threads is None:
        # OpenMP counts cores, and knows nothing of a container's quota.
        quota = None if "OMP_NUM_THREADS" in os.environ else quota_in_cores()
        return min(core.default_threads(), quota or checks.MAX_THREADS, checks.MAX_THREADS)
    count = checks.whole_number("threads", threads, 1, checks.MAX_THREADS)
    if count > 1 and not core.has_openmp():
        warnings.warn("this build of blemo has no OpenMP, and runs on one thread", stacklevel=3)
    return count


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
