import os
import signal
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import blemo
from blemo import get_problem, minimize
from helpers import assert_same_run, follower, portable

SHORT = {"seed": 1, "max_lower_evals": 2500}


class Counting(Executor):
    """The least that an executor must be."""

    tasks = 0

    def submit(self, function, *arguments):
        self.tasks += 1
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.mark.parametrize("vectorized", [False, True])
def test_any_executor_gives_the_result_of_a_serial_run(algorithm, processes, vectorized):
    problem, counting = portable(vectorized=vectorized), Counting()
    serial = minimize(problem, algorithm, **SHORT)
    with ThreadPoolExecutor(3) as threads:
        for executor in threads, processes, counting:
            assert_same_run(serial, minimize(problem, algorithm, executor=executor, **SHORT))
    assert 0 < counting.tasks < serial.n_lower_evals


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}], ids=str)
@pytest.mark.thorough
def test_a_followers_own_solver_is_spread_with_the_same_result(processes, client, mode):
    problem = portable(**mode)
    lower = blemo.Level(
        problem.lower.objectives,
        [(None, None)],
        solve=lambda xu, start: xu + (0 if start is None else 1e-9 * start),
    )
    problem = blemo.Problem(problem.upper, lower, **mode)
    serial = minimize(problem, seed=1, max_responses=100)
    for executor in processes, client, Counting():
        assert_same_run(serial, minimize(problem, seed=1, max_responses=100, executor=executor))


def test_verify_takes_an_executor(processes):
    assert blemo.verify(portable(), [0.5], [1.0], executor=processes) == pytest.approx(0.25)


def test_an_exception_comes_back_from_a_worker_with_its_point(algorithm, processes):
    parent = os.getpid()
    problem = portable(lambda y, x: {parent: x[0]}[os.getpid()])
    with pytest.raises(KeyError) as caught:
        minimize(problem, algorithm, executor=processes)
    assert "xu=[" in caught.value.__notes__[0]
    assert "in <lambda>" in str(caught.value.__cause__)


def test_a_model_with_a_lock_runs_on_threads_and_is_explained_on_processes(processes):
    lock = threading.Lock()

    def locked(y, x):
        with lock:
            return follower(y, x)

    with ThreadPoolExecutor(2) as threads:
        assert minimize(portable(locked), executor=threads, **SHORT).success
    with pytest.raises(TypeError, match="cannot be sent to another process"):
        minimize(portable(locked), executor=processes, **SHORT)


def test_an_executor_that_cannot_help_is_pointed_out():
    with pytest.warns(UserWarning, match="executor is not used"):
        minimize(get_problem("problem3"), executor=Counting(), **SHORT)
    with pytest.raises(TypeError, match=r"concurrent\.futures\.Executor, not 2"):
        minimize(portable(), executor=2)


def test_a_dask_run_outlives_a_killed_worker(client, tmp_path):
    parent, marker = os.getpid(), tmp_path / "killed"

    def deadly(y, x):
        if (
            os.getpid() != parent
            and not marker.exists()
            and np.random.default_rng().random() < 0.02
        ):
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return (x[0] - y[0]) ** 2

    algorithm = blemo.BLEMO(100, 20, 3, 3)
    spread = minimize(portable(deadly), algorithm, seed=1, executor=client.get_executor())
    assert marker.exists()
    assert_same_run(spread, minimize(portable(), algorithm, seed=1))


def test_a_dask_client_serves_hybrid_and_studies(client):
    options = {"seed": 1, "max_lower_evals": 400}
    assert_same_run(
        minimize(portable(), **options), minimize(portable(), executor=client, **options)
    )
    study = blemo.study("problem3", seeds=2, executor=client)
    assert_same_run(
        study.results["problem3", "Hybrid", 2], minimize(get_problem("problem3"), seed=2)
    )


def test_a_study_spreads_its_runs_over_processes(processes):
    study = blemo.study(portable(), seeds=[7], executor=processes, max_lower_evals=2500)
    serial = minimize(portable(), seed=7, max_lower_evals=2500)
    assert_same_run(study.results["problem", "Hybrid", 7], serial)


@pytest.mark.thorough
def test_an_adaptive_cluster_gets_no_actors():
    settings = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=1, maximum=1)
        actors = []

        def count(_state):
            actors.extend(len(worker.actors) for worker in cluster.scheduler.workers.values())

        minimize(portable(), seed=1, executor=client, max_lower_evals=600, callback=count)
    assert set(actors) == {0}
