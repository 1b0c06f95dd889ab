"""The command line's workers and clusters, under signals and crashes."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil
import pytest

import blemo

MODEL = """
import os, pathlib, subprocess, sys, time, multiprocessing, blemo
{preamble}
def follower(y, x):
    is_worker = multiprocessing.parent_process() is not None
{body}
    return (x[0] - y[0]) ** 2
problem = blemo.Problem(
    blemo.Level(lambda y, x: [y[0] ** 2, (x[0] - 1) ** 2], [(-1, 2)]),
    blemo.Level(follower, [(-1, 2)]),
)
"""


def start(body, *options, preamble="", **environment):
    body = textwrap.indent(textwrap.dedent(body), "    ")
    Path("model.py").write_text(MODEL.format(preamble=preamble, body=body))
    return subprocess.Popen(
        [sys.executable, "-m", "blemo", "solve", "model.py", *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
        start_new_session=True,
    )


def finish(process):
    try:
        output, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    return process.returncode, output, errors


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.kill, signal.SIGTERM), (os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)],
    ids=["SIGTERM", "Ctrl-C", "SIGKILL"],
)
def test_workers_and_their_programs_end_with_the_command(workdir, send, number):
    body = """
        if is_worker and os.path.exists("run.json"):
            subprocess.run(["sh", "-c", "touch begun; sleep 100"])
        """
    process = start(body, "--workers", "2", "--checkpoint", "run.json", "--out", "front.json")
    wait_until(Path("begun").exists)
    family = psutil.Process(process.pid).children(recursive=True)
    send(process.pid, number)
    status, output, errors = finish(process)
    wait_until(lambda: all(map(has_ended, family)))
    if number != signal.SIGKILL:
        assert (status, errors) == (130, "")
        assert "Interrupted" in output
        assert blemo.load("front.json").success


def test_sigterm_ends_a_native_run_with_its_result(workdir):
    Path("long.toml").write_text('[algorithm]\nname = "blemo"\nupper_generations = 1e6')
    options = "--config", "long.toml", "--checkpoint", "run.json", "--out", "front.json"
    process = subprocess.Popen([sys.executable, "-m", "blemo", "solve", "problem1", *options])
    wait_until(Path("run.json").exists)
    process.terminate()
    assert finish(process)[0] == 130
    assert blemo.load("front.json").success


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        ("sys.exit()", [], "the model called sys.exit"),
        ("is_worker and sys.exit(0)", ["--workers", "2"], "the model called sys.exit(0)"),
        ("is_worker and os._exit(0)", ["--workers", "2"], "a worker died"),
        ("is_worker and 1 / 0", ["--workers", "2"], "ZeroDivisionError"),
    ],
)
def test_a_model_that_ends_its_process_is_a_failure(workdir, body, options, message):
    status, _, errors = finish(start(body, *options))
    assert status == 1
    assert message in errors


def test_workers_may_use_every_core_under_omp_proc_bind(workdir):
    body = f"assert os.sched_getaffinity(0) == {os.sched_getaffinity(0)}"
    process = start(body, "--workers", "2", "--max-lower-evals", "200", OMP_PROC_BIND="true")
    assert finish(process)[::2] == (0, "")


@pytest.mark.thorough
def test_a_cluster_is_sent_the_files_beside_the_model(workdir, client):
    Path("parts").mkdir()
    Path("parts/__init__.py").write_text("from parts.inner import early")
    Path("parts/inner.py").write_text("def early(x):\n    return x")
    Path("late.py").write_text("SHIFT = 0")
    options = "--scheduler", client.scheduler.address, "--max-lower-evals", "200"
    process = start(
        "import late\nx = parts.early(x) + late.SHIFT", *options, preamble="import parts"
    )
    assert finish(process)[::2] == (0, "")

    preamble = "import threading\nlock = threading.Lock()"
    status, _, errors = finish(start("lock.locked()", *options, preamble=preamble))
    assert (status, errors.count("\n")) == (2, 1), errors
    assert "blemo: error: the model cannot be sent to another process" in errors


def test_the_rows_so_far_are_written_when_a_worker_dies(workdir):
    body = 'if is_worker and os.path.exists("run.ckpt"):\n    os._exit(1)'
    options = "--workers", "2", "--checkpoint", "run.ckpt", "--out", "front.json"
    status, _, errors = finish(start(body, *options, preamble="import os"))
    assert (status, "a worker died" in errors) == (1, True)
    assert "death of a worker" in blemo.load("front.json").message
