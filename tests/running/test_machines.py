"""Quotas, memory limits and long stretches of linear algebra."""

import pytest

from blemo._machine import quota_in_cores
from helpers import run_python


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        (
            "3:cpu,cpuacct:/docker/1",
            {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"},
            3,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
        ("nonsense", {}, None),
    ],
)
def test_a_containers_quota_is_read(tmp_path, groups, files, cores):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert quota_in_cores(tmp_path) == cores


def test_the_default_number_of_threads_heeds_the_quota(monkeypatch):
    from blemo._running import connection

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(connection, "quota_in_cores", lambda: 1)
    assert (connection.thread_count(None), connection.thread_count(3)) == (1, 3)


def test_idle_threads_sleep():
    script = """
        import time, psutil, blemo
        def busy():
            time.sleep(0.03)
            threads = psutil.Process().threads()
            return sum(psutil.Process(thread.id).status() == "running" for thread in threads)
        blemo.minimize(blemo.get_problem("problem3"), threads=2)
        print(min(busy() for _ in range(4)))
        """
    assert run_python(script, OPENBLAS_NUM_THREADS="1") == "1"


@pytest.mark.thorough
def test_verify_of_many_rows_fits_in_little_memory():
    script = """
        import resource, psutil, numpy as np, blemo, helpers
        limit = psutil.Process().memory_info().vms + 400_000_000
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        rows = np.linspace(0, 1, 100_000)
        print(blemo.verify(helpers.tracking(vectorized=True), rows, rows).max())
        """
    assert run_python(script) == "0.0"


@pytest.mark.thorough
@pytest.mark.parametrize("ending", ["max_time", "Interrupted"])
def test_a_huge_follower_heeds_the_deadline_and_ctrl_c(ending):
    script = """
        import os, signal, sys, threading, time, numpy as np, blemo
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rows = np.random.default_rng(0).normal(size=(10_000, 1000))
        lower = blemo.Level(
            lambda y, x: ((x - 3 * y[0]) ** 2).sum(axis=0), [(-5, 5)] * 1000,
            le=lambda y, x: rows @ x - 1,
        )
        upper = blemo.Level(lambda y, x: x[0] - y[0], [(1, 2)])
        if sys.argv[1] == "Interrupted":
            threading.Timer(12, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            problem = blemo.Problem(upper, lower, vectorized=True)
            seconds = 12 if sys.argv[1] == "max_time" else None
            print(blemo.minimize(problem, seed=1, max_time=seconds))
        except blemo.Interrupted as interruption:
            print(interruption.result)
        """
    assert ending in run_python(script, ending)
