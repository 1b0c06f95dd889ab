import contextlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from blemo import Level, Problem, _core

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
NEWEST_FORMAT = 4  # Of results and checkpoints.
# Compiling takes seconds.
SLOW_JIT = pytest.param({"jit": True}, marks=pytest.mark.thorough)


def leader(xu, xl):
    return [(xl[0] - 1) ** 2 + xu[0] ** 2, (xl[0] - 1) ** 2 + (xu[0] - 1) ** 2]


def follower(xu, xl):
    return (xl[0] - xu[0]) ** 2


def tracking(upper=None, lower=None, **mode):
    """The follower answers xl = xu, and the front has xu in [0.5, 1]. Dicts alter the levels."""
    return Problem(
        Level(**{"objectives": leader, "bounds": [(-1, 2)], **(upper or {})}),
        Level(**{"objectives": follower, "bounds": [(-1, 2)], **(lower or {})}),
        **mode,
    )


@contextlib.contextmanager
def switched_off(name):
    _core.switch_off([name])
    try:
        yield
    finally:
        _core.switch_off([])


def assert_same_points(first, second):
    assert first.success
    for name in "xu", "xl", "F", "f":
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


def assert_same_run(first, second):
    assert_same_points(first, second)
    np.testing.assert_array_equal(first.lower_gap, second.lower_gap)
    np.testing.assert_array_equal(first.evidence, second.evidence)
    assert first.spending == second.spending
    assert first.history == second.history
    assert repr(first) == repr(second)


def start_python(code, *arguments, **environment):
    paths = os.pathsep.join(str(ROOT / folder) for folder in ("tests", "benchmarks"))
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "PYTHONPATH": paths, **environment},
    )


def output_of(process):
    try:
        output, _ = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 0
    return output.strip()


def run_python(code, *arguments, **environment):
    return output_of(start_python(code, *arguments, **environment))


def portable(follower=lambda y, x: (x[0] - y[0]) ** 2, **mode):
    """Lambdas travel by value, so workers need not find this file."""
    upper = {"objectives": lambda y, x: [y[0] ** 2, (x[0] - 1) ** 2]}
    return tracking(upper, {"objectives": follower}, **mode)


def copying(objectives, bounds, solve=lambda xu: xu, **leader):
    """A leader whose follower has a solver, and answers xl = xu."""
    lower = Level(lambda u, x: np.sum((x - u) ** 2), [(None, None)] * len(bounds), solve=solve)
    return Problem(Level(objectives, bounds, **leader), lower)


class Recorded:
    """A function of the model's that keeps each xu."""

    def __init__(self, function):
        self.function = self.__wrapped__ = function
        self.xu = []

    def __call__(self, xu, *arguments, **keywords):
        self.xu.append(xu.copy())
        return self.function(xu, *arguments, **keywords)


def nondominated(values):
    """By brute force, without repeats, and sorted as a result's rows are."""
    values = np.unique(np.asarray(values, dtype=float), axis=0)
    return values[[(values <= own).all(axis=1).sum() == 1 for own in values]]
