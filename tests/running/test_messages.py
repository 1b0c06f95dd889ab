"""A message claims only what the run has observed."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pytest

from blemo import Hybrid, Independent, Level, LinearLevel, Problem, load, minimize
from blemo._proving.enclosure import Claims
from blemo._solving.linear.solver import LinearSolver
from blemo._solving.questions import Outcome, Reply
from helpers import tracking


@dataclass(frozen=True)
class Told:
    """A proof that says what it is told to."""

    verdict: tuple
    bound: float | None
    starts = np.empty((0, 2))
    settles_unboundedness = False

    def claims(self, rows):
        bound = None if self.bound is None else np.full(rows.shape[1], self.bound)
        return Claims(np.ones(len(rows), bool), bound, None, 0)

    def gap_so_far(self):
        return None

    def ending(self, _ending, _claims):
        return self.verdict


def run_with_proof(objectives, bounds, verdict, bound=None):
    class Proving(Hybrid):
        def _proof(self, _problem, _deadline):
            return Told(verdict, bound)

    problem = Problem(Level(objectives, [bounds]), Level(None, [(0, 1)], solve=lambda _xu: 0.5))
    return minimize(problem, Proving(max_generations=60, archive_size=10), seed=1)


@pytest.mark.parametrize("objectives", [lambda u, x: u[0], lambda u, x: [u[0], -u[0]]])
def test_a_proofs_ray_is_reported_and_leaves_no_single_optimum(objectives):
    result = run_with_proof(objectives, (0, 1), ("unbounded", "x grows without end"))
    assert result.message == (
        "Unbounded: the leader's (upper level) objective is unbounded; true responses bear out a "
        "ray along which x grows without end."
    )
    assert result.success == (result.F.shape[1] > 1)


def test_a_far_variable_does_not_overrule_a_proof():
    def run(*proof):
        return run_with_proof(lambda u, x: -u[0], (0, None), *proof)

    assert run(("converged", None)).message.startswith("Unbounded")
    proved, bounded = run(("proved", None), -1e40), run(("converged", None), -1e40)
    assert (proved.message, len(proved.F)) == ("Proved optimal.", 1)
    assert bounded.success
    assert "Unbounded" not in bounded.message


@pytest.mark.parametrize("solve", [None, lambda u: u], ids=["searched", "solved"])
@pytest.mark.parametrize("cap", [{"max_time": 0}, {"max_lower_evals": 1}], ids=str)
def test_a_run_that_ends_before_its_first_response_says_only_that(solve, cap):
    result = minimize(tracking(lower={"solve": solve}), seed=1, **cap)
    assert result.message.startswith("No solution was found: the run ended before the follower's")
    assert "feasible" not in result.message


@pytest.mark.parametrize("level", ["upper", "lower"])
def test_only_a_broken_constraint_is_called_infeasible(level):
    failing = minimize(tracking(**{level: {"objectives": lambda u, x: np.nan}}), seed=1)
    assert failing.message.startswith("No solution was found")
    assert "functions failed" in failing.message
    broken = minimize(tracking(**{level: {"le": lambda u, x: 1 + x[0] ** 2}}), seed=1)
    assert broken.message.startswith("No feasible solution was found")


def test_a_maximiser_is_unbounded_above():
    upper = Level(lambda u, x: u[0], [(0, None)], maximize=True)
    result = minimize(Problem(upper, Level(None, [(0, 1)], solve=lambda u: 0.5)), seed=1)
    assert "objective is unbounded above" in result.message


def test_a_huge_answer_of_solve_has_not_run_away():
    lower = Level(None, [(0, None)], solve=lambda u: 1e29 * (1 + u))
    result = minimize(Problem(Level(lambda u, x: u[0], [(0, 1)]), lower), seed=1)
    assert (result.message, result.xl.tolist()) == ("Converged.", [[1e29]])


def test_an_undecided_solve_can_be_repeated_from_the_message(monkeypatch):
    asked = []

    def give_up(_solver, question, *_):
        asked.append(question.xu.tolist())
        return Reply(Outcome.UNDECIDED)

    monkeypatch.setattr(LinearSolver, "answer", give_up)
    problem = Problem(Level(lambda u, x: x[0], [(0, 1)] * 20), LinearLevel([1], [(0, 1)]))
    result = minimize(problem, Hybrid(), seed=1, max_responses=5)
    assert json.loads(re.search(r"xu=(\[.*?\])", result.message)[1]) == asked[0]
    assert "feasible" not in result.message


def test_the_summary_counts_what_each_level_got(workdir):
    lower = Independent(
        [
            LinearLevel([1, 1], [(0, 1)] * 2, A_ub=-np.eye(2), b_ub=[0, 0], duals=True),
            Level(None, [(0, 1)], solve=lambda u: u, le=lambda u, x: x[0] - 2),
        ]
    )
    upper = Level(lambda u, x: [u[0], -u[0]], [(0, 1)], ge=lambda u, x: [u[0], 1, 2])
    minimize(Problem(upper, lower), Hybrid(), seed=1, max_responses=3).save("r.json")
    assert "upper level: 1 variable, 3 constraints, 2 objectives" in str(load("r.json"))
    assert "lower level: 3 variables, 3 constraints, 1 objective\n" in str(load("r.json"))


def test_the_summary_counts_a_pyomo_models_rows_as_they_are_stated():
    pyomo = pytest.importorskip("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.u = pyomo.Var(bounds=(0, 1))
    model.low = pyomo.Block()
    model.low.x = pyomo.Var(bounds=(0, 2))
    model.low.range = pyomo.Constraint(expr=(0, model.low.x - model.u, 1))
    model.low.cost = pyomo.Objective(expr=model.low.x)
    model.cost = pyomo.Objective(expr=model.u - 2 * model.low.x)
    result = minimize(Problem.from_pyomo(model, model.low), Hybrid(), seed=1, max_responses=20)
    assert "upper level: 1 variable, 0 constraints, 1 objective" in str(result)
    assert "lower level: 1 variable, 1 constraint, 1 objective" in str(result)
