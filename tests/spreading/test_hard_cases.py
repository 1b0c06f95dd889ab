"""Deadlines, large models, exceptions and lost workers, on real pools and a real cluster."""

import os
import pickle
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import blemo
from blemo import BLEMO, Level, Problem, minimize
from helpers import assert_same_run, portable, run_python


@pytest.fixture(params=["threads", "processes", "client"])
def executor(request):
    if request.param != "threads":
        spread = request.getfixturevalue(request.param)
        minimize(portable(), executor=spread, max_lower_evals=30)  # Starts the workers.
        yield spread
    else:
        with ThreadPoolExecutor(2) as pool:
            yield pool


@pytest.mark.parametrize("is_solved", [False, True], ids=["evaluations", "solves"])
@pytest.mark.thorough
def test_no_call_begins_after_the_deadline(executor, is_solved, tmp_path):
    log = tmp_path / "calls"

    def slow(value):
        with log.open("a") as file:
            print(time.time(), file=file)
        time.sleep(0.2)
        return value

    problem, algorithm = portable(lambda y, x: slow(x[0])), BLEMO()
    if is_solved:
        lower = Level(lambda y, x: (x[0] - y[0]) ** 2, [(-1, 2)], solve=slow)
        problem, algorithm = Problem(problem.upper, lower), None
    deadline = time.time() + 0.5
    result = minimize(problem, algorithm, seed=1, max_time=0.5, executor=executor)
    begun = np.loadtxt(log, ndmin=1)
    assert begun.max() < deadline + 0.15  # The next would have begun later still.
    assert "max_time" in result.message
    assert len(begun) == (result.n_responses if is_solved else result.n_lower_evals)


@pytest.mark.parametrize("kind", ["pool", "dask"])
@pytest.mark.thorough
def test_a_scripts_own_exception_comes_back_as_itself(kind, request, tmp_path):
    script = """
        import os, sys, threading, concurrent.futures, blemo, helpers

        class Diverged(Exception):
            def __init__(self, step, *, solver):
                super().__init__(f"step {step}")
                self.solver, self.lock = solver, threading.Lock()

        def follower(y, x, parent=os.getpid()):
            if os.getpid() != parent:
                raise Diverged(7, solver="newton")
            return x[0]

        if sys.argv[1] == "pool":
            executor = concurrent.futures.ProcessPoolExecutor(2)
        else:
            executor = __import__("distributed").Client(sys.argv[1])
        try:
            blemo.minimize(helpers.portable(follower), executor=executor)
        except Diverged as error:
            has_point, has_place = "xu=[" in error.__notes__[0], "follower" in str(error.__cause__)
            print(error, error.solver, has_point, has_place)
        """
    place = "pool" if kind == "pool" else request.getfixturevalue("client").scheduler.address
    assert run_python(script, place) == "step 7 newton True True"


def test_a_large_model_travels_once_to_each_worker():
    class Pickling(Executor):
        _max_workers = 2
        sent = 0

        def submit(self, function, *arguments):
            self.sent += len(content := pickle.dumps(arguments))
            future = Future()
            future.set_result(function(*pickle.loads(content)))
            return future

    data, executor = np.random.default_rng(0).random(500_000), Pickling()
    upper = Level(lambda y, x: (x[0] - data[0]) ** 2, [(-1, 2)])
    problem = Problem(upper, Level(lambda y, x: (x[0] - y[0] + data[1]) ** 2, [(-1, 2)]))
    assert_same_run(minimize(problem, seed=1), minimize(problem, seed=1, executor=executor))
    assert data.nbytes < executor.sent < 3 * data.nbytes


def test_workers_that_were_not_sent_a_large_model_ask_for_it(processes):
    class Understated(Executor):
        _max_workers = 1
        submit = processes.submit

    data = np.random.default_rng(1).random(50_000)
    problem, options = portable(lambda y, x: (x[0] - data[0]) ** 2), {"max_lower_evals": 300}
    spread = minimize(problem, seed=1, executor=Understated(), **options)
    assert_same_run(spread, minimize(problem, seed=1, **options))


def test_dask_gets_a_large_model_once(client, monkeypatch, recwarn):
    sends, scatter = [], client.scatter
    data = np.random.default_rng(0).random(2_500_000)
    monkeypatch.setattr(client, "scatter", lambda *a, **k: sends.append(1) or scatter(*a, **k))
    minimize(portable(lambda y, x: (x[0] - data[0]) ** 2), executor=client, max_lower_evals=150)
    assert len(sends) == 1
    assert not [w for w in recwarn if "large graph" in str(w.message)]


def test_dask_is_given_work_for_all_its_threads(client, tmp_path):
    def follower(y, x):
        (tmp_path / f"{os.getpid()} {threading.get_ident()}").touch()
        time.sleep(0.03)
        return x[0]

    client.wait_for_workers(2)
    minimize(portable(follower), BLEMO(64, 16, 0, 1), executor=client)
    assert len(list(tmp_path.iterdir())) > 12


def test_a_study_keeps_the_runs_that_are_under_way_when_one_fails(executor, tmp_path):
    parent = os.getpid(), threading.get_ident()

    def failing(y, x):
        if (os.getpid(), threading.get_ident()) == parent:
            return x[0]
        while not (tmp_path / "begun").exists():
            time.sleep(0.01)
        (tmp_path / "failed").touch()
        raise ArithmeticError("diverged")

    def patient(y, x):
        if (os.getpid(), threading.get_ident()) != parent:
            (tmp_path / "begun").touch()
            while not (tmp_path / "failed").exists():
                time.sleep(0.3)
        return (x[0] - y[0]) ** 2

    problems = {"failing": portable(failing), "patient": portable(patient)}
    with pytest.raises(ArithmeticError, match="diverged"):
        blemo.study(problems, seeds=1, out=tmp_path, executor=executor, max_lower_evals=300)
    assert (tmp_path / "patient" / "Hybrid" / "1.run.json").exists()


def test_verify_needs_only_the_follower_to_travel(processes):
    lock = threading.Lock()
    problem = Problem(Level(lambda y, x: x[0] + lock.locked(), [(-1, 2)]), portable().lower)
    assert blemo.verify(problem, [0.5], [1.0], executor=processes) == pytest.approx(0.25)
