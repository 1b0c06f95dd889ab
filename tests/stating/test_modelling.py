"""Ways of stating a model, in both algorithms."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import Bounds

from blemo import BLEMO, Evaluation, Hybrid, Level, Problem, minimize
from helpers import assert_same_points, follower, leader, tracking


def test_maximising_gives_the_same_points_in_the_users_sign(algorithm):
    flipped = tracking(
        {"objectives": lambda y, x: np.multiply(leader(y, x), [1, -1]), "maximize": [False, True]},
        {"objectives": lambda y, x: -follower(y, x), "maximize": True},
    )
    plain, result = (minimize(problem, algorithm, seed=1) for problem in (tracking(), flipped))
    assert_same_points(plain, dataclasses.replace(result, F=result.F * [1, -1], f=-result.f))
    assert result.hypervolume([2, -2]) == plain.hypervolume([2, 2])


def test_rows_are_sorted_by_the_users_values(algorithm):
    problem = tracking({"objectives": lambda y, x: [y[0], -y[0]], "maximize": True})
    assert (np.diff(minimize(problem, algorithm, seed=1).F[:, 0]) > 0).all()


def test_an_evaluation_equals_separate_functions(algorithm):
    parts = {"le": lambda y, x: [x[0] - 0.9, -5], "ge": lambda y, x: y[0] - 0.6}

    def simulate(y, x):
        return Evaluation(leader(y, x), le=parts["le"](y, x), ge=parts["ge"](y, x))

    for mode in {}, {"vectorized": True}:
        apart = minimize(tracking(parts, **mode), algorithm, seed=1)
        together = minimize(tracking({"objectives": simulate}, **mode), algorithm, seed=1)
        assert_same_points(apart, together)
        assert apart.xu.min() >= 0.6 - 1e-9
        assert apart.xl.max() <= 0.9 + 1e-9


def test_the_part_where_the_follower_is_infeasible_is_avoided(algorithm):
    result = minimize(tracking(lower={"ge": lambda y, x: 0.6 - y[0]}), algorithm, seed=1)
    assert 0.5 < result.xu.max() <= 0.6 + 1e-9


def test_a_follower_that_is_never_feasible_is_named_with_its_least_violation(algorithm):
    result = minimize(tracking(lower={"le": lambda y, x: 3 + x[0] ** 2}), algorithm, seed=1)
    assert (result.success, result.xu.shape, result.F.shape, result.f.shape) == (
        False,
        (0, 1),
        (0, 2),
        (0, 1),
    )
    assert "follower's (lower level) constraints" in result.message
    assert float(result.message.split()[-1].rstrip(".")) == pytest.approx(3, abs=1e-3)


def test_a_leader_that_is_never_feasible_is_named(algorithm):
    result = minimize(tracking({"ge": lambda y, x: -1}), algorithm, seed=1)
    assert not result.success
    assert "leader's (upper level) constraints" in result.message


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_equalities_are_met_within_the_documented_tolerance(algorithm, side):
    def level(name, index):
        return Level(
            lambda *v: (v[index][0] - 1) ** 2 + v[index][1] ** 2 + v[index][2] ** 2,
            [(-2, 2)] * 3,
            eq=(lambda *v: v[index][0] - v[index][2]) if name == side else None,
        )

    is_hybrid = isinstance(algorithm, Hybrid)
    problem = Problem(level("upper", 0), level("lower", 1), vectorized=True)
    result = minimize(problem, algorithm if is_hybrid else BLEMO(), seed=1)
    [x] = result.xu if side == "upper" else result.xl
    assert abs(x[0] - x[2]) <= (1e-7 if is_hybrid else 1e-4)
    assert not is_hybrid or x == pytest.approx([0.5, 0, 0.5], abs=1e-4)


def test_equal_bounds_fix_a_variable(algorithm):
    def guarded(y, x):
        assert (y[1], x[1]) == (0.1, -7)
        return follower(y, x)

    problem = tracking(
        {"bounds": [(-1, 2), (0.1, 0.1)]}, {"objectives": guarded, "bounds": [(-1, 2), (-7, -7)]}
    )
    assert len(minimize(problem, algorithm, seed=1).F) > 5


def test_all_variables_may_be_fixed(algorithm):
    result = minimize(tracking({"bounds": [(1, 1)]}, {"bounds": [(3, 3)]}), algorithm, seed=1)
    assert (result.F.tolist(), result.f.tolist()) == ([[5, 4]], [[4]])


def test_a_model_sees_only_whole_numbers_within_the_bounds(algorithm):
    def cost(y, x):
        assert y[0] in range(-1, 6)
        assert x[0] in range(8)
        return (x[0] - 1.32 * y[0]) ** 2 + (x[1] - x[0] / 10) ** 2

    problem = Problem(
        Level(lambda y, x: [y[0], -x[0]], [(-1.5, 5.2)], integrality=[1]),
        Level(cost, [(0, 7), (0, 1)], integrality=[True, False]),
    )
    result = minimize(problem, algorithm, seed=1)
    front = {(-1, 0), (1, 1), (2, 3), (3, 4), (4, 5), (5, 7)}
    found = set(zip(result.xu[:, 0], result.xl[:, 0], strict=True))
    assert found <= front
    assert len(found) >= (6 if isinstance(algorithm, Hybrid) else 4)


def test_a_mixed_follower_is_optimal_over_its_integers_and_not_a_rounded_relaxation():
    """Opening the plant costs 5 and lets it meet any demand; the relaxation opens it a crack."""
    problem = Problem(
        Level(lambda y, x: [y[0], -y[0] + 0 * x[0]], [(0, 4)]),
        Level(
            lambda y, x: 5 * x[0] + (x[1] - y[0]) ** 2,
            [(0, 1), (0, 100)],
            le=lambda y, x: x[1] - 100 * x[0],
            integrality=[True, False],
        ),
    )
    result = minimize(problem, Hybrid(archive_size=60), seed=1)
    np.testing.assert_allclose(result.f[:, 0], np.minimum(result.xu[:, 0] ** 2, 5), atol=1e-6)


def test_scipy_bounds_are_accepted(algorithm):
    result = minimize(tracking({"bounds": Bounds([-1], [2])}), algorithm, seed=1)
    assert_same_points(result, minimize(tracking(), algorithm, seed=1))


def test_a_warm_start_leads_to_a_region_that_search_would_miss(algorithm, workdir):
    needle = tracking({"le": lambda y, x: 0.0 if abs(y[0] - 0.654321) < 1e-9 else 1.0})
    assert not minimize(needle, algorithm, seed=1).success
    first = minimize(needle, algorithm, seed=1, initial=([0.654321], [0.65]))
    first.to_csv("first.csv")
    first.save("first.json")
    for initial in first, "first.csv", workdir / "first.json":
        assert minimize(needle, algorithm, seed=2, initial=initial).xu == pytest.approx(0.654321)


def test_a_warm_start_is_not_taken_for_a_response():
    result = minimize(tracking(), Hybrid(max_generations=0), seed=1, initial=([0.5], [1.0]))
    np.testing.assert_allclose(result.xl, result.xu, atol=1e-6)
