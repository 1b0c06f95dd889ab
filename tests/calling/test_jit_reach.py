"""What a compiled model may call and read."""

import functools
import types

import numba
import numpy as np
import pandas as pd
import pytest
from numba.extending import overload, register_jitable

from blemo import BLEMO, minimize, verify
from helpers import assert_same_run, run_python, tracking

package = types.ModuleType("package")
package.module = types.ModuleType("package.module")
package.module.package = package
package.module.SHIFT = 0.0
settings = package.module


def plain_shift():
    return package.module.SHIFT


compiled_shift = numba.njit(plain_shift)
package.helper = plain_shift


@register_jitable
def jitable_shift():
    return settings.SHIFT


def gap(follower):
    """At xu = 0.5 and xl = 1."""
    problem = tracking({"objectives": leader}, {"objectives": follower}, jit=True)
    return verify(problem, [0.5], [1.0])[0]


def leader(y, x):
    return x[0]


def in_closure(module):
    return lambda y, x: abs(x[0] - y[0] - module.SHIFT)


@pytest.mark.parametrize(
    "follower",
    [
        lambda y, x: abs(x[0] - y[0] - package.module.SHIFT),
        lambda y, x: abs(x[0] - y[0] - compiled_shift()),
        pytest.param(in_closure(settings), marks=pytest.mark.thorough),
        pytest.param(lambda y, x: abs(x[0] - y[0] - package.helper()), marks=pytest.mark.thorough),
        pytest.param(lambda y, x: abs(x[0] - y[0] - jitable_shift()), marks=pytest.mark.thorough),
    ],
    ids=["submodule", "njit helper", "closure", "a module's helper", "register_jitable"],
)
def test_a_changed_value_is_seen_however_it_is_reached(follower):
    for settings.SHIFT in 0.0, 0.25:
        assert gap(follower) == pytest.approx(0.5 - settings.SHIFT)


def only_in_python(a, b):
    return float(pd.Series([a - b]).abs()[0])


@overload(only_in_python)
def _compiled(a, b):
    return lambda a, b: abs(a - b)


size = pd.Series([1.0, 2.0])  # Named like an attribute that the model uses.


def with_options(scale, y, x, shifts, *, power=1, measure=abs):
    return scale * measure(x[0] - y[0] - shifts[0]) ** power


def shifted(a, b=0.0, *, by=0.25):
    return a + b + by


nudged = functools.partial(shifted, by=-0.25)


@pytest.mark.parametrize(
    ("follower", "expected"),
    [
        (lambda y, x, *, weight=2.0: weight * only_in_python(x[0], y[0]) * x.size, 1),
        (functools.partial(with_options, 3.0, shifts=np.array([0.25])), 0.75),
        (lambda y, x, shifts=np.zeros(1): abs(x[0] - nudged(shifted(y[0])) - shifts[0]), 0.5),  # noqa: B008
    ],
    ids=["overload, Series and keyword", "partial", "helpers with keywords"],
)
def test_what_runs_under_njit_runs(follower, expected):
    assert gap(follower) == pytest.approx(expected)
    assert gap(follower) == pytest.approx(expected)  # Now compared with what was compiled.


def test_no_constraints_may_be_an_empty_list():
    def run(**mode):
        lower = {"objectives": lambda y, x: abs(x[0] - y[0]), "le": lambda y, x: []}
        return minimize(
            tracking({"objectives": leader}, lower, **mode), BLEMO(40, 10, 5, 5), seed=1
        )

    assert_same_run(run(), run(jit=True))


@pytest.mark.thorough
def test_a_parallel_helper_cannot_abort_the_process():
    script = """
        import warnings, numba, numpy as np, blemo, helpers

        @numba.njit(parallel=True)
        def distance(a, b):
            total = 0.0
            for i in numba.prange(8):
                total += abs(a - b)
            return total

        problem = helpers.portable(lambda y, x: distance(x[0], y[0]), jit=True)
        with warnings.catch_warnings(record=True) as caught:
            result = blemo.minimize(problem, blemo.BLEMO(40, 10, 5, 5), seed=1, threads=4)
        print(result.success, "workqueue" in str(caught[0].message))
        """
    assert run_python(script, NUMBA_THREADING_LAYER="workqueue") == "True True"
