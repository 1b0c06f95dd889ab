"""Checks that the extras that are named work in an installed blemo.

With no name it expects none to be installed, and each one's error to name it.
"""

import contextlib
import importlib.util
import io
import sys
import tempfile
from pathlib import Path

import blemo
from blemo._cli import main

BOUNDS = [(-2, 2)]
LEADER = blemo.Level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, BOUNDS)
FOLLOWER = blemo.Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, BOUNDS)
MPS = """NAME small
ROWS
 N profit
 L limit
COLUMNS
 x profit -1 limit 1
 y profit -3 limit 2
RHS
 rhs limit 8
BOUNDS
 UP bound x 6
 UP bound y 3
ENDATA
"""


def solved(follower=FOLLOWER, **mode):
    result = blemo.minimize(blemo.Problem(LEADER, follower, **mode), seed=1, max_responses=200)
    assert abs(result.F[0, 0] - 0.5) < 1e-6, result
    return result


def cvxpy():
    if not importlib.util.find_spec("cvxpy"):
        blemo.Level.from_cvxpy(None, xu=None, xl=None)
    import cvxpy as cp

    xu, xl = cp.Parameter(), cp.Variable()
    solved(blemo.Level.from_cvxpy(cp.Problem(cp.Minimize(cp.square(xl - xu))), xu=xu, xl=xl))


def dask():
    if not importlib.util.find_spec("distributed"):  # The error comes before any connection.
        with contextlib.redirect_stderr(io.StringIO()) as said:
            main(["solve", "problem3", "--scheduler", "inproc://none"])
        raise ImportError(said.getvalue())
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        problem = blemo.Problem(LEADER, FOLLOWER)
        assert blemo.minimize(problem, seed=1, max_lower_evals=400, executor=client).success


def exact():
    Path("small.mps").write_text(MPS)
    Path("small.aux").write_text("N 1\nM 1\nLC y\nLR limit\nLO -1\n")
    result = blemo.minimize(blemo.read_problem("small.mps"), blemo.Exact())
    assert result.message == "Proved optimal.", result


def jax():
    solved(autodiff="jax")


def jit():
    solved(jit=True)


def pandas():
    assert len(solved().to_dataframe()) == 1


def pyomo():
    if not importlib.util.find_spec("pyomo"):
        blemo.Problem.from_pyomo(None, None)
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x, model.follower = pyo.Var(bounds=BOUNDS[0]), pyo.Block()
    y = model.follower.y = pyo.Var(bounds=BOUNDS[0])
    model.follower.aim = pyo.Objective(expr=(y - model.x) ** 2)
    model.aim = pyo.Objective(expr=(model.x - 1) ** 2 + y**2)
    blemo.minimize(blemo.Problem.from_pyomo(model, model.follower), blemo.Hybrid()).assign(model)
    assert abs(model.x.value - 0.5) < 1e-3


EXTRAS = {check.__name__: check for check in (cvxpy, dask, exact, jax, jit, pandas, pyomo)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for extra in sys.argv[1:]:
            EXTRAS[extra]()
            print(f"blemo[{extra}] works")
        for extra in () if sys.argv[1:] else EXTRAS:
            try:
                EXTRAS[extra]()
                said = "nothing"
            except ImportError as error:
                said = str(error)
            assert f"blemo[{extra}]" in said, f"without {extra}, the error says {said}"
