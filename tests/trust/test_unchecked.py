"""A point without its check is no row, and is not lost."""

import itertools
import re
from concurrent.futures import BrokenExecutor

import numpy as np
import pytest

import blemo
from blemo import Hybrid, Independent, Level, LinearLevel, Problem, Surrogate, load, minimize
from blemo._cli import main
from helpers import FIXTURES, assert_same_run, tracking


def wells(u, x):
    """The lower one is at x[0] < 0. The leader would prefer the other."""
    return (x[0] ** 2 - 1) ** 2 + 0.25 * x[0] + np.sum((x[1:] - u[0]) ** 2)


def tempted(lower):
    return Problem(Level(lambda u, x: [u[0] - x[0], 1 - u[0] - x[0]], [(0, 1)]), lower)


def two_wells(size=2, objective=wells):
    return tempted(Level(objective, [(-2, 2)] * size))


@pytest.fixture(scope="module")
def starved():
    return minimize(two_wells(), seed=1, max_lower_evals=180)


@pytest.mark.parametrize("method", [Hybrid(), Surrogate()], ids=type)
@pytest.mark.parametrize(
    "problem",
    [two_wells(1), two_wells(2), tempted(Independent([Level(wells, [(-2, 2)])] * 2))],
    ids=["line", "plane", "two followers"],
)
def test_no_cap_gives_a_false_row_and_a_small_one_gives_a_true_one(method, problem):
    points = 0
    for cap, seed in itertools.product([130, 200, 300, 450, 900], range(4)):
        result = minimize(problem, method, seed=seed, max_lower_evals=cap)
        assert result.n_lower_evals <= cap
        assert (result.xl[:, 0] < 0).all()
        assert result.success == (len(result.F) > 0)
        assert result.success or cap < 900
        if result.unchecked is not None:
            assert np.isnan(result.unchecked.lower_gap).all()
            points += len(result.unchecked.F)
    assert points > 0


@pytest.mark.parametrize("cap", ["max_upper_evals", "max_responses"])
def test_a_tiny_cap_on_anything_else_still_pays_for_the_check(cap):
    for seed in range(4):
        result = minimize(two_wells(), Hybrid(), seed=seed, **{cap: 5})
        assert result.success
        assert (result.xl[:, 0] < 0).all()


@pytest.mark.parametrize("ending", [KeyboardInterrupt, BrokenExecutor])
def test_an_end_at_any_call_gives_no_false_row(ending):
    rows = points = 0
    for seed, last in enumerate(range(150, 3000, 140)):
        calls = itertools.count()

        def ending_wells(u, x, calls=calls, last=last):
            if next(calls) == last:
                raise ending
            return wells(u, x)

        with pytest.raises(ending) as caught:
            minimize(two_wells(objective=ending_wells), seed=seed)
        result = getattr(caught.value, "result", None)
        if result is not None:
            assert (result.xl[:, 0] < 0).all()
            rows += len(result.F)
            points += 0 if result.unchecked is None else len(result.unchecked.F)
    assert min(rows, points) > 0


def interrupted(problem):
    def interrupt(state):
        if state.generation == 2:
            raise KeyboardInterrupt

    with pytest.raises(blemo.Interrupted) as caught:
        minimize(problem, Hybrid(), seed=1, callback=interrupt)
    return caught.value.result


@pytest.mark.parametrize(
    "lower",
    [Level(lambda u, x: x[0], [(0, 1)], solve=lambda u: 0), LinearLevel([1], [(0, 1)])],
    ids=["solver", "exact"],
)
def test_ctrl_c_leaves_a_solvers_answers_as_rows(lower):
    result = interrupted(tempted(lower))
    assert (result.success, result.unchecked) == (True, None)
    assert np.isnan(result.lower_gap).all() == (lower.solve is not None)


def test_ctrl_c_leaves_a_checked_row_although_a_better_point_has_displaced_it():
    result = interrupted(tracking({"objectives": lambda u, x: (x[0] - 1) ** 2 + u[0] ** 2}))
    assert result.evidence.tolist() == ["global"]
    assert result.unchecked.F[0, 0] < result.F[0, 0]
    assert result.pick().unchecked is None


def test_unchecked_points_are_in_no_table_and_are_counted(starved, workdir):
    assert (starved.success, len(starved.F), len(starved.to_dataframe())) == (False, 0, 0)
    starved.to_csv("rows.csv")
    assert len((workdir / "rows.csv").read_text().splitlines()) == 1
    assert "unchecked: 1 point" in str(starved)
    assert "1 unchecked point." in str(starved.unchecked)
    assert not starved.unchecked.success
    assert not starved.unchecked[0].success
    assert starved.unchecked.plot(kind="front").axes[0].has_data()


@pytest.mark.parametrize("form", ["result", "file", "points", "csv"])
def test_a_run_starts_from_unchecked_points_alone(starved, form, workdir):
    starved.save("r.json")
    starved.unchecked.to_csv("r.csv")
    initial = {"result": starved, "file": "r.json", "points": starved.unchecked, "csv": "r.csv"}
    result = minimize(two_wells(), Hybrid(), seed=5, initial=initial[form], max_responses=1)
    assert result.xu.tolist() == starved.unchecked.xu.tolist()
    assert result.xl[0, 0] < 0


def test_a_file_keeps_rows_and_unchecked_points(workdir):
    result = interrupted(tracking())
    result.save("r.json")
    loaded = load("r.json")
    assert_same_run(result, loaded)
    for name in "xu", "xl", "F", "f", "lower_gap", "evidence", "success", "message":
        np.testing.assert_equal(getattr(loaded.unchecked, name), getattr(result.unchecked, name))


def test_format_4_opens_and_older_ones_have_no_unchecked_points():
    result = load(FIXTURES / "result-4.json")
    assert min(len(result.F), len(result.unchecked.F)) > 0
    np.testing.assert_allclose(result.unchecked.xl, result.unchecked.xu, atol=1e-6)
    assert "lower level: 1 variable, 0 constraints, 1 objective" in str(result)
    assert load(FIXTURES / "version-3/objectives-hybrid.result.json").unchecked is None


def test_the_command_line_keeps_what_a_csv_cannot_hold(workdir, capsys, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(workdir))
    command = "solve problem1 --seed 1 --max-lower-evals 200 --out a.csv"
    assert main(command.split()) == 1
    [path] = re.findall(r"unchecked points, was kept in (.*)", capsys.readouterr().err)
    assert len(load(path).unchecked.F) > 0
    assert len((workdir / "a.csv").read_text().splitlines()) == 1


def test_a_study_gives_no_credit_for_unchecked_points():
    [run] = blemo.study(two_wells(), seeds=1, max_lower_evals=180).runs
    assert (run["n_solutions"], run["hypervolume"], run["igd"]) == (0, 0, np.inf)
    assert np.isnan(run["lower_gap"])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_more_precise_response_replaces_its_row(seed):
    result = minimize(blemo.get_problem("smd11"), seed=seed)
    assert result.lower_gap.max() < 1e-12
