import dataclasses
import itertools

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


def stated(xu, xl, F, xu_names=None, xl_names=None, **fields):
    """A result with these rows."""
    xu, xl, F = (np.array(part, dtype=float) for part in (xu, xl, F))
    return dataclasses.replace(
        load(FIXTURES / "result-1.json"),
        **{"xu": xu, "xl": xl, "F": F, "f": F[:, :1], "lower_gap": None, "_test_problem": None},
        xu_names=tuple(xu_names or (f"xu{i + 1}" for i in range(xu.shape[1]))),
        xl_names=tuple(xl_names or (f"xl{i + 1}" for i in range(xl.shape[1]))),
        maximize=(False,) * F.shape[1],
        history=[],
        **fields,
    )


THREE_ROWS = [[0, 5], [1, 4], [9, 0]]


def texts_of(figure):
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(plt.Text)]


def test_each_variable_has_its_name_and_its_own_scale():
    result = stated(
        [[0.1, 0], [0.2, 1], [0.3, 1]],
        [[900], [500], [100]],
        THREE_ROWS,
        ["_price", "fuel"],
        ["MW"],
        _texts={"fuel": ("coal", "gas")},
    )
    figure = result.plot(kind="variables")
    assert [axes.get_ylabel() for axes in figure.axes] == ["_price", "fuel", "MW"]
    for axes, values in zip(figure.axes, np.hstack([result.xu, result.xl]).T, strict=True):
        np.testing.assert_array_equal(point_sets(axes), [np.column_stack([[0, 1, 9], values])])
        assert np.ptp(axes.get_ylim()) < 2 * np.ptp(values)
    assert {"coal", "gas"} <= set(texts_of(figure))
    assert {"_price", "0.2", "gas", "MW", "500"} <= set(texts_of(result[1].plot(kind="variables")))


def test_three_rows_of_two_series_are_three_columns_on_two_scales():
    xl = np.random.default_rng(0).uniform(1, 2, (3, 48)) * np.repeat([1000, 1], 24)
    names = [f"{stem}[{hour}]" for stem in ("MW", "price") for hour in range(24)]
    figure = stated([[0], [1], [2]], xl, THREE_ROWS, None, names).plot(kind="variables")
    maps = [axes.images[0] for axes in figure.axes if axes.images]
    assert [image.colorbar.ax.get_ylabel() for image in maps] == ["MW", "price"]
    np.testing.assert_array_equal(np.vstack([image.get_array() for image in maps]), xl.T)


@pytest.mark.parametrize("stem", ["x", "xl"])
def test_a_series_in_mixed_units_is_drawn_in_shares(stem):
    xl = np.outer([1, 2, 3], [1000] * 10 + [0.1] * 10)
    names = [f"{stem}{i}" for i in range(20)]
    figure = stated([[0], [1], [2]], xl, THREE_ROWS, None, names).plot(kind="variables")
    np.testing.assert_allclose(figure.axes[1].images[0].get_array(), [[0, 0.5, 1]] * 20)


@pytest.mark.parametrize("objectives", [2, 3, 5])
def test_pairs_has_a_panel_for_each_two_objectives(objectives):
    F = np.random.default_rng(0).random((7, objectives))
    result = stated(F, F, F)
    drawn = {(a.get_xlabel(), a.get_ylabel()): a for a in result.plot(kind="pairs").axes}
    assert set(drawn) == set(itertools.combinations(result.F_names, 2))
    for (x, y), axes in drawn.items():
        np.testing.assert_array_equal(point_sets(axes)[0], np.transpose([result[x], result[y]]))


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
@pytest.mark.parametrize("kind", ["all", "front", "variables", "convergence"])
def test_the_users_own_axes_are_drawn_into(kind, objectives):
    F = np.random.default_rng(0).random((7, objectives))
    figure, (other, ax) = plt.subplots(1, 2)
    assert stated(F, F, F, _progress=[[5, 1], [9, 0.1]]).plot(kind=kind, ax=ax) is figure
    assert ax.has_data()
    assert not other.has_data()
    assert plt.get_fignums() == [figure.number]


def test_columns_choose_what_is_drawn(workdir):
    result = stated([[7], [8], [6]], [[1, 2]] * 3, THREE_ROWS, bound=np.array([-1, -np.inf]))
    _, (left, right) = plt.subplots(1, 2)
    result.plot("own.png", ax=left, columns=["xu1", "F2"])
    assert point_sets(left)[0].tolist() == [[7, 5], [8, 4], [6, 0]]
    assert plt.imread("own.png").std() > 0
    result.plot(ax=right, columns=["F2", "F1"])
    assert list(right.lines[1].get_ydata()) == [-1, -1]
    assert [a.get_ylabel() for a in result.plot(kind="variables", columns="xl2").axes] == ["xl2"]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"columns": ["F1", "xu11"]}, ValueError, "no column 'xu11'; did you mean 'xu1'"),
        ({"columns": []}, ValueError, "one or more"),
        ({"kind": "pairs", "columns": ["F1"]}, ValueError, "2 to 10 columns, not 1"),
        ({"kind": "convergence", "columns": ["F1"]}, ValueError, "not for"),
        ({"ax": "left"}, TypeError, "not 'left'"),
        ({"kind": "pairs", "columns": ["F1", "F2", "xu1"], "ax": ...}, ValueError, "needs 3 axes"),
    ],
)
def test_a_mistake_is_named(options, error, cause):
    if options.get("ax") is ...:
        options = options | {"ax": plt.gca()}
    with pytest.raises(error, match=cause):
        load(FIXTURES / "result-1.json").plot(**options)


def test_a_solved_follower_converges_in_responses(workdir):
    fronts = {}
    note = lambda state: fronts.update({state.n_responses: state.F})  # noqa: E731
    problem = tracking(lower={"solve": lambda xu: xu})
    minimize(problem, Hybrid(), seed=1, max_responses=80, callback=note).save("result.json")
    [axes] = load("result.json").plot(kind="convergence").axes
    assert axes.get_xlabel() == "responses"
    assert 60 < point_sets(axes)[0][-1, 0] <= 80
    assert point_sets(axes)[0][-1, 0] in fronts


def test_the_bound_is_drawn_beside_the_best_value():
    result = stated([[0]], [[0]], [[5]], bound=np.array([4.5]), _progress=[[3, 2], [9, 0]])
    best, bound = result.plot(kind="convergence").axes[0].lines
    assert list(best.get_ydata()) == [7, 5]
    assert list(bound.get_ydata()) == [4.5, 4.5]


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
    if objectives == 1:
        np.testing.assert_array_equal(follower.lines[0].get_ydata(), result.xl[0])
    else:  # The first row has the least xu.
        np.testing.assert_allclose(follower.images[0].get_array()[:, 0], waves < 0, atol=1e-12)
