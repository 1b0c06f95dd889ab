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


def test_a_name_that_starts_with_an_underscore_is_in_the_legend():
    result = minimize(tracking({"names": ["_a"]}), seed=1, max_lower_evals=1500)
    legend = result.plot(kind="variables").axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["_a", "xl1"]


def test_convergence_is_each_fronts_distance_from_the_last(workdir):
    fronts = {}
    note = lambda state: fronts.update({state.n_lower_evals: state.F})  # noqa: E731
    minimize(tracking(), Hybrid(archive_size=100), seed=1, callback=note).save("result.json")
    result = load("result.json")
    [curve] = point_sets(result.plot(kind="convergence").axes[0])
    evaluations, distance = next(point for point in curve if point[0] in fronts)
    offsets = (result.F[:, np.newaxis] - fronts[evaluations]) / np.ptp(result.F, axis=0)
    assert distance == pytest.approx(np.linalg.norm(offsets, axis=2).min(axis=1).mean())
    assert curve[-1, 1] < distance / 3


def test_a_resumed_run_has_its_whole_convergence(workdir):
    options = {"problem": tracking(), "seed": 1, "checkpoint": "run.json"}
    minimize(**options, callback=lambda state: state.generation == 3)
    assert minimize(**options)._progress == minimize(tracking(), seed=1)._progress


@pytest.mark.parametrize("objectives", [1, 2])
def test_hundreds_of_variables_get_a_panel_of_their_own(objectives):
    waves = np.sin(np.arange(300) / 9)
    lower = {
        "objectives": lambda y, x: 0.0,
        "bounds": [(None, None)] * 300,
        "solve": lambda y: y[0] * waves,
    }
    upper = {"objectives": lambda y, x: [y[0], -x[5]][:objectives]}
    result = minimize(tracking(upper, lower), seed=1, max_responses=60)
    follower = result.plot(kind="variables").axes[1]
    drawn = (
        follower.images[0].get_array()[:, 0] if objectives > 1 else follower.lines[0].get_ydata()
    )
    np.testing.assert_array_equal(drawn, result.xl[0])
