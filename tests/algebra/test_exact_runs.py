"""`Exact` under all that `minimize` offers; and what `Hybrid` gets from the algebra."""

import itertools
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import blemo
from algebraic_models import knapsack_model, problem_of, tariff_model, xu_wang
from blemo import Exact, Hybrid, Problem, load, minimize, verify
from blemo._solving.adapter import SolverAdapter
from helpers import assert_same_run, output_of, run_python, start_python, tracking
from interdiction import Interdiction
from tariff import Tariff

CASE = Interdiction(14, 1, correlated=True)


@pytest.fixture(scope="module")
def front():
    return problem_of(knapsack_model(CASE, as_front=True))


@pytest.fixture(scope="module")
def whole(front):
    return minimize(front, seed=1)


def assert_covers(result, truth):
    assert (result.bound <= truth.min(axis=0)).all()
    scales = np.where(len(result.F) > 1, np.ptp(result.F, axis=0), np.maximum(abs(result.F[0]), 1))
    worst = ((result.F - truth[:, np.newaxis]) / scales).max(axis=2).min(axis=1).max()
    assert worst <= result.optimality_gap + 1e-9


def test_a_seed_gives_the_same_run_on_an_executor(front, whole):
    with ThreadPoolExecutor(2) as executor:
        assert_same_run(whole, minimize(front, seed=1, executor=executor))


def test_the_proofs_own_solves_count_against_the_cap(front, whole):
    cut = minimize(front, seed=1, max_responses=whole.n_responses // 3)
    assert cut.message == "Stopped at max_responses."
    assert len(cut.F) < cut.n_responses <= whole.n_responses // 3
    assert sum(spent["n_responses"] for spent in cut.spending.values()) == cut.n_responses
    assert cut.optimality_gap > 0
    assert_covers(cut, whole.F)


def test_a_checkpoint_keeps_what_was_proved(front, whole, workdir):
    first = minimize(front, seed=1, checkpoint="c", callback=lambda state: len(state.F) >= 6)
    assert_covers(first, whole.F)
    again = minimize(front, checkpoint="c", max_time=0)
    assert again.optimality_gap == first.optimality_gap
    rest = minimize(front, checkpoint="c")
    assert (rest.algorithm, rest.optimality_gap) == ("Exact", 0)
    np.testing.assert_array_equal(rest.F, whole.F)
    assert minimize(front, checkpoint="c").n_responses == rest.n_responses


def test_initial_rows_and_a_storage_are_taken_in(front, whole, workdir):
    started = minimize(front, initial=whole, storage="s.db", callback=lambda state: True)
    np.testing.assert_array_equal(started.F, whole.F)
    recalled = minimize(front, storage="s.db", callback=lambda state: True)
    np.testing.assert_array_equal(recalled.F, whole.F)


def test_bound_and_gap_are_shown_and_saved(whole, workdir, capsys):
    assert f"bound: loss {whole.F[0, 0]:g}, spending 0; gap 0" in repr(whole)
    whole.save("r.json")
    assert_same_run(whole, load("r.json"))
    assert (load("r.json").bound == whole.bound).all()
    assert minimize(tracking(), seed=1, max_responses=5).bound is None
    hard = problem_of(tariff_model(Tariff(10, 0)))
    slowly = lambda state: time.sleep(0.11) or state.generation == 2  # noqa: E731
    minimize(hard, progress=True, callback=slowly)
    assert "gap " in capsys.readouterr().err


@pytest.mark.thorough
def test_a_solution_on_a_cliff_may_miss_a_row_by_rounding():
    """The first point of each has prices whose sum is at its limit, and households that tie."""
    for seed in range(4):
        problem = problem_of(tariff_model(Tariff(30, seed)))
        assert minimize(problem, seed=1, callback=lambda state: True).success


def test_a_time_limit_leaves_a_response_and_a_bound():
    problem = problem_of(tariff_model(Tariff(20, 0)))
    result = minimize(problem, seed=1, max_time=2)
    assert result.message == "Stopped at max_time."
    assert (result.bound >= result.F).all()
    assert (verify(problem, result.xu, result.xl) < 1e-6).all()


@pytest.mark.parametrize(
    "model",
    [
        "tariff_model(Tariff(30, 0))",
        "knapsack_model(Interdiction(70, 1, True))",
    ],
)
@pytest.mark.thorough
def test_ctrl_c_leaves_the_best_row_with_its_gap(model):
    code = f"""
        import blemo, signal
        from algebraic_models import *
        from interdiction import Interdiction
        from tariff import Tariff
        signal.signal(signal.SIGINT, signal.default_int_handler)
        told = []
        def tell(state):
            if len(state.F) and not told:
                told.append(print("started", flush=True))
        try:
            blemo.minimize(problem_of({model}), callback=tell)
        except blemo.Interrupted as interruption:
            result = interruption.result
            print(len(result.F), result.optimality_gap > 0, result.message)
    """
    process = start_python(code)
    process.stdout.readline()
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    assert output_of(process) == "1 True Interrupted."


@pytest.mark.parametrize("call", [30, 60, 90])
def test_ctrl_c_is_not_lost_while_ties_are_broken(monkeypatch, call):
    calls, break_ties = itertools.count(), SolverAdapter.break_ties

    def interrupted(*arguments):
        if next(calls) == call:
            signal.raise_signal(signal.SIGINT)
        return break_ties(*arguments)

    monkeypatch.setattr(SolverAdapter, "break_ties", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(blemo.Interrupted):
            minimize(problem_of(tariff_model(Tariff(2, 0))), Hybrid(), seed=1, max_responses=600)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.thorough
def test_without_scip_the_extra_is_named_and_hybrid_still_has_a_bound():
    code = """
        import sys, warnings, blemo
        sys.modules["pyscipopt"] = None
        from algebraic_models import *
        problem = problem_of(denegre(2, 2, 1))
        try:
            blemo.minimize(problem, blemo.Exact())
        except ImportError as error:
            print("blemo[exact]" in str(error))
        with warnings.catch_warnings(record=True) as told:
            result = blemo.minimize(problem, max_responses=10)
        named = ["blemo[exact]" in str(warning.message) for warning in told]
        print(named, result.algorithm, result.bound <= result.F[0])
    """
    assert run_python(code) == "True\n[True] Hybrid [ True]"


def test_only_levels_that_were_read_together_are_algebra(front):
    with pytest.raises(ValueError, match="stated by functions"):
        minimize(Problem(front.upper, CASE.as_milp().lower, vectorized=True), Exact())
    rebuilt = Problem(front.upper, front.lower)
    assert minimize(rebuilt, max_responses=2).algorithm == "Exact"
    with pytest.raises(ValueError, match="gap"):
        Exact(gap=-1)


def test_hybrid_starts_from_the_relaxation_where_no_sample_is_feasible():
    problem = problem_of(xu_wang(30, 1))
    result = minimize(problem, Hybrid(), seed=1, max_responses=6)
    assert result.success
    best = minimize(problem, Exact())
    assert result.bound[0] <= best.F[0, 0] + 1e-6 <= result.F[0, 0] + 1e-4
    assert "initial" not in result.message


def test_a_study_takes_it_by_name():
    problem = problem_of(knapsack_model(Interdiction(6, 1)))
    done = blemo.study({"packing": problem}, ["exact"], seeds=1)
    assert [result.optimality_gap for result in done.results.values()] == [0]
