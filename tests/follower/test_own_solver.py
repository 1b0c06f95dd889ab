"""Level(solve=...): the contract with the user's solver."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import own_solver
from applications import Ridge, problem1_with_solve
from blemo import BLEMO, Evaluation, Hybrid, Level, Problem, load, minimize, study, verify
from helpers import SLOW_JIT, assert_same_run, tracking

SHORT = {"algorithm": Hybrid(), "seed": 1, "max_responses": 300}


def solved_by(solve, upper=None, **lower):
    return tracking(upper, {"solve": solve, **lower})


def test_the_front_rests_on_the_solver_and_testing_it_takes_no_solve():
    calls = []
    result = minimize(solved_by(lambda xu: calls.append(xu[0]) or xu), seed=1)
    assert (result.message, set(result.evidence)) == ("Converged.", {"solver"})
    np.testing.assert_array_equal(result.xl, result.xu)
    assert (result.xu.min(), result.xu.max()) == pytest.approx((0.5, 1), abs=1e-3)
    assert result.n_responses == len(calls) == len(set(calls))
    assert not any(result.spending["challenge"].values())
    upper, lower, responses = result.spending["audit"].values()
    assert (upper, responses) == (0, 0)
    assert 0 < lower <= 5000
    assert f"largest follower gap found: 0, measured at 17 of {len(result.F):,} rows" in str(result)


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}, SLOW_JIT], ids=str)
def test_weights_reach_the_whole_front_in_every_calling_mode(mode):
    result = minimize(problem1_with_solve(**mode), seed=1, max_responses=4000)
    first, second = result.F.T
    assert len(first) > 300
    assert np.abs(1 + result.xl.sum(axis=1)).max() < 0.05  # It lies on the leader's constraint.
    assert (first.min(), second.min()) == pytest.approx((-2, -1), abs=0.01)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_weights_are_in_the_objectives_own_units_and_directions(unit):
    calls = []

    def solve(xu, weights):
        calls.append((*xu, *weights))
        return (unit * weights[1] * xu[0]) / (weights[0] + unit * weights[1])

    problem = Problem(
        Level(lambda u, x: [x[0], (x[0] - 1) ** 2], [(1, 1)]),
        Level(
            lambda u, x: [x[0] ** 2, -unit * (x[0] - u[0]) ** 2],
            [(None, None)],
            maximize=[False, True],
            solve=solve,
        ),
    )
    result = minimize(problem, **SHORT)
    weights = np.array(calls)[:, 1:]
    assert len(set(calls)) == len(calls)
    assert (weights > 0).all()
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert np.diff([0, *result.xl[:, 0], 1]).max() < 0.05


def test_start_is_the_answer_at_the_nearest_xu_solved_before_its_batch():
    calls = []

    def solve(xu, *, start):
        calls.append((xu[0], None if start is None else start[0]))
        if start is not None:
            start[:] = np.nan
        return xu

    minimize(solved_by(solve), **SHORT)
    assert [start is None for _, start in calls] == [True] * 12 + [False] * 288
    for i, (xu, start) in enumerate(calls[12:], start=12):
        earlier = np.array([call[0] for call in calls[:i]])
        assert start in earlier
        assert abs(start - xu) <= np.abs(earlier[: max(i - 130, 12)] - xu).min()


@pytest.mark.parametrize("order", [1, -1])
def test_the_leader_picks_among_tied_answers_within_its_constraints(order):
    answers = np.array([[0.0], [1], [2], [3]])[::order]
    follower = Level(lambda u, x: 0, [(0, 3)], solve=lambda u: answers)
    one = Level(lambda u, x: (u[0] - 0.3) ** 2 - x[0], [(0, 1)], le=lambda u, x: x[0] - 2.5)
    result = minimize(Problem(one, follower), seed=1)
    assert [*result.xu[0], *result.xl[0]] == pytest.approx([0.3, 2], abs=1e-6)
    two = Level(lambda u, x: [x[0], -x[0]], [(0, 0)])
    assert minimize(Problem(two, follower), seed=1).xl[:, 0].tolist() == [0, 1, 2, 3]


def test_an_integer_game_is_solved_with_one_call_for_each_xu():
    profit, weight, calls = np.array([6, 5, 8, 9, 6]), np.array([2, 3, 6, 7, 5]), []
    packings = np.array(list(itertools.product([0, 1], repeat=5)))

    def pack(removed, weights=weight):
        calls.append(tuple(removed))
        allowed = packings[(packings @ weights <= 11) & (packings @ removed == 0)]
        return allowed[np.argmax(allowed @ profit)].astype(bool)

    binary = {"bounds": [(0, 1)] * 5, "integrality": True}
    problem = Problem(
        Level(lambda u, x: profit @ x, le=lambda u, x: u.sum() - 2, **binary),
        Level(
            lambda u, x: profit @ x,
            le=lambda u, x: [weight @ x - 11, *(u + x - 1)],
            maximize=True,
            solve=pack,
            **binary,
        ),
    )
    result = minimize(problem, seed=1)
    assert result.n_responses == len(calls) == len(set(calls))
    assert result.F[0, 0] == min(profit @ pack(u) for u in packings if u.sum() <= 2)
    assert verify(problem, result.xu, result.xl) == 0


def test_scipys_solvers_pass_with_their_tolerances():
    def solve(xu, start):
        disc = {"type": "ineq", "fun": lambda x: 1e3 * (xu[0] ** 2 - x @ x)}
        return optimize.minimize(np.sum, [0, 0] if start is None else start, constraints=disc).x

    problem = Problem(
        Level(lambda u, x: (x[0] + 1) ** 2, [(0.5, 3)]),
        Level(
            lambda u, x: x.sum(), [(None, 0)] * 2, le=lambda u, x: x @ x - u[0] ** 2, solve=solve
        ),
    )
    result = minimize(problem, **SHORT)
    assert result.xu[0, 0] == pytest.approx(2**0.5, abs=1e-2)
    assert verify(problem, result.xu, result.xl) < 1e-3


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_slight_miss_is_forgiven_and_a_real_one_is_not_in_any_units(unit):
    def problem(miss):
        return solved_by(
            lambda u: [u[0] + miss, -1e-7, 2 + 1e-7],
            bounds=[(None, None), (0, 1), (0, 5)],
            integrality=[0, 0, 1],
            le=lambda u, x: unit * np.expm1(20 * (x[0] - u[0])),
        )

    assert minimize(problem(1e-6), **SHORT).xl[0, 1:].tolist() == [0, 2]
    with pytest.raises(ValueError, match=r"xu=\[.*infeasible: lower.le\[0\]"):
        minimize(problem(1e-2), **SHORT)


@pytest.mark.parametrize(
    ("answer", "lower", "cause"),
    [
        ([1, 1], {}, r"shape \(2,\) at xu=\[.*\(1,\), or \(n_answers, 1\)"),
        ([[1], [1, 1]], {}, r"returned \[\[1\], \[1, 1\]\] at xu="),
        ([3], {"names": ["flow"]}, r"xu=\[.*flow = 3.0, which is outside its bounds \(-1, 2\)"),
        ([0.5], {"integrality": True}, r"xu=\[.*xl1 = 0.5, which is not a whole number"),
        ([0], {"ge": lambda u, x: [1, x[0] - 1]}, r"xu=\[.*lower.ge\[1\] is -1 there"),
        ([0], {"objectives": lambda u, x: Evaluation(0, eq=x[0] + 2)}, r"eq\[0\] is 2 there"),
        ({"x": 1}, {}, "must return real numbers"),
        ([0], {"objectives": lambda u, x: [0, 0]}, "2 objectives.*named weights"),
    ],
)
def test_a_wrong_answer_is_named_with_its_point(answer, lower, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        minimize(solved_by(lambda xu: answer, **lower))


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: solved_by(3), "solve must be a function of xu, not 3"),
        (lambda: solved_by(lambda xu, y: y), r"signature \(xu, y\) does not fit"),
        (lambda: solved_by(lambda xu, xl: xl), "only a follower in Nash"),
        (lambda: tracking({"solve": abs}), "solve is for the follower"),
        (lambda: solved_by(abs, bounds=[(0, 1)] * 100_001), "100,000 variables"),
        (lambda: solved_by(abs, bounds=[(np.inf, None)]), r"bounds\[0\]"),
        (lambda: minimize(solved_by(abs, bounds=[(0, None)]), BLEMO()), r"xl1 has \(0, inf\)"),
        (lambda: minimize(solved_by(abs), max_responses=0), "max_responses.*not 0"),
    ],
)
def test_a_wrong_statement_is_named(attempt, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        attempt()


@pytest.mark.parametrize("nothing", [None, np.nan, np.empty((0, 1))], ids=str)
def test_an_xu_without_an_answer_is_infeasible(nothing):
    result = minimize(solved_by(lambda xu: xu if xu[0] < 0.8 else nothing), **SHORT)
    assert 0.75 < result.xu.max() < 0.8
    assert result.n_failed_evals > 0
    assert "solve gave no answer" in minimize(solved_by(lambda xu: nothing), **SHORT).message


@pytest.mark.parametrize("share", [0.02, 0.1, 0.6])
def test_an_exception_names_its_point_and_the_run_resumes_to_the_same_bits(share, workdir):
    def drifting(xu, start):
        return xu + (0 if start is None else 1e-9 * start)

    calls = itertools.count()

    def flaky(xu, start):
        return drifting(xu, start) if next(calls) != int(600 * share) else 1 / 0

    lower = {"bounds": [(None, None)], "eq": lambda u, x: x[0] - u[0]}
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(solved_by(flaky, **lower), seed=1, max_responses=600, checkpoint="c")
    assert "lower.solve at xu=[" in caught.value.__notes__[0]
    assert_same_run(
        minimize(solved_by(drifting, **lower), seed=1, max_responses=600),
        minimize(solved_by(drifting, **lower), max_responses=600, checkpoint="c"),
    )


@settings(max_examples=30)
@given(st.integers(1, 400), st.sampled_from([Hybrid(), BLEMO(40, 10)]), st.booleans())
def test_the_cap_on_responses_is_hard_and_the_spending_adds_up(cap, algorithm, has_solver):
    states = []
    problem = solved_by((lambda xu: xu) if has_solver else None)
    result = minimize(problem, algorithm, seed=1, max_responses=cap, callback=states.append)
    assert "max_responses" in result.message
    assert cap - 8 <= result.n_responses <= cap
    assert result.success or isinstance(algorithm, BLEMO)
    assert not states or states[-1].n_responses == result.n_responses
    assert not any(result.spending["other"].values())
    for name in "n_upper_evals", "n_lower_evals", "n_responses":
        assert sum(spent[name] for spent in result.spending.values()) == getattr(result, name)


def test_blemo_searches_as_if_there_were_no_solver():
    runs = [minimize(solved_by(s), BLEMO(40, 10, 5), seed=1) for s in (None, lambda xu: 1 / 0)]
    assert_same_run(*runs)
    assert runs[1].evidence is None


@pytest.mark.parametrize("size", [3, 150])
def test_verify_tells_a_right_solver_from_a_wrong_one(size):
    model = Ridge(size, 1)
    right, xu = model.with_solve(), np.array([1.0])
    wrong = Problem(
        right.upper, Level(model.loss, right.lower.bounds, solve=lambda u: model.fit(u + 1))
    )
    excess = model.loss(xu, model.fit(xu + 1)) - model.loss(xu, model.fit(xu))
    assert verify(right, xu, model.fit(xu)) < 1e-9
    assert verify(right, xu, model.fit(xu + 1)) == pytest.approx(excess)
    assert 0.05 * excess < verify(wrong, xu, model.fit(xu + 1)) <= excess * (1 + 1e-9)


@pytest.mark.thorough
def test_a_hundred_thousand_variables_outlast_the_memory_of_answers(workdir):
    shape, calls = np.linspace(0, 2, 100_000), []
    problem = Problem(
        Level(lambda u, x: (x.mean() - 0.7) ** 2 + u[1], [(0, 1), (0, 3)], integrality=[0, 1]),
        Level(
            lambda u, x: np.sum((x - u[0] * shape) ** 2),
            [(0, None)] * len(shape),
            solve=lambda u: calls.append(tuple(u)) or u[0] * shape,
        ),
    )
    result = minimize(problem, Hybrid(population_size=8), seed=1, max_responses=400)
    assert result.xu[0] == pytest.approx([0.7, 0], abs=1e-3)
    assert len(calls) == len(set(calls))


def test_results_and_studies_keep_the_evidence_and_the_counts(workdir):
    problem = solved_by(lambda xu: xu, bounds=[(None, None)])
    done = study(problem, seeds=1, out="runs", max_responses=100)
    kept = load("runs/problem/Hybrid/1.json")
    assert (done.runs[0]["n_responses"], kept.n_responses) == (100, 100)
    assert set(kept.evidence) == {"solver"}
    np.testing.assert_equal(study(problem, seeds=1, out="runs", max_responses=100).runs, done.runs)
    assert minimize(problem, initial=kept, max_responses=5).success


def test_ridge_and_problem_1_meet_their_targets():
    ridge = Ridge(200, 1)
    assert ridge.share_of_grid(minimize(ridge.with_solve(), seed=1, max_responses=400)) > 0.99
    assert own_solver.problem1(1) < 0.002
