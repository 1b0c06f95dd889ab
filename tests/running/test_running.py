"""Seeds, threads, caps, callbacks and interruptions."""

import itertools
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import blemo
from blemo import get_problem, minimize
from helpers import assert_same_run, follower, leader, output_of, run_python, start_python, tracking


@pytest.mark.parametrize("name", ["problem1", "problem4", "ds5", "smd9", "smd11"])
@pytest.mark.parametrize("cap", [None, 20_000])
def test_a_seed_gives_the_same_bits_on_any_number_of_threads(algorithm, name, cap):
    options = {"seed": 3, "max_lower_evals": cap}
    one, *others = (minimize(get_problem(name), algorithm, threads=n, **options) for n in (1, 2, 5))
    for other in others:
        assert_same_run(one, other)


def test_the_portable_kernels_give_the_same_bits():
    code = """
        import hashlib, blemo
        digest = hashlib.sha256()
        for name in "problem1", "problem4", "problem5", "ds3":
            for algorithm in blemo.Hybrid(max_generations=9), blemo.BLEMO(upper_generations=9):
                result = blemo.minimize(blemo.get_problem(name), algorithm, seed=1)
                digest.update(result.xl.tobytes())
        print(blemo._core.vector_width(), digest.hexdigest())
    """
    widest, digest = run_python(code).split()
    assert run_python(code, BLEMO_NO_AVX2="1").split() == ["2", digest]
    assert run_python(code, BLEMO_NO_AVX512="1").split() == [min(widest, "4"), digest]


def test_a_drawn_seed_repeats_its_run(algorithm):
    first, second = (minimize(get_problem("problem3"), algorithm) for _ in range(2))
    assert first.seed != second.seed
    assert_same_run(first, minimize(get_problem("problem3"), algorithm, seed=first.seed))


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 600), st.integers(1, 6000), st.booleans())
def test_caps_are_hard_and_counts_are_the_calls_made(algorithm, upper_cap, lower_cap, vectorized):
    seen = {leader: 0, follower: 0}

    def counted(function):
        def call(y, x):
            seen[function] += np.size(y[0])
            return function(y, x)

        return {"objectives": call}

    problem = tracking(counted(leader), counted(follower), vectorized=vectorized)
    result = minimize(
        problem, algorithm, seed=1, max_upper_evals=upper_cap, max_lower_evals=lower_cap
    )
    assert result.n_upper_evals == seen[leader] <= upper_cap
    assert result.n_lower_evals == seen[follower] <= lower_cap


def test_max_time_ends_a_run_that_would_go_on_for_days():
    endless = blemo.BLEMO(upper_generations=10**7)
    assert "max_time" in minimize(get_problem("problem3"), endless, max_time=0.2).message
    assert "max_time" in minimize(tracking(), max_time=0).message


def test_the_callback_sees_each_generation_and_can_stop_the_run(algorithm):
    states = []
    result = minimize(
        tracking(), algorithm, callback=lambda s: states.append(s) or s.generation == 3
    )
    assert [state.generation for state in states] == [0, 1, 2, 3]
    assert [s.n_lower_evals for s in states] == [row["n_lower_evals"] for row in result.history]
    np.testing.assert_array_equal(states[-1].F, result.F)
    assert result.message == "Stopped by the callback."


def test_a_bar_shows_only_when_asked_for_or_watched(capsys):
    for progress in None, False, True:
        minimize(get_problem("problem3"), progress=progress)
        assert ("generations" in capsys.readouterr().err) == bool(progress)


def test_runs_may_nest_and_overlap(algorithm):
    def solve(problem, **options):
        return minimize(problem, algorithm, seed=1, threads=2, **options)

    for problem in get_problem("problem1"), tracking():
        alone, inner = solve(problem), []
        assert_same_run(
            alone,
            solve(
                problem,
                callback=lambda s, p=problem, i=inner: s.generation == 1 and i.append(solve(p)),
            ),
        )
        with ThreadPoolExecutor(2) as pool:
            for result in [*inner, *pool.map(solve, [problem] * 2)]:
                assert_same_run(alone, result)


def test_a_forked_child_can_run_after_its_parent():
    code = """
        import multiprocessing, blemo
        def solve(algorithm):
            problem = blemo.get_problem("problem3")
            return blemo.minimize(problem, algorithm, seed=1, threads=2).F.sum()
        algorithms = [blemo.Hybrid(), blemo.BLEMO(upper_generations=5)]
        before = list(map(solve, algorithms))
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(solve, algorithms) == before == list(map(solve, algorithms)))
    """
    assert run_python(code) == "True"


def test_ctrl_c_stops_a_native_generation_half_way():
    code = """
        import blemo, signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            print("started", flush=True)
            endless = blemo.BLEMO(4000, lower_generations=10**7)
            blemo.minimize(blemo.get_problem("problem4"), endless)
        except KeyboardInterrupt as interruption:
            print(interruption.result.n_lower_evals > 0, interruption.result.message[-12:])
    """
    process = start_python(code)
    process.stdout.readline()
    time.sleep(1)
    process.send_signal(signal.SIGINT)
    assert output_of(process) == "True Interrupted."


def test_ctrl_c_leaves_the_best_so_far_and_a_checkpoint(algorithm, workdir):
    whole, calls = minimize(tracking(), algorithm, seed=1), itertools.count()

    def interrupted(y, x):
        if next(calls) == whole.n_lower_evals // 2:
            signal.raise_signal(signal.SIGINT)
        return follower(y, x)

    with pytest.raises(blemo.Interrupted) as caught:
        minimize(tracking(lower={"objectives": interrupted}), algorithm, seed=1, checkpoint="c")
    assert caught.value.result.success
    assert_same_run(whole, minimize(tracking(), algorithm, checkpoint="c"))
