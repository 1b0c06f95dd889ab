"""However a run under call_timeout ends, nothing that the model has started is left."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from pathlib import Path

import psutil
import pytest

import blemo

pytestmark = [
    pytest.mark.usefixtures("workdir"),
    pytest.mark.thorough,
    pytest.mark.filterwarnings("ignore:Surrogate asks for"),
]

# It starts a plain program, one in a session of its own, and an orphan without an environment.
MODEL = """
import os, subprocess, time
import blemo
NOTES = {notes!r}
def solve(xu):
    programs = [subprocess.Popen(["sleep", "60"], start_new_session=own) for own in (False, True)]
    orphan = subprocess.check_output(
        "sleep 60 > /dev/null & echo $!", shell=True, start_new_session=True, env={{}}
    )
    with open(NOTES, "a") as notes:
        print(os.getpid(), os.getppid(), *(p.pid for p in programs), int(orphan), file=notes)
    {then}
    return xu
problem = blemo.Problem(
    blemo.Level(lambda xu, xl: xl[0], [(0, 1)]), blemo.Level(None, [(0, 1)], solve=solve)
)
"""
HOLD_THE_GIL = "sum(range(10**13))"


def model(then):
    return MODEL.format(notes=os.path.abspath("pids"), then=then)


def problem_that(then):
    namespace = {"__name__": "__main__"}
    exec(model(then), namespace)
    return namespace["problem"]


def noted():
    return [int(pid) for pid in Path("pids").read_text().split()] if Path("pids").exists() else []


def survivors():
    assert noted()
    alive = []
    for pid in noted():
        with contextlib.suppress(psutil.NoSuchProcess):
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                alive.append(pid)
    return alive


def soon(condition):
    return any(condition() or time.sleep(0.05) for _ in range(400))


@pytest.fixture(params=["none", "processes", "client"])
def executor(request):
    return None if request.param == "none" else request.getfixturevalue(request.param)


@pytest.mark.parametrize("then", ["pass", HOLD_THE_GIL])
def test_nothing_is_left_after_a_run(executor, then):
    bystander = subprocess.Popen(["sleep", "60"])
    limit, responses = (60, 4) if then == "pass" else (1, 2)
    result = blemo.minimize(
        problem_that(then), seed=1, max_responses=responses, call_timeout=limit, executor=executor
    )
    assert result.success == (then == "pass")
    assert survivors() == []
    assert bystander.poll() is None
    bystander.kill()
    bystander.wait()


@pytest.mark.parametrize(
    ("then", "error"),
    [
        ("1 / 0", ZeroDivisionError),
        ("os.fork() and os.killpg(0, 9); time.sleep(60)", BrokenExecutor),
    ],
)
def test_nothing_is_left_after_an_error(executor, then, error):
    with pytest.raises(error):
        blemo.minimize(problem_that(then), seed=1, call_timeout=60, executor=executor)
    assert survivors() == []


def test_a_task_that_begins_after_the_run_starts_nothing():
    class Repeating(ProcessPoolExecutor):
        def submit(self, *task):
            self.last = task
            return super().submit(*task)

    with Repeating(1) as pool:
        blemo.minimize(problem_that("pass"), max_responses=4, call_timeout=60, executor=pool)
        before = noted()
        pool.submit(*pool.last).result()
        assert noted() == before
        assert survivors() == []


def test_a_cluster_on_other_machines_is_told_of_the_end(client, monkeypatch):
    monkeypatch.setattr("blemo._machine.process_namespace", lambda: "elsewhere")
    children = psutil.Process.children  # The workers' guards are grandchildren, and are hidden.
    monkeypatch.setattr(psutil.Process, "children", lambda self, recursive=False: children(self))
    blemo.minimize(problem_that("pass"), max_responses=4, call_timeout=60, executor=client)
    assert survivors() == []


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("pool", ["None", "ProcessPoolExecutor(1)"])
def test_nothing_is_left_after_a_kill(ending, pool):
    run = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from concurrent.futures import ProcessPoolExecutor\n"
        f"blemo.minimize(problem, call_timeout=60, executor={pool})"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", model(HOLD_THE_GIL) + run], start_new_session=True
    )
    try:
        assert soon(noted)
        process.send_signal(ending)
        assert soon(lambda: not survivors())
    finally:
        os.killpg(process.pid, signal.SIGKILL)  # The pool's worker outlives a killed run.
        process.wait()


OWN_POOL = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
import blemo

@dataclass
class Job:
    value: float

def prepare(given):
    global factor
    factor = given

def work(job):
    return Job(factor * job.value)

def solve(xu):
    with multiprocessing.get_context({method!r}).Pool(1, prepare, (0.5,)) as pool:
        return [job.value for job in pool.map(work, [Job(xu[0])])]

problem = blemo.Problem(
    blemo.Level(lambda xu, xl: -xl[0], [(1, 2)]), blemo.Level(None, [(0, 1)], solve=solve)
)
if __name__ == "__main__":
    result = blemo.minimize(problem, max_responses=2, call_timeout=60, executor={pool})
    assert result.xl[0, 0] == result.xu[0, 0] / 2
"""


@pytest.mark.parametrize(
    ("method", "pool", "command"),
    [
        ("fork", None, "model.py"),
        ("spawn", None, "model.py"),
        ("forkserver", None, "-m model"),
        ("fork", "ProcessPoolExecutor(1, multiprocessing.get_context('spawn'))", "model.py"),
        ("fork", None, "-m blemo solve model.py --max-responses 2 --call-timeout 60 --workers 1"),
    ],
)
def test_a_model_may_have_a_pool_of_its_own(method, pool, command):
    Path("model.py").write_text(OWN_POOL.format(method=method, pool=pool))
    subprocess.run([sys.executable, *command.split()], check=True, timeout=100)


def test_the_model_has_the_users_search_path_and_environment(monkeypatch):
    Path("own").mkdir()
    Path("own/beside.py").write_text("")
    monkeypatch.setattr(sys, "path", [*sys.path, os.path.abspath("own"), Path("elsewhere")])
    check = f"import beside; assert os.getenv('PYTHONPATH') == {os.getenv('PYTHONPATH')!r}"
    assert blemo.minimize(problem_that(check), max_responses=1, call_timeout=60).success


def test_a_model_that_hangs_while_it_is_loaded_is_an_error(monkeypatch):
    class Solver:
        def __call__(self, xu):
            return xu

        def __reduce__(self):
            return time.sleep, (60,)

    monkeypatch.setattr("blemo._spreading.model_process._LEAST_SECONDS_TO_START", 1)
    problem = problem_that("pass")
    problem.lower.solve = Solver()
    with pytest.raises(BrokenExecutor, match="has not loaded it within 1 seconds"):
        blemo.minimize(problem, call_timeout=0.5)
