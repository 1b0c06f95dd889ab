"""Living beside other libraries that bring an OpenMP runtime or threads of their own."""

import pytest

from helpers import run_python

SOLVE = """
import blemo
print(len(blemo.minimize(blemo.get_problem("problem3"), seed=1, threads=2).F) > 100)
"""
OTHERS = """
import numba, numpy, scipy.linalg, sklearn.cluster
points = numpy.arange(600.0).reshape(300, 2)
sklearn.cluster.KMeans(2, n_init=1).fit(points)
scipy.linalg.svd(points)
numba.get_num_threads()
"""


@pytest.mark.thorough
@pytest.mark.parametrize("first", [SOLVE, OTHERS], ids=["blemo first", "others first"])
def test_it_runs_beside_scipy_numba_and_scikit_learn(first):
    assert set(run_python(first + OTHERS + SOLVE).split()) == {"True"}


def test_importing_it_loads_no_heavy_library_and_leaves_the_environment():
    code = """
        import os, sys
        before = dict(os.environ)
        import blemo
        print(before == os.environ, {"matplotlib", "numba", "pandas", "scipy"} & set(sys.modules))
    """
    assert run_python(code) == "True set()"
