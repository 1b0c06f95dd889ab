"""An edited model, a closed pipe or a neighbouring library loses nothing, and misleads nobody."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from blemo import Hybrid, Level, LinearLevel, Problem, minimize
from helpers import run_python, tracking


def interdiction(values):
    follower = LinearLevel(
        values,
        [(0, 1)] * 4,
        A_ub=np.vstack([np.ones(4), np.eye(4)]),
        b_ub=lambda u: [2, *(1 - u)],
        integrality=True,
        maximize=True,
    )
    leader = Level(
        lambda u, x: x @ values, [(0, 1)] * 4, le=lambda u, x: u.sum() - 2, integrality=True
    )
    return Problem(leader, follower)


def limited(role):
    return tracking({role: lambda u, x: u[0] - 0.75})


def solved_by(solve):
    return tracking(lower={"solve": solve})


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (interdiction([4, 3, 2, 1]), interdiction([4, 3, 2, 10])),
        (limited("le"), limited("ge")),
        (solved_by(lambda u: u), solved_by(lambda u: u / 2)),
    ],
)
def test_a_checkpoint_of_an_edited_model_is_refused(before, after, tmp_path):
    options = {
        "algorithm": Hybrid(max_generations=3),
        "seed": 1,
        "checkpoint": tmp_path / "run.json",
    }
    minimize(before, **options)
    stored = options["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match="another problem"):
        minimize(after, **options)
    assert options["checkpoint"].read_bytes() == stored


def test_a_solve_that_was_only_reworded_resumes(tmp_path):
    options = {
        "algorithm": Hybrid(max_generations=3),
        "seed": 1,
        "checkpoint": tmp_path / "run.json",
    }
    first = minimize(solved_by(lambda u: u), **options)
    np.testing.assert_array_equal(minimize(solved_by(lambda u: [u[0]]), **options).F, first.F)


@pytest.mark.parametrize("initial", [0.625, [0.625], np.array([[0.625], [1.5]]), ([0.625], None)])
def test_the_follower_responds_to_an_initial_xu(initial):
    result = minimize(tracking(), Hybrid(max_generations=0), seed=1, initial=initial)
    [row] = np.flatnonzero(result.xu[:, 0] == 0.625)
    assert result.xl[row, 0] == pytest.approx(0.625)


@pytest.mark.thorough
def test_a_compiled_model_that_differs_from_python_is_refused():
    def halving(u, x):
        total = 0.0
        for i in range(1, 3):
            total += 2**-i * (x[0] - u[0]) ** 2
        return total

    with pytest.raises(ValueError, match=r"jit=True, lower.objectives.* is 0 .* in Python it is"):
        minimize(tracking(lower={"objectives": halving}, jit=True))


@pytest.mark.skipif(os.name != "posix", reason="signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGHUP"])
def test_files_are_written_although_the_reader_has_gone(ending, tmp_path):
    command = [sys.executable, "-u", "-m", "blemo", "solve", "problem1", "--algorithm", "blemo"]
    (tmp_path / "long.toml").write_text('[algorithm]\nname = "blemo"\nupper_generations = 100000\n')
    command += ["--config", "long.toml", "--checkpoint", "run.json", "--out", "front.csv"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: [
            signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)
        ],
    ) as process:
        while process.poll() is None and not (tmp_path / "run.json").exists():
            time.sleep(0.05)
        process.stdout.close()
        process.send_signal(getattr(signal, ending))
        assert process.wait(60) == 130
    assert (tmp_path / "front.csv").stat().st_size > 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="fork")
@pytest.mark.thorough
def test_highs_on_several_threads_before_and_after():
    code = """
        import multiprocessing
        from concurrent.futures import ProcessPoolExecutor
        import highspy
        from blemo import Hybrid, Level, LinearLevel, Problem, minimize

        def own_solve():
            highs = highspy.Highs()
            highs.silent()
            highs.setOptionValue("threads", 2)
            x = highs.addIntegral(0, 5)
            highs.addConstr(2 * x <= 7)
            highs.maximize(x)
            return highs.getObjectiveValue()

        follower = LinearLevel([-1, -2], (0, 5), A_ub=[[2, 3]], b_ub=lambda u: u, integrality=True)
        problem = Problem(Level(lambda u, x: u[0] - x[0], [(1, 9)]), follower)
        short = Hybrid(population_size=4, max_generations=1)
        print(minimize(problem, short).success, own_solve(), minimize(problem, short).success)
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            print(minimize(problem, short, executor=pool).success, own_solve())
    """
    assert run_python(code).split() == ["True", "3.0", "True", "True", "3.0"]
