"""Linear followers, against linprog, dynamic programming, enumeration and formulas."""

import itertools
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

from blemo import BLEMO, Hybrid, Interrupted, Level, LinearLevel, Problem, minimize, verify
from helpers import assert_same_run, run_python
from interdiction import Interdiction
from tariff import Tariff


def response(follower, xu=(0.0,), objectives=lambda xu, xl: 0.0, **leader):
    """The run of a leader who has no choice of xu."""
    upper = Level(objectives, [(u, u) for u in xu], **leader)
    return minimize(Problem(upper, follower), Hybrid(max_generations=1), seed=1)


def threshold(**mode):
    """The follower answers (u, 4 - u) up to u = 3, so the leader's best is u = 2.5."""
    follower = LinearLevel(
        [2, 1],
        [(0, 3), (0, 4)],
        A_ub=[[1, 0], [1, 1]],
        b_ub=lambda xu: [xu[0], 4],
        maximize=True,
    )
    leader = Level(lambda xu, xl: (xu[0] - 2) ** 2 + (xl[1] - 1) ** 2, [(0, 5)])
    return Problem(leader, follower, **mode)


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}, {"jit": True}], ids=str)
def test_the_answer_is_exact_in_every_calling_mode(mode):
    result = minimize(threshold(**mode), seed=1)
    np.testing.assert_allclose([*result.xu[0], *result.xl[0]], [2.5, 2.5, 1.5], atol=1e-6)
    assert result.f[0, 0] == pytest.approx(6.5)
    assert list(result.evidence) == ["exact"]


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}], ids=str)
@pytest.mark.thorough
def test_blemo_takes_the_level(mode):
    small = BLEMO(upper_size=40, lower_size=10, upper_generations=10)
    result = minimize(threshold(**mode), small, seed=1)
    assert result.success
    assert result.xl[0, 0] <= result.xu[0, 0]
    assert result.f[0, 0] == pytest.approx(result.xl[0] @ [2, 1])


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_the_value_is_that_of_linprog_in_any_units(seed, is_sparse, has_integers):
    random = np.random.default_rng(seed)
    rows, equality, costs = (random.normal(size=shape) for shape in ((5, 7), (1, 7), 7))
    whole = has_integers * (np.arange(7) < 3)
    inside = np.where(whole, random.integers(0, 3, 7), random.uniform(0, 3, 7))
    limits, needs = rows @ inside + random.uniform(0, 1, 5), equality @ inside
    truth = optimize.linprog(
        costs, rows, limits, equality, needs, (0, 3), integrality=whole, options={"mip_rel_gap": 0}
    )
    units = np.where(whole, 1, 10.0 ** random.integers(-7, 8, 7))
    row_units, money = 10.0 ** random.integers(-7, 8, 5), 10.0 ** random.integers(-12, 13)
    matrix = sparse.csr_array if is_sparse else np.array
    follower = LinearLevel(
        lambda xu: money * costs / units,
        [(0, 3 * unit) for unit in units],
        A_ub=lambda xu: matrix(row_units[:, None] * rows / units),
        b_ub=row_units * limits,
        A_eq=matrix(equality / units),
        b_eq=needs,
        integrality=whole,
    )
    assert response(follower).f[0, 0] / money == pytest.approx(truth.fun, abs=1e-5)


def test_a_large_penalty_hides_no_other_cost():
    follower = LinearLevel([1e9, 1.001, 1], [(0, None)] * 3, A_eq=[1, 1, 1], b_eq=5)
    result = response(follower, objectives=lambda xu, xl: -xl[1])
    np.testing.assert_array_equal(result.xl, [[0, 0, 5]])


@pytest.mark.parametrize("battery", [False, True])
def test_a_tariff_agrees_with_linprog(battery):
    model = Tariff(2, 1, battery)
    result = minimize(model.as_linear(), seed=1, max_responses=500)
    assert result.f[0, 0] == pytest.approx(model.linprog(result.xu[0]).fun, rel=1e-9, abs=1e-9)
    assert result.n_responses <= 500


@pytest.mark.parametrize("product_form", [False, True])
def test_interdiction_agrees_with_dynamic_programming(product_form):
    model = Interdiction(25, 1, correlated=product_form)
    result = minimize(model.as_milp(product_form, as_front=True), seed=1, max_responses=120)
    assert result.success
    assert model.false_rows(result) == 0


def moving_everything():
    random = np.random.default_rng(0)
    rows = random.integers(0, 3, (6, 12)).astype(float)
    follower = LinearLevel(
        lambda xu: -np.round(np.arange(12) % 4 + xu[0]),  # Often tied.
        [(0, 2)] * 12,
        A_ub=lambda xu: rows + np.eye(6, 12) * max(xu[1], 0),
        b_ub=lambda xu: np.arange(6) + 4 + xu[0],
    )
    leader = Level(lambda xu, xl: [xl[:6].sum() + xu[1], xu[0] - xl[6:].sum()], [(-1, 3)] * 2)
    return Problem(leader, follower)


@pytest.mark.thorough
def test_any_executor_and_a_resume_give_the_same_bits(tmp_path):
    options = {"algorithm": Hybrid(population_size=8, max_generations=8), "seed": 3}
    plain = minimize(moving_everything(), **options)
    for pool in ThreadPoolExecutor(3), ProcessPoolExecutor(2):
        with pool:
            assert_same_run(plain, minimize(moving_everything(), executor=pool, **options))
    path = tmp_path / "run.ckpt"
    minimize(moving_everything(), checkpoint=path, callback=lambda s: s.generation == 3, **options)
    assert_same_run(plain, minimize(moving_everything(), checkpoint=path, **options))


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"c": [1], "A_ub": [1], "b_ub": lambda xu: -2 - xu}, "infeasible at every xu.*was 2"),
        ({"c": lambda xu: -1 - xu}, "unbounded below"),
        ({"c": [-1], "A_ub": [0], "b_ub": lambda xu: xu - 0.5}, "unbounded.*no feasible point"),
    ],
)
@pytest.mark.thorough
def test_the_message_says_why_there_is_no_answer(parts, words, whole):
    follower = LinearLevel(bounds=[(0, None)], integrality=whole, **parts)
    result = minimize(
        Problem(Level(lambda xu, xl: xu[0], [(0, 1)]), follower), seed=1, max_responses=300
    )
    assert not result.success
    with pytest.raises(AssertionError, match=words):
        raise AssertionError(result.message)


@pytest.mark.thorough
def test_the_leader_finds_the_sliver_where_the_follower_is_feasible():
    limits = {"A_ub": np.ones((4, 1)), "b_ub": lambda xu: 1e-3 - np.abs(xu - 0.3)}
    leader = Level(lambda xu, xl: xu.sum(), [(0, 1)] * 4)
    result = minimize(
        Problem(leader, LinearLevel([1], [(0, 1)], **limits)), seed=1, max_responses=4000
    )
    assert result.F[0, 0] == pytest.approx(4 * 0.299, abs=2e-3)
    assert "At some xu the follower's problem is infeasible." in result.message


def test_another_status_is_not_taken_for_optimal(monkeypatch):
    from blemo._solving.linear import highs

    monkeypatch.setitem(highs._OPTIONS, "simplex_iteration_limit", 0)
    random = np.random.default_rng(1)
    rows = random.random((8, 12))
    result = response(LinearLevel(-random.random(12), [(0, 9)] * 12, A_ub=rows, b_ub=np.ones(8)))
    assert not result.success
    assert "undecided" in result.message


def hard_milp():
    """A market-split problem, which takes HiGHS hours."""
    rows = np.random.default_rng(0).integers(0, 100, (6, 50))
    follower = LinearLevel(
        np.ones(50), [(0, 1)] * 50, A_eq=rows, b_eq=rows.sum(axis=1) // 2, integrality=True
    )
    return Problem(Level(lambda xu, xl: xu[0], [(0, 1)]), follower)


def test_a_long_solve_ends_at_max_time_and_at_ctrl_c():
    result = minimize(hard_milp(), seed=1, max_time=0.5)
    assert not result.success
    assert result.message.endswith("Stopped at max_time.")
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(Interrupted):
        minimize(hard_milp(), seed=1, max_time=60)


def test_a_function_that_fails_makes_that_xu_infeasible():
    follower = LinearLevel(lambda xu: None if xu[0] < 0.4 else [xu[0], -1], [(0, 1)] * 2)
    result = minimize(Problem(Level(lambda xu, xl: xu[0], [(0, 1)]), follower), seed=1)
    assert result.xu[0, 0] == pytest.approx(0.4, abs=1e-4)
    assert result.n_failed_evals > 0


@pytest.mark.thorough
def test_the_inside_of_an_efficient_face_is_reached():
    simplex = LinearLevel(np.identity(3), [(0, 1)] * 3, A_ub=-np.ones(3), b_ub=-1)
    leader = Level(lambda xu, xl: np.sum((xl - [0.3, 0.4, 0.6]) ** 2) + xu[0], [(0, 1)])
    result = minimize(Problem(leader, simplex), seed=1, max_responses=700)
    np.testing.assert_allclose(result.xl[0], [0.2, 0.3, 0.5], atol=0.02)
    assert result.xl.sum() == pytest.approx(1, abs=1e-9)


def test_the_unsupported_points_of_a_milp_are_reached():
    profits = np.array([[30, 1, 14, 9, 22, 3, 12], [2, 28, 13, 17, 5, 25, 11]])
    weights = np.array([7, 6, 7, 5, 6, 7, 4])
    packings = np.array(list(itertools.product([0, 1], repeat=7)))
    values = packings[packings @ weights <= weights.sum() // 2] @ profits.T
    front = {tuple(v) for v in values if not ((values >= v).all(1) & (values > v).any(1)).any()}
    supported = {tuple(values[np.argmax(values @ [w, 1 - w])]) for w in np.linspace(0.01, 0.99, 99)}
    assert supported < front
    follower = LinearLevel(
        profits,
        [(0, 1)] * 7,
        A_ub=weights,
        b_ub=weights.sum() // 2,
        maximize=True,
        integrality=True,
    )
    leader = Level(lambda xu, xl: profits @ xl, [(0, 0)])  # It would like a dominated one.
    problem = Problem(leader, follower)
    found = set(map(tuple, minimize(problem, seed=1, max_responses=100).f))
    assert found - supported
    assert found <= front
    starts = packings[[tuple(profits @ packing) in front for packing in packings]]
    result = minimize(problem, seed=1, initial=(0 * starts[:, 0], starts), max_responses=40)
    assert set(map(tuple, result.f)) == front


def test_verify_gives_the_exact_gap():
    xl = [[1, 3], [0.5, 3], [2, 1], [1.0000004, 3.000001]]
    gaps = verify(threshold(), np.ones((4, 1)), xl)
    np.testing.assert_allclose(gaps, [0, 1, np.inf, 0], atol=1e-12)
    simplex = LinearLevel([[1, 0], [0, 10]], [(0, 1)] * 2, A_ub=[-1, -1], b_ub=-1)
    gaps = verify(Problem(threshold().upper, simplex), [[0], [0]], [[0.3, 0.7], [0.5, 0.7]])
    np.testing.assert_allclose(gaps, [0, 2], atol=1e-9)


@pytest.mark.parametrize(
    ("parts", "error", "words"),
    [
        ({"c": [1, 2, 3]}, ValueError, r"c must have a column for each of the 2 .* \(3,\)"),
        ({"A_ub": [[1, 1]]}, ValueError, "A_ub was given without b_ub"),
        ({"A_eq": [[1, 1]], "b_eq": [1, 2]}, ValueError, "A_eq has 1 rows, but b_eq has 2"),
        ({"c": [1, np.nan]}, ValueError, "c must hold finite numbers"),
        ({"c": "cheap"}, TypeError, "c must be an array"),
        ({"c": lambda xu: [1]}, ValueError, "raised by lower.c at xu="),
        ({"c": lambda xu: np.ones((1 + (xu[0] > 0.5), 2))}, ValueError, "shape must not change"),
        ({"maximize": [True, False]}, ValueError, "maximize has 2 flags"),
    ],
)
def test_bad_input_names_its_cause(parts, error, words):
    leader = Level(lambda xu, xl: xu[0], [(0, 1)])
    with pytest.raises(error, match=words):
        minimize(Problem(leader, LinearLevel(**{"c": [1, 2], "bounds": [(0, 1)] * 2} | parts)))


def test_a_linear_level_cannot_lead():
    with pytest.raises(ValueError, match="for the follower"):
        Problem(threshold().lower, threshold().upper)


@pytest.mark.thorough
def test_ctrl_c_ends_a_long_lp():
    """Left alone, the first solve takes minutes."""
    script = """
        import os, signal, threading, numpy as np, scipy.sparse, blemo
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rows = scipy.sparse.random(12_000, 24_000, 0.002, random_state=np.random.default_rng(0))
        limits = {"A_ub": rows, "b_ub": np.ones(12_000)}
        follower = blemo.LinearLevel(-np.ones(24_000), [(0, 1)] * 24_000, **limits)
        threading.Timer(4, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            blemo.minimize(blemo.Problem(blemo.Level(lambda u, x: u[0] + x[0], [(0, 1)]), follower))
        except blemo.Interrupted as interruption:
            print(interruption.result.n_responses)
        """
    assert run_python(script) in ("0", "1")
