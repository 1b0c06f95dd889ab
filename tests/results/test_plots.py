import matplotlib.pyplot as plt
import numpy as np
import pytest

from blemo import Hybrid, get_problem, load, minimize
from helpers import FIXTURES, tracking


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def point_sets(axes):
    return [c.get_offsets() for c in axes.collections] + [line.get_xydata() for line in axes.lines]


def test_the_front_shows_the_solutions_and_the_true_front():
    result = load(FIXTURES / "result-1.json")
    [axes] = result.plot(kind="front").axes
    found, true = sorted(point_sets(axes), key=len)
    np.testing.assert_array_equal(found, result.F)
    np.testing.assert_allclose(true[[0, -1]], get_problem("problem3").pareto_front(2), atol=1e-9)


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_any_number_of_objectives_is_drawn_with_the_variables_names(objectives, workdir):
    upper = {"objectives": lambda y, x: (x[0] - np.arange(objectives)) ** 2, "names": ["toll"]}
    problem = tracking(upper, {"names": ["$ a_b^ $"]})
    figure = minimize(problem, Hybrid(max_generations=2), seed=1).plot("all.png")
    assert "toll" in [text.get_text() for text in figure.findobj(plt.Text)]
    assert plt.imread("all.png").std() > 0
    assert plt.get_fignums() == []


def test_an_unknown_kind_is_named():
    with pytest.raises(ValueError, match="did you mean 'front'"):
        load(FIXTURES / "result-1.json").plot(kind="fronts")
